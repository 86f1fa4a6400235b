//! The user's socket, as the packets that remoc's multiplexer reads and writes.
//!
//! Input is read into one buffer, and cut into packets there. Output gathers in another, which the driver
//! flushes when it has nothing else to do. remoc's two hellos are edited on their way: the timeouts in them
//! are for `keepalive`, and the capabilities are fixed, whatever a later remoc may add.
//!
//! remoc is never shown a failure, since it would discard the packets that it has read and not yet
//! handled. The failure is kept here for the driver, and reading stays pending.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Sink, Stream};
use remoc::chmux::PROTOCOL_VERSION;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::error::{Error, ErrorKind, read_error, silence, violation, write_error};
use super::hello::Hello;
use super::keepalive::{Due, Keepalive};

/// The most that one of remoc's data packets holds.
pub(super) const CHUNK_SIZE: usize = 32 * 1024;
const MAX_HEADER_SIZE: usize = 255;
const BUFFER_SIZE: usize = 2 * CHUNK_SIZE;
/// In place of a packet's length: the next packet is the last, and holds the error if there is one.
const FAREWELL: [u8; 2] = [0xff, 0xff];

/// The first bytes of some of remoc's headers.
mod header {
    pub(super) const RESET: u8 = 1;
    pub(super) const HELLO: u8 = 2;
    pub(super) const PING: u8 = 3;
    pub(super) const DATA: u8 = 7;
    pub(super) const PORT_DATA: u8 = 8;
    pub(super) const GOODBYE: u8 = 15;
    pub(super) const REQUEST_REPORT: u8 = 20;
}

const _: () = assert!(PROTOCOL_VERSION == 3, "picr's wire format is built on version 3 of remoc's protocol");

/// Where remoc's hello has its timeout, in milliseconds, and where its capabilities begin.
const TIMEOUT_FIELD: std::ops::Range<usize> = 8..16;
const CAPABILITIES_START: usize = 30;
/// docs/wire-format.md names them.
const CAPABILITIES: [u8; 10] = [1, 1, 1, 1, 0, 1, 0, 1, 1, 1];
/// So many reads are made for one poll of remoc. Then the lanes, and other tasks, have their turn.
const READS_IN_A_TURN: u32 = 2;

/// It has version 3, any timeout, and a chunk size that a packet can hold.
fn is_mux_hello(packet: &[u8]) -> bool {
    packet.starts_with(b"\x02CHMUX\0\x03") && packet.get(16..20) == Some(&(CHUNK_SIZE as u32).to_le_bytes())
}

pub(super) trait Io: AsyncRead + AsyncWrite + Send {}

impl<S: AsyncRead + AsyncWrite + Send> Io for S {}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Hello,
    Header,
    Data,
    Farewell,
    /// The peer has said goodbye, or this side has stopped reading.
    Nothing,
}

pub(super) struct State {
    io: Pin<Box<dyn Io>>,
    input: Box<[u8]>,
    unread: std::ops::Range<usize>,
    next: Next,
    reads_left: u32,
    output: Vec<u8>,
    /// What remoc writes next. After its goodbye that is `Nothing`.
    next_out: Next,
    /// Whether remoc waits for `output` to be written.
    is_blocked: bool,
    written: usize,
    /// A failed write is not reported: reading will say more, and may find the peer's farewell.
    can_write: bool,
    keepalive: Keepalive,
    pub(super) has_heard_goodbye: bool,
    /// Whether the peer's farewell has given an error.
    has_heard_complaint: bool,
    pub(super) failure: Option<Error>,
}

/// Clones are the same socket. Only one task uses them.
#[derive(Clone)]
pub(super) struct Socket(Arc<Mutex<State>>);

