//! Cancels or panics a process at every await point of several protocols, under seeded schedules.

mod handles;
mod protocols;

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use picr_runtime::{Closed, Heap};

use crate::support::random::Random;
use crate::support::task::Task;
use crate::support::token::Tokens;
use crate::support::{catch_planned, on_heap, planned_panic};

const SEEDS: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Cancel,
    Panic,
}

type Process<'a> = Task<'a, Result<(), Closed>>;

/// One run of a protocol, with one fault planned.
struct Run {
    tokens: Tokens,
    random: Random,
    fault: Fault,
    /// The points to pass before the fault, or `None` after it.
    points_left: Cell<Option<usize>>,
    is_cancelling: Cell<bool>,
    /// The results that the protocol has checked.
    results: Cell<usize>,
}

impl Run {
    /// Passes one point, and tells whether the process stops here.
    fn is_stopped(&self) -> bool {
        let points_left = self.points_left.get();
        self.points_left.set(points_left.and_then(|left| left.checked_sub(1)));
        if points_left == Some(0) {
            match self.fault {
                Fault::Cancel => self.is_cancelling.set(true),
                Fault::Panic => planned_panic(),
            }
        }
        self.is_cancelling.get()
    }

    /// Awaits `action`, with a point before and after each poll: so before it starts, while it
    /// waits, when it has been woken, and when it has finished.
    async fn at<F: Future>(&self, action: F) -> F::Output {
        let mut action = pin!(action);
        poll_fn(|cx| {
            if self.is_stopped() {
                return Poll::Pending;
            }
            let outcome = action.as_mut().poll(cx);
            if self.is_stopped() { Poll::Pending } else { outcome }
        })
        .await
    }

    /// Like `at`, but may give up on an action that has had to wait, as a timeout would.
    async fn impatiently<F: Future>(&self, action: F) -> Option<F::Output> {
        let (mut action, mut gives_up) = (pin!(self.at(action)), false);
        poll_fn(|cx| {
            if gives_up {
                return Poll::Ready(None);
            }
            gives_up = self.random.below(4) == 0;
            if gives_up {
                cx.waker().wake_by_ref();
            }
            action.as_mut().poll(cx).map(Some)
        })
        .await
    }

    fn check(&self, found: usize, expected: usize) {
        assert_eq!(found, expected, "a message went astray");
        self.results.set(self.results.get() + 1);
    }

    /// Polls woken processes in a seeded order until all have ended. Gives how many were closed.
    fn schedule(&self, mut processes: Vec<Process<'_>>) -> usize {
        let mut closed = 0;
        while !processes.is_empty() {
            let woken: Vec<_> = (0..processes.len()).filter(|&index| processes[index].is_woken()).collect();
            assert!(!woken.is_empty(), "{} processes hang", processes.len());
            let index = woken[self.random.below(woken.len())];
            let outcome = catch_planned(|| processes[index].poll());
            closed += usize::from(matches!(outcome, Some(Poll::Ready(Err(_)))));
            if self.is_cancelling.take() || outcome != Some(Poll::Pending) {
                processes.remove(index);
            }
        }
        closed
    }
}

/// Names the run in which a test fails.
struct Label(u64, Fault, usize);

impl Drop for Label {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("seed {}, {:?} at point {}", self.0, self.1, self.2);
        }
    }
}

/// Moves the fault through `protocol` until it lies past the end. That run must check `results` results.
fn explore(capacity: usize, results: usize, protocol: fn(&Run) -> Vec<Process<'_>>) {
    for (seed, fault) in (0..SEEDS).flat_map(|seed| [(seed, Fault::Cancel), (seed, Fault::Panic)]) {
        for point in 0.. {
            let _label = Label(seed, fault, point);
            let run = Run {
                tokens: Tokens::default(),
                random: Random::new(seed),
                fault,
                points_left: Cell::new(Some(point)),
                is_cancelling: Cell::new(false),
                results: Cell::new(0),
            };
            let heap = Heap::with_capacity(capacity);
            let closed = on_heap(&heap, || run.schedule(protocol(&run)));
            run.tokens.assert_each_dropped_once();
            assert_eq!(heap.stats().live, 0);
            assert!(heap.stats().peak <= capacity);
            if run.points_left.get().is_some() {
                assert_eq!((closed, run.results.get()), (0, results), "the protocol fails without a fault");
                assert!(point > 2 * results, "the protocol has too few points");
                break;
            }
        }
    }
}
