//! `max_delay` lets timers overtake work and one another.

use std::time::Duration;

use picr::explore::{FailureKind, Outcome};
use picr::{Closed, Explorer, Shared, picr};
use tokio::time::{Instant, timeout};

use crate::{impatient, nap};

picr! {
    /// A node that has heard of no leader by its timeout takes the lead, and says so.
    proc node(after: u64, hears: Shared<()>, tells: Shared<()>) -> Result<u32, Closed> {
        select {
            hears?() => Ok(0),
            () = nap(after) => {
                tells!() else {};
                Ok(1)
            }
        }
    }

    proc election(gap: u64) {
        new to_first[1];
        new to_second[1];
        let first = spawn { node(150, to_first, to_second) };
        let second = spawn { node(150 + gap, to_second, to_first) };
        assert_eq!(first.await.unwrap()? + second.await.unwrap()?, 1, "two leaders");
    }

    /// The job is meant to be cancelled before it commits.
    proc cancellation(gap: u64) {
        new cancel[1];
        { nap(20).await; cancel!() else {}; } | {
            select {
                cancel?() => {}
                () = nap(20 + gap) => panic!("it committed"),
            }
        }
    }

    proc request_within(limit: u64) -> Result<bool, Closed> {
        new server: Shared<Affine<u8>>;
        spawn { while server?(reply) { reply!(1); } };
        Ok(timeout(Duration::from_millis(limit), server.ask(|reply| reply)).await.is_ok())
    }

    proc exchange() {
        new c;
        { for _ in 0..3 { c!(); } } | { while c?() {} }
    }

    proc ready_before_default() -> Result<bool, Closed> {
        select {
            _ = exchange() => Ok(true),
            default => Ok(false),
        }
    }
}

fn delayed(milliseconds: u64) -> Explorer {
    impatient().runs(300).max_delay(Duration::from_millis(milliseconds))
}

#[track_caller]
fn needs_a_delay_of<F: IntoFuture<Output: Outcome>>(milliseconds: u64, mut program: impl FnMut() -> F) {
    delayed(milliseconds - 1).run(&mut program).unwrap();
    let failure = delayed(milliseconds).run(&mut program).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Panicked);
    assert!(failure.to_string().contains(&format!("held processes up for {milliseconds}ms")), "{failure}");
    let replayed = delayed(milliseconds).seed(failure.seed()).runs(1).run(program).unwrap_err();
    assert_eq!(replayed.to_string(), failure.to_string());
}

#[test]
fn a_race_between_timers_is_found_once_the_delay_covers_their_gap() {
    needs_a_delay_of(1, || election(1));
    needs_a_delay_of(40, || election(40));
    needs_a_delay_of(1, || cancellation(1));
}

#[test]
fn a_timeout_overtakes_work_once_the_delay_covers_it() {
    needs_a_delay_of(10, || async { assert_eq!(request_within(10).await, Ok(true)) });
}

#[picr::explore(runs = 300, max_delay = Duration::from_millis(50))]
async fn the_delays_of_a_run_add_up_to_at_most_the_limit() -> Result<(), Closed> {
    let start = Instant::now();
    for _ in 0..3 {
        request_within(1000).await?;
        nap(100).await;
    }
    assert!(start.elapsed() <= Duration::from_millis(350), "{:?}", start.elapsed());
    Ok(())
}

#[picr::explore(runs = 100, max_delay = Duration::from_millis(50))]
async fn a_delayed_branch_does_not_lose_to_a_default() {
    assert_eq!(ready_before_default().await, Ok(true));
}

#[test]
fn a_delay_alone_is_not_taken_for_being_stuck() {
    delayed(u64::MAX).runs(50).run(exchange).unwrap();
}
