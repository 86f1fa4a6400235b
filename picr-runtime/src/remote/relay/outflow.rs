//! Taking messages from the local channel for the other end.
//!
//! A message is taken, encoded, given a lane for each of its handles, and queued. One that was asked for is
//! only lent: the original stays here until it is `Taken`, or goes back to the front of its channel.

use std::mem;
use std::task::Poll;
use std::time::Duration;

use super::state::{Course, Gone, Link, Outflow, Relay};
use crate::remote::end::{Demand, EncodedMessage, Source, Start, Taking};
use crate::remote::error::{Error, letting_go};
use crate::remote::frame::{Format, Frame, Kind, Side, has_affine, weight};
use crate::remote::timer::Timer;

/// How long a message is lent before another receiver's wish for it counts.
const PATIENCE_WITH_A_BORROWER: Duration = Duration::from_millis(250);

fn carries_affine(message: &EncodedMessage) -> bool {
    message.handles.iter().any(|handle| handle.grant.is_affine)
}

impl Relay {
    fn should_take(&self, link: &Link<'_, '_>) -> bool {
        let has_reason = match self.course {
            Course::Failed(_) => false,
            _ if self.keeps_unsent => false,
            _ if self.sends_unasked() => self.credit > 0,
            Course::Leaving(_) => false,
            Course::Open => matches!(self.outflow, Outflow::Wanted | Outflow::Tried),
        };
        // While it gives a message, it would take its own.
        has_reason && !self.is_giving() && self.may_flow_out() && link.port.has_room()
    }

    /// Gives whether anything happened.
    pub(super) fn advance_outflow(&mut self, link: &mut Link<'_, '_>) -> Result<bool, Error> {
        if !self.is_holding() && self.should_take(link) {
            return self.take(link);
        }
        // A recalled message is awaited as a receiver would.
        if !self.is_recalled {
            self.end.stop_taking();
        }
        match &mut self.outflow {
            Outflow::Encoded { message, kind } => {
                let mut replies = message.handles.iter_mut().filter(|handle| handle.grant.is_affine);
                if *kind == Kind::Request && replies.all(|reply| reply.end.has_no_receivers(link.cx)) {
                    self.take_back(None, link);
                    return Ok(true);
                }
                return Ok(self.dispatch(link));
            }
            Outflow::Lent { recall, .. } => {
                let is_due = |timer: &mut Timer| {
                    timer.has_expired(PATIENCE_WITH_A_BORROWER, link.cx)
                        && self.end.demand(false, link.cx) != Demand::None
                };
                if recall.take_if(is_due).is_some() {
                    link.say(Kind::Recall);
                }
            }
            Outflow::Idle | Outflow::Wanted | Outflow::Tried => {}
        }
        Ok(false)
    }

    fn take(&mut self, link: &mut Link<'_, '_>) -> Result<bool, Error> {
        let taking = match (self.grant.is_affine, self.sends_unasked()) {
            (true, _) => Taking::Last,
            (false, true) => Taking::Keep,
            (false, false) => Taking::Borrow,
        };
        let is_try = taking == Taking::Borrow && matches!(self.outflow, Outflow::Tried);
        // A try must not recall a loan, or two receivers that only poll would take it from one another for ever.
        let taken =
            if is_try && self.end.has_only_loans() { Poll::Pending } else { self.end.poll_take(taking, link.cx) };
        let Poll::Ready(source) = taken else {
            if is_try {
                link.say(Kind::Empty);
                self.outflow = Outflow::Idle;
            }
            return Ok(is_try);
        };
        let message = match self.end.encode(link.state.agreed.limits) {
            Ok(message) => message,
            // It is not put back, or it would fail for each worker in turn.
            Err(cause) => {
                let has_affine = letting_go(Some(&cause), || self.end.discard());
                return self.fail_to_send(&cause, has_affine, link).map(|()| true);
            }
        };
        let may_be_withdrawn = source == Source::Request && link.format() == Format::Two && carries_affine(&message);
        let kind = match taking {
            Taking::Borrow => Kind::Lend,
            Taking::Keep if may_be_withdrawn => Kind::Request,
            Taking::Keep | Taking::Last => Kind::Message,
        };
        if kind != Kind::Lend {
            self.end.discard();
        }
        self.outflow = Outflow::Encoded { message, kind };
        self.dispatch(link);
        Ok(true)
    }

    fn dispatch(&mut self, link: &mut Link<'_, '_>) -> bool {
        let Outflow::Encoded { message, kind } = &mut self.outflow else { return false };
        let grants = message.handles.iter().map(|handle| handle.grant);
        let Some(tickets) = link.state.lanes.reserve(grants, (self.side, link.number)) else { return false };
        let frame = Frame::message(*kind, link.turn, &tickets, &message.payload);
        let (cost, is_blind) = (weight(frame.len()), !has_affine(&tickets));
        link.port.send(frame);
        let handles = tickets.into_iter().zip(mem::take(&mut message.handles));
        let handles = handles.map(|(ticket, handle)| Start { side: Side::Home, ticket, end: Ok(handle.end) });
        if *kind == Kind::Lend {
            let recall = (link.format() == Format::Two).then(Timer::default);
            self.outflow = Outflow::Lent { handles: handles.collect(), recall };
            return true;
        }
        link.state.starts.extend(handles);
        self.outflow = Outflow::Idle;
        if self.grant.is_affine {
            (self.here, self.is_over) = (Gone::ALL, self.side == Side::Far);
        } else {
            self.credit -= cost as i64;
            self.has_sent_blind |= is_blind;
        }
        true
    }

    /// The message that waits for lanes cannot cross.
    pub(in crate::remote) fn give_up_waiting(&mut self, link: &mut Link<'_, '_>) -> Result<(), Error> {
        let Outflow::Encoded { message, kind } = &self.outflow else { return Ok(()) };
        let (cause, has_affine) = (link.state.agreed.limits.too_many_channels(), carries_affine(message));
        let before = if *kind == Kind::Lend { Outflow::Wanted } else { Outflow::Idle };
        letting_go(Some(&cause), || {
            self.outflow = before;
            self.end.discard();
        });
        self.fail_to_send(&cause, has_affine, link)
    }

    /// The original goes first, so that an `Affine` in it has one holder again before its copy is used.
    pub(super) fn confirm_loan(&mut self, link: &mut Link<'_, '_>) {
        self.end.discard();
        if let Outflow::Lent { handles, .. } = mem::replace(&mut self.outflow, Outflow::Idle) {
            link.state.starts.extend(handles);
        }
    }

    /// For a message that the other end will not take. One that was lent goes back, after its handles' copies
    /// have gone. Any other is dropped, with the `cause`.
    pub(super) fn take_back(&mut self, cause: Option<&Error>, link: &mut Link<'_, '_>) {
        match mem::replace(&mut self.outflow, Outflow::Idle) {
            Outflow::Lent { handles, .. } => {
                for handle in handles {
                    link.state.lanes.free(handle.ticket.lane);
                }
            }
            Outflow::Encoded { message, kind } => {
                let cause = cause.filter(|_| kind != Kind::Lend);
                if let Some(cause) = cause.filter(|_| !carries_affine(&message) && !self.grant.is_affine) {
                    link.state.losses.note_own(cause);
                }
                letting_go(cause, || drop(message));
                link.state.lanes.withdraw((self.side, link.number));
            }
            Outflow::Idle | Outflow::Wanted | Outflow::Tried => return,
        }
        self.end.restore();
    }
}
