//! Bounded channels, and the operations on a `Shared` that do not wait.

use std::future::poll_fn;
use std::pin::{Pin, pin};

use super::unique::Alloc;
use super::{Affine, Direction, MayReceive, MaySend, Shared, Unique};
use crate::chan::{Rejection, Sender, TrySendMode};
use crate::coop;
use crate::error::{Cause, Closed, SendError, TryRecvError, TrySendError};
use crate::instrument::{self, RawHandle, ReceiveProbe, Receiving};
use crate::location::Origin;

/// How many messages `recv_many` takes beyond those that were buffered, so that it ends however fast they come.
const LATECOMERS: usize = 1024;

impl<T> Shared<T> {
    /// Like [`new`](Self::new), for a channel that buffers up to `capacity` messages. With 0 it has no buffer.
    ///
    /// [`send`](Self::send), [`ask`](Self::ask) and [`request`](Self::request) wait for room, in order of
    /// arrival, and a send is complete once it is buffered. [`post`](Self::post) ignores the bound.
    /// Memory is taken as the buffer fills, and given back as it drains.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(32).split();
    /// tx.send("buffered").await?;
    /// drop(tx);
    /// assert_eq!(rx.recv().await?, "buffered");
    /// assert!(rx.recv().await.is_err());
    /// # Ok(()) }
    /// ```
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn bounded(capacity: usize) -> Self {
        with_buffer(Unique::new(), capacity)
    }
}

fn with_buffer<T>(channel: Unique<T>, capacity: usize) -> Shared<T> {
    channel.raw.set_bound(capacity);
    channel.share()
}

pub(crate) async fn alloc_bounded<T>(capacity: usize, origin: Origin) -> Shared<T> {
    with_buffer(Alloc::new(origin).await, capacity)
}

impl<T, D: Direction> Shared<T, D> {
    /// How many messages are in the buffer, posts included. One whose sender is still waiting for room,
    /// or for a receiver on a channel with no buffer, does not count.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::bounded(3).split();
    /// assert!(rx.is_empty());
    /// tx.try_send('a').unwrap();
    /// assert_eq!((rx.len(), tx.capacity()), (1, 2));
    /// ```
    #[must_use]
    pub fn len(&self) -> usize {
        self.raw.len()
    }

    /// Whether [`len`](Self::len) is 0.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let channel = picr::Shared::new();
    /// assert!(channel.is_empty());
    /// channel.post(1);
    /// assert!(!channel.is_empty());
    /// ```
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The room that is left in the buffer, as in tokio: its size, less the messages and the permits.
    /// It is 0 if there is no buffer.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::bounded(2).split();
    /// tx.try_send(1).unwrap();
    /// assert_eq!(tx.capacity(), 1);
    /// rx.try_recv().unwrap();
    /// assert_eq!(tx.capacity(), 2);
    /// ```
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.raw.free_slots()
    }

    /// The size that the buffer was made with, or 0 if there is none.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, _rx) = picr::Shared::bounded(2).split();
    /// tx.try_send(1).unwrap();
    /// assert_eq!((tx.capacity(), tx.max_capacity()), (1, 2));
    /// ```
    #[must_use]
    pub fn max_capacity(&self) -> usize {
        self.raw.bound()
    }
}

impl<T, D: MaySend> Shared<T, D> {
    /// Sends a message if that needs no wait: the buffer has room or, where there is none, a receiver
    /// is waiting. If that receiver gives up, the message stays for the next.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Shared, TrySendError};
    ///
    /// let (tx, rx) = Shared::bounded(1).split();
    /// assert_eq!(tx.try_send(1), Ok(()));
    /// assert_eq!(tx.try_send(2), Err(TrySendError::Full(2)));
    /// drop(rx);
    /// assert_eq!(tx.try_send(3), Err(TrySendError::Closed(3)));
    /// ```
    ///
    /// # Errors
    /// Gives the message back where [`send`](Self::send) would wait or fail.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let envelope = instrument::posted(&self.raw, message, Origin::caller());
        let rejected = |rejection: Rejection, envelope| rejection.with(instrument::unsent(envelope));
        Sender::Borrowed(&self.raw).try_send_scoped(TrySendMode::IfRoom, envelope, rejected)
    }

    /// Sends a message without waiting. If the buffer is full, its oldest message makes room, and is given back.
    ///
    /// That may be a request, whose caller is closed once its reply has been dropped. With no message to give up,
    /// as when permits hold every slot, the new one is given back instead.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::bounded(1).split();
    /// assert_eq!(tx.force_send("stale"), Ok(None));
    /// assert_eq!(tx.force_send("fresh"), Ok(Some("stale")));
    /// assert_eq!(rx.try_recv(), Ok("fresh"));
    /// ```
    ///
    /// # Errors
    /// Gives the message back if no handle may receive it, or after [`close`](Self::close).
    #[track_caller]
    pub fn force_send(&self, message: T) -> Result<Option<T>, SendError<T>> {
        let origin = Origin::caller();
        instrument::forced(&self.raw);
        match self.raw.force_send(instrument::posted(&self.raw, message, origin)) {
            Ok(displaced) => Ok(displaced.map(instrument::unsent)),
            Err(envelope) => Err(SendError(instrument::unsent(envelope), Closed::new(origin, self.raw.cause()))),
        }
    }

    /// Like [`post`](Self::post), and says whether anybody may receive the message.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::new().split();
    /// assert!(tx.try_post("heard").is_ok());
    /// drop(rx);
    /// assert_eq!(tx.try_post("unheard").unwrap_err().into_inner(), "unheard");
    /// ```
    ///
    /// # Errors
    /// Gives the message back if no handle, this one included, may receive, or after [`close`](Self::close).
    #[inline]
    #[track_caller]
    pub fn try_post(&self, message: T) -> Result<(), SendError<T>>
    where
        T: 'static,
    {
        let origin = Origin::caller();
        let envelope = instrument::posted(&self.raw, message, origin);
        Sender::Borrowed(&self.raw).try_send(TrySendMode::Post, envelope, |_, envelope| {
            SendError(instrument::unsent(envelope), Closed::new(origin, Cause::take_handed_over()))
        })
    }
}

