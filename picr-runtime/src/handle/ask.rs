//! Requests from plain Rust, each on a reply channel from the pool.

use std::fmt::{self, Debug, Formatter};
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::buffer::try_receive;
use super::direction::directions;
use super::permission::{grant, new_channel};
use super::request::{Origins, ReplyOwner, Request, Server};
use super::{Affine, Key, MaySend, Shared};
use crate::chan::{CloseMode, Directions, Receiver, Sender, TrySendMode};
use crate::coop;
use crate::error::{Closed, TryRecvError};
use crate::instrument::{self, RawHandle, ReceiveProbe, Receiving};
use crate::location::Origin;

impl<T, D: MaySend> Shared<T, D> {
    /// Sends a message that holds a reply, and waits for the answer.
    ///
    /// It is one wait and allocates nothing, and the server never waits to reply. On a bounded channel
    /// it waits for room, and then holds a slot until it is received. The reply channel comes from the
    /// current heap, without waiting for room there.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Shared};
    ///
    /// enum Query {
    ///     Length(String, Affine<usize>),
    /// }
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (server, queries) = Shared::bounded(32).split();
    /// tokio::spawn(async move {
    ///     while let Ok(Query::Length(text, reply)) = queries.recv().await {
    ///         reply.post(text.len());
    ///     }
    /// });
    /// assert_eq!(server.ask(|reply| Query::Length("pi".into(), reply)).await?, 2);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// When no other handle may receive the message, or its receiver drops the reply.
    ///
    /// # Cancellation
    /// The message is dropped with the future unless a receiver has taken it, even on a bounded channel,
    /// so requests that time out do not pile up. If it has been taken, its reply is closed.
    #[inline]
    #[track_caller]
    pub fn ask<R, E: MaySend>(
        &self,
        message: impl FnOnce(Affine<R, E>) -> T,
    ) -> impl Future<Output = Result<R, Closed>> {
        ask(self, message)
    }

    /// Posts a message that holds a reply, now, and gives the future of its answer.
    ///
    /// Like [`post`](Self::post), it ignores the bound. It suits a caller that cannot wait or cannot
    /// borrow the handle, and one that sends several requests before it reads the first answer.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Shared};
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (doubler, requests) = Shared::<(u32, Affine<u32>)>::new().split();
    /// let first = doubler.enqueue(|reply| (1, reply));
    /// let second = doubler.enqueue(|reply| (2, reply));
    /// drop(doubler);
    /// while let Ok((number, reply)) = requests.recv().await {
    ///     reply.send(2 * number).await?;
    /// }
    /// assert_eq!((second.await?, first.await?), (4, 2));
    /// # Ok(()) }
    /// ```
    ///
    /// # Cancellation
    /// Dropping the [`Answer`] leaves the message posted, and closes its reply.
    #[track_caller]
    pub fn enqueue<R, E: MaySend>(&self, message: impl FnOnce(Affine<R, E>) -> T) -> Answer<R>
    where
        T: 'static,
    {
        let origin = Origin::caller();
        let mut raw = new_channel(origin);
        let reply = grant(raw.split(directions::<E>()));
        let mut probe = ReceiveProbe::new(&raw, origin);
        probe.owns(&raw, Directions::BOTH);
        let mut answer = Answer { receiving: Box::pin(Receiving::new()), raw, origin, probe };
        answer.receiving.as_mut().start_early(&answer.raw);
        let envelope = instrument::posted(&self.raw, message(reply), origin);
        let _ = Sender::Borrowed(&self.raw).try_send(TrySendMode::PostToAnother, envelope, |_, _| ());
        answer
    }
}

