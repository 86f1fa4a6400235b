//! Requests from plain Rust, on one reply channel that is reused.

use std::fmt::{self, Debug, Formatter};
use std::panic::Location;

use super::direction::directions;
use super::permission::{grant, new_channel};
use super::request::{Origins, ReplyOwner, Request};
use super::{Affine, Key, MaySend, Shared};
use crate::error::Closed;
use crate::instrument::{self, RawHandle};
use crate::location::Origin;

/// One channel for the replies to any number of [requests](crate::Shared::request), of any types.
///
/// If a request is cancelled while its server still holds the share, that channel is left to the
/// server, and the next request takes a new one. So a late reply never reaches a later request.
pub struct ReplyChannel(Option<RawHandle<()>>);

impl ReplyChannel {
    /// Takes a channel from the current heap, without waiting for room.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        Self(Some(new_channel(Origin::caller())))
    }
}

impl Default for ReplyChannel {
    #[cfg_attr(feature = "trace", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for ReplyChannel {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplyChannel").finish_non_exhaustive()
    }
}

impl<T, D: MaySend> Shared<T, D> {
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
        let origin = Origin::caller();
        let mut raw = reply.0.take().map_or_else(|| new_channel(origin), RawHandle::revise);
        instrument::revised(&raw, origin);
        let share = grant(raw.split(directions::<E>()));
        let owner = Reused { home: reply, raw: Some(raw), location: Location::caller() };
        Request::new(self, message(share), owner)
    }
}

/// A `ReplyChannel` at one type. It goes home on drop, if it is unique again by then.
struct Reused<'a, R> {
    home: &'a mut ReplyChannel,
    raw: Option<RawHandle<R>>,
    location: &'static Location<'static>,
}

impl<R> ReplyOwner for Reused<'_, R> {
    type Reply = R;
    type Output = R;

    #[inline]
    fn raw(&self, _: Key) -> Option<&RawHandle<R>> {
        self.raw.as_ref()
    }

    #[inline]
    fn origins(&self, _: Key) -> Origins {
        Origins(Origin::Rust(self.location), Origin::Rust(self.location))
    }

    #[inline]
    fn finish(&mut self, reply: impl FnOnce() -> R, _: Key) -> R {
        reply()
    }
}

impl<R> Drop for Reused<'_, R> {
    #[inline]
    fn drop(&mut self) {
        self.home.0 = self.raw.take().and_then(RawHandle::try_revise);
    }
}
