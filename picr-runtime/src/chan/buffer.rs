//! Buffered messages, in linked blocks. They are measured in bytes, so that they survive a change of type.
//!
//! The writer fills the last block, and the reader empties the first, which is then kept as a spare.
//! A step copies one message, and allocates at most one block, whatever the backlog.

use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::block::{self, Block, Spent};

/// Later blocks grow with the backlog, to a size that allocators give back to the system by itself.
const LARGEST_BYTES: usize = 256 * 1024;
/// A channel that has drained keeps a block of this size, or of one message.
const IDLE_BYTES: usize = 32 * 1024;

/// The rest of a block.
#[derive(Clone, Copy)]
struct Span {
    next: *mut u8,
    end: *mut u8,
}

impl Span {
    const EMPTY: Self = Self { next: ptr::null_mut(), end: ptr::null_mut() };

    /// # Safety
    /// The block is live.
    #[inline]
    unsafe fn of(block: NonNull<Block>) -> Self {
        // SAFETY: the block is live, and both offsets are within it.
        unsafe {
            let (start, layout) = (block.as_ptr().cast::<u8>(), block.as_ref().layout);
            Self { next: start.add(size_of::<Block>().max(layout.align())), end: start.add(layout.size()) }
        }
    }

    #[inline]
    fn len(self) -> usize {
        self.end.addr() - self.next.addr()
    }

    #[inline]
    fn fits<T>(self) -> bool {
        let is_aligned = align_of::<T>() <= align_of::<Block>() || self.next.cast::<T>().is_aligned();
        size_of::<T>() == 0 || self.len() >= size_of::<T>() && is_aligned
    }

    /// # Safety
    /// A `T` fits.
    #[inline]
    unsafe fn advance<T>(&mut self) -> *mut T {
        if size_of::<T>() == 0 {
            return ptr::dangling_mut();
        }
        let slot = self.next.cast::<T>();
        // SAFETY: a `T` fits, so this stays within the block.
        self.next = unsafe { slot.add(1).cast() };
        slot
    }
}

/// Dropping it frees the memory and leaks any messages. Every method with a type parameter
/// requires that the messages, if there are any, have that type.
///
/// When it is empty it has at most one block, and both spans cover that block.
#[repr(C)]
pub(super) struct Buffer {
    /// How many messages have ever been added and removed. Neither wraps, on any target.
    pushed: u64,
    popped: u64,
    writing: Span,
    reading: Span,
    /// The messages are known to borrow nothing, so dropping them may be put off.
    pub(super) outlives_everything: bool,
    first: Option<NonNull<Block>>,
    last: Option<NonNull<Block>>,
    spare: Option<NonNull<Block>>,
}

impl Buffer {
    pub(super) const fn new() -> Self {
        Self {
            pushed: 0,
            popped: 0,
            writing: Span::EMPTY,
            reading: Span::EMPTY,
            outlives_everything: false,
            first: None,
            last: None,
            spare: None,
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.pushed == self.popped
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        usize::try_from(self.pushed - self.popped).unwrap_or(usize::MAX)
    }

    /// Whether it may stay with its `Chan` in the pool, given that it is empty.
    #[inline]
    pub(super) fn is_small(&self) -> bool {
        // SAFETY: its blocks are live.
        self.first.is_none_or(|block| unsafe { block.as_ref() }.layout.size() <= block::SMALLEST)
    }

    #[inline]
    pub(super) fn pushed(&self) -> u64 {
        self.pushed
    }

    /// Whether any message remains from the time when `pushed` had this value.
    #[inline]
    pub(super) fn has_any_of_first(&self, pushed: u64) -> bool {
        pushed > self.popped
    }

    /// Moves a message in.
    ///
    /// # Safety
    /// As for the type. The caller owns the message, and forgets it. If `outlives_everything`, then `T: 'static`.
    #[inline(always)]
    pub(super) unsafe fn push_back_from<T>(&mut self, message: *const T, outlives_everything: bool) {
        if !self.writing.fits::<T>() {
            self.add_block::<T>();
        }
        self.outlives_everything = outlives_everything || self.outlives_everything && !self.is_empty();
        // SAFETY: it fits.
        unsafe { self.writing.advance::<T>().copy_from_nonoverlapping(message, 1) };
        self.pushed += 1;
    }

    /// `push_back_from` for a buffer that is not empty. Gives false, and does nothing, if the block is full.
    ///
    /// # Safety
    /// As for `push_back_from`.
    #[inline(always)]
    pub(super) unsafe fn push_within_block<T>(&mut self, message: *const T, outlives_everything: bool) -> bool {
        let fits = self.writing.fits::<T>();
        if fits {
            self.outlives_everything |= outlives_everything;
            // SAFETY: it fits.
            unsafe { self.writing.advance::<T>().copy_from_nonoverlapping(message, 1) };
            self.pushed += 1;
        }
        fits
    }

    /// `pop_front_into`, if that leaves a message and needs no other block. Gives whether it did.
    ///
    /// # Safety
    /// As for `pop_front_into`.
    #[inline(always)]
    pub(super) unsafe fn pop_within_block<T>(&mut self, message: *mut T) -> bool {
        let is_simple = self.popped + 1 != self.pushed && self.reading.fits::<T>();
        if is_simple {
            // SAFETY: there is a message, and it is in this block.
            unsafe { message.copy_from_nonoverlapping(self.reading.advance::<T>(), 1) };
            self.popped += 1;
        }
        is_simple
    }

    /// Makes a message the oldest, and so moves the others one place back. Gives how many had been removed.
    ///
    /// # Safety
    /// As for the type.
    #[cfg(feature = "remote")]
    pub(super) unsafe fn push_front<T: 'static>(&mut self, message: T) -> u64 {
        let message = std::mem::ManuallyDrop::new(message);
        // SAFETY: the messages have type `T`. Reading advances by whole messages from the start of a block, so there
        // is room behind it unless it is at the start, to which `leave_block` will return. A new block
        // is filled from its last slot.
        unsafe {
            let Some(first) = self.first.filter(|_| !self.is_empty() && size_of::<T>() > 0) else {
                self.push_back_from(&raw const *message, true);
                return self.popped;
            };
            if self.reading.next == Span::of(first).next {
                let block = Block::allocate::<T>(1);
                (*block.as_ptr()).next = self.first.replace(block);
                self.reading = Span::of(block);
                self.reading.next = self.reading.next.add(self.reading.len() / size_of::<T>() * size_of::<T>());
            }
            self.reading.next = self.reading.next.sub(size_of::<T>());
            self.reading.next.cast::<T>().copy_from_nonoverlapping(&raw const *message, 1);
        }
        self.pushed += 1;
        self.popped
    }

