//! The owner's handle.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::marker::PhantomData;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::action::{Input, Output, Report};
use super::actor::{Actor, FINISHED, Kind};
use super::index::{Decrement, Increment, Index, with_indices};
use super::permission::{Attribute, Handle, Key, grant, handle, new_channel, split, weaken};
use super::{Affine, Both, Shared};
use crate::chan::Directions;
use crate::coop;
use crate::error::{Cause, Closed, SendError};
use crate::heap::Acquire;
use crate::instrument::{self, AllocProbe, RawHandle};
use crate::location::Origin;

/// A channel that nobody else holds once its owner has done `N` more actions: the paper's `[T](•,N)`.
///
/// [`split`](Self::split) lends out a share and counts up, to at most 255. An action counts down.
/// At 0 the channel may be freed, or reused at another type.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::Unique;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
/// let (owner, share) = Unique::<u32>::new().split();
/// tokio::spawn(share.send(7));
/// let (number, channel) = owner.recv().await?;
///
/// let (owner, share) = channel.revise::<&str>().split();
/// tokio::spawn(share.send("seven"));
/// let (word, channel) = owner.recv().await?;
///
/// channel.free();
/// assert_eq!((number, word), (7, "seven"));
/// # Ok(()) }
/// ```
///
/// While a share is out, the owner can neither free nor revise:
///
/// ```compile_fail,E0599
/// let (owner, share) = picr_runtime::Unique::<u32>::new().split();
/// owner.free();
/// ```
pub struct Unique<T, const N: usize = 0> {
    pub(crate) raw: RawHandle<T>,
    pub(super) marker: PhantomData<()>,
}

impl<T> Unique<T> {
    /// Takes a channel from the current heap, without waiting for room.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn new() -> Self {
        grant(new_channel(Origin::caller()))
    }

    /// Takes a channel from the current heap, and waits while that is full. Cancelling takes none.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn alloc() -> impl Future<Output = Self> {
        Alloc::new(Origin::caller())
    }

    /// Reuses the channel, in place, for messages of another type.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn revise<U>(self) -> Unique<U> {
        instrument::revised(&self.raw, Origin::caller());
        let raw = self.raw.revise();
        instrument::used(&raw);
        grant(raw)
    }

    /// Returns the channel to its heap at once, as dropping it does.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn free(self) {
        instrument::freed(&self.raw, Origin::caller());
        self.raw.free();
    }
}

impl<T, const N: usize> Unique<T, N> {
    /// Lends out one action. The first result is a `Unique<T, N + 1>`.
    #[inline]
    #[must_use]
    pub fn split(self) -> (<Index<N> as Increment>::Unique<T>, Affine<T>)
    where
        Index<N>: Increment,
    {
        split(self)
    }

    /// Gives a `Unique<T, N + 1>`, as if a share had been split off and dropped.
    #[inline]
    #[must_use]
    pub fn weaken(self) -> <Index<N> as Increment>::Unique<T>
    where
        Index<N>: Increment,
    {
        weaken(self)
    }

    /// Gives up ownership for good, in return for a handle that can be cloned.
    #[inline]
    #[must_use]
    pub fn share(self) -> Shared<T> {
        weaken(self)
    }

    /// Sends a message, and waits until a share has received it. Gives a `Unique<T, N - 1>`.
    ///
    /// # Errors
    /// When every other handle has gone. The error holds the message and the channel, unique again.
    ///
    /// # Cancellation
    /// The handle is dropped with the future. So is the message, unless a receiver has already taken it.
    #[inline]
    #[track_caller]
    pub fn send(
        self,
        message: T,
    ) -> impl Future<Output = Result<<Index<N> as Decrement>::Unique<T>, Reclaimed<T, SendError<T>>>>
    where
        Index<N>: Decrement,
    {
        Output::new(self, message, Reclaim(Location::caller()), Origin::caller())
    }

    /// Waits for a message from a share. Gives it with a `Unique<T, N - 1>`.
    ///
    /// # Errors
    /// When there is no message, and every other handle has gone. The error holds the channel, unique again.
    ///
    /// # Cancellation
    /// The handle is dropped with the future, and so is a message that has just arrived. To wait
    /// again after a timeout, pin the future and lend it to the timeout.
    #[inline]
    #[track_caller]
    pub fn recv(self) -> impl Future<Output = Result<(T, <Index<N> as Decrement>::Unique<T>), Reclaimed<T>>>
    where
        Index<N>: Decrement,
    {
        Input::new(self, Reclaim(Location::caller()), Origin::caller())
    }
}

