//! The cell, its lock, and the guard through which its state is reached.
//!
//! A mutex that can park needs a second atomic read-modify-write to unlock. This lock is released
//! by a plain store, of a summary of the state. It is held for one step, whose length does not
//! depend on the backlog or the number of waiters, and never while a destructor or a waker runs.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::Rights;
use super::annex::Annex;
use super::queue::Queue;
use crate::contention;
use crate::heap::Place;
use crate::pool::pooled;
use crate::sync::{Acquire, AtomicU32, Relaxed, Release, UnsafeCell, back_off};
use crate::trace::Tag;

/// The values of a cell's lock word. The flags combine. The first three are exact, and the annex's
/// may stay set after a shortcut.
pub(super) mod shape {
    /// Nothing is queued or posted.
    pub(in crate::cell) const QUIET: u32 = 0;
    pub(in crate::cell) const SENDERS: u32 = 1;
    pub(in crate::cell) const POSTS: u32 = 2;
    pub(in crate::cell) const RECEIVERS: u32 = 4;
    /// There are two holders, and all that waits is one receiver in the role of `Owner`.
    pub(in crate::cell) const REPLY_AWAITED: u32 = RECEIVERS | 8;
    /// Taking a message matters to others: there is a bound, a permit, or a node that waits for it.
    pub(in crate::cell) const METERED: u32 = 16;
    /// Further messages are refused, or a `Tap` waits for a receiver. Either rules the shortcuts out.
    pub(in crate::cell) const SEALED: u32 = 32;
    /// Weak handles or listed nodes may come to the cell without a holder.
    pub(in crate::cell) const WATCHED: u32 = 64;
    /// Quiet, with one holder. The counts are not kept up: they follow from that holder's rights.
    pub(in crate::cell) const ALONE: u32 = 128;
    pub(in crate::cell) const LOCKED: u32 = 256;
}

/// One cache line, so a pointer to it also has bits to spare for `Rights`.
#[repr(align(64))]
pub(super) struct Cell {
    shape: AtomicU32,
    /// Apart from `state` only so that it packs beside `shape`.
    counts: UnsafeCell<Counts>,
    state: UnsafeCell<State>,
    pub(super) tag: Tag,
}

// SAFETY: invariant 3 makes access to the state exclusive. Messages cross threads only through
// holders, which are `Send` only if the payload is.
unsafe impl Sync for Cell {}

// A cell in the pool is already a new channel with one holder.
pooled!(
    Cell,
    Cell {
        shape: AtomicU32::new(shape::ALONE),
        counts: UnsafeCell::new(Counts::of(Rights::BOTH)),
        state: UnsafeCell::new(State { senders: Queue::EMPTY, receivers: Queue::EMPTY, annex: None, place: None }),
        tag: Tag::new(),
    }
);

pub(super) struct State {
    pub(super) senders: Queue,
    pub(super) receivers: Queue,
    pub(super) annex: Option<Box<Annex>>,
    pub(super) place: Option<Place>,
}

/// How many holders there are, and how many of them may still send and receive.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    pub(super) holders: u32,
    pub(super) may_send: u32,
    pub(super) may_receive: u32,
}

impl Counts {
    /// Of a channel with one holder.
    #[inline]
    pub(super) const fn of(rights: Rights) -> Self {
        let (may_send, may_receive) = (rights.contains(Rights::SEND) as u32, rights.contains(Rights::RECEIVE) as u32);
        Self { holders: 1, may_send, may_receive }
    }

    #[inline]
    pub(super) fn add_holder(&mut self, rights: Rights) {
        self.holders = self.holders.checked_add(1).expect("a channel has too many handles");
        self.may_send += u32::from(rights.contains(Rights::SEND));
        self.may_receive += u32::from(rights.contains(Rights::RECEIVE));
    }

    #[inline]
    pub(super) fn remove_rights(&mut self, rights: Rights) {
        self.may_send -= u32::from(rights.contains(Rights::SEND));
        self.may_receive -= u32::from(rights.contains(Rights::RECEIVE));
    }
}

// ORDERING: every way to a guard acquires the Release store in `Guard::unlock_as`, which is the
// previous guard's last access to the cell. Relaxed loads are guesses that an Acquire then checks.
impl Cell {
    /// Waits for the lock. Also gives the shape, with `QUIET` in place of `ALONE`.
    ///
    /// # Safety
    /// The caller has a holder of this cell, with these `rights`.
    #[inline]
    pub(super) unsafe fn lock(&'static self, rights: Rights) -> (Guard, u32) {
        let mut found = self.shape.swap(shape::LOCKED, Acquire);
        if found >= shape::ALONE {
            found = self.finish_locking(found, rights);
        }
        (Guard { cell: self }, found)
    }

