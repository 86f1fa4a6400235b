//! The concurrency primitives: std's, or loom's under `--cfg picr_loom`.

pub(crate) use primitives::*;
pub(crate) use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

#[cfg(not(picr_loom))]
mod primitives {
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, AtomicU32, AtomicU64, AtomicUsize};
    pub(crate) use std::sync::{Mutex, MutexGuard};
    pub(crate) use std::thread;

    /// An `UnsafeCell` with loom's interface.
    pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        #[inline]
        pub(crate) const fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        #[inline]
        pub(crate) fn with<R>(&self, access: impl FnOnce(*const T) -> R) -> R {
            access(self.0.get())
        }

        #[inline]
        pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
            access(self.0.get())
        }
    }

    /// Waits before the next attempt at a lock, for longer after each failure.
    pub(crate) fn back_off(failures: u32) {
        match failures {
            0..6 => (0..8 << failures).for_each(|_| std::hint::spin_loop()),
            6..64 => std::thread::yield_now(),
            // Yielding is not enough when the holder has a lower priority.
            _ => std::thread::sleep(std::time::Duration::from_micros(50)),
        }
    }

    macro_rules! per_thread {
        ($(#[$doc:meta])* static $name:ident: $ty:ty = $value:expr;) => {
            std::thread_local!($(#[$doc])* static $name: $ty = const { $value });
        };
    }

    macro_rules! global {
        (static $name:ident: $ty:ty = $value:expr;) => {
            static $name: $ty = $value;
        };
    }

    pub(crate) use {global, per_thread};
}

#[cfg(picr_loom)]
mod primitives {
    pub(crate) use ::loom::cell::UnsafeCell;
    pub(crate) use ::loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
    pub(crate) use ::loom::sync::{Mutex, MutexGuard};
    pub(crate) use ::loom::thread;

    /// Loom does not know that a store comes after another thread's swap that did not see it, and
    /// so would let a failed attempt at a lock undo its release. It does order two swaps.
    pub(crate) struct Swapping<A>(A);

    pub(crate) type AtomicU16 = Swapping<::loom::sync::atomic::AtomicU16>;
    pub(crate) type AtomicU32 = Swapping<::loom::sync::atomic::AtomicU32>;

    macro_rules! swapping {
        ($($atomic:ident: $value:ty),*) => {$(
            impl $atomic {
                pub(crate) fn new(value: $value) -> Self {
                    Self(value.into())
                }

                pub(crate) fn store(&self, value: $value, ordering: std::sync::atomic::Ordering) {
                    self.0.swap(value, ordering);
                }
            }
        )*};
    }

    swapping!(AtomicU16: u16, AtomicU32: u32);

    impl<A> std::ops::Deref for Swapping<A> {
        type Target = A;

        fn deref(&self) -> &A {
            &self.0
        }
    }

    pub(crate) fn back_off(_failures: u32) {
        ::loom::thread::yield_now();
    }

    macro_rules! per_thread {
        ($(#[$doc:meta])* static $name:ident: $ty:ty = $value:expr;) => {
            ::loom::thread_local!($(#[$doc])* static $name: $ty = $value);
        };
    }

    macro_rules! global {
        (static $name:ident: $ty:ty = $value:expr;) => {
            ::loom::lazy_static!(static ref $name: $ty = $value;);
        };
    }

    pub(crate) use {global, per_thread};
}

/// Locks a mutex whose data stays valid when a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
