//! Dropping buffered messages that nobody will receive.
//!
//! One may hold the last handle of a channel with messages of its own, and so on. Past a small
//! depth those are put off until the outermost drop, so that a long chain needs no stack.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::buffer::Buffer;
use crate::loom::per_thread;

const DEEPEST: u32 = 16;

/// Messages, and the function that drops them.
type Deferred = (Buffer, unsafe fn(&mut Buffer));

per_thread! {
    static DEPTH: Cell<u32> = Cell::new(0);
}
per_thread! {
    /// It has no destructor, so it is still there in those of other thread-locals. The outermost drop frees it.
    static DEFERRED: ManuallyDrop<RefCell<Vec<Deferred>>> = ManuallyDrop::new(RefCell::new(Vec::new()));
}

/// Messages of type `T`, which are dropped with it.
pub(super) struct Discarded<T>(Option<Buffer>, PhantomData<T>);

impl<T> Discarded<T> {
    /// # Safety
    /// The messages have type `T`.
    pub(super) unsafe fn new(buffer: Option<Buffer>) -> Self {
        Self(buffer.filter(|buffer| !buffer.is_empty()), PhantomData)
    }
}

impl<T> Drop for Discarded<T> {
    fn drop(&mut self) {
        let Some(buffer) = &self.0 else { return };
        let nested = Nested::enter();
        if nested.depth > DEEPEST && buffer.outlives_everything {
            let drop_later: unsafe fn(&mut Buffer) = drop_each::<T>;
            let _ =
                DEFERRED.try_with(|later| later.borrow_mut().extend(self.0.take().map(|buffer| (buffer, drop_later))));
        }
        if let Some(buffer) = &mut self.0 {
            // SAFETY: the contract of `new`.
            unsafe { drop_each::<T>(buffer) };
        }
    }
}

/// # Safety
/// The messages have type `T`.
unsafe fn drop_each<T>(buffer: &mut Buffer) {
    // SAFETY: the messages have type `T`.
    exhaust(&mut || unsafe { buffer.drop_front::<T>() });
}

/// Calls `step` until it gives false, and carries on doing so if it panics once.
pub(super) fn exhaust(step: &mut dyn FnMut() -> bool) {
    struct Rest<'a>(&'a mut dyn FnMut() -> bool);

    impl Drop for Rest<'_> {
        fn drop(&mut self) {
            while (self.0)() {}
        }
    }

    let rest = Rest(step);
    while (rest.0)() {}
}

/// One level of nested drops. The outermost also drops what the others put off.
struct Nested {
    depth: u32,
}

impl Nested {
    fn enter() -> Self {
        Self { depth: DEPTH.try_with(|depth| depth.replace(depth.get() + 1)).unwrap_or(0) }
    }
}

impl Drop for Nested {
    fn drop(&mut self) {
        struct Leave(u32);

        impl Drop for Leave {
            fn drop(&mut self) {
                let _ = DEPTH.try_with(|depth| depth.set(self.0));
            }
        }

        let _restore = Leave(self.depth);
        if self.depth == 0 {
            exhaust(&mut || {
                let pop = |later: &mut Vec<Deferred>| later.pop().or_else(|| std::mem::take(later).pop());
                let next = DEFERRED.try_with(|later| pop(&mut later.borrow_mut())).ok().flatten();
                // SAFETY: the function was chosen for these messages, on this thread, and they borrow nothing.
                next.map(|(mut buffer, drop_each)| unsafe { drop_each(&mut buffer) }).is_some()
            });
        }
    }
}
