//! Why a channel was let go by a holder that stood for another process. `picr::remote` exports the types.
//!
//! A message's handles can be anywhere in it, even where serde never looks. So a message that cannot
//! cross is dropped inside [`letting_go`]: each handle that is released meanwhile finds the cause in a
//! thread-local and leaves it on its channel, and each `Affine` notes that it was there.

use std::cell::Cell;
use std::fmt::{self, Debug, Display, Formatter};
use std::io;
use std::mem::ManuallyDrop;
use std::sync::Arc;

/// Text that quotes a peer is cut to this many characters.
const MAX_TEXT: usize = 500;

/// Why a connection was refused or ended badly, or why a message could not cross it.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Arc<Details>);

#[derive(PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    text: String,
    is_orderly: bool,
}

/// The kinds of [`Error`]. The side that finds one tells the other, so both report one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The socket ended or failed, as it does when the peer is killed.
    Disconnected,
    /// The peer was silent for the [timeout](crate::remote::Options::timeout).
    TimedOut,
    /// The handshake found another protocol, version, role or kind of handle.
    Mismatch,
    /// The input was garbage, had the wrong type, or used a handle in a way that it does not allow.
    Invalid,
    /// A message was too large or too deep, or there were too many channels.
    Limit,
    /// A message's `Serialize` failed, or its code panicked.
    Unsendable,
    /// A connection is [draining](crate::remote::Connection::drain). A request that fails with this was
    /// not received, so it is safe to send again.
    Draining,
}

impl ErrorKind {
    /// The text may quote the peer, so it is kept short, and on one line.
    pub(crate) fn because(self, text: impl Display) -> Error {
        let text = text.to_string();
        let mut characters = text.chars().map(|character| if character.is_control() { ' ' } else { character });
        let mut text: String = characters.by_ref().take(MAX_TEXT).collect();
        text.extend(characters.next().map(|_| '…'));
        Error(Arc::new(Details { kind: self, text, is_orderly: false }))
    }
}

impl Error {
    /// What kind of failure this is.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// A connection was closed in good order. Users are not shown that as a cause. Relays see it, since a
    /// message that they drop on its account had a receiver, and so is lost.
    pub(crate) fn orderly_close() -> Self {
        let text = "a connection was closed".to_owned();
        Self(Arc::new(Details { kind: ErrorKind::Disconnected, text, is_orderly: true }))
    }

    pub(crate) fn is_orderly(&self) -> bool {
        self.0.is_orderly
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error").field("kind", &self.0.kind).field("text", &self.0.text).finish()
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Disconnected => io::ErrorKind::ConnectionReset,
            ErrorKind::TimedOut => io::ErrorKind::TimedOut,
            ErrorKind::Mismatch | ErrorKind::Draining => io::ErrorKind::ConnectionRefused,
            ErrorKind::Invalid | ErrorKind::Limit => io::ErrorKind::InvalidData,
            ErrorKind::Unsendable => io::ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

/// The causes that a channel has kept.
#[derive(Default)]
pub(crate) struct Causes {
    /// Users may borrow it, so it stays where it is, and is at most moved to `set_aside`.
    first: Option<Arc<Error>>,
    set_aside: Vec<Arc<Error>>,
    /// The first of a sender's, and of a receiver's. A relay passes on only that of the side which has gone.
    by_direction: [Option<Error>; 2],
}

impl Causes {
    /// For a handle that may send, may receive, or both.
    pub(crate) fn add(&mut self, directions: [bool; 2], cause: &Error) {
        for (kept, _) in self.by_direction.iter_mut().zip(directions).filter(|(_, has_direction)| *has_direction) {
            kept.get_or_insert_with(|| cause.clone());
            if !cause.is_orderly() {
                self.first.get_or_insert_with(|| Arc::new(cause.clone()));
            }
        }
    }

    pub(crate) fn first(&self) -> Option<&Error> {
        self.first.as_deref()
    }

    pub(crate) fn set_aside(&mut self) {
        self.set_aside.extend(self.first.take());
        self.by_direction = [None, None];
    }

    pub(crate) fn left_by(&self, sender: bool) -> Option<Error> {
        self.by_direction[usize::from(!sender)].clone()
    }
}

thread_local! {
    static HANDED_OVER: Cell<Option<Error>> = const { Cell::new(None) };
    /// It is empty outside a `Scope`. With no destructor, it is quick to reach.
    static CURRENT: ManuallyDrop<Cell<Option<Error>>> = const { ManuallyDrop::new(Cell::new(None)) };
    static HAS_DROPPED_AFFINE: Cell<bool> = const { Cell::new(false) };
}

/// Until it is dropped, each handle that is dropped on this thread leaves the cause.
pub(crate) struct Scope {
    outer: Option<Error>,
}

impl Scope {
    pub(crate) fn enter(cause: Option<&Error>) -> Self {
        Self { outer: CURRENT.with(|current| current.replace(cause.cloned())) }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        CURRENT.with(|current| current.set(self.outer.take()));
    }
}

/// Runs `work` in a `Scope`. Gives whether it dropped an `Affine`.
pub(crate) fn letting_go(cause: Option<&Error>, work: impl FnOnce()) -> bool {
    let _scope = Scope::enter(cause);
    HAS_DROPPED_AFFINE.set(false);
    work();
    HAS_DROPPED_AFFINE.get()
}

/// The cause that a handle leaves if it is dropped now.
#[inline]
pub(crate) fn current() -> Option<Error> {
    CURRENT.with(|current| {
        let cause = current.take()?;
        current.set(Some(cause.clone()));
        Some(cause)
    })
}

pub(crate) fn replace_handed_over(cause: Option<Error>) -> Option<Error> {
    HANDED_OVER.try_with(|slot| slot.replace(cause)).ok().flatten()
}

/// A field of each `Affine`.
#[derive(Default)]
pub(crate) struct AffineWitness;

impl Drop for AffineWitness {
    #[inline]
    fn drop(&mut self) {
        HAS_DROPPED_AFFINE.set(true);
    }
}
