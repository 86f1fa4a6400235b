//! Cooperative scheduling: a task that only exchanges messages still yields to tokio.
//!
//! An action that has to wait yields anyway. Any other calls `spend`, which takes a unit of tokio's budget
//! for every few, and is pending once that has gone. An inline server runs in its caller's task, so it also
//! has an `InlineBudget`, after which it is left to its own.
//!
//! Tokio keeps the waker of whatever yields in a list, and a `current_thread` runtime drops that list
//! unwoken when its `block_on` returns. The next `block_on` polls its root, but picr polls only the branch
//! or server whose own waker was woken. So picr's wakers count such a drop as a wake-up: `is_after_block_on`.

use std::cell::Cell;
use std::task::{Context, Poll, Waker};

use tokio::runtime::{Handle, RuntimeFlavor};
pub(crate) use tokio::task::coop::has_budget_remaining as remains;
use tokio::task::coop::poll_proceed;

/// An action is about three times cheaper than one on a tokio channel, so a turn takes about as long.
const ACTIONS_PER_UNIT: u8 = 3;
/// So many refusals in a row still let the actions between them through, for the sake of a future
/// that is joined with a busy one. After that every action is refused, or a task that has two
/// ready channels would never yield.
const LENIENT_REFUSALS: u8 = 8;
/// How many units a server may spend in its caller's task, even if that task is unconstrained.
const INLINE_UNITS: u8 = 12;
/// A server that has been told so often to leave its caller's task cannot: it is in a `block_on` of its own.
const INLINE_REFUSALS: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Inline {
    No,
    Running { units_left: u8 },
    Leaving { refusals_left: u8 },
}

thread_local! {
    /// The actions that the last unit has still paid for.
    static CREDIT: Cell<u8> = const { Cell::new(0) };
    static REFUSALS: Cell<u8> = const { Cell::new(0) };
    static INLINE: Cell<Inline> = const { Cell::new(Inline::No) };
    static INTERRUPTIONS: Cell<u32> = const { Cell::new(0) };
}

/// Accounts for one action. When this is pending, the task is woken again after it has yielded.
#[inline]
pub(crate) fn spend(cx: &mut Context<'_>) -> Poll<()> {
    let Some(credit) = CREDIT.get().checked_sub(1) else { return spend_unit(cx) };
    CREDIT.set(credit);
    Poll::Ready(())
}

#[inline(never)]
fn spend_unit(cx: &mut Context<'_>) -> Poll<()> {
    if is_inline() && !take_inline_unit() || REFUSALS.get() == LENIENT_REFUSALS && !remains() {
        // Not through tokio, so that a `FuturesUnordered` sees it and stops polling the rest.
        wake_at_once(cx);
        return Poll::Pending;
    }
    CREDIT.set(ACTIONS_PER_UNIT - 1);
    let Poll::Ready(unit) = poll_proceed(cx) else {
        REFUSALS.set(REFUSALS.get() + 1);
        note_interruption();
        return Poll::Pending;
    };
    unit.made_progress();
    REFUSALS.set(0);
    Poll::Ready(())
}

/// A reply that wakes a task costs a whole unit. With less, a quick server wakes more callers than a
/// worker's queue holds, and those that overflow wait ten times as long as the rest.
#[inline]
pub(crate) fn note_reply() {
    CREDIT.set(0);
}

/// Has the task woken again, for a future that is about to return `Pending` with work left.
///
/// Tokio puts that off until it has looked at its timers and sockets. An unconstrained task is woken
/// at once instead: it may be under a foreign `block_on`, which would keep tokio from ever doing so.
#[cold]
pub(crate) fn yield_once(cx: &mut Context<'_>) {
    if is_inline() || !exhaust(|| drop(poll_proceed(cx))) {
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

/// Calls `then` with none of tokio's budget left, and puts it all back. Gives false if there is no limit.
fn exhaust(then: impl FnOnce()) -> bool {
    let take = || remains().then(|| poll_proceed(&mut Context::from_waker(Waker::noop())));
    let _refund = take();
    for _ in 0..u8::MAX {
        let Some(Poll::Ready(unit)) = take() else {
            then();
            return true;
        };
        unit.made_progress();
    }
    false
}

/// Whether this thread may be dropping the wakers that a `block_on` has deferred. It is then within a
/// `current_thread` runtime, and outside the budget that every poll has.
#[cold]
pub(crate) fn is_after_block_on() -> bool {
    Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::CurrentThread)
        && !exhaust(|| {})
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

/// Gives false if a server has to leave its caller's task.
pub(crate) fn take_inline_unit() -> bool {
    INLINE.set(match INLINE.get() {
        Inline::Running { units_left: 0 } => Inline::Leaving { refusals_left: INLINE_REFUSALS },
        Inline::Running { units_left } => Inline::Running { units_left: units_left - 1 },
        other => other,
    });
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
            INLINE.set(Inline::Running { units_left: INLINE_UNITS });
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
