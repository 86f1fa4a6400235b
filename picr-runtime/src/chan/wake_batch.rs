//! Waking any number of waiters, with the lock taken anew for every few.
//!
//! Under the lock a batch finds what the state calls for: closed waiters first, then those who may have
//! a slot, then receivers to be told of a message. It collects a few wakers, unlocks, wakes them, and
//! repeats. It has no handle, so its channel may be reused meanwhile. That is harmless: it does only
//! what the state that it finds calls for, and never touches a message.

use std::task::Waker;

use super::discard::exhaust;
use super::lock::Guard;
use super::queue::Position;
use super::state::Chan;
use super::wait_spec::{Condition, WaitSpec, WaiterKind};
use crate::wake;

/// The most actions that are done under one guard.
const BATCH: usize = if cfg!(picr_loom) { 1 } else { 8 };

#[derive(Clone, Copy)]
enum WakeAction {
    /// Have a closed waiter try again, so that it learns of it.
    Evict(Position),
    /// Give a free slot to the first who waits for one.
    Admit,
    /// Tell the first receiver of a message.
    Announce(WaiterKind),
}

/// What is still to be done on a channel. It is done when this is dropped, even if a waker panics.
#[must_use]
pub(super) struct WakeBatch {
    chan: &'static Chan,
    /// The messages that no receiver has been told of, streams apart.
    news: usize,
    is_due: bool,
    wakers: [Option<Waker>; BATCH],
}

impl Guard {
    /// Does the first actions, and unlocks. No waker runs until the result is dropped.
    #[cold]
    pub(super) fn wake_batch(self, has_news: bool) -> WakeBatch {
        let mut batch =
            WakeBatch { chan: self.chan(), news: usize::from(has_news), is_due: true, wakers: [const { None }; BATCH] };
        batch.step(self);
        batch
    }

    fn has_ended(&self, spec: WaitSpec) -> bool {
        if spec.condition == Condition::DRAINED {
            return !self.has_message();
        }
        #[cfg(feature = "remote")]
        if spec.condition.index() >= Condition::FIRST_DEMAND {
            return self.is_wanted(spec.condition);
        }
        self.closes(spec.condition) || spec.kind == WaiterKind::Observer && self.is_sealed()
    }

    /// Whether no batch has a waiter left to close, or to give a slot.
    #[cfg(feature = "trace")]
    pub(super) fn is_settled(&self) -> bool {
        self.next_action(0).is_none()
    }

    fn next_action(&self, news: usize) -> Option<WakeAction> {
        if let Some(closed) = self.find_front(|spec| self.has_ended(spec)) {
            return Some(WakeAction::Evict(closed));
        }
        if self.owes_slot() {
            return Some(WakeAction::Admit);
        }
        self.receivers
            .front()
            .filter(|_| news > 0 && self.has_message())
            .map(|(_, spec)| WakeAction::Announce(spec.kind))
    }
}

impl WakeBatch {
    fn step(&mut self, mut state: Guard) {
        let mut next = state.next_action(self.news);
        for index in 0..BATCH {
            let Some(action) = next else { break };
            self.wakers[index] = match action {
                WakeAction::Evict(position) => state.notify(position),
                WakeAction::Admit => {
                    let waker = state.grant_slot();
                    self.news += usize::from(waker.is_none());
                    waker
                }
                WakeAction::Announce(kind) => {
                    self.news -= usize::from(kind != WaiterKind::Stream);
                    state.notify_receiver()
                }
            };
            next = state.next_action(self.news);
        }
        self.is_due = next.is_some();
    }
}

impl Drop for WakeBatch {
    fn drop(&mut self) {
        exhaust(&mut || {
            self.wakers.iter_mut().for_each(|waker| wake::wake(waker.take()));
            let Some(state) = self.is_due.then(|| self.chan.lock_without_handle()).flatten() else {
                self.is_due = false;
                return false;
            };
            self.step(state);
            true
        });
    }
}

impl Chan {
    /// Gives up a slot that was granted and not filled.
    pub(super) fn return_permit(&'static self) {
        if let Some(mut state) = self.lock_without_handle() {
            state.free_permit_slot();
            drop(state.wake_batch(false));
        }
    }
}
