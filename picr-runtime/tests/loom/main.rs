//! Loom models of the runtime itself, which uses loom's primitives under `--cfg picr_loom`:
//!
//! ```text
//! scripts/loom
//! ```
//!
//! A model fails on a data race, a deadlock, a leaked message or a failed assertion.

#![cfg(picr_loom)]

mod buffers;
mod cancellation;
mod closing;
mod handles;
mod handover;
mod heap;
mod inline;
mod processes;

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use loom::alloc::Track;
use loom::cell::UnsafeCell;
use loom::sync::Notify;
use picr_runtime::__private::Site;

const SITE: &Site = &Site("channel", "model.rs", 1, 1, "proc");
/// Of a request and its reply.
const SITES: &[Site; 2] = &[Site("channel", "model.rs", 1, 1, "proc"), Site("reply", "model.rs", 2, 1, "proc")];

/// Explores every schedule in which threads are interrupted at most `preemptions` times.
fn model(preemptions: usize, scenario: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 20_000;
    builder.check(scenario);
}

/// A message whose memory loom watches, for races and for leaks.
#[derive(Debug)]
struct Parcel(Box<Track<UnsafeCell<u8>>>);

impl Parcel {
    fn new(number: u8) -> Self {
        Self(Box::new(Track::new(UnsafeCell::new(number))))
    }

    fn open(self) -> u8 {
        // SAFETY: the parcel is owned.
        self.0.get_ref().with_mut(|number| unsafe { *number })
    }
}

/// Like loom's own, but clones of its waker do not multiply the schedules. It may poll once without cause.
fn block_on<F: Future>(future: F) -> F::Output {
    struct Signal(Notify);

    impl Wake for Signal {
        fn wake(self: Arc<Self>) {
            self.0.notify();
        }
    }

    let signal = Arc::new(Signal(Notify::new()));
    let (mut future, waker) = (pin!(future), Waker::from(Arc::clone(&signal)));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => signal.0.wait(),
        }
    }
}

/// Polls with a waker that does nothing.
fn poll_once<F: Future + ?Sized>(future: &mut Pin<Box<F>>) -> Poll<F::Output> {
    future.as_mut().poll(&mut Context::from_waker(Waker::noop()))
}

/// A future that has been polled once, and has to wait.
fn parked<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(poll_once(&mut future).is_pending());
    future
}
