//! The tree of a `select`'s arms, and those of its leaves that are not inputs.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::Pair;
use crate::chan::WaitGuard;
use crate::coop::{self, YieldDetector};
use crate::error::Cause;
use crate::handle::closing::UntilClosed;
use crate::hooks;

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
    /// A future ran out of budget, so it may be ready all the same.
    Interrupted,
    /// A future that keeps running out of budget was left out this once, to leave some for the others.
    GaveWay,
    ClosedChannel(Cause),
    UnmatchedFuture,
    Disabled,
    Default,
}

impl<T> Found<T> {
    #[inline]
    fn map<U>(self, wrap: impl FnOnce(T) -> U) -> Found<U> {
        match self {
            Self::Choice(choice) => Found::Choice(wrap(choice)),
            Self::WaitingChannel => Found::WaitingChannel,
            Self::WaitingFuture => Found::WaitingFuture,
            Self::Interrupted => Found::Interrupted,
            Self::GaveWay => Found::GaveWay,
            Self::ClosedChannel(cause) => Found::ClosedChannel(cause),
            Self::UnmatchedFuture => Found::UnmatchedFuture,
            Self::Disabled => Found::Disabled,
            Self::Default => Found::Default,
        }
    }
}

/// The channel of an enabled arm.
#[derive(PartialEq, Eq)]
pub enum Interest {
    Input(usize),
    Closing(usize),
}

/// A tree of arms.
pub trait Arms {
    type Choice;

    const COUNT: usize;

    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<Self::Choice>;

    #[inline]
    fn interest(&self, _index: usize) -> Option<Interest> {
        None
    }

    /// Whether some arm gives a reason to wait for the futures, although the enabled channels are
    /// closed. The task is woken when that reason goes.
    fn holds_open(self: Pin<&mut Self>, _: &mut Context<'_>) -> bool {
        false
    }

    /// Whether this is an input that would not be closed. It takes nothing, and waits with the
    /// observer for the channel to close.
    fn is_open(&self, _: Pin<&mut WaitGuard>, _: &mut Context<'_>) -> bool {
        false
    }

    /// The choice of the first `default` that is enabled.
    #[inline]
    fn default_choice(self: Pin<&mut Self>) -> Option<Self::Choice> {
        None
    }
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

    #[inline]
    fn interest(&self, index: usize) -> Option<Interest> {
        index.checked_sub(A::COUNT).map_or_else(|| self.0.interest(index), |index| self.1.interest(index))
    }

    fn holds_open(self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        let (left, right) = self.project();
        left.holds_open(cx) || right.holds_open(cx)
    }

    #[inline]
    fn default_choice(self: Pin<&mut Self>) -> Option<Self::Choice> {
        let (left, right) = self.project();
        left.default_choice().map(Either::Left).or_else(|| right.default_choice().map(Either::Right))
    }
}

/// `None` is an arm that its guard has disabled.
impl<A: Arms> Arms for Option<A> {
    type Choice = A::Choice;

    const COUNT: usize = A::COUNT;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<A::Choice> {
        self.as_pin_mut().map_or(Found::Disabled, |arm| arm.poll_arm(index, cx))
    }

    #[inline]
    fn interest(&self, index: usize) -> Option<Interest> {
        self.as_ref()?.interest(index)
    }

    fn holds_open(self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        self.as_pin_mut().is_some_and(|arm| arm.holds_open(cx))
    }

    #[inline]
    fn default_choice(self: Pin<&mut Self>) -> Option<A::Choice> {
        self.as_pin_mut()?.default_choice()
    }
}

pin_project! {
    pub struct Guarded<A> {
        #[pin]
        arm: A,
        #[pin]
        observing: WaitGuard,
        is_enabled: bool,
    }
}

/// An arm with a condition. A disabled input takes nothing, but its channel still holds the
/// `select` open for its futures.
#[inline]
pub fn guarded<A: Arms>(is_enabled: bool, arm: A) -> Guarded<A> {
    Guarded { arm, observing: WaitGuard::new(), is_enabled }
}

impl<A: Arms> Arms for Guarded<A> {
    type Choice = A::Choice;

    const COUNT: usize = A::COUNT;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<A::Choice> {
        if self.is_enabled { self.project().arm.poll_arm(index, cx) } else { Found::Disabled }
    }

