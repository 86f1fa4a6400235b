//! Closing a channel on purpose, and asking or waiting for it to be closed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::node::Node;
use super::state::Guard;
use super::terms::{Condition, Patience, Role, Terms};
use super::{Holder, Rights};
use crate::budget;
use crate::process::wakers;

impl<T> Holder<T> {
    /// Refuses further messages.
    pub(crate) fn seal(&self) {
        let mut state = self.lock();
        state.annex_mut().is_sealed = true;
        drop(state.sweep(false));
    }

    /// Whether no other holder can match this one, whose type has the `declared` rights.
    pub(crate) fn is_closed(&self, declared: Rights) -> bool {
        self.lock().is_closed_for(Condition::unmatchable(self.rights(), declared))
    }
}

impl Guard {
    fn is_closed_for(&self, condition: Condition) -> bool {
        self.is_sealed() || self.closes(condition)
    }
}

/// A wait for a channel to close. It takes no message, and no other node's wake-up.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct Observing {
    node: Node<()>,
    is_parked: bool,
}

// SAFETY: it is reached only through `&mut`.
unsafe impl Sync for Observing {}

impl Observing {
    pub(crate) fn new() -> Self {
        Self { node: Node::new(), is_parked: false }
    }

    /// Waits until `Holder::is_closed`.
    pub(crate) fn poll<T>(
        self: Pin<&mut Self>,
        holder: &Holder<T>,
        declared: Rights,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let condition = Condition::unmatchable(holder.rights(), declared);
        self.poll_until(holder, cx, |state| (!state.is_closed_for(condition)).then_some(condition))
    }

    /// Waits until an input by `holder` would be closed, which is not before the last message has been taken.
    pub(crate) fn poll_input<T>(
        self: Pin<&mut Self>,
        holder: &Holder<T>,
        patience: Patience,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let condition = Terms::new(Role::Watcher, patience, holder.rights()).condition;
        self.poll_until(holder, cx, |state| {
            if state.closes(condition) { state.has_message().then_some(Condition::DRAINED) } else { Some(condition) }
        })
    }

    /// Is ready once `awaited` has no condition to wait for.
    fn poll_until<T>(
        self: Pin<&mut Self>,
        holder: &Holder<T>,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard) -> Option<Condition>,
    ) -> Poll<()> {
        // SAFETY: the node is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if this.is_parked {
            // SAFETY: the node has been parked.
            ready!(unsafe { this.node.poll_status(cx.waker()) });
            this.is_parked = false;
        } else {
            ready!(budget::spend(cx));
        }
        let waker = wakers::clone(cx.waker());
        let mut state = holder.lock();
        let Some(condition) = awaited(&state) else { return Poll::Ready(()) };
        this.is_parked = true;
        // SAFETY: the node is pinned and not queued, and `drop` withdraws it. Its cargo is not used.
        unsafe { this.node.park(&mut state, Terms::observer(condition), waker) };
        Poll::Pending
    }
}

impl Drop for Observing {
    fn drop(&mut self) {
        if self.is_parked {
            // SAFETY: the node has been parked.
            drop(unsafe { self.node.withdraw() });
        }
    }
}
