//! Outputs that do not wait: posts, attempts, and the use of a permit.
//!
//! Under one lock, `admit` says whether the message may be left, and `deliver` moves it to a waiting
//! owner or to the buffer.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;
use std::task::Waker;

use super::block::Spent;
use super::closing::{Change, Wake};
use super::counts::Directions;
use super::fast_path;
use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::receive::take;
use super::state::Status;
use super::wait_spec::Condition;
use crate::error::Cause;
use crate::error::TrySendError;

/// On what terms a message is left in a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TrySendMode {
    /// Whatever the bound, if any handle that remains may receive it.
    Post,
    /// Whatever the bound, if another handle may receive it.
    PostToAnother,
    /// If the buffer has room or, where there is none, if a receiver is waiting.
    IfRoom,
    /// In a slot that the sender holds.
    Permit,
}

/// Why a message was not left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rejection {
    Full,
    Closed,
}

impl Rejection {
    pub(crate) fn with<T>(self, unsent: T) -> TrySendError<T> {
        match self {
            Self::Full => TrySendError::Full(unsent),
            Self::Closed => TrySendError::Closed(unsent),
        }
    }
}

impl Guard {
    /// Whether a handle with these `directions` may leave a message. A permit's slot is given up either way.
    pub(super) fn admit(
        &mut self,
        mode: TrySendMode,
        directions: Directions,
        is_last_use: bool,
    ) -> Result<(), Rejection> {
        let (anybody, another) = (
            Condition::no_other_receiver(if is_last_use { directions } else { Directions::NONE }),
            Condition::no_other_receiver(directions),
        );
        let (is_closed, has_room) = match mode {
            TrySendMode::Post => (self.closes(anybody), true),
            TrySendMode::PostToAnother => (self.closes(another), true),
            TrySendMode::IfRoom if self.is_bounded() => {
                let has_room = self.has_room();
                (self.closes(if has_room { anybody } else { another }), has_room)
            }
            TrySendMode::IfRoom => (self.closes(another), !self.receivers.is_empty()),
            TrySendMode::Permit => {
                self.free_permit_slot();
                (anybody.holds(self.counts()), true)
            }
        };
        match (is_closed, has_room) {
            (true, _) => Err(Rejection::Closed),
            (false, false) => Err(Rejection::Full),
            (false, true) => Ok(()),
        }
    }

    /// Moves the message into the first receiver, if that is an owner. Gives the receiver's waker.
    ///
    /// # Safety
    /// The channel's payload type is `T`. The caller owns the message, and forgets it if it is moved.
    #[inline]
    pub(super) unsafe fn hand_over<T>(&mut self, message: *const T) -> Option<Waker> {
        let (receiver, _) = self.receivers.front().filter(|_| self.owner_waits() && !self.has_message())?;
        // SAFETY: the receiver is queued here, and has no message yet.
        unsafe {
            ptr::copy_nonoverlapping(message, &raw mut (*receiver.slot::<T>()).message, 1);
            Some(self.release_receiver(receiver, Status::Done))
        }
    }

    /// Moves the message to an owner or to the buffer. Gives the arguments for `unlock_and_wake`.
    ///
    /// # Safety
    /// The channel's payload type is `T`. The caller owns the message, and forgets it.
    /// If `outlives_everything`, then `T: 'static`.
    pub(super) unsafe fn deliver<T>(
        &mut self,
        message: *const T,
        outlives_everything: bool,
    ) -> (Change, Option<Waker>) {
        // SAFETY: both have this function's contract, and only one of them moves the message.
        unsafe {
            if let Some(owner) = self.hand_over(message) {
                return (Change::NOTHING, Some(owner));
            }
            self.extended_mut().buffer.push_back_from(message, outlives_everything);
        }
        (Change::NEWS, None)
    }
}

/// Who leaves a message.
pub(crate) enum Sender<'a, T> {
    /// A handle that outlives the action.
    Borrowed(&'a RawHandle<T>),
    /// A handle that is let go in the same step.
    LastUse(RawHandle<T>),
}

