//! A request and its reply as one wait.
//!
//! Only the receiver of the request can answer it, so the client waits for the reply from the
//! start. It is not woken when the request is taken, and the server never waits to reply.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::{Actor, Key, Unique};
use crate::cell::{Holder, Patience, Receiver, Receiving, Sending};
use crate::closed::{Closed, Origin, Site};

#[derive(Clone, Copy)]
enum Stage {
    Start,
    /// The reply channel was closed or answered beforehand, so the two actions go one by one.
    Sending,
    AwaitingReply,
}

/// Which of the two actions was closed.
pub(super) enum Failure {
    NeverReceived,
    NeverAnswered,
}

pin_project! {
    pub(super) struct Exchange<M, R> {
        // First, so that dropping an unsent request does not wake its own process.
        #[pin]
        receiving: Receiving<R>,
        #[pin]
        sending: Sending<M>,
        stage: Stage,
    }
}

impl<M, R> Exchange<M, R> {
    #[inline]
    pub(super) fn new(message: M) -> Self {
        Self { receiving: Receiving::new(), sending: Sending::new(message, None), stage: Stage::Start }
    }

    #[inline]
    pub(super) fn poll(
        self: Pin<&mut Self>,
        server: &Holder<M>,
        reply: &Holder<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<R, Failure>> {
        let mut this = self.project();
        if let Stage::Start = this.stage {
            if this.receiving.as_mut().expect_reply(reply, cx.waker()) {
                *this.stage = Stage::AwaitingReply;
                return match this.sending.start_request(server) {
                    Ok(()) => Poll::Pending,
                    Err(_) => Poll::Ready(Err(Failure::NeverReceived)),
                };
            }
            *this.stage = Stage::Sending;
        }
        if let Stage::Sending = this.stage {
            ready!(this.sending.as_mut().poll(Some(server), Patience::WhileMatchable, cx))
                .map_err(|_| Failure::NeverReceived)?;
            *this.stage = Stage::AwaitingReply;
        }
        this.receiving.poll(Receiver::Owner(reply, Patience::WhileMatchable), cx).map(|outcome| {
            outcome.ok_or_else(|| {
                if this.sending.was_discarded() { Failure::NeverReceived } else { Failure::NeverAnswered }
            })
        })
    }
}

pin_project! {
    /// `server!(.., reply); reply?(value)`.
    #[must_use = "futures do nothing unless awaited"]
    pub struct Request<'a, M, R> {
        #[pin]
        exchange: Exchange<M, R>,
        server: &'a Holder<M>,
        reply: Option<Unique<R, 1>>,
        send_site: &'static Site,
        receive_site: &'static Site,
    }
}

impl<'a, M, R> Request<'a, M, R> {
    #[inline]
    pub(super) fn new(
        server: &'a Holder<M>,
        message: M,
        reply: Unique<R, 1>,
        send_site: &'static Site,
        receive_site: &'static Site,
    ) -> Self {
        Self { exchange: Exchange::new(message), server, reply: Some(reply), send_site, receive_site }
    }
}

impl<M, R> Future for Request<'_, M, R> {
    type Output = Result<(R, Unique<R>), Closed>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let reply = this.reply.as_ref().expect("a request was polled after it had finished");
        this.exchange.poll(this.server, &reply.holder, cx).map(|outcome| {
            let reply = this.reply.take();
            match outcome {
                Ok(value) => Ok((value, Actor::next(reply, Key(())))),
                Err(Failure::NeverReceived) => Err(Closed(Origin::Process(this.send_site))),
                Err(Failure::NeverAnswered) => Err(Closed(Origin::Process(this.receive_site))),
            }
        })
    }
}
