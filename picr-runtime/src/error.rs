//! The errors of an action that nobody can match.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::hash::{Hash, Hasher};

#[cfg(feature = "remote")]
use crate::cause;
use crate::location::Origin;

/// What a handle left on its channel when it was let go. Without `remote` there is none, and this has no size.
/// Any two are equal, so that errors compare by their place alone.
#[derive(Clone, Debug, Default)]
pub struct Cause(#[cfg(feature = "remote")] pub(crate) Option<cause::Error>);

impl Cause {
    /// Keeps it for an error that is made next, on this thread, by code that no longer has the channel.
    #[inline]
    pub(crate) fn hand_over(self) {
        #[cfg(feature = "remote")]
        cause::replace_handed_over(self.0);
    }

    #[inline]
    pub(crate) fn take_handed_over() -> Self {
        Self(
            #[cfg(feature = "remote")]
            cause::replace_handed_over(None),
        )
    }

    /// Runs what disposes of a message that a channel has refused. An error that it makes can take this cause,
    /// and the handles that it drops leave it, so a reply in the message says why.
    #[inline]
    pub(crate) fn attend<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(feature = "remote")]
        let _scope = self.0.as_ref().map(|cause| cause::Scope::enter(Some(cause)));
        self.hand_over();
        work()
    }

    /// Keeps the first of several.
    #[inline]
    pub(crate) fn add(&mut self, _other: Self) {
        #[cfg(feature = "remote")]
        if self.0.is_none() {
            *self = _other;
        }
    }
}

impl PartialEq for Cause {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Cause {}

impl Hash for Cause {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

thread_local! {
    static IS_FAILING_CLOSED: Cell<bool> = const { Cell::new(false) };
}

/// Says whether an error that is on its way up now began as a `Closed`, and gives what was said before.
///
/// `?` may have turned that into any type, but it reaches its branch of a `|` within one poll. So this is set when a
/// `Closed` is made, and cleared before a branch is polled and wherever a proc may have handled an error.
#[inline]
pub(crate) fn set_failing_closed(is_closed: bool) -> bool {
    IS_FAILING_CLOSED.replace(is_closed)
}

/// The errors that `?` turns into [`Closed`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot become `Closed`",
    label = "write the result type, with an error that takes this one too: `-> Result<(), Box<dyn Error>>`"
)]
pub trait IntoClosed {
    /// The action that was closed.
    fn into_closed(self) -> Closed;
}

impl<E: IntoClosed> From<E> for Closed {
    fn from(error: E) -> Self {
        error.into_closed()
    }
}

/// An action that no remaining holder of its channel can match.
///
/// It names the channel and the place of the action in the source.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Closed(Origin, Cause);

impl Closed {
    #[inline]
    pub(crate) fn new(origin: Origin, cause: Cause) -> Self {
        set_failing_closed(true);
        Self(origin, cause)
    }

    /// Why a holder in another process went, or why a message could not cross: the first such cause that the
    /// channel has had. `None` if its holders just let go. It is also the error's `source`.
    #[cfg(feature = "remote")]
    #[must_use]
    pub fn cause(&self) -> Option<&cause::Error> {
        self.1.0.as_ref()
    }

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
            Some(name) => write!(f, "channel `{name}` is closed at {file}:{line}:{column}")?,
            None => write!(f, "channel is closed at {file}:{line}:{column}")?,
        }
        self.source().map_or(Ok(()), |cause| write!(f, ": {cause}"))
    }
}

impl Debug for Closed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Closed({self})")
    }
}

impl Error for Closed {
    #[cfg(feature = "remote")]
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.cause().map(|cause| cause as _)
    }
}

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

    /// As for [`Closed::cause`].
    #[cfg(feature = "remote")]
    #[must_use]
    pub fn cause(&self) -> Option<&cause::Error> {
        self.1.cause()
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

impl<T> Error for SendError<T> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.1.source()
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoClosed for SendError<T> {
    fn into_closed(self) -> Closed {
        self.1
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
