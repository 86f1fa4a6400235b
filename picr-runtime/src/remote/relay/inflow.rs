//! The other end's messages: asking for one, and deciding what becomes of each that arrives.
//!
//! A lent message is offered to the local channel for a while. Once it has left that, and no relay to a third
//! process can give it back, it is `Taken`. If nobody comes for it in time, or it is recalled, it is `Returned`.

use std::mem;
use std::task::Poll;

use tokio::time::Instant;

use super::state::{Borrowing, Course, Gone, Link, Relay, SHORTEST_LINGER};
use crate::remote::end::{Demand, Taking};
use crate::remote::error::Error;
use crate::remote::frame::{Format, Frame, Kind, Side, has_affine};
use crate::remote::timer::Timer;

impl Relay {
    /// A buffer at home is a demand for messages, as it would be for a sender there.
    pub(super) fn ask_if_wanted(&mut self, link: &mut Link<'_, '_>) {
        let has_to_ask = self.may_flow_in() && !self.is_sent_to_unasked() && matches!(self.course, Course::Open);
        if !has_to_ask || !matches!(self.borrowing, Borrowing::Idle) || !link.port.has_room() {
            return;
        }
        match self.end.demand(self.side == Side::Home, link.cx) {
            Demand::None => return,
            Demand::Past if link.format() == Format::Two && !self.grant.is_affine => link.say(Kind::Try),
            Demand::Past | Demand::Waiting => link.say(Kind::Want),
        }
        self.borrowing = Borrowing::Asked;
    }

    /// For a message that is this side's for good.
    pub(super) fn accept(&mut self, frame: Frame, link: &mut Link<'_, '_>) -> Result<(), Error> {
        self.borrowing = Borrowing::Idle;
        if self.grant.is_affine {
            self.take_back(None, link);
        }
        let limits = link.state.agreed.limits;
        if self.here.receivers || self.has_failed() {
            let cause = self.refusal.clone().or_else(|| self.course.cause().cloned());
            self.refuse(&frame, cause.as_ref(), link);
        } else if let Some(cause) = self.draining(link).filter(|_| has_affine(&frame.tickets)) {
            self.refuse(&frame, Some(&cause), link);
        } else if frame.kind == Kind::Request && link.state.abandoned.covers(&frame.tickets) {
            self.refuse(&frame, None, link);
        } else {
            match if self.grant.is_affine { self.end.give_last(&frame, limits) } else { self.end.load(&frame, limits) }
            {
                Ok(handles) => {
                    link.state.starts.extend(handles);
                    if !self.grant.is_affine {
                        self.deliver(frame, link);
                    }
                }
                Err(why) => self.fail_to_decode(&frame, why, link)?,
            }
        }
        if self.grant.is_affine {
            self.end.let_go();
            (self.there, self.is_over) = (Gone::ALL, self.side == Side::Home);
        }
        Ok(())
    }

    fn refuse(&mut self, frame: &Frame, cause: Option<&Error>, link: &mut Link<'_, '_>) {
        let is_reply = self.grant.is_affine && self.side == Side::Home;
        if let Some(cause) = cause.filter(|_| !is_reply && !has_affine(&frame.tickets)) {
            link.state.losses.note_peers(cause);
        }
        link.state.release(&frame.tickets, cause);
        self.make_room(frame.weight, link);
    }

    pub(super) fn borrow(&mut self, frame: &Frame, link: &mut Link<'_, '_>) -> Result<(), Error> {
        self.borrowing = Borrowing::Idle;
        // The lender takes it back when it hears `NoReceivers`, which in format 1 also stands for `Closing`.
        if self.here.receivers || self.is_closing && link.format() == Format::One {
            return Ok(());
        }
        match self.end.load(frame, link.state.agreed.limits) {
            Ok(handles) => {
                self.borrowing = Borrowing::Offering { handles, since: Instant::now(), expiry: Timer::default() };
                Ok(())
            }
            Err(why) => self.fail_to_decode(frame, why, link),
        }
    }

    /// The connection has ended, so the lender holds its message to be in doubt, and will not take it back.
    pub(super) fn keep_what_is_lent(&mut self) {
        if matches!(self.borrowing, Borrowing::Offering { .. }) {
            self.end.retract(0);
            self.end.post(0);
            self.end.remove(0);
            self.borrowing = Borrowing::Idle;
        }
    }

    /// Gives whether anything happened.
    pub(super) fn advance_borrowing(&mut self, link: &mut Link<'_, '_>) -> bool {
        let is_ending = !matches!(self.course, Course::Open);
        match &mut self.borrowing {
            Borrowing::Idle | Borrowing::Asked => false,
            Borrowing::Offering { handles, since, expiry } => {
                let was_taken = match self.end.poll_give(0, false, link.cx) {
                    Poll::Ready(was_taken) => was_taken,
                    Poll::Pending if is_ending || self.is_recalled || expiry.has_expired(self.linger, link.cx) => {
                        !self.end.retract(0)
                    }
                    Poll::Pending => return false,
                };
                self.end.remove(0);
                if was_taken {
                    self.linger = SHORTEST_LINGER.max(since.elapsed() * 2);
                    self.borrowing = Borrowing::Settling { handles: mem::take(handles) };
                } else {
                    self.linger = self.linger.saturating_mul(2);
                    self.end_borrowing(Kind::Returned, link);
                }
                true
            }
            Borrowing::Settling { .. } => self.settle(is_ending, link),
        }
    }

    /// In a channel that had no other senders, a sender can only be a relay that has lent the message on, and a
    /// message can only be that one, given back. Waiting for it is what makes that relay recall it in its turn.
    fn settle(&mut self, is_ending: bool, link: &mut Link<'_, '_>) -> bool {
        if self.side == Side::Far && self.here.senders {
            let is_settled = self.end.has_no_senders(false, link.cx) || is_ending;
            let should_take = if is_settled { self.end.has_message() } else { self.is_recalled };
            if should_take && self.end.poll_take(Taking::Keep, link.cx).is_ready() {
                self.end.discard();
                self.end_borrowing(Kind::Returned, link);
                return true;
            }
            if !is_settled {
                return false;
            }
        }
        self.end_borrowing(Kind::Taken, link);
        true
    }

    fn end_borrowing(&mut self, verdict: Kind, link: &mut Link<'_, '_>) {
        link.say(verdict);
        self.is_recalled = false;
        let borrowing = mem::replace(&mut self.borrowing, Borrowing::Idle);
        if let (Kind::Taken, Borrowing::Settling { handles }) = (verdict, borrowing) {
            link.state.starts.extend(handles);
        }
    }
}
