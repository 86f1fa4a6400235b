//! Why a connection was refused, or ended badly.

use std::fmt::{self, Display, Formatter};
use std::io;

/// Text that quotes a peer is cut to this many characters.
const MAX_TEXT: usize = 500;

/// Why a connection was refused, or ended badly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

/// The kinds of [`Error`]. A side that ends a connection tells the other, so both report one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The socket ended or failed, as it does when the peer is killed.
    Disconnected,
    /// The peer was silent for the [timeout](super::Options::timeout).
    TimedOut,
    /// The handshake found another protocol, version, role or kind of handle.
    Mismatch,
    /// The input was garbage, had the wrong type, or used a handle in a way that it does not allow.
    Invalid,
    /// A message was too large or too deep, or there were too many channels.
    Limit,
    /// A message's `Serialize` failed, or its code panicked.
    Unsendable,
}

impl ErrorKind {
    /// A kind's place here is its number on the wire.
    pub(super) const ON_THE_WIRE: [Self; 6] =
        [Self::Disconnected, Self::TimedOut, Self::Mismatch, Self::Invalid, Self::Limit, Self::Unsendable];

    /// The text may quote the peer, so it is kept short, and on one line.
    pub(super) fn because(self, text: impl Display) -> Error {
        let text = text.to_string();
        let mut characters = text.chars().map(|character| if character.is_control() { ' ' } else { character });
        let mut text: String = characters.by_ref().take(MAX_TEXT).collect();
        text.extend(characters.next().map(|_| '…'));
        Error { kind: self, text }
    }
}

/// The peer has done what the wire format does not allow.
pub(super) fn violation(deed: impl Display) -> Error {
    ErrorKind::Invalid.because(format_args!("invalid input: {deed}"))
}

impl Error {
    /// What kind of failure this is.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind {
            ErrorKind::Disconnected => io::ErrorKind::ConnectionReset,
            ErrorKind::TimedOut => io::ErrorKind::TimedOut,
            ErrorKind::Mismatch => io::ErrorKind::ConnectionRefused,
            ErrorKind::Invalid | ErrorKind::Limit => io::ErrorKind::InvalidData,
            ErrorKind::Unsendable => io::ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}
