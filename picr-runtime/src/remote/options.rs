//! The settings of a connection, and the ways to make one.

use std::fmt::Display;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};

use super::connection::Connection;
use super::driver::Driver;
use super::error::Error;
use super::frame::Grant;
use super::handles::{Portable, give, stand_in};
use super::handshake::{Established, prepare, shake_hands};
use super::hello::Hello;
use super::limits::Limits;
use super::socket::Io;

const MOST_CHANNELS: usize = 1 << 20;
/// remoc counts in milliseconds, and pings at half the timeout.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(2);

/// The limits, the timeout and the protocol of a connection.
///
/// Of each limit, the lower of the two sides' holds for both.
///
/// ```
/// # use picr_runtime as picr;
/// use std::time::Duration;
///
/// let options = picr::remote::Options::new().protocol("store", 2).timeout(Duration::from_secs(3));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    protocol: String,
    version: String,
    timeout: Duration,
    limits: Limits,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// The defaults, with an unnamed protocol.
    pub fn new() -> Self {
        let limits = Limits { message_size: 16 << 20, depth: 128, channels: 8192 };
        Self { protocol: String::new(), version: String::new(), timeout: Duration::from_secs(10), limits }
    }

    /// Names the application's protocol. A peer with another name or version is refused.
    pub fn protocol(self, name: impl Into<String>, version: impl Display) -> Self {
        Self { protocol: name.into(), version: version.to_string(), ..self }
    }

    /// How long the peer may be silent, and a handshake or a [`close`](Connection::close) may take.
    /// The default is 10 s. An idle peer is not silent: it is asked to ping at half this time.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.max(SHORTEST_TIMEOUT), ..self }
    }

    /// The largest message, in encoded bytes. The default is 16 MiB.
    pub fn max_message_size(mut self, bytes: usize) -> Self {
        self.limits.message_size = bytes;
        self
    }

    /// How deeply a message may be nested. The default is 128. Each level takes some of the stack.
    pub fn max_depth(mut self, levels: usize) -> Self {
        self.limits.depth = levels;
        self
    }

    /// How many handles each side may have given to the other at once, counting the one that is
    /// served. The default is 8,192, and the range is 1 to 2<sup>20</sup>.
    ///
    /// At the limit a message waits for a handle to be finished with, but only for a second.
    pub fn max_channels(mut self, channels: usize) -> Self {
        self.limits.channels = channels.clamp(1, MOST_CHANNELS);
        self
    }

    /// Like [`serve`](super::serve), with these options.
    ///
    /// # Errors
    /// If the peer is refused, or the connection ends badly.
    pub fn serve<S, H>(&self, socket: S, handle: H) -> impl Future<Output = Result<(), Error>> + Send + use<S, H>
    where
        S: AsyncRead + AsyncWrite + Send + 'static,
        H: Portable,
    {
        let offering = self.offer(socket, handle);
        async move { LeaveOnDrop(offering.await?).0.ended().await }
    }

    /// Like [`connect`](super::connect), with these options.
    ///
    /// # Errors
    /// If the handshake fails.
    pub fn connect<H, S>(&self, socket: S) -> impl Future<Output = Result<H, Error>> + Send + use<H, S>
    where
        H: Portable,
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let opening = self.open(socket);
        async move { Ok(opening.await?.0) }
    }

    /// Like [`serve`](Self::serve), but gives the running connection as soon as the handshake is done.
    ///
    /// # Errors
    /// If the handshake fails.
    pub fn offer<S, H>(
        &self,
        socket: S,
        handle: H,
    ) -> impl Future<Output = Result<Connection, Error>> + Send + use<S, H>
    where
        S: AsyncRead + AsyncWrite + Send + 'static,
        H: Portable,
    {
        let establishing = self.establish(socket, true, H::GRANT);
        async move {
            let mut established = establishing.await?;
            established.first.end = Some(give(handle));
            Driver::spawn(established)
        }
    }

    /// Like [`connect`](Self::connect), and also gives the connection, to learn why it ends or to wait until it has.
    ///
    /// # Errors
    /// If the handshake fails.
    pub fn open<H, S>(&self, socket: S) -> impl Future<Output = Result<(H, Connection), Error>> + Send + use<H, S>
    where
        H: Portable,
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let establishing = self.establish(socket, false, H::GRANT);
        async move {
            let mut established = establishing.await?;
            let (handle, end) = stand_in(established.first.ticket.grant);
            established.first.end = Some(end);
            Ok((handle, Driver::spawn(established)?))
        }
    }

    /// Boxed, so that the user's futures are small and quick to compile.
    fn establish(
        &self,
        io: impl Io + 'static,
        is_serving: bool,
        grant: Grant,
    ) -> BoxFuture<'static, Result<Established, Error>> {
        let Self { protocol, version, timeout, limits } = self.clone();
        let hello = Hello { is_serving, grant, protocol, version, limits };
        let socket = prepare(io, &hello);
        Box::pin(async move { shake_hands(socket?, hello, timeout).await })
    }
}

struct LeaveOnDrop(Connection);

impl Drop for LeaveOnDrop {
    fn drop(&mut self) {
        self.0.leave();
    }
}
