//! Giving the other end's messages to the local channel.

use std::mem;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep};

use super::{Gone, Line, Relay};
use crate::remote::agenda::Side;
use crate::remote::board::{Phase, Start};
use crate::remote::end::Taking;
use crate::remote::error::Error;
use crate::remote::frame::{Frame, Kind};

/// A receiver that has given up may be back soon, as one that polls will be. Each time that it is
/// too late, the next message waits twice as long, so that it gets one in the end.
pub(super) const SHORTEST_LINGER: Duration = Duration::from_millis(20);

/// On a channel with no buffer, short messages are posted up to this weight, and then one is waited for.
/// Waiting for each would take a switch of tasks, and a write to the socket, for each reply.
const BATCH_WEIGHT: usize = 4096;
/// A message weighs this much more than its bytes.
const MESSAGE_WEIGHT: usize = 48;

/// A lent message's handles stay asleep until it is taken, since their home may get it back.
pub(super) enum Inflow {
    Idle,
    /// `Want` has been said, and not answered.
    Asked,
    /// A message that is this side's for good waits for a receiver.
    Delivering,
    /// A lent message waits for a receiver.
    Offering {
        handles: Vec<Start>,
        since: Instant,
        expiry: Option<Pin<Box<Sleep>>>,
    },
    /// A lent message has left the channel, perhaps to be lent on to a third process.
    Settling {
        handles: Vec<Start>,
    },
}

impl Relay {
    /// A buffer at home is a demand for messages, as it would be for a sender there.
    pub(super) fn ask_if_wanted(&mut self, line: &mut Line<'_, '_>) {
        let has_to_ask = self.may_flow_in() && !self.is_sent_to_unasked();
        let can_ask = matches!(self.inflow, Inflow::Idle) && line.port.is_flushed();
        if has_to_ask && can_ask && self.end.is_wanted(self.side == Side::Home, line.cx) {
            line.say(Kind::Want);
            self.inflow = Inflow::Asked;
        }
    }

    pub(super) fn accept(&mut self, frame: Frame, line: &mut Line<'_, '_>) -> Result<(), Error> {
        self.inflow = Inflow::Idle;
        self.batch = self.batch.saturating_add(frame.payload.len() + MESSAGE_WEIGHT);
        if self.here.receivers {
            line.board.release(frame.tickets);
        } else {
            let handles = self.end.load(&frame, line.board.limits)?;
            line.board.starts.extend(handles);
            self.inflow = Inflow::Delivering;
        }
        if self.grant.is_affine {
            self.take_back(line);
            self.end.let_go();
            (self.there, self.inflow, self.is_over) = (Gone::ALL, Inflow::Idle, self.side == Side::Home);
        } else if self.batch < BATCH_WEIGHT && !self.end.is_bounded() {
            self.deliver_at_once();
        } else {
            self.batch = 0;
        }
        Ok(())
    }

    pub(super) fn borrow(&mut self, frame: Frame, line: &mut Line<'_, '_>) -> Result<(), Error> {
        self.inflow = Inflow::Idle;
        // Otherwise the lender will take it back when it hears that there are no receivers.
        if !self.here.receivers {
            let handles = self.end.load(&frame, line.board.limits)?;
            self.inflow = Inflow::Offering { handles, since: Instant::now(), expiry: None };
        }
        Ok(())
    }

    /// Gives whether a message was waiting. For a lent one the connection has ended, so its lender
    /// holds it to be in doubt, and will not take it back.
    pub(super) fn deliver_at_once(&mut self) -> bool {
        let is_waiting = matches!(self.inflow, Inflow::Delivering | Inflow::Offering { .. });
        if is_waiting {
            self.end.post();
            self.inflow = Inflow::Idle;
        }
        is_waiting
    }

    /// Gives whether anything happened.
    pub(super) fn advance_inflow(&mut self, line: &mut Line<'_, '_>) -> bool {
        let is_leaving = line.board.phase == Phase::Leaving;
        match &mut self.inflow {
            Inflow::Idle | Inflow::Asked => false,
            Inflow::Delivering if is_leaving => self.deliver_at_once(),
            Inflow::Delivering => self.end.poll_give(line.cx).map(|_| self.inflow = Inflow::Idle).is_ready(),
            Inflow::Offering { handles, since, expiry } => {
                let mut has_expired = |line: &mut Line<'_, '_>| {
                    expiry.get_or_insert_with(|| Box::pin(sleep(self.linger))).as_mut().poll(line.cx).is_ready()
                };
                let was_taken = match self.end.poll_give(line.cx) {
                    Poll::Ready(was_taken) => was_taken,
                    Poll::Pending if is_leaving || has_expired(line) => !self.end.withdraw(),
                    Poll::Pending => return false,
                };
                if was_taken {
                    self.linger = SHORTEST_LINGER.max(since.elapsed() * 2);
                    self.inflow = Inflow::Settling { handles: mem::take(handles) };
                } else {
                    self.linger = self.linger.saturating_mul(2);
                    self.end_borrowing(Kind::Returned, line);
                }
                true
            }
            Inflow::Settling { .. } => self.settle(is_leaving, line),
        }
    }

    /// In a channel that had no other senders, a sender can only be a relay that has lent the
    /// message on, and a message can only be that one, given back.
    fn settle(&mut self, is_leaving: bool, line: &mut Line<'_, '_>) -> bool {
        if self.side == Side::Far && self.here.senders {
            if !self.end.has_no_senders(false, line.cx) && !is_leaving {
                return false;
            }
            if self.end.has_message() && self.end.poll_take(Taking::Keep, line.cx).is_ready() {
                self.end.discard();
                self.end_borrowing(Kind::Returned, line);
                return true;
            }
        }
        self.end_borrowing(Kind::Taken, line);
        true
    }

    fn end_borrowing(&mut self, verdict: Kind, line: &mut Line<'_, '_>) {
        line.say(verdict);
        if let (Kind::Taken, Inflow::Settling { handles }) = (verdict, mem::replace(&mut self.inflow, Inflow::Idle)) {
            line.board.starts.extend(handles);
        }
    }
}
