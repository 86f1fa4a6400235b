//! A counted, typed reference to a cell: what every handle is made of.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::closing::Loss;
use super::state::{Cell, Counts, Guard};
use crate::heap::Place;
use crate::pool;

/// The directions in which a holder keeps its channel open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rights(u8);

impl Rights {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const SEND: Self = Self(1);
    pub(crate) const RECEIVE: Self = Self(2);
    pub(crate) const BOTH: Self = Self(3);

    #[inline]
    pub(crate) const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    #[inline]
    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// One holder of a channel of `T`.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct Holder<T> {
    /// The cell, with the holder's `Rights` in the low bits.
    tagged: NonNull<Cell>,
    /// Invariant, because messages go both in and out.
    payload: PhantomData<*mut T>,
}

// SAFETY: a holder moves values of `T` between threads, and never shares one.
unsafe impl<T: Send> Send for Holder<T> {}
// SAFETY: as for `Send`; the cell's lock serialises the operations that take `&self`.
unsafe impl<T: Send> Sync for Holder<T> {}
impl<T> UnwindSafe for Holder<T> {}
impl<T> RefUnwindSafe for Holder<T> {}

impl<T> Holder<T> {
    /// A new channel.
    #[inline]
    pub(crate) fn new(place: Option<Place>) -> Self {
        let holder = Self::counted(pool::take(), Rights::BOTH);
        if place.is_some() {
            // SAFETY: this is the only holder of a cell from the pool.
            unsafe { holder.cell().if_alone() }.expect("a pooled cell is idle").place = place;
        }
        holder
    }

    /// A holder that the cell's counts already include.
    #[inline]
    fn counted(cell: &'static Cell, rights: Rights) -> Self {
        Self { tagged: NonNull::from(cell).map_addr(|address| address | usize::from(rights.0)), payload: PhantomData }
    }

    #[inline]
    pub(super) fn cell(&self) -> &'static Cell {
        let cell = self.tagged.as_ptr().map_addr(|address| address & !usize::from(Rights::BOTH.0));
        // SAFETY: without its tag this is the `&'static Cell` given to `counted`.
        unsafe { &*cell }
    }

    #[inline]
    pub(super) fn rights(&self) -> Rights {
        Rights(self.tagged.addr().get() as u8).and(Rights::BOTH)
    }

    /// Equal for the holders of one channel, and for no two live channels.
    #[inline]
    pub(crate) fn id(&self) -> usize {
        std::ptr::from_ref(self.cell()).addr()
    }

    #[inline]
    pub(super) fn lock(&self) -> Guard {
        // SAFETY: this is a holder.
        unsafe { self.cell().lock() }
    }

    /// Skips the lock if nobody else can reach the cell.
    ///
    /// # Safety
    /// Nothing else reaches the cell through this holder, or a new one, until the guard is dropped.
    #[inline]
    pub(super) unsafe fn access(&mut self) -> Guard {
        // SAFETY: `&mut self` and the caller's promise make the use exclusive.
        unsafe { self.cell().if_alone() }.unwrap_or_else(|| self.lock())
    }

    /// Another holder, with those of `rights` that this one has.
    #[inline]
    pub(crate) fn share(&self, rights: Rights) -> Self {
        self.share_in(&mut self.lock(), rights)
    }

    /// Like `share`, and free of atomic operations on a channel that is unique.
    #[inline]
    pub(crate) fn split(&mut self, rights: Rights) -> Self {
        // SAFETY: the guard is dropped before either holder can be used.
        let mut state = unsafe { self.access() };
        self.share_in(&mut state, rights)
    }

    #[inline]
    fn share_in(&self, state: &mut Guard, rights: Rights) -> Self {
        let rights = self.rights().and(rights);
        state.counts.add_holder(rights);
        Self::counted(self.cell(), rights)
    }

    /// Stops keeping the channel open in any direction but `kept`.
    #[inline]
    pub(crate) fn narrow(&mut self, kept: Rights) {
        if !kept.contains(self.rights()) {
            // SAFETY: the guard is dropped before this returns, and the cell's type is `T`.
            unsafe {
                let mut state = self.access();
                let loss = self.narrow_in(&mut state, kept);
                state.leave::<T>(loss, None);
            }
        }
    }

    #[inline]
    pub(super) fn narrow_in(&mut self, state: &mut Guard, kept: Rights) -> Loss {
        let (cell, rights) = (self.cell(), self.rights());
        std::mem::forget(std::mem::replace(self, Self::counted(cell, rights.and(kept))));
        state.lose_rights(rights.without(kept))
    }

    /// Lets go under a guard of this holder's cell.
    #[inline]
    pub(super) fn release_in(self, state: &mut Guard) -> Loss {
        state.lose_holder(ManuallyDrop::new(self).rights())
    }

    /// Whether this is the only holder. If so, the channel is left with nothing queued or posted.
    #[inline]
    pub(crate) fn reclaim(&mut self) -> bool {
        // SAFETY: the guard is dropped at once.
        unsafe { self.cell().if_alone() }.map(std::mem::forget).is_some() || self.reclaim_locked()
    }

    #[cold]
    fn reclaim_locked(&mut self) -> bool {
        let state = self.lock();
        let alone = state.counts.holders == 1;
        if alone {
            // SAFETY: the cell's type is `T`. The destructors that this runs cannot reach the cell.
            unsafe { state.purge::<T>() };
        }
        alone
    }

    /// Gives the only holder both directions again.
    #[inline]
    pub(crate) fn restore_rights(&mut self) {
        if self.rights() != Rights::BOTH && self.reclaim() {
            // SAFETY: the guard is dropped at once.
            unsafe { self.access() }.counts = Counts::ONE;
            std::mem::forget(std::mem::replace(self, Self::counted(self.cell(), Rights::BOTH)));
        }
    }

    /// Changes the payload type in place.
    ///
    /// # Panics
    /// If there is another holder, which the permission types rule out.
    #[inline]
    pub(crate) fn revise<U>(mut self) -> Holder<U> {
        assert!(self.reclaim(), "a unique channel has another holder");
        self.restore_rights();
        Holder { tagged: ManuallyDrop::new(self).tagged, payload: PhantomData }
    }

    fn release_locked(&mut self) {
        let mut state = self.lock();
        let loss = state.lose_holder(self.rights());
        // SAFETY: the cell's type is `T`.
        unsafe { state.leave::<T>(loss, None) };
    }
}

impl<T> Drop for Holder<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the holder is not used again.
        match unsafe { self.cell().if_alone() } {
            Some(state) => state.recycle(),
            None => self.release_locked(),
        }
    }
}
