//! Asking a handle, or the error that holds one, why a holder in another process went.

use super::affine::Affine;
use super::shared::Shared;
use super::unique::{Reclaimed, Unique};
use crate::cause::Error;
use crate::error::SendError;

impl<T, D> Shared<T, D> {
    /// The first cause that any holder has left on the channel, as for [`Closed::cause`](crate::Closed::cause).
    ///
    /// Ask after a `while c?(x)` or a stream has ended, to tell a whole stream from one that was cut.
    #[must_use]
    pub fn cause(&self) -> Option<&Error> {
        self.raw.borrow_cause()
    }
}

impl<T, D> Affine<T, D> {
    /// As for [`Shared::cause`].
    #[must_use]
    pub fn cause(&self) -> Option<&Error> {
        self.raw.borrow_cause()
    }
}

impl<T, const N: usize> Unique<T, N> {
    /// As for [`Shared::cause`]. It is forgotten when the channel is revised, or lent out anew.
    #[must_use]
    pub fn cause(&self) -> Option<&Error> {
        self.raw.borrow_cause()
    }
}

impl<T> Reclaimed<T> {
    /// As for [`Closed::cause`](crate::Closed::cause).
    #[must_use]
    pub fn cause(&self) -> Option<&Error> {
        self.error.cause()
    }
}

impl<T> Reclaimed<T, SendError<T>> {
    /// As for [`Closed::cause`](crate::Closed::cause).
    #[must_use]
    pub fn cause(&self) -> Option<&Error> {
        self.error.cause()
    }
}
