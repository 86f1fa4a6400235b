//! What the two ends of a lane say to one another.

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;

use super::codec::{Decoder, Fault, push_number};
use super::error::{Error, violation};
use super::limits::Limits;

/// No frame without a message is longer.
pub(super) const MAX_SIGNAL_SIZE: usize = 32;
const MAX_TICKET_SIZE: usize = 15;

/// What the holder of a handle may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    pub(super) may_send: bool,
    pub(super) may_receive: bool,
    pub(super) is_affine: bool,
}

impl Grant {
    pub(super) fn covers(self, other: Self) -> bool {
        self.may_send >= other.may_send && self.may_receive >= other.may_receive && self.is_affine <= other.is_affine
    }

    pub(super) fn to_bits(self) -> u8 {
        u8::from(self.may_send) | u8::from(self.may_receive) << 1 | u8::from(self.is_affine) << 2
    }

    pub(super) fn from_bits(bits: u8) -> Result<Self, Fault> {
        if bits >= 8 {
            return Err(Fault::Other(format!("{bits} is no kind of handle")));
        }
        Ok(Self { may_send: bits & 1 != 0, may_receive: bits & 2 != 0, is_affine: bits & 4 != 0 })
    }
}

impl Display for Grant {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let direction = match (self.may_send, self.may_receive) {
            (true, true) => "",
            (true, false) => ", Out",
            (false, true) => ", In",
            (false, false) => ", Neither",
        };
        write!(f, "`{}<_{direction}>`", if self.is_affine { "Affine" } else { "Shared" })
    }
}

/// One use of a lane, by one handle. Turns tell a late frame from one for the lane's next use.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub(super) lane: u32,
    pub(super) turn: u64,
    pub(super) grant: Grant,
}

/// The discriminants are the numbers on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A message, which is now the other side's. From the far end of an `Affine`, it is also `Done`.
    Message = 0,
    /// A receiver is waiting here.
    Want = 1,
    /// A message in answer to `Want`. Its sender keeps the original until `Taken` or `Returned`.
    Lend = 2,
    Taken = 3,
    Returned = 4,
    /// No more messages will come from here.
    NoSenders = 5,
    /// Nobody here will receive again. It also returns a message that was lent.
    NoReceivers = 6,
    /// The far end's last frame of a turn. It is also `NoSenders` and `NoReceivers`.
    Done = 7,
}

impl Kind {
    const ALL: [Self; 8] = [
        Self::Message,
        Self::Want,
        Self::Lend,
        Self::Taken,
        Self::Returned,
        Self::NoSenders,
        Self::NoReceivers,
        Self::Done,
    ];

    pub(super) fn has_message(self) -> bool {
        matches!(self, Self::Message | Self::Lend)
    }
}

pub(super) struct Frame {
    pub(super) kind: Kind,
    pub(super) turn: u64,
    /// The message's handles. They are listed apart, so that one that nobody decodes is still closed.
    pub(super) tickets: Vec<Ticket>,
    pub(super) payload: Bytes,
}

impl Frame {
    pub(super) fn max_size(limits: Limits) -> usize {
        limits.message_size.saturating_add(MAX_SIGNAL_SIZE + limits.channels * MAX_TICKET_SIZE)
    }

    pub(super) fn write(kind: Kind, turn: u64, tickets: &[Ticket], payload: &[u8]) -> Bytes {
        let mut out = Vec::with_capacity(MAX_SIGNAL_SIZE + tickets.len() * MAX_TICKET_SIZE + payload.len());
        push_number(&mut out, kind as u64);
        push_number(&mut out, turn);
        if kind.has_message() {
            push_number(&mut out, tickets.len() as u64);
            for ticket in tickets {
                push_number(&mut out, ticket.lane.into());
                push_number(&mut out, ticket.turn);
                push_number(&mut out, ticket.grant.to_bits().into());
            }
            out.extend_from_slice(payload);
        }
        out.into()
    }

    pub(super) fn read(bytes: &Bytes, limits: Limits) -> Result<Self, Error> {
        let malformed = |fault: Fault| violation(format_args!("a malformed frame: {fault}"));
        let mut input = Decoder::new(bytes, 0);
        let number: usize = input.value().map_err(malformed)?;
        let kind = *Kind::ALL.get(number).ok_or_else(|| violation(format_args!("a frame of unknown kind {number}")))?;
        let turn = input.value().map_err(malformed)?;
        let count = if kind.has_message() { input.value().map_err(malformed)? } else { 0 };
        if count > limits.channels {
            return Err(limits.too_many_channels());
        }
        let ticket =
            |_| Ok(Ticket { lane: input.value()?, turn: input.value()?, grant: Grant::from_bits(input.value()?)? });
        let tickets = (0..count).map(ticket).collect::<Result<_, _>>().map_err(malformed)?;
        if input.rest().len() > limits.message_size {
            return Err(limits.too_large());
        }
        Ok(Self { kind, turn, tickets, payload: bytes.slice_ref(input.rest()) })
    }
}
