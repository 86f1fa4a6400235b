//! A heap's accounts. Unless an allocation is waiting, taking or leaving a place is one atomic operation.
//!
//! Ledgers are pooled for ever, so a place is only a pointer, with no count of its own to keep. One
//! returns to the pool when its heap and its last channel have both gone.

use std::collections::BTreeMap;
use std::task::Waker;

use super::Stats;
use crate::pool::{self, pooled};
use crate::sync::{AcqRel, Acquire, AtomicU64, AtomicUsize, Mutex, MutexGuard, Relaxed, lock};

// The fields of `Ledger::word`, from the low bits up.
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

// ORDERING: `word` orders a place's leaving before its next taking, and the last use of a ledger
// before its reuse. `capacity` is set before the heap is shared, and `peak` orders nothing.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Ledger {
    word: AtomicU64,
    peak: AtomicU64,
    capacity: AtomicUsize,
    line: Mutex<Line>,
}

#[derive(Default)]
struct Line {
    /// Allocations that the word no longer counts.
    carried: u64,
    /// Places that are kept for allocations that have left `waiting` and not yet run.
    promised: u64,
    waiting: BTreeMap<Ticket, Waker>,
    next_ticket: u64,
}

pooled!(Ledger, Ledger::default());

/// A heap's hold on its ledger.
pub(super) struct Lease(&'static Ledger);

impl Lease {
    pub(super) fn new(capacity: usize) -> Self {
        let ledger: &Ledger = pool::take();
        let mut line = lock(&ledger.line);
        *line = Line::default();
        ledger.word.swap(0, AcqRel);
        ledger.peak.store(0, Relaxed);
        ledger.capacity.store(capacity, Relaxed);
        Self(ledger)
    }

    #[inline]
    pub(super) fn ledger(&self) -> &'static Ledger {
        self.0
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.0.word.fetch_or(ABANDONED, AcqRel) & LIVE == 0 {
            pool::give_back(self.0);
        }
    }
}

impl Ledger {
    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.capacity.load(Relaxed)
    }

    pub(super) fn stats(&self) -> Stats {
        let line = lock(&self.line);
        let word = self.word.load(Acquire);
        let counts = [word & LIVE, self.peak.load(Relaxed).max(word & LIVE), line.carried + word / ALLOCATION];
        let [live, peak, allocated] = counts.map(|count| usize::try_from(count).unwrap_or(usize::MAX));
        Stats { live, peak, allocated }
    }

    /// Even if the heap is full.
    #[inline]
    pub(super) fn take_place(&self) {
        self.note_allocation(self.word.fetch_add(ALLOCATION + 1, AcqRel));
    }

    /// Gives false if the heap is full, or may be.
    #[inline]
    pub(super) fn take_place_if_free(&self) -> bool {
        let capacity = self.capacity();
        if capacity == usize::MAX {
            self.take_place();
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
            let mut line = lock(&self.line);
            line.carried += (self.word.fetch_and(!CARRY, AcqRel) & CARRY) / ALLOCATION;
        }
    }

    #[inline]
    pub(super) fn leave_place(&'static self) {
        let before = self.word.fetch_sub(1, AcqRel);
        if before & (CONTENDED | ABANDONED) != 0 {
            self.pass_place_on(before);
        }
    }

    #[cold]
    fn pass_place_on(&'static self, before: u64) {
        if before & ABANDONED == 0 {
            // The ledger may serve another heap by now, where this does only what is due anyway.
            self.promise_to_next(lock(&self.line));
        } else if before & LIVE == 1 {
            pool::give_back(self);
        }
    }

    fn has_room(&self, line: &Line, word: u64) -> bool {
        (word & LIVE) + line.promised < self.capacity() as u64
    }

    /// Unlocks, and wakes the first in line if there is room for it.
    fn promise_to_next(&self, mut line: MutexGuard<'_, Line>) {
        let next = self.has_room(&line, self.word.load(Acquire)).then(|| line.waiting.pop_first()).flatten();
        line.promised += u64::from(next.is_some());
        self.unlock(line);
        if let Some((_, waker)) = next {
            waker.wake();
        }
    }

    fn unlock(&self, line: MutexGuard<'_, Line>) {
        if line.promised == 0 && line.waiting.is_empty() {
            self.word.fetch_and(!CONTENDED, AcqRel);
        }
    }

    /// Takes a place that nobody else may have been given meanwhile, and unlocks.
    fn admit(&self, line: MutexGuard<'_, Line>) {
        let before = self.word.fetch_add(ALLOCATION + 1, AcqRel);
        self.unlock(line);
        self.note_allocation(before);
    }

    /// Gives a ticket if it has to wait.
    pub(super) fn take_place_or_queue(&self) -> Option<Ticket> {
        let mut line = lock(&self.line);
        let word = self.word.fetch_or(CONTENDED, AcqRel);
        if line.waiting.is_empty() && self.has_room(&line, word) {
            self.admit(line);
            return None;
        }
        let ticket = Ticket(line.next_ticket);
        line.next_ticket += 1;
        // The real waker is cloned outside the lock.
        line.waiting.insert(ticket, Waker::noop().clone());
        Some(ticket)
    }

    /// If the ticket's turn has not come, swaps its waker with this one, and gives false.
    pub(super) fn take_promised_place(&self, ticket: Ticket, waker: &mut Waker) -> bool {
        let mut line = lock(&self.line);
        if let Some(registered) = line.waiting.get_mut(&ticket) {
            std::mem::swap(registered, waker);
            return false;
        }
        line.promised -= 1;
        self.admit(line);
        true
    }

    pub(super) fn withdraw(&self, ticket: Ticket) {
        let mut line = lock(&self.line);
        let waker = line.waiting.remove(&ticket);
        line.promised -= u64::from(waker.is_none());
        self.promise_to_next(line);
    }
}
