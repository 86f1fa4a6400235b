//! `select`: one of several inputs and futures, chosen fairly.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::Pair;
use crate::cell::Patience;
use crate::closed::{Origin, Site};
use crate::handle::{Actor, Handle, Key, MayReceive, Shared, cancel_receive, poll_receive};
use crate::sync::per_thread;
use crate::trace::{Arrival, ReceiveProbe, Receiving};

/// Which subtree of a `select` was chosen.
pub enum Either<A, B> {
    /// The first of a `Pair`.
    Left(A),
    /// The second of a `Pair`.
    Right(B),
}

/// What polling an arm found.
pub enum Found<T> {
    Choice(T),
    WaitingChannel,
    WaitingFuture,
    ClosedChannel,
    DroppedOut,
}

impl<T> Found<T> {
    #[inline]
    fn map<U>(self, wrap: impl FnOnce(T) -> U) -> Found<U> {
        match self {
            Self::Choice(choice) => Found::Choice(wrap(choice)),
            Self::WaitingChannel => Found::WaitingChannel,
            Self::WaitingFuture => Found::WaitingFuture,
            Self::ClosedChannel => Found::ClosedChannel,
            Self::DroppedOut => Found::DroppedOut,
        }
    }

    #[inline]
    fn on_channel(input: Poll<Option<Arrival<'_, T>>>, probe: &mut ReceiveProbe) -> Self {
        match input {
            Poll::Ready(Some(arrival)) => Self::Choice(probe.open(arrival.take())),
            Poll::Ready(None) => {
                probe.closed();
                Self::ClosedChannel
            }
            Poll::Pending => Self::WaitingChannel,
        }
    }
}

/// A tree of arms.
pub trait Arms {
    type Choice;

    const COUNT: usize;

    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<Self::Choice>;
}

impl<A: Arms, B: Arms> Arms for Pair<A, B> {
    type Choice = Either<A::Choice, B::Choice>;

    const COUNT: usize = A::COUNT + B::COUNT;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<Self::Choice> {
        let (left, right) = self.project();
        match index.checked_sub(A::COUNT) {
            None => left.poll_arm(index, cx).map(Either::Left),
            Some(index) => right.poll_arm(index, cx).map(Either::Right),
        }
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
    let holder = actor.expect("this handle has been used by a `select`").holder(Key(()));
    CountedArm { receiving: Receiving::new(), probe: ReceiveProbe::new(holder, Origin::Process(site)), watch }
}

impl<T, H: Actor<Payload = T>> Arms for CountedArm<'_, H, T> {
    type Choice = T;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<T> {
        let this = self.project();
        let Watch { actor, outcome: outcome @ Outcome::Unused } = this.watch else { return Found::ClosedChannel };
        this.probe.start();
        let input = poll_receive(this.receiving, actor, H::KIND.patience_to_recover(), false, cx);
        if let Poll::Ready(message) = &input {
            *outcome = if message.is_some() { Outcome::Used } else { Outcome::Closed };
        }
        Found::on_channel(input, this.probe)
    }
}

pin_project! {
    pub struct SharedArm<'a, T, D: MayReceive> {
        #[pin]
        receiving: Receiving<T>,
        // `None` once it is closed.
        channel: Option<&'a Shared<T, D>>,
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
    let probe = ReceiveProbe::new(channel.as_holder(Key(())), Origin::Process(site));
    SharedArm { receiving: Receiving::new(), channel: Some(channel), probe }
}

impl<T, D: MayReceive> Arms for SharedArm<'_, T, D> {
    type Choice = T;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<T> {
        let this = self.project();
        if this.channel.is_none() {
            return Found::ClosedChannel;
        }
        this.probe.start();
        let input = poll_receive(this.receiving, this.channel, Patience::WhileMatchable, false, cx);
        if let Poll::Ready(None) = input {
            *this.channel = None;
        }
        Found::on_channel(input, this.probe)
    }
}

pin_project! {
    pub struct FutureArm<F, P> {
        #[pin]
        future: Option<F>,
        matches: P,
    }
}

/// A future. The arm drops out if its output is not one that `matches`.
#[inline]
pub fn future_arm<F: IntoFuture, P: FnMut(&F::Output) -> bool>(future: F, matches: P) -> FutureArm<F::IntoFuture, P> {
    FutureArm { future: Some(future.into_future()), matches }
}

impl<F: Future, P: FnMut(&F::Output) -> bool> Arms for FutureArm<F, P> {
    type Choice = F::Output;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<F::Output> {
        let mut this = self.project();
        let Some(future) = this.future.as_mut().as_pin_mut() else { return Found::DroppedOut };
        let Poll::Ready(output) = future.poll(cx) else { return Found::WaitingFuture };
        this.future.set(None);
        if (this.matches)(&output) { Found::Choice(output) } else { Found::DroppedOut }
    }
}

pin_project! {
    pub struct Guarded<A> {
        #[pin]
        arm: A,
        is_enabled: bool,
    }
}

/// An arm with a condition. If that is false, the `select` runs as if the arm were not there.
#[inline]
pub fn guarded<A: Arms>(is_enabled: bool, arm: A) -> Guarded<A> {
    Guarded { arm, is_enabled }
}

impl<A: Arms> Arms for Guarded<A> {
    type Choice = A::Choice;

    const COUNT: usize = A::COUNT;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<A::Choice> {
        if self.is_enabled { self.project().arm.poll_arm(index, cx) } else { Found::DroppedOut }
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub struct Select<T> {
        #[pin]
        arms: T,
    }
}

/// Gives the first arm that is ready, or `None` once the `select` is closed.
#[inline]
pub fn select<T: Arms>(arms: T) -> Select<T> {
    Select { arms }
}

impl<T: Arms> Future for Select<T> {
    type Output = Option<T::Choice>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut arms = self.project().arms;
        let first = random_below(T::COUNT);
        let (mut channel_waits, mut future_waits, mut channel_is_closed) = (false, false, false);
        for index in (first..T::COUNT).chain(0..first) {
            match arms.as_mut().poll_arm(index, cx) {
                Found::Choice(choice) => return Poll::Ready(Some(choice)),
                Found::WaitingChannel => channel_waits = true,
                Found::WaitingFuture => future_waits = true,
                Found::ClosedChannel => channel_is_closed = true,
                Found::DroppedOut => {}
            }
        }
        if channel_waits || future_waits && !channel_is_closed { Poll::Pending } else { Poll::Ready(None) }
    }
}

per_thread! {
    static RANDOM: Cell<u64> = Cell::new(0);
}

/// Not a counter, which could fall into step with another `select` on the thread and starve an arm.
#[inline]
fn random_below(bound: usize) -> usize {
    let step = |state: &Cell<u64>| {
        // Knuth's linear congruential generator, whose high bits are the good ones.
        state.set(state.get().wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
        state.get() >> 32
    };
    ((RANDOM.try_with(step).unwrap_or(0) * bound as u64) >> 32) as usize
}
