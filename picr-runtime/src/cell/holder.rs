//! A counted, typed reference to a cell: what every handle is made of.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::closing::Change;
use super::state::{Cell, Counts, Guard, shape};
use crate::heap::Place;
use crate::pool;

/// The directions in which a holder keeps its channel open.
///
/// A bit is set for each that it lacks, so a holder with both is a plain pointer to its cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rights(u8);

impl Rights {
    pub(crate) const NONE: Self = Self(3);
    pub(crate) const SEND: Self = Self(2);
    pub(crate) const RECEIVE: Self = Self(1);
    pub(crate) const BOTH: Self = Self(0);

    #[inline]
    pub(crate) const fn contains(self, other: Self) -> bool {
        self.0 & (other.0 ^ Self::NONE.0) == 0
    }

    #[inline]
    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    const fn without(self, other: Self) -> Self {
        Self(self.0 | (other.0 ^ Self::NONE.0))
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
    #[inline(always)]
    pub(crate) fn new(place: Option<Place>) -> Self {
        // SAFETY: a cell in the pool counts one holder, and has no type yet.
        let holder = unsafe { Self::counted(pool::take(), Rights::BOTH) };
        if place.is_some() {
            // SAFETY: this is the only holder of a cell from the pool.
            unsafe {
                let mut state = holder.cell().if_alone().expect("a pooled cell is idle");
                state.place = place;
                state.unlock_as(shape::ALONE);
            }
        }
        holder
    }

    /// # Safety
    /// The cell's counts include this holder, and its payload type is `T`.
    #[inline]
    pub(super) unsafe fn counted(cell: &'static Cell, rights: Rights) -> Self {
        Self { tagged: NonNull::from(cell).map_addr(|address| address | usize::from(rights.0)), payload: PhantomData }
    }

    #[inline]
    pub(super) fn cell(&self) -> &'static Cell {
        let cell = self.tagged.as_ptr().map_addr(|address| address & !usize::from(Rights::NONE.0));
        // SAFETY: without its tag this is the `&'static Cell` given to `counted`.
        unsafe { &*cell }
    }

    #[inline]
    pub(super) fn rights(&self) -> Rights {
        Rights(self.tagged.addr().get() as u8 & Rights::NONE.0)
    }

    /// Equal for the holders of one channel, and for no two live channels.
    #[inline]
    pub(crate) fn id(&self) -> usize {
        std::ptr::from_ref(self.cell()).addr()
    }

    #[cfg(feature = "trace")]
    pub(crate) fn tag(&self) -> &crate::trace::Tag {
        &self.cell().tag
    }

    #[inline]
    pub(super) fn lock(&self) -> Guard {
        self.lock_with_shape().0
    }

    #[inline(always)]
    pub(super) fn lock_with_shape(&self) -> (Guard, u32) {
        // SAFETY: this is a holder.
        unsafe { self.cell().lock(self.rights()) }
    }

    #[inline(always)]
    pub(super) fn lock_for_request(&self) -> (Guard, u32) {
        // SAFETY: this is a holder.
        unsafe { self.cell().lock_for_request(self.rights()) }
    }

    /// Changes the tag only.
    #[inline]
    fn set_rights(&mut self, rights: Rights) {
        // SAFETY: it takes the place of this holder.
        self.tagged = ManuallyDrop::new(unsafe { Self::counted(self.cell(), rights) }).tagged;
    }

    /// Another holder, with those of `rights` that this one has.
    #[inline(never)]
    pub(crate) fn share(&self, rights: Rights) -> Self {
        let rights = self.rights().and(rights);
        self.lock().counts_mut().add_holder(rights);
        // SAFETY: it has just been counted.
        unsafe { Self::counted(self.cell(), rights) }
    }

    /// Like `share`, and free of atomic operations on a channel that is unique.
    #[inline]
    pub(crate) fn split(&mut self, rights: Rights) -> Self {
        // SAFETY: the guard is gone before either holder can be used, and the counts are set.
        unsafe {
            if self.rights() == Rights::BOTH
                && let Some(mut state) = self.cell().if_alone()
            {
                let mut counts = Counts::of(Rights::BOTH);
                counts.add_holder(rights);
                *state.counts_mut() = counts;
                state.unlock_as(shape::QUIET);
                return Self::counted(self.cell(), rights);
            }
        }
        cold_path();
        // A copy, so that the holder can stay in a register on the way above.
        ManuallyDrop::new(Self { tagged: self.tagged, payload: PhantomData }).share(rights)
    }

