//! First-in, first-out queues of nodes, and the lists that find a closed node without a search.
//!
//! The nodes at the front of a queue share one `Condition`, so they are closed together. From the
//! first node that has another, each is also in the annex's list for its own.

use std::hint::cold_path;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::task::Waker;

use super::node::{Links, Queued, Status};
use super::state::State;
use super::terms::{Line, Role, Terms};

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

    #[inline]
    pub(super) fn back(&self) -> Option<(Queued, Terms)> {
        // SAFETY: a queue with a front has a back.
        self.front.map(|_| unsafe { (self.back.assume_init(), self.back.assume_init().terms()) })
    }
}

impl State {
    #[inline(always)]
    fn queue(&mut self, line: Line) -> Option<&mut Queue> {
        match line {
            Line::Senders => Some(&mut self.senders),
            Line::Receivers => Some(&mut self.receivers),
            Line::Room => Some(&mut self.annex_mut().room),
            Line::Nowhere => None,
        }
    }

    /// Puts a node at the back of its line.
    ///
    /// # Safety
    /// The node has these `terms`, is in no queue and has no `next`. It stays valid until it is removed.
    #[inline(always)]
    pub(super) unsafe fn link(&mut self, node: Queued, terms: Terms) {
        // SAFETY: the caller's, and the back of a queue is queued.
        unsafe {
            let Some(queue) = self.queue(terms.line) else { return self.list(node) };
            let back = queue.back();
            queue.back.write(node);
            let Some((back, back_terms)) = back else {
                queue.front = Some(node);
                return;
            };
            node.links().previous.write(back);
            back.links().next = Some(node);
            if back_terms.condition != terms.condition || back_terms.has(Terms::LISTED) {
                self.list(node);
            }
        }
    }

