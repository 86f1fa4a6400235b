//! The futures of output and input. The last type parameter says how a closed action is reported.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::actor::{Actor, Kind, cancel_receive, poll_receive};
use super::permission::Key;
use crate::chan::{CloseMode, Directions};
use crate::error::{Cause, Closed, SendError};
use crate::instrument::{self, RawHandle, ReceiveProbe, Receiving, SendProbe, Sending};
use crate::location::{Origin, Site};

/// What a closed action gives its caller.
pub trait Report<H: Actor> {
    type Unsent;
    type Unreceived;

    /// Whether the error holds what is left of the handle.
    const RECOVERS: bool;

    fn unsent(&self, message: H::Payload, actor: Option<H>, cause: Cause) -> Self::Unsent;
    fn unreceived(&self, actor: Option<H>, cause: Cause) -> Self::Unreceived;
}

/// The process stops.
pub struct Stop(pub(crate) &'static Site);

impl<H: Actor> Report<H> for Stop {
    type Unsent = Closed;
    type Unreceived = Closed;

    const RECOVERS: bool = false;

    fn unsent(&self, _: H::Payload, actor: Option<H>, cause: Cause) -> Closed {
        self.unreceived(actor, cause)
    }

    fn unreceived(&self, _: Option<H>, cause: Cause) -> Closed {
        Closed::new(Origin::Process(self.0), cause)
    }
}

/// The process carries on with what is left of the handle.
pub struct CarryOn;

impl<H: Actor> Report<H> for CarryOn {
    type Unsent = H::Left;
    type Unreceived = H::Left;

    const RECOVERS: bool = true;

    fn unsent(&self, _: H::Payload, actor: Option<H>, cause: Cause) -> H::Left {
        self.unreceived(actor, cause)
    }

    fn unreceived(&self, actor: Option<H>, cause: Cause) -> H::Left {
        let left = H::left(actor, Key(()));
        // A server that this ends may have to give a `Closed` after all.
        cause.hand_over();
        left
    }
}

/// The process carries on with its message, and what is left of the handle.
pub struct TakeBack;

impl<H: Actor> Report<H> for TakeBack {
    type Unsent = (H::Payload, H::Left);
    type Unreceived = H::Left;

    const RECOVERS: bool = true;

    fn unsent(&self, message: H::Payload, actor: Option<H>, cause: Cause) -> Self::Unsent {
        (message, self.unreceived(actor, cause))
    }

    fn unreceived(&self, actor: Option<H>, _: Cause) -> H::Left {
        H::left(actor, Key(()))
    }
}

/// Plain Rust gets its message back.
pub(super) struct Refund(pub(super) &'static Location<'static>);

impl<H: Actor> Report<H> for Refund {
    type Unsent = SendError<H::Payload>;
    type Unreceived = Closed;

    const RECOVERS: bool = false;

    fn unsent(&self, message: H::Payload, actor: Option<H>, cause: Cause) -> Self::Unsent {
        SendError(message, self.unreceived(actor, cause))
    }

    fn unreceived(&self, _: Option<H>, cause: Cause) -> Closed {
        Closed::new(Origin::Rust(self.0), cause)
    }
}

#[inline]
const fn close_mode<H: Actor, R: Report<H>>() -> CloseMode {
    if R::RECOVERS { H::KIND.close_mode_to_recover() } else { CloseMode::WhenUnmatchable }
}

#[inline]
fn committed<H: Actor, R: Report<H>>(mut actor: H, directions: Directions) -> Option<H> {
    if R::RECOVERS {
        actor.commit(directions, Key(()));
    }
    Some(actor)
}

pin_project! {
    /// Rule tOut.
    #[must_use = "futures do nothing unless awaited"]
    pub struct Output<H, T, R> {
        #[pin]
        sending: Sending<T>,
        actor: Option<H>,
        report: R,
        probe: SendProbe,
    }
}

impl<T, H: Actor<Payload = T>, R: Report<H>> Output<H, T, R> {
    #[inline]
    pub(crate) fn new(actor: H, message: T, report: R, origin: Origin) -> Self {
        let mut probe = SendProbe::new(actor.raw(Key(())), origin);
        let mut actor = committed::<H, R>(actor, Directions::SEND);
        // A last share only sends while it waits, which matters to no other wait.
        if let (Kind::Owner | Kind::SeveralShares, Some(actor)) = (H::KIND, &actor) {
            probe.owns(actor.raw(Key(())));
        }
        Self { sending: Sending::new(probe.seal(message), H::take_last_use(&mut actor, Key(()))), actor, report, probe }
    }

    /// Notes a handle that nothing else can reach until this has finished.
    #[inline(always)]
    pub(crate) fn owning(mut self, raw: &RawHandle<T>) -> Self {
        self.probe.owns(raw);
        self
    }
}

impl<T, H: Actor<Payload = T>, R: Report<H>> Future for Output<H, T, R> {
    type Output = Result<H::Next, R::Unsent>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let raw = this.actor.as_ref().filter(|_| H::KIND != Kind::LastShare).map(|actor| actor.raw(Key(())));
        this.probe.waits_in(&*this.sending);
        ready!(this.probe.poll_start(cx));
        Poll::Ready(match ready!(this.sending.as_mut().poll(raw, close_mode::<H, R>(), cx)) {
            Ok(()) => {
                this.probe.sent();
                Ok(H::next(if H::KIND == Kind::LastShare { None } else { this.actor.take() }, Key(())))
            }
            Err(_) => {
                this.probe.closed();
                let cause = this.sending.cause(raw);
                Err(this.report.unsent(instrument::unsent(this.sending.take_back()), this.actor.take(), cause))
            }
        })
    }
}

