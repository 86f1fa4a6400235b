//! The bound on a buffer: slots, and waiting for one.
//!
//! A slot is held by a buffered message, a permit or a request. A request keeps its message in its
//! own node, so it allocates nothing and is withdrawn when it is cancelled.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::Holder;
use super::node::{Node, Status};
use super::state::{Cell, Guard, State};
use super::terms::{Condition, Line, Patience, Role, Terms};
use crate::budget;
use crate::process::wakers;

impl State {
    /// Whether there is a buffer, and a newcomer may have a slot in it.
    #[inline(always)]
    pub(super) fn has_free_slot(&self) -> bool {
        matches!(&self.annex, Some(annex) if annex.bound > 0 && annex.has_room())
    }

    /// Gives whether a request has been given a slot.
    #[inline(always)]
    pub(super) fn take_request_slot(&mut self) -> bool {
        let is_free = self.has_free_slot();
        if let (true, Some(annex)) = (is_free, &mut self.annex) {
            annex.requests += 1;
        }
        is_free
    }

    /// The line that a message joins if it stays in its node. It is given a slot if it needs one.
    #[inline]
    pub(super) fn line_for_request(&mut self) -> Line {
        if !self.is_bounded() || self.take_request_slot() { Line::Senders } else { Line::Room }
    }

    /// A node has left the line of senders.
    #[inline]
    pub(super) fn free_request_slot(&mut self) {
        if let Some(annex) = &mut self.annex {
            annex.requests = annex.requests.saturating_sub(1);
        }
    }

    #[inline]
    pub(super) fn free_permit_slot(&mut self) {
        if let Some(annex) = &mut self.annex {
            annex.permits = annex.permits.saturating_sub(1);
        }
    }
}

impl Cell {
    /// Gives up a slot that was granted and not filled.
    pub(super) fn return_permit(&'static self) {
        if let Some(mut state) = self.lock_for_node() {
            state.free_permit_slot();
            drop(state.sweep(false));
        }
    }
}

impl<T> Holder<T> {
    /// Gives a new channel a buffer.
    pub(crate) fn set_bound(&self, bound: usize) {
        if bound > 0 {
            self.lock().annex_mut().bound = bound;
        }
    }

    #[cfg(any(feature = "remote", feature = "stream"))]
    pub(crate) fn is_bounded(&self) -> bool {
        self.lock().is_bounded()
    }

    /// The messages in the buffer, requests that hold a slot included.
    pub(crate) fn len(&self) -> usize {
        self.lock().annex.as_ref().map_or(0, |annex| annex.posts.len().saturating_add(annex.requests))
    }

    pub(crate) fn free_slots(&self) -> usize {
        self.lock().annex.as_ref().filter(|annex| annex.bound > 0).map_or(0, |annex| annex.free_slots())
    }

    /// Gives up a slot that `Reserving` gave.
    pub(crate) fn return_permit(&self) {
        self.cell().return_permit();
    }
}

/// A wait for a slot. Dropping it passes on one that it has been granted.
pub(crate) struct Reserving {
    node: Node<()>,
    is_parked: bool,
}

// SAFETY: it is reached only through `&mut`.
unsafe impl Sync for Reserving {}

impl Reserving {
    pub(crate) fn new() -> Self {
        Self { node: Node::new(), is_parked: false }
    }

    /// Gives whether the caller now holds a slot. If not, it is closed. It can then be polled for another.
    pub(crate) fn poll<T>(self: Pin<&mut Self>, holder: &Holder<T>, cx: &mut Context<'_>) -> Poll<bool> {
        // SAFETY: the node is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if this.is_parked {
            // SAFETY: the node has been parked.
            let status = ready!(unsafe { this.node.poll_status(cx.waker()) });
            this.is_parked = false;
            if status == Status::Granted {
                let is_closed = holder.lock().refuses_everything();
                if is_closed {
                    holder.return_permit();
                }
                return Poll::Ready(!is_closed);
            }
        } else {
            ready!(budget::spend(cx));
        }
        let terms = Terms::new(Role::Reserver, Patience::WhileMatchable, holder.rights());
        let mut waker = None;
        loop {
            let mut state = holder.lock();
            let has_room = state.annex_mut().has_room();
            if state.refuses_everything() || !(has_room && state.is_bounded()) && state.closes(terms.condition) {
                return Poll::Ready(false);
            }
            if has_room {
                state.annex_mut().permits += 1;
                return Poll::Ready(true);
            }
            let Some(waker) = waker else {
                drop(state);
                waker = Some(wakers::clone(cx.waker()));
                continue;
            };
            this.is_parked = true;
            // SAFETY: the node is pinned and not queued, and `drop` withdraws it. Its cargo is not used.
            unsafe { this.node.park(&mut state, terms, waker) };
            return Poll::Pending;
        }
    }
}

impl Guard {
    /// Whether not even a holder's messages to itself are accepted.
    pub(super) fn refuses_everything(&self) -> bool {
        self.closes(Condition::no_other_receiver(super::Rights::NONE))
    }
}

impl Drop for Reserving {
    fn drop(&mut self) {
        if self.is_parked {
            // SAFETY: the node has been parked.
            drop(unsafe { self.node.withdraw() });
        }
    }
}
