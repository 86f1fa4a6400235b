//! One of remoc's ports, as a queue of frames in each direction.
//!
//! Frames are queued, and handed to remoc at a `flush`. In format 2 the short ones that are ready together
//! go as one batch, and what is still short takes the `shortcut`. A lane that cannot take its next frame yet
//! may `read_ahead`, so that what it has granted credit for never lies in the buffer that all ports share.

use std::collections::VecDeque;
use std::mem;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use remoc::chmux::{Receiver, Sender};
use tokio_util::sync::ReusableBoxFuture;

use super::error::Error;
use super::frame::{Format, MAX_BATCH_SIZE, next_in_batch, open_batch, weight, write_batch};
use super::shortcut::{Address, ShortQueue};
use super::socket::Socket;

/// In format 1, a shorter frame keeps to its port's own buffer, so that a sender soon feels a slow receiver.
const LONG_FRAME: usize = 1024;
/// The most that a batch adds to a frame, and to all of them.
const BATCH_OVERHEAD: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct ReadTerms {
    pub(super) max_size: usize,
    /// How often remoc has been polled.
    pub(super) mux_polls: u64,
}

/// Why a port gives no frame.
pub(super) enum Stop {
    Closed,
    TooLong,
    Malformed(Error),
}

/// For a port of format 2: where its short messages go.
pub(super) type Shortcut = Option<(Socket, Address)>;

pub(super) enum Port {
    Opening(BoxFuture<'static, Option<(Sender, Receiver)>>, Shortcut),
    /// It has no writer once this side has begun to close it.
    Open(Option<Box<Writer>>, Reader),
    Closed,
}

pub(super) struct Writer {
    shortcut: Shortcut,
    /// `None` while `writing` has it, and after a failure, which the reader will see too.
    sender: Option<Sender>,
    writing: ReusableBoxFuture<'static, Option<Sender>>,
    is_writing: bool,
    queue: VecDeque<Vec<u8>>,
    queued_bytes: usize,
}

pub(super) struct Reader {
    format: Format,
    /// Gives `Ok(None)` at the end of one of remoc's messages.
    reading: ReusableBoxFuture<'static, (Receiver, Result<Option<Bytes>, Stop>)>,
    /// How often remoc had been polled when `reading` was last pending. Only remoc can change that.
    pending_since: Option<u64>,
    /// How many of remoc's messages have been passed on.
    read: u64,
    partial: Vec<u8>,
    /// The frames that are left of a batch.
    batch: Bytes,
    ahead: VecDeque<Result<Bytes, Stop>>,
    ahead_weight: usize,
}

async fn read_chunk(mut receiver: Receiver) -> (Receiver, Result<Option<Bytes>, Stop>) {
    let chunk = receiver.recv_chunk().await.map_err(|_| Stop::Closed);
    (receiver, chunk)
}

impl Port {
    pub(super) fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Self::Opening(halves, shortcut) = self {
            let format = if shortcut.is_some() { Format::Two } else { Format::One };
            *self = ready!(halves.as_mut().poll(cx)).map_or(Self::Closed, |(sender, receiver)| {
                Self::Open(Some(Box::new(Writer::new(sender, shortcut.take()))), Reader::new(receiver, format))
            });
        }
        Poll::Ready(())
    }

    fn writer(&self) -> Option<&Writer> {
        if let Self::Open(writer, _) = self { writer.as_deref() } else { None }
    }

    /// Whether remoc has taken every frame that was sent.
    pub(super) fn is_flushed(&self) -> bool {
        self.writer().is_none_or(|writer| !writer.is_writing && writer.queue.is_empty())
    }

    /// Whether to make more frames. So a peer that does not read cannot make them pile up.
    pub(super) fn has_room(&self) -> bool {
        self.writer().is_none_or(Writer::has_room)
    }

    /// The port has finished opening.
    pub(super) fn send(&mut self, frame: Vec<u8>) {
        if let Self::Open(Some(writer), _) = self {
            writer.queued_bytes += frame.len();
            writer.queue.push_back(frame);
        }
    }

    /// Gives whether it has made room where there was none.
    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> bool {
        let Self::Open(Some(writer), _) = self else { return false };
        let had_room = writer.has_room();
        writer.flush(cx);
        !had_room && writer.has_room()
    }

