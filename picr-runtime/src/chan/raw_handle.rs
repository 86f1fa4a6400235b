//! A counted, typed reference to a channel: what every handle is made of.
//!
//! It is one pointer, with its `Directions` in the low bits. Making or dropping one changes the counts
//! under the lock, but the only handle of a quiet channel needs no lock, by invariant 3.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::closing::Change;
use super::counts::{Counts, Directions};
use super::lock::Guard;
use super::state::{Chan, state_bits};
use crate::heap::HeapPermit;
use crate::pool;

/// One handle of a channel of `T`.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct RawHandle<T> {
    /// The channel, with the handle's `Directions` in the low bits.
    tagged: NonNull<Chan>,
    /// Invariant, because messages go both in and out.
    payload: PhantomData<*mut T>,
}

// SAFETY: a handle moves values of `T` between threads, and never shares one.
unsafe impl<T: Send> Send for RawHandle<T> {}
// SAFETY: as for `Send`; the channel's lock serialises the operations that take `&self`.
unsafe impl<T: Send> Sync for RawHandle<T> {}
impl<T> UnwindSafe for RawHandle<T> {}
impl<T> RefUnwindSafe for RawHandle<T> {}

impl<T> RawHandle<T> {
    /// A new channel.
    #[inline(always)]
    pub(crate) fn new(heap_permit: Option<HeapPermit>) -> Self {
        // SAFETY: a channel in the pool counts one handle, and has no type yet.
        let handle = unsafe { Self::counted(pool::take(), Directions::BOTH) };
        if heap_permit.is_some() {
            // SAFETY: this is the only handle of a channel from the pool.
            unsafe {
                let mut state = handle.chan().if_alone().expect("a pooled channel is idle");
                state.heap_permit = heap_permit;
                state.unlock_as(state_bits::ALONE);
            }
        }
        handle
    }

    /// # Safety
    /// The channel's counts include this handle, and its payload type is `T`.
    #[inline]
    pub(super) unsafe fn counted(chan: &'static Chan, directions: Directions) -> Self {
        Self {
            tagged: NonNull::from(chan).map_addr(|address| address | usize::from(directions.0)),
            payload: PhantomData,
        }
    }