    /// Puts a sender behind the posts that there are now.
    ///
    /// # Safety
    /// The node has just joined the senders.
    #[inline]
    pub(super) unsafe fn follow_posts(&mut self, node: Queued) {
        if let Some(annex) = self.annex.as_ref().filter(|annex| !annex.posts.is_empty()) {
            // SAFETY: the node is queued here.
            unsafe { node.set_posts_before(annex.posts.pushed()) };
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn list(&mut self, node: Queued) {
        let annex = self.annex_mut();
        annex.listed += 1;
        // SAFETY: both nodes wait in this cell, and the head of a list is listed.
        unsafe {
            let terms = node.terms();
            let next = annex.lists[terms.condition.index()].replace(node);
            node.set_terms(terms.with(Terms::LISTED));
            node.list_links().write(Links { previous: MaybeUninit::uninit(), next });
            if let Some(next) = next {
                next.list_links().assume_init_mut().previous.write(node);
            }
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn unlist(&mut self, node: Queued) {
        let annex = self.annex_mut();
        annex.listed -= 1;
        // SAFETY: the node is listed here, and has a `previous` unless it is the head.
        unsafe {
            let Links { previous, next } = *node.list_links().assume_init_ref();
            let head = &mut annex.lists[node.terms().condition.index()];
            if *head == Some(node) {
                *head = next;
                return;
            }
            previous.assume_init().list_links().assume_init_mut().next = next;
            if let Some(next) = next {
                next.list_links().assume_init_mut().previous = previous;
            }
        }
    }

    /// Unlinks the first receiver and gives it back to its future, with `status`. It touches no other node.
    ///
    /// # Safety
    /// `front` is the first receiver.
    #[inline(always)]
    #[must_use]
    pub(super) unsafe fn release_receiver(&mut self, front: Queued, status: Status) -> Waker {
        // SAFETY: the node is queued here.
        unsafe {
            self.receivers.front = front.links().next;
            if front.terms().has(Terms::LISTED) {
                self.unlist(front);
            }
            front.finish(status)
        }
    }

    /// Removes a sender whose message has been taken. Gives its waker, unless it is a request.
    /// On a bounded channel the caller frees its slot.
    ///
    /// # Safety
    /// `front` is the first sender.
    #[inline(always)]
    #[must_use]
    pub(super) unsafe fn release_sender(&mut self, front: Queued) -> Option<Waker> {
        // SAFETY: the node is queued here.
        unsafe {
            let terms = front.terms();
            self.senders.front = front.links().next;
            if terms.has(Terms::LISTED) {
                self.unlist(front);
            }
            let waker = ManuallyDrop::new(front.finish(Status::Done));
            if let Some(next) = self.senders.front {
                next.prefetch();
            }
            (terms.role != Role::Request).then(|| ManuallyDrop::into_inner(waker))
        }
    }

    /// Tells the first receiver, if any, to try again.
    #[inline(always)]
    #[must_use]
    pub(super) fn notify_receiver(&mut self) -> Option<Waker> {
        // SAFETY: this is the first receiver.
        self.receivers.front.map(|front| unsafe { self.release_receiver(front, Status::Notified) })
    }

    /// Given that there are posts, whether the first of them came before the first sender.
    #[inline]
    pub(super) fn post_is_oldest(&self) -> bool {
        let Some((sender, _)) = self.senders.front() else { return true };
        // SAFETY: the sender is queued here.
        unsafe { sender.posts_before() }
            .zip(self.annex.as_ref())
            .is_some_and(|(pushed, annex)| annex.posts.has_any_of_first(pushed))
    }

    /// Whether the first receiver is one that is handed messages directly.
    #[inline]
    pub(super) fn owner_waits(&self) -> bool {
        self.receivers.front().is_some_and(|(_, terms)| terms.role == Role::Owner)
    }

    /// Whether all that a new message calls for is `notify_receiver`.
    #[inline(always)]
    pub(super) fn one_notice_will_do(&self) -> bool {
        let Some((front, terms)) = self.receivers.front() else { return true };
        if terms.role == Role::Watcher {
            return true;
        }
        cold_path();
        // SAFETY: the node is queued here.
        terms.role == Role::Stream && unsafe { front.links().next.is_none() }
    }

    /// Takes a node out of its line and its list, wherever it is in them.
    ///
    /// # Safety
    /// The node waits in this cell.
    pub(super) unsafe fn unlink(&mut self, node: Queued) {
        // SAFETY: a node is in the queue for its line, and has a `previous` unless it is the front.
        unsafe {
            let terms = node.terms();
            if terms.has(Terms::LISTED) {
                self.unlist(node);
            }
            if terms.line == Line::Senders {
                self.free_request_slot();
            }
            let Some(queue) = self.queue(terms.line) else { return };
            let (previous, next) = (node.links().previous, node.links().next.take());
            if queue.front == Some(node) {
                queue.front = next;
                return;
            }
            previous.assume_init().links().next = next;
            match next {
                Some(next) => next.links().previous = previous,
                None => queue.back = previous,
            }
        }
    }

    /// Unlinks a node, and gives it back to its future with `status`.
    ///
    /// # Safety
    /// The node waits in this cell.
    #[must_use]
    pub(super) unsafe fn dismiss(&mut self, node: Queued, status: Status) -> Waker {
        // SAFETY: the caller's.
        unsafe {
            self.unlink(node);
            node.finish(status)
        }
    }

    /// The first node of each queue and list that is `chosen`. If any node is closed, one of these is.
    pub(super) fn find_front(&self, chosen: impl Fn(Terms) -> bool) -> Option<Queued> {
        let pick = |front: Option<Queued>| {
            // SAFETY: the node waits here.
            front.filter(|node| chosen(unsafe { node.terms() }))
        };
        pick(self.senders.front).or_else(|| pick(self.receivers.front)).or_else(|| {
            let annex = self.annex.as_ref()?;
            pick(annex.room.front)
                .or_else(|| annex.lists.iter().filter(|_| annex.listed > 0).find_map(|&head| pick(head)))
        })
    }
}
