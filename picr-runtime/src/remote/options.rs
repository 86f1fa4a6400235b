//! The settings of a connection, and the ways to make one.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;

use super::connection::Connection;
use super::driver::Driver;
use super::error::{Error, silence};
use super::frame::Grant;
use super::handles::{Portable, give, stand_in};
use super::handshake::{Established, Handshake};
use super::hello::Hello;
use super::limits::Limits;
use super::socket::Io;
use super::window::first_window;

const MOST_CHANNELS: usize = 1 << 20;
const WINDOWS: RangeInclusive<usize> = 1 << 10..=1 << 28;
/// The wire counts in milliseconds, and a peer pings at half the timeout.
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
    pub(super) timeout: Duration,
    limits: Limits,
    largest_window: usize,
    pub(super) connections: usize,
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
        Self {
            protocol: String::new(),
            version: String::new(),
            timeout: Duration::from_secs(10),
            limits,
            largest_window: 4 << 20,
            connections: 1024,
        }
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
    /// At the limit a message waits for as long as any request is open, and otherwise for a second.
    pub fn max_channels(mut self, channels: usize) -> Self {
        self.limits.channels = channels.clamp(1, MOST_CHANNELS);
        self
    }

    /// How far the window of a stream to this side may grow, in encoded bytes. The default is 4 MiB, and the
    /// range is 1 KiB to 256 MiB. Each side has its own.
    ///
    /// A stream carries at most this much in a round trip, and a whole connection four times as much.
    pub fn max_window(self, bytes: usize) -> Self {
        Self { largest_window: bytes.clamp(*WINDOWS.start(), *WINDOWS.end()), ..self }
    }

    /// How many peers [`listen`](Self::listen) serves at once. The default is 1,024, and the least is 1.
    pub fn max_connections(self, connections: usize) -> Self {
        Self { connections: connections.max(1), ..self }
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
        async move { offering.await?.ended_or_closed().await }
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
        async move { Driver::spawn(establishing.await?, give(handle)) }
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
            let established = establishing.await?;
            let (handle, end) = stand_in(established.first.ticket.grant);
            Ok((handle, Driver::spawn(established, end)?))
        }
    }

    pub(super) fn handshake(&self, io: impl Io + 'static, is_serving: bool, grant: Grant) -> Result<Handshake, Error> {
        let Self { protocol, version, timeout, limits, largest_window, .. } = self.clone();
        let first_window = Some(first_window(largest_window));
        Handshake::new(
            io,
            Hello { is_serving, grant, protocol, version, limits, first_window },
            timeout,
            largest_window,
        )
    }

    /// Boxed, so that the user's futures are small and quick to compile.
    pub(super) fn establish(
        &self,
        io: impl Io + 'static,
        is_serving: bool,
        grant: Grant,
    ) -> BoxFuture<'static, Result<Established, Error>> {
        let (handshake, patience) = (self.handshake(io, is_serving, grant), self.timeout);
        let shaking = async move {
            let handshake = handshake?;
            let peer = handshake.greet().await?;
            handshake.finish(peer).await
        };
        Box::pin(async move { timeout(patience, shaking).await.unwrap_or_else(|_| Err(silence(patience))) })
    }
}
