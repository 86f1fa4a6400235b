//! Channels across processes and machines. `picr::remote` has the manual.
//!
//! A handle that crosses gets a *lane*, which is one of the ports of remoc's multiplexer, and a *relay* at each
//! end that joins the lane to a local channel. One task for each connection runs them all.
//!
//! A file imports only from the rows above its own, and from earlier in its row.
//!
//! | Files | Hold |
//! |---|---|
//! | `error`, `codec`, `limits`, `frame`, `hello` | what is on the wire |
//! | `timer`, `keepalive`, `window`, `shortcut`, `socket`, `port`, `mux` | remoc on the user's socket, and flow control |
//! | `end`, `marshal`, `local_end`, `handles` | a channel with its type hidden, and the handles in a message |
//! | `lane_table`, `state`, `relay`, `lane` | one handle's crossing |
//! | `ready_queue`, `handshake`, `connection`, `driver` | one connection |
//! | `options`, `server`, `reconnect` | the ways to make one |

#![allow(missing_debug_implementations, reason = "the types that lack one cannot be named by users")]

mod codec;
mod connection;
mod driver;
mod end;
mod error;
mod frame;
mod handles;
mod handshake;
mod hello;
mod keepalive;
mod lane;
mod lane_table;
mod limits;
mod local_end;
mod marshal;
#[cfg(all(test, picr_loom))]
mod models;
mod mux;
mod options;
mod port;
mod ready_queue;
mod reconnect;
mod relay;
mod server;
mod shortcut;
mod socket;
mod state;
mod timer;
mod window;

pub use connection::Connection;
pub use end::Payload;
pub use handles::Portable;
pub use options::Options;
pub use server::Server;
use tokio::io::{AsyncRead, AsyncWrite};

pub use crate::cause::{Error, ErrorKind};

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
