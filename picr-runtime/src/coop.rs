//! Cooperative scheduling: a task that only exchanges messages still yields to tokio.
//!
//! An action that has to wait yields anyway. Any other calls `spend`, which takes from tokio's budget
//! now and then, and is pending once that has gone. An inline server runs in its caller's task, so it also
//! has an `InlineBudget`, after which it is left to its own.
//!
//! Tokio keeps the waker of whatever yields in a list, and a `current_thread` runtime drops that list
//! unwoken when its `block_on` returns. The next `block_on` polls its root, but picr polls only the branch
//! or server whose own waker was woken. So picr's wakers count such a drop as a wake-up: `is_after_block_on`.

use std::cell::Cell;
use std::task::{Context, Poll, Waker};

use tokio::runtime::{Handle, RuntimeFlavor};
pub(crate) use tokio::task::coop::has_budget_remaining as remains;
use tokio::task::coop::{RestoreOnPending, poll_proceed};

/// An action is several times cheaper than one on a tokio channel, so a turn of 480 takes about as long as
/// tokio's of 128. They are paid for in batches, which spares most of them a look at tokio's state.
const ACTIONS_PER_BATCH: u8 = 15;
const UNITS_PER_BATCH: u8 = 4;
/// What a reply costs if it wakes a task. With less, a quick server wakes more callers than a worker's queue
/// holds, and those that overflow wait ten times as long as the rest.
const ACTIONS_PER_REPLY: u32 = 4;
/// So many refusals in a row still let the actions between them through, for the sake of a future
/// that is joined with a busy one. After that every action is refused, or a task that has two
/// ready channels would never yield.
const LENIENT_REFUSALS: u8 = 8;
/// How many actions a server may pay for in its caller's task, even if that task is unconstrained.
const INLINE_ACTIONS: u8 = 2 * ACTIONS_PER_BATCH;
/// A server that has been told so often to leave its caller's task cannot: it is in a `block_on` of its own.
const INLINE_REFUSALS: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Inline {
    No,
    Running { actions_left: u8 },
    Leaving { refusals_left: u8 },
}

thread_local! {
    /// The actions that have been paid for in advance.
    static CREDIT: Cell<u32> = const { Cell::new(0) };
    static REFUSALS: Cell<u8> = const { Cell::new(0) };
    static INLINE: Cell<Inline> = const { Cell::new(Inline::No) };
    static INTERRUPTIONS: Cell<u32> = const { Cell::new(0) };
}

/// Accounts for one action. When this is pending, the task is woken again after it has yielded.
#[inline]
pub(crate) fn spend(cx: &mut Context<'_>) -> Poll<()> {
    let Some(credit) = CREDIT.get().checked_sub(1) else { return pay_for_batch(cx) };
    CREDIT.set(credit);
    Poll::Ready(())
}

#[cold]
#[inline(never)]
fn pay_for_batch(cx: &mut Context<'_>) -> Poll<()> {
    if is_inline() && !spend_inline(ACTIONS_PER_BATCH) || REFUSALS.get() == LENIENT_REFUSALS && !remains() {
        // Not through tokio, so that a `FuturesUnordered` sees it and stops polling the rest.
        wake_at_once(cx);
        return Poll::Pending;
    }
    CREDIT.set(u32::from(ACTIONS_PER_BATCH) - 1);
    let Poll::Ready(unit) = poll_proceed(cx) else {
        REFUSALS.set(REFUSALS.get() + 1);
        note_interruption();
        return Poll::Pending;
    };
    keep(unit);
    for _ in (1..UNITS_PER_BATCH).take_while(|_| remains()) {
        let _ = poll_proceed(cx).map(keep);
    }
    REFUSALS.set(0);
    Poll::Ready(())
}

/// Its destructor would be a call that does nothing.
#[inline(always)]
fn keep(unit: RestoreOnPending) {
    unit.made_progress();
    std::mem::forget(unit);
}