    /// Moves the oldest message out.
    ///
    /// # Safety
    /// As for the type. There is a message, and `message` may be written.
    #[inline(always)]
    pub(super) unsafe fn pop_front_into<T>(&mut self, message: *mut T) -> Spent {
        // SAFETY: the writer went on to the next block exactly where a `T` no longer fitted.
        unsafe {
            let spent = if self.reading.fits::<T>() { Spent::NOTHING } else { self.leave_block() };
            message.copy_from_nonoverlapping(self.reading.advance::<T>(), 1);
            self.popped += 1;
            let Some(only) = self.first.filter(|_| self.is_empty()) else { return spent };
            self.reading = Span::of(only);
            self.writing = self.reading;
            let limit = IDLE_BYTES.max(size_of::<T>());
            if self.spare.is_some() || self.reading.len() > limit { self.shrink(limit, spent) } else { spent }
        }
    }

    /// Adds to `spent` what an empty channel should not keep.
    #[cold]
    fn shrink(&mut self, limit: usize, mut spent: Spent) -> Spent {
        let too_large = self.first.take_if(|_| self.reading.len() > limit);
        if too_large.is_some() {
            (self.last, self.reading, self.writing) = (None, Span::EMPTY, Span::EMPTY);
        }
        for block in [too_large, self.spare.take()].into_iter().flatten() {
            // SAFETY: the block is live, and has just been taken out.
            unsafe { (*block.as_ptr()).next = spent.0.replace(block) };
        }
        spent
    }

    /// Drops the oldest message. Gives false if there is none.
    ///
    /// # Safety
    /// As for the type.
    pub(super) unsafe fn drop_front<T>(&mut self) -> bool {
        if self.is_empty() {
            return false;
        }
        let mut message = MaybeUninit::<T>::uninit();
        // SAFETY: there is a message, of type `T`.
        unsafe {
            drop(self.pop_front_into(message.as_mut_ptr()));
            message.assume_init_drop();
        }
        true
    }

    #[cold]
    fn add_block<T>(&mut self) {
        let size = size_of::<T>().max(1);
        let most = (LARGEST_BYTES / size).max(1);
        let slots = self.len().saturating_mul(2).clamp(1, most);
        // SAFETY: its blocks are live, and each that is freed has been taken out.
        unsafe {
            // A spare is of this type, since the channel has not been empty since it was used.
            let wanted = self.len().min(slots);
            let spare = self.spare.take_if(|block| Span::of(*block).len() / size >= wanted);
            let block = spare.unwrap_or_else(|| Block::allocate::<T>(slots));
            self.writing = Span::of(block);
            match self.last.replace(block) {
                Some(previous) if !self.is_empty() => (*previous.as_ptr()).next = Some(block),
                // It was made for another type.
                unsuitable => {
                    drop(Spent(unsuitable));
                    (self.first, self.reading) = (Some(block), self.writing);
                }
            }
        }
    }

    /// Makes the first block the spare one.
    ///
    /// # Safety
    /// It has been read to its end, and another follows it.
    #[cold]
    unsafe fn leave_block(&mut self) -> Spent {
        // SAFETY: there is a first block, and another follows it.
        unsafe {
            let finished = self.first.unwrap_unchecked();
            self.first = (*finished.as_ptr()).next.take();
            self.reading = Span::of(self.first.unwrap_unchecked());
            Spent(self.spare.replace(finished))
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        drop((Spent(self.spare), Spent(self.first)));
    }
}
