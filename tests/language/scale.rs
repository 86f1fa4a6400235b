//! Large programs, on a default stack in a debug build.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use picr::{Affine, Closed, Heap, Unique, picr};
use tokio::sync::Notify;

use crate::run::{is_stuck, run, run_counted};
use crate::support::{outcomes, ticks};

const PROCESSES: usize = 100_000;
const CALLS: u32 = 1_000_000;

/// Counts every poll of the processes that wait for it.
#[derive(Default)]
struct Gate {
    notify: Notify,
    polls: AtomicUsize,
    passed: AtomicUsize,
}

impl Gate {
    async fn pass(&self) {
        let mut opened = pin!(self.notify.notified());
        poll_fn(|cx| {
            self.polls.fetch_add(1, Relaxed);
            opened.as_mut().poll(cx)
        })
        .await;
        self.passed.fetch_add(1, Relaxed);
    }

    /// The polls and the passes so far, once no process can move.
    async fn settled(&self) -> (usize, usize) {
        ticks(1).await;
        (self.polls.load(Relaxed), self.passed.load(Relaxed))
    }

    async fn open_for_one_then_all(&self) {
        assert_eq!(self.settled().await, (PROCESSES, 0));
        self.notify.notify_last();
        assert_eq!(self.settled().await, (PROCESSES + 1, 1));
        self.notify.notify_waiters();
        assert_eq!(self.settled().await, (2 * PROCESSES, PROCESSES));
    }
}

picr! {
    proc crowd_by_rec(gate: &Gate) {
        rec X(left: usize = PROCESSES) { if left > 0 { { gate.pass().await } | { X(left - 1) } } }
    }

    proc crowd_by_calls(gate: &Gate, left: usize) {
        if left > 0 { { gate.pass().await } | { crowd_by_calls(gate, left - 1) } }
    }

    proc wake_one(by_rec: bool) {
        let gate = Gate::default();
        { if by_rec { crowd_by_rec(&gate) } else { crowd_by_calls(&gate, PROCESSES) } }
            | { gate.open_for_one_then_all().await }
    }

    proc chain(length: usize, input: Unique<usize, 1>, output: Affine<usize>) {
        if length == 0 { input?(n); free input; output!(n); } else {
            alloc next;
            { input?(n); free input; next!(n + 1); } | { chain(length - 1, next, output) }
        }
    }

    proc whisper(start: impl Future) -> Result<usize, Closed> {
        alloc first;
        alloc last;
        let (.., n) = { chain(PROCESSES, first, last) } | { start.await; first!(0); } | { last?(n); free last; n };
        Ok(n)
    }

    proc ping(n: u32, c: Unique<()>) -> Result<u32, Closed> { if n == CALLS { free c; Ok(n) } else { pong(n + 1, c) } }
    proc pong(n: u32, c: Unique<()>) -> Result<u32, Closed> { ping(n + 1, c) }
    proc tail_calls() -> Result<u32, Closed> { alloc c; ping(0, c) }

    proc unwritten(n: u32, last: &mut u32) { *last = n; if n < CALLS { written(n + 1, last) } }
    proc written(n: u32, last: &mut u32) -> Result<(), Closed> { unwritten(n + 1, last) }
    proc mixed_signatures() -> Result<u32, Closed> { let mut last = 0; unwritten(0, &mut last); Ok(last) }

    proc rounds() -> Result<u32, Closed> { rec X(n: u32 = 0) { if n == CALLS { Ok(n) } else { X(n + 1) } } }

    proc depth(n: usize) -> Result<usize, Closed> { if n == 0 { Ok(0) } else { Ok(1 + depth(n - 1)) } }
}

outcomes! {
    waking_one_unfolding_of_a_rec_polls_no_other: wake_one(true) => Ok(());
    waking_one_recursive_call_polls_no_other: wake_one(false) => Ok(());
    a_million_tail_calls_between_two_procs: tail_calls() => Ok(CALLS);
    a_million_tail_calls_with_and_without_a_written_result: mixed_signatures() => Ok(CALLS);
    a_million_rounds_of_a_rec: rounds() => Ok(CALLS);
}

#[tokio::test(start_paused = true)]
async fn calls_nest_deeper_than_the_stack_would_allow() {
    assert_eq!(run(depth(PROCESSES)).await, Ok(PROCESSES));
}

#[tokio::test(start_paused = true)]
async fn a_message_passes_through_every_live_process() {
    let (n, stats) = run_counted(whisper(ticks(1))).await;
    assert_eq!((n, stats.peak), (Ok(PROCESSES), PROCESSES + 2));
}

#[tokio::test(start_paused = true)]
async fn every_live_process_is_cancelled_at_once() {
    let heap = Heap::new();
    assert!(is_stuck(heap.scope(whisper(std::future::pending::<()>()))).await);
    assert_eq!((heap.stats().peak, heap.stats().live), (PROCESSES + 2, 0));
}
