//! Errors that several parts of a connection make, and how an error is written for the peer.

use std::any::Any;
use std::fmt::Display;
use std::time::Duration;

pub(super) use crate::cause::{Error, ErrorKind, letting_go};

/// A kind's place here is its number on the wire. Number 6 stands for an orderly close.
const KINDS: [ErrorKind; 8] = {
    use ErrorKind::{Disconnected, Draining, Invalid, Limit, Mismatch, TimedOut, Unsendable};
    [Disconnected, TimedOut, Mismatch, Invalid, Limit, Unsendable, Disconnected, Draining]
};
const ORDERLY_CLOSE: u8 = 6;

/// The peer has done what the wire format does not allow.
pub(super) fn violation(deed: impl Display) -> Error {
    ErrorKind::Invalid.because(format_args!("invalid input: {deed}"))
}

pub(super) fn silence(timeout: Duration) -> Error {
    ErrorKind::TimedOut.because(format_args!("no answer from the peer for {timeout:?}"))
}

pub(super) fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    ErrorKind::Unsendable.because(format_args!("a panic while relaying a message: {}", text.unwrap_or("no message")))
}

/// One byte for the kind, and then the text.
pub(super) fn write_error(error: &Error) -> Vec<u8> {
    if error.is_orderly() {
        return vec![ORDERLY_CLOSE];
    }
    let kind = KINDS.iter().position(|&kind| kind == error.kind()).unwrap_or_default();
    [&[kind as u8], error.to_string().as_bytes()].concat()
}

/// `None` for no bytes. The text is put after `prefix`.
pub(super) fn read_error(bytes: &[u8], prefix: &str) -> Option<Error> {
    let (&number, text) = bytes.split_first()?;
    if number == ORDERLY_CLOSE && prefix.is_empty() {
        return Some(Error::orderly_close());
    }
    let kind = KINDS.get(usize::from(number)).unwrap_or(&ErrorKind::Disconnected);
    Some(kind.because(format_args!("{prefix}{}", String::from_utf8_lossy(text))))
}
