//! The arms of a `select` that are inputs.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::arms::{Arms, Found, Interest};
use crate::chan::{CloseMode, Directions, WaitGuard};
use crate::error::Cause;
use crate::handle::{Actor, Handle, Key, MayReceive, Shared, cancel_receive, poll_receive};
use crate::instrument::{Arrival, ReceiveProbe, Receiving};
use crate::location::{Origin, Site};

#[inline]
fn found<T>(input: Poll<Option<Arrival<'_, T>>>, probe: &mut ReceiveProbe, cause: impl FnOnce() -> Cause) -> Found<T> {
    match input {
        Poll::Ready(Some(arrival)) => Found::Choice(probe.open(arrival.take())),
        Poll::Ready(None) => {
            probe.closed();
            Found::ClosedChannel(cause())
        }
        Poll::Pending => Found::WaitingChannel,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Unused,
    Used,
    Closed,
}

/// A counted handle during a `select`, and what became of its arm.
pub struct Watch<H> {
    actor: Option<H>,
    outcome: Outcome,
}

/// Keeps a handle until it is known whether its arm was chosen.
#[inline]
pub fn watch<H: Actor + Handle>(handle: H) -> Watch<H> {
    Watch { actor: Some(handle), outcome: Outcome::Unused }
}

impl<H: Actor> Watch<H> {
    /// What remains when this arm was chosen.
    #[inline]
    pub fn used(self) -> H::Next {
        assert!(self.outcome == Outcome::Used, "this arm of the `select` was not chosen");
        H::next(self.actor, Key(()))
    }

    /// The handle, when another arm was chosen.
    #[inline]
    pub fn unused(self) -> H {
        self.actor.filter(|_| self.outcome != Outcome::Used).expect("this arm of the `select` was chosen")
    }

    /// What remains when the `select` was closed.
    pub fn closed(self) -> H::Left {
        assert!(self.outcome == Outcome::Closed, "this arm of the `select` was not closed");
        H::left(self.actor, Key(()))
    }
}

pin_project! {
    pub struct CountedArm<'a, H: Actor<Payload = T>, T> {
        #[pin]
        receiving: Receiving<T>,
        watch: &'a mut Watch<H>,
        probe: ReceiveProbe,
    }

    impl<H: Actor<Payload = T>, T> PinnedDrop for CountedArm<'_, H, T> {
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            cancel_receive(this.receiving, this.watch.actor.as_ref());
        }
    }
}

/// An input on a counted handle.
#[inline]
pub fn counted_arm<'a, H>(watch: &'a mut Watch<H>, site: &'static Site) -> CountedArm<'a, H, H::Payload>
where
    H: Actor<Direction: MayReceive>,
{
    let actor = watch.actor.as_ref().filter(|_| watch.outcome != Outcome::Used);
    let raw = actor.expect("this handle has been used by a `select`").raw(Key(()));
    let mut probe = ReceiveProbe::new(raw, Origin::Process(site));
    probe.owns(raw, Directions::BOTH);
    CountedArm { receiving: Receiving::new(), probe, watch }
}

impl<T, H: Actor<Payload = T>> Arms for CountedArm<'_, H, T> {
    type Choice = T;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<T> {
        let this = self.project();
        let cause = |actor: &Option<H>| actor.as_ref().map(|actor| actor.raw(Key(())).cause()).unwrap_or_default();
        let Watch { actor, outcome: outcome @ Outcome::Unused } = this.watch else {
            return Found::ClosedChannel(cause(&this.watch.actor));
        };
        this.probe.waits_in(&*this.receiving);
        this.probe.start();
        let input = poll_receive(this.receiving, actor, H::KIND.close_mode_to_recover(), false, cx);
        if let Poll::Ready(message) = &input {
            *outcome = if message.is_some() { Outcome::Used } else { Outcome::Closed };
        }
        found(input, this.probe, || cause(actor))
    }

    #[inline]
    fn interest(&self, _: usize) -> Option<Interest> {
        Some(Interest::Input(self.watch.actor.as_ref()?.raw(Key(())).id()))
    }

    fn is_open(&self, observing: Pin<&mut WaitGuard>, cx: &mut Context<'_>) -> bool {
        let raw = self.watch.actor.as_ref().map(|actor| actor.raw(Key(())));
        raw.is_some_and(|raw| observing.poll_input_closed(raw, H::KIND.close_mode_to_recover(), cx).is_pending())
    }
}

pin_project! {
    pub struct SharedArm<'a, T, D: MayReceive> {
        #[pin]
        receiving: Receiving<T>,
        // `None` once it is closed.
        channel: Option<&'a Shared<T, D>>,
        cause: Cause,
        probe: ReceiveProbe,
    }

    impl<T, D: MayReceive> PinnedDrop for SharedArm<'_, T, D> {
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            cancel_receive(this.receiving, this.channel.as_ref());
        }
    }
}

/// An input on an unrestricted handle.
#[inline]
pub fn shared_arm<'a, T, D: MayReceive>(channel: &'a Shared<T, D>, site: &'static Site) -> SharedArm<'a, T, D> {
    let probe = ReceiveProbe::new(channel.as_raw(Key(())), Origin::Process(site));
    SharedArm { receiving: Receiving::new(), channel: Some(channel), cause: Cause::default(), probe }
}

impl<T, D: MayReceive> Arms for SharedArm<'_, T, D> {
    type Choice = T;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<T> {
        let this = self.project();
        if this.channel.is_none() {
            return Found::ClosedChannel(this.cause.clone());
        }
        this.probe.waits_in(&*this.receiving);
        this.probe.start();
        let input = poll_receive(this.receiving, this.channel, CloseMode::WhenUnmatchable, false, cx);
        if let Poll::Ready(None) = input {
            *this.cause = this.channel.take().map(|channel| channel.as_raw(Key(())).cause()).unwrap_or_default();
        }
        found(input, this.probe, || this.cause.clone())
    }

    #[inline]
    fn interest(&self, _: usize) -> Option<Interest> {
        Some(Interest::Input(self.channel?.as_raw(Key(())).id()))
    }

    fn is_open(&self, observing: Pin<&mut WaitGuard>, cx: &mut Context<'_>) -> bool {
        let raw = self.channel.map(|channel| channel.as_raw(Key(())));
        raw.is_some_and(|raw| observing.poll_input_closed(raw, CloseMode::WhenUnmatchable, cx).is_pending())
    }
}

pin_project! {
    pub struct Unevaluated<A> {
        #[pin]
        arm: Option<A>,
    }
}

/// An input whose channel is known only if its guard holds. If not, it is taken to be open.
#[inline]
pub fn unevaluated<A: Arms>(arm: Option<A>) -> Unevaluated<A> {
    Unevaluated { arm }
}

impl<A: Arms> Arms for Unevaluated<A> {
    type Choice = A::Choice;

    const COUNT: usize = A::COUNT;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<A::Choice> {
        self.project().arm.poll_arm(index, cx)
    }

    #[inline]
    fn interest(&self, index: usize) -> Option<Interest> {
        self.arm.interest(index)
    }

    fn holds_open(self: Pin<&mut Self>, _: &mut Context<'_>) -> bool {
        self.arm.is_none()
    }
}