    #[inline]
    pub(super) fn chan(&self) -> &'static Chan {
        let chan = self.tagged.as_ptr().map_addr(|address| address & !usize::from(Directions::NONE.0));
        // SAFETY: without its tag this is the `&'static Chan` given to `counted`.
        unsafe { &*chan }
    }

    #[inline]
    pub(super) fn directions(&self) -> Directions {
        Directions(self.tagged.addr().get() as u8 & Directions::NONE.0)
    }

    /// Equal for the handles of one channel, and for no two live channels.
    #[inline]
    pub(crate) fn id(&self) -> usize {
        std::ptr::from_ref(self.chan()).addr()
    }

    #[cfg(feature = "trace")]
    pub(crate) fn tag(&self) -> &crate::hooks::Tag {
        &self.chan().tag
    }

    #[inline]
    pub(super) fn lock(&self) -> Guard {
        self.lock_with_bits().0
    }

    #[inline(always)]
    pub(super) fn lock_with_bits(&self) -> (Guard, u16) {
        // SAFETY: this is a handle.
        unsafe { self.chan().lock(self.directions()) }
    }

    /// Changes the tag only.
    #[inline]
    fn set_directions(&mut self, directions: Directions) {
        // SAFETY: it takes the place of this handle.
        self.tagged = ManuallyDrop::new(unsafe { Self::counted(self.chan(), directions) }).tagged;
    }

    /// Another handle, with those of `directions` that this one has.
    #[inline(never)]
    pub(crate) fn share(&self, directions: Directions) -> Self {
        let directions = self.directions().and(directions);
        self.lock().counts_mut().add_handle(directions);
        // SAFETY: it has just been counted.
        unsafe { Self::counted(self.chan(), directions) }
    }

    /// Like `share`, and free of atomic operations on a channel that is unique.
    #[inline]
    pub(crate) fn split(&mut self, directions: Directions) -> Self {
        // SAFETY: the guard is gone before either handle can be used, and the counts are set.
        unsafe {
            if self.directions() == Directions::BOTH
                && let Some(mut state) = self.chan().if_alone()
            {
                let mut counts = Counts::of(Directions::BOTH);
                counts.add_handle(directions);
                *state.counts_mut() = counts;
                state.unlock_as(state_bits::QUIET);
                return Self::counted(self.chan(), directions);
            }
        }
        cold_path();
        // A copy, so that the handle can stay in a register on the way above.
        ManuallyDrop::new(Self { tagged: self.tagged, payload: PhantomData }).split_in_general(directions)
    }

    /// A unique channel that is lent out again starts afresh, so no reply has the cause of an earlier one.
    #[inline]
    fn split_in_general(&mut self, directions: Directions) -> Self {
        #[cfg(feature = "remote")]
        {
            let mut state = self.lock();
            if let (1, Some(extended)) = (state.counts().handles, &mut state.extended) {
                extended.causes = None;
            }
        }
        self.share(directions)
    }

    /// Stops keeping the channel open in any direction but `kept`.
    #[inline]
    pub(crate) fn narrow(&mut self, kept: Directions) {
        if !kept.contains(self.directions()) {
            self.narrow_now(kept);
        }
    }

    #[inline(never)]
    fn narrow_now(&mut self, kept: Directions) {
        if self.chan().is_alone() {
            return self.set_directions(self.directions().and(kept));
        }
        let mut state = self.lock();
        let change = self.narrow_in(&mut state, kept);
        // SAFETY: the channel's type is `T`.
        unsafe { state.unlock_and_wake::<T>(change, None) };
    }

    #[inline]
    pub(super) fn narrow_in(&mut self, state: &mut Guard, kept: Directions) -> Change {
        let directions = self.directions();
        self.set_directions(directions.and(kept));
        state.lose_directions(directions.without(kept))
    }

    /// Tells the next receiver of a message that one of this handle's had been told of, and has left.
    pub(super) fn pass_news_on(&self) {
        let state = self.lock();
        let change = if state.has_message() { Change::NEWS } else { Change::NOTHING };
        // SAFETY: by invariant 1 the channel's type is `T`.
        unsafe { state.unlock_and_wake::<T>(change, None) };
    }

    /// Lets go under a guard of this handle's channel.
    #[inline]
    pub(super) fn release_in(self, state: &mut Guard) -> Change {
        state.lose_handle(ManuallyDrop::new(self).directions())
    }

    /// Whether this is the only handle, has both directions, and finds nothing queued or posted.
    #[inline]
    fn is_pristine(&self) -> bool {
        self.directions() == Directions::BOTH && self.chan().is_alone()
    }

    /// Gives the only handle both directions again.
    #[inline]
    pub(crate) fn with_directions_restored(self) -> Self {
        if self.directions() == Directions::BOTH {
            self
        } else {
            cold_path();
            self.into_pristine().unwrap_or_else(|handle| handle)
        }
    }

    /// Makes the only handle pristine, dropping what forgotten futures and last posts have left.
    /// Fails if there is another handle.
    #[inline(never)]
    fn into_pristine(mut self) -> Result<Self, Self> {
        if !self.chan().is_alone() {
            let state = self.lock();
            if state.counts().handles > 1 {
                drop(state);
                return Err(self);
            }
            // SAFETY: the channel's type is `T`. The destructors that this runs cannot reach the channel.
            unsafe { state.purge::<T>(self.directions()) };
        }
        self.set_directions(Directions::BOTH);
        Ok(self)
    }

    /// Changes the payload type in place. Gives `None` if there is another handle.
    #[inline]
    pub(crate) fn try_revise<U>(self) -> Option<RawHandle<U>> {
        let only = if self.is_pristine() {
            self
        } else {
            cold_path();
            self.into_pristine().ok()?
        };
        Some(RawHandle { tagged: ManuallyDrop::new(only).tagged, payload: PhantomData })
    }

    /// # Panics
    /// If there is another handle, which the permission types rule out.
    #[inline]
    pub(crate) fn revise<U>(self) -> RawHandle<U> {
        self.try_revise().expect("a unique channel has another holder")
    }

    /// Like `drop`, and quicker for the only handle.
    #[inline]
    pub(crate) fn free(self) {
        // SAFETY: the handle is not used again.
        unsafe {
            if let Some(state) = self.chan().if_alone() {
                std::mem::forget(self);
                state.recycle_alone();
            }
        }
    }

    /// Out of line, so that the destructors of futures stay small enough to be optimised away.
    #[inline(never)]
    fn release(this: ManuallyDrop<Self>) {
        // SAFETY: the handle is not used again, and the channel's type is `T`.
        unsafe {
            if let Some(state) = this.chan().if_alone() {
                return state.recycle_alone();
            }
            let mut state = this.lock();
            #[cfg(feature = "remote")]
            if let Some(cause) = crate::cause::current() {
                state.extended_mut().causes.get_or_insert_default().add(this.directions().as_pair(), &cause);
            }
            let change = state.lose_handle(this.directions());
            state.unlock_and_wake::<T>(change, None);
        }
    }
}

impl<T> Drop for RawHandle<T> {
    #[inline]
    fn drop(&mut self) {
        Self::release(ManuallyDrop::new(Self { tagged: self.tagged, payload: PhantomData }));
    }
}
