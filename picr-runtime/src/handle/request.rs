//! The future of a request and its reply in generated code.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::{Actor, Affine, Key, MaySend, Shared, Unique};
use crate::chan::Failure;
use crate::error::Closed;
use crate::instrument::{Envelope, Exchange, RawHandle, ReceiveProbe, SendProbe};
use crate::location::{Origin, Site};

/// The probes of a request and of its reply.
pub(super) struct Probes {
    pub(super) request: SendProbe,
    pub(super) reply: ReceiveProbe,
}

impl Probes {
    #[inline(always)]
    pub(super) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        ready!(self.request.poll_start(cx));
        self.reply.start_after(&self.request);
        Poll::Ready(())
    }

    #[inline(always)]
    pub(super) fn open<R>(&mut self, reply: Envelope<R>) -> R {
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

/// A handle that a request is sent on: a borrowed one, or one whose last use this is.
#[diagnostic::on_unimplemented(message = "cannot send on `{Self}`")]
pub trait Server: Sized {
    type Message;
    /// What the request keeps of the handle.
    type Kept: Copy;

    fn raw(&self, key: Key) -> &RawHandle<Self::Message>;
    fn into_parts(self, key: Key) -> (Self::Kept, Option<RawHandle<Self::Message>>);
    fn lend(kept: &Self::Kept, key: Key) -> Option<&RawHandle<Self::Message>>;
}

impl<M, D: MaySend> Server for &Shared<M, D> {
    type Message = M;
    type Kept = Self;

    #[inline]
    fn raw(&self, _: Key) -> &RawHandle<M> {
        &self.raw
    }

    #[inline]
    fn into_parts(self, _: Key) -> (Self, Option<RawHandle<M>>) {
        (self, None)
    }

    #[inline]
    fn lend(kept: &Self, _: Key) -> Option<&RawHandle<M>> {
        Some(&kept.raw)
    }
}

macro_rules! last_use {
    ($($handle:ident),*) => {$(
        impl<M, D: MaySend> Server for $handle<M, D> {
            type Message = M;
            type Kept = ();

            #[inline]
            fn raw(&self, _: Key) -> &RawHandle<M> {
                &self.raw
            }

            #[inline]
            fn into_parts(self, _: Key) -> ((), Option<RawHandle<M>>) {
                ((), Some(self.raw))
            }

            #[inline]
            fn lend((): &(), _: Key) -> Option<&RawHandle<M>> {
                None
            }
        }
    )*};
}

last_use!(Shared, Affine);

pin_project! {
    /// `server!(.., reply); reply?(value)`.
    #[must_use = "futures do nothing unless awaited"]
    pub struct Request<S: Server<Message = M>, M, R> {
        #[pin]
        exchange: Exchange<M, R>,
        server: S::Kept,
        reply: Option<Unique<R, 1>>,
        sites: &'static [Site; 2],
        probes: Probes,
    }
}

impl<S: Server<Message = M>, M, R> Request<S, M, R> {
    #[inline]
    pub(crate) fn new(server: S, message: M, reply: Unique<R, 1>, sites: &'static [Site; 2]) -> Self {
        let probes = Probes {
            request: SendProbe::new(server.raw(Key(())), Origin::Process(&sites[0])),
            reply: ReceiveProbe::new(&reply.raw, Origin::Process(&sites[1])),
        };
        let (server, last_use) = server.into_parts(Key(()));
        let exchange = Exchange::new(probes.request.seal(message), last_use);
        Self { exchange, server, reply: Some(reply), sites, probes }
    }
}

impl<S: Server<Message = M>, M, R> Future for Request<S, M, R> {
    type Output = Result<(R, Unique<R>), Closed>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let reply = this.reply.as_ref().expect("a request was polled after it had finished");
        ready!(this.probes.poll_start(cx));
        match ready!(this.exchange.as_mut().poll(S::lend(this.server, Key(())), &reply.raw, cx)) {
            Ok(()) => {
                let reply = Actor::next(this.reply.take(), Key(()));
                Poll::Ready(Ok((this.probes.open(this.exchange.take_reply()), reply)))
            }
            Err(failure) => {
                this.probes.closed(&failure);
                Poll::Ready(Err(Closed(Origin::Process(match failure {
                    Failure::NeverReceived => &this.sites[0],
                    Failure::NeverAnswered => &this.sites[1],
                }))))
            }
        }
    }
}