pin_project! {
    /// Rule tIn.
    #[must_use = "futures do nothing unless awaited"]
    pub struct Input<H: Actor<Payload = T>, T, R> {
        #[pin]
        receiving: Receiving<T>,
        actor: Option<H>,
        report: R,
        probe: ReceiveProbe,
    }

    impl<H: Actor<Payload = T>, T, R> PinnedDrop for Input<H, T, R> {
        #[inline]
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            cancel_receive(this.receiving, this.actor.as_ref());
        }
    }
}

impl<T, H: Actor<Payload = T>, R: Report<H>> Input<H, T, R> {
    #[inline]
    pub(crate) fn new(actor: H, report: R, origin: Origin) -> Self {
        let mut probe = ReceiveProbe::new(actor.raw(Key(())), origin);
        let actor = committed::<H, R>(actor, Directions::RECEIVE);
        if let Some(actor) = actor.as_ref().filter(|_| H::KIND != Kind::Unrestricted) {
            // A last share gives up sending as it parks.
            probe.owns(
                actor.raw(Key(())),
                if H::KIND == Kind::LastShare { Directions::RECEIVE } else { Directions::BOTH },
            );
        }
        Self { receiving: Receiving::new(), actor, report, probe }
    }

    /// Notes a handle that nothing else can reach until this has finished.
    #[inline(always)]
    pub(crate) fn owning(mut self, raw: &RawHandle<T>) -> Self {
        self.probe.owns(raw, Directions::BOTH);
        self
    }
}

impl<T, H: Actor<Payload = T>, R: Report<H>> Future for Input<H, T, R> {
    type Output = Result<(T, H::Next), R::Unreceived>;

    // A call would copy the message through the stack, and stall. Unoptimised, inlining only makes frames larger.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        this.probe.waits_in(&*this.receiving);
        ready!(this.probe.poll_start(cx));
        match poll_receive(this.receiving, this.actor, close_mode::<H, R>(), true, cx) {
            Poll::Ready(Some(arrival)) => {
                let next = H::next(this.actor.take(), Key(()));
                Poll::Ready(Ok((this.probe.open(arrival.take()), next)))
            }
            Poll::Ready(None) => {
                this.probe.closed();
                let cause = this.actor.as_ref().map(|actor| actor.raw(Key(())).cause()).unwrap_or_default();
                Poll::Ready(Err(this.report.unreceived(this.actor.take(), cause)))
            }
            Poll::Pending => Poll::Pending,
        }
    }
}

pin_project! {
    /// An input that leaves no handle, and so gives only its message.
    #[must_use = "futures do nothing unless awaited"]
    pub(super) struct Message<F> {
        #[pin]
        pub(super) input: F,
    }
}

impl<T, E, F: Future<Output = Result<(T, ()), E>>> Future for Message<F> {
    type Output = Result<T, E>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().input.poll(cx).map_ok(|(message, ())| message)
    }
}
