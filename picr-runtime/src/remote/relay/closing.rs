//! Telling the other end that the senders or the receivers here have gone, and why.
//!
//! To leave without losing a completed send, the far end acts first: it refuses further sends, sends what
//! it has, and is `Done`. A home that leaves asks it to, with `Closing`, and meanwhile posts what arrives, up
//! to a limit. Whoever still has to drop a message notes the loss, which its sender's `ended` reports.

use std::time::Duration;

use super::state::{Course, Gone, Link, Relay};
use crate::remote::end::{Directions, Taking};
use crate::remote::error::{Error, ErrorKind, letting_go};
use crate::remote::frame::{Format, Kind, Side};
use crate::remote::state::Phase;

/// How long a far end that is leaving waits for a permit to be used or dropped.
const PATIENCE_WITH_A_PERMIT: Duration = Duration::from_secs(1);

impl Relay {
    /// Catches up with the connection's phase.
    pub(super) fn follow_phase(&mut self, link: &mut Link<'_, '_>) {
        self.phase = link.state.phase;
        match self.phase {
            Phase::Draining if self.is_served => self.leave(ErrorKind::Draining.because("the connection is draining")),
            Phase::Open | Phase::Draining => return,
            Phase::Leaving => self.leave(Error::orderly_close()),
            Phase::Ended => {}
        }
        self.deliver_at_once(link);
    }

    pub(super) fn leave(&mut self, cause: Error) {
        if !matches!(self.course, Course::Open) {
            return;
        }
        if self.side == Side::Far {
            self.end.leave_cause(Directions::BOTH, &cause);
            // A channel that outlives the connection keeps its messages for the next.
            self.keeps_unsent = !self.here.senders && !self.end.close();
        }
        self.course = Course::Leaving(cause);
    }

    /// The other end's holders have gone in the directions that `gone` adds.
    pub(super) fn note_gone(&mut self, gone: Gone, cause: Option<Error>, link: &mut Link<'_, '_>) {
        for (is_news, direction) in [
            (gone.senders && !self.there.senders, Directions::SEND),
            (gone.receivers && !self.there.receivers, Directions::RECEIVE),
        ] {
            if let (true, Some(cause)) = (is_news, &cause) {
                self.end.leave_cause(direction, cause);
            }
        }
        if gone.receivers {
            self.take_back(cause.as_ref(), link);
            // A relay beyond the home may have lost what the home had accepted.
            let is_failure = |cause: &&Error| !cause.is_orderly() && cause.kind() != ErrorKind::Draining;
            if let Some(cause) = cause.as_ref().filter(is_failure).filter(|_| self.has_sent_blind) {
                link.state.losses.note_own(cause);
            }
        }
        self.there =
            Gone { senders: self.there.senders || gone.senders, receivers: self.there.receivers || gone.receivers };
        self.heard = cause.or(self.heard.take());
    }

    /// What the holders here left in one direction. What came from the other end is not sent back to it.
    fn cause_to_tell(&self, direction: Directions) -> Option<Error> {
        let cause = match &self.course {
            Course::Failed(cause) => Some(cause.clone()),
            Course::Leaving(cause) if self.side == Side::Home && direction == Directions::SEND => Some(cause.clone()),
            course => {
                let is_echo = |cause: &Error| [course.cause(), self.heard.as_ref()].contains(&Some(cause));
                self.end.cause_left_by(direction).filter(|cause| !is_echo(cause))
            }
        };
        cause.filter(|cause| direction == Directions::RECEIVE || !cause.is_orderly())
    }

    fn have_senders_gone(&mut self, link: &mut Link<'_, '_>) -> bool {
        match &self.course {
            Course::Open => self.end.has_no_senders(true, link.cx),
            Course::Leaving(cause) if self.side == Side::Far && !self.keeps_unsent => {
                if self.end.has_no_senders(true, link.cx) {
                    return true;
                }
                let gives_up =
                    !self.end.has_message() && self.permit_timer.has_expired(PATIENCE_WITH_A_PERMIT, link.cx);
                if gives_up && !self.grant.is_affine {
                    link.state.losses.note_own(cause);
                }
                gives_up
            }
            Course::Leaving(_) | Course::Failed(_) => true,
        }
    }

