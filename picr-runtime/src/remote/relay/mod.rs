//! One end of a handle that has crossed a connection.
//!
//! The home end holds the handle itself. The far end holds a new channel, whose other holder is the
//! user's. Each stands for all the holders on the other side, and the two work almost alike: `outflow`
//! takes messages from the local channel, `inflow` and `delivery` give messages to it, and `closing` tells
//! the other end when its senders or receivers have gone. This file hands each frame to one of them.
//!
//! Messages go by demand, and are only lent, wherever a receiver on the giving side could also take
//! them. A far end that has no receivers just sends them, as fast as its credit allows.

mod closing;
mod delivery;
mod failure;
mod inflow;
mod outflow;
mod state;

use state::{Borrowing, Gone, Outflow};
pub(super) use state::{Link, Relay};

use super::error::{Error, violation};
use super::frame::{Frame, Kind, Side};
use super::state::Phase;

impl Relay {
    fn allows(&self, kind: Kind) -> bool {
        let is_asking = matches!(self.borrowing, Borrowing::Asked);
        match kind {
            Kind::Message => self.is_sent_to_unasked() || self.grant.is_affine && is_asking,
            Kind::Request => self.is_sent_to_unasked() && !self.grant.is_affine,
            Kind::Lend | Kind::Empty => !self.grant.is_affine && is_asking,
            Kind::Want => !self.there.receivers,
            Kind::Try => !self.there.receivers && !self.grant.is_affine,
            Kind::Taken | Kind::Returned => matches!(self.outflow, Outflow::Lent { .. }),
            Kind::NoSenders => !self.is_giving(),
            Kind::NoReceivers | Kind::Recall => true,
            Kind::Done => self.side == Side::Home,
            Kind::Credit | Kind::Closing => self.side == Side::Far && self.grant.may_send,
        }
    }

    pub(super) fn hear(&mut self, frame: Frame, link: &mut Link<'_, '_>) -> Result<(), Error> {
        if !self.allows(frame.kind) {
            return Err(violation(format_args!("`{:?}` is not allowed now on {}", frame.kind, self.grant)));
        }
        // A poll reads before it advances, and what becomes of a message depends on the phase.
        if self.phase != link.state.phase {
            self.follow_phase(link);
        }
        match frame.kind {
            Kind::Message | Kind::Request => self.accept(frame, link)?,
            Kind::Lend => self.borrow(&frame, link)?,
            Kind::Want | Kind::Try if self.is_holding() => {}
            Kind::Want => self.outflow = Outflow::Wanted,
            Kind::Try => self.outflow = Outflow::Tried,
            Kind::Empty => self.borrowing = Borrowing::Idle,
            Kind::Recall => {
                self.is_recalled = matches!(self.borrowing, Borrowing::Offering { .. } | Borrowing::Settling { .. })
            }
            Kind::Taken => self.confirm_loan(link),
            Kind::Returned => self.take_back(None, link),
            Kind::Credit => self.credit = self.credit.saturating_add_unsigned(frame.weight as u64),
            Kind::Closing => self.leave(frame.cause.unwrap_or_else(Error::orderly_close)),
            Kind::NoSenders => {
                self.borrowing = Borrowing::Idle;
                self.note_gone(Gone { senders: true, receivers: false }, frame.cause, link);
            }
            Kind::NoReceivers => self.note_gone(Gone { senders: false, receivers: true }, frame.cause, link),
            Kind::Done => {
                self.note_gone(Gone::ALL, frame.cause, link);
                self.report(link);
                self.is_over = true;
            }
        }
        Ok(())
    }

    /// Gives whether anything happened.
    pub(super) fn advance(&mut self, link: &mut Link<'_, '_>) -> Result<bool, Error> {
        let is_new_phase = self.phase != link.state.phase;
        if is_new_phase {
            self.follow_phase(link);
        }
        self.narrow();
        if self.phase == Phase::Ended {
            self.keep_what_is_lent();
            return Ok(is_new_phase);
        }
        let has_moved = self.advance_deliveries(link) | self.advance_borrowing(link) | self.advance_outflow(link)?;
        if has_moved || self.report(link) {
            return Ok(true);
        }
        self.ask_if_wanted(link);
        Ok(is_new_phase)
    }
}
