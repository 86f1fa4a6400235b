//! A heap's accounts. Unless an allocation is waiting, taking or leaving a place is one atomic operation.
//!
//! Accounts are pooled for ever, so a place is only a pointer, with no count of its own to keep. One
//! returns to the pool when its heap and its last channel have both gone.

use std::collections::BTreeMap;
use std::task::Waker;

use crate::loom::{AcqRel, Acquire, AtomicU64, AtomicUsize, Mutex, MutexGuard, Relaxed, lock};
use crate::pool::{self, pooled};

/// A heap's counts of channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Stats {
    /// Channels that have been allocated and have not returned.
    pub live: usize,
    /// The highest that `live` has been.
    pub peak: usize,
    /// All allocations so far. Reusing a channel at another type is not one. It stops at `usize::MAX`.
    pub allocated: usize,
}

// The fields of `Accounts::word`, from the low bits up.
const LIVE: u64 = (1 << 40) - 1;
/// Allocations are waiting or have been promised a place, so places change hands under the mutex.
const CONTENDED: u64 = 1 << 40;
/// The last clone of the heap has gone.
const ABANDONED: u64 = 1 << 41;
/// The unit of a count of recent allocations.
const ALLOCATION: u64 = 1 << 42;
/// That count is half full. Everyone who sees this waits for it to be carried over, so it cannot wrap.
const CARRY: u64 = 1 << 63;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

// ORDERING: `word` orders a place's leaving before its next taking, and the last use of a accounts
// before its reuse. `capacity` is set before the heap is shared, and `peak` orders nothing.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Accounts {
    word: AtomicU64,
    peak: AtomicU64,
    capacity: AtomicUsize,
    wait_list: Mutex<WaitList>,
}

#[derive(Default)]
struct WaitList {
    /// Allocations that the word no longer counts.
    carried: u64,
    /// Places that are kept for allocations that have left `waiting` and not yet run.
    promised: u64,
    waiting: BTreeMap<Ticket, Waker>,
    next_ticket: u64,
}

pooled!(Accounts, Accounts::default());

/// A heap's hold on its accounts.
pub(super) struct AccountsRef(&'static Accounts);

impl AccountsRef {
    pub(super) fn new(capacity: usize) -> Self {
        let accounts: &Accounts = pool::take();
        let mut wait_list = lock(&accounts.wait_list);
        *wait_list = WaitList::default();
        accounts.word.swap(0, AcqRel);
        accounts.peak.store(0, Relaxed);
        accounts.capacity.store(capacity, Relaxed);
        Self(accounts)
    }

    #[inline]
    pub(super) fn accounts(&self) -> &'static Accounts {
        self.0
    }
}

impl Drop for AccountsRef {
    fn drop(&mut self) {
        if self.0.word.fetch_or(ABANDONED, AcqRel) & LIVE == 0 {
            pool::give_back(self.0);
        }
    }
}

impl Accounts {
    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.capacity.load(Relaxed)
    }

    pub(super) fn stats(&self) -> Stats {
        let wait_list = lock(&self.wait_list);
        let word = self.word.load(Acquire);
        let counts = [word & LIVE, self.peak.load(Relaxed).max(word & LIVE), wait_list.carried + word / ALLOCATION];
        let [live, peak, allocated] = counts.map(|count| usize::try_from(count).unwrap_or(usize::MAX));
        Stats { live, peak, allocated }
    }

    /// Even if the heap is full.
    #[inline]
    pub(super) fn acquire(&self) {
        self.note_allocation(self.word.fetch_add(ALLOCATION + 1, AcqRel));
    }

    /// Gives false if the heap is full, or may be.
    #[inline]
    pub(super) fn try_acquire(&self) -> bool {
        let capacity = self.capacity();
        if capacity == usize::MAX {
            self.acquire();
            return true;
        }
        let take =
            |word: u64| (word & CONTENDED == 0 && word & LIVE < capacity as u64).then_some(word + ALLOCATION + 1);
        self.word.fetch_update(AcqRel, Relaxed, take).map(|before| self.note_allocation(before)).is_ok()
    }

    #[inline]
    fn note_allocation(&self, before: u64) {
        if before & LIVE >= self.peak.load(Relaxed) || before & CARRY != 0 {
            self.keep_records(before);
        }
    }

    #[cold]
    fn keep_records(&self, before: u64) {
        self.peak.fetch_max((before & LIVE) + 1, Relaxed);
        if before & CARRY != 0 {
            let mut wait_list = lock(&self.wait_list);
            wait_list.carried += (self.word.fetch_and(!CARRY, AcqRel) & CARRY) / ALLOCATION;
        }
    }

    #[inline]
    pub(super) fn release(&'static self) {
        let before = self.word.fetch_sub(1, AcqRel);
        if before & (CONTENDED | ABANDONED) != 0 {
            self.release_contended(before);
        }
    }

    #[cold]
    fn release_contended(&'static self, before: u64) {
        if before & ABANDONED == 0 {
            // The accounts may serve another heap by now, where this does only what is due anyway.
            self.promise_to_next(lock(&self.wait_list));
        } else if before & LIVE == 1 {
            pool::give_back(self);
        }
    }

    fn has_room(&self, wait_list: &WaitList, word: u64) -> bool {
        (word & LIVE) + wait_list.promised < self.capacity() as u64
    }

    /// Unlocks, and wakes the first in line if there is room for it.
    fn promise_to_next(&self, mut wait_list: MutexGuard<'_, WaitList>) {
        let next = self.has_room(&wait_list, self.word.load(Acquire)).then(|| wait_list.waiting.pop_first()).flatten();
        wait_list.promised += u64::from(next.is_some());
        self.unlock(wait_list);
        if let Some((_, waker)) = next {
            waker.wake();
        }
    }

    fn unlock(&self, wait_list: MutexGuard<'_, WaitList>) {
        if wait_list.promised == 0 && wait_list.waiting.is_empty() {
            self.word.fetch_and(!CONTENDED, AcqRel);
        }
    }

    /// Takes a place that nobody else may have been given meanwhile, and unlocks.
    fn admit(&self, wait_list: MutexGuard<'_, WaitList>) {
        let before = self.word.fetch_add(ALLOCATION + 1, AcqRel);
        self.unlock(wait_list);
        self.note_allocation(before);
    }

    /// Gives a ticket if it has to wait.
    pub(super) fn acquire_or_queue(&self) -> Option<Ticket> {
        let mut wait_list = lock(&self.wait_list);
        let word = self.word.fetch_or(CONTENDED, AcqRel);
        if wait_list.waiting.is_empty() && self.has_room(&wait_list, word) {
            self.admit(wait_list);
            return None;
        }
        let ticket = Ticket(wait_list.next_ticket);
        wait_list.next_ticket += 1;
        // The real waker is cloned outside the lock.
        wait_list.waiting.insert(ticket, Waker::noop().clone());
        Some(ticket)
    }

    /// If the ticket's turn has not come, swaps its waker with this one, and gives false.
    pub(super) fn acquire_promised(&self, ticket: Ticket, waker: &mut Waker) -> bool {
        let mut wait_list = lock(&self.wait_list);
        if let Some(registered) = wait_list.waiting.get_mut(&ticket) {
            std::mem::swap(registered, waker);
            return false;
        }
        wait_list.promised -= 1;
        self.admit(wait_list);
        true
    }

    pub(super) fn withdraw(&self, ticket: Ticket) {
        let mut wait_list = lock(&self.wait_list);
        let waker = wait_list.waiting.remove(&ticket);
        wait_list.promised -= u64::from(waker.is_none());
        self.promise_to_next(wait_list);
    }
}
