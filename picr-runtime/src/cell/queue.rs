//! First-in, first-out queues of nodes. Taking the front touches no other node.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::task::Waker;

use super::node::{Queued, Role, Status, Terms};
use super::state::State;

/// A reference to a queue is proof of access to its nodes.
pub(super) struct Queue {
    front: Option<Queued>,
    /// Meaningless when there is no front.
    back: MaybeUninit<Queued>,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { front: None, back: MaybeUninit::uninit() };

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.front.is_none()
    }

    #[inline]
    pub(super) fn front(&self) -> Option<(Queued, Terms)> {
        // SAFETY: the node is in this queue.
        self.front.map(|node| (node, unsafe { node.terms() }))
    }

    /// # Safety
    /// The node has no `next`, and stays valid until it is removed.
    #[inline]
    pub(super) unsafe fn push_back(&mut self, node: Queued) {
        if self.is_empty() {
            self.front = Some(node);
        } else {
            // SAFETY: a queue with a front has a back.
            unsafe {
                node.links().previous = self.back;
                self.back.assume_init().links().next = Some(node);
            }
        }
        self.back.write(node);
    }

    /// Unlinks the first node and gives it back to its future, with `status`.
    ///
    /// # Safety
    /// `front` is the front of this queue.
    #[inline]
    #[must_use]
    pub(super) unsafe fn remove_front(&mut self, front: Queued, status: Status) -> Waker {
        // SAFETY: the node is in this queue.
        unsafe {
            self.front = front.links().next;
            front.finish(status)
        }
    }

    /// Removes a sender whose message has been taken. Gives its waker, unless it is a request.
    ///
    /// # Safety
    /// `front` is the front of this queue.
    #[inline]
    #[must_use]
    pub(super) unsafe fn release_sender(&mut self, front: Queued) -> Option<Waker> {
        // SAFETY: the caller's.
        let (role, waker) = unsafe { (front.terms().role, ManuallyDrop::new(self.remove_front(front, Status::Done))) };
        if let Some(next) = self.front {
            next.prefetch();
        }
        (role != Role::Request).then(|| ManuallyDrop::into_inner(waker))
    }

    /// Tells the first node, if any, to try again.
    #[inline]
    #[must_use]
    pub(super) fn notify_front(&mut self) -> Option<Waker> {
        // SAFETY: this is the front.
        self.front.map(|front| unsafe { self.remove_front(front, Status::Notified) })
    }
}

impl State {
    /// Given that there are posts, whether the first of them came before the first sender.
    #[inline]
    pub(super) fn post_is_oldest(&self) -> bool {
        let Some((sender, _)) = self.senders.front() else { return true };
        // SAFETY: the sender is queued here.
        unsafe { sender.posts_before() }
            .zip(self.posts.as_ref())
            .is_some_and(|(pushed, posts)| posts.has_any_of_first(pushed))
    }

    /// Whether the first receiver is one that is handed messages directly.
    #[inline]
    pub(super) fn owner_waits(&self) -> bool {
        self.receivers.front().is_some_and(|(_, terms)| terms.role == Role::Owner)
    }

    #[inline]
    pub(super) fn queue_for(&mut self, role: Role) -> &mut Queue {
        match role {
            Role::Sender | Role::Request => &mut self.senders,
            Role::Watcher | Role::Owner => &mut self.receivers,
        }
    }

    /// Unlinks a node from wherever it is, and gives it back to its future with `status`.
    ///
    /// # Safety
    /// The node is queued in this cell.
    #[must_use]
    pub(super) unsafe fn dismiss(&mut self, node: Queued, status: Status) -> Waker {
        // SAFETY: a node is in the queue for its role, and has a `previous` unless it is the front.
        unsafe {
            let queue = self.queue_for(node.terms().role);
            if queue.front == Some(node) {
                return queue.remove_front(node, status);
            }
            let (previous, next) = (node.links().previous, node.links().next);
            previous.assume_init().links().next = next;
            match next {
                Some(next) => next.links().previous = previous,
                None => queue.back = previous,
            }
            node.finish(status)
        }
    }
}
