//! `biased`, `keep_open`, `closed` and `default`, and when a pending future keeps a `select` open.

use std::future::{pending, ready};

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{Log, histories, outcomes, ticks};

fn closed_inbox() -> Shared<u8, In> {
    Shared::new().into()
}

picr! {
    proc biased() -> Result<Vec<u8>, Closed> {
        new a;
        new b;
        for n in 0..20 { post a!(n); post b!(100 + n); }
        let mut seen = Vec::new();
        loop { select { biased; b?(n) => seen.push(n), a?(n) => seen.push(n) } }
        Ok(seen)
    }

    proc outlives_its_channels(keeps: bool) -> Result<&'static str, Closed> {
        let c: Shared<u8, In> = closed_inbox();
        if keeps {
            select { keep_open; c?(_) => Ok("message"), () = ticks(5) => Ok("timer") } else { Ok("closed") }
        } else {
            select { c?(_) => Ok("message"), () = ticks(5) => Ok("timer") } else { Ok("closed") }
        }
    }

    proc all_dropped_out() -> Result<&'static str, Closed> {
        let c: Shared<u8, In> = closed_inbox();
        select { biased; keep_open; c?(_) => Ok("message"), Some(()) = ready(None) => Ok("future") } else { Ok("closed") }
    }

    proc polls() -> Result<Vec<u8>, Closed> {
        new c;
        spawn { ticks(2).await; post c!(7); }
        let mut seen = Vec::new();
        loop {
            select {
                c?(n) => { seen.push(n); break; }
                default => { seen.push(0); ticks(3).await; }
            }
        }
        Ok(seen)
    }

    proc slow(requests: Shared<(u64, Affine<u64>), In>, log: &Log) {
        while requests?(delay, reply) {
            select {
                closed reply => log.note("gave up"),
                () = ticks(delay) => reply!(delay),
            }
        }
    }

    proc impatient(log: &Log) {
        new requests;
        { slow(requests, log) } | {
            for delay in [1, 100, 2] {
                new reply;
                requests!(delay, reply);
                select { reply?(n) => log.note(n), () = ticks(5) => log.note("timeout") }
            }
        }
    }

    struct Feeds { all: Vec<Shared<u8, Out>>, first: Shared<u8, Out> }

    proc watches_places(log: &Log) {
        let (first, from) = Shared::<u8>::new().split();
        let feeds: Feeds = Feeds { all: Vec::new(), first };
        spawn { from?(_); ticks(3).await; from?(_); }
        for round in 0..3 {
            select {
                biased;
                closed feeds.all[0], if !feeds.all.is_empty() => unreachable!(),
                closed feeds.first => log.note("closed"),
                () = ticks(5) => feeds.first!(round),
            }
        }
    }

    proc only_watched(log: &Log) {
        new c: Shared<()>;
        { select { closed c => log.note("closed"), () = ticks(5) => log.note("timer") } } | { while c?() {} log.note("alone"); }
    }

    proc watch_outlasts_inputs(log: &Log) {
        let jobs: Shared<u8, In> = closed_inbox();
        new stop: Shared<()>;
        { select { jobs?(_) => log.note("job"), closed stop => log.note("stopped") } else { log.note("closed") } }
            | { let _guard = stop as Shared; ticks(5).await; log.note("letting go"); }
    }

    proc full_for_now(jobs: Shared<u8, In>) -> Result<&'static str, Closed> {
        let control: Shared<u8, In> = closed_inbox();
        select {
            jobs?(_), if false => Ok("job"),
            control?(_) => Ok("control"),
            () = ticks(5) => Ok("timer"),
        } else {
            Ok("closed")
        }
    }

    proc disabled(is_open: bool) -> Result<&'static str, Closed> {
        new jobs;
        if is_open { spawn { ticks(10).await; post jobs!(1); }; }
        full_for_now(jobs)
    }

    proc subscribes_later() -> Result<u8, Closed> {
        new inbox;
        loop {
            let command = select { inbox?(n) => return Ok(n), () = ticks(5) => 9 };
            spawn { post inbox!(command); };
        }
    }

    proc guarded_borrow(is_enabled: bool) -> Result<u8, Closed> {
        new c: Shared<u8>;
        new d: Shared<u8>;
        post c!(1);
        select {
            n = c.recv(), if is_enabled => n,
            _ = d.closed(), if false => pending().await,
            () = ticks(1) => Ok(0),
        }
    }
}

outcomes! {
    biased_arms_are_tried_in_order: biased() => Ok((100..120).chain(0..20).collect());
    a_select_closes_with_its_channels: outlives_its_channels(false) => Ok("closed");
    keep_open_waits_for_the_futures: outlives_its_channels(true) => Ok("timer");
    keep_open_ends_when_every_arm_has: all_dropped_out() => Ok("closed");
    default_runs_while_nothing_is_ready: polls() => Ok(vec![0, 7]);
    a_disabled_arm_on_an_open_channel_keeps_the_futures: disabled(true) => Ok("timer");
    a_disabled_arm_on_a_closed_channel_does_not: disabled(false) => Ok("closed");
    a_future_that_leads_to_a_sender_keeps_the_select_open: subscribes_later() => Ok(9);
    a_guarded_future_may_borrow_a_channel: guarded_borrow(true) => Ok(1);
    a_disabled_future_is_not_made: guarded_borrow(false) => Ok(0);
}

histories! {
    closed_tells_a_server_that_its_caller_has_gone: impatient => Ok(()), ["1", "timeout", "gave up", "2"];
    closed_watches_a_field_or_an_element: watches_places => Ok(()), ["closed"];
    a_watched_handle_stays_open: only_watched => Ok(()), ["timer", "alone"];
    a_closed_arm_keeps_its_select_open: watch_outlasts_inputs => Ok(()), ["letting go", "stopped"];
}

picr! {
    /// `other` is the same channel under another name.
    proc drain(inbox: Shared<u32, In>, other: Shared<u32, In>, wanted: usize) -> Result<usize, Closed> {
        let mut count = 0;
        loop {
            select {
                biased;
                closed inbox => break,
                closed other => break,
                inbox?(_), if count < wanted => count += 1,
            }
        }
        Ok(count)
    }
}

#[tokio::test]
async fn a_closed_arm_waits_for_the_messages_of_an_enabled_input() {
    // More messages than tokio's budget allows in one turn.
    for (wanted, received) in [(usize::MAX, 5000), (3, 3)] {
        let (events, inbox) = Shared::bounded(5000).split();
        (0..5000).for_each(|n| events.try_send(n).unwrap());
        drop(events);
        assert_eq!(drain(inbox.clone(), inbox, wanted).await, Ok(received));
    }
}