impl<T> Sender<'_, T> {
    /// Leaves a message for a receiver, or gives it to `rejected`.
    #[inline]
    pub(crate) fn try_send<E>(
        self,
        mode: TrySendMode,
        message: T,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E>
    where
        T: 'static,
    {
        let message = ManuallyDrop::new(message);
        // SAFETY: `T` borrows nothing, and the message is not used again.
        unsafe { self.try_send_from(mode, &raw const *message, true, rejected) }
    }

    /// Like `try_send`, for a message that may borrow.
    #[inline]
    pub(crate) fn try_send_scoped<E>(
        self,
        mode: TrySendMode,
        message: T,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let message = ManuallyDrop::new(message);
        // SAFETY: the message is not used again.
        unsafe { self.try_send_from(mode, &raw const *message, false, rejected) }
    }

    /// # Safety
    /// The caller owns the message, and forgets it. If `outlives_everything`, then `T: 'static`.
    #[inline(always)]
    unsafe fn try_send_from<E>(
        self,
        mode: TrySendMode,
        message: *const T,
        outlives_everything: bool,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let sender = ManuallyDrop::new(self);
        // SAFETY: the sender and the message are used again only if the fast path did not use them up.
        unsafe {
            let is_left = match (&*sender, mode) {
                (Self::Borrowed(handle), TrySendMode::Post | TrySendMode::IfRoom) => {
                    fast_path::buffer(handle, message, mode == TrySendMode::IfRoom, outlives_everything, || {})
                }
                (Self::LastUse(share), TrySendMode::Post) => fast_path::reply(share, message, || {}),
                _ => false,
            };
            if is_left {
                return Ok(());
            }
            ManuallyDrop::into_inner(sender).try_send_in_general(mode, message, outlives_everything, rejected)
        }
    }

    /// # Safety
    /// As for `try_send_from`.
    #[inline(never)]
    unsafe fn try_send_in_general<E>(
        self,
        mode: TrySendMode,
        message: *const T,
        outlives_everything: bool,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let (handle, is_last_use) = match &self {
            Self::Borrowed(handle) => (*handle, false),
            Self::LastUse(handle) => (handle, true),
        };
        let mut state = handle.lock();
        // SAFETY: the sender shows that the channel's type is `T`, and each path uses the message up.
        unsafe {
            if let Err(rejection) = state.admit(mode, handle.directions(), is_last_use) {
                // Nobody may receive if a permit is rejected, so nobody waits for its slot.
                drop(state);
                let cause = if rejection == Rejection::Closed { handle.cause() } else { Cause::default() };
                let error = cause.attend(|| rejected(rejection, message.read()));
                drop(self);
                return Err(error);
            }
            if let (TrySendMode::Post | TrySendMode::PostToAnother, Some(extended)) = (mode, &mut state.extended) {
                extended.note_post();
            }
            let (mut change, owner) = state.deliver(message, outlives_everything);
            if let Self::LastUse(handle) = self {
                change = change.and(handle.release_in(&mut state));
            }
            state.unlock_and_wake::<T>(change, owner);
        }
        Ok(())
    }
}

impl<T> RawHandle<T> {
    /// Leaves a message, in place of the oldest if there is no room. Gives that one, or this if there is none.
    /// Fails if it is closed.
    pub(crate) fn force_send(&self, message: T) -> Result<Option<T>, T> {
        let mut state = self.lock();
        let is_bounded = state.is_bounded();
        // A handle may receive what it has left in a buffer itself.
        if state.closes(Condition::no_other_receiver(if is_bounded { Directions::NONE } else { self.directions() })) {
            return Err(message);
        }
        let is_full = state.admit(TrySendMode::IfRoom, self.directions(), false).is_err();
        let mut oldest = MaybeUninit::<T>::uninit();
        // SAFETY: by invariant 1 the channel's type is `T`. `oldest` is read only if it has been taken, and
        // `message` is forgotten as it is delivered.
        unsafe {
            let taken = match (is_full, is_bounded) {
                (false, _) => Some((Change::NOTHING, None, Spent::NOTHING)),
                (true, true) => take(&mut state, oldest.as_mut_ptr()),
                // A sender that waits for a receiver has no place in a buffer to give up.
                (true, false) => state
                    .has_buffered()
                    .then(|| (Change::NOTHING, None, state.extended_mut().buffer.pop_front_into(oldest.as_mut_ptr()))),
            };
            let Some((lost, sender, _spent)) = taken else { return Ok(Some(message)) };
            let oldest = is_full.then(|| oldest.assume_init());
            let message = ManuallyDrop::new(message);
            let (delivered, owner) = state.deliver(&raw const *message, false);
            let _sender = Wake(sender);
            state.unlock_and_wake::<T>(lost.and(delivered), owner);
            Ok(oldest)
        }
    }
}
