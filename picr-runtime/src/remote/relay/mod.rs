//! One end of a handle that has crossed a connection.
//!
//! The home end holds the handle itself. The far end holds a new channel, whose other holder is the
//! user's. Each stands for all the holders on the other side, and the two work almost alike:
//! `outflow` takes messages from the local channel, `inflow` gives messages to it, and this file
//! tells the other end when its senders or receivers have gone.
//!
//! Messages go by demand, and are only lent, wherever a receiver on the giving side could also take
//! them. A far end that has no receivers just sends them, as fast as the lane's buffer allows.

mod inflow;
mod outflow;

use std::task::Context;
use std::time::Duration;

use inflow::Inflow;
use outflow::Outflow;

use super::agenda::Side;
use super::board::{Board, Phase};
use super::end::End;
use super::error::{Error, violation};
use super::frame::{Frame, Grant, Kind};
use super::port::Port;

/// What a relay needs of its lane and its connection.
pub(super) struct Line<'a, 'b> {
    pub(super) port: &'a mut Port,
    pub(super) board: &'a mut Board,
    pub(super) cx: &'a mut Context<'b>,
    pub(super) name: (Side, u32),
    pub(super) turn: u64,
}

impl Line<'_, '_> {
    fn say(&mut self, kind: Kind) {
        self.port.send(Frame::write(kind, self.turn, &[], &[]), self.cx);
    }
}

/// What one end has said of its side. A direction that the handle lacks goes without saying.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Gone {
    senders: bool,
    receivers: bool,
}

impl Gone {
    const ALL: Self = Self { senders: true, receivers: true };
}

pub(super) struct Relay {
    end: Box<dyn End>,
    side: Side,
    grant: Grant,
    here: Gone,
    there: Gone,
    inflow: Inflow,
    outflow: Outflow,
    /// How long a lent message waits here for a receiver.
    linger: Duration,
    /// The weight of the messages that have been posted since one was waited for.
    batch: usize,
    /// While leaving: how many of the messages that were waiting then are still to be sent.
    last_messages: Option<usize>,
    is_over: bool,
}

impl Relay {
    pub(super) fn new(side: Side, grant: Grant, end: Box<dyn End>) -> Self {
        let far = Gone { senders: !grant.may_send, receivers: !grant.may_receive };
        let home = Gone { senders: !grant.may_receive, receivers: !grant.may_send };
        let (here, there) = if side == Side::Home { (home, far) } else { (far, home) };
        let (inflow, outflow, linger) = (Inflow::Idle, Outflow::Idle, inflow::SHORTEST_LINGER);
        Self { end, side, grant, here, there, inflow, outflow, linger, batch: 0, last_messages: None, is_over: false }
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over
    }

    /// While a message waits for its receiver, the next stay in the lane's buffer. That is the back-pressure.
    pub(super) fn is_listening(&self) -> bool {
        !self.is_over && !matches!(self.inflow, Inflow::Delivering)
    }

    pub(super) fn expects_message(&self) -> bool {
        matches!(self.inflow, Inflow::Asked) || self.is_sent_to_unasked()
    }

    fn may_flow_in(&self) -> bool {
        !self.there.senders && !self.here.receivers
    }

    fn may_flow_out(&self) -> bool {
        !self.here.senders && !self.there.receivers
    }

    fn sends_unasked(&self) -> bool {
        self.side == Side::Far && (self.grant.is_affine || self.here.receivers)
    }

    fn is_sent_to_unasked(&self) -> bool {
        self.side == Side::Home && !self.there.senders && (self.grant.is_affine || self.there.receivers)
    }

    pub(super) fn hear(&mut self, frame: Frame, line: &mut Line<'_, '_>) -> Result<(), Error> {
        let is_allowed = match frame.kind {
            Kind::Message => self.is_sent_to_unasked() || self.grant.is_affine && matches!(self.inflow, Inflow::Asked),
            Kind::Lend => !self.grant.is_affine && matches!(self.inflow, Inflow::Asked),
            Kind::Want => !self.there.receivers,
            Kind::Taken | Kind::Returned => matches!(self.outflow, Outflow::Lent(_)),
            Kind::NoSenders => matches!(self.inflow, Inflow::Idle | Inflow::Asked),
            Kind::NoReceivers => true,
            Kind::Done => self.side == Side::Home,
        };
        if !is_allowed {
            return Err(violation(format_args!("`{:?}` is not allowed now on {}", frame.kind, self.grant)));
        }
        match frame.kind {
            Kind::Message => self.accept(frame, line)?,
            Kind::Lend => self.borrow(frame, line)?,
            Kind::Want => self.note_want(),
            Kind::Taken => self.confirm_loan(line),
            Kind::Returned => self.take_back(line),
            Kind::NoSenders => (self.there.senders, self.inflow) = (true, Inflow::Idle),
            Kind::NoReceivers => {
                self.there.receivers = true;
                self.take_back(line);
            }
            Kind::Done => {
                self.take_back(line);
                self.is_over = true;
            }
        }
        Ok(())
    }

    /// Gives whether anything happened.
    pub(super) fn advance(&mut self, line: &mut Line<'_, '_>) -> Result<bool, Error> {
        if line.board.phase == Phase::Ended {
            return Ok(self.deliver_at_once());
        }
        if line.board.phase == Phase::Leaving && self.last_messages.is_none() {
            self.last_messages = Some(if self.side == Side::Far { self.end.backlog() } else { 0 });
        }
        // Once there are no senders, the right to receive keeps nothing open. It keeps a message
        // that a third process gives back from being dropped.
        self.end.narrow(self.may_flow_in(), !self.there.receivers || self.here.senders);
        Ok(self.advance_inflow(line) | self.advance_outflow(line)? || self.report(line))
    }

    /// Tells the other end what has changed among the holders here. Gives whether anything has.
    fn report(&mut self, line: &mut Line<'_, '_>) -> bool {
        if self.side == Side::Home && !self.may_flow_in() && !self.may_flow_out() {
            // An owner may be waiting to be alone, which need not take a round trip.
            self.end.let_go();
            return false;
        }
        let (said, is_leaving) = (self.here, self.last_messages.is_some());
        if !said.senders && matches!(self.outflow, Outflow::Idle | Outflow::Wanted) {
            self.here.senders = match self.last_messages {
                Some(left) => left == 0 || !self.end.has_message(),
                None => self.end.has_no_senders(true, line.cx),
            };
        }
        if !said.receivers && matches!(self.inflow, Inflow::Idle | Inflow::Asked) {
            self.here.receivers = is_leaving || self.end.has_no_receivers(line.cx);
        }

        if self.side == Side::Far && !self.may_flow_in() && !self.may_flow_out() {
            line.say(Kind::Done);
            self.is_over = true;
            return true;
        }
        if self.here.senders != said.senders {
            line.say(Kind::NoSenders);
        }
        if self.here.receivers != said.receivers {
            line.say(Kind::NoReceivers);
        }
        self.ask_if_wanted(line);
        self.here != said
    }
}

impl Drop for Relay {
    /// A message that was lent is in doubt, and is dropped with `end`. One that never left goes back.
    fn drop(&mut self) {
        if matches!(self.outflow, Outflow::Packed { .. }) {
            self.end.restore();
        }
    }
}
