//! Dropping posts that nobody will receive.
//!
//! A post may hold the last handle of a channel with posts of its own, and so on. Past a small
//! depth those are put off until the outermost drop, so that a long chain needs no stack.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::posts::Posts;
use crate::sync::per_thread;

const DEEPEST: u32 = 16;

/// Posts, and the function that drops them.
type Deferred = (Posts, unsafe fn(&mut Posts));

per_thread! {
    static DEPTH: Cell<u32> = Cell::new(0);
}
per_thread! {
    /// It has no destructor, so it is still there in those of other thread-locals. The outermost drop frees it.
    static DEFERRED: ManuallyDrop<RefCell<Vec<Deferred>>> = ManuallyDrop::new(RefCell::new(Vec::new()));
}

/// Messages of type `T`, which are dropped with it.
pub(super) struct Discarded<T>(Option<Posts>, PhantomData<T>);

impl<T> Discarded<T> {
    /// # Safety
    /// The messages have type `T`.
    pub(super) unsafe fn new(posts: Option<Posts>) -> Self {
        Self(posts.filter(|posts| !posts.is_empty()), PhantomData)
    }
}

impl<T> Drop for Discarded<T> {
    fn drop(&mut self) {
        let Some(posts) = &self.0 else { return };
        let nested = Nested::enter();
        if nested.depth > DEEPEST && posts.outlives_everything {
            let drop_later: unsafe fn(&mut Posts) = drop_each::<T>;
            let _ =
                DEFERRED.try_with(|later| later.borrow_mut().extend(self.0.take().map(|posts| (posts, drop_later))));
        }
        if let Some(posts) = &mut self.0 {
            // SAFETY: the contract of `new`.
            unsafe { drop_each::<T>(posts) };
        }
    }
}

/// # Safety
/// The messages have type `T`.
unsafe fn drop_each<T>(posts: &mut Posts) {
    // SAFETY: the caller's.
    exhaust(&mut || unsafe { posts.drop_front::<T>() });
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

        let _leave = Leave(self.depth);
        if self.depth == 0 {
            exhaust(&mut || {
                let pop = |later: &mut Vec<Deferred>| later.pop().or_else(|| std::mem::take(later).pop());
                let next = DEFERRED.try_with(|later| pop(&mut later.borrow_mut())).ok().flatten();
                // SAFETY: the function was chosen for these posts, on this thread, and they borrow nothing.
                next.map(|(mut posts, drop_each)| unsafe { drop_each(&mut posts) }).is_some()
            });
        }
    }
}
