//! A channel's lock, and the guard through which its state is reached.
//!
//! A mutex that can park needs a second atomic read-modify-write to unlock. This is a spin lock in the
//! word of `state_bits`: a swap takes it and tells what is queued, and a plain store of the new bits
//! releases it. It is held for one step, whose length does not depend on the backlog or the number
//! of waiters, and never while a destructor or a waker runs.

use std::hint::cold_path;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::counts::{Counts, Directions};
use super::state::{Chan, State, state_bits};
use crate::loom::{Acquire, Relaxed, Release, back_off};

// ORDERING: every way to a guard acquires the Release store in `Guard::unlock_as`, which is the
// previous guard's last access to the channel. Relaxed loads are guesses that an Acquire then checks.
impl Chan {
    /// Waits for the lock. Also gives the state bits, with `QUIET` in place of `ALONE`.
    ///
    /// # Safety
    /// The caller has a handle of this channel, with these `directions`.
    #[inline]
    pub(super) unsafe fn lock(&'static self, directions: Directions) -> (Guard, u16) {
        let mut found = self.bits.swap(state_bits::LOCKED, Acquire);
        if found >= state_bits::ALONE {
            found = self.finish_locking(found, directions);
        }
        (Guard { chan: self }, found)
    }

    #[cold]
    fn finish_locking(&self, mut found: u16, directions: Directions) -> u16 {
        let mut failures: u32 = 0;
        while found == state_bits::LOCKED {
            back_off(failures);
            failures = failures.saturating_add(1);
            if self.guess_bits() != state_bits::LOCKED {
                found = self.bits.swap(state_bits::LOCKED, Acquire);
            }
        }
        if found != state_bits::ALONE {
            return found;
        }
        // SAFETY: the lock is held.
        self.counts.with_mut(|counts| unsafe { *counts = Counts::of(directions) });
        state_bits::QUIET
    }

    /// Locks the channel if it has the `expected` bits, which are neither `ALONE` nor `LOCKED`.
    #[inline]
    pub(super) fn lock_if(&'static self, expected: u16) -> Option<Guard> {
        assert!(expected < state_bits::ALONE);
        self.bits.compare_exchange(expected, state_bits::LOCKED, Acquire, Relaxed).ok().map(|_| Guard { chan: self })
    }

    /// Locks without a handle, so the channel may have been reused. Gives `None` only if nothing waits
    /// and the extended state is idle.
    pub(super) fn lock_without_handle(&'static self) -> Option<Guard> {
        let mut failures: u32 = 0;
        loop {
            // ORDERING: Acquire, so that the waiter's new status is seen if the queues are empty.
            match self.bits.load(Acquire) {
                state_bits::ALONE | state_bits::QUIET => return None,
                state_bits::LOCKED => back_off(failures),
                found => {
                    if let Some(guard) = self.lock_if(found) {
                        return Some(guard);
                    }
                }
            }
            failures = failures.saturating_add(1);
        }
    }

    /// Whether there is one handle and nothing waits, and all other handles have finished with the channel.
    /// It may be false even so, after a fast path has backed out.
    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.bits.load(Acquire) == state_bits::ALONE
    }

    /// Reaches the state without the lock, if nobody else can. The guard's counts are stale.
    ///
    /// # Safety
    /// The caller has exclusive use of a handle of this channel for as long as the guard lives, and
    /// either forgets the guard or leaves by `unlock_as`, having set the counts if the bits change.
    #[inline]
    pub(super) unsafe fn if_alone(&'static self) -> Option<Guard> {
        self.is_alone().then(|| Guard { chan: self })
    }

    #[inline]
    pub(super) fn guess_bits(&self) -> u16 {
        self.bits.load(Relaxed)
    }
}

/// Exclusive access to a channel's state. No destructor, waker or other user code runs under it.
pub(super) struct Guard {
    chan: &'static Chan,
}

impl Guard {
    #[inline]
    pub(super) fn chan(&self) -> &'static Chan {
        self.chan
    }

    #[inline]
    pub(super) fn counts(&self) -> Counts {
        // SAFETY: by invariant 3 a guard is exclusive.
        self.chan.counts.with(|counts| unsafe { *counts })
    }

    #[inline]
    pub(super) fn counts_mut(&mut self) -> &mut Counts {
        // SAFETY: by invariant 3 a guard is exclusive.
        self.chan.counts.with_mut(|counts| unsafe { &mut *counts })
    }

    #[inline]
    pub(super) fn requests(&self) -> usize {
        // SAFETY: by invariant 3 a guard is exclusive.
        let first = self.chan.requests.with(|requests| unsafe { *requests });
        if first < u16::MAX {
            return first.into();
        }
        cold_path();
        usize::from(first) + self.extended.as_ref().map_or(0, |extended| extended.more_requests)
    }

    /// A request has taken a slot.
    #[inline]
    pub(super) fn add_request(&mut self) {
        match self.requests_mut() {
            &mut u16::MAX => self.extended_mut().more_requests += 1,
            first => *first += 1,
        }
    }

    /// A waiter has left the queue of senders, and so its slot if it had one.
    #[inline]
    pub(super) fn free_request_slot(&mut self) {
        if self.requests() > u16::MAX.into() {
            self.extended_mut().more_requests -= 1;
        } else {
            *self.requests_mut() = self.requests_mut().saturating_sub(1);
        }
    }

    #[inline]
    fn requests_mut(&mut self) -> &mut u16 {
        // SAFETY: by invariant 3 a guard is exclusive.
        self.chan.requests.with_mut(|requests| unsafe { &mut *requests })
    }

    /// Unlocks without working the bits out.
    ///
    /// # Safety
    /// The state has those bits.
    #[inline]
    pub(super) unsafe fn unlock_as(self, bits: u16) {
        ManuallyDrop::new(self).chan.bits.store(bits, Release);
    }
}

impl Deref for Guard {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        // SAFETY: by invariant 3 a guard is exclusive.
        self.chan.state.with(|state| unsafe { &*state })
    }
}

impl DerefMut for Guard {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        // SAFETY: by invariant 3 a guard is exclusive.
        self.chan.state.with_mut(|state| unsafe { &mut *state })
    }
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        let flag = |is_set: bool, flag: u16| if is_set { flag } else { 0 };
        let flags = flag(!self.senders.is_empty(), state_bits::SENDERS)
            | self.extended.as_ref().map_or(0, |extended| extended.flags())
            | flag(!self.receivers.is_empty(), state_bits::RECEIVERS);
        let bits = if flags == state_bits::QUIET && self.counts().handles == 1 { state_bits::ALONE } else { flags };
        // SAFETY: these are the state's bits, and `self` is not used again.
        unsafe { Self { chan: self.chan }.unlock_as(bits) };
    }
}
