//! A sending handle as a `Sink`.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use futures_sink::Sink;
use pin_project_lite::pin_project;

use super::{MaySend, Shared};
use crate::chan::{CloseMode, Directions, Sender, TrySendMode, WaitGuard};
use crate::coop;
use crate::error::Closed;
use crate::instrument::{self, RawHandle, SendProbe, Sending};
use crate::location::Origin;

impl<T, D: MaySend> Shared<T, D> {
    /// Turns the handle into a sink. Closing the sink flushes it and lets the handle go. Needs the `stream` feature.
    ///
    /// On a bounded channel `poll_ready` [reserves](Self::reserve) a slot, so there is never anything to flush.
    /// With no buffer, the sink holds one message, and is flushed when a receiver has taken it.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use futures_util::SinkExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(8).split();
    /// let mut sink = tx.into_sink();
    /// sink.send(7).await?;
    /// sink.close().await?;
    /// assert_eq!(rx.recv().await?, 7);
    /// assert!(rx.recv().await.is_err());
    /// # Ok(()) }
    /// ```
    ///
    /// # Cancellation
    /// Dropping the sink gives back its slot, and drops a message that has not been flushed or taken.
    /// A sink that is no longer polled keeps the slot that it had asked for.
    #[track_caller]
    pub fn into_sink(self) -> impl Sink<T, Error = Closed> + Unpin {
        let mut raw = self.raw;
        raw.narrow(Directions::SEND);
        let way = if raw.is_bounded() {
            Way::Buffer { reserving: Box::pin(WaitGuard::new()), has_slot: false }
        } else {
            Way::Rendezvous(Box::pin(None))
        };
        Outlet { open: Some(Open { way, raw }), origin: Origin::caller() }
    }
}

struct Outlet<T> {
    open: Option<Open<T>>,
    origin: Origin,
}

struct Open<T> {
    // Before the holder, which keeps the channel that it waits in.
    way: Way<T>,
    raw: RawHandle<T>,
}

enum Way<T> {
    Buffer { reserving: Pin<Box<WaitGuard>>, has_slot: bool },
    Rendezvous(Pin<Box<Option<Offer<T>>>>),
}

pin_project! {
    struct Offer<T> {
        #[pin]
        sending: Sending<T>,
        probe: SendProbe,
    }
}

impl<T> Open<T> {
    /// Gives false if the message that it held has been refused.
    fn flush(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        let Way::Rendezvous(slot) = &mut self.way else { return Poll::Ready(true) };
        let Some(offer) = slot.as_mut().as_pin_mut().map(Offer::project) else { return Poll::Ready(true) };
        offer.probe.start();
        let is_sent = ready!(offer.sending.poll(Some(&self.raw), CloseMode::WhenUnmatchable, cx)).is_ok();
        if is_sent {
            offer.probe.sent()
        } else {
            offer.probe.closed()
        }
        slot.set(None);
        Poll::Ready(is_sent)
    }

    /// Gives false if the channel is closed.
    fn prepare(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        if let Way::Buffer { reserving, has_slot: has_slot @ false } = &mut self.way {
            *has_slot = ready!(reserving.as_mut().poll_reserve(&self.raw, cx));
            return Poll::Ready(*has_slot);
        }
        self.flush(cx).map(|is_sent| is_sent && !self.raw.is_closed(Directions::SEND))
    }

    fn accept(&mut self, message: T, origin: Origin) -> bool {
        const UNREADY: &str = "`start_send` was called before `poll_ready` had succeeded";
        match &mut self.way {
            Way::Buffer { has_slot, .. } => {
                assert!(std::mem::take(has_slot), "{UNREADY}");
                let envelope = instrument::posted(&self.raw, message, origin);
                Sender::Borrowed(&self.raw).try_send_scoped(TrySendMode::Permit, envelope, |_, _| ()).is_ok()
            }
            Way::Rendezvous(slot) => {
                assert!(slot.is_none(), "{UNREADY}");
                let probe = SendProbe::new(&self.raw, origin);
                slot.set(Some(Offer { sending: Sending::new(probe.seal(message), None), probe }));
                // So that a receiver can take it before the sink is flushed.
                self.flush(&mut Context::from_waker(Waker::noop())) != Poll::Ready(false)
            }
        }
    }
}

impl<T> Drop for Open<T> {
    fn drop(&mut self) {
        if let Way::Buffer { has_slot: true, .. } = self.way {
            self.raw.return_permit();
        }
    }
}

impl<T> Outlet<T> {
    fn outcome(&self, succeeded: bool) -> Result<(), Closed> {
        let cause = || self.open.as_ref().map(|open| open.raw.cause()).unwrap_or_default();
        if succeeded { Ok(()) } else { Err(Closed::new(self.origin, cause())) }
    }
}

impl<T> Sink<T> for Outlet<T> {
    type Error = Closed;

    fn poll_ready(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        ready!(coop::spend(cx));
        self.open.as_mut().map_or(Poll::Ready(false), |open| open.prepare(cx)).map(|is_open| self.outcome(is_open))
    }

    fn start_send(mut self: Pin<&mut Self>, message: T) -> Result<(), Closed> {
        let origin = self.origin;
        let is_accepted = self.open.as_mut().is_some_and(|open| open.accept(message, origin));
        self.outcome(is_accepted)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        ready!(coop::spend(cx));
        self.open.as_mut().map_or(Poll::Ready(true), |open| open.flush(cx)).map(|is_sent| self.outcome(is_sent))
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let flushed = ready!(self.as_mut().poll_flush(cx));
        self.open = None;
        Poll::Ready(flushed)
    }
}