    #[inline]
    fn interest(&self, index: usize) -> Option<Interest> {
        self.arm.interest(index).filter(|_| self.is_enabled)
    }

    fn holds_open(self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        let this = self.project();
        if *this.is_enabled { this.arm.holds_open(cx) } else { this.arm.is_open(this.observing, cx) }
    }

    #[inline]
    fn default_choice(self: Pin<&mut Self>) -> Option<A::Choice> {
        if self.is_enabled { self.project().arm.default_choice() } else { None }
    }
}

/// A future gives way after so many polls that ran out of budget. The first may have had little.
const OVERRUNS: u8 = 2;

pin_project! {
    pub struct FutureArm<F, P> {
        #[pin]
        future: Option<F>,
        matches: P,
        overruns: u8,
        hands_out: bool,
    }
}

/// A future. The arm drops out if its output is not one that `matches`.
#[inline]
pub fn future_arm<F: IntoFuture, P: FnMut(&F::Output) -> bool>(future: F, matches: P) -> FutureArm<F::IntoFuture, P> {
    FutureArm { future: Some(future.into_future()), matches, overruns: 0, hands_out: false }
}

impl<F, P> FutureArm<F, P> {
    /// Says that the arm goes on to hand out a sending right, and so may open a closed channel again.
    #[inline]
    #[must_use]
    pub fn hands_out(mut self) -> Self {
        self.hands_out = true;
        self
    }
}

impl<F: Future, P: FnMut(&F::Output) -> bool> Arms for FutureArm<F, P> {
    type Choice = F::Output;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<F::Output> {
        let mut this = self.project();
        let Some(future) = this.future.as_mut().as_pin_mut() else { return Found::UnmatchedFuture };
        let (had_budget, detector) = (coop::remains(), YieldDetector::start());
        if had_budget && *this.overruns == OVERRUNS {
            *this.overruns -= 1;
            return Found::GaveWay;
        }
        match future.poll(cx) {
            Poll::Ready(output) => {
                this.future.set(None);
                if (this.matches)(&output) { Found::Choice(output) } else { Found::UnmatchedFuture }
            }
            Poll::Pending if hooks::is_holding_back() => Found::Interrupted,
            Poll::Pending if coop::remains() && !detector.was_interrupted() => {
                *this.overruns = 0;
                Found::WaitingFuture
            }
            Poll::Pending => {
                *this.overruns += u8::from(had_budget);
                Found::Interrupted
            }
        }
    }

    fn holds_open(self: Pin<&mut Self>, _: &mut Context<'_>) -> bool {
        self.hands_out && self.future.is_some()
    }
}

pin_project! {
    pub struct ClosedArm<F> {
        #[pin]
        closing: F,
        channel: Option<usize>,
    }
}

/// `closed c`, given the future that waits for that. It counts as a channel that is open.
#[inline]
pub fn closed_arm<F: Future>(closing: F) -> ClosedArm<F> {
    ClosedArm { closing, channel: None }
}

impl<T> ClosedArm<UntilClosed<'_, T>> {
    /// Gives way to the inputs on its channel while they have messages.
    #[inline]
    #[must_use]
    pub fn after_inputs(self) -> Self {
        Self { channel: Some(self.closing.channel_id()), ..self }
    }
}

impl<F: Future> Arms for ClosedArm<F> {
    type Choice = F::Output;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, cx: &mut Context<'_>) -> Found<F::Output> {
        match self.project().closing.poll(cx) {
            Poll::Ready(output) => Found::Choice(output),
            Poll::Pending => Found::WaitingChannel,
        }
    }

    #[inline]
    fn interest(&self, _: usize) -> Option<Interest> {
        self.channel.map(Interest::Closing)
    }
}

pub struct DefaultArm(());

/// `default`.
#[inline]
#[must_use]
pub fn default_arm() -> DefaultArm {
    DefaultArm(())
}

impl Arms for DefaultArm {
    type Choice = ();

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, _: usize, _: &mut Context<'_>) -> Found<()> {
        Found::Default
    }

    #[inline]
    fn default_choice(self: Pin<&mut Self>) -> Option<()> {
        Some(())
    }
}
