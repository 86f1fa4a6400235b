//! What follows a step under the lock, above all when a handle goes or gives up a direction.
//!
//! The step sums itself up as a `Change`. Usually that calls for one wake-up at most. Otherwise buffered
//! messages that nobody may receive are dropped, and a `WakeBatch` wakes whoever is closed. With its
//! last handle, the `Chan` is emptied and returns to the pool.

use std::mem::ManuallyDrop;
use std::task::Waker;

use super::buffer::Buffer;
use super::counts::{Counts, Directions};
use super::discard::Discarded;
use super::lock::Guard;
use super::state::{Chan, state_bits};
use super::wait_spec::Condition;
use crate::{pool, wake};

/// What has just happened under a guard.
#[derive(Clone, Copy)]
pub(super) struct Change {
    lost_directions: Directions,
    lost_handle: bool,
    /// There is a message that no receiver has been told of.
    has_news: bool,
}

impl Change {
    pub(super) const NOTHING: Self = Self { lost_directions: Directions::NONE, lost_handle: false, has_news: false };
    pub(super) const NEWS: Self = Self { has_news: true, ..Self::NOTHING };

    #[inline]
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            lost_directions: self.lost_directions.or(other.lost_directions),
            lost_handle: self.lost_handle || other.lost_handle,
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
                .extended
                .as_ref()
                .is_some_and(|extended| extended.is_sealed && condition.holds_when_sealed(extended.permits > 0))
    }

    #[inline]
    pub(super) fn lose_directions(&mut self, directions: Directions) -> Change {
        self.counts_mut().remove_directions(directions);
        Change { lost_directions: directions, ..Change::NOTHING }
    }

    #[inline]
    pub(super) fn lose_handle(&mut self, directions: Directions) -> Change {
        self.counts_mut().handles -= 1;
        Change { lost_handle: true, ..self.lose_directions(directions) }
    }

    /// Whether more is called for than telling one receiver.
    #[inline]
    fn needs_wake_batch(&self, change: Change) -> bool {
        let Counts { handles, may_send, may_receive } = self.counts();
        let may_close = change.lost_handle && handles <= 1
            || change.lost_directions.contains(Directions::SEND) && may_send <= 1
            || change.lost_directions.contains(Directions::RECEIVE) && may_receive <= 1;
        handles == 0
            || may_close && !(self.senders.is_empty() && self.receivers.is_empty())
            || change.has_news && !self.one_notice_will_do()
            || self.extended.as_ref().is_some_and(|extended| {
                extended.is_sealed
                    || extended.is_take_awaited()
                    || extended.is_demand_awaited()
                    || may_close && (extended.listed > 0 || !extended.buffer.is_empty())
            })
    }

    /// Unlocks, wakes `waker`, and does what `change` calls for.
    ///
    /// # Safety
    /// The channel's payload type is `T`.
    #[inline]
    pub(super) unsafe fn unlock_and_wake<T>(mut self, change: Change, waker: Option<Waker>) {
        if self.needs_wake_batch(change) || change.has_news && waker.is_some() {
            // SAFETY: the channel's payload type is `T`.
            return unsafe { self.settle::<T>(change.has_news, waker) };
        }
        let waker = if change.has_news { self.notify_receiver() } else { waker };
        drop(self);
        wake::wake(waker);
    }

    /// # Safety
    /// The channel's payload type is `T`.
    #[cold]
    unsafe fn settle<T>(mut self, has_news: bool, waker: Option<Waker>) {
        // These run user code when they are dropped, which is after the unlock.
        // SAFETY: by invariant 1 the buffered messages have type `T`.
        let _messages =
            unsafe { Discarded::<T>::new(if self.counts().may_receive == 0 { self.take_buffer() } else { None }) };
        let mut forgotten = Vec::new();
        let _batch = if self.counts().handles == 0 {
            // SAFETY: no handle is left, so nobody adds to what has been emptied.
            unsafe { self.empty(Directions::NONE, &mut forgotten).recycle() };
            None
        } else {
            Some(self.wake_batch(has_news))
        };
        wake::wake(waker);
    }

    fn take_buffer(&mut self) -> Option<Buffer> {
        let extended = self.extended.as_mut().filter(|extended| !extended.buffer.is_empty())?;
        Some(std::mem::replace(&mut extended.buffer, Buffer::new()))
    }

    /// Removes what a sole handle finds: the waiters of forgotten futures, and messages that nobody
    /// is left to receive.
    ///
    /// # Safety
    /// The channel's payload type is `T`, and the caller has its only handle, with these `directions`.
    #[cold]
    pub(super) unsafe fn purge<T>(mut self, directions: Directions) {
        // SAFETY: by invariant 1 the buffered messages have type `T`.
        let _messages = unsafe { Discarded::<T>::new(self.take_buffer()) };
        let mut forgotten = Vec::new();
        // SAFETY: the caller has the only handle, with these directions.
        drop(unsafe { self.empty(directions, &mut forgotten) });
    }

    /// Takes out every waiter, and cuts off weak handles.
    ///
    /// # Safety
    /// The channel has no handle, or the caller has its only one, with these `directions`.
    unsafe fn empty(mut self, directions: Directions, wakers: &mut Vec<Wake>) -> Self {
        if let Some(extended) = &mut self.extended {
            extended.reset();
        }
        while let Some(position) = self.find_front(|_| true) {
            let (chan, waker) = (self.chan(), self.notify(position));
            drop(self);
            wakers.push(Wake(waker));
            // SAFETY: the caller has the only handle, or there is none; then unlocking has not made it `ALONE`.
            self = unsafe { chan.lock(directions).0 };
        }
        self
    }

    /// Returns a channel to the pool. Usually this writes nothing to it, so no cache line moves.
    ///
    /// # Safety
    /// The guard is from `Chan::if_alone`, and its handle is not used again.
    #[inline]
    pub(super) unsafe fn recycle_alone(self) {
        if self.heap_permit.is_some() || self.extended.as_ref().is_some_and(|extended| !extended.buffer.is_small()) {
            // SAFETY: the only handle is not used again, and `ALONE` says that nothing waits or is buffered.
            return unsafe { self.recycle() };
        }
        give_back(ManuallyDrop::new(self).chan());
    }

    /// # Safety
    /// The channel has no handle that is used again, and nothing waits or is posted.
    #[inline(never)]
    unsafe fn recycle(mut self) {
        let large = self.extended.as_mut().filter(|extended| !extended.buffer.is_small());
        let _buffer = large.map(|extended| std::mem::replace(&mut extended.buffer, Buffer::new()));
        let _heap_permit = self.heap_permit.take();
        let chan = self.chan();
        // SAFETY: the channel's next handle will be its only one.
        unsafe { self.unlock_as(state_bits::ALONE) };
        give_back(chan);
    }
}

#[inline(always)]
fn give_back(chan: &'static Chan) {
    chan.tag.clear();
    pool::give_back(chan);
}

/// Wakes when it is dropped, so that all of a list are woken even if one panics.
pub(super) struct Wake(pub(super) Option<Waker>);

impl Drop for Wake {
    fn drop(&mut self) {
        wake::wake(self.0.take());
    }
}
