//! The cell, and the guard through which its state is reached.

use std::ops::{Deref, DerefMut};

use super::Rights;
use super::posts::Posts;
use super::queue::Queue;
use crate::heap::Place;
use crate::lock::RawLock;
use crate::pool::pooled;
use crate::sync::{Acquire, AtomicU8, Relaxed, Release, UnsafeCell};

/// There is one holder, and nothing is queued or posted.
const ALONE: u8 = 1;
/// A receive would find a message.
const HAS_MESSAGE: u8 = 2;
/// A receiver is queued.
const HAS_RECEIVER: u8 = 4;

/// Aligned so that cells share no cache line, and a pointer to one has bits to spare for `Rights`.
#[repr(align(64))]
pub(super) struct Cell {
    lock: RawLock,
    /// A summary of `state`, written by each guard as its last access.
    hints: AtomicU8,
    state: UnsafeCell<State>,
}

// SAFETY: invariant 3 makes access to `state` exclusive. Messages cross threads only through
// holders, which are `Send` only if the payload is.
unsafe impl Sync for Cell {}

pooled!(Cell, Cell { lock: RawLock::new(), hints: AtomicU8::new(ALONE), state: UnsafeCell::new(State::new()) });

/// A cell in the pool is already in the state of a new channel with one holder.
pub(super) struct State {
    pub(super) counts: Counts,
    pub(super) senders: Queue,
    pub(super) receivers: Queue,
    pub(super) posts: Option<Box<Posts>>,
    pub(super) place: Option<Place>,
}

impl State {
    fn new() -> Self {
        Self { counts: Counts::ONE, senders: Queue::EMPTY, receivers: Queue::EMPTY, posts: None, place: None }
    }

    #[inline]
    pub(super) fn has_post(&self) -> bool {
        self.posts.as_ref().is_some_and(|posts| !posts.is_empty())
    }

    #[inline]
    pub(super) fn has_message(&self) -> bool {
        !self.senders.is_empty() || self.has_post()
    }

    #[inline]
    fn hints(&self) -> u8 {
        match (self.has_message(), self.receivers.is_empty()) {
            (false, true) if self.counts.holders == 1 => ALONE,
            (false, true) => 0,
            (false, false) => HAS_RECEIVER,
            (true, true) => HAS_MESSAGE,
            (true, false) => HAS_MESSAGE | HAS_RECEIVER,
        }
    }
}

/// How many holders there are, and how many of them may still send and receive.
pub(super) struct Counts {
    pub(super) holders: u32,
    pub(super) may_send: u32,
    pub(super) may_receive: u32,
}

impl Counts {
    pub(super) const ONE: Self = Self { holders: 1, may_send: 1, may_receive: 1 };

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

impl Cell {
    /// Waits for the lock.
    ///
    /// # Safety
    /// The caller has a holder of this cell.
    #[inline]
    pub(super) unsafe fn lock(&'static self) -> Guard {
        self.lock.lock();
        Guard { cell: self, locked: true }
    }

    /// Locks for a node, whose cell may have been reused if the node has left its queue.
    ///
    /// # Safety
    /// If `is_queued` gives true under the lock, a node is queued in this cell.
    pub(super) unsafe fn lock_if(&'static self, is_queued: impl FnOnce() -> bool) -> Option<Guard> {
        self.lock.lock();
        if is_queued() {
            return Some(Guard { cell: self, locked: true });
        }
        self.lock.unlock();
        None
    }

    /// Reaches the state without the lock, if nobody else can reach it.
    ///
    /// # Safety
    /// The caller has exclusive use of a holder of this cell for as long as the guard lives.
    #[inline]
    pub(super) unsafe fn if_alone(&'static self) -> Option<Guard> {
        // ORDERING: Acquire pairs with the Release in `Guard::drop`, the last access by a peer.
        (self.hints.load(Acquire) == ALONE).then(|| Guard { cell: self, locked: false })
    }

    /// A guess, which spares cloning a waker that will not be needed.
    #[inline]
    pub(super) fn seems_to_have_message(&self) -> bool {
        // ORDERING: the answer is checked under the lock.
        self.hints.load(Relaxed) & HAS_MESSAGE != 0
    }

    /// A guess, like `seems_to_have_message`.
    #[inline]
    pub(super) fn seems_to_have_receiver(&self) -> bool {
        // ORDERING: the answer is checked under the lock.
        self.hints.load(Relaxed) & HAS_RECEIVER != 0
    }
}

/// Exclusive access to a cell's state. No destructor, waker or other user code runs under it.
pub(super) struct Guard {
    cell: &'static Cell,
    locked: bool,
}

impl Guard {
    #[inline]
    pub(super) fn cell(&self) -> &'static Cell {
        self.cell
    }
}

impl Deref for Guard {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        // SAFETY: a guard is exclusive, by the contracts of its constructors.
        self.cell.state.with_mut(|state| unsafe { &*state })
    }
}

impl DerefMut for Guard {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        // SAFETY: a guard is exclusive, by the contracts of its constructors.
        self.cell.state.with_mut(|state| unsafe { &mut *state })
    }
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        let hints = self.hints();
        // ORDERING: Release hands the state to an owner that sees `ALONE`. From here on this
        // thread touches only the lock, which outlives any reuse of the cell.
        self.cell.hints.store(hints, Release);
        if self.locked {
            self.cell.lock.unlock();
        }
    }
}
