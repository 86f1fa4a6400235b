//! A `select` evaluates all its guards first, and nothing else of an arm that is disabled.

use picr::{Affine, Closed, Shared, picr};

use crate::support::{Noisy, note, outcomes, posted, ticks};

fn guard(name: &str, is_enabled: bool) -> bool {
    note(name);
    is_enabled
}

fn timer(name: &str, count: u64) -> impl Future<Output = ()> + use<> {
    note(name);
    ticks(count)
}

async fn holds(_held: Noisy, count: u64) {
    ticks(count).await;
}

fn index(at: usize) -> usize {
    note("index");
    at
}

picr! {
    proc in_order(all: Vec<Shared<u8>>) {
        select {
            () = timer("a", 1), if guard("1", true) => note("won"),
            () = timer("b", 2) => {}
            all[index(0)]?(_), if guard("2", true) => {}
            () = timer("c", 2), if guard("3", true) => {}
        }
    }

    proc disabled_future(c: Shared<u8>, limit: Option<u64>) -> Result<u8, Closed> {
        select { () = ticks(limit.unwrap()), if limit.is_some() => Ok(0), c?(n) => Ok(n) }
    }

    proc disabled_element(c: Shared<u8>, spare: Vec<Shared<u8>>) -> Result<u8, Closed> {
        select { spare[index(0)]?(n), if !spare.is_empty() => Ok(n), c?(n) => Ok(n) }
    }

    proc work(_job: Noisy) { note("work"); }

    proc disabled_call(c: Shared<u8>) -> Result<u8, Closed> {
        select { _ = work(Noisy("job")), if guard("guard", false) => Ok(0), c?(n) => Ok(n) }
    }

    proc guards_see_the_old_state(mut job: Option<u64>) -> Result<&'static str, Closed> {
        select {
            () = ticks(job.take().unwrap()) => Ok("job"),
            () = ticks(1), if job.is_some() => Ok("watchdog"),
        }
    }

    proc all_disabled(c: Shared<u8>) -> Result<u8, Closed> {
        select { c?(n), if guard("1", false) => Ok(n), () = timer("a", 1), if guard("2", false) => Ok(0) } else { Ok(9) }
    }

    proc disabled_reply(c: Shared<u8>, reply: Affine<u8>) -> Result<u8, Closed> {
        select { reply?(n), if guard("guard", false) => Ok(n), c?(n) => Ok(n) }
    }

    proc drops_before_the_arm() {
        select {
            () = holds(Noisy("winner"), 1), if Noisy("guard").name() == "guard" => note("arm"),
            () = holds(Noisy("loser"), 2) => {}
        }
    }

    proc guard_ends_a_borrow(c: Shared<u8>, mut seen: Vec<u8>) -> Result<Vec<u8>, Closed> {
        select { () = async { ticks(1).await; seen.push(0) } => {} c?(n), if seen.is_empty() => seen.push(n) }
        Ok(seen)
    }

    proc once_a_round(c: Shared<u8>) {
        loop { select { c?(n), if guard("guard", true) => note(n) } }
    }
}

outcomes! {
    guards_come_first_and_then_the_arms: async { let c = Shared::new(); in_order(vec![c.clone()]).await } => Ok(()), "1 2 3 a b index c won";
    a_disabled_future_is_not_made: disabled_future(posted([7]), None) => Ok(7);
    an_enabled_one_is: async { let c = Shared::new(); disabled_future(c.clone(), Some(1)).await } => Ok(0);
    a_disabled_element_is_not_looked_up: disabled_element(posted([7]), Vec::new()) => Ok(7), "";
    a_disabled_call_has_no_arguments: disabled_call(posted([7])) => Ok(7), "guard";
    a_later_guard_runs_before_an_earlier_future: guards_see_the_old_state(Some(20)) => Ok("watchdog");
    with_every_arm_disabled_the_else_runs: all_disabled(posted([7])) => Ok(9), "1 2";
    a_disabled_reply_takes_nothing: disabled_reply(posted([7]), posted([8]).into()) => Ok(7), "guard";
    the_futures_are_dropped_before_the_arm_runs: drops_before_the_arm() => Ok(()), "~guard ~winner ~loser arm";
    a_guard_may_read_what_a_future_changes: guard_ends_a_borrow(posted([7]), Vec::new()) => Ok(vec![7]);
    a_guard_runs_once_a_round: once_a_round(posted([1, 2])) => Ok(()), "guard 1 guard 2 guard";
}
