//! Closing a channel on purpose, and noticing that the other side has gone.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::direction::directions;
use super::{Affine, Direction, Handle, Key, MayReceive, Shared};
use crate::chan::{Directions, WaitGuard};
use crate::instrument::{RawHandle, WaitProbe};
use crate::location::Origin;

pin_project! {
    /// Waits until no other holder can match a handle.
    #[must_use = "futures do nothing unless awaited"]
    pub struct UntilClosed<'a, T> {
        #[pin]
        observing: WaitGuard,
        raw: &'a RawHandle<T>,
        declared: Directions,
        probe: WaitProbe,
    }
}

impl<'a, T> UntilClosed<'a, T> {
    pub(crate) fn new<H: Handle<Payload = T>>(handle: &'a H, origin: Origin) -> Self {
        let raw = handle.as_raw(Key(()));
        Self {
            observing: WaitGuard::new(),
            raw,
            declared: H::PERMISSION.directions,
            probe: WaitProbe::for_closing(raw, origin),
        }
    }

    pub(crate) fn channel_id(&self) -> usize {
        self.raw.id()
    }
}

impl<T> Future for UntilClosed<'_, T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        this.probe.waits_in(&*this.observing);
        this.probe.start();
        ready!(this.observing.poll_closed(this.raw, *this.declared, cx));
        this.probe.end();
        Poll::Ready(())
    }
}

impl<T, D: Direction> Shared<T, D> {
    /// Whether the other side has gone, or [`close`](Self::close) has been called.
    ///
    /// | This handle | Is closed when no other handle may |
    /// |---|---|
    /// | [`Out`](crate::Out) | receive |
    /// | [`In`](crate::In) | send. Buffered messages can still be received. |
    /// | [`Both`](crate::Both) | do either. To ask about one direction, narrow the handle. |
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::<u32>::new().split();
    /// assert!(!tx.is_closed());
    /// drop(rx);
    /// assert!(tx.is_closed());
    /// ```
    #[must_use]
    pub fn is_closed(&self) -> bool {
        self.raw.is_closed(directions::<D>())
    }

    /// How many handles may send, this one included. Weak handles do not count, and those in messages do.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::<u32>::new().split();
    /// let _other = tx.clone();
    /// assert_eq!(rx.sender_count(), 2);
    /// ```
    #[must_use]
    pub fn sender_count(&self) -> usize {
        self.raw.sender_count()
    }

    /// How many handles may receive, this one included. A two-way handle is in both counts.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::<u32>::new().split();
    /// assert_eq!(tx.receiver_count(), 1);
    /// drop(rx);
    /// assert_eq!(tx.receiver_count(), 0);
    /// ```
    #[must_use]
    pub fn receiver_count(&self) -> usize {
        self.raw.receiver_count()
    }

    /// Waits until [`is_closed`](Self::is_closed), so that a producer can stop work that nobody wants.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (tx, rx) = picr::Shared::<u32>::new().split();
    /// tokio::spawn(async move { drop(rx) });
    /// tx.closed().await;
    /// # }
    /// ```
    ///
    /// # Cancellation
    /// It has no effect on the channel, so nothing is lost.
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn closed(&self) -> impl Future<Output = ()> {
        UntilClosed::new(self, Origin::caller())
    }
}

impl<T, D: MayReceive> Shared<T, D> {
    /// Makes the channel refuse further messages, for all its handles and for good.
    ///
    /// Senders that are waiting get their messages back. Buffered messages, and those of
    /// [permits](Self::reserve) that are out, can still be received. After them, receiving is closed too.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(8).split();
    /// tx.send(1).await?;
    /// rx.close();
    /// assert!(tx.send(2).await.is_err());
    /// assert_eq!(rx.recv().await?, 1);
    /// assert!(rx.recv().await.is_err());
    /// # Ok(()) }
    /// ```
    pub fn close(&self) {
        self.raw.seal();
    }
}

impl<T, D: Direction> Affine<T, D> {
    /// Whether the other side has gone, as for [`Shared::is_closed`]. For a reply, of either type
    /// `Affine<T>` or `Affine<T, Out>`, it says that the caller no longer waits.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (caller, reply) = picr::Unique::<u32>::new().split();
    /// assert!(!reply.is_closed());
    /// drop(caller);
    /// assert!(reply.is_closed());
    /// ```
    #[must_use]
    pub fn is_closed(&self) -> bool {
        self.raw.is_closed(directions::<D>())
    }

    /// Waits until [`is_closed`](Self::is_closed). It does not use the handle up.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let slow_work = std::future::pending::<u32>;
    /// let (caller, reply) = picr::Unique::new().split();
    /// drop(caller);
    /// tokio::select! {
    ///     answer = slow_work() => reply.post(answer),
    ///     () = reply.closed() => println!("nobody wants the answer"),
    /// }
    /// # }
    /// ```
    ///
    /// # Cancellation
    /// It has no effect on the channel, so nothing is lost.
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn closed(&self) -> impl Future<Output = ()> {
        UntilClosed::new(self, Origin::caller())
    }
}
