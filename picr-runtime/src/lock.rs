//! The lock of a channel cell.
//!
//! A mutex that can park needs a second atomic read-modify-write to unlock, and those are most of
//! a round trip's cost. This one unlocks with a plain store. It is held for a few dozen
//! instructions, and never while a destructor or a waker runs.

use crate::sync::{Acquire, AtomicBool, Relaxed, Release, back_off};

pub(crate) struct RawLock(AtomicBool);

impl RawLock {
    pub(crate) fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    #[inline]
    pub(crate) fn lock(&self) {
        if !self.try_lock() {
            self.lock_contended();
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // ORDERING: Acquire pairs with the Release in `unlock`.
        self.0.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn lock_contended(&self) {
        let mut failures: u32 = 0;
        loop {
            back_off(failures);
            // ORDERING: the load only spares the cache line; `try_lock` decides.
            if !self.0.load(Relaxed) && self.try_lock() {
                return;
            }
            failures = failures.saturating_add(1);
        }
    }

    #[inline]
    pub(crate) fn unlock(&self) {
        // ORDERING: Release publishes the critical section to the next holder.
        self.0.store(false, Release);
    }
}