/// A reply has gone to anything but a branch.
#[inline]
pub(crate) fn note_reply() {
    CREDIT.set(CREDIT.get().saturating_sub(if is_inline() { 1 } else { ACTIONS_PER_REPLY }));
}

/// Like `spend`, for a reply. It is counted afterwards: by `note_reply`, or as the poll of the branch that it wakes.
#[inline]
pub(crate) fn check(cx: &mut Context<'_>) -> Poll<()> {
    if CREDIT.get() == 0 { pay_for_batch(cx) } else { Poll::Ready(()) }
}

/// A driver has made so many polls. It yields by its own count of those, so each pays for an action.
#[inline]
pub(crate) fn credit_polls(polls: u32) {
    CREDIT.set(CREDIT.get().saturating_add(polls));
}

/// The outermost driver of a task returns, and what it has paid for is not for other tasks.
#[inline]
pub(crate) fn end_credit_for_polls() {
    CREDIT.set(CREDIT.get().min(ACTIONS_PER_BATCH.into()));
}

/// Has the task woken again, for a future that is about to return `Pending` with work left.
///
/// Tokio puts that off until it has looked at its timers and sockets. An unconstrained task is woken
/// at once instead: it may be under a foreign `block_on`, which would keep tokio from ever doing so.
#[cold]
pub(crate) fn yield_once(cx: &mut Context<'_>) {
    if is_inline() || !defer(cx) {
        return wake_at_once(cx);
    }
    note_interruption();
}

#[cold]
fn wake_at_once(cx: &mut Context<'_>) {
    if let Inline::Leaving { refusals_left } = INLINE.get() {
        INLINE.set(refusals_left.checked_sub(1).map_or(Inline::No, |refusals_left| Inline::Leaving { refusals_left }));
    }
    note_interruption();
    cx.waker().wake_by_ref();
}

/// Has tokio defer the waker. Gives false, and does not, if the task has no limit: only running out tells.
fn defer(cx: &mut Context<'_>) -> bool {
    // Dropping this puts the whole budget back.
    let Poll::Ready(_refund) = poll_proceed(cx) else { return true };
    (0..u8::MAX).any(|_| poll_proceed(cx).map(keep).is_pending())
}

/// Whether this thread may be dropping the wakers that a `block_on` has deferred. It is then within a
/// `current_thread` runtime, and outside the budget that every poll has.
#[cold]
pub(crate) fn is_after_block_on() -> bool {
    Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::CurrentThread)
        && !defer(&mut Context::from_waker(Waker::noop()))
}

/// Forgets what has been spent, so that a run of the explorer does not depend on those before it.
#[cfg(feature = "explore")]
pub(crate) fn restart() {
    CREDIT.set(0);
    REFUSALS.set(0);
}

fn note_interruption() {
    INTERRUPTIONS.set(INTERRUPTIONS.get().wrapping_add(1));
}

/// Whether a server is running in its caller's task.
#[inline]
pub(crate) fn is_inline() -> bool {
    INLINE.get() != Inline::No
}

/// Gives false if a server has to leave its caller's task instead.
pub(crate) fn spend_inline(actions: u8) -> bool {
    if let Inline::Running { actions_left } = INLINE.get() {
        let leaving = Inline::Leaving { refusals_left: INLINE_REFUSALS };
        INLINE.set(actions_left.checked_sub(actions).map_or(leaving, |actions_left| Inline::Running { actions_left }));
    }
    !matches!(INLINE.get(), Inline::Leaving { .. })
}

/// While it lives, only a few more actions go ahead. One within another shares what is left of that.
pub(crate) struct InlineBudget {
    is_outermost: bool,
}

impl InlineBudget {
    #[inline]
    pub(crate) fn impose() -> Self {
        let is_outermost = !is_inline();
        if is_outermost {
            INLINE.set(Inline::Running { actions_left: INLINE_ACTIONS });
        }
        Self { is_outermost }
    }
}

impl Drop for InlineBudget {
    #[inline]
    fn drop(&mut self) {
        if self.is_outermost {
            INLINE.set(Inline::No);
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
