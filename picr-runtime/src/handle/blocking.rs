//! Actions from threads that are not async.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use tokio::runtime::Handle;
use tokio::task::coop::unconstrained;

use super::{Affine, MayReceive, MaySend, Shared};
use crate::error::{Closed, SendError};
use crate::loom::{per_thread, thread};
use crate::wake::Depth;

struct Unpark(thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn unparker() -> Waker {
    Waker::from(Arc::new(Unpark(thread::current())))
}

per_thread! {
    static UNPARKER: std::cell::OnceCell<Waker> = std::cell::OnceCell::new();
}

#[track_caller]
fn block_on<F: Future>(mut action: Pin<&mut F>) -> F::Output {
    // Only tokio knows whether this thread is running tasks, which it would stall. It panics if so.
    if let Ok(runtime) = Handle::try_current() {
        let _depth = Depth::runs_no_server();
        return runtime.block_on(unconstrained(action));
    }
    let waker = UNPARKER.try_with(|waker| waker.get_or_init(unparker).clone()).unwrap_or_else(|_| unparker());
    loop {
        match action.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}

impl<T, D: MaySend> Shared<T, D> {
    /// [`send`](Self::send) for a thread that is not async. It needs no runtime.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::new().split();
    /// std::thread::spawn(move || tx.blocking_send(7));
    /// assert_eq!(rx.blocking_recv(), Ok(7));
    /// ```
    ///
    /// # Errors
    /// As for `send`.
    ///
    /// # Panics
    /// In async code on tokio, as tokio's own does. Call it in `spawn_blocking` or `block_in_place` there.
    #[track_caller]
    pub fn blocking_send(&self, message: T) -> Result<(), SendError<T>> {
        block_on(pin!(self.send(message)))
    }

    /// [`ask`](Self::ask) for a thread that is not async.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Shared};
    ///
    /// let (doubler, requests) = Shared::<(u32, Affine<u32>)>::new().split();
    /// std::thread::spawn(move || {
    ///     while let Ok((number, reply)) = requests.blocking_recv() {
    ///         reply.post(2 * number);
    ///     }
    /// });
    /// assert_eq!(doubler.blocking_ask(|reply| (21, reply)), Ok(42));
    /// ```
    ///
    /// # Errors
    /// As for `ask`.
    ///
    /// # Panics
    /// In async code, as [`blocking_send`](Self::blocking_send) does.
    #[track_caller]
    pub fn blocking_ask<R, E: MaySend>(&self, message: impl FnOnce(Affine<R, E>) -> T) -> Result<R, Closed> {
        block_on(pin!(self.ask(message)))
    }
}

impl<T, D: MayReceive> Shared<T, D> {
    /// [`recv`](Self::recv) for a thread that is not async.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (tx, rx) = picr::Shared::new().split();
    /// let worker = tokio::task::spawn_blocking(move || rx.blocking_recv());
    /// tx.send(7).await?;
    /// assert_eq!(worker.await.unwrap(), Ok(7));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// As for `recv`.
    ///
    /// # Panics
    /// In async code, as [`blocking_send`](Self::blocking_send) does.
    #[track_caller]
    pub fn blocking_recv(&self) -> Result<T, Closed> {
        block_on(pin!(self.recv()))
    }
}

impl<T, D: MaySend> Affine<T, D> {
    /// [`send`](Self::send) for a thread that is not async.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (owner, share) = picr::Unique::new().split();
    /// std::thread::spawn(|| share.blocking_send(7));
    /// assert_eq!(owner.recv().await?.0, 7);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// As for `send`.
    ///
    /// # Panics
    /// In async code, as [`Shared::blocking_send`] does.
    #[track_caller]
    pub fn blocking_send(self, message: T) -> Result<(), SendError<T>> {
        block_on(pin!(self.send(message)))
    }

    /// [`ask`](Self::ask) for a thread that is not async.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// use picr::{Affine, Shared};
    ///
    /// let (server, requests) = Shared::<Affine<u32>>::new().split();
    /// std::thread::spawn(move || requests.blocking_recv().map(|reply| reply.post(7)));
    /// assert_eq!(Affine::from(server).blocking_ask(|reply| reply), Ok(7));
    /// ```
    ///
    /// # Errors
    /// As for `ask`.
    ///
    /// # Panics
    /// In async code, as [`Shared::blocking_send`] does.
    #[track_caller]
    pub fn blocking_ask<R, E: MaySend>(self, message: impl FnOnce(Affine<R, E>) -> T) -> Result<R, Closed> {
        block_on(pin!(self.ask(message)))
    }
}

impl<T, D: MayReceive> Affine<T, D> {
    /// [`recv`](Self::recv) for a thread that is not async.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
    /// let (owner, share) = picr::Unique::new().split();
    /// let worker = std::thread::spawn(|| share.blocking_recv());
    /// owner.send(7).await?;
    /// assert_eq!(worker.join().unwrap(), Ok(7));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// As for `recv`.
    ///
    /// # Panics
    /// In async code, as [`Shared::blocking_send`] does.
    #[track_caller]
    pub fn blocking_recv(self) -> Result<T, Closed> {
        block_on(pin!(self.recv()))
    }
}
