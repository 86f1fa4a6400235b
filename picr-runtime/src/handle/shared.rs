//! The unrestricted handle.

use std::marker::PhantomData;
use std::panic::Location;

use super::action::{Input, Message, Output, Refund};
use super::permission::{share, split};
use super::reply::Call;
use super::{Affine, Both, Direction, In, MayReceive, MaySend, Out, ReplyChannel, Unique};
use crate::cell::{Entry, Sender};
use crate::closed::{Closed, Origin, SendError};
use crate::trace::{self, Holder};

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
pub struct Shared<T, D = Both> {
    pub(super) holder: Holder<T>,
    pub(super) marker: PhantomData<D>,
}

impl<T> Shared<T> {
    /// Takes a channel from the current heap, without waiting for room. To wait, [share](Unique::share)
    /// the result of [`Unique::alloc`].
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        Unique::new().share()
    }

    /// Turns this handle into one that only sends and one that only receives.
    #[inline]
    #[must_use]
    pub fn split(self) -> (Shared<T, Out>, Shared<T, In>) {
        split(self)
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
        let message = trace::posted(&self.holder, message, Origin::caller());
        let _ = Sender::Borrowed(&self.holder).leave(Entry::Post, message, |_, _| ());
    }

    /// Sends a message that holds a share of `reply`, and waits for the answer on it.
    ///
    /// It is [`ask`](Self::ask) on a reply channel that the caller keeps. Each request may have another reply type.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, ReplyChannel, Shared};
    ///
    /// enum Query {
    ///     Length(String, Affine<usize>),
    ///     Shout(String, Affine<String>),
    /// }
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (server, queries) = Shared::new().split();
    /// tokio::spawn(async move {
    ///     while let Ok(query) = queries.recv().await {
    ///         match query {
    ///             Query::Length(text, reply) => reply.post(text.len()),
    ///             Query::Shout(text, reply) => reply.post(text.to_uppercase()),
    ///         }
    ///     }
    /// });
    ///
    /// let mut replies = ReplyChannel::new();
    /// assert_eq!(server.request(&mut replies, |reply| Query::Length("pi".into(), reply)).await?, 2);
    /// assert_eq!(server.request(&mut replies, |reply| Query::Shout("pi".into(), reply)).await?, "PI");
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// When no other handle may receive the message, or its receiver drops the share.
    ///
    /// # Cancellation
    /// The message is dropped with the future, unless a receiver has already taken it. Then its
    /// answer is dropped. Either way `reply` stays usable, and never gives a stale answer.
    #[inline]
    #[track_caller]
    pub fn request<R, E: MaySend>(
        &self,
        reply: &mut ReplyChannel,
        message: impl FnOnce(Affine<R, E>) -> T,
    ) -> impl Future<Output = Result<R, Closed>> {
        Call::new(&self.holder, reply, message)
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