    /// Stops keeping the channel open in any direction but `kept`.
    #[inline]
    pub(crate) fn narrow(&mut self, kept: Rights) {
        if !kept.contains(self.rights()) {
            self.narrow_now(kept);
        }
    }

    #[inline(never)]
    fn narrow_now(&mut self, kept: Rights) {
        if self.cell().is_alone() {
            return self.set_rights(self.rights().and(kept));
        }
        let mut state = self.lock();
        let change = self.narrow_in(&mut state, kept);
        // SAFETY: the cell's type is `T`.
        unsafe { state.leave::<T>(change, None) };
    }

    #[inline]
    pub(super) fn narrow_in(&mut self, state: &mut Guard, kept: Rights) -> Change {
        let rights = self.rights();
        self.set_rights(rights.and(kept));
        state.lose_rights(rights.without(kept))
    }

    /// Lets go under a guard of this holder's cell.
    #[inline]
    pub(super) fn release_in(self, state: &mut Guard) -> Change {
        state.lose_holder(ManuallyDrop::new(self).rights())
    }

    /// Whether this is the only holder, has both directions, and finds nothing queued or posted.
    #[inline]
    fn is_pristine(&self) -> bool {
        self.rights() == Rights::BOTH && self.cell().is_alone()
    }

    /// Gives the only holder both directions again.
    #[inline]
    pub(crate) fn with_rights_restored(self) -> Self {
        if self.rights() == Rights::BOTH {
            self
        } else {
            cold_path();
            self.into_pristine().unwrap_or_else(|holder| holder)
        }
    }

    /// Makes the only holder pristine, dropping what forgotten futures and last posts have left.
    /// Fails if there is another holder.
    #[inline(never)]
    fn into_pristine(mut self) -> Result<Self, Self> {
        if !self.cell().is_alone() {
            let state = self.lock();
            if state.counts().holders > 1 {
                drop(state);
                return Err(self);
            }
            // SAFETY: the cell's type is `T`. The destructors that this runs cannot reach the cell.
            unsafe { state.purge::<T>(self.rights()) };
        }
        self.set_rights(Rights::BOTH);
        Ok(self)
    }

    /// Changes the payload type in place. Gives `None` if there is another holder.
    #[inline]
    pub(crate) fn try_revise<U>(self) -> Option<Holder<U>> {
        let only = if self.is_pristine() {
            self
        } else {
            cold_path();
            self.into_pristine().ok()?
        };
        Some(Holder { tagged: ManuallyDrop::new(only).tagged, payload: PhantomData })
    }

    /// # Panics
    /// If there is another holder, which the permission types rule out.
    #[inline]
    pub(crate) fn revise<U>(self) -> Holder<U> {
        self.try_revise().expect("a unique channel has another holder")
    }

    /// Like `drop`, and quicker for the only holder.
    #[inline]
    pub(crate) fn free(self) {
        // SAFETY: the holder is not used again.
        unsafe {
            if let Some(state) = self.cell().if_alone() {
                std::mem::forget(self);
                state.recycle_alone();
            }
        }
    }

    /// Out of line, so that the destructors of futures stay small enough to be optimised away.
    #[inline(never)]
    fn release(this: ManuallyDrop<Self>) {
        // SAFETY: the holder is not used again, and the cell's type is `T`.
        unsafe {
            if let Some(state) = this.cell().if_alone() {
                return state.recycle_alone();
            }
            let mut state = this.lock();
            let change = state.lose_holder(this.rights());
            state.leave::<T>(change, None);
        }
    }
}

impl<T> Drop for Holder<T> {
    #[inline]
    fn drop(&mut self) {
        Self::release(ManuallyDrop::new(Self { tagged: self.tagged, payload: PhantomData }));
    }
}
