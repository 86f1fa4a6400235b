//! Outputs that do not wait: posts, attempts, and the use of a permit.

use std::mem::ManuallyDrop;
use std::ptr;
use std::task::Waker;

use super::closing::Change;
use super::node::Status;
use super::state::Guard;
use super::terms::Condition;
use super::{Holder, Rights, shortcuts};

/// On what terms a message is left in a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entry {
    /// Whatever the bound, if any holder that remains may receive it.
    Post,
    /// Whatever the bound, if another holder may receive it.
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

impl Guard {
    /// Whether a holder with these `rights` may leave a message. A permit's slot is given up either way.
    pub(super) fn admit(&mut self, entry: Entry, rights: Rights, is_last_use: bool) -> Result<(), Rejection> {
        let (anybody, another) = (
            Condition::no_other_receiver(if is_last_use { rights } else { Rights::NONE }),
            Condition::no_other_receiver(rights),
        );
        let (is_closed, has_room) = match entry {
            Entry::Post => (self.closes(anybody), true),
            Entry::PostToAnother => (self.closes(another), true),
            Entry::IfRoom if self.is_bounded() => {
                let has_room = self.annex_mut().has_room();
                (self.closes(if has_room { anybody } else { another }), has_room)
            }
            Entry::IfRoom => (self.closes(another), !self.receivers.is_empty()),
            Entry::Permit => {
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
    /// The cell's payload type is `T`. The caller owns the message, and forgets it if it is moved.
    #[inline]
    pub(super) unsafe fn hand_over<T>(&mut self, message: *const T) -> Option<Waker> {
        let (receiver, _) = self.receivers.front().filter(|_| self.owner_waits() && !self.has_message())?;
        // SAFETY: the receiver is queued here, and has no cargo yet.
        unsafe {
            ptr::copy_nonoverlapping(message, &raw mut (*receiver.cargo::<T>()).message, 1);
            Some(self.release_receiver(receiver, Status::Done))
        }
    }

    /// Moves the message to an owner or to the buffer. Gives the arguments for `leave`.
    ///
    /// # Safety
    /// The cell's payload type is `T`. The caller owns the message, and forgets it.
    /// If `outlives_everything`, then `T: 'static`.
    pub(super) unsafe fn deposit<T>(
        &mut self,
        message: *const T,
        outlives_everything: bool,
    ) -> (Change, Option<Waker>) {
        // SAFETY: the caller's.
        unsafe {
            if let Some(owner) = self.hand_over(message) {
                return (Change::NOTHING, Some(owner));
            }
            self.annex_mut().posts.push_back_from(message, outlives_everything);
        }
        (Change::NEWS, None)
    }
}

/// Who leaves a message.
pub(crate) enum Sender<'a, T> {
    /// A holder that outlives the action.
    Borrowed(&'a Holder<T>),
    /// A holder that is let go in the same step.
    LastUse(Holder<T>),
}

impl<T> Sender<'_, T> {
    /// Leaves a message for a receiver, or gives it to `rejected`.
    #[inline]
    pub(crate) fn leave<E>(self, entry: Entry, message: T, rejected: impl FnOnce(Rejection, T) -> E) -> Result<(), E>
    where
        T: 'static,
    {
        let message = ManuallyDrop::new(message);
        // SAFETY: `T` borrows nothing, and the message is not used again.
        unsafe { self.leave_from(entry, &raw const *message, true, rejected) }
    }

    /// Like `leave`, for a message that may borrow.
    #[inline]
    pub(crate) fn leave_scoped<E>(
        self,
        entry: Entry,
        message: T,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let message = ManuallyDrop::new(message);
        // SAFETY: the message is not used again.
        unsafe { self.leave_from(entry, &raw const *message, false, rejected) }
    }

    /// # Safety
    /// The caller owns the message, and forgets it. If `outlives_everything`, then `T: 'static`.
    #[inline(always)]
    unsafe fn leave_from<E>(
        self,
        entry: Entry,
        message: *const T,
        outlives_everything: bool,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let sender = ManuallyDrop::new(self);
        // SAFETY: the sender and the message are used again only if the shortcut did not use them up.
        unsafe {
            let is_left = match (&*sender, entry) {
                (Self::Borrowed(holder), Entry::Post | Entry::IfRoom) => {
                    shortcuts::buffer(holder, message, entry == Entry::IfRoom, outlives_everything, || {})
                }
                (Self::LastUse(share), Entry::Post) => shortcuts::reply(share, message, || {}),
                _ => false,
            };
            if is_left {
                return Ok(());
            }
            ManuallyDrop::into_inner(sender).leave_in_general(entry, message, outlives_everything, rejected)
        }
    }

    /// # Safety
    /// As for `leave_from`.
    #[inline(never)]
    unsafe fn leave_in_general<E>(
        self,
        entry: Entry,
        message: *const T,
        outlives_everything: bool,
        rejected: impl FnOnce(Rejection, T) -> E,
    ) -> Result<(), E> {
        let (holder, is_last_use) = match &self {
            Self::Borrowed(holder) => (*holder, false),
            Self::LastUse(holder) => (holder, true),
        };
        let mut state = holder.lock();
        // SAFETY: the sender shows that the cell's type is `T`, and each path uses the message up.
        unsafe {
            if let Err(rejection) = state.admit(entry, holder.rights(), is_last_use) {
                // Nobody may receive if a permit is rejected, so nobody waits for its slot.
                drop(state);
                let error = rejected(rejection, message.read());
                drop(self);
                return Err(error);
            }
            let (mut change, owner) = state.deposit(message, outlives_everything);
            if let Self::LastUse(holder) = self {
                change = change.and(holder.release_in(&mut state));
            }
            state.leave::<T>(change, owner);
        }
        Ok(())
    }
}