    /// Tells the peer that nothing more will be written.
    pub(super) fn finish(&mut self) {
        if let Self::Open(writer, _) = self {
            *writer = None;
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        matches!(self, Self::Open(None, _))
    }

    /// Fails as soon as one of remoc's messages has passed the size.
    pub(super) fn poll_frame(
        &mut self,
        short: &mut ShortQueue,
        terms: ReadTerms,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Bytes, Stop>> {
        let Self::Open(_, reader) = self else { return Poll::Ready(Err(Stop::Closed)) };
        if reader.batch.is_empty() {
            let message = match short.pop(reader.read) {
                Some(message) => message,
                None => ready!(reader.poll_next(terms, cx))?,
            };
            let Some(frames) = open_batch(&message, reader.format) else { return Poll::Ready(Ok(message)) };
            reader.batch = frames;
        }
        Poll::Ready(next_in_batch(&mut reader.batch).map_err(Stop::Malformed))
    }

    /// Takes messages out of remoc's buffers until they weigh `window`.
    pub(super) fn read_ahead(&mut self, window: usize, terms: ReadTerms, cx: &mut Context<'_>) {
        let Self::Open(_, reader) = self else { return };
        while reader.ahead_weight < window && reader.ahead.back().is_none_or(Result::is_ok) {
            let Poll::Ready(message) = reader.poll_message(terms, cx) else { return };
            reader.ahead_weight += message.as_ref().map_or(0, |message| weight(message.len()));
            reader.ahead.push_back(message);
        }
    }
}

impl Writer {
    fn new(sender: Sender, shortcut: Shortcut) -> Self {
        let writing = ReusableBoxFuture::new(async { None });
        Self { shortcut, sender: Some(sender), writing, is_writing: false, queue: VecDeque::new(), queued_bytes: 0 }
    }

    fn has_room(&self) -> bool {
        let most = if self.shortcut.is_none() { 0 } else { MAX_BATCH_SIZE / 2 };
        !self.is_writing && self.queued_bytes <= most
    }

    /// The oldest frame, with as many of the next as fit in a batch.
    fn next_message(&mut self) -> Option<Vec<u8>> {
        let (mut count, mut size) = (0, BATCH_OVERHEAD);
        for frame in &self.queue {
            if self.shortcut.is_none() || size + frame.len() + BATCH_OVERHEAD > MAX_BATCH_SIZE {
                break;
            }
            (count, size) = (count + 1, size + frame.len() + BATCH_OVERHEAD);
        }
        if count < 2 {
            return self.queue.pop_front().inspect(|frame| self.queued_bytes -= frame.len());
        }
        Some(write_batch(self.queue.drain(..count).inspect(|frame| self.queued_bytes -= frame.len()), size))
    }

    fn flush(&mut self, cx: &mut Context<'_>) {
        loop {
            if self.is_writing {
                let Poll::Ready(sender) = self.writing.poll(cx) else { return };
                (self.sender, self.is_writing) = (sender, false);
            }
            let Some(message) = self.next_message() else { return };
            if let Some((socket, address)) = &mut self.shortcut {
                if socket.state().push_short(*address, &message) {
                    continue;
                }
                address.after += 1;
            }
            if let Some(mut sender) = self.sender.take() {
                sender.set_global_credits_allowed(self.shortcut.is_some() || message.len() >= LONG_FRAME);
                self.writing.set(async move { sender.send(message.into()).await.ok().map(|()| sender) });
                self.is_writing = true;
            }
        }
    }
}

impl Reader {
    fn new(receiver: Receiver, format: Format) -> Self {
        let reading = ReusableBoxFuture::new(read_chunk(receiver));
        Self {
            format,
            reading,
            pending_since: None,
            read: 0,
            partial: Vec::new(),
            batch: Bytes::new(),
            ahead: VecDeque::new(),
            ahead_weight: 0,
        }
    }

    fn poll_next(&mut self, terms: ReadTerms, cx: &mut Context<'_>) -> Poll<Result<Bytes, Stop>> {
        let message = match self.ahead.pop_front() {
            Some(message) => message.inspect(|message| self.ahead_weight -= weight(message.len()))?,
            None => ready!(self.poll_message(terms, cx))?,
        };
        self.read += 1;
        Poll::Ready(Ok(message))
    }

    fn poll_message(&mut self, terms: ReadTerms, cx: &mut Context<'_>) -> Poll<Result<Bytes, Stop>> {
        let ReadTerms { max_size, mux_polls } = terms;
        if self.pending_since == Some(mux_polls) {
            return Poll::Pending;
        }
        loop {
            let Poll::Ready((receiver, chunk)) = self.reading.poll(cx) else {
                self.pending_since = Some(mux_polls);
                return Poll::Pending;
            };
            self.reading.set(read_chunk(receiver));
            match chunk? {
                Some(chunk) if self.partial.len() + chunk.len() > max_size => return Poll::Ready(Err(Stop::TooLong)),
                Some(chunk) if self.partial.is_empty() => self.partial = chunk.into(),
                Some(chunk) => self.partial.extend_from_slice(&chunk),
                None if self.partial.is_empty() => return Poll::Ready(Err(Stop::Closed)),
                None => return Poll::Ready(Ok(mem::take(&mut self.partial).into())),
            }
        }
    }
}
