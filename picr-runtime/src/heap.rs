//! Heaps: who a channel is counted against, and how many there may be.
//!
//! Cells come from one process-wide pool. A heap only keeps the accounts, and the default heap
//! keeps none.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::{self, Debug, Formatter};
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use pin_project_lite::pin_project;

use crate::sync::{Mutex, lock, per_thread};

/// A set of channels that is counted, and may be bounded. Clones refer to the same heap.
///
/// All heaps take their channels from one pool, which never shrinks. It has as many as were live at
/// the peak, rounded up to a multiple of 64, and up to 128 more for each thread. A pooled channel
/// keeps 64 bytes and a place in a list. One that has carried posts may keep 320 bytes more.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::{Heap, Unique};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let heap = Heap::with_capacity(100);
/// heap.scope(async { Unique::<u32>::alloc().await.free() }).await;
/// let stats = heap.stats();
/// assert_eq!((stats.live, stats.peak, stats.allocated), (0, 1, 1));
/// # }
/// ```
#[derive(Clone)]
pub struct Heap(Arc<Mutex<Ledger>>);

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

struct Ledger {
    capacity: usize,
    stats: Stats,
    /// Places that are kept for allocations that have left `waiting` and not yet run.
    promised: usize,
    waiting: BTreeMap<u64, Waker>,
    next_ticket: u64,
}

impl Ledger {
    fn has_room(&self) -> bool {
        self.stats.live + self.promised < self.capacity
    }

    fn count_allocation(&mut self) {
        self.stats.live += 1;
        self.stats.peak = self.stats.peak.max(self.stats.live);
        self.stats.allocated = self.stats.allocated.saturating_add(1);
    }

    fn promise_to_next(&mut self) -> Option<Waker> {
        if !self.has_room() {
            return None;
        }
        let (_, waker) = self.waiting.pop_first()?;
        self.promised += 1;
        Some(waker)
    }
}

per_thread! {
    /// The heap of the innermost scope being polled on this thread.
    /// It is empty when the thread ends, and cheaper to reach for having no destructor.
    static CURRENT: ManuallyDrop<RefCell<Option<Heap>>> = ManuallyDrop::new(RefCell::new(None));
}

impl Heap {
    /// A heap with no bound.
    #[must_use]
    pub fn new() -> Self {
        Self::with_capacity(usize::MAX)
    }

    /// A heap on which `alloc`, `new` and [`Unique::alloc`](crate::Unique::alloc) wait, in order of
    /// arrival, while `capacity` channels are live.
    ///
    /// Constructors such as [`Shared::new`](crate::Shared::new) cannot wait. Their channels count
    /// towards the capacity and may exceed it.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        let ledger =
            Ledger { capacity, stats: Stats::default(), promised: 0, waiting: BTreeMap::new(), next_ticket: 0 };
        Self(Arc::new(Mutex::new(ledger)))
    }

    /// Runs `future` with this as the heap for its channels. `spawn { … }` inherits it;
    /// `tokio::spawn` does not.
    pub fn scope<F: IntoFuture>(&self, future: F) -> impl Future<Output = F::Output> + use<F> {
        Scope { heap: Some(self.clone()), is_isolated: false, future: future.into_future() }
    }

    /// The counts at this moment.
    #[must_use]
    pub fn stats(&self) -> Stats {
        lock(&self.0).stats
    }

    #[inline]
    fn current() -> Option<Self> {
        CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
    }

    fn update(&self, change: impl FnOnce(&mut Ledger)) {
        let next = {
            let mut ledger = lock(&self.0);
            change(&mut ledger);
            ledger.promise_to_next()
        };
        if let Some(waker) = next {
            waker.wake();
        }
    }
}

impl Default for Heap {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Heap {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (capacity, stats) = {
            let ledger = lock(&self.0);
            (Some(ledger.capacity).filter(|&capacity| capacity < usize::MAX), ledger.stats)
        };
        f.debug_struct("Heap").field("capacity", &capacity).field("stats", &stats).finish()
    }
}

