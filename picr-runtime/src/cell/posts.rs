//! The ring of posted messages. It is measured in bytes, so that it survives a change of type.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// The largest ring that a cell keeps when it returns to the pool.
const KEPT_BYTES: usize = 256;
const FIRST_CAPACITY: usize = 4;

/// Dropping it frees the memory and leaks any messages. Every method with a type parameter
/// requires that the messages in the ring, if there are any, have that type.
pub(super) struct Posts {
    buffer: NonNull<u8>,
    layout: Layout,
    /// Byte offsets of the first message, and of the place after the last.
    head: usize,
    tail: usize,
    len: usize,
    popped: usize,
    /// The messages are known to borrow nothing, so dropping them may be put off.
    pub(super) outlives_everything: bool,
}

impl Posts {
    pub(super) fn new() -> Box<Self> {
        let (buffer, layout) = (NonNull::dangling(), Layout::new::<()>());
        Box::new(Self { buffer, layout, head: 0, tail: 0, len: 0, popped: 0, outlives_everything: false })
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub(super) fn is_worth_keeping(&self) -> bool {
        self.is_empty() && self.layout.size() <= KEPT_BYTES
    }

    /// How many messages have ever been added, wrapping around.
    #[inline]
    pub(super) fn pushed(&self) -> usize {
        self.popped.wrapping_add(self.len)
    }

    /// Whether any message remains from the time when `pushed` had this value.
    #[inline]
    pub(super) fn has_any_of_first(&self, pushed: usize) -> bool {
        pushed.wrapping_sub(self.popped).cast_signed() > 0
    }

    #[inline]
    pub(super) fn has_room<T>(&self) -> bool {
        (self.len + 1) * size_of::<T>() <= self.layout.size() && align_of::<T>() <= self.layout.align()
    }

    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn make_room<T>(&mut self) {
        if !self.has_room::<T>() {
            // SAFETY: the caller's.
            unsafe { self.grow::<T>() };
        }
    }

    /// Moves a message in.
    ///
    /// # Safety
    /// As for the type, and there is room. The caller owns the message, and forgets it.
    /// If `outlives_everything`, then `T: 'static`.
    #[inline]
    pub(super) unsafe fn push_back_from<T>(&mut self, message: *const T, outlives_everything: bool) {
        if self.is_empty() {
            (self.head, self.tail, self.outlives_everything) = (0, 0, false);
        }
        self.outlives_everything |= outlives_everything;
        // SAFETY: there is room at `tail`, which is a multiple of the size in an aligned buffer.
        unsafe { self.buffer.add(self.tail).cast::<T>().as_ptr().copy_from_nonoverlapping(message, 1) };
        self.tail = self.after::<T>(self.tail);
        self.len += 1;
    }

    /// Moves the oldest message out.
    ///
    /// # Safety
    /// As for the type. The ring is not empty, and `message` may be written.
    #[inline]
    pub(super) unsafe fn pop_front_into<T>(&mut self, message: *mut T) {
        self.len -= 1;
        self.popped = self.popped.wrapping_add(1);
        // SAFETY: a `T` is at `head`, and is no longer counted.
        unsafe { message.copy_from_nonoverlapping(self.buffer.add(self.head).cast::<T>().as_ptr(), 1) };
        self.head = self.after::<T>(self.head);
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
        // SAFETY: the caller's, and the ring is not empty.
        unsafe {
            self.pop_front_into(message.as_mut_ptr());
            message.assume_init_drop();
        }
        true
    }

    #[inline]
    fn after<T>(&self, offset: usize) -> usize {
        let next = offset + size_of::<T>();
        if next + size_of::<T>() > self.layout.size() { 0 } else { next }
    }

    #[cold]
    unsafe fn grow<T>(&mut self) {
        let capacity = if size_of::<T>() > KEPT_BYTES { 1 } else { FIRST_CAPACITY }.max(self.len.saturating_mul(2));
        // Even a zero-sized message gets a buffer, for the alignment.
        let layout = Layout::from_size_align(capacity.saturating_mul(size_of::<T>()).max(1), align_of::<T>())
            .expect("too many posted messages");
        // SAFETY: the size is not zero.
        let buffer = NonNull::new(unsafe { alloc::alloc(layout) }).unwrap_or_else(|| alloc::handle_alloc_error(layout));
        if self.is_empty() {
            self.head = 0;
        }
        let used = self.len * size_of::<T>();
        // A ring that has messages grows only when it is full, so it ends at `used`.
        let before_wrap = used - self.head;
        // SAFETY: both ranges are within the old buffer, and fit in the new one.
        unsafe {
            buffer.copy_from_nonoverlapping(self.buffer.add(self.head), before_wrap);
            buffer.add(before_wrap).copy_from_nonoverlapping(self.buffer, self.head);
        }
        *self = Self { buffer, layout, head: 0, tail: used, ..*self };
    }
}

impl Drop for Posts {
    fn drop(&mut self) {
        if self.layout.size() > 0 {
            // SAFETY: `grow` allocated the buffer with this layout.
            unsafe { alloc::dealloc(self.buffer.as_ptr(), self.layout) };
        }
    }
}
