//! The wakers of 64 processes, and the bits that they set.
//!
//! Waking a process sets its bit: a `local` one with plain stores if this thread is polling its driver, and
//! otherwise a `remote` one, of which the first wakes the driver. The driver polls only the processes whose
//! bits are set.
//!
//! A driver's first page is its *root*, which also speaks for its further pages. Pages are pooled
//! for ever, so a waker is only a tagged pointer, with no count to keep. One that outlives its
//! process causes at worst a spurious poll.

use std::mem::ManuallyDrop;
use std::ptr;
use std::task::{RawWaker, RawWakerVTable, Waker};

use crate::coop;
use crate::loom::{
    AcqRel, Acquire, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Mutex, Relaxed, Release, lock, per_thread,
};
use crate::pool::pooled;

pub(crate) const PAGE_SIZE: usize = 64;

// ORDERING: `local`, `next_ready` and `first_ready` belong to the thread that is polling the
// driver, and are atomic only so that a page is `Sync`. A thread finds its own id in `poller` only
// between its own two stores there. So all of these are Relaxed.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct WakerPage {
    /// Processes woken from within the driver's poll.
    local: AtomicU64,
    /// Processes woken from anywhere else.
    remote: AtomicU64,
    /// For a further page: its root, its number from 1, and its link in the root's ready list.
    root: AtomicPtr<WakerPage>,
    number: AtomicUsize,
    next_ready: AtomicUsize,
    /// For a root: the thread that is polling, and the list of further pages with `local` bits.
    poller: AtomicUsize,
    first_ready: AtomicUsize,
    /// For a root whose driver is a process of another driver: the data of that process's waker.
    /// It stays from poll to poll, so a nested driver parks and is woken without the lock.
    parent: AtomicPtr<()>,
    has_remote_pages: AtomicBool,
    remote_wakes: Mutex<RemoteWakes>,
    /// The driver's list of further pages rests here, to keep its capacity.
    pub(crate) spare_list: Mutex<Vec<&'static WakerPage>>,
}

#[derive(Default)]
struct RemoteWakes {
    /// The driver's own waker while it is parked, unless that is a `parent`.
    waker: Option<Waker>,
    /// Further pages with `remote` bits.
    pages: Vec<usize>,
}

pooled!(WakerPage, WakerPage::default());

per_thread! {
    static THREAD: u8 = 0;
}

/// Not zero, and different for all running threads.
#[inline]
fn thread_id() -> usize {
    THREAD.try_with(|marker| ptr::from_ref(marker).addr()).unwrap_or(usize::MAX)
}

static VTABLE: RawWakerVTable =
    RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), wake_process, wake_process, drop_waker);

#[inline(always)]
pub(crate) fn clone(waker: &Waker) -> Waker {
    if ptr::eq(waker.vtable(), &VTABLE) {
        // SAFETY: a page's waker owns nothing.
        return unsafe { ptr::read(waker) };
    }
    crate::hooks::waker_for(waker).unwrap_or_else(|| waker.clone())
}

/// Wakes a caller whose reply has come.
#[inline(always)]
pub(crate) fn wake_caller(waker: Waker) {
    if !ptr::eq(waker.vtable(), &VTABLE) {
        coop::note_reply();
    }
    wake(Some(waker));
}

#[inline(always)]
pub(crate) fn wake(waker: Option<Waker>) {
    match waker {
        // SAFETY: only `WakerPage::waker` uses this table.
        Some(waker) if ptr::eq(waker.vtable(), &VTABLE) => unsafe { wake_process(ManuallyDrop::new(waker).data()) },
        Some(waker) => waker.wake(),
        None => {}
    }
}

/// # Safety
/// `data` comes from `WakerPage::waker`.
#[inline]
unsafe fn page_and_bit(data: *const ()) -> (&'static WakerPage, u64) {
    // SAFETY: without its tag this is a `&'static WakerPage`.
    let page = unsafe { &*data.map_addr(|address| address & !(PAGE_SIZE - 1)).cast::<WakerPage>() };
    (page, 1 << (data.addr() % PAGE_SIZE))
}

