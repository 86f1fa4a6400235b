//! The memory of an idle channel, as the allocator sees it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use picr::Unique;
use tokio::sync::{mpsc, oneshot};

const CHANNELS: usize = 1 << 16;

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicUsize = AtomicUsize::new(0);

/// It counts only on request, so that the timed cases pay for no shared counter.
struct Counting;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if IS_COUNTING.load(Relaxed) {
            BYTES.fetch_add(layout.size(), Relaxed);
        }
        // SAFETY: the caller's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if IS_COUNTING.load(Relaxed) {
            BYTES.fetch_sub(layout.size(), Relaxed);
        }
        // SAFETY: the caller's.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if IS_COUNTING.load(Relaxed) {
            BYTES.fetch_add(size.wrapping_sub(layout.size()), Relaxed);
        }
        // SAFETY: the caller's.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub struct Size {
    pub name: &'static str,
    pub heap: usize,
    pub handle: usize,
}

fn size<Sender, Receiver>(name: &'static str, create: impl Fn() -> (Sender, Receiver)) -> Size {
    let mut channels = Vec::with_capacity(CHANNELS);
    BYTES.store(0, Relaxed);
    IS_COUNTING.store(true, Relaxed);
    channels.resize_with(CHANNELS, create);
    IS_COUNTING.store(false, Relaxed);
    Size { name, heap: BYTES.load(Relaxed) / CHANNELS, handle: size_of::<Sender>().max(size_of::<Receiver>()) }
}

pub fn measure() -> Vec<Size> {
    vec![
        size("picr, any payload", || Unique::<[u8; 1024]>::new().split()),
        size("tokio oneshot of `u64`", oneshot::channel::<u64>),
        size("tokio oneshot of 1 KB", oneshot::channel::<[u8; 1024]>),
        size("tokio unbounded mpsc of `u64`", mpsc::unbounded_channel::<u64>),
    ]
}
