//! The limits of a connection, and the errors for passing them.

use super::codec::Fault;
use super::error::{Error, ErrorKind};

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) message_size: usize,
    pub(super) depth: usize,
    /// For each side: the handles that it has given to the other, and that are still held.
    pub(super) channels: usize,
}

impl Limits {
    pub(super) fn lower(self, other: Self) -> Self {
        Self {
            message_size: self.message_size.min(other.message_size),
            depth: self.depth.min(other.depth),
            channels: self.channels.min(other.channels),
        }
    }

    pub(super) fn too_large(self) -> Error {
        ErrorKind::Limit
            .because(format_args!("a message is larger than `max_message_size`, {} bytes", self.message_size))
    }

    pub(super) fn too_many_channels(self) -> Error {
        ErrorKind::Limit.because(format_args!("more channels are in use than `max_channels`, {}", self.channels))
    }

    /// The error for a `fault`. One that is not about a limit is worded by `other`.
    pub(super) fn explain(self, fault: Fault, other: impl FnOnce(String) -> Error) -> Error {
        match fault {
            Fault::TooLarge => self.too_large(),
            Fault::TooDeep => {
                ErrorKind::Limit.because(format_args!("a message is nested deeper than `max_depth`, {}", self.depth))
            }
            Fault::Other(text) => other(text),
        }
    }
}
