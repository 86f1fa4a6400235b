//! Short messages that go straight to the socket, in format 2.
//!
//! remoc takes about 12,000 instructions to write or read one of its messages, which is half of all that a
//! small request costs. A short one needs no cutting into chunks, so it is written as a packet of its own
//! whenever remoc has nothing waiting. It may overtake what went through its lane's port, so it says how many
//! of those were sent before it, and waits for them. It cannot be overtaken, since it is written at once.

use std::collections::VecDeque;

use bytes::Bytes;

use super::codec::{Decoder, push_number};
use super::error::{Error, violation};
use super::frame::{Side, weight};

/// No message that takes the shortcut is longer.
pub(super) const MAX_SHORT_SIZE: usize = 4096;
pub(super) const MAX_ADDRESS_SIZE: usize = 14;

/// Where a short message belongs.
#[derive(Clone, Copy)]
pub(super) struct Address {
    /// Which end of the lane this side is.
    pub(super) side: Side,
    pub(super) lane: u32,
    /// How many messages have gone through the lane's port before it, in the same direction.
    pub(super) after: u64,
}

impl Address {
    pub(super) fn write(self, out: &mut Vec<u8>) {
        push_number(out, 2 * u64::from(self.lane) + u64::from(self.side == Side::Far));
        push_number(out, self.after);
    }

    /// Gives the address as its reader sees it, and the message.
    pub(super) fn read(packet: &Bytes) -> Result<(Self, Bytes), Error> {
        let mut input = Decoder::new(packet, 0);
        let numbers = input.value::<u32>().and_then(|end| Ok((end, input.value()?)));
        let (end, after) = numbers.map_err(|fault| violation(format_args!("a malformed short message: {fault}")))?;
        let side = if end % 2 == 1 { Side::Home } else { Side::Far };
        Ok((Self { side, lane: end / 2, after }, packet.slice_ref(input.rest())))
    }
}

/// The short messages that have come for one lane.
#[derive(Default)]
pub(super) struct ShortQueue {
    messages: VecDeque<(u64, Bytes)>,
    weight: usize,
}

impl ShortQueue {
    pub(super) fn push(&mut self, after: u64, message: Bytes) {
        self.weight += weight(message.len());
        self.messages.push_back((after, message));
    }

    /// The next, unless it waits for more than `read` of the port's messages.
    pub(super) fn pop(&mut self, read: u64) -> Option<Bytes> {
        let (_, message) = self.messages.pop_front_if(|(after, _)| *after <= read)?;
        self.weight -= weight(message.len());
        Some(message)
    }

    /// remoc's buffers do not limit these, so the lane's window has to.
    pub(super) fn check(&self, window: usize) -> Result<(), Error> {
        if self.weight > window + 2 * MAX_SHORT_SIZE {
            return Err(violation("the peer sent more than its credit"));
        }
        Ok(())
    }
}
