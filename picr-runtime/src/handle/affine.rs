//! Handles for a limited number of actions.

use std::marker::PhantomData;
use std::panic::Location;

use super::action::{Input, Message, Output, Refund};
use super::actor::{Actor, FINISHED, Kind};
use super::direction::{Both, Direction, MayReceive, MaySend, directions};
use super::index::{Index, Several, with_indices};
use super::permission::{Attribute, Handle, Key, grant, handle};
use crate::chan::{Sender, TrySendMode};
use crate::error::{Closed, SendError};
use crate::instrument::{self, RawHandle};
use crate::location::Origin;

/// A channel for at most one action: the paper's `[T]1`.
///
/// It comes from [`Unique::split`](crate::Unique::split) or [`Shared::ask`](crate::Shared::ask),
/// or by conversion from another handle. Dropping it unused closes the action that waits for it.
pub struct Affine<T, D = Both> {
    pub(crate) raw: RawHandle<T>,
    #[cfg(feature = "remote")]
    #[expect(dead_code, reason = "it acts when it is dropped")]
    pub(super) marker: (PhantomData<D>, crate::cause::AffineWitness),
    #[cfg(not(feature = "remote"))]
    pub(super) marker: PhantomData<D>,
}

/// `K` affine shares, at least two, that one process holds.
#[doc(hidden)]
pub struct Shares<T, D, const K: usize> {
    pub(crate) raw: RawHandle<T>,
    pub(super) marker: PhantomData<D>,
}

impl<T, D: MaySend> Affine<T, D> {
    /// Sends a message, and waits until a receiver has taken it or a [buffer](crate::Shared::bounded) has.
    ///
    /// # Errors
    /// Gives the message back when no other handle may receive.
    ///
    /// # Cancellation
    /// The message and the handle are dropped with the future, unless a receiver has already taken
    /// the message.
    #[inline]
    #[track_caller]
    pub fn send(self, message: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Output::new(self, message, Refund(Location::caller()), Origin::caller())
    }

    /// Leaves a message for a receiver, without waiting. It is dropped once no handle may receive.
    #[inline]
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn post(self, message: T)
    where
        T: 'static,
    {
        let message = instrument::posted(&self.raw, message, Origin::caller());
        let _ = Sender::LastUse(self.raw).try_send(TrySendMode::Post, message, |_, _| ());
    }
}

impl<T, D: MayReceive> Affine<T, D> {
    /// Waits for a message.
    ///
    /// # Errors
    /// When there is no message, and no other handle may send.
    ///
    /// # Cancellation
    /// The handle is dropped with the future, and takes no message.
    #[inline]
    #[track_caller]
    pub fn recv(self) -> impl Future<Output = Result<T, Closed>> {
        Message { input: Input::new(self, Refund(Location::caller()), Origin::caller()) }
    }
}

handle!([T, D: Direction] Affine<T, D>, Attribute::Shares(1), directions::<D>());
handle!([T, D: Direction, const K: usize] Shares<T, D, K>, several_shares(K), directions::<D>());

const fn several_shares(count: usize) -> Attribute {
    assert!(count >= 2, "one share is an `Affine`");
    Attribute::Shares(count)
}

impl<T, D: Direction> Actor for Affine<T, D> {
    type Payload = T;
    type Direction = D;
    type Next = ();
    type Left = ();

    const KIND: Kind = Kind::LastShare;

    #[inline]
    fn raw(&self, _: Key) -> &RawHandle<T> {
        &self.raw
    }

    #[inline]
    fn next(_: Option<Self>, _: Key) {}

    #[inline]
    fn left(_: Option<Self>, _: Key) {}

    #[inline]
    fn take_last_use(this: &mut Option<Self>, _: Key) -> Option<RawHandle<T>> {
        this.take().map(|share| share.raw)
    }

    #[inline]
    fn return_last_use(this: &mut Option<Self>, raw: Option<RawHandle<T>>, _: Key) {
        *this = raw.map(grant);
    }
}

impl<T, D: Direction, const K: usize> Actor for Shares<T, D, K>
where
    Index<K>: Several,
{
    type Payload = T;
    type Direction = D;
    type Next = <Index<K> as Several>::Fewer<T, D>;
    type Left = Self::Next;

    const KIND: Kind = Kind::SeveralShares;

    #[inline]
    fn raw(&self, _: Key) -> &RawHandle<T> {
        &self.raw
    }

    #[inline]
    fn next(this: Option<Self>, _: Key) -> Self::Next {
        grant(this.expect(FINISHED).raw)
    }

    #[inline]
    fn left(this: Option<Self>, key: Key) -> Self::Left {
        Self::next(this, key)
    }
}

macro_rules! several {
    ($($n:literal)*) => {$(
        impl Several for Index<$n> {
            type Fewer<T, D: Direction> = Shares<T, D, { $n - 1 }>;
        }
    )*};
}

impl Several for Index<2> {
    type Fewer<T, D: Direction> = Affine<T, D>;
}

with_indices!(several 255);
