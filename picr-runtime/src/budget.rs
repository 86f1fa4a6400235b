//! Cooperative scheduling: a task that only exchanges messages still yields to tokio.

use std::cell::Cell;
use std::task::{Context, Poll};

pub(crate) use tokio::task::coop::has_budget_remaining as remains;
use tokio::task::coop::poll_proceed;

/// An action is several times cheaper than one on a tokio channel, so several share a unit.
const ACTIONS_PER_UNIT: u8 = 16;
/// So many refusals in a row still let the actions between them through, for the sake of a future
/// that is joined with a busy one. After that every action is refused, or a task that has two
/// ready channels would never yield.
const LENIENT_REFUSALS: u8 = 8;

thread_local! {
    static ACTIONS: Cell<u8> = const { Cell::new(0) };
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

#[cold]
#[inline(never)]
fn spend_unit(cx: &mut Context<'_>) -> Poll<()> {
    if REFUSALS.get() == LENIENT_REFUSALS && !remains() {
        ACTIONS.set(ACTIONS_PER_UNIT - 1);
        // Not through tokio, so that a `FuturesUnordered` sees it and stops polling the rest.
        cx.waker().wake_by_ref();
    } else if let Poll::Ready(unit) = poll_proceed(cx) {
        unit.made_progress();
        REFUSALS.set(0);
        return Poll::Ready(());
    } else {
        REFUSALS.set(REFUSALS.get() + 1);
    }
    note_interruption();
    Poll::Pending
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

fn note_interruption() {
    INTERRUPTIONS.set(INTERRUPTIONS.get().wrapping_add(1));
}

/// Tells a future that has to wait from one that picr has made to yield.
#[derive(Clone, Copy)]
pub(crate) struct Meter(u32);

impl Meter {
    #[inline]
    pub(crate) fn start() -> Self {
        Self(INTERRUPTIONS.get())
    }

    #[inline]
    pub(crate) fn was_interrupted(self) -> bool {
        self.0 != INTERRUPTIONS.get()
    }
}