/// # Safety
/// `data` comes from `WakerPage::waker`.
unsafe fn drop_waker(data: *const ()) {
    // SAFETY: the data comes from `WakerPage::waker`.
    let (page, bit) = unsafe { page_and_bit(data) };
    // Futures drop wakers all the time as they are polled.
    if !cfg!(picr_loom) && page.root().unwrap_or(page).poller.load(Relaxed) != thread_id() && coop::is_after_block_on()
    {
        page.wake_indirectly(bit, thread_id());
    }
}

/// # Safety
/// `data` comes from `WakerPage::waker`.
#[inline]
unsafe fn wake_process(data: *const ()) {
    // SAFETY: the data comes from `WakerPage::waker`.
    let (page, bit) = unsafe { page_and_bit(data) };
    let thread = thread_id();
    if page.poller.load(Relaxed) == thread {
        page.local.store(page.local.load(Relaxed) | bit, Relaxed);
    } else {
        page.wake_indirectly(bit, thread);
    }
}

impl WakerPage {
    #[inline]
    pub(crate) fn waker(&'static self, index: usize) -> ManuallyDrop<Waker> {
        let data = ptr::from_ref(self).map_addr(|address| address | (index % PAGE_SIZE));
        // SAFETY: the page lives for ever and is `Sync`, and its alignment leaves room for the tag.
        ManuallyDrop::new(unsafe { Waker::new(data.cast(), &VTABLE) })
    }

    #[inline]
    fn root(&self) -> Option<&'static Self> {
        // ORDERING: Acquire pairs with the store in `rehome`, so that the root is seen initialised.
        // SAFETY: only null and `&'static WakerPage` are stored.
        unsafe { self.root.load(Acquire).as_ref() }
    }

    /// Makes this a further page of `root`, or a page on its own again.
    pub(crate) fn rehome(&self, root: Option<&'static Self>, number: usize) {
        lock(&self.remote_wakes).pages.clear();
        self.local.store(0, Relaxed);
        self.number.store(number, Relaxed);
        self.root.store(root.map_or(ptr::null_mut(), |root| ptr::from_ref(root).cast_mut()), Release);
        // ORDERING: a late waker either has its bit cleared here, or acquires the new home.
        self.remote.swap(0, AcqRel);
    }

    #[inline]
    fn wake_indirectly(&self, bit: u64, thread: usize) {
        if let Some(root) = self.root()
            && root.poller.load(Relaxed) == thread
        {
            return root.mark(self, bit);
        }
        // ORDERING: Release publishes the cause of the wake-up to `take_remote`; Acquire, see `rehome`.
        if self.remote.fetch_or(bit, AcqRel) == 0 {
            self.wake_driver();
        }
    }

    /// Out of line, because only the first of a run of wake-ups gets here.
    #[inline(never)]
    fn wake_driver(&self) {
        let root = self.root().inspect(|root| root.push_remote_page(self)).unwrap_or(self);
        // ORDERING: see `set_parent`.
        let parent = root.parent.load(Acquire);
        if parent.is_null() {
            root.wake_foreign_driver();
        } else {
            // SAFETY: only null and the data of a page's waker are stored.
            unsafe { wake_process(parent) };
        }
    }

    #[inline(never)]
    fn push_remote_page(&self, from: &Self) {
        let mut remote_wakes = lock(&self.remote_wakes);
        remote_wakes.pages.push(from.number.load(Relaxed));
        // ORDERING: the driver looks again under the lock, or is polled again after a wake-up.
        self.has_remote_pages.store(true, Relaxed);
    }

    #[inline(never)]
    fn wake_foreign_driver(&self) {
        let waker = lock(&self.remote_wakes).waker.take();
        wake(waker);
    }

    #[inline]
    fn take_remote(&self) -> u64 {
        // ORDERING: see `wake_indirectly`.
        self.remote.swap(0, AcqRel)
    }

    /// The processes to poll now.
    #[inline]
    pub(crate) fn take_ready(&self) -> u64 {
        let ready = self.local.load(Relaxed);
        self.local.store(0, Relaxed);
        ready
    }

    #[inline]
    pub(crate) fn next_ready(&self) -> usize {
        self.next_ready.load(Relaxed)
    }
}

