//! The future of a request and its reply: `ask`, `request`, and an output with its reply in generated code.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::{Actor, Affine, Key, MaySend, Shared, Unique};
use crate::chan::Failure;
use crate::error::Closed;
use crate::instrument::{Exchange, RawHandle, ReceiveProbe, SendProbe};
use crate::location::{Origin, Site};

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

/// The owner's end of a reply channel, and what becomes of it once the reply has come.
pub trait ReplyOwner {
    type Reply;
    type Output;

    /// `None` once it has finished.
    fn raw(&self, key: Key) -> Option<&RawHandle<Self::Reply>>;
    /// Where the output and the input were written.
    fn origins(&self, key: Key) -> Origins;
    fn finish(&mut self, reply: impl FnOnce() -> Self::Reply, key: Key) -> Self::Output;
}

pub struct Origins(pub(super) Origin, pub(super) Origin);

/// `server!(.., reply); reply?(value)`, after which `reply` is unique again.
pub struct Counted<R>(pub(crate) Option<Unique<R, 1>>, pub(crate) &'static [Site; 2]);

impl<R> ReplyOwner for Counted<R> {
    type Reply = R;
    type Output = (R, Unique<R>);

    #[inline]
    fn raw(&self, _: Key) -> Option<&RawHandle<R>> {
        self.0.as_ref().map(|owner| &owner.raw)
    }

    #[inline]
    fn origins(&self, _: Key) -> Origins {
        Origins(Origin::Process(&self.1[0]), Origin::Process(&self.1[1]))
    }

    #[inline]
    fn finish(&mut self, reply: impl FnOnce() -> R, key: Key) -> Self::Output {
        let channel = Actor::next(self.0.take(), key);
        (reply(), channel)
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub struct Request<S: Server, O: ReplyOwner> {
        // Before the owner, so that a request that was never taken gives its share back first.
        #[pin]
        exchange: Exchange<S::Message, O::Reply>,
        owner: O,
        server: S::Kept,
        send_probe: SendProbe,
        receive_probe: ReceiveProbe,
    }
}

const FINISHED: &str = "a request was polled after it had finished";

impl<S: Server, O: ReplyOwner> Request<S, O> {
    /// The message holds the one share of the owner's channel.
    #[inline]
    pub(crate) fn new(server: S, message: S::Message, owner: O) -> Self {
        let Origins(output, input) = owner.origins(Key(()));
        let send_probe = SendProbe::new(server.raw(Key(())), output);
        let receive_probe = ReceiveProbe::new(owner.raw(Key(())).expect(FINISHED), input);
        let (server, last_use) = server.into_parts(Key(()));
        Self { exchange: Exchange::new(send_probe.seal(message), last_use), owner, server, send_probe, receive_probe }
    }
}

impl<S: Server, O: ReplyOwner> Future for Request<S, O> {
    type Output = Result<O::Output, Closed>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let reply = this.owner.raw(Key(())).expect(FINISHED);
        ready!(this.receive_probe.poll_start_request(this.send_probe, &this.exchange, reply, cx));
        Poll::Ready(match ready!(this.exchange.as_mut().poll(S::lend(this.server, Key(())), reply, cx)) {
            Ok(()) => {
                let reply = || {
                    this.send_probe.sent();
                    this.receive_probe.open(this.exchange.take_reply())
                };
                Ok(this.owner.finish(reply, Key(())))
            }
            Err(Failure::NeverReceived(cause)) => {
                this.send_probe.closed();
                Err(Closed::new(this.owner.origins(Key(())).0, cause))
            }
            Err(Failure::NeverAnswered) => {
                this.receive_probe.closed();
                Err(Closed::new(this.owner.origins(Key(())).1, reply.cause()))
            }
        })
    }
}
