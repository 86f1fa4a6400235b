//! remoc's multiplexer, running on a socket.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use futures_util::future::BoxFuture;
use remoc::chmux::{self, Cfg, ChMux, ChMuxError, FixedBuffer, OnPortsExhausted};
use tokio::task::coop::unconstrained;

use super::error::{Error, ErrorKind, violation};
use super::port::Port;
use super::socket::{CHUNK_SIZE, Socket};

/// What one lane may have under way, in bytes.
const LANE_BUFFER: u32 = 16 * 1024;
/// Long frames also draw on a buffer that the lanes share, while their lane is not far behind.
const SHARED_BUFFER: u32 = 1024 * 1024;
const FAR_BEHIND: u32 = 256 * 1024;

type MuxError = ChMuxError<Infallible, Infallible>;

/// Runs `step` without tokio's budget, and so without waiting for anything that is already there.
pub(super) fn without_budget<T>(step: impl FnOnce() -> T) -> T {
    match pin!(unconstrained(async { step() })).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => unreachable!("the block has no `await`"),
    }
}

/// Polls remoc, and then writes all that it has produced at once. Gives any failure of the socket.
fn poll_and_write<F: Future + ?Sized>(
    mut remoc: Pin<&mut F>,
    socket: &Socket,
    cx: &mut Context<'_>,
) -> Poll<Result<F::Output, Error>> {
    let polled = remoc.as_mut().poll(cx);
    let failure = socket.state().failure.take();
    without_budget(|| {
        if failure.is_some() && polled.is_pending() {
            let _ = remoc.poll(cx);
        }
        let _ = socket.state().poll_flush(cx);
    });
    failure.map_or(polled.map(Ok), |failure| Poll::Ready(Err(failure)))
}

pub(super) fn silence(timeout: Duration) -> Error {
    ErrorKind::TimedOut.because(format_args!("no answer from the peer for {timeout:?}"))
}

fn explain(error: MuxError, timeout: Duration) -> Error {
    match error {
        ChMuxError::Timeout => silence(timeout),
        other => violation(other),
    }
}

enum Run {
    Running(BoxFuture<'static, Result<(), MuxError>>),
    Ended(Result<(), Error>),
}

pub(super) struct Mux {
    run: Run,
    client: chmux::Client,
    socket: Socket,
    timeout: Duration,
    has_said_goodbye: bool,
}

impl Mux {
    pub(super) async fn start(socket: Socket, timeout: Duration, lanes: usize) -> Result<(Self, Listener), Error> {
        let cfg = Cfg {
            connection_timeout: Some(timeout),
            // One more than both sides may open, so that it is picr that refuses the last.
            max_ports: 2 * lanes as u32 + 1,
            ports_exhausted: OnPortsExhausted::Wait,
            chunk_size: CHUNK_SIZE as u32,
            port_receive_buffer: LANE_BUFFER,
            port_receive_throttle: FAR_BEHIND,
            shared_receive_buffer: FixedBuffer::new(SHARED_BUFFER),
            ..Cfg::default()
        };
        let mut starting = pin!(ChMux::new(cfg, socket.clone(), socket.clone()));
        let started = poll_fn(|cx| poll_and_write(starting.as_mut(), &socket, cx)).await?;
        let (mux, client, listener) = started.map_err(|error| explain(error, timeout))?;
        Ok((
            Self { run: Run::Running(Box::pin(mux.run())), client, socket, timeout, has_said_goodbye: false },
            Listener::new(listener),
        ))
    }

    /// Ready when the connection has ended, with all that was read handed to its port.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let running = match &mut self.run {
            Run::Running(running) => running,
            Run::Ended(outcome) => return Poll::Ready(outcome.clone()),
        };
        let outcome = ready!(poll_and_write(running.as_mut(), &self.socket, cx));
        let outcome = outcome.and_then(|ended| ended.map_err(|error| explain(error, self.timeout)));
        self.run = Run::Ended(outcome.clone());
        Poll::Ready(outcome)
    }

    pub(super) fn open(&self, lane: u32) -> Port {
        let connecting = self.client.connect_req().map(|request| self.client.connect(request.with_id(lane)));
        Port::opening(async move { connecting.ok()?.await.ok() })
    }

    /// Ends the connection once the frames that have been queued are written.
    pub(super) fn say_goodbye(&mut self) {
        if !std::mem::replace(&mut self.has_said_goodbye, true) {
            self.client.terminate();
        }
    }
}

/// The lanes that the peer opens.
pub(super) struct Listener(Option<BoxFuture<'static, (chmux::Listener, Option<chmux::Request>)>>);

impl Listener {
    fn new(mut listener: chmux::Listener) -> Self {
        Self(Some(Box::pin(async move {
            let request = listener.inspect().await.ok().flatten();
            (listener, request)
        })))
    }

    /// Gives the lane's number, and its port.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<(u32, Port)> {
        let Some(Poll::Ready((listener, request))) = self.0.as_mut().map(|next| next.as_mut().poll(cx)) else {
            return Poll::Pending;
        };
        let Some(request) = request else {
            self.0 = None;
            return Poll::Pending;
        };
        *self = Self::new(listener);
        Poll::Ready((request.id(), Port::opening(async move { request.accept().await.ok() })))
    }
}
