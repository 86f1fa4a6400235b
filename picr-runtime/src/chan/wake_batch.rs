//! Waking any number of waiters, with the lock taken anew for every few.
//!
//! A batch has no handle, so its channel may be reused meanwhile. That is harmless: it does only what
//! the state that it finds calls for, and never touches a message.

use std::task::Waker;

use super::discard::exhaust;
use super::state::{Chan, Guard};
use super::wait_spec::{Condition, QueueId, WaitSpec, WaiterKind};
use super::waiter::{Status, WaiterPtr};
use crate::wake;

/// The most actions that are done under one guard.
const BATCH: usize = if cfg!(picr_loom) { 1 } else { 8 };

#[derive(Clone, Copy)]
enum WakeAction {
    /// Have a closed waiter try again, so that it learns of it.
    Evict(WaiterPtr),
    /// Give a free slot to the first in queue.
    Admit(WaiterPtr),
    /// Tell a receiver of a message.
    Announce(WaiterPtr),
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
        let mut wake_batch =
            WakeBatch { chan: self.chan(), news: usize::from(has_news), is_due: true, wakers: [const { None }; BATCH] };
        wake_batch.step(self);
        wake_batch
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

    fn next_action(&self, news: usize) -> Option<WakeAction> {
        let closed = self.find_front(|spec| self.has_ended(spec)).map(WakeAction::Evict);
        let admitted = || {
            Some(WakeAction::Admit(
                self.extended.as_ref().filter(|extended| extended.free_slots() > 0)?.slot_waiters.front()?.0,
            ))
        };
        let told = || Some(WakeAction::Announce(self.receivers.front().filter(|_| news > 0 && self.has_message())?.0));
        closed.or_else(admitted).or_else(told)
    }
}

impl WakeBatch {
    fn step(&mut self, mut state: Guard) {
        let mut next = state.next_action(self.news);
        for index in 0..BATCH {
            let Some(action) = next else { break };
            // SAFETY: its waiter has just been found under this guard.
            self.wakers[index] = unsafe { self.perform(action, &mut state) };
            next = state.next_action(self.news);
        }
        self.is_due = next.is_some();
    }

    /// # Safety
    /// The action's waiter waits in this channel.
    unsafe fn perform(&mut self, action: WakeAction, state: &mut Guard) -> Option<Waker> {
        // SAFETY: the caller's.
        unsafe {
            match action {
                WakeAction::Evict(waiter) => Some(state.dismiss(waiter, Status::Notified)),
                WakeAction::Admit(waiter) if waiter.spec().kind == WaiterKind::Reserver => {
                    state.extended_mut().permits += 1;
                    Some(state.dismiss(waiter, Status::Granted))
                }
                WakeAction::Admit(request) => {
                    state.unlink(request);
                    state.extended_mut().requests += 1;
                    let spec = request.spec().in_queue(QueueId::Senders);
                    request.set_spec(spec);
                    state.link(request, spec);
                    state.follow_buffer(request);
                    self.news += 1;
                    None
                }
                WakeAction::Announce(waiter) => {
                    self.news -= usize::from(waiter.spec().kind != WaiterKind::Stream);
                    Some(state.dismiss(waiter, Status::Notified))
                }
            }
        }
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
