//! Requests from plain Rust, on one reply channel that is reused.

use std::fmt::{self, Debug, Formatter};
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::direction::directions;
use super::permission::{grant, new_channel};
use super::request::Probes;
use super::{Affine, MaySend, Shared};
use crate::error::Closed;
use crate::instrument::{self, Exchange, RawHandle, ReceiveProbe, SendProbe};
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
        Call::new(&self.raw, reply, message)
    }
}

/// A reply channel at one type. It goes home on drop, if it is unique again by then.
struct Loan<'a, R> {
    home: &'a mut ReplyChannel,
    raw: Option<RawHandle<R>>,
}

impl<R> Drop for Loan<'_, R> {
    #[inline]
    fn drop(&mut self) {
        self.home.0 = self.raw.take().and_then(RawHandle::try_revise);
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub(super) struct Call<'a, 'b, M, R> {
        // Before the loan, so that a request that was never taken gives its share back first.
        #[pin]
        exchange: Exchange<M, R>,
        loan: Loan<'b, R>,
        server: &'a RawHandle<M>,
        location: &'static Location<'static>,
        probes: Probes,
    }
}

impl<'a, 'b, M, R> Call<'a, 'b, M, R> {
    #[inline]
    #[track_caller]
    pub(super) fn new<D: MaySend>(
        server: &'a RawHandle<M>,
        home: &'b mut ReplyChannel,
        message: impl FnOnce(Affine<R, D>) -> M,
    ) -> Self {
        let origin = Origin::caller();
        let mut raw = home.0.take().map_or_else(|| new_channel(origin), RawHandle::revise);
        instrument::revised(&raw, origin);
        let probes = Probes { request: SendProbe::new(server, origin), reply: ReceiveProbe::new(&raw, origin) };
        let share = grant(raw.split(directions::<D>()));
        let loan = Loan { home, raw: Some(raw) };
        Self {
            exchange: Exchange::new(probes.request.seal(message(share)), None),
            loan,
            server,
            location: Location::caller(),
            probes,
        }
    }
}

impl<M, R> Future for Call<'_, '_, M, R> {
    type Output = Result<R, Closed>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let reply = this.loan.raw.as_ref().expect("a loan has its channel until it is dropped");
        ready!(this.probes.poll_start(cx));
        match ready!(this.exchange.as_mut().poll(Some(this.server), reply, cx)) {
            Ok(()) => Poll::Ready(Ok(this.probes.open(this.exchange.take_reply()))),
            Err(failure) => {
                this.probes.closed(&failure);
                Poll::Ready(Err(Closed(Origin::Rust(this.location))))
            }
        }
    }
}