impl<T> Default for Unique<T> {
    #[cfg_attr(feature = "trace", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

handle!([T, const N: usize] Unique<T, N>, Attribute::Owner(N), Directions::BOTH);

impl<T, const N: usize> Actor for Unique<T, N>
where
    Index<N>: Decrement,
{
    type Payload = T;
    type Direction = Both;
    type Next = <Index<N> as Decrement>::Unique<T>;
    type Left = Unique<T>;

    const KIND: Kind = Kind::Owner;

    #[inline]
    fn raw(&self, _: Key) -> &RawHandle<T> {
        &self.raw
    }

    #[inline]
    fn next(this: Option<Self>, _: Key) -> Self::Next {
        let raw = this.expect(FINISHED).raw;
        grant(if N == 1 { raw.with_directions_restored() } else { raw })
    }

    fn left(this: Option<Self>, _: Key) -> Unique<T> {
        // A share may have posted a message that the owner, which was sending, never took.
        grant(this.expect(FINISHED).raw.revise())
    }

    /// This is the owner's last action, so a share that tries the same one is closed, and goes.
    #[inline]
    fn commit(&mut self, directions: Directions, _: Key) {
        if N == 1 {
            self.raw.narrow(directions);
        }
    }
}

macro_rules! increments {
    ($($n:literal)*) => {$(
        impl Increment for Index<$n> {
            type Unique<T> = Unique<T, { $n + 1 }>;
        }
    )*};
}

macro_rules! decrements {
    ($($n:literal)*) => {$(
        impl Decrement for Index<$n> {
            type Unique<T> = Unique<T, { usize::saturating_sub($n, 1) }>;
        }
    )*};
}

with_indices!(increments 0 1 2);
with_indices!(decrements 0 1 2 255);

/// Waits for room in the current heap.
#[must_use = "futures do nothing unless awaited"]
#[allow(missing_debug_implementations, reason = "users see it only as `impl Future`")]
pub struct Alloc<T> {
    acquire: Acquire,
    probe: AllocProbe,
    payload: PhantomData<fn() -> T>,
}

impl<T> Alloc<T> {
    #[inline]
    pub(crate) fn new(origin: Origin) -> Self {
        Self { acquire: Acquire::default(), probe: AllocProbe::new(origin), payload: PhantomData }
    }
}

impl<T> Future for Alloc<T> {
    type Output = Unique<T>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Unique<T>> {
        self.probe.start();
        ready!(coop::spend(cx));
        let raw = RawHandle::new(ready!(self.acquire.poll(cx)));
        self.probe.allocated(&raw);
        Poll::Ready(grant(raw))
    }
}

/// Plain Rust gets its message and its unique channel back.
struct Reclaim(&'static Location<'static>);

impl<T, H: Actor<Payload = T, Left = Unique<T>>> Report<H> for Reclaim {
    type Unsent = Reclaimed<T, SendError<T>>;
    type Unreceived = Reclaimed<T>;

    const RECOVERS: bool = true;

    fn unsent(&self, message: T, actor: Option<H>, cause: Cause) -> Self::Unsent {
        let Reclaimed { channel, error } = self.unreceived(actor, cause);
        Reclaimed { channel, error: SendError(message, error) }
    }

    fn unreceived(&self, actor: Option<H>, cause: Cause) -> Reclaimed<T> {
        Reclaimed { channel: H::left(actor, Key(())), error: Closed::new(Origin::Rust(self.0), cause) }
    }
}

/// A closed action on a [`Unique`]. Every other handle has gone, so the channel is unique again.
///
/// `E` is [`Closed`] for a receive and [`SendError`] for a send. `?` turns either into `Closed`.
#[non_exhaustive]
pub struct Reclaimed<T, E = Closed> {
    /// The channel, ready to be reused or freed.
    pub channel: Unique<T>,
    /// The action that was closed.
    pub error: E,
}

impl<T, E: Display> Display for Reclaimed<T, E> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl<T, E: Debug> Debug for Reclaimed<T, E> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reclaimed").field("channel", &self.channel).field("error", &self.error).finish()
    }
}

impl<T, E: Error> Error for Reclaimed<T, E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error.source()
    }
}

#[diagnostic::do_not_recommend]
impl<T, E: Into<Closed>> crate::error::IntoClosed for Reclaimed<T, E> {
    fn into_closed(self) -> Closed {
        self.error.into()
    }
}
