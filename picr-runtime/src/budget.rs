//! Cooperative scheduling: a task that only exchanges messages still yields to tokio.

use std::cell::Cell;
use std::pin::pin;
use std::task::{Context, Poll, ready};

/// An action is several times cheaper than one on a tokio channel, so several share a unit.
const ACTIONS_PER_UNIT: u8 = 16;

thread_local! {
    static ACTIONS: Cell<u8> = const { Cell::new(0) };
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
    ready!(tokio::task::coop::poll_proceed(cx)).made_progress();
    Poll::Ready(())
}

/// Has the task woken again. Tokio does so only after it has looked at its timers and sockets.
#[cold]
pub(crate) fn yield_once(cx: &mut Context<'_>) {
    if pin!(tokio::task::yield_now()).poll(cx).is_ready() {
        cx.waker().wake_by_ref();
    }
}
