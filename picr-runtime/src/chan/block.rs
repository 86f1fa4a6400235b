//! The allocations in which messages are buffered.
//!
//! A small block is rounded up to one of a few sizes, and goes to a free list for that size when it is spent.
//! So a warm program allocates nothing for a reply that is posted early, or for a short-lived buffer.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The smallest size, with its head. Such a block stays with its `Chan` in the pool.
pub(super) const SMALLEST: usize = 96;
/// How many sizes there are, each twice the last.
const SIZES: usize = 9;
/// The most that the list for one size holds.
const FREE_BYTES: usize = 128 * 1024;

/// Nothing waits under these locks, so they are std's under loom too.
static FREE_LISTS: [Mutex<FreeList>; SIZES] = [const { Mutex::new(FreeList { first: None, bytes: 0 }) }; SIZES];

struct FreeList {
    first: Option<NonNull<Block>>,
    bytes: usize,
}

// SAFETY: it owns its blocks, which hold no messages.
unsafe impl Send for FreeList {}

/// The list for blocks that are large enough, and their size.
fn free_list(layout: Layout) -> Option<(MutexGuard<'static, FreeList>, usize)> {
    let index = layout.size().div_ceil(SMALLEST).next_power_of_two().trailing_zeros() as usize;
    let list = FREE_LISTS.get(index).filter(|_| layout.align() == align_of::<Block>())?;
    Some((list.lock().unwrap_or_else(PoisonError::into_inner), SMALLEST << index))
}

/// The head of an allocation. The messages follow it.
#[repr(align(16))]
pub(super) struct Block {
    pub(super) next: Option<NonNull<Block>>,
    pub(super) layout: Layout,
}

impl Block {
    /// With room for at least so many messages.
    pub(super) fn allocate<T>(slots: usize) -> NonNull<Self> {
        let align = align_of::<T>().max(align_of::<Self>());
        let layout = |size: usize| Layout::from_size_align(size, align).expect("a message is too large");
        let mut size = size_of::<Self>().max(align) + slots * size_of::<T>();
        if let Some((mut list, rounded)) = free_list(layout(size)) {
            if let Some(block) = list.first {
                // SAFETY: the list owns its blocks.
                (list.first, list.bytes) = (unsafe { (*block.as_ptr()).next.take() }, list.bytes - rounded);
                return block;
            }
            size = rounded;
        }
        let layout = layout(size);
        // SAFETY: the size is not zero, and the allocation starts with room for a `Block`.
        unsafe {
            let block = NonNull::new(alloc::alloc(layout)).unwrap_or_else(|| alloc::handle_alloc_error(layout)).cast();
            block.write(Self { next: None, layout });
            block
        }
    }
}

/// A chain of blocks that nothing else points to. Freeing them may be slow, so it is dropped after the unlock.
#[must_use]
pub(super) struct Spent(pub(super) Option<NonNull<Block>>);

impl Spent {
    pub(super) const NOTHING: Self = Self(None);

    #[cold]
    fn free(&mut self) {
        while let Some(block) = self.0 {
            // SAFETY: each block is live, and is reached once.
            unsafe {
                let layout = block.as_ref().layout;
                self.0 = block.as_ref().next;
                match free_list(layout).filter(|(list, size)| list.bytes + size <= FREE_BYTES) {
                    Some((mut list, size)) => {
                        (*block.as_ptr()).next = list.first.replace(block);
                        list.bytes += size;
                    }
                    None => alloc::dealloc(block.as_ptr().cast(), layout),
                }
            }
        }
    }
}

impl Drop for Spent {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.free();
        }
    }
}
