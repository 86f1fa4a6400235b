//! Taking messages from the local channel for the other end.

use std::mem;

use super::inflow::Inflow;
use super::{Gone, Line, Relay};
use crate::remote::agenda::Side;
use crate::remote::board::Start;
use crate::remote::cargo::Parcel;
use crate::remote::end::Taking;
use crate::remote::error::Error;
use crate::remote::frame::{Frame, Kind};

pub(super) enum Outflow {
    Idle,
    /// The other end has said `Want`.
    Wanted,
    /// A message waits for lanes for its handles.
    Packed {
        parcel: Parcel,
        kind: Kind,
    },
    /// `end` keeps the original, and these copies of its handles sleep, until the other end answers.
    Lent(Vec<Start>),
}

impl Relay {
    pub(super) fn note_want(&mut self) {
        if matches!(self.outflow, Outflow::Idle) {
            self.outflow = Outflow::Wanted;
        }
    }

    fn should_take(&self, line: &Line<'_, '_>) -> bool {
        let has_reason = match self.last_messages {
            Some(left) => left > 0 && self.sends_unasked(),
            None => self.sends_unasked() || matches!(self.outflow, Outflow::Wanted),
        };
        // While it gives a message, it would take its own.
        let is_giving = !matches!(self.inflow, Inflow::Idle | Inflow::Asked);
        has_reason && !is_giving && self.may_flow_out() && line.port.is_flushed()
    }

    /// Gives whether anything happened.
    pub(super) fn advance_outflow(&mut self, line: &mut Line<'_, '_>) -> Result<bool, Error> {
        match self.outflow {
            Outflow::Idle | Outflow::Wanted if self.should_take(line) => self.pack(line),
            Outflow::Packed { .. } => Ok(self.dispatch(line)),
            Outflow::Idle | Outflow::Wanted | Outflow::Lent(_) => {
                self.end.stop_taking();
                Ok(false)
            }
        }
    }

    fn pack(&mut self, line: &mut Line<'_, '_>) -> Result<bool, Error> {
        let (taking, kind) = match (self.grant.is_affine, self.sends_unasked()) {
            (true, _) => (Taking::Last, Kind::Message),
            (false, true) => (Taking::Keep, Kind::Message),
            (false, false) => (Taking::Borrow, Kind::Lend),
        };
        if self.end.poll_take(taking, line.cx).is_pending() {
            return Ok(false);
        }
        self.last_messages = self.last_messages.map(|left| left - 1);
        // A message that cannot be sent is not put back, or it would end each worker's connection in turn.
        self.outflow = Outflow::Packed { parcel: self.end.pack(line.board.limits)?, kind };
        if kind == Kind::Message {
            self.end.discard();
        }
        self.dispatch(line);
        Ok(true)
    }

    fn dispatch(&mut self, line: &mut Line<'_, '_>) -> bool {
        let Outflow::Packed { parcel, kind } = &mut self.outflow else { return false };
        let Some(tickets) = line.board.reserve(parcel.handles.iter().map(|handle| handle.grant), line.name) else {
            return false;
        };
        line.port.send(Frame::write(*kind, line.turn, &tickets, &parcel.payload), line.cx);
        let handles = tickets.into_iter().zip(mem::take(&mut parcel.handles));
        let handles = handles.map(|(ticket, handle)| Start { side: Side::Home, ticket, end: Some(handle.end) });
        if *kind == Kind::Lend {
            self.outflow = Outflow::Lent(handles.collect());
            return true;
        }
        line.board.starts.extend(handles);
        self.outflow = Outflow::Idle;
        if self.grant.is_affine {
            (self.here, self.is_over) = (Gone::ALL, self.side == Side::Far);
        }
        true
    }

    /// The original goes first, so that an `Affine` in it has one holder again before its copy is used.
    pub(super) fn confirm_loan(&mut self, line: &mut Line<'_, '_>) {
        self.end.discard();
        if let Outflow::Lent(handles) = mem::replace(&mut self.outflow, Outflow::Idle) {
            line.board.starts.extend(handles);
        }
    }

    /// Puts back a message that the other end will not take, after its handles' copies have gone.
    pub(super) fn take_back(&mut self, line: &mut Line<'_, '_>) {
        match mem::replace(&mut self.outflow, Outflow::Idle) {
            Outflow::Lent(handles) => handles.into_iter().for_each(|handle| line.board.free(handle.ticket.lane)),
            Outflow::Packed { parcel, .. } => {
                drop(parcel);
                line.board.withdraw(line.name);
            }
            Outflow::Idle | Outflow::Wanted => {}
        }
        self.end.restore();
    }
}
