//! Pools of objects that live as long as the program and keep their type.
//!
//! A thread that is late, such as one that cancels a wait just as it is matched, may still touch
//! a cell's lock or a hub's ready mask after the object has been reused. That is harmless only
//! because the memory is never returned to the allocator.

use std::cell::RefCell;

use crate::sync::{Mutex, lock};

/// How many objects are created, or moved between a thread and the shared list, at once.
const BATCH: usize = if cfg!(picr_loom) { 1 } else { 64 };
/// The most that a thread keeps for itself. Under loom nothing, so that threads reuse each other's.
const CACHED: usize = if cfg!(picr_loom) { 0 } else { 2 * BATCH };

pub(crate) type FreeList<T> = Mutex<Vec<&'static T>>;

pub(crate) trait Pooled: Sized + Sync + 'static {
    fn create() -> Self;
    fn free_list() -> &'static FreeList<Self>;
    /// Gives `None` once the thread's cache has been destroyed.
    fn with_cache<R>(access: impl FnOnce(&Cache<Self>) -> R) -> Option<R>;
}

/// One thread's free objects.
pub(crate) struct Cache<T: Pooled>(RefCell<Vec<&'static T>>);

impl<T: Pooled> Cache<T> {
    pub(crate) const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }
}

impl<T: Pooled> Drop for Cache<T> {
    fn drop(&mut self) {
        let cached = self.0.get_mut();
        if !cached.is_empty() {
            lock(T::free_list()).append(cached);
        }
    }
}

macro_rules! pooled {
    ($ty:ty, $create:expr) => {
        $crate::sync::global! {
            static FREE_LIST: $crate::pool::FreeList<$ty> = $crate::sync::Mutex::new(Vec::new());
        }
        $crate::sync::per_thread! {
            static CACHE: $crate::pool::Cache<$ty> = $crate::pool::Cache::new();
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
        }
    };
}
pub(crate) use pooled;

#[inline]
pub(crate) fn take<T: Pooled>() -> &'static T {
    T::with_cache(|cache| cache.0.borrow_mut().pop()).flatten().unwrap_or_else(refill)
}

#[cold]
fn refill<T: Pooled>() -> &'static T {
    let mut free = lock(T::free_list());
    let object = loop {
        match free.pop() {
            Some(object) => break object,
            None => free.extend(Vec::leak((0..BATCH).map(|_| T::create()).collect()).iter()),
        }
    };
    let kept = free.len().saturating_sub(BATCH - 1);
    T::with_cache(|cache| cache.0.borrow_mut().extend(free.drain(kept..)));
    object
}

#[inline]
pub(crate) fn give_back<T: Pooled>(object: &'static T) {
    let cached = T::with_cache(|cache| {
        let mut cached = cache.0.borrow_mut();
        let has_room = (..CACHED).contains(&cached.len());
        if has_room {
            cached.push(object);
        }
        has_room
    });
    if cached != Some(true) {
        spill(object);
    }
}

#[cold]
fn spill<T: Pooled>(object: &'static T) {
    let mut free = lock(T::free_list());
    free.push(object);
    T::with_cache(|cache| free.extend(cache.0.borrow_mut().drain(CACHED / 2..)));
}
