//! The unrestricted handle.

use std::marker::PhantomData;
use std::panic::Location;

use super::action::{Input, Message, Output, Refund};
use super::actor::{Actor, Kind};
use super::direction::{Both, Direction, In, MayReceive, MaySend, Out, directions};
use super::permission::{Attribute, Handle, Key, grant, handle, new_channel, split};
use crate::chan::{Sender, TrySendMode};
use crate::error::{Closed, SendError};
use crate::instrument::{self, RawHandle};
use crate::location::Origin;

/// A channel with any number of holders and uses: the paper's `[T]ω`.
///
/// Each message goes to one receiver. An action is closed when no *other* handle could match it,
/// so give each process its own clone, and narrow it to [`In`] or [`Out`] if it only goes one way.
/// The channel returns to the heap with its last handle.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::Shared;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
/// let (sender, receiver) = Shared::<u32>::new().split();
/// tokio::spawn(async move { sender.send(7).await });
/// assert_eq!(receiver.recv().await?, 7);
/// assert!(receiver.recv().await.is_err());
/// # Ok(()) }
/// ```
#[repr(transparent)]
pub struct Shared<T, D = Both> {
    pub(crate) raw: RawHandle<T>,
    pub(super) marker: PhantomData<D>,
}

impl<T> Shared<T> {
    /// Takes a channel from the current heap, without waiting for room. To wait, [share](crate::Unique::share)
    /// the result of [`Unique::alloc`](crate::Unique::alloc).
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        grant(new_channel(Origin::caller()))
    }

    /// Turns this handle into one that only sends and one that only receives.
    #[inline]
    #[must_use]
    pub fn split(self) -> (Shared<T, Out>, Shared<T, In>) {
        split(self)
    }
}

impl<T, D: Direction> Shared<T, D> {
    /// This very handle, at a type that allows fewer directions.
    #[allow(unsafe_code)]
    #[inline]
    pub(crate) fn view<E: Direction>(&self) -> &Shared<T, E> {
        const { assert!(directions::<D>().contains(directions::<E>()), "a view cannot add a direction") };
        // SAFETY: both types are transparent over `RawHandle<T>`, which knows its own directions.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

impl<T, D: MaySend> Shared<T, D> {
    /// Sends a message, and waits until a receiver has taken it or a [buffer](Self::bounded) has.
    ///
    /// # Errors
    /// Gives the message back when no other handle may receive, or after [`close`](Self::close). A two-way
    /// handle may still fill a buffer, since it can receive its own messages.
    ///
    /// # Cancellation
    /// The message is dropped with the future. On a bounded channel it has then not been sent, as in tokio.
    /// With no buffer, a receiver may already have taken it.
    #[inline]
    #[track_caller]
    pub fn send(&self, message: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Output::new(self, message, Refund(Location::caller()), Origin::caller())
    }

    /// Leaves a message for a receiver, without waiting. Nothing bounds how many may be left.
    ///
    /// Messages are received in the order in which they were posted or sent. They are dropped once
    /// no handle, this one included, may receive; [`try_post`](Self::try_post) tells.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn post(&self, message: T)
    where
        T: 'static,
    {
        let message = instrument::posted(&self.raw, message, Origin::caller());
        let _ = Sender::Borrowed(&self.raw).try_send(TrySendMode::Post, message, |_, _| ());
    }
}

impl<T, D: MayReceive> Shared<T, D> {
    /// Waits for a message. Waiting receivers take turns.
    ///
    /// # Errors
    /// When there is no message, and no other handle may send or [`close`](Self::close) has been called.
    ///
    /// # Cancellation
    /// No message is lost: it stays for the next receive.
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> impl Future<Output = Result<T, Closed>> {
        Message { input: Input::new(self, Refund(Location::caller()), Origin::caller()) }
    }
}

impl<T, D: Direction> Clone for Shared<T, D> {
    #[inline]
    fn clone(&self) -> Self {
        share(self)
    }
}

impl<T> Default for Shared<T> {
    #[cfg_attr(feature = "trace", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

handle!([T, D: Direction] Shared<T, D>, Attribute::Unrestricted, directions::<D>());

impl<T, D: Direction> Actor for &Shared<T, D> {
    type Payload = T;
    type Direction = D;
    type Next = ();
    type Left = ();

    const KIND: Kind = Kind::Unrestricted;

    #[inline]
    fn raw(&self, _: Key) -> &RawHandle<T> {
        &self.raw
    }

    #[inline]
    fn next(_: Option<Self>, _: Key) {}

    #[inline]
    fn left(_: Option<Self>, _: Key) {}
}

/// Rule tCon on an unrestricted channel, which stays as it is.
#[inline]
pub fn share<T, D: Direction, Given: Handle<Payload = T>>(shared: &Shared<T, D>) -> Given {
    const { assert!(Shared::<T, D>::PERMISSION.weakens_to(Given::PERMISSION), "not a share of this permission") };
    grant(shared.raw.share(Given::PERMISSION.directions))
}
