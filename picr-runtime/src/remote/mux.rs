//! remoc's multiplexer, running on a socket.
//!
//! It cuts each port's messages into chunks and interleaves them, and holds the peer to a buffer for each
//! port and one that they share. In format 1 that is all the flow control there is. In format 2 the shared
//! buffer is large and open to all, since each stream also keeps to its `window`, and a new port is used
//! without waiting for the peer to accept it.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use futures_util::future::BoxFuture;
use remoc::chmux::{self, Cfg, ChMux, ChMuxError, FixedBuffer, OnPortsExhausted};
use tokio::task::coop::unconstrained;

use super::error::{Error, violation};
use super::frame::{Format, Side};
use super::port::{Port, Shortcut};
use super::shortcut::Address;
use super::socket::{CHUNK_SIZE, Socket};
use super::window::connection_window;

/// What one port may have under way on its own account, in bytes.
const PORT_BUFFER: u32 = 16 * 1024;
/// In format 1: the buffer that the ports share, and how far behind one may be to draw on it.
const SHARED_BUFFER: u32 = 1024 * 1024;
const FAR_BEHIND: u32 = 256 * 1024;
/// How many ports the peer may open in one round trip.
const MOST_OPENING: u16 = 1024;
/// The chunks in each of remoc's two queues. When the socket is full, a call waits behind them.
const SEND_QUEUE: usize = 4;

type MuxError = ChMuxError<Infallible, Infallible>;

/// Runs `step` without tokio's budget, and so without waiting for anything that is already there.
pub(super) fn without_budget<T>(step: impl FnOnce() -> T) -> T {
    match pin!(unconstrained(async { step() })).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => unreachable!("the block has no `await`"),
    }
}

/// Gives any failure of the socket, once remoc has dealt with all that was read before it.
fn poll_remoc<F: Future + ?Sized>(
    mut remoc: Pin<&mut F>,
    socket: &Socket,
    cx: &mut Context<'_>,
) -> Poll<Result<F::Output, Error>> {
    socket.state().begin_turn();
    let polled = without_budget(|| remoc.as_mut().poll(cx));
    let failure = socket.state().failure.take();
    failure.map_or(polled.map(Ok), |failure| Poll::Ready(Err(failure)))
}

fn configure(format: Format, lanes: usize, largest_window: usize) -> Cfg {
    let (shared_buffer, far_behind, most_opening, send_queue) = match format {
        Format::One => (SHARED_BUFFER, FAR_BEHIND, 128, 32),
        Format::Two => (connection_window(largest_window) as u32, u32::MAX, MOST_OPENING, SEND_QUEUE),
    };
    Cfg {
        connection_timeout: None,
        // More than both sides may have open or closing, so that it is picr that refuses the last.
        max_ports: 4 * lanes as u32 + 1,
        ports_exhausted: OnPortsExhausted::Wait,
        connect_queue: most_opening,
        chunk_size: CHUNK_SIZE as u32,
        port_receive_buffer: PORT_BUFFER,
        port_receive_throttle: far_behind,
        shared_receive_buffer: FixedBuffer::new(shared_buffer),
        shared_send_queue: send_queue,
        transport_send_queue: send_queue,
        ..Cfg::default()
    }
}

#[derive(Clone)]
struct Route {
    socket: Socket,
    format: Format,
}

impl Route {
    fn shortcut(&self, side: Side, lane: u32) -> Shortcut {
        (self.format == Format::Two).then(|| (self.socket.clone(), Address { side, lane, after: 0 }))
    }
}

enum Run {
    Running(BoxFuture<'static, Result<(), MuxError>>),
    Ended(Result<(), Error>),
}

pub(super) struct Mux {
    run: Run,
    client: chmux::Client,
    route: Route,
    has_said_goodbye: bool,
}

impl Mux {
    pub(super) async fn start(
        socket: Socket,
        format: Format,
        lanes: usize,
        largest_window: usize,
    ) -> Result<(Self, Listener), Error> {
        let mut starting = pin!(ChMux::new(configure(format, lanes, largest_window), socket.clone(), socket.clone()));
        let started = poll_fn(|cx| {
            let polled = poll_remoc(starting.as_mut(), &socket, cx);
            let _ = socket.state().poll_flush(cx);
            polled
        });
        let (mux, client, listener) = started.await?.map_err(violation)?;
        let run = Run::Running(Box::pin(mux.run()));
        let route = Route { socket, format };
        Ok((
            Self { run, client, route: route.clone(), has_said_goodbye: false },
            Listener { next: Some(next_request(listener)), route },
        ))
    }

    /// Ready when the connection has ended, with all that was read handed to its port. It does not flush.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let running = match &mut self.run {
            Run::Running(running) => running,
            Run::Ended(outcome) => return Poll::Ready(outcome.clone()),
        };
        let outcome = match poll_remoc(running.as_mut(), &self.route.socket, cx) {
            Poll::Ready(outcome) => outcome.and_then(|ended| ended.map_err(violation)),
            Poll::Pending => match self.route.socket.state().keep_alive(cx) {
                Ok(()) => return Poll::Pending,
                silence => silence,
            },
        };
        self.run = Run::Ended(outcome.clone());
        Poll::Ready(outcome)
    }

    /// Unless `waits`, a port of format 2 is open before the peer has heard of it.
    pub(super) fn open(&self, lane: u32, waits: bool) -> Port {
        let connecting = self.client.connect_req().map(|request| {
            let request = request.with_id(lane);
            self.client.connect(if waits || self.route.format == Format::One {
                request
            } else {
                request.try_pre_connect()
            })
        });
        Port::Opening(Box::pin(async move { connecting.ok()?.await.ok() }), self.route.shortcut(Side::Home, lane))
    }

    /// Ends the connection once the frames that have been queued are written.
    pub(super) fn say_goodbye(&mut self) {
        if !std::mem::replace(&mut self.has_said_goodbye, true) {
            self.client.terminate();
        }
    }
}

type NextRequest = BoxFuture<'static, (chmux::Listener, Option<chmux::Request>)>;

fn next_request(mut listener: chmux::Listener) -> NextRequest {
    Box::pin(async move {
        let request = listener.inspect().await.ok().flatten();
        (listener, request)
    })
}

/// The lanes that the peer opens.
pub(super) struct Listener {
    next: Option<NextRequest>,
    route: Route,
}

impl Listener {
    /// Gives the lane's number, and its port.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<(u32, Port)> {
        let Some(Poll::Ready((listener, request))) = self.next.as_mut().map(|next| next.as_mut().poll(cx)) else {
            return Poll::Pending;
        };
        self.next = request.is_some().then(|| next_request(listener));
        let Some(request) = request else { return Poll::Pending };
        let (lane, accepting) = (request.id(), Box::pin(async move { request.accept().await.ok() }));
        Poll::Ready((lane, Port::Opening(accepting, self.route.shortcut(Side::Far, lane))))
    }
}
