//! Requests from plain Rust, on one reply channel that is reused.

use std::fmt::{self, Debug, Formatter};
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::direction::rights;
use super::permission::grant;
use super::request::Probes;
use super::unique::new_holder;
use super::{Affine, MaySend};
use crate::closed::{Closed, Origin};
use crate::trace::{self, Exchange, Holder, ReceiveProbe, SendProbe};

/// One channel for the replies to any number of [requests](crate::Shared::request), of any types.
///
/// If a request is cancelled while its server still holds the share, that channel is left to the
/// server, and the next request takes a new one. So a late reply never reaches a later request.
pub struct ReplyChannel(Option<Holder<()>>);

impl ReplyChannel {
    /// Takes a channel from the current heap, without waiting for room.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        Self(Some(new_holder(Origin::caller())))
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

/// A reply channel at one type. It goes home on drop, if it is unique again by then.
struct Loan<'a, R> {
    home: &'a mut ReplyChannel,
    holder: Option<Holder<R>>,
}

impl<R> Drop for Loan<'_, R> {
    #[inline]
    fn drop(&mut self) {
        self.home.0 = self.holder.take().and_then(Holder::try_revise);
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub(super) struct Call<'a, 'b, M, R> {
        // Before the loan, so that a request that was never taken gives its share back first.
        #[pin]
        exchange: Exchange<M, R>,
        loan: Loan<'b, R>,
        server: &'a Holder<M>,
        location: &'static Location<'static>,
        probes: Probes,
    }
}

impl<'a, 'b, M, R> Call<'a, 'b, M, R> {
    #[inline]
    #[track_caller]
    pub(super) fn new<D: MaySend>(
        server: &'a Holder<M>,
        home: &'b mut ReplyChannel,
        message: impl FnOnce(Affine<R, D>) -> M,
    ) -> Self {
        let origin = Origin::caller();
        let mut holder = home.0.take().map_or_else(|| new_holder(origin), Holder::revise);
        trace::revised(&holder, origin);
        let probes = Probes { request: SendProbe::new(server, origin), reply: ReceiveProbe::new(&holder, origin) };
        let share = grant(holder.split(rights::<D>()));
        let loan = Loan { home, holder: Some(holder) };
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
        let reply = this.loan.holder.as_ref().expect("a loan has its channel until it is dropped");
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
