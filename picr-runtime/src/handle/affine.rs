//! Handles for a limited number of actions.

use std::marker::PhantomData;
use std::panic::Location;

use super::action::{Input, Message, Output, Refund};
use super::{Both, MayReceive, MaySend};
use crate::cell::{Entry, Sender};
use crate::closed::{Closed, Origin, SendError};
use crate::trace::{self, Holder};

/// A channel for at most one action: the paper's `[T]1`.
///
/// It comes from [`Unique::split`](crate::Unique::split) or [`Shared::ask`](crate::Shared::ask),
/// or by conversion from another handle. Dropping it unused closes the action that waits for it.
pub struct Affine<T, D = Both> {
    pub(super) holder: Holder<T>,
    pub(super) marker: PhantomData<D>,
}

/// `K` affine shares, at least two, that one process holds.
#[doc(hidden)]
pub struct Shares<T, D, const K: usize> {
    pub(super) holder: Holder<T>,
    pub(super) marker: PhantomData<D>,
}

impl<T, D: MaySend> Affine<T, D> {
    /// Sends a message, and waits until a receiver has taken it or a [buffer](crate::Shared::bounded) has.
    ///
    /// # Errors
    /// Gives the message back when no other handle may receive.
    ///
    /// # Cancellation
    /// The message and the handle are dropped with the future, unless a receiver has already taken
    /// the message.
    #[inline]
    #[track_caller]
    pub fn send(self, message: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Output::new(self, message, Refund(Location::caller()), Origin::caller())
    }

    /// Leaves a message for a receiver, without waiting. It is dropped once no handle may receive.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn post(self, message: T)
    where
        T: 'static,
    {
        let message = trace::posted(&self.holder, message, Origin::caller());
        let _ = Sender::LastUse(self.holder).leave(Entry::Post, message, |_, _| ());
    }
}

impl<T, D: MayReceive> Affine<T, D> {
    /// Waits for a message.
    ///
    /// # Errors
    /// When there is no message, and no other handle may send.
    ///
    /// # Cancellation
    /// The handle is dropped with the future, and takes no message.
    #[inline]
    #[track_caller]
    pub fn recv(self) -> impl Future<Output = Result<T, Closed>> {
        Message { input: Input::new(self, Refund(Location::caller()), Origin::caller()) }
    }
}
