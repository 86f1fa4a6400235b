//! What follows when a holder goes, or gives up a direction: actions close, and the cell returns.

use std::mem::ManuallyDrop;
use std::task::Waker;

use super::Rights;
use super::discard::Discarded;
use super::node::{Patience, Role, Status, Terms};
use super::state::{Cell, Counts, Guard, shape};
use crate::pool;
use crate::process::wakers;

impl Counts {
    /// Whether an action on these terms is closed, given that no message or receiver awaits it.
    #[inline]
    pub(super) fn closes(self, terms: Terms) -> bool {
        match (terms.patience, terms.role) {
            (Patience::UntilAlone, _) => self.holders == 1,
            (_, Role::Sender | Role::Request) => self.may_receive == u32::from(terms.rights.contains(Rights::RECEIVE)),
            (_, Role::Watcher | Role::Owner) => self.may_send == u32::from(terms.rights.contains(Rights::SEND)),
        }
    }
}

/// What a holder has just given up.
#[derive(Clone, Copy)]
pub(super) struct Loss {
    rights: Rights,
    holder: bool,
}

impl Loss {
    pub(super) const NOTHING: Self = Self { rights: Rights::NONE, holder: false };

    #[inline]
    pub(super) fn and(self, other: Self) -> Self {
        Self { rights: self.rights.or(other.rights), holder: self.holder || other.holder }
    }
}

impl Guard {
    #[inline]
    pub(super) fn lose_rights(&mut self, rights: Rights) -> Loss {
        self.counts_mut().remove_rights(rights);
        Loss { rights, holder: false }
    }

    #[inline]
    pub(super) fn lose_holder(&mut self, rights: Rights) -> Loss {
        self.counts_mut().holders -= 1;
        Loss { holder: true, ..self.lose_rights(rights) }
    }

    /// Each threshold is crossed only so often, so the queues are not searched at every drop.
    #[inline]
    fn may_close_something(&self, loss: Loss) -> bool {
        let Counts { holders, may_send, may_receive } = self.counts();
        let waits = self.has_message() || !self.receivers.is_empty();
        loss.holder && holders == 0
            || waits
                && (loss.holder && holders == 1
                    || loss.rights.contains(Rights::SEND) && may_send <= 1
                    || loss.rights.contains(Rights::RECEIVE) && may_receive <= 1)
    }

    /// Unlocks, wakes `waker`, and closes whatever `loss` has left unmatchable.
    ///
    /// # Safety
    /// The cell's payload type is `T`.
    #[inline]
    pub(super) unsafe fn leave<T>(self, loss: Loss, waker: Option<Waker>) {
        if self.may_close_something(loss) {
            // SAFETY: the caller's.
            return unsafe { self.close::<T>(waker) };
        }
        drop(self);
        wakers::wake(waker);
    }

    #[cold]
    unsafe fn close<T>(mut self, waker: Option<Waker>) {
        let last = self.counts().holders == 0;
        let has_dead_posts = self.counts().may_receive == 0 && self.has_post();
        // These run user code when they are dropped, which is after the unlock.
        // SAFETY: the caller's.
        let _posts = unsafe { Discarded::<T>::new(self.posts.take_if(|_| has_dead_posts)) };
        let _evicted = self.evict(|counts, terms| last || counts.closes(terms));
        let _waker = waker.map(Wake::new);
        // SAFETY: with no holder left, every node has been evicted and every post taken.
        if last { unsafe { self.recycle() } } else { drop(self) }
    }

    /// Removes the nodes and posts that a sole holder finds: those of forgotten futures, and
    /// messages that nobody is left to receive.
    ///
    /// # Safety
    /// The cell's payload type is `T`.
    #[cold]
    pub(super) unsafe fn purge<T>(mut self) {
        // SAFETY: the caller's.
        let _posts = unsafe { Discarded::<T>::new(self.posts.take_if(|posts| !posts.is_empty())) };
        let _evicted = self.evict(|_, _| true);
        drop(self);
    }

    /// Unlocks, and has a waiting owner try again, wherever it is in the queue.
    pub(super) fn notify_owner(mut self) {
        let _evicted = self.evict(|_, terms| terms.role == Role::Owner);
        drop(self);
    }

    /// Takes the chosen nodes out of the queues. Each tries again when it is woken, and so learns
    /// that it is closed.
    fn evict(&mut self, chosen: impl Fn(Counts, Terms) -> bool) -> Evicted {
        let mut evicted = Evicted { first: None, rest: Vec::new() };
        for is_receiver in [false, true] {
            let mut next = if is_receiver { self.receivers.front() } else { self.senders.front() };
            while let Some((node, terms)) = next {
                // SAFETY: the node is queued here.
                unsafe {
                    next = node.links().next.map(|next| (next, next.terms()));
                    if chosen(self.counts(), terms) {
                        evicted.push(self.dismiss(node, Status::Notified));
                    }
                }
            }
        }
        evicted
    }

    /// Returns a cell to the pool. Usually this writes nothing to it, so no cache line moves.
    ///
    /// # Safety
    /// The guard is from `Cell::if_alone`, and its holder is not used again.
    #[inline]
    pub(super) unsafe fn recycle_alone(self) {
        if self.place.is_some() || self.posts.as_ref().is_some_and(|posts| !posts.is_worth_keeping()) {
            // SAFETY: the caller's.
            return unsafe { self.recycle() };
        }
        give_back(ManuallyDrop::new(self).cell());
    }

    /// # Safety
    /// The cell has no holder that is used again, and nothing is queued or posted.
    #[inline(never)]
    unsafe fn recycle(mut self) {
        let _ring = self.posts.take_if(|posts| !posts.is_worth_keeping());
        let _place = self.place.take();
        let cell = self.cell();
        // SAFETY: the cell's next holder will be its only one.
        unsafe { self.unlock_as(shape::ALONE) };
        give_back(cell);
    }
}

#[inline(always)]
fn give_back(cell: &'static Cell) {
    cell.tag.clear();
    pool::give_back(cell);
}

/// Wakers that are all woken when it is dropped, even if one panics. The first needs no allocation.
struct Evicted {
    first: Option<Wake>,
    rest: Vec<Wake>,
}

impl Evicted {
    fn push(&mut self, waker: Waker) {
        match self.first {
            None => self.first = Some(Wake::new(waker)),
            Some(_) => self.rest.push(Wake::new(waker)),
        }
    }
}

struct Wake(Option<Waker>);

impl Wake {
    fn new(waker: Waker) -> Self {
        Self(Some(waker))
    }
}

impl Drop for Wake {
    fn drop(&mut self) {
        if let Some(waker) = self.0.take() {
            waker.wake();
        }
    }
}
