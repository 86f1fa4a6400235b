//! A request and its reply as one wait.
//!
//! Only the receiver of the request can answer it, so the client waits for the reply from the
//! start. It is not woken when the request is taken, and the server never waits to reply.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::{Actor, Key, Unique};
use crate::cell::{Patience, Receiver};
use crate::closed::{Closed, Origin, Site};
use crate::trace::{Arrival, Holder, Letter, ReceiveProbe, Receiving, SendProbe, Sending};

#[derive(Clone, Copy)]
#[repr(usize)]
enum Stage {
    Start = 1,
    /// The two actions go one by one, because one of them did not simply have to wait.
    Sending,
    AwaitingReply,
}

/// Which of the two actions was closed.
pub(super) enum Failure {
    NeverReceived,
    NeverAnswered,
}

/// The probes of a request and of its reply.
pub(super) struct Probes {
    pub(super) request: SendProbe,
    pub(super) reply: ReceiveProbe,
}

impl Probes {
    #[inline(always)]
    pub(super) fn start(&mut self) {
        self.request.start();
        self.reply.start_after(&self.request);
    }

    #[inline(always)]
    pub(super) fn open<R>(&mut self, reply: Letter<R>) -> R {
        self.request.sent();
        self.reply.open(reply)
    }

    #[inline(always)]
    pub(super) fn closed(&mut self, failure: &Failure) {
        match failure {
            Failure::NeverReceived => self.request.closed(),
            Failure::NeverAnswered => self.reply.closed(),
        }
    }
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
    pub(super) fn new(message: Letter<M>) -> Self {
        Self { receiving: Receiving::new(), sending: Sending::new(message, None), stage: Stage::Start }
    }

    #[inline(always)]
    pub(super) fn poll<'a>(
        mut self: Pin<&'a mut Self>,
        server: &Holder<M>,
        reply: &Holder<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Arrival<'a, R>, Failure>> {
        let this = self.as_mut().project();
        if let Stage::Start = this.stage
            && this.receiving.expect_reply(reply, cx.waker())
            && this.sending.start_request(server, reply)
        {
            *this.stage = Stage::AwaitingReply;
            return Poll::Pending;
        }
        if !(matches!(this.stage, Stage::AwaitingReply) && self.as_mut().project().receiving.collect_reply()) {
            ready!(self.as_mut().poll_in_general(server, reply, cx))?;
        }
        Poll::Ready(self.project().receiving.arrival().ok_or(Failure::NeverAnswered))
    }

    /// Is ready when the reply has arrived, or cannot.
    #[cold]
    fn poll_in_general(
        self: Pin<&mut Self>,
        server: &Holder<M>,
        reply: &Holder<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        let mut this = self.project();
        loop {
            if !matches!(this.stage, Stage::AwaitingReply) {
                *this.stage = Stage::Sending;
                let sent = ready!(this.sending.as_mut().poll(Some(server), Patience::WhileMatchable, cx));
                sent.map_err(|_| Failure::NeverReceived)?;
                *this.stage = Stage::AwaitingReply;
            }
            if this.receiving.as_mut().poll(Receiver::Owner(reply, Patience::WhileMatchable), cx).is_ready() {
                return Poll::Ready(Ok(()));
            }
            if !this.sending.as_mut().was_evicted(server) {
                return Poll::Pending;
            }
            *this.stage = Stage::Sending;
        }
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
        probes: Probes,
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
        let probes = Probes {
            request: SendProbe::new(server, Origin::Process(send_site)),
            reply: ReceiveProbe::new(&reply.holder, Origin::Process(receive_site)),
        };
        Self {
            exchange: Exchange::new(probes.request.seal(message)),
            server,
            reply: Some(reply),
            send_site,
            receive_site,
            probes,
        }
    }
}

impl<M, R> Future for Request<'_, M, R> {
    type Output = Result<(R, Unique<R>), Closed>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let reply = this.reply.as_ref().expect("a request was polled after it had finished");
        this.probes.start();
        match ready!(this.exchange.poll(this.server, &reply.holder, cx)) {
            Ok(arrival) => {
                let reply = Actor::next(this.reply.take(), Key(()));
                Poll::Ready(Ok((this.probes.open(arrival.take()), reply)))
            }
            Err(failure) => {
                this.probes.closed(&failure);
                Poll::Ready(Err(Closed(Origin::Process(match failure {
                    Failure::NeverReceived => this.send_site,
                    Failure::NeverAnswered => this.receive_site,
                }))))
            }
        }
    }
}
