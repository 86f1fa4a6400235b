//! The first poll of a request, which may go on to run the server.

use std::cell::Cell;
use std::task::{Context, Poll, Waker};

use super::inline_task::{HandoffGuard, InlineTask};
use crate::loom::per_thread;
use crate::{contention, coop};

/// How many servers may be on one thread's stack.
const MAX_DEPTH: u8 = 4;

struct Caller {
    depth: Cell<u8>,
    /// Whether the last request was answered inline.
    expects_answer: Cell<bool>,
    /// The server that this thread has last woken.
    last: Cell<Option<&'static InlineTask>>,
}

impl Caller {
    const fn new() -> Self {
        Self { depth: Cell::new(0), expects_answer: Cell::new(false), last: Cell::new(None) }
    }

    /// Leaves time for another thread to answer, if it seems to be running the server. Gives whether it has.
    fn stand_aside(&self) -> bool {
        self.depth.get() == 0 && self.last.get().is_some_and(InlineTask::is_being_polled) && contention::stand_aside()
    }
}

per_thread! {
    static CALLER: Caller = Caller::new();
}

/// One more server on this thread's stack.
struct Nested {
    _allowance: coop::InlineBudget,
}

impl Nested {
    #[inline]
    fn enter() -> Option<Self> {
        CALLER.with(|caller| {
            (caller.depth.get() < MAX_DEPTH && coop::remains()).then(|| {
                caller.depth.set(caller.depth.get() + 1);
                Self { _allowance: coop::InlineBudget::impose() }
            })
        })
    }
}

impl Drop for Nested {
    #[inline]
    fn drop(&mut self) {
        CALLER.with(|caller| caller.depth.set(caller.depth.get() - 1));
    }
}

/// Gives whether the server has run here. If not, its task will run it.
#[inline]
fn run(task: &'static InlineTask) -> bool {
    CALLER.with(|caller| caller.last.set(Some(task)));
    let has_run = Nested::enter().is_some_and(|_nested| task.run_for_caller());
    if !has_run {
        task.wake_task();
    }
    has_run
}

/// The first poll of a request. `poll` polls the request itself, and may be called again while it is pending.
#[inline(always)]
pub(crate) fn request<T>(cx: &mut Context<'_>, mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    // An answer that comes inline need wake nobody, which spares cloning the task's waker and a poll for nothing.
    let expects_answer = CALLER.with(|caller| caller.expects_answer.get());
    let handoff = HandoffGuard::open();
    let queued = poll(&mut Context::from_waker(if expects_answer { Waker::noop() } else { cx.waker() }));
    if queued.is_ready() {
        return queued;
    }
    let has_run = handoff.into_server().is_some_and(run) || CALLER.with(Caller::stand_aside);
    // A loop of requests that never wait has to yield all the same.
    if has_run && coop::spend_on_inline_request(cx).is_pending() {
        return Poll::Pending;
    }
    let outcome = if has_run || expects_answer { poll(cx) } else { Poll::Pending };
    CALLER.with(|caller| caller.expects_answer.set(has_run && outcome.is_ready()));
    outcome
}
