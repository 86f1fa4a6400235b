//! The user's socket, as the packets that remoc's multiplexer reads and writes.
//!
//! Input is read into one buffer, and cut into packets there. Output gathers in another, which the driver
//! flushes when it has nothing else to do. remoc's two hellos are edited on their way: the timeouts in them
//! are for `keepalive`, and the capabilities are fixed, whatever a later remoc may add. Input wakes the driver's
//! `poll_input`, which sets short messages aside, so remoc is polled only when there is a packet for it.
//!
//! remoc is never shown a failure, since it would discard the packets that it has read and not yet
//! handled. The failure is kept here for the driver, and reading stays pending.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Sink, Stream};
use remoc::chmux::PROTOCOL_VERSION;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::error::{Error, ErrorKind, read_error, silence, violation, write_error};
use super::frame::Format;
use super::hello::Hello;
use super::keepalive::{Due, Keepalive};
use super::shortcut::{Address, MAX_ADDRESS_SIZE, MAX_SHORT_SIZE};

/// The most that one of remoc's data packets holds.
pub(super) const CHUNK_SIZE: usize = 32 * 1024;
const MAX_HEADER_SIZE: usize = 255;
const BUFFER_SIZE: usize = 2 * CHUNK_SIZE;
/// In place of a packet's length: the next packet is the last, and holds the error if there is one.
const FAREWELL: [u8; 2] = [0xff, 0xff];
/// In place of a packet's length: the next packet is a short message, after its address.
const SHORTCUT: [u8; 2] = [0xff, 0xfe];
/// The most short messages that may wait for the driver, in bytes. Only during the handshake can they pile up.
const MOST_SET_ASIDE: usize = 8 * BUFFER_SIZE;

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
    Short,
    Farewell,
    /// The peer has said goodbye, or this side has stopped reading.
    Nothing,
}

pub(super) struct State {
    io: Pin<Box<dyn Io>>,
    input: Box<[u8]>,
    unread: std::ops::Range<usize>,
    next: Next,
    format: Format,
    /// Woken by input, once the driver runs.
    input_waker: Option<Waker>,
    /// What `poll_input` has read for remoc.
    for_remoc: Option<Result<Bytes, Error>>,
    short_messages: Vec<(Address, Bytes)>,
    short_bytes: usize,
    reads_left: u32,
    output: Vec<u8>,
    /// What remoc writes next. After its goodbye that is `Nothing`.
    next_out: Next,
    /// Whether remoc waits for `output` to be written.
    is_blocked: bool,
    /// Whether it did when it was last polled, and so may have packets that a short message must not overtake.
    has_backlog: bool,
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
            format: Format::One,
            input_waker: None,
            for_remoc: None,
            short_messages: Vec::new(),
            short_bytes: 0,
            reads_left: u32::MAX,
            output: hello,
            next_out: Next::Hello,
            is_blocked: false,
            has_backlog: false,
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

    /// Before each poll of remoc.
    pub(super) fn begin_turn(&mut self) {
        (self.reads_left, self.has_backlog) = (READS_IN_A_TURN, false);
    }

    pub(super) fn set_input_waker(&mut self, waker: Waker) {
        self.input_waker = Some(waker);
    }

    /// Reads up to the next packet for remoc. It is ready if there is one.
    pub(super) fn poll_input(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.for_remoc.is_none() {
            self.reads_left = READS_IN_A_TURN;
            self.for_remoc = Some(ready!(self.poll_packet(cx)));
        }
        Poll::Ready(())
    }

    /// Swaps the short messages that have been read for an empty list.
    pub(super) fn take_short_messages(&mut self, empty: &mut Vec<(Address, Bytes)>) {
        std::mem::swap(&mut self.short_messages, empty);
        self.short_bytes = 0;
    }

    /// Gives false if the message has to go through remoc.
    pub(super) fn push_short(&mut self, address: Address, message: &[u8]) -> bool {
        let is_clear = self.next_out == Next::Header && !self.has_backlog && self.output.len() < BUFFER_SIZE;
        if !is_clear || message.len() > MAX_SHORT_SIZE {
            return false;
        }
        let start = self.output.len() + 4;
        self.output.extend_from_slice(&[SHORTCUT[0], SHORTCUT[1], 0, 0]);
        address.write(&mut self.output);
        self.output.extend_from_slice(message);
        let size = (self.output.len() - start) as u16;
        self.output[start - 2..start].copy_from_slice(&size.to_be_bytes());
        true
    }

    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if self.reads_left == 0 {
            self.reads_left = READS_IN_A_TURN;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        self.input.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        let mut room = ReadBuf::new(&mut self.input[self.unread.end..]);
        let outcome = ready!(self.io.as_mut().poll_read(cx, &mut room));
        let reason = match (outcome, room.filled().len()) {
            (Err(error), _) => error.to_string(),
            (Ok(()), 0) if self.unread.is_empty() && !matches!(self.next, Next::Data | Next::Short) => {
                "the peer's socket closed".to_owned()
            }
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
                self.format = hello.as_ref().map_or(Format::One, Hello::format);
                return Poll::Ready(hello);
            }
            ready!(self.poll_fill(cx))?;
        }
    }

    fn poll_packet(&mut self, cx: &mut Context<'_>) -> Poll<Result<Bytes, Error>> {
        while self.next != Next::Nothing {
            if let Some((&prefix, rest)) = self.unread().split_first_chunk() {
                if prefix == FAREWELL || prefix == SHORTCUT && self.next == Next::Header && self.format == Format::Two {
                    self.unread.start += prefix.len();
                    self.next = if prefix == FAREWELL { Next::Farewell } else { Next::Short };
                    continue;
                }
                let size = usize::from(u16::from_be_bytes(prefix));
                let max_size = match self.next {
                    Next::Data | Next::Farewell => CHUNK_SIZE,
                    Next::Short => MAX_SHORT_SIZE + MAX_ADDRESS_SIZE,
                    _ => MAX_HEADER_SIZE,
                };
                if size > max_size {
                    return Poll::Ready(Err(violation(format_args!("a packet of {size} bytes"))));
                }
                // A copy, or a short packet that waits would keep a whole buffer.
                if let Some(packet) = rest.get(..size).map(Bytes::copy_from_slice) {
                    self.unread.start += prefix.len() + size;
                    if self.next != Next::Short {
                        return Poll::Ready(self.inspect(packet));
                    }
                    self.set_aside(&packet)?;
                    continue;
                }
            }
            ready!(self.poll_fill(cx))?;
        }
        Poll::Pending
    }

    fn set_aside(&mut self, packet: &Bytes) -> Result<(), Error> {
        self.next = Next::Header;
        self.short_messages.push(Address::read(packet)?);
        self.short_bytes += packet.len();
        if self.short_bytes > MOST_SET_ASIDE {
            Err(violation("messages before the handshake has ended"))
        } else {
            Ok(())
        }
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
        let packet = match state.for_remoc.take() {
            Some(packet) => packet,
            None => {
                let waker = state.input_waker.clone();
                ready!(state.poll_packet(&mut Context::from_waker(waker.as_ref().unwrap_or(cx.waker()))))
            }
        };
        match packet {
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
            (state.is_blocked, state.has_backlog) = (true, true);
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
