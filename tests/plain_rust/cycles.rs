//! A proc in a cycle is an `async fn` like any other, but that a tail call within the cycle ends the caller first.

use std::cell::Cell;
use std::hint::black_box;
use std::rc::Rc;

use picr::{Closed, Shared, picr};

use crate::support::{Noisy, is_send, lives, note, outcomes, posted, ticks};

struct Parts {
    kept: Noisy,
    _rest: Noisy,
}

fn parts() -> Parts {
    Parts { kept: Noisy("kept"), _rest: Noisy("rest") }
}

async fn in_rust(_permit: Noisy, _: Noisy, (_, _half): (Noisy, Noisy), Parts { kept: _kept, .. }: Parts) {
    let _local = Noisy("local");
    ticks(1).await;
    note("body");
}

/// Procs with the parameters and the body of [`in_rust`], each of which goes on to recur in a way of its own.
macro_rules! like_rust {
    ($($name:ident { $($recurs:tt)* })*) => {
        picr! {$(
            proc $name(_permit: Noisy, _: Noisy, (_, _half): (Noisy, Noisy), Parts { kept: _kept, .. }: Parts) {
                let _local = Noisy("local");
                ticks(1).await;
                note("body");
                if black_box(false) { $($recurs)* }
            }
        )*}

        #[tokio::test(start_paused = true)]
        async fn parameters_and_locals_drop_as_in_an_async_fn() {
            let expected = lives(|| in_rust(Noisy("permit"), Noisy("_"), (Noisy("0"), Noisy("1")), parts())).await;
            $(
                let found = lives(|| is_send($name(Noisy("permit"), Noisy("_"), (Noisy("0"), Noisy("1")), parts()))).await;
                assert_eq!(found, expected, stringify!($name));
            )*
        }
    };
}

like_rust! {
    flat { note("") }
    tail { tail(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()) }
    deep { deep(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()); note("back"); }
    ping { pong(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()) }
    pong { ping(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()) }
    forks { { forks(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()) } | { note("") } }
    spawns { spawn { spawns(Noisy(""), Noisy(""), (Noisy(""), Noisy("")), parts()) }; }
}

macro_rules! finish_if {
    ($condition:expr, $value:expr) => {
        if $condition {
            return Ok($value);
        }
    };
}

picr! {
    proc relay(_parameter: Noisy, passed: Noisy, rounds: u8) {
        let _local = Noisy("local");
        note("body");
        if rounds > 0 { relay(Noisy(Noisy("temporary").name().trim_end_matches("orary")), passed, rounds - 1) }
    }

    proc leaves_the_cycle(rounds: u8) {
        let _local = Noisy("local");
        if rounds > 0 { leaves_the_cycle(rounds - 1) } else { outside() }
    }

    proc outside() { note("outside"); }

    proc nested(_parameter: Noisy, rounds: u8) {
        let _local = Noisy(["inner local", "outer local"][usize::from(rounds)]);
        if rounds > 0 { nested(Noisy("inner"), 0); note("back"); } else { ticks(1).await; }
    }

    proc lends(lent: &Noisy, rounds: u8) {
        let local = Noisy(["inner", "outer"][usize::from(rounds)]);
        note(lent.name());
        if rounds > 0 { lends(&local, 0) }
    }

    proc argument_temporaries(_name: &'static str, rounds: u8) {
        if rounds > 0 { argument_temporaries(Noisy("temporary").name(), 0); note("back"); } else { note("callee"); }
    }

    /// `Cell` is `Send` and not `Sync`.
    proc counts(cell: Cell<u32>, c: Shared<u32>) -> Result<u32, Closed> {
        c?(n) else { return Ok(cell.get()) };
        cell.set(cell.get() + n);
        Ok(counts(cell, c) + 1)
    }

    proc counts_locally(count: Rc<u32>) -> Result<u32, Closed> {
        if *count == 3 { Ok(0) } else { Ok(counts_locally(Rc::new(*count + 1)) + 1) }
    }

    proc hidden_return(n: u32) -> Result<u32, Closed> {
        finish_if!(n == 3, 30);
        hidden_return(n + 1)
    }

    proc reassigns(mut n: u32, mut seen: Vec<u32>) -> Result<Vec<u32>, Closed> {
        n += 1;
        seen.push(n);
        if n < 3 { reassigns(n, seen) } else { Ok(seen) }
    }

    proc discards(n: u32) -> Result<u32, Closed> {
        note(n);
        if n > 0 { discards(n - 1); }
        Ok(n)
    }
}

outcomes! {
    a_tail_call_within_the_cycle_ends_the_caller_first: relay(Noisy("first"), Noisy("passed"), 1)
        => Ok(()), "body ~temporary ~local ~first body ~local ~passed ~temp";
    a_tail_call_out_of_the_cycle_does_not: leaves_the_cycle(1) => Ok(()), "~local outside ~local";
    another_call_keeps_the_caller: nested(Noisy("outer"), 1) => Ok(()), "~inner local ~inner back ~outer local ~outer";
    so_does_a_call_that_borrows_from_it: lends(&Noisy("first"), 1) => Ok(()), "first outer ~inner ~outer ~first";
    and_the_temporaries_of_its_arguments: argument_temporaries("", 1) => Ok(()), "callee ~temporary back";
    a_parameter_need_not_be_sync: is_send(counts(Cell::new(0), posted([10, 20]))) => Ok(32);
    nor_send: counts_locally(Rc::new(0)) => Ok(3);
    a_macro_may_hide_a_return: hidden_return(0) => Ok(30);
    parameters_may_be_mutable: reassigns(0, Vec::new()) => Ok(vec![1, 2, 3]);
    a_value_may_be_discarded: discards(2) => Ok(2), "2 1 0";
}

#[tokio::test(start_paused = true)]
async fn cancelling_drops_the_callee_before_its_caller() {
    let [_, cancelled, _] = lives(|| nested(Noisy("outer"), 1)).await;
    assert_eq!(cancelled, "~inner local ~inner ~outer local ~outer");
}