impl Socket {
    /// `hello` is the first thing that it writes.
    pub(super) fn new(io: Pin<Box<dyn Io>>, hello: Vec<u8>, timeout: Duration) -> Self {
        Self(Arc::new(Mutex::new(State {
            io,
            input: vec![0; BUFFER_SIZE].into(),
            unread: 0..0,
            next: Next::Hello,
            reads_left: u32::MAX,
            output: hello,
            next_out: Next::Hello,
            is_blocked: false,
            written: 0,
            can_write: true,
            keepalive: Keepalive::new(timeout),
            has_heard_goodbye: false,
            has_heard_complaint: false,
            failure: None,
        })))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn unread(&self) -> &[u8] {
        &self.input[self.unread.clone()]
    }

    pub(super) fn begin_turn(&mut self) {
        self.reads_left = READS_IN_A_TURN;
    }

    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if self.reads_left == 0 {
            self.begin_turn();
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        self.input.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        let mut room = ReadBuf::new(&mut self.input[self.unread.end..]);
        let outcome = ready!(self.io.as_mut().poll_read(cx, &mut room));
        let reason = match (outcome, room.filled().len()) {
            (Err(error), _) => error.to_string(),
            (Ok(()), 0) if self.unread.is_empty() && self.next != Next::Data => "the peer's socket closed".to_owned(),
            (Ok(()), 0) => "the peer's socket closed in the middle of a frame".to_owned(),
            (Ok(()), count) => {
                self.unread.end += count;
                self.reads_left -= 1;
                self.keepalive.note_read();
                return Poll::Ready(Ok(()));
            }
        };
        Poll::Ready(Err(ErrorKind::Disconnected.because(format_args!("the connection was lost: {reason}"))))
    }

    /// Writes this side's hello while it reads the peer's.
    pub(super) fn poll_hello(&mut self, cx: &mut Context<'_>) -> Poll<Result<Hello, Error>> {
        let written = self.poll_flush(cx);
        loop {
            if let Some(size) = Hello::size(self.unread())?.filter(|&size| size <= self.unread.len()) {
                ready!(written);
                let hello = Hello::read(&self.unread()[..size]);
                self.unread.start += size;
                return Poll::Ready(hello);
            }
            ready!(self.poll_fill(cx))?;
        }
    }

    fn poll_packet(&mut self, cx: &mut Context<'_>) -> Poll<Result<Bytes, Error>> {
        while self.next != Next::Nothing {
            if let Some((&prefix, rest)) = self.unread().split_first_chunk() {
                if prefix == FAREWELL {
                    self.unread.start += prefix.len();
                    self.next = Next::Farewell;
                    continue;
                }
                let size = usize::from(u16::from_be_bytes(prefix));
                if size > if matches!(self.next, Next::Data | Next::Farewell) { CHUNK_SIZE } else { MAX_HEADER_SIZE } {
                    return Poll::Ready(Err(violation(format_args!("a packet of {size} bytes"))));
                }
                // A copy, or a short packet that waits would keep a whole buffer.
                if let Some(packet) = rest.get(..size).map(Bytes::copy_from_slice) {
                    self.unread.start += prefix.len() + size;
                    return Poll::Ready(self.inspect(packet));
                }
            }
            ready!(self.poll_fill(cx))?;
        }
        Poll::Pending
    }

    /// remoc would skip garbage before its hello, accept any version in it, and queue two kinds of
    /// header without counting them against any buffer.
    fn inspect(&mut self, packet: Bytes) -> Result<Bytes, Error> {
        self.next = match (self.next, &packet[..]) {
            (Next::Farewell, _) => {
                let complaint = read_error(&packet, "the peer ended the connection: ");
                self.has_heard_complaint = complaint.is_some();
                return Err(
                    complaint.unwrap_or_else(|| ErrorKind::Disconnected.because("the peer left without a goodbye"))
                );
            }
            (Next::Hello, [header::RESET]) => Next::Hello,
            (Next::Hello, _) if is_mux_hello(&packet) => {
                self.next = Next::Header;
                return Ok(self.edit_peers_hello(&packet));
            }
            (Next::Hello, _) => return Err(violation("garbage after the handshake")),
            (Next::Header, [header::PORT_DATA | header::REQUEST_REPORT, ..]) => {
                return Err(violation("a packet that picr does not use"));
            }
            (Next::Header, [header::DATA, ..]) => Next::Data,
            (Next::Header, [header::GOODBYE, ..]) => {
                self.has_heard_goodbye = true;
                Next::Nothing
            }
            _ => Next::Header,
        };
        Ok(packet)
    }

    fn edit_peers_hello(&mut self, packet: &[u8]) -> Bytes {
        let mut hello = packet[..packet.len().min(CAPABILITIES_START + CAPABILITIES.len())].to_vec();
        let mut timeout = [0; 8];
        hello[TIMEOUT_FIELD].swap_with_slice(&mut timeout);
        self.keepalive.set_peers_timeout(u64::from_le_bytes(timeout));
        hello.into()
    }

    fn push_from_remoc(&mut self, packet: &[u8]) {
        self.next_out = match (self.next_out, packet) {
            (Next::Hello, [header::HELLO, ..]) => {
                let mut hello = [&packet[..CAPABILITIES_START], &CAPABILITIES].concat();
                let millis = u64::try_from(self.keepalive.timeout.as_millis()).unwrap_or(u64::MAX);
                hello[TIMEOUT_FIELD].copy_from_slice(&millis.to_le_bytes());
                self.next_out = Next::Header;
                return self.push(&hello);
            }
            (Next::Hello, _) => Next::Hello,
            (Next::Header, [header::DATA, ..]) => Next::Data,
            (Next::Header, [header::GOODBYE, ..]) => Next::Nothing,
            _ => Next::Header,
        };
        self.push(packet);
    }

    /// Pings when that is due, and fails if the peer has been silent. After its goodbye, it is meant to be.
    pub(super) fn keep_alive(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        while self.next != Next::Nothing {
            match self.keepalive.poll(cx) {
                Poll::Ready(Due::GiveUp) => return Err(silence(self.keepalive.timeout)),
                Poll::Ready(Due::Ping) if self.next_out == Next::Header && self.output.is_empty() => {
                    self.push(&[header::PING]);
                }
                Poll::Ready(Due::Ping) => {}
                Poll::Pending => break,
            }
        }
        Ok(())
    }

    pub(super) fn stop_reading(&mut self) {
        self.next = Next::Nothing;
    }

    fn push(&mut self, packet: &[u8]) {
        self.output.extend_from_slice(&(packet.len() as u16).to_be_bytes());
        self.output.extend_from_slice(packet);
    }

    pub(super) fn push_farewell(&mut self, complaint: Option<&Error>) {
        self.output.extend_from_slice(&FAREWELL);
        self.push(&complaint.map(write_error).unwrap_or_default());
    }

    /// After both goodbyes: whether the peer accepted the last messages. One that has exited does not say.
    pub(super) fn poll_farewell(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if self.next == Next::Nothing {
            self.next = Next::Header;
        }
        Poll::Ready(match ready!(self.poll_packet(cx)) {
            Err(error) if self.has_heard_complaint || error.kind() != ErrorKind::Disconnected => Err(error),
            _ => Ok(()),
        })
    }

    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while self.can_write && self.written < self.output.len() {
            match ready!(self.io.as_mut().poll_write(cx, &self.output[self.written..])) {
                Ok(0) | Err(_) => self.can_write = false,
                Ok(count) => {
                    self.written += count;
                    self.keepalive.note_written();
                }
            }
        }
        self.output.clear();
        self.written = 0;
        if std::mem::take(&mut self.is_blocked) {
            cx.waker().wake_by_ref();
        }
        self.can_write = self.can_write && ready!(self.io.as_mut().poll_flush(cx)).is_ok();
        Poll::Ready(())
    }

    pub(super) fn poll_shutdown(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        ready!(self.poll_flush(cx));
        self.io.as_mut().poll_shutdown(cx).map(drop)
    }
}

impl Stream for Socket {
    type Item = Result<Bytes, Infallible>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut state = self.state();
        match ready!(state.poll_packet(cx)) {
            Ok(packet) => Poll::Ready(Some(Ok(packet))),
            Err(error) => {
                state.failure = Some(error);
                state.stop_reading();
                Poll::Pending
            }
        }
    }
}

impl Sink<Bytes> for Socket {
    type Error = Infallible;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        let mut state = self.state();
        if state.output.len() >= BUFFER_SIZE && state.poll_flush(cx).is_pending() && !state.output.is_empty() {
            state.is_blocked = true;
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }

    fn start_send(self: Pin<&mut Self>, packet: Bytes) -> Result<(), Infallible> {
        self.state().push_from_remoc(&packet);
        Ok(())
    }

    /// remoc flushes after nearly every frame. The driver does so once, when all have been written.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.state().poll_shutdown(cx).map(Ok)
    }
}
