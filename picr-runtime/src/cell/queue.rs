//! First-in, first-out queues of nodes: circular lists, so that a queue is one pointer.

use std::task::Waker;

use super::node::{Queued, Role, Status, Terms};
use super::state::State;

/// A reference to a queue is proof of access to its nodes.
pub(super) struct Queue {
    front: Option<Queued>,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { front: None };

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.front.is_none()
    }

    #[inline]
    pub(super) fn front(&self) -> Option<(Queued, Terms)> {
        // SAFETY: the node is in this queue.
        self.front.map(|node| (node, unsafe { node.entry().terms }))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Queued, Terms)> {
        // SAFETY: each node is in this queue, which cannot change while it is borrowed.
        let after = |node: &Queued| Some(Queued(unsafe { node.entry().next })).filter(|&next| Some(next) != self.front);
        // SAFETY: as above.
        std::iter::successors(self.front, after).map(|node| (node, unsafe { node.entry().terms }))
    }

    /// # Safety
    /// The node links to itself, and stays valid until it is removed.
    #[inline]
    pub(super) unsafe fn push_back(&mut self, node: Queued) {
        let Some(front) = self.front else {
            self.front = Some(node);
            return;
        };
        // SAFETY: `front` and `back` are in this queue, and each reference ends with its statement.
        unsafe {
            let back = Queued(front.entry().previous);
            node.entry().previous = back.0;
            node.entry().next = front.0;
            back.entry().next = node.0;
            front.entry().previous = node.0;
        }
    }

    /// Unlinks a node and gives it back to its future, with `status`.
    ///
    /// # Safety
    /// The node is in this queue.
    #[inline]
    #[must_use]
    pub(super) unsafe fn remove(&mut self, node: Queued, status: Status) -> Option<Waker> {
        // SAFETY: the node and its neighbours are in this queue.
        unsafe {
            let next = Queued(node.entry().next);
            if next == node {
                self.front = None;
            } else {
                let previous = Queued(node.entry().previous);
                previous.entry().next = next.0;
                next.entry().previous = previous.0;
                if self.front == Some(node) {
                    self.front = Some(next);
                }
            }
            node.finish(status)
        }
    }

    /// Tells the first node, if any, to try again.
    #[inline]
    #[must_use]
    pub(super) fn notify_front(&mut self) -> Option<Waker> {
        // SAFETY: the front is in this queue.
        self.front.and_then(|node| unsafe { self.remove(node, Status::Notified) })
    }
}

impl State {
    #[inline]
    pub(super) fn queue_for(&mut self, role: Role) -> &mut Queue {
        match role {
            Role::Sender | Role::Request => &mut self.senders,
            Role::Watcher | Role::Server | Role::Owner => &mut self.receivers,
        }
    }

    /// Removes a node from whichever queue it is in.
    ///
    /// # Safety
    /// The node is queued in this cell.
    #[must_use]
    pub(super) unsafe fn dismiss(&mut self, node: Queued, status: Status) -> Option<Waker> {
        // SAFETY: a node is in the queue for its role.
        unsafe { self.queue_for(node.entry().terms.role).remove(node, status) }
    }
}
