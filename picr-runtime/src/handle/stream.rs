//! A receiving handle as a `Stream`.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;

use super::{MayReceive, Shared};
use crate::cell::{Arrival, Holder, Patience, Receiver, Receiving, Rights};

impl<T, D: MayReceive> Shared<T, D> {
    /// Turns the handle into a stream of the channel's messages, which ends when no other handle may send.
    ///
    /// Needs the `stream` feature. Dropping the stream loses no message.
    pub fn into_stream(self) -> impl Stream<Item = T> + Unpin {
        let mut holder = self.holder;
        holder.narrow(Rights::RECEIVE);
        Messages { receiving: Box::pin(Receiving::new()), holder }
    }
}

/// A handle has no room for a place in the queue, so the stream keeps one beside it.
struct Messages<T> {
    receiving: Pin<Box<Receiving<T>>>,
    holder: Holder<T>,
}

impl<T> Stream for Messages<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { receiving, holder } = self.get_mut();
        let receiver = Receiver::Watching(holder, Patience::WhileMatchable);
        receiving.as_mut().poll(receiver, cx).map(|arrival| arrival.map(Arrival::take))
    }
}

impl<T> Drop for Messages<T> {
    fn drop(&mut self) {
        self.receiving.as_mut().cancel(&self.holder);
    }
}
