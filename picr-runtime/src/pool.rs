//! Pools of objects that live as long as the program and keep their type.
//!
//! A thread that is late, such as one that cancels a wait just as it is matched, may still touch
//! a channel's lock or a page's ready bits after the object has been reused. That is harmless only
//! because the memory is never returned to the allocator.

use std::cell::Cell;
use std::marker::PhantomData;

use crate::loom::{Mutex, lock};

/// How many objects are created, or moved between a thread and the shared list, at once.
const BATCH: usize = if cfg!(picr_loom) { 1 } else { 64 };
/// The most that a thread keeps for itself. Under loom nothing, so that threads reuse each other's.
const CACHED: usize = if cfg!(picr_loom) { 0 } else { 2 * BATCH };

pub(crate) type FreeList<T> = Mutex<Vec<&'static T>>;

pub(crate) trait Pooled: Sized + Sync + 'static {
    fn create() -> Self;
    fn free_list() -> &'static FreeList<Self>;
    fn with_cache<R>(access: impl FnOnce(&Cache<Self>) -> R) -> Option<R>;
    /// Sees to it that the cache is emptied when the thread ends. Gives false if it is ending.
    fn watch_thread() -> bool;
}

/// One thread's free objects. It has no destructor, so that reaching it needs no check.
pub(crate) struct Cache<T: 'static> {
    len: Cell<usize>,
    /// Zero until a `ThreadEnd` is in place, and again once that has been dropped.
    capacity: Cell<usize>,
    objects: [Cell<Option<&'static T>>; CACHED],
}

impl<T: Pooled> Cache<T> {
    pub(crate) const fn new() -> Self {
        Self { len: Cell::new(0), capacity: Cell::new(0), objects: [const { Cell::new(None) }; CACHED] }
    }

    #[inline]
    fn pop(&self) -> Option<&'static T> {
        let last = self.len.get().wrapping_sub(1);
        let object = self.objects.get(last)?.get();
        self.len.set(last);
        object
    }

    #[inline]
    fn push(&self, object: &'static T) -> bool {
        let len = self.len.get();
        let Some(slot) = self.objects.get(len).filter(|_| len < self.capacity.get()) else { return false };
        slot.set(Some(object));
        self.len.set(len + 1);
        true
    }

    /// Moves objects to or from `free`, until `len` are here or it is empty.
    fn balance(&self, len: usize, free: &mut Vec<&'static T>) {
        if self.capacity.get() == 0 && T::watch_thread() {
            self.capacity.set(CACHED);
        }
        let (before, after) = (self.len.get(), len.min(self.capacity.get()).min(self.len.get() + free.len()));
        if after < before {
            free.extend(self.objects[after..before].iter().filter_map(Cell::get));
        } else {
            let taken = free.drain(free.len() - (after - before)..);
            self.objects[before..after].iter().zip(taken).for_each(|(slot, object)| slot.set(Some(object)));
        }
        self.len.set(after);
    }
}

/// Empties its thread's cache when it is dropped.
pub(crate) struct ThreadEnd<T: Pooled>(pub(crate) PhantomData<T>);

impl<T: Pooled> Drop for ThreadEnd<T> {
    fn drop(&mut self) {
        T::with_cache(|cache| {
            cache.capacity.set(0);
            lock(T::free_list()).extend(std::iter::from_fn(|| cache.pop()));
        });
    }
}

macro_rules! pooled {
    ($ty:ty, $create:expr) => {
        $crate::loom::global! {
            static FREE_LIST: $crate::pool::FreeList<$ty> = $crate::loom::Mutex::new(Vec::new());
        }
        $crate::loom::per_thread! {
            static CACHE: $crate::pool::Cache<$ty> = $crate::pool::Cache::new();
        }
        $crate::loom::per_thread! {
            static THREAD_END: $crate::pool::ThreadEnd<$ty> = $crate::pool::ThreadEnd(std::marker::PhantomData);
        }

        impl $crate::pool::Pooled for $ty {
            fn create() -> Self {
                $create
            }

            fn free_list() -> &'static $crate::pool::FreeList<Self> {
                &FREE_LIST
            }

            #[inline]
            fn with_cache<R>(access: impl FnOnce(&$crate::pool::Cache<Self>) -> R) -> Option<R> {
                CACHE.try_with(access).ok()
            }

            fn watch_thread() -> bool {
                !cfg!(picr_loom) && THREAD_END.try_with(|_| ()).is_ok()
            }
        }
    };
}
pub(crate) use pooled;

#[inline]
pub(crate) fn take<T: Pooled>() -> &'static T {
    T::with_cache(Cache::pop).flatten().unwrap_or_else(refill)
}

#[cold]
fn refill<T: Pooled>() -> &'static T {
    let mut free = lock(T::free_list());
    let object = loop {
        match free.pop() {
            Some(object) => break object,
            None => free.extend(Vec::leak((0..BATCH).map(|_| T::create()).collect()).iter().rev()),
        }
    };
    T::with_cache(|cache| cache.balance(BATCH, &mut free));
    object
}

#[inline]
pub(crate) fn give_back<T: Pooled>(object: &'static T) {
    if T::with_cache(|cache| cache.push(object)) != Some(true) {
        spill(object);
    }
}

#[cold]
fn spill<T: Pooled>(object: &'static T) {
    let mut free = lock(T::free_list());
    free.push(object);
    T::with_cache(|cache| cache.balance(BATCH, &mut free));
}
