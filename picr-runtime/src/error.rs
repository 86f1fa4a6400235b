//! The errors of an action that nobody can match.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};

use crate::location::Origin;

/// An action that no remaining holder of its channel can match.
///
/// It names the channel and the place of the action in the source.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Closed(pub(crate) Origin);

impl Closed {
    /// The channel's name in `picr!` source. An action in plain Rust has none.
    #[must_use]
    pub fn channel(&self) -> Option<&'static str> {
        self.0.channel()
    }

    /// The source file of the action.
    #[must_use]
    pub fn file(&self) -> &'static str {
        self.0.place().0
    }

    /// The line of the action, counted from 1.
    #[must_use]
    pub fn line(&self) -> u32 {
        self.0.place().1
    }

    /// The column of the action, counted from 1.
    #[must_use]
    pub fn column(&self) -> u32 {
        self.0.place().2
    }
}

impl Display for Closed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (file, line, column) = self.0.place();
        match self.channel() {
            Some(name) => write!(f, "channel `{name}` is closed at {file}:{line}:{column}"),
            None => write!(f, "channel is closed at {file}:{line}:{column}"),
        }
    }
}

impl Debug for Closed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Closed({self})")
    }
}

impl Error for Closed {}

impl From<Closed> for std::io::Error {
    fn from(closed: Closed) -> Self {
        Self::new(std::io::ErrorKind::BrokenPipe, closed)
    }
}

/// A send that nobody can receive. It holds the message, and `?` turns it into [`Closed`].
#[derive(Clone, PartialEq, Eq)]
pub struct SendError<T>(
    /// The message that was not sent.
    pub T,
    pub(crate) Closed,
);

impl<T> SendError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> Display for SendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.1, f)
    }
}

impl<T> Debug for SendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "SendError({self})")
    }
}

impl<T> Error for SendError<T> {}

#[diagnostic::do_not_recommend]
impl<T> From<SendError<T>> for Closed {
    fn from(error: SendError<T>) -> Self {
        error.1
    }
}

/// Why [`try_send`](crate::Shared::try_send) did not send. It holds the message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// The buffer has no room or, where there is none, no receiver is waiting.
    Full(T),
    /// Nobody may receive the message.
    Closed(T),
}

impl<T> TrySendError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(message) | Self::Closed(message)) = self;
        message
    }
}

impl<T> Display for TrySendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "channel is full",
            Self::Closed(_) => "channel is closed",
        })
    }
}

impl<T> Debug for TrySendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "Full(..)",
            Self::Closed(_) => "Closed(..)",
        })
    }
}

impl<T> Error for TrySendError<T> {}

/// Why [`try_recv`](crate::Shared::try_recv) gave no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TryRecvError {
    /// There is none now.
    Empty,
    /// There is none, and nobody may send one.
    Closed,
}

impl Display for TryRecvError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "channel is empty",
            Self::Closed => "channel is closed",
        })
    }
}

impl Error for TryRecvError {}