    fn have_receivers_gone(&mut self, link: &mut Link<'_, '_>) -> bool {
        match &self.course {
            Course::Open => self.end.has_no_receivers(link.cx),
            Course::Leaving(_) if self.side == Side::Home => self.end.has_no_receivers(link.cx),
            Course::Leaving(_) | Course::Failed(_) => true,
        }
    }

    /// Format 1 can only say `NoReceivers`, and its far end then drops what it has not sent.
    fn say_closing(&mut self, link: &mut Link<'_, '_>) {
        let Course::Leaving(cause) = &self.course else { return };
        if link.format() == Format::Two {
            link.say_because(Kind::Closing, Some(cause));
        } else if self.is_giving() {
            return;
        } else {
            link.say(Kind::NoReceivers);
        }
        self.is_closing = true;
    }

    /// Tells the other end what has changed among the holders here. Gives whether anything has.
    pub(super) fn report(&mut self, link: &mut Link<'_, '_>) -> bool {
        if self.side == Side::Home && !self.may_flow_in() && !self.may_flow_out() {
            // An owner may be waiting to be alone, which need not take a round trip.
            self.let_go();
            return false;
        }
        let said = self.here;
        self.here.senders = said.senders || !self.is_holding() && self.have_senders_gone(link);
        self.here.receivers = said.receivers || !self.is_giving() && self.have_receivers_gone(link);
        let [of_senders, of_receivers] = [
            (self.here.senders != said.senders, Directions::SEND),
            (self.here.receivers != said.receivers, Directions::RECEIVE),
        ]
        .map(|(is_news, direction)| is_news.then(|| self.cause_to_tell(direction)));

        if self.side == Side::Far && !self.may_flow_in() && !self.may_flow_out() {
            link.say_because(Kind::Done, of_senders.flatten().or(of_receivers.flatten()).as_ref());
            self.drop_unsent(link);
            self.let_go();
            self.is_over = true;
            return true;
        }
        if let Some(cause) = of_senders {
            link.say_because(Kind::NoSenders, cause.as_ref());
        }
        if let Some(cause) = of_receivers {
            link.say_because(Kind::NoReceivers, cause.as_ref());
            self.refusal = cause;
        }
        if self.side == Side::Home && self.may_flow_in() && !self.is_closing {
            self.say_closing(link);
        }
        self.here != said
    }

    /// A far end is done. If that has a cause, the messages that are left had a receiver.
    fn drop_unsent(&mut self, link: &mut Link<'_, '_>) {
        let Some(cause) = self.course.cause().or(self.heard.as_ref()) else { return };
        if !self.grant.may_send || !self.here.receivers || !self.end.close() {
            return;
        }
        while self.end.poll_take(Taking::Keep, link.cx).is_ready() {
            if !letting_go(Some(cause), || self.end.discard()) && !self.grant.is_affine {
                link.state.losses.note_own(cause);
            }
        }
    }

    /// If it is the last receiver, the messages that are dropped get the cause of its going.
    fn let_go(&mut self) {
        let failure = self.course.cause().filter(|_| self.has_failed());
        letting_go(failure.or(self.heard.as_ref()), || self.end.let_go());
    }

    /// Gives up the directions that the other side no longer uses. Once there are no senders, the right to
    /// receive keeps nothing open. It keeps a message that a third process gives back from being dropped.
    pub(super) fn narrow(&mut self) {
        if self.may_flow_in() || self.may_flow_out() {
            self.end.narrow(self.may_flow_in(), !self.there.receivers || self.here.senders);
        }
    }
}
