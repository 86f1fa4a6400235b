//! What follows when a holder goes, or gives up a direction: actions close, and the cell returns.

use std::mem::ManuallyDrop;
use std::task::Waker;

use super::Rights;
use super::discard::Discarded;
use super::node::Status;
use super::posts::Posts;
use super::state::{Cell, Counts, Guard, shape};
use super::terms::{Condition, Role, Terms};
use crate::pool;
use crate::process::wakers;

/// What has just happened under a guard.
#[derive(Clone, Copy)]
pub(super) struct Change {
    lost_rights: Rights,
    lost_holder: bool,
    /// There is a message that no receiver has been told of.
    has_news: bool,
}

impl Change {
    pub(super) const NOTHING: Self = Self { lost_rights: Rights::NONE, lost_holder: false, has_news: false };
    pub(super) const NEWS: Self = Self { has_news: true, ..Self::NOTHING };

    #[inline]
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            lost_rights: self.lost_rights.or(other.lost_rights),
            lost_holder: self.lost_holder || other.lost_holder,
            has_news: self.has_news || other.has_news,
        }
    }
}

impl Guard {
    /// Whether an action is closed, given that no message or receiver awaits it.
    #[inline]
    pub(super) fn closes(&self, condition: Condition) -> bool {
        condition.holds(self.counts())
            || self
                .annex
                .as_ref()
                .is_some_and(|annex| annex.is_sealed && condition.holds_when_sealed(annex.permits > 0))
    }

    #[inline]
    pub(super) fn lose_rights(&mut self, rights: Rights) -> Change {
        self.counts_mut().remove_rights(rights);
        Change { lost_rights: rights, ..Change::NOTHING }
    }

    #[inline]
    pub(super) fn lose_holder(&mut self, rights: Rights) -> Change {
        self.counts_mut().holders -= 1;
        Change { lost_holder: true, ..self.lose_rights(rights) }
    }

    /// Whether more is called for than telling one receiver.
    #[inline]
    fn needs_sweep(&self, change: Change) -> bool {
        let Counts { holders, may_send, may_receive } = self.counts();
        let may_close = change.lost_holder && holders <= 1
            || change.lost_rights.contains(Rights::SEND) && may_send <= 1
            || change.lost_rights.contains(Rights::RECEIVE) && may_receive <= 1;
        holders == 0
            || may_close && !(self.senders.is_empty() && self.receivers.is_empty())
            || change.has_news && !self.one_notice_will_do()
            || self.annex.as_ref().is_some_and(|annex| {
                annex.is_sealed
                    || annex.is_take_awaited()
                    || annex.is_demand_awaited()
                    || may_close && (annex.listed > 0 || !annex.posts.is_empty())
            })
    }

    /// Unlocks, wakes `waker`, and does what `change` calls for.
    ///
    /// # Safety
    /// The cell's payload type is `T`.
    #[inline]
    pub(super) unsafe fn leave<T>(mut self, change: Change, waker: Option<Waker>) {
        if self.needs_sweep(change) || change.has_news && waker.is_some() {
            // SAFETY: the caller's.
            return unsafe { self.settle::<T>(change.has_news, waker) };
        }
        let waker = if change.has_news { self.notify_receiver() } else { waker };
        drop(self);
        wakers::wake(waker);
    }

    #[cold]
    unsafe fn settle<T>(mut self, has_news: bool, waker: Option<Waker>) {
        // These run user code when they are dropped, which is after the unlock.
        // SAFETY: the caller's.
        let _posts =
            unsafe { Discarded::<T>::new(if self.counts().may_receive == 0 { self.take_posts() } else { None }) };
        let mut forgotten = Vec::new();
        let _sweep = if self.counts().holders == 0 {
            // SAFETY: no holder is left, so nobody adds to what has been emptied.
            unsafe { self.empty(Rights::NONE, &mut forgotten).recycle() };
            None
        } else {
            Some(self.sweep(has_news))
        };
        wakers::wake(waker);
    }

    fn take_posts(&mut self) -> Option<Posts> {
        let annex = self.annex.as_mut().filter(|annex| !annex.posts.is_empty())?;
        Some(std::mem::replace(&mut annex.posts, Posts::new()))
    }

    /// Removes what a sole holder finds: the nodes of forgotten futures, and messages that nobody
    /// is left to receive.
    ///
    /// # Safety
    /// The cell's payload type is `T`, and the caller has its only holder, with these `rights`.
    #[cold]
    pub(super) unsafe fn purge<T>(mut self, rights: Rights) {
        // SAFETY: the caller's.
        let _posts = unsafe { Discarded::<T>::new(self.take_posts()) };
        let mut forgotten = Vec::new();
        // SAFETY: the caller's.
        drop(unsafe { self.empty(rights, &mut forgotten) });
    }

    /// Takes out every node, and cuts off weak handles.
    ///
    /// # Safety
    /// The cell has no holder, or the caller has its only one, with these `rights`.
    unsafe fn empty(mut self, rights: Rights, wakers: &mut Vec<Wake>) -> Self {
        if let Some(annex) = &mut self.annex {
            annex.reset();
        }
        while let Some(node) = self.find_front(|_| true) {
            let cell = self.cell();
            // SAFETY: the node waits here. A cell with no holder does not become `ALONE` by being unlocked.
            unsafe {
                let waker = self.dismiss(node, Status::Notified);
                drop(self);
                wakers.push(Wake(Some(waker)));
                self = cell.lock(rights).0;
            }
        }
        self
    }

    /// Unlocks, and has a waiting owner try again. A reply channel has one share that may wait beside it.
    pub(super) fn notify_owner(mut self) {
        let ends = [self.receivers.front(), self.receivers.back()];
        let owner = ends
            .into_iter()
            .flatten()
            .find(|(_, terms)| terms.role == Role::Owner && !terms.has(Terms::IGNORES_NUDGES));
        // SAFETY: the node is queued here.
        let waker = owner.map(|(node, _)| unsafe { self.dismiss(node, Status::Notified) });
        drop(self);
        wakers::wake(waker);
    }

    /// Returns a cell to the pool. Usually this writes nothing to it, so no cache line moves.
    ///
    /// # Safety
    /// The guard is from `Cell::if_alone`, and its holder is not used again.
    #[inline]
    pub(super) unsafe fn recycle_alone(self) {
        if self.place.is_some() || self.annex.as_ref().is_some_and(|annex| !annex.is_worth_keeping()) {
            // SAFETY: the caller's.
            return unsafe { self.recycle() };
        }
        give_back(ManuallyDrop::new(self).cell());
    }

    /// # Safety
    /// The cell has no holder that is used again, and nothing waits or is posted.
    #[inline(never)]
    unsafe fn recycle(mut self) {
        let _annex = self.annex.take_if(|annex| !annex.is_worth_keeping());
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

/// Wakes when it is dropped, so that all of a list are woken even if one panics.
struct Wake(Option<Waker>);

impl Drop for Wake {
    fn drop(&mut self) {
        wakers::wake(self.0.take());
    }
}
