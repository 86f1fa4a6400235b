//! A receiving handle as a `Stream`.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::Stream;

use super::{MayReceive, Shared};
use crate::chan::{Directions, Receiver};
use crate::instrument::{RawHandle, ReceiveProbe, Receiving};
use crate::location::Origin;

impl<T, D: MayReceive> Shared<T, D> {
    /// Turns the handle into a stream of the channel's messages, which ends when no other handle may send.
    ///
    /// Needs the `stream` feature.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use futures_util::StreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (tx, rx) = picr::Shared::new().split();
    /// (1..=3).for_each(|number| tx.post(number));
    /// drop(tx);
    /// assert_eq!(rx.into_stream().collect::<Vec<_>>().await, [1, 2, 3]);
    /// # }
    /// ```
    ///
    /// # Cancellation
    /// Dropping the stream, or the future of its `next`, loses no message. A stream cannot tell whether it
    /// will be polled again, so a message that wakes it also wakes the next receiver.
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn into_stream(self) -> impl Stream<Item = T> + Unpin {
        let mut raw = self.raw;
        raw.narrow(Directions::RECEIVE);
        Messages { receiving: Box::pin(Receiving::new()), probe: ReceiveProbe::new(&raw, Origin::caller()), raw }
    }
}

/// A handle has no room for a place in the queue, so the stream keeps one beside it.
struct Messages<T> {
    receiving: Pin<Box<Receiving<T>>>,
    raw: RawHandle<T>,
    probe: ReceiveProbe,
}

impl<T> Stream for Messages<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { receiving, raw, probe } = self.get_mut();
        let receiver = Receiver::Streaming(raw);
        probe.start();
        let Some(arrival) = ready!(receiving.as_mut().poll(receiver, cx)) else {
            probe.closed();
            return Poll::Ready(None);
        };
        Poll::Ready(Some(probe.open(arrival.take())))
    }
}

impl<T> Drop for Messages<T> {
    fn drop(&mut self) {
        self.receiving.as_mut().cancel(&self.raw);
    }
}