impl<T, D: MaySend> Affine<T, D> {
    /// Like [`Shared::ask`], as this handle's one action.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Unique};
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (requests, server) = Unique::<Affine<u32>>::new().split();
    /// tokio::spawn(async { requests.recv().await.map(|(reply, _)| reply.post(7)) });
    /// assert_eq!(server.ask(|reply| reply).await?, 7);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// When no other handle may receive the message, or its receiver drops the reply.
    ///
    /// # Cancellation
    /// As for `Shared::ask`, and the handle is dropped.
    #[inline]
    #[track_caller]
    pub fn ask<R, E: MaySend>(
        self,
        message: impl FnOnce(Affine<R, E>) -> T,
    ) -> impl Future<Output = Result<R, Closed>> {
        ask(self, message)
    }
}

#[inline]
#[track_caller]
fn ask<S: Server, R, D: MaySend>(server: S, message: impl FnOnce(Affine<R, D>) -> S::Message) -> Request<S, Pooled<R>> {
    let mut raw = new_channel(Origin::caller());
    let message = message(grant(raw.split(directions::<D>())));
    Request::new(server, message, Pooled { raw: Some(raw), location: Location::caller() })
}

/// A reply channel that returns to the pool as soon as it has been answered.
struct Pooled<R> {
    raw: Option<RawHandle<R>>,
    location: &'static Location<'static>,
}

impl<R> ReplyOwner for Pooled<R> {
    type Reply = R;
    type Output = R;

    #[inline]
    fn raw(&self, _: Key) -> Option<&RawHandle<R>> {
        self.raw.as_ref()
    }

    #[inline]
    fn origins(&self, _: Key) -> Origins {
        Origins(Origin::Rust(self.location), Origin::Rust(self.location))
    }

    #[inline]
    fn finish(&mut self, reply: impl FnOnce() -> R, _: Key) -> R {
        if let Some(raw) = self.raw.take() {
            raw.free();
        }
        reply()
    }
}

/// The future answer to a request from [`Shared::enqueue`]. It is [`Closed`] if the request or its reply is dropped.
///
/// It borrows nothing and is `Unpin`. The server can reply at once, whether or not this has been polled.
///
/// # Cancellation
/// Awaiting it by `&mut` can be cancelled without losing the answer. Dropping it drops the answer, or closes the reply.
#[must_use = "dropping an `Answer` tells the server that nobody waits for it"]
pub struct Answer<R> {
    /// Boxed, because it is queued from the start.
    receiving: Pin<Box<Receiving<R>>>,
    raw: RawHandle<R>,
    origin: Origin,
    probe: ReceiveProbe,
}

impl<R> Answer<R> {
    /// Takes the answer if it has come. From then on the `Answer` is closed.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Shared, TryRecvError};
    ///
    /// let (server, requests) = Shared::<Affine<u32>>::new().split();
    /// let mut answer = server.enqueue(|reply| reply);
    /// assert_eq!(answer.try_recv(), Err(TryRecvError::Empty));
    /// requests.try_recv().unwrap().post(7);
    /// assert_eq!(answer.try_recv(), Ok(7));
    /// assert_eq!(answer.try_recv(), Err(TryRecvError::Closed));
    /// ```
    ///
    /// # Errors
    /// Where awaiting it would wait or fail.
    pub fn try_recv(&mut self) -> Result<R, TryRecvError> {
        try_receive(self.receiving.as_mut(), &self.raw, &mut self.probe)
    }
}

impl<R> Future for Answer<R> {
    type Output = Result<R, Closed>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { receiving, raw, origin, probe } = self.get_mut();
        probe.waits_in(&**receiving);
        probe.start();
        // It has been parked from the start, so the input takes it to have waited.
        ready!(coop::spend(cx));
        let Some(arrival) = ready!(receiving.as_mut().poll(Receiver::Owner(raw, CloseMode::WhenUnmatchable), cx))
        else {
            probe.closed();
            return Poll::Ready(Err(Closed::new(*origin, raw.cause())));
        };
        Poll::Ready(Ok(probe.open(arrival.take())))
    }
}

impl<R> Debug for Answer<R> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Answer({:#x})", self.raw.id())
    }
}
