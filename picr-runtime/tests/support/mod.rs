//! What the runtime's test binaries share.

#![allow(dead_code, reason = "each binary uses a part")]

pub mod random;
pub mod task;
pub mod token;

use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use picr_runtime::__private::Site;
use picr_runtime::Heap;
use task::now;
use token::Tokens;

pub const SITE: &Site = &Site("channel", "test.rs", 1, 1, "proc");
/// Of a request and its reply.
pub const SITES: &[Site; 2] = &[Site("channel", "test.rs", 1, 1, "proc"), Site("reply", "test.rs", 2, 1, "proc")];

/// Runs `test` with `heap` as the current heap.
pub fn on_heap<R>(heap: &Heap, test: impl FnOnce() -> R) -> R {
    now(heap.scope(async { test() }))
}

/// Runs `test`, and checks that it returns every channel and drops every token once.
#[track_caller]
pub fn audited(test: impl FnOnce(&Tokens)) {
    let (heap, tokens) = (Heap::new(), Tokens::default());
    on_heap(&heap, || test(&tokens));
    tokens.assert_each_dropped_once();
    assert!(heap.stats().allocated > 0, "the test used no channel of its heap");
    assert_eq!(heap.stats().live, 0, "channels are still live");
}

/// Like `audited`, on tokio with a paused clock. That jumps when every task waits, so a hang fails at once.
#[track_caller]
pub fn audited_on_tokio(test: impl AsyncFnOnce(&Tokens)) {
    audited(|tokens| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime
            .block_on(async { tokio::time::timeout(Duration::from_secs(86_400), test(tokens)).await })
            .expect("a hang");
    });
}

struct Planned;

/// Panics without printing.
pub fn planned_panic() -> ! {
    panic::resume_unwind(Box::new(Planned))
}

/// Gives `None` after a `planned_panic`. Any other panic passes through.
pub fn catch_planned<R>(code: impl FnOnce() -> R) -> Option<R> {
    match panic::catch_unwind(AssertUnwindSafe(code)) {
        Ok(value) => Some(value),
        Err(cause) if cause.is::<Planned>() => None,
        Err(cause) => panic::resume_unwind(cause),
    }
}

/// Runs a closure when it is dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}
