//! What follows when a holder goes, or gives up a direction: actions close, and the cell returns.

use std::task::Waker;

use super::Rights;
use super::discard::Discarded;
use super::node::{Patience, Role, Status, Terms};
use super::state::{Counts, Guard, State};
use crate::pool;

impl Counts {
    /// Whether an action on these terms is closed, given that no message or receiver awaits it.
    #[inline]
    pub(super) fn closes(&self, terms: Terms) -> bool {
        match (terms.patience, terms.role) {
            (Patience::UntilAlone, _) => self.holders == 1,
            (_, Role::Sender | Role::Request) => self.may_receive == u32::from(terms.rights.contains(Rights::RECEIVE)),
            (_, Role::Watcher | Role::Server | Role::Owner) => {
                self.may_send == u32::from(terms.rights.contains(Rights::SEND))
            }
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

impl State {
    #[inline]
    pub(super) fn lose_rights(&mut self, rights: Rights) -> Loss {
        self.counts.remove_rights(rights);
        Loss { rights, holder: false }
    }

    #[inline]
    pub(super) fn lose_holder(&mut self, rights: Rights) -> Loss {
        self.counts.holders -= 1;
        Loss { holder: true, ..self.lose_rights(rights) }
    }

    /// Each threshold is crossed only so often, so the queues are not searched at every drop.
    #[inline]
    fn may_close_something(&self, loss: Loss) -> bool {
        let Counts { holders, may_send, may_receive } = self.counts;
        let waits = self.has_message() || !self.receivers.is_empty();
        loss.holder && holders == 0
            || waits
                && (loss.holder && holders == 1
                    || loss.rights.contains(Rights::SEND) && may_send <= 1
                    || loss.rights.contains(Rights::RECEIVE) && may_receive <= 1)
    }
}

impl Guard {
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
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    #[cold]
    unsafe fn close<T>(mut self, waker: Option<Waker>) {
        let last = self.counts.holders == 0;
        // SAFETY: the caller's.
        let mut aftermath = unsafe { self.evict::<T>(|counts, terms| last || counts.closes(terms)) };
        aftermath.first = Wake(waker);
        if self.counts.may_receive == 0 && self.has_post() {
            // SAFETY: the caller's.
            aftermath.posts = Some(unsafe { Discarded::new(self.posts.take()) });
        }
        if last { self.recycle() } else { drop(self) }
    }

    /// Removes the nodes and posts that a sole holder finds: those of forgotten futures, and
    /// messages that nobody is left to receive.
    ///
    /// # Safety
    /// The cell's payload type is `T`.
    #[cold]
    pub(super) unsafe fn purge<T>(mut self) {
        // SAFETY: the caller's.
        let mut aftermath = unsafe { self.evict::<T>(|_, _| true) };
        // SAFETY: the caller's.
        aftermath.posts = Some(unsafe { Discarded::new(self.posts.take_if(|posts| !posts.is_empty())) });
        drop(self);
    }

    /// Takes the chosen nodes out of the queues. Each tries again when it is woken, and so learns
    /// that it is closed. A request has no waker: dropping its message closes the reply.
    unsafe fn evict<T>(&mut self, chosen: impl Fn(&Counts, Terms) -> bool) -> Aftermath<T> {
        let mut aftermath = Aftermath { first: Wake(None), wakers: Vec::new(), requests: Vec::new(), posts: None };
        let nodes = self.senders.iter().chain(self.receivers.iter());
        let nodes: Vec<_> = nodes.filter(|&(_, terms)| chosen(&self.counts, terms)).collect();
        aftermath.wakers.reserve(nodes.len());
        for (node, terms) in nodes {
            let status = if terms.role == Role::Request {
                // SAFETY: the node is queued here, and the caller vouches for `T`.
                aftermath.requests.extend(unsafe { node.cargo::<T>() }.message.take());
                Status::Discarded
            } else {
                Status::Notified
            };
            // SAFETY: the node is queued here.
            aftermath.wakers.push(Wake(unsafe { self.dismiss(node, status) }));
        }
        aftermath
    }

    /// Returns a cell that has no other holder, and nothing queued or posted, to the pool.
    #[inline]
    pub(super) fn recycle(mut self) {
        let cell = self.cell();
        self.counts = Counts::ONE;
        let _ring = self.posts.take_if(|posts| !posts.is_worth_keeping());
        let _place = self.place.take();
        drop(self);
        pool::give_back(cell);
    }
}

/// The user code that is due once the cell is unlocked. All of it runs, even if some panics.
struct Aftermath<T> {
    first: Wake,
    wakers: Vec<Wake>,
    requests: Vec<T>,
    posts: Option<Discarded<T>>,
}

struct Wake(Option<Waker>);

impl Drop for Wake {
    fn drop(&mut self) {
        if let Some(waker) = self.0.take() {
            waker.wake();
        }
    }
}