/// One live channel's place in a heap, given up on drop.
pub(crate) struct Place(Heap);

impl Place {
    /// A place in the current heap, even if that is full. The default heap has no places.
    #[inline]
    pub(crate) fn at_once() -> Option<Self> {
        let heap = Heap::current()?;
        lock(&heap.0).count_allocation();
        Some(Self(heap))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.update(|ledger| ledger.stats.live -= 1);
    }
}

/// A wait for a place in the heap that is current when it is first polled.
#[derive(Debug, Default)]
pub(crate) struct Admission {
    queued: Option<(Heap, u64)>,
}

impl Admission {
    #[inline]
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<Place>> {
        if self.queued.is_some() {
            return self.poll_queued(cx).map(Some);
        }
        match Heap::current() {
            Some(heap) => self.arrive(heap, cx).map(Some),
            None => Poll::Ready(None),
        }
    }

    fn arrive(&mut self, heap: Heap, cx: &mut Context<'_>) -> Poll<Place> {
        let mut ledger = lock(&heap.0);
        if ledger.has_room() {
            ledger.count_allocation();
            drop(ledger);
            return Poll::Ready(Place(heap));
        }
        let ticket = ledger.next_ticket;
        ledger.next_ticket += 1;
        // The real waker is cloned outside the lock.
        ledger.waiting.insert(ticket, Waker::noop().clone());
        drop(ledger);
        self.queued = Some((heap, ticket));
        self.poll_queued(cx)
    }

    fn poll_queued(&mut self, cx: &mut Context<'_>) -> Poll<Place> {
        let mut waker = cx.waker().clone();
        let admitted = self.queued.take_if(|(heap, ticket)| {
            let mut ledger = lock(&heap.0);
            if let Some(registered) = ledger.waiting.get_mut(ticket) {
                std::mem::swap(registered, &mut waker);
                return false;
            }
            ledger.promised -= 1;
            ledger.count_allocation();
            true
        });
        admitted.map_or(Poll::Pending, |(heap, _)| Poll::Ready(Place(heap)))
    }

    fn withdraw(heap: &Heap, ticket: u64) {
        let mut waker = None;
        heap.update(|ledger| {
            waker = ledger.waiting.remove(&ticket);
            ledger.promised -= usize::from(waker.is_none());
        });
    }
}

impl Drop for Admission {
    #[inline]
    fn drop(&mut self) {
        if let Some((heap, ticket)) = &self.queued {
            Self::withdraw(heap, *ticket);
        }
    }
}

pin_project! {
    /// A future that is polled with `heap` as the current heap.
    pub(crate) struct Scope<F> {
        heap: Option<Heap>,
        is_isolated: bool,
        #[pin]
        future: F,
    }
}

impl<F> Scope<F> {
    pub(crate) fn inherited(future: F) -> Self {
        Self { heap: Heap::current(), is_isolated: false, future }
    }

    /// For a future that is polled within other scopes. It hides their heap even if its own is the default.
    pub(crate) fn isolated(future: F) -> Self {
        Self { heap: Heap::current(), is_isolated: true, future }
    }
}

impl<F: Future> Future for Scope<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _entered = (this.heap.is_some() || *this.is_isolated).then(|| Entered::new(this.heap));
        this.future.poll(cx)
    }
}

/// Swaps a scope's heap with the current one, and back again on drop.
struct Entered<'a>(&'a mut Option<Heap>);

impl<'a> Entered<'a> {
    fn new(heap: &'a mut Option<Heap>) -> Self {
        let mut entered = Self(heap);
        entered.swap();
        entered
    }

    fn swap(&mut self) {
        let _ = CURRENT.try_with(|current| *self.0 = current.replace(self.0.take()));
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        self.swap();
    }
}
