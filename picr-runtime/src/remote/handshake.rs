//! From a socket to a connection whose first lane is open.

use std::any::Any;
use std::future::poll_fn;
use std::task::{Poll, ready};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::time::timeout;

use super::agenda::Side;
use super::board::{Board, Start};
use super::error::{Error, ErrorKind, violation};
use super::frame::Ticket;
use super::hello::Hello;
use super::mux::{Listener, Mux, silence};
use super::port::Port;
use super::socket::{Io, Socket};

pub(super) struct Established {
    pub(super) mux: Mux,
    pub(super) listener: Listener,
    pub(super) socket: Socket,
    pub(super) board: Board,
    pub(super) first_port: Port,
    /// The handle that is served. The caller gives it its `end`.
    pub(super) first: Start,
    pub(super) timeout: Duration,
}

pub(super) fn prepare(io: impl Io + 'static, hello: &Hello) -> Result<Socket, Error> {
    // Nagle's algorithm would hold a frame back for 40 ms whenever it follows another.
    if let Some(tcp) = (&io as &dyn Any).downcast_ref::<TcpStream>() {
        let _ = tcp.set_nodelay(true);
    }
    Ok(Socket::new(Box::pin(io), hello.write()?))
}

pub(super) async fn shake_hands(socket: Socket, hello: Hello, patience: Duration) -> Result<Established, Error> {
    timeout(patience, establish(socket, hello, patience)).await.unwrap_or_else(|_| Err(silence(patience)))
}

async fn establish(socket: Socket, hello: Hello, timeout: Duration) -> Result<Established, Error> {
    let peer = poll_fn(|cx| socket.state().poll_hello(cx)).await?;
    hello.check(&peer)?;
    let mut board = Board::new(hello.limits.lower(peer.limits));
    let (mut mux, mut listener) = Mux::start(socket.clone(), timeout, board.limits.channels).await?;

    let (side, grant) = if hello.is_serving { (Side::Home, hello.grant) } else { (Side::Far, peer.grant) };
    let mut first_port = if hello.is_serving {
        mux.open(board.add_first_lane())
    } else {
        let requested = poll_fn(|cx| match mux.poll(cx) {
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
        let outcome = mux.poll(cx);
        ready!(first_port.poll_open(cx));
        Poll::Ready(match (&first_port, outcome) {
            (Port::Closed, Poll::Ready(outcome)) => Err(ended_early(outcome)),
            (Port::Closed, Poll::Pending) => Err(violation("the peer refused the first lane")),
            _ => Ok(()),
        })
    });
    opened.await?;
    let first = Start { side, ticket: Ticket { lane: 0, turn: 1, grant }, end: None };
    Ok(Established { mux, listener, socket, board, first_port, first, timeout })
}

fn ended_early(outcome: Result<(), Error>) -> Error {
    outcome.err().unwrap_or_else(|| ErrorKind::Disconnected.because("the peer left during the handshake"))
}
