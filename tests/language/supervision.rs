//! Guards, `try` on a `|`, `spawn inline`, and the expression form with a result of its own.

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{Fault, Log, histories, outcomes, ticks};

struct Noisy(Log, &'static str);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.0.note(self.1);
    }
}

picr! {
    proc worker(alive: Shared<(), Out>, delay: u64, log: Log) {
        let _guard = alive;
        ticks(delay).await;
        log.note(delay);
    }

    proc waits_for_workers(log: &Log) {
        new alive;
        for delay in [2, 1] { let log = log.clone(); spawn { worker(alive, delay, log) }; }
        let third = log.clone();
        spawn { let _guard = alive.clone(); ticks(3).await; third.note(3); };
        while alive?() {}
        log.note("all done");
    }

    proc scoped_guards(log: &Log) {
        new first: Shared<()>;
        new second: Shared<()>;
        {
            let _early = second;
            { let _guard = first; ticks(1).await; log.note("inner"); }
            ticks(1).await;
            log.note("outer");
            drop(_early);
            ticks(1).await;
            log.note("end");
        } | {
            while first?() {}
            log.note("first");
            while second?() {}
            log.note("second");
        }
    }

    proc first_error(log: &Log) -> Result<(), Fault> {
        try { let _held = Noisy(log.clone(), "cancelled"); ticks(10).await; log.note("late"); } | { ticks(1).await; "x".parse::<u8>()?; };
        log.note("after");
        Ok(())
    }

    proc all_succeed() -> Result<(u8, u8), Closed> {
        alloc c;
        let (a, b) = try { c!(1); 2 } | { c?(n); n };
        free c;
        Ok((a, b))
    }

    proc fails_deep(log: &Log) -> Result<(), Fault> { descend(3, log) }

    proc descend(depth: u64, log: &Log) -> Result<(), Fault> {
        if depth == 0 { ticks(100).await; log.note("bottom"); return Ok(()); }
        try { ticks(depth).await; if depth == 2 { Err(Fault::Parse)?; } log.note(depth); } | { descend(depth - 1, log) }
    }

    proc counter(requests: Shared<Affine<u32>, In>) {
        let mut count = 0;
        while requests?(reply) { count += 1; reply!(count); }
    }

    proc inline_server() -> Result<u32, Closed> {
        new requests;
        let server = spawn inline { counter(requests); 40 };
        alloc reply;
        requests!(reply); reply?(_);
        requests!(reply); reply?(count);
        free reply;
        Ok(count + server.await.unwrap()?)
    }
}

async fn parsed(text: &'static str, is_sent: bool) -> Result<u8, Fault> {
    let c = Shared::new();
    if is_sent {
        c.post(text);
    }
    picr! { with c: Shared<&'static str> -> Result<u8, Fault>; c?(text); Ok(text.parse()?) }.await
}

outcomes! {
    try_gives_the_values_of_its_branches: all_succeed() => Ok((2, 1));
    an_inline_server_has_a_join_handle: inline_server() => Ok(42);
    an_expression_gives_its_written_result: parsed("7", true) => Ok(7);
    an_expression_converts_its_errors: parsed("x", true) => Err(Fault::Parse);
    an_expression_converts_closed: parsed("7", false) => Err(Fault::Closed("c"));
    an_expression_with_a_result_needs_no_handles: picr! { with -> Result<(), Fault>; "x".parse::<u8>()?; Ok(()) } => Err(Fault::Parse);
}

histories! {
    a_guard_holds_its_channel_while_its_process_works: waits_for_workers => Ok(()), ["1", "2", "3", "all done"];
    a_guard_ends_with_its_scope_or_a_drop: scoped_guards => Ok(()), ["inner", "first", "outer", "second", "end"];
    the_first_error_cancels_the_other_branches: first_error => Err(Fault::Parse), ["cancelled"];
    the_first_error_cancels_a_recursive_call: fails_deep => Err(Fault::Parse), ["1"];
}
