//! The owner's handle.

use std::marker::PhantomData;
use std::panic::Location;

use super::action::{Alloc, Input, Output, Reclaim};
use super::index::{Decrement, Increment, Index};
use super::permission::{grant, split, weaken};
use super::{Affine, Shared};
use crate::closed::{Origin, Reclaimed, SendError};
use crate::heap::Place;
use crate::trace::{self, Holder};

/// A channel that nobody else holds once its owner has done `N` more actions: the paper's `[T](•,N)`.
///
/// [`split`](Self::split) lends out a share and counts up, to at most 255. An action counts down.
/// At 0 the channel may be freed, or reused at another type.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::Unique;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
/// let (owner, share) = Unique::<u32>::new().split();
/// tokio::spawn(share.send(7));
/// let (number, channel) = owner.recv().await?;
///
/// let (owner, share) = channel.revise::<&str>().split();
/// tokio::spawn(share.send("seven"));
/// let (word, channel) = owner.recv().await?;
///
/// channel.free();
/// assert_eq!((number, word), (7, "seven"));
/// # Ok(()) }
/// ```
///
/// While a share is out, the owner can neither free nor revise:
///
/// ```compile_fail,E0599
/// let (owner, share) = picr_runtime::Unique::<u32>::new().split();
/// owner.free();
/// ```
pub struct Unique<T, const N: usize = 0> {
    pub(super) holder: Holder<T>,
    pub(super) marker: PhantomData<()>,
}

/// A channel from the current heap, even if that is full.
#[inline(always)]
pub(super) fn new_holder<T>(origin: Origin) -> Holder<T> {
    let holder = Holder::new(Place::at_once());
    trace::allocated(&holder, origin);
    holder
}

impl<T> Unique<T> {
    /// Takes a channel from the current heap, without waiting for room.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        grant(new_holder(Origin::caller()))
    }

    /// Takes a channel from the current heap, and waits while that is full. Cancelling takes none.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn alloc() -> impl Future<Output = Self> {
        Alloc::new(Origin::caller())
    }

    /// Reuses the channel, in place, for messages of another type.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn revise<U>(self) -> Unique<U> {
        trace::revised(&self.holder, Origin::caller());
        let holder = self.holder.revise();
        trace::used(&holder);
        grant(holder)
    }

    /// Returns the channel to its heap at once, as dropping it does.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn free(self) {
        trace::freed(&self.holder, Origin::caller());
        self.holder.free();
    }
}

impl<T, const N: usize> Unique<T, N> {
    /// Lends out one action. The first result is a `Unique<T, N + 1>`.
    #[inline]
    #[must_use]
    pub fn split(self) -> (<Index<N> as Increment>::Unique<T>, Affine<T>)
    where
        Index<N>: Increment,
    {
        split(self)
    }

    /// Gives a `Unique<T, N + 1>`, as if a share had been split off and dropped.
    #[inline]
    #[must_use]
    pub fn weaken(self) -> <Index<N> as Increment>::Unique<T>
    where
        Index<N>: Increment,
    {
        weaken(self)
    }

    /// Gives up ownership for good, in return for a handle that can be cloned.
    #[inline]
    #[must_use]
    pub fn share(self) -> Shared<T> {
        weaken(self)
    }

    /// Sends a message, and waits until a share has received it. Gives a `Unique<T, N - 1>`.
    ///
    /// # Errors
    /// When every other handle has gone. The error holds the message and the channel, unique again.
    ///
    /// # Cancellation
    /// The handle is dropped with the future. So is the message, unless a receiver has already taken it.
    #[inline]
    #[track_caller]
    pub fn send(
        self,
        message: T,
    ) -> impl Future<Output = Result<<Index<N> as Decrement>::Unique<T>, Reclaimed<T, SendError<T>>>>
    where
        Index<N>: Decrement,
    {
        Output::new(self, message, Reclaim(Location::caller()), Origin::caller())
    }

    /// Waits for a message from a share. Gives it with a `Unique<T, N - 1>`.
    ///
    /// # Errors
    /// When there is no message, and every other handle has gone. The error holds the channel, unique again.
    ///
    /// # Cancellation
    /// The handle is dropped with the future, and so is a message that has just arrived. To wait
    /// again after a timeout, pin the future and lend it to the timeout.
    #[inline]
    #[track_caller]
    pub fn recv(self) -> impl Future<Output = Result<(T, <Index<N> as Decrement>::Unique<T>), Reclaimed<T>>>
    where
        Index<N>: Decrement,
    {
        Input::new(self, Reclaim(Location::caller()), Origin::caller())
    }
}

impl<T> Default for Unique<T> {
    #[cfg_attr(feature = "trace", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}