/// What a driver does with its root.
impl WakerPage {
    #[inline]
    pub(crate) fn enter(&self) {
        // A thread whose id is gone takes the remote path.
        self.poller.store(Some(thread_id()).filter(|&id| id != usize::MAX).unwrap_or(0), Relaxed);
    }

    #[inline]
    pub(crate) fn leave(&self) {
        self.poller.store(0, Relaxed);
    }

    /// Marks processes of this root, or of one of its further pages, as ready.
    #[inline]
    pub(crate) fn mark(&self, page: &Self, bits: u64) {
        let before = page.local.load(Relaxed);
        page.local.store(before | bits, Relaxed);
        if before == 0 && bits != 0 && !ptr::eq(self, page) {
            page.next_ready.store(self.first_ready.load(Relaxed), Relaxed);
            self.first_ready.store(page.number.load(Relaxed), Relaxed);
        }
    }

    /// The number of the first further page that is ready, or 0. `next_ready` gives the rest.
    #[inline]
    pub(crate) fn take_ready_list(&self) -> usize {
        let first = self.first_ready.load(Relaxed);
        self.first_ready.store(0, Relaxed);
        first
    }

    /// Marks the processes that were woken from elsewhere, and tells whether any at all is ready.
    #[inline]
    pub(crate) fn gather(&self, further: &[&'static Self]) -> bool {
        // ORDERING: both loads are hints. `park` decides under the lock, and a nested driver is polled
        // again by its parent, which acquires the wake-up.
        if self.remote.load(Relaxed) != 0 {
            self.mark(self, self.take_remote());
        }
        if self.has_remote_pages.load(Relaxed) {
            self.take_remote_pages(further);
        }
        self.has_any_ready()
    }

    #[inline]
    pub(crate) fn has_any_ready(&self) -> bool {
        self.local.load(Relaxed) != 0 || self.first_ready.load(Relaxed) != 0
    }

    fn take_remote_pages(&self, further: &[&'static Self]) {
        let mut remote_wakes = lock(&self.remote_wakes);
        self.has_remote_pages.store(false, Relaxed);
        // A late waker may have named a page that this driver does not have.
        for page in remote_wakes.pages.drain(..).filter_map(|number| further.get(number.wrapping_sub(1))) {
            self.mark(page, page.take_remote());
        }
    }

    /// Whether the driver has last parked as a process of another.
    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        !self.parent.load(Relaxed).is_null()
    }

    /// Whether `waker` is already the one that every wake-up reaches.
    #[inline]
    pub(crate) fn has_parent(&self, waker: &Waker) -> bool {
        // ORDERING: only the driver stores here.
        ptr::eq(waker.vtable(), &VTABLE) && ptr::eq(self.parent.load(Relaxed), waker.data())
    }

    /// Has `waker` woken with the next process. Gives false if one has been woken already.
    pub(crate) fn park(&self, waker: &Waker) -> bool {
        let is_nested = ptr::eq(waker.vtable(), &VTABLE);
        self.set_parent(if is_nested { waker.data() } else { ptr::null() });
        let mut waker = (!is_nested).then(|| clone(waker));
        let mut remote_wakes = lock(&self.remote_wakes);
        // ORDERING: a waker sets its bit, or leaves mail, before it looks for the driver's waker.
        // So its mark is seen here, or it finds that waker.
        let idle = self.remote.load(Relaxed) == 0 && remote_wakes.pages.is_empty();
        std::mem::swap(&mut remote_wakes.waker, &mut waker);
        idle
    }

    fn set_parent(&self, parent: *const ()) {
        if !ptr::eq(self.parent.load(Relaxed), parent) {
            self.parent.store(parent.cast_mut(), Release);
            // ORDERING: a waker either has its bit taken here, or acquires the new parent.
            self.mark(self, self.take_remote());
        }
    }

    /// Lets go of the waker given to `park`.
    pub(crate) fn unpark(&self) {
        if self.parent.load(Relaxed).is_null() {
            let _waker = lock(&self.remote_wakes).waker.take();
        }
        self.set_parent(ptr::null());
    }
}