impl<T, D: MaySend> Affine<T, D> {
    /// Like [`post`](Self::post), and says whether anybody may receive the message, as a oneshot's `send` does.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (caller, reply) = picr::Unique::new().split();
    /// drop(caller);
    /// assert_eq!(reply.try_post("too late").unwrap_err().into_inner(), "too late");
    /// ```
    ///
    /// # Errors
    /// Gives the message back if no other handle may receive.
    #[inline]
    #[track_caller]
    pub fn try_post(self, message: T) -> Result<(), SendError<T>>
    where
        T: 'static,
    {
        let origin = Origin::caller();
        let envelope = instrument::posted(&self.raw, message, origin);
        Sender::LastUse(self.raw).try_send(TrySendMode::Post, envelope, |_, envelope| {
            SendError(instrument::unsent(envelope), Closed::new(origin, Cause::take_handed_over()))
        })
    }
}

impl<T, D: MayReceive> Shared<T, D> {
    /// Takes a message if one is buffered, or its sender is waiting.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Shared, TryRecvError};
    ///
    /// let (tx, rx) = Shared::new().split();
    /// assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
    /// tx.post(1);
    /// drop(tx);
    /// assert_eq!(rx.try_recv(), Ok(1));
    /// assert_eq!(rx.try_recv(), Err(TryRecvError::Closed));
    /// ```
    ///
    /// # Errors
    /// Where [`recv`](Self::recv) would wait or fail.
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.take_now(Origin::caller())
    }

    fn take_now(&self, origin: Origin) -> Result<T, TryRecvError> {
        try_receive(pin!(Receiving::new()), &self.raw, &mut ReceiveProbe::new(&self.raw, origin))
    }

    /// Waits for a message, and appends it to `all` with others that need no wait, up to `limit` in total.
    /// Gives how many there were: 0 only if the channel is closed and empty, or `limit` is 0.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (tx, rx) = picr::Shared::new().split();
    /// (1..=3).for_each(|number| tx.post(number));
    /// drop(tx);
    /// let mut all = Vec::new();
    /// assert_eq!(rx.recv_many(&mut all, 2).await, 2);
    /// assert_eq!(rx.recv_many(&mut all, 2).await, 1);
    /// assert_eq!(rx.recv_many(&mut all, 2).await, 0);
    /// assert_eq!(all, [1, 2, 3]);
    /// # }
    /// ```
    ///
    /// # Cancellation
    /// No message is lost: nothing is taken until the poll that finishes.
    #[track_caller]
    pub fn recv_many(&self, all: &mut Vec<T>, limit: usize) -> impl Future<Output = usize> {
        let (first, origin) = (self.recv(), Origin::caller());
        async move {
            let before = all.len();
            if limit > 0 {
                all.extend(first.await.ok());
            } else {
                poll_fn(coop::spend).await;
            }
            if all.len() > before {
                let more =
                    if limit > LATECOMERS { self.len().saturating_add(LATECOMERS) } else { limit }.min(limit - 1);
                all.extend((0..more).map_while(|_| self.take_now(origin).ok()));
            }
            all.len() - before
        }
    }
}

pub(super) fn try_receive<T>(
    receiving: Pin<&mut Receiving<T>>,
    raw: &RawHandle<T>,
    probe: &mut ReceiveProbe,
) -> Result<T, TryRecvError> {
    let outcome = receiving.try_take(raw);
    if !matches!(outcome, Err(TryRecvError::Empty)) {
        probe.start();
    }
    if matches!(outcome, Err(TryRecvError::Closed)) {
        probe.closed();
    }
    outcome.map(|arrival| probe.open(arrival.take()))
}
