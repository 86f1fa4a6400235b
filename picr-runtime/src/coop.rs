//! Cooperative scheduling: a task that only exchanges messages still yields to tokio.

use std::cell::Cell;
use std::task::{Context, Poll, ready};

pub(crate) use tokio::task::coop::has_budget_remaining as remains;
use tokio::task::coop::poll_proceed;

/// An action is several times cheaper than one on a tokio channel, so several share a unit.
const ACTIONS_PER_UNIT: u8 = 16;
/// So many refusals in a row still let the actions between them through, for the sake of a future
/// that is joined with a busy one. After that every action is refused, or a task that has two
/// ready channels would never yield.
const LENIENT_REFUSALS: u8 = 8;
/// A request that is answered inline stands for so many actions, with the server's. It divides a unit.
const ACTIONS_PER_INLINE_REQUEST: u8 = 4;
/// What a reply costs if it wakes a task. With less, a quick server wakes more callers than a worker's queue
/// holds, and those that overflow wait ten times as long as the rest.
const UNITS_PER_REPLY: u8 = 3;
/// So a task that keeps standing aside for other threads still yields within a fifth of a millisecond.
const UNITS_PER_PAUSE: u8 = 8;
/// How many units a server may spend in its caller's task, even if that task is unconstrained.
const INLINE_UNITS: u8 = 2;

thread_local! {
    /// What is left of an `InlineBudget`.
    static ALLOWED: Cell<Option<u8>> = const { Cell::new(None) };
    static ACTIONS: Cell<u8> = const { Cell::new(0) };
    /// The tasks that replies have woken since the last unit was spent.
    static REPLIES: Cell<u8> = const { Cell::new(0) };
    /// The units that pauses have cost since then.
    static PAUSED: Cell<u8> = const { Cell::new(0) };
    static REFUSALS: Cell<u8> = const { Cell::new(0) };
    static INTERRUPTIONS: Cell<u32> = const { Cell::new(0) };
}

/// Accounts for one action. When this is pending, the task is woken again after it has yielded.
#[inline]
pub(crate) fn spend(cx: &mut Context<'_>) -> Poll<()> {
    let actions = ACTIONS.get().wrapping_add(1);
    ACTIONS.set(actions);
    if actions.is_multiple_of(ACTIONS_PER_UNIT) { spend_unit(cx) } else { Poll::Ready(()) }
}

/// Like `spend`, for a request and for the server's share in it. It yields as soon as the budget has gone.
/// The next request could not run the server, and other callers would queue up behind the server's task.
#[inline]
pub(crate) fn spend_on_inline_request(cx: &mut Context<'_>) -> Poll<()> {
    let actions = ACTIONS.get().wrapping_add(ACTIONS_PER_INLINE_REQUEST);
    ACTIONS.set(actions);
    if actions % ACTIONS_PER_UNIT < ACTIONS_PER_INLINE_REQUEST {
        ready!(spend_unit(cx));
    }
    if remains() {
        return Poll::Ready(());
    }
    yield_once(cx);
    Poll::Pending
}

#[cold]
#[inline(never)]
fn spend_unit(cx: &mut Context<'_>) -> Poll<()> {
    if ALLOWED.get() == Some(0) || REFUSALS.get() == LENIENT_REFUSALS && !remains() {
        ACTIONS.set(ACTIONS_PER_UNIT - 1);
        // Not through tokio, so that a `FuturesUnordered` sees it and stops polling the rest.
        cx.waker().wake_by_ref();
    } else if let Poll::Ready(unit) = poll_proceed(cx) {
        unit.made_progress();
        pay_debts(cx);
        REFUSALS.set(0);
        ALLOWED.set(ALLOWED.get().map(|units| units - 1));
        return Poll::Ready(());
    } else {
        REFUSALS.set(REFUSALS.get() + 1);
    }
    note_interruption();
    Poll::Pending
}

#[inline]
fn pay_debts(cx: &mut Context<'_>) {
    let units = (UNITS_PER_REPLY * REPLIES.take().min(ACTIONS_PER_UNIT)).saturating_add(PAUSED.take());
    for _ in (1..units).take_while(|_| remains()) {
        if let Poll::Ready(unit) = poll_proceed(cx) {
            unit.made_progress();
        }
    }
}

/// Has the task woken again, for a future that is about to return `Pending` with work left.
///
/// Tokio puts that off until it has looked at its timers and sockets. An unconstrained task is woken
/// at once instead: it may be under a foreign `block_on`, which would keep tokio from ever doing so.
#[cold]
pub(crate) fn yield_once(cx: &mut Context<'_>) {
    note_interruption();
    // Only running out tells the two apart. Dropping this puts the whole budget back.
    let Poll::Ready(_refund) = poll_proceed(cx) else { return };
    for _ in 0..u8::MAX {
        let Poll::Ready(unit) = poll_proceed(cx) else { return };
        unit.made_progress();
    }
    cx.waker().wake_by_ref();
}

/// A reply has woken a task. It is paid for with the next unit.
#[inline]
pub(crate) fn note_reply() {
    REPLIES.set(REPLIES.get().saturating_add(1));
}

pub(crate) fn note_pause() {
    PAUSED.set(PAUSED.get().saturating_add(UNITS_PER_PAUSE));
}

/// Forgets what has been spent, so that a run of the explorer does not depend on those before it.
#[cfg(feature = "explore")]
pub(crate) fn restart() {
    ACTIONS.set(0);
    REPLIES.set(0);
    PAUSED.set(0);
    REFUSALS.set(0);
}

fn note_interruption() {
    INTERRUPTIONS.set(INTERRUPTIONS.get().wrapping_add(1));
}

/// While it lives, only a few more actions go ahead. One within another shares what is left of that.
pub(crate) struct InlineBudget {
    is_outermost: bool,
}

impl InlineBudget {
    #[inline]
    pub(crate) fn impose() -> Self {
        let is_outermost = ALLOWED.get().is_none();
        if is_outermost {
            ALLOWED.set(Some(INLINE_UNITS));
        }
        Self { is_outermost }
    }
}

impl Drop for InlineBudget {
    #[inline]
    fn drop(&mut self) {
        if self.is_outermost {
            ALLOWED.set(None);
            // The caller has been answered without being woken.
            REPLIES.set(0);
        }
    }
}

/// Tells a future that has to wait from one that picr has made to yield.
#[derive(Clone, Copy)]
pub(crate) struct YieldDetector(u32);

impl YieldDetector {
    #[inline]
    pub(crate) fn start() -> Self {
        Self(INTERRUPTIONS.get())
    }

    #[inline]
    pub(crate) fn was_interrupted(self) -> bool {
        self.0 != INTERRUPTIONS.get()
    }
}
