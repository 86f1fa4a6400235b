//! One of remoc's ports, which can be written and read at once without cancelling either.

use std::collections::VecDeque;
use std::mem;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use remoc::chmux::{Receiver, Sender};
use tokio_util::sync::ReusableBoxFuture;

/// Short frames keep to their lane's own buffer, so that a sender soon feels a slow receiver.
const LONG_FRAME: usize = 1024;

/// Why a port gives no frame.
pub(super) enum Stop {
    Closed,
    TooLong,
}

pub(super) enum Port {
    Opening(BoxFuture<'static, Option<(Sender, Receiver)>>),
    Open(Box<Writer>, Reader),
    Closed,
}

pub(super) struct Writer {
    /// `None` while `writing` has it, and after a failure, which the reader will see too.
    sender: Option<Sender>,
    writing: ReusableBoxFuture<'static, Option<Sender>>,
    is_writing: bool,
    queue: VecDeque<Bytes>,
}

pub(super) struct Reader {
    /// Gives `Ok(None)` at the end of a frame.
    reading: ReusableBoxFuture<'static, (Receiver, Result<Option<Bytes>, Stop>)>,
    frame: Vec<u8>,
}

async fn read_chunk(mut receiver: Receiver) -> (Receiver, Result<Option<Bytes>, Stop>) {
    let chunk = receiver.recv_chunk().await.map_err(|_| Stop::Closed);
    (receiver, chunk)
}

impl Port {
    pub(super) fn opening(halves: impl Future<Output = Option<(Sender, Receiver)>> + Send + 'static) -> Self {
        Self::Opening(Box::pin(halves))
    }

    pub(super) fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Self::Opening(halves) = self {
            *self = ready!(halves.as_mut().poll(cx)).map_or(Self::Closed, |(sender, receiver)| {
                let writing = ReusableBoxFuture::new(async { None });
                let writer = Writer { sender: Some(sender), writing, is_writing: false, queue: VecDeque::new() };
                let reader = Reader { reading: ReusableBoxFuture::new(read_chunk(receiver)), frame: Vec::new() };
                Self::Open(Box::new(writer), reader)
            });
        }
        Poll::Ready(())
    }

    /// Whether remoc has taken every frame that was sent.
    pub(super) fn is_flushed(&self) -> bool {
        !matches!(self, Self::Open(writer, _) if writer.is_writing)
    }

    /// The port has finished opening.
    pub(super) fn send(&mut self, frame: Bytes, cx: &mut Context<'_>) {
        if let Self::Open(writer, _) = self {
            writer.queue.push_back(frame);
            self.flush(cx);
        }
    }

    pub(super) fn flush(&mut self, cx: &mut Context<'_>) {
        let Self::Open(writer, _) = self else { return };
        loop {
            if writer.is_writing {
                let Poll::Ready(sender) = writer.writing.poll(cx) else { return };
                (writer.sender, writer.is_writing) = (sender, false);
            }
            let Some(frame) = writer.queue.pop_front() else { return };
            if let Some(mut sender) = writer.sender.take() {
                sender.set_global_credits_allowed(frame.len() >= LONG_FRAME);
                writer.writing.set(async move { sender.send(frame).await.ok().map(|()| sender) });
                writer.is_writing = true;
            }
        }
    }

    /// Fails as soon as a frame has passed `max_size`.
    pub(super) fn poll_frame(&mut self, max_size: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, Stop>> {
        let Self::Open(_, Reader { reading, frame }) = self else { return Poll::Ready(Err(Stop::Closed)) };
        loop {
            let (receiver, chunk) = ready!(reading.poll(cx));
            reading.set(read_chunk(receiver));
            match chunk? {
                Some(chunk) if frame.len() + chunk.len() > max_size => return Poll::Ready(Err(Stop::TooLong)),
                Some(chunk) if frame.is_empty() => *frame = chunk.into(),
                Some(chunk) => frame.extend_from_slice(&chunk),
                None if frame.is_empty() => return Poll::Ready(Err(Stop::Closed)),
                None => return Poll::Ready(Ok(mem::take(frame).into())),
            }
        }
    }
}
