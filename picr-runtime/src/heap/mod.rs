//! Heaps: who a channel is counted against, and how many there may be.
//!
//! Channels come from one process-wide pool. A heap only keeps the accounts, and the default heap
//! keeps none.

mod accounts;

use std::cell::RefCell;
use std::fmt::{self, Debug, Formatter};
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

pub use accounts::Stats;
use accounts::{Accounts, AccountsRef, Ticket};
use pin_project_lite::pin_project;

use crate::loom::per_thread;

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
pub struct Heap(Arc<AccountsRef>);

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
        Self(Arc::new(AccountsRef::new(capacity)))
    }

    /// Runs `future` with this as the heap for its channels. `spawn { … }` inherits it;
    /// `tokio::spawn` does not.
    pub fn scope<F: IntoFuture>(&self, future: F) -> impl Future<Output = F::Output> + use<F> {
        Scope { heap: Some(self.clone()), is_isolated: false, future: future.into_future() }
    }

    /// The counts at this moment.
    #[must_use]
    pub fn stats(&self) -> Stats {
        self.0.accounts().stats()
    }

    #[inline]
    fn current() -> Option<Self> {
        CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
    }

    /// The current heap's accounts. They stay its own until the caller returns to the scope.
    #[inline]
    fn current_accounts() -> Option<&'static Accounts> {
        CURRENT.try_with(|current| current.borrow().as_ref().map(|heap| heap.0.accounts())).ok().flatten()
    }
}

impl Default for Heap {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Heap {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (capacity, stats) =
            (Some(self.0.accounts().capacity()).filter(|&capacity| capacity < usize::MAX), self.stats());
        f.debug_struct("Heap").field("capacity", &capacity).field("stats", &stats).finish()
    }
}

/// One live channel's place in a heap, given up on drop.
pub(crate) struct HeapPermit(&'static Accounts);

impl HeapPermit {
    /// A place in the current heap, even if that is full. The default heap has no places.
    #[inline]
    pub(crate) fn at_once() -> Option<Self> {
        let accounts = Heap::current_accounts()?;
        accounts.acquire();
        Some(Self(accounts))
    }
}

impl Drop for HeapPermit {
    #[inline]
    fn drop(&mut self) {
        self.0.release();
    }
}

/// A wait for a place in the heap that is current when it is first polled.
#[derive(Debug, Default)]
pub(crate) struct Acquire {
    queued: Option<(Heap, Ticket)>,
}

impl Acquire {
    #[inline]
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<HeapPermit>> {
        if self.queued.is_none() {
            let Some(accounts) = Heap::current_accounts() else { return Poll::Ready(None) };
            if accounts.try_acquire() {
                return Poll::Ready(Some(HeapPermit(accounts)));
            }
        }
        self.wait(cx)
    }

    #[cold]
    fn wait(&mut self, cx: &mut Context<'_>) -> Poll<Option<HeapPermit>> {
        if self.queued.is_none() {
            let Some(heap) = Heap::current() else { return Poll::Ready(None) };
            let Some(ticket) = heap.0.accounts().acquire_or_queue() else {
                return Poll::Ready(Some(HeapPermit(heap.0.accounts())));
            };
            self.queued = Some((heap, ticket));
        }
        let mut waker = cx.waker().clone();
        let admitted = self.queued.take_if(|(heap, ticket)| heap.0.accounts().acquire_promised(*ticket, &mut waker));
        admitted.map_or(Poll::Pending, |(heap, _)| Poll::Ready(Some(HeapPermit(heap.0.accounts()))))
    }
}

impl Drop for Acquire {
    #[inline]
    fn drop(&mut self) {
        if let Some((heap, ticket)) = &self.queued {
            heap.0.accounts().withdraw(*ticket);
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
        let _entered = (this.heap.is_some() || *this.is_isolated && Heap::current_accounts().is_some())
            .then(|| Entered::new(this.heap));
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