    /// The same for a request, which lets whoever has the lock get ahead.
    ///
    /// # Safety
    /// As for `lock`.
    #[inline]
    pub(super) unsafe fn lock_for_request(&'static self, rights: Rights) -> (Guard, u32) {
        contention::count_request();
        let mut found = self.shape.swap(shape::LOCKED, Acquire);
        if found >= shape::ALONE {
            if found == shape::LOCKED {
                contention::stand_aside();
            }
            found = self.finish_locking(found, rights);
        }
        (Guard { cell: self }, found)
    }

    #[cold]
    fn finish_locking(&self, mut found: u32, rights: Rights) -> u32 {
        let mut failures: u32 = 0;
        while found == shape::LOCKED {
            back_off(failures);
            failures = failures.saturating_add(1);
            if self.guess_shape() != shape::LOCKED {
                found = self.shape.swap(shape::LOCKED, Acquire);
            }
        }
        if found != shape::ALONE {
            return found;
        }
        // SAFETY: the lock is held.
        self.counts.with_mut(|counts| unsafe { *counts = Counts::of(rights) });
        shape::QUIET
    }

    /// Locks the cell if it has the `expected` shape, which is neither `ALONE` nor `LOCKED`.
    #[inline]
    pub(super) fn lock_if(&'static self, expected: u32) -> Option<Guard> {
        assert!(expected < shape::ALONE);
        self.shape.compare_exchange(expected, shape::LOCKED, Acquire, Relaxed).ok().map(|_| Guard { cell: self })
    }

    /// Locks without a holder, so the cell may have been reused. Gives `None` only if nothing waits
    /// and the annex is idle.
    pub(super) fn lock_for_node(&'static self) -> Option<Guard> {
        let mut failures: u32 = 0;
        loop {
            // ORDERING: Acquire, so that the node's new status is seen if the queues are empty.
            match self.shape.load(Acquire) {
                shape::ALONE | shape::QUIET => return None,
                shape::LOCKED => back_off(failures),
                found => {
                    if let Some(guard) = self.lock_if(found) {
                        return Some(guard);
                    }
                }
            }
            failures = failures.saturating_add(1);
        }
    }

    /// Whether there is one holder and nothing waits, and all other holders have finished with the cell.
    /// It may be false even so, after a shortcut has backed out.
    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.shape.load(Acquire) == shape::ALONE
    }

    /// Reaches the state without the lock, if nobody else can. The guard's counts are stale.
    ///
    /// # Safety
    /// The caller has exclusive use of a holder of this cell for as long as the guard lives, and
    /// either forgets the guard or leaves by `unlock_as`, having set the counts if the shape changes.
    #[inline]
    pub(super) unsafe fn if_alone(&'static self) -> Option<Guard> {
        self.is_alone().then(|| Guard { cell: self })
    }

    #[inline]
    pub(super) fn guess_shape(&self) -> u32 {
        self.shape.load(Relaxed)
    }
}

/// Exclusive access to a cell's state. No destructor, waker or other user code runs under it.
pub(super) struct Guard {
    cell: &'static Cell,
}

impl Guard {
    #[inline]
    pub(super) fn cell(&self) -> &'static Cell {
        self.cell
    }

    #[inline]
    pub(super) fn counts(&self) -> Counts {
        // SAFETY: a guard is exclusive.
        self.cell.counts.with(|counts| unsafe { *counts })
    }

    #[inline]
    pub(super) fn counts_mut(&mut self) -> &mut Counts {
        // SAFETY: a guard is exclusive.
        self.cell.counts.with_mut(|counts| unsafe { &mut *counts })
    }

    /// Unlocks without working the shape out.
    ///
    /// # Safety
    /// The state has that shape.
    #[inline]
    pub(super) unsafe fn unlock_as(self, shape: u32) {
        ManuallyDrop::new(self).cell.shape.store(shape, Release);
    }
}

impl Deref for Guard {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        // SAFETY: a guard is exclusive.
        self.cell.state.with(|state| unsafe { &*state })
    }
}

impl DerefMut for Guard {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        // SAFETY: a guard is exclusive.
        self.cell.state.with_mut(|state| unsafe { &mut *state })
    }
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        let flag = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        let flags = flag(!self.senders.is_empty(), shape::SENDERS)
            | self.annex.as_ref().map_or(0, |annex| annex.flags())
            | flag(!self.receivers.is_empty(), shape::RECEIVERS);
        let shape = if flags == shape::QUIET && self.counts().holders == 1 { shape::ALONE } else { flags };
        // SAFETY: this is the state's shape, and `self` is not used again.
        unsafe { Self { cell: self.cell }.unlock_as(shape) };
    }
}
