//! The first poll of a request, which may go on to run the server.
//!
//! The caller opens a handoff and queues its request. If that wakes an inline server, the server's waker
//! leaves it in the handoff. The caller then polls it, out of every lock and waker, and looks for its reply.
//! Such a caller never waits, so it yields when it has had its thread for a `TIME_SLICE`.

use std::cell::Cell;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use super::inline_task::{HandoffGuard, InlineTask};
use crate::coop;
use crate::loom::per_thread;

/// How many servers may be on one thread's stack.
const MAX_DEPTH: u8 = 4;
/// A yield takes well under a microsecond, and tokio looks at its timers after 61 polls, which at this
/// length take one to three of their ticks.
const TIME_SLICE: Duration = Duration::from_micros(25);
/// So a short run of requests never depends on the clock.
const FEWEST_IN_A_SLICE: u32 = 8;

struct Caller {
    depth: Cell<u8>,
    /// How many requests in a row have been answered inline, and the data of the waker that made them.
    streak: Cell<(u32, usize)>,
    /// When the clock was first read in this streak.
    since: Cell<Option<Instant>>,
}

per_thread! {
    static CALLER: Caller = Caller { depth: Cell::new(0), streak: Cell::new((0, 0)), since: Cell::new(None) };
}

impl Caller {
    /// Counts a request that has run its server. Reading the clock costs half as much as one, so it is read
    /// only when their number has doubled.
    #[inline]
    fn has_used_slice(&self, waker: &Waker) -> bool {
        let ((requests, previous), task) = (self.streak.get(), waker.data().addr());
        let requests = if task == previous { requests.wrapping_add(1) } else { 1 };
        self.streak.set((requests, task));
        requests & requests.wrapping_sub(1) == 0
            && (requests == 2 || requests >= FEWEST_IN_A_SLICE)
            && self.read_clock(requests == 2)
    }

    #[inline(never)]
    fn read_clock(&self, is_first: bool) -> bool {
        if cfg!(any(picr_loom, target_family = "wasm")) {
            return false;
        }
        let now = Instant::now();
        if is_first {
            self.since.set(Some(now));
        }
        self.since.get().is_some_and(|since| now - since > TIME_SLICE)
    }

    /// The next request starts a new streak, and still expects an answer.
    fn yields(&self) {
        self.streak.set((1, 0));
    }
}

/// Sets how many servers this thread counts on its stack, until it is dropped.
pub(crate) struct Depth {
    outer: u8,
}

impl Depth {
    #[inline]
    fn one_more() -> Option<Self> {
        CALLER.with(|caller| {
            (caller.depth.get() < MAX_DEPTH).then(|| Self { outer: caller.depth.replace(caller.depth.get() + 1) })
        })
    }

    /// For a caller that blocks. It has no budget, so a server that yields by tokio's would never leave it.
    pub(crate) fn runs_no_server() -> Self {
        Self { outer: CALLER.with(|caller| caller.depth.replace(MAX_DEPTH)) }
    }
}

impl Drop for Depth {
    #[inline]
    fn drop(&mut self) {
        CALLER.with(|caller| caller.depth.set(self.outer));
    }
}

/// Gives whether the server has run here. If not, its task will run it.
#[inline]
fn run(task: &'static InlineTask) -> bool {
    let has_run = coop::remains()
        && Depth::one_more().is_some_and(|_depth| {
            let _budget = coop::InlineBudget::impose();
            task.run_for_caller()
        });
    if !has_run {
        task.wake_task();
    }
    has_run
}

/// Pays for a request that has run its server. It yields as soon as the budget has gone: the next request
/// could not run the server, and other callers would queue up behind the server's task.
#[inline]
fn pay(cx: &mut Context<'_>) -> Poll<()> {
    ready!(coop::spend(cx));
    if CALLER.with(|caller| caller.has_used_slice(cx.waker())) || !coop::remains() {
        CALLER.with(Caller::yields);
        coop::yield_once(cx);
        return Poll::Pending;
    }
    Poll::Ready(())
}

/// The first poll of a request. `poll` polls the request itself, and may be called again while it is pending.
#[inline(always)]
pub(crate) fn request<T>(cx: &mut Context<'_>, mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    // An answer that comes inline need wake nobody, which spares cloning the task's waker and a poll for nothing.
    let expects_answer = CALLER.with(|caller| caller.streak.get().0 > 0);
    let handoff = HandoffGuard::open();
    let queued = poll(&mut Context::from_waker(if expects_answer { Waker::noop() } else { cx.waker() }));
    if queued.is_ready() {
        return queued;
    }
    let has_run = handoff.into_server().is_some_and(run);
    if has_run {
        ready!(pay(cx));
    }
    let outcome = if has_run || expects_answer { poll(cx) } else { Poll::Pending };
    if outcome.is_pending() {
        CALLER.with(|caller| caller.streak.set((0, 0)));
    }
    outcome
}
