//! Channels across processes and machines. `picr::remote` has the manual.
//!
//! From the bottom up: `socket` gives packets to remoc's multiplexer (`mux`), whose `port`s carry
//! `frame`s. A `lane` is a port that is kept for one handle after another, and a `relay` joins it to
//! a local channel's `end`. The `driver` runs them all in one task. `handles`, `cargo` and `codec`
//! turn messages into bytes.

#![allow(missing_debug_implementations, reason = "the types that lack one cannot be named by users")]

mod agenda;
mod board;
mod cargo;
mod codec;
mod connection;
mod driver;
mod end;
mod error;
mod frame;
mod handles;
mod handshake;
mod hello;
mod lane;
mod limits;
mod mux;
mod options;
mod port;
mod relay;
mod socket;

pub use connection::Connection;
pub use error::{Error, ErrorKind};
pub use handles::{Payload, Portable};
pub use options::Options;
use tokio::io::{AsyncRead, AsyncWrite};

/// Offers one handle to the peer, until the connection ends.
///
/// It ends with `Ok` once neither side holds a handle that has crossed it. The socket should be
/// authenticated already: whoever is at its other end gets the handle.
///
/// # Errors
/// If the peer is refused, or the connection ends badly. Every handle that had crossed is then closed.
///
/// # Cancellation
/// The connection is closed in good order, as by [`Connection::close`].
///
/// # Panics
/// Outside a tokio runtime, or in one without timers.
pub async fn serve<S, H>(socket: S, handle: H) -> Result<(), Error>
where
    S: AsyncRead + AsyncWrite + Send + 'static,
    H: Portable,
{
    Options::new().serve(socket, handle).await
}

/// Gets the handle that the peer [`serve`]s, or one with fewer rights.
///
/// A task runs the connection for as long as either side holds a handle that has crossed it.
/// [`Options::open`] also gives the [`Connection`].
///
/// # Errors
/// If the handshake fails.
///
/// # Cancellation
/// The socket is dropped.
///
/// # Panics
/// Outside a tokio runtime, or in one without timers.
pub async fn connect<H: Portable>(socket: impl AsyncRead + AsyncWrite + Send + 'static) -> Result<H, Error> {
    Options::new().connect(socket).await
}
