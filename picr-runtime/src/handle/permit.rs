//! Room in a buffer that is taken before there is a message for it.

use std::fmt::{self, Debug, Formatter};
use std::future::poll_fn;
use std::mem::ManuallyDrop;
use std::pin::pin;
use std::task::ready;

use super::{MaySend, Out, Shared};
use crate::chan::{Sender, TrySendMode, WaitGuard};
use crate::error::{Closed, TrySendError};
use crate::instrument::{self, RawHandle, WaitProbe};
use crate::location::Origin;

async fn take_slot<T>(raw: &RawHandle<T>, origin: Origin) -> Result<(), Closed> {
    let (mut guard, mut probe) = (pin!(WaitGuard::new()), WaitProbe::for_buffer(raw, origin));
    probe.waits_in(&*guard);
    let has_slot = poll_fn(|cx| {
        ready!(probe.poll_start(cx));
        guard.as_mut().poll_reserve(raw, cx)
    });
    if has_slot.await { Ok(()) } else { Err(Closed::new(origin, raw.cause())) }
}

fn fill_slot<T>(raw: &RawHandle<T>, message: T, origin: Origin) {
    let envelope = instrument::posted(raw, message, origin);
    let _ = Sender::Borrowed(raw).try_send_scoped(TrySendMode::Permit, envelope, |_, _| ());
}

impl<T, D: MaySend> Shared<T, D> {
    /// Waits for room for one message, and keeps it. Then the message can be made, and sent without a wait.
    ///
    /// A channel with no buffer has room for one permit, once no post or earlier permit's message is waiting.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(1).split();
    /// let permit = tx.reserve().await?;
    /// assert!(tx.try_send(1).is_err());
    /// permit.send(2);
    /// assert_eq!(rx.recv().await?, 2);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Where [`send`](Self::send) would fail.
    ///
    /// # Cancellation
    /// Only the place in the queue is lost. Room that had been set aside goes to the next in line.
    #[track_caller]
    pub fn reserve(&self) -> impl Future<Output = Result<Permit<'_, T>, Closed>> {
        let (raw, origin) = (&self.raw, Origin::caller());
        async move { take_slot(raw, origin).await.map(|()| Permit::new(raw)) }
    }

    /// Like [`reserve`](Self::reserve), if that needs no wait.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::bounded(1).split();
    /// let permit = tx.try_reserve().unwrap();
    /// assert_eq!(tx.try_reserve().unwrap_err(), picr::TrySendError::Full(()));
    /// permit.send(7);
    /// assert_eq!(rx.try_recv(), Ok(7));
    /// ```
    ///
    /// # Errors
    /// Where `reserve` would wait or fail.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.raw.try_reserve().map(|()| Permit::new(&self.raw)).map_err(|rejection| rejection.with(()))
    }

    /// Like [`reserve`](Self::reserve), for a permit that borrows nothing. It holds this handle, and gives it back.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(1).split();
    /// let permit = tx.clone().reserve_owned().await?;
    /// tokio::spawn(async move { permit.send(7) });
    /// assert_eq!(rx.recv().await?, 7);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Where `reserve` would fail. The handle is then dropped.
    ///
    /// # Cancellation
    /// As for `reserve`, and the handle is dropped.
    #[track_caller]
    pub fn reserve_owned(self) -> impl Future<Output = Result<OwnedPermit<T, D>, Closed>> {
        let origin = Origin::caller();
        async move { take_slot(&self.raw, origin).await.map(|()| OwnedPermit(Some(self))) }
    }

    /// Like [`reserve_owned`](Self::reserve_owned), if that needs no wait.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, _rx) = picr::Shared::<u32>::bounded(1).split();
    /// let permit = tx.clone().try_reserve_owned().unwrap();
    /// let tx = tx.try_reserve_owned().unwrap_err().into_inner();
    /// permit.release();
    /// assert!(tx.try_reserve_owned().is_ok());
    /// ```
    ///
    /// # Errors
    /// Gives the handle back where `reserve_owned` would wait or fail.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T, D>, TrySendError<Self>> {
        match self.raw.try_reserve() {
            Ok(()) => Ok(OwnedPermit(Some(self))),
            Err(rejection) => Err(rejection.with(self)),
        }
    }
}

/// Room for one message in a channel, from [`Shared::reserve`]. Dropping it gives the room back.
#[must_use = "the room is given back when the permit is dropped"]
pub struct Permit<'a, T> {
    raw: &'a RawHandle<T>,
}

impl<'a, T> Permit<'a, T> {
    fn new(raw: &'a RawHandle<T>) -> Self {
        instrument::permit_taken(raw);
        Self { raw }
    }

    /// Buffers the message, even after [`close`](Shared::close). It is dropped if no handle may receive any more.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::bounded(1).split();
    /// let permit = tx.reserve().await?;
    /// rx.close();
    /// permit.send("promised");
    /// assert_eq!(rx.recv().await?, "promised");
    /// # Ok(()) }
    /// ```
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn send(self, message: T) {
        instrument::permit_ended(self.raw);
        fill_slot(ManuallyDrop::new(self).raw, message, Origin::caller());
    }
}

impl<T> Drop for Permit<'_, T> {
    fn drop(&mut self) {
        instrument::permit_ended(self.raw);
        self.raw.return_permit();
    }
}

impl<T> Debug for Permit<'_, T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Permit({:#x})", self.raw.id())
    }
}

/// A [`Permit`] that holds its handle, from [`Shared::reserve_owned`]. Dropping it gives the room back.
#[must_use = "the room is given back when the permit is dropped"]
pub struct OwnedPermit<T, D = Out>(Option<Shared<T, D>>);

const HELD: &str = "a permit has its handle until it is used up";

impl<T, D> OwnedPermit<T, D> {
    /// Like [`Permit::send`], and gives the handle back.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::bounded(2).split();
    /// let tx = tx.try_reserve_owned().unwrap().send(1);
    /// tx.try_send(2).unwrap();
    /// assert_eq!(rx.len(), 2);
    /// ```
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn send(mut self, message: T) -> Shared<T, D> {
        let handle = self.0.take().expect(HELD);
        fill_slot(&handle.raw, message, Origin::caller());
        handle
    }

    /// Gives the room to the next in line, and the handle back.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, _rx) = picr::Shared::<u32>::bounded(1).split();
    /// let tx = tx.try_reserve_owned().unwrap().release();
    /// assert_eq!(tx.capacity(), 1);
    /// ```
    pub fn release(mut self) -> Shared<T, D> {
        let handle = self.0.take().expect(HELD);
        handle.raw.return_permit();
        handle
    }
}

impl<T, D> Drop for OwnedPermit<T, D> {
    fn drop(&mut self) {
        if let Some(handle) = &self.0 {
            handle.raw.return_permit();
        }
    }
}

impl<T, D> Debug for OwnedPermit<T, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "OwnedPermit({:#x})", self.0.as_ref().expect(HELD).raw.id())
    }
}
