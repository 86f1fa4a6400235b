//! What the two ends of a lane say to one another. docs/wire-format.md gives the bytes.

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;

use super::codec::{Decoder, Fault, push_byte_string, push_number};
use super::error::{Error, read_error, violation, write_error};
use super::limits::Limits;

/// In format 1, no frame without a message is longer.
const MAX_SIGNAL_SIZE: usize = 32;
const MAX_TICKET_SIZE: usize = 15;
/// In format 2, no batch is longer, and no frame without a message.
pub(super) const MAX_BATCH_SIZE: usize = 32 * 1024;
/// Against a window, a message counts for this much more than its frame.
const MESSAGE_OVERHEAD: usize = 48;

/// The version of the wire format that a connection speaks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    One,
    Two,
}

/// Of a channel, and so of a lane: the side that gave the handle away, or the side that got it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Side {
    Home,
    Far,
}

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

/// The discriminants are the numbers on the wire. Format 1 ends with `Done`.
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
    /// A `Message` that is withdrawn if its caller gives up before it is received.
    Request = 8,
    /// The far end may send this much more.
    Credit = 9,
    /// The home is leaving. The far end takes no more messages, and sends those that it has.
    Closing = 10,
    /// A `Want` that is answered at once, with `Lend` or `Empty`.
    Try = 11,
    Empty = 12,
    /// Another receiver wants the message that is lent.
    Recall = 13,
}

/// In place of a kind: the rest is frames, each as a byte string.
const BATCH: u8 = 14;

impl Kind {
    fn all(format: Format) -> &'static [Self] {
        use Kind::*;
        let all = &[
            Message,
            Want,
            Lend,
            Taken,
            Returned,
            NoSenders,
            NoReceivers,
            Done,
            Request,
            Credit,
            Closing,
            Try,
            Empty,
            Recall,
        ];
        if format == Format::One { &all[..=Done as usize] } else { all }
    }

    pub(super) fn has_message(self) -> bool {
        matches!(self, Self::Message | Self::Lend | Self::Request)
    }

    fn may_have_cause(self) -> bool {
        matches!(self, Self::NoSenders | Self::NoReceivers | Self::Done | Self::Closing)
    }
}

pub(super) struct Frame {
    pub(super) kind: Kind,
    pub(super) turn: u64,
    /// The message's handles. They are listed apart, so that one that nobody decodes is still closed.
    pub(super) tickets: Vec<Ticket>,
    pub(super) payload: Bytes,
    pub(super) cause: Option<Error>,
    /// What a `Credit` grants, or what a message costs.
    pub(super) weight: usize,
}

/// What a frame of this length costs.
pub(super) fn weight(len: usize) -> usize {
    len + MESSAGE_OVERHEAD
}

pub(super) fn has_affine(tickets: &[Ticket]) -> bool {
    tickets.iter().any(|ticket| ticket.grant.is_affine)
}

fn malformed(fault: Fault) -> Error {
    violation(format_args!("a malformed frame: {fault}"))
}

impl Frame {
    /// The most that one of remoc's messages may hold.
    pub(super) fn max_size(format: Format, limits: Limits, expects_message: bool) -> usize {
        let signals = if format == Format::One { MAX_SIGNAL_SIZE } else { MAX_BATCH_SIZE };
        let message = limits.message_size.saturating_add(MAX_SIGNAL_SIZE + limits.channels * MAX_TICKET_SIZE);
        if expects_message { message.max(signals) } else { signals }
    }

    fn begin(kind: Kind, turn: u64, more: usize) -> Vec<u8> {
        let mut out = Vec::with_capacity(MAX_SIGNAL_SIZE + more);
        push_number(&mut out, kind as u64);
        push_number(&mut out, turn);
        out
    }

    pub(super) fn signal(kind: Kind, turn: u64, cause: Option<&Error>, format: Format) -> Vec<u8> {
        let mut out = Self::begin(kind, turn, 0);
        if let (Some(cause), Format::Two) = (cause, format) {
            push_byte_string(&mut out, &write_error(cause));
        }
        out
    }

    pub(super) fn credit(turn: u64, weight: usize) -> Vec<u8> {
        let mut out = Self::begin(Kind::Credit, turn, 0);
        push_number(&mut out, weight as u64);
        out
    }

    pub(super) fn message(kind: Kind, turn: u64, tickets: &[Ticket], payload: &[u8]) -> Vec<u8> {
        let mut out = Self::begin(kind, turn, tickets.len() * MAX_TICKET_SIZE + payload.len());
        push_number(&mut out, tickets.len() as u64);
        for ticket in tickets {
            push_number(&mut out, ticket.lane.into());
            push_number(&mut out, ticket.turn);
            push_number(&mut out, ticket.grant.to_bits().into());
        }
        out.extend_from_slice(payload);
        out
    }

    pub(super) fn read(bytes: &Bytes, format: Format, limits: Limits) -> Result<Self, Error> {
        let mut input = Decoder::new(bytes, 0);
        let number: usize = input.value().map_err(malformed)?;
        let kind = Kind::all(format).get(number);
        let kind = *kind.ok_or_else(|| violation(format_args!("a frame of unknown kind {number}")))?;
        let turn = input.value().map_err(malformed)?;
        let mut frame = Self { kind, turn, tickets: Vec::new(), payload: Bytes::new(), cause: None, weight: 0 };
        if kind.has_message() {
            let count: usize = input.value().map_err(malformed)?;
            if count > limits.channels {
                return Err(limits.too_many_channels());
            }
            let mut ticket =
                || Ok(Ticket { lane: input.value()?, turn: input.value()?, grant: Grant::from_bits(input.value()?)? });
            for _ in 0..count {
                frame.tickets.push(ticket().map_err(malformed)?);
            }
            if input.rest().len() > limits.message_size {
                return Err(limits.too_large());
            }
            (frame.payload, frame.weight) = (bytes.slice_ref(input.rest()), weight(bytes.len()));
        } else if kind == Kind::Credit {
            frame.weight = input.value().map_err(malformed)?;
        } else if kind.may_have_cause() && format == Format::Two && !input.rest().is_empty() {
            frame.cause = read_error(input.value().map_err(malformed)?, "");
        }
        Ok(frame)
    }
}

/// Several frames as one of remoc's messages.
pub(super) fn write_batch(frames: impl Iterator<Item = Vec<u8>>, size: usize) -> Vec<u8> {
    let mut out = Vec::with_capacity(size);
    out.push(BATCH);
    for frame in frames {
        push_byte_string(&mut out, &frame);
    }
    out
}

/// The frames of `message`, if it is a batch.
pub(super) fn open_batch(message: &Bytes, format: Format) -> Option<Bytes> {
    (format == Format::Two && message.first() == Some(&BATCH)).then(|| message.slice(1..))
}

/// Takes the first of the frames that `open_batch` gave.
pub(super) fn next_in_batch(frames: &mut Bytes) -> Result<Bytes, Error> {
    let mut input = Decoder::new(frames, 0);
    let frame = frames.slice_ref(input.value().map_err(malformed)?);
    *frames = frames.slice_ref(input.rest());
    Ok(frame)
}
