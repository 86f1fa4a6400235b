//! From a socket to a connection whose first lane is open.
//!
//! The two sides exchange picr's hellos, and then remoc's. The server opens lane 0, and the client accepts
//! it. Each side times the last of these steps that it has to wait for, which is its measure of a round trip.

use std::any::Any;
use std::future::poll_fn;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::time::Instant;

use super::end::Start;
use super::error::{Error, ErrorKind, violation};
use super::frame::{Side, Ticket};
use super::hello::Hello;
use super::lane_table::LaneTable;
use super::mux::{Listener, Mux};
use super::port::Port;
use super::socket::{Io, Socket};
use super::state::{Agreement, ConnectionState};
use super::window::WindowPolicy;

pub(super) struct Handshake {
    socket: Socket,
    hello: Hello,
    timeout: Duration,
    largest_window: usize,
}

pub(super) struct Established {
    pub(super) mux: Mux,
    pub(super) listener: Listener,
    pub(super) socket: Socket,
    pub(super) state: ConnectionState,
    pub(super) first_port: Port,
    /// The handle that is served, without its `end`.
    pub(super) first: Start,
    pub(super) timeout: Duration,
}

impl Handshake {
    pub(super) fn new(
        io: impl Io + 'static,
        hello: Hello,
        timeout: Duration,
        largest_window: usize,
    ) -> Result<Self, Error> {
        // Nagle's algorithm would hold a frame back for 40 ms whenever it follows another.
        if let Some(tcp) = (&io as &dyn Any).downcast_ref::<TcpStream>() {
            let _ = tcp.set_nodelay(true);
        }
        Ok(Self { socket: Socket::new(Box::pin(io), hello.write()?, timeout), hello, timeout, largest_window })
    }

    /// Gives the peer's hello. Until this has ended, the peer cannot have sent a message.
    pub(super) async fn greet(&self) -> Result<Hello, Error> {
        let peer = poll_fn(|cx| self.socket.state().poll_hello(cx)).await?;
        self.hello.check(&peer)?;
        Ok(peer)
    }

    pub(super) async fn finish(self, peer: Hello) -> Result<Established, Error> {
        let Self { socket, hello, timeout, largest_window } = self;
        let (format, limits, mut lanes) = (peer.format(), hello.limits.lower(peer.limits), LaneTable::default());
        let mut start = Instant::now();
        let (mut mux, mut listener) = Mux::start(socket.clone(), format, limits.channels, largest_window).await?;
        let poll = |mux: &mut Mux, cx: &mut Context<'_>| {
            let outcome = mux.poll(cx);
            let _ = socket.state().poll_flush(cx);
            outcome
        };

        let (side, grant) = if hello.is_serving { (Side::Home, hello.grant) } else { (Side::Far, peer.grant) };
        let mut first_port = if hello.is_serving {
            start = Instant::now();
            mux.open(lanes.add_first_lane(), true)
        } else {
            let requested = poll_fn(|cx| match poll(&mut mux, cx) {
                Poll::Ready(outcome) => Poll::Ready(Err(ended_early(outcome))),
                Poll::Pending => listener.poll(cx).map(Ok),
            });
            match requested.await? {
                (0, port) => port,
                _ => return Err(violation("the first lane is not number 0")),
            }
        };
        // A peer may come, send and go all at once. If its port has opened, the driver deals with the rest.
        let opened = poll_fn(|cx| {
            let outcome = poll(&mut mux, cx);
            ready!(first_port.poll_open(cx));
            Poll::Ready(match (&first_port, outcome) {
                (Port::Open(..), _) => Ok(()),
                (_, Poll::Ready(outcome)) => Err(ended_early(outcome)),
                (_, Poll::Pending) => Err(violation("the peer refused the first lane")),
            })
        });
        opened.await?;
        let windows = WindowPolicy { largest: largest_window, round_trip: start.elapsed() };
        let state = ConnectionState::new(Agreement { format, limits, windows, first_credit: peer.first_window }, lanes);
        let first = Start { side, ticket: Ticket { lane: 0, turn: 1, grant }, end: Err(None) };
        Ok(Established { mux, listener, socket, state, first_port, first, timeout })
    }
}

fn ended_early(outcome: Result<(), Error>) -> Error {
    outcome.err().unwrap_or_else(|| ErrorKind::Disconnected.because("the peer left during the handshake"))
}
