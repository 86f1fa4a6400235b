//! `select`: the order in which its arms are tried, and what follows if none is ready.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::arms::{Arms, Found, Interest};
use super::random;
use crate::coop::{self, YieldDetector};
use crate::error::Cause;
use crate::instrument::Checkpoint;

/// A future that has run out of budget is not yet known to be pending, so it puts off a `default` or
/// a closing. After so many polls it is taken never to end.
const POSTPONEMENTS: u16 = 1024;

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub struct Select<T> {
        #[pin]
        arms: T,
        is_biased: bool,
        keeps_open: bool,
        checkpoint: Checkpoint,
        has_paid: bool,
        postponements: u16,
    }
}

/// Gives the first arm that is ready, or `None` once the `select` is closed.
#[inline]
pub fn select<T: Arms>(arms: T) -> Select<T> {
    Select {
        arms,
        is_biased: false,
        keeps_open: false,
        checkpoint: Checkpoint::new(None),
        has_paid: false,
        postponements: 0,
    }
}

impl<T> Select<T> {
    /// Tries the arms in order.
    #[inline]
    pub fn biased(mut self) -> Self {
        self.is_biased = true;
        self
    }

    /// Waits for the futures even if every channel is closed.
    #[inline]
    pub fn keep_open(mut self) -> Self {
        self.keeps_open = true;
        self
    }
}

/// What one poll has found among arms of which none is ready.
#[derive(Default)]
struct Survey {
    channel_waits: bool,
    channel_is_closed: bool,
    cause: Cause,
    future_waits: bool,
    future_is_unmatched: bool,
    /// Some arm has had no proper try, for want of budget.
    was_interrupted: bool,
    future_gave_way: bool,
    has_default: bool,
}

impl Survey {
    #[inline]
    fn is_closed(&self, keeps_open: bool, is_held_open: impl FnOnce() -> bool) -> bool {
        if self.channel_waits {
            false
        } else if self.future_waits {
            self.channel_is_closed && !keeps_open && !is_held_open()
        } else if self.has_default {
            // Like a future, it may go on to enable an arm.
            (self.channel_is_closed || self.future_is_unmatched) && !is_held_open()
        } else {
            true
        }
    }
}

/// Nobody can send on this channel any more, but an input on it may still have a message.
fn last_message<T: Arms>(mut arms: Pin<&mut T>, channel: usize, cx: &mut Context<'_>) -> Poll<Option<T::Choice>> {
    let detector = YieldDetector::start();
    for index in 0..T::COUNT {
        if arms.interest(index) == Some(Interest::Input(channel))
            && let Found::Choice(message) = arms.as_mut().poll_arm(index, cx)
        {
            return Poll::Ready(Some(message));
        }
    }
    if detector.was_interrupted() {
        coop::yield_once(cx);
        return Poll::Pending;
    }
    Poll::Ready(None)
}

impl<T: Arms> Future for Select<T> {
    type Output = Option<T::Choice>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if !*this.has_paid {
            ready!(this.checkpoint.poll(cx));
            // Its arms may spend nothing: `default`, a closed channel, a future that is always ready.
            ready!(coop::spend(cx));
            *this.has_paid = true;
        }
        let first = if *this.is_biased { 0 } else { random::below(T::COUNT) };
        let mut survey = Survey::default();
        for index in (first..T::COUNT).chain(0..first) {
            let detector = YieldDetector::start();
            match this.arms.as_mut().poll_arm(index, cx) {
                Found::Choice(closed) if let Some(Interest::Closing(channel)) = this.arms.interest(index) => {
                    return last_message(this.arms, channel, cx).map(|message| message.or(Some(closed)));
                }
                Found::Choice(choice) => return Poll::Ready(Some(choice)),
                Found::WaitingChannel => {
                    survey.channel_waits = true;
                    survey.was_interrupted |= detector.was_interrupted();
                }
                Found::WaitingFuture => survey.future_waits = true,
                Found::Interrupted => (survey.future_waits, survey.was_interrupted) = (true, true),
                Found::GaveWay => (survey.future_waits, survey.future_gave_way) = (true, true),
                Found::ClosedChannel(cause) => {
                    survey.channel_is_closed = true;
                    survey.cause.add(cause);
                }
                Found::UnmatchedFuture => survey.future_is_unmatched = true,
                Found::Default => survey.has_default = true,
                Found::Disabled => {}
            }
            if *this.is_biased && survey.was_interrupted {
                coop::yield_once(cx);
                return Poll::Pending;
            }
        }
        let detector = YieldDetector::start();
        let is_closed = survey.is_closed(*this.keeps_open, || this.arms.as_mut().holds_open(cx));
        survey.was_interrupted |= detector.was_interrupted();
        if !is_closed && !survey.has_default {
            if survey.future_gave_way {
                coop::yield_once(cx);
            }
            return Poll::Pending;
        }
        if survey.was_interrupted || survey.future_gave_way && *this.postponements < POSTPONEMENTS {
            *this.postponements = this.postponements.saturating_add(1);
            coop::yield_once(cx);
            return Poll::Pending;
        }
        if !is_closed {
            return Poll::Ready(this.arms.default_choice());
        }
        survey.cause.hand_over();
        Poll::Ready(None)
    }
}
