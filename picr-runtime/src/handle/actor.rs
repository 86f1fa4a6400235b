//! What each kind of handle does in an action, and what is left of it afterwards.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::index::{Decrement, Index, Several};
use super::permission::grant;
use super::{Affine, Both, Direction, Key, Shared, Shares, Unique};
use crate::cell::{Patience, Receiver, Rights};
use crate::trace::{Arrival, Holder, Receiving};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Unrestricted,
    /// The action uses the holder up.
    LastShare,
    SeveralShares,
    Owner,
}

/// A handle as the subject of one action. Where a method takes an `Option`, only a last share is `None`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a channel")]
pub trait Actor: Sized {
    type Payload;
    type Direction: Direction;
    /// What remains after a communication: the decrement of rules tIn and tOut.
    type Next;
    /// What remains after a closed action.
    type Left;

    const KIND: Kind;

    fn holder(&self, key: Key) -> &Holder<Self::Payload>;
    fn next(this: Option<Self>, key: Key) -> Self::Next;
    /// An owner must have waited `UntilAlone`.
    fn left(this: Option<Self>, key: Key) -> Self::Left;

    /// Takes the holder of a last share.
    #[inline]
    fn take_last_use(_this: &mut Option<Self>, _: Key) -> Option<Holder<Self::Payload>> {
        None
    }

    /// Undoes `take_last_use`.
    #[inline]
    fn return_last_use(_this: &mut Option<Self>, _holder: Option<Holder<Self::Payload>>, _: Key) {}

    /// Prepares an action in direction `rights` that will wait `UntilAlone`.
    #[inline]
    fn commit(&mut self, _rights: Rights, _: Key) {}
}

const FINISHED: &str = "an action was polled after it had finished";

impl<T, D: Direction> Actor for &Shared<T, D> {
    type Payload = T;
    type Direction = D;
    type Next = ();
    type Left = ();

    const KIND: Kind = Kind::Unrestricted;

    #[inline]
    fn holder(&self, _: Key) -> &Holder<T> {
        &self.holder
    }

    #[inline]
    fn next(_: Option<Self>, _: Key) {}

    #[inline]
    fn left(_: Option<Self>, _: Key) {}
}

impl<T, D: Direction> Actor for Affine<T, D> {
    type Payload = T;
    type Direction = D;
    type Next = ();
    type Left = ();

    const KIND: Kind = Kind::LastShare;

    #[inline]
    fn holder(&self, _: Key) -> &Holder<T> {
        &self.holder
    }

    #[inline]
    fn next(_: Option<Self>, _: Key) {}

    #[inline]
    fn left(_: Option<Self>, _: Key) {}

    #[inline]
    fn take_last_use(this: &mut Option<Self>, _: Key) -> Option<Holder<T>> {
        this.take().map(|share| share.holder)
    }

    #[inline]
    fn return_last_use(this: &mut Option<Self>, holder: Option<Holder<T>>, _: Key) {
        *this = holder.map(grant);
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
    fn holder(&self, _: Key) -> &Holder<T> {
        &self.holder
    }

    #[inline]
    fn next(this: Option<Self>, _: Key) -> Self::Next {
        grant(this.expect(FINISHED).holder)
    }

    #[inline]
    fn left(this: Option<Self>, key: Key) -> Self::Left {
        Self::next(this, key)
    }
}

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
    fn holder(&self, _: Key) -> &Holder<T> {
        &self.holder
    }

    #[inline]
    fn next(this: Option<Self>, _: Key) -> Self::Next {
        let holder = this.expect(FINISHED).holder;
        grant(if N == 1 { holder.with_rights_restored() } else { holder })
    }

    fn left(this: Option<Self>, _: Key) -> Unique<T> {
        // A share may have posted a message that the owner, which was sending, never took.
        grant(this.expect(FINISHED).holder.revise())
    }

    /// This is the owner's last action, so a share that tries the same one is closed, and goes.
    #[inline]
    fn commit(&mut self, rights: Rights, _: Key) {
        if N == 1 {
            self.holder.narrow(rights);
        }
    }
}

/// The holder of a last share. It goes back even if a waker panics, so that `cancel_receive` can pass a wake-up on.
struct Lent<'a, H: Actor> {
    holder: Option<Holder<H::Payload>>,
    actor: &'a mut Option<H>,
}

impl<H: Actor> Drop for Lent<'_, H> {
    #[inline(always)]
    fn drop(&mut self) {
        H::return_last_use(self.actor, self.holder.take(), Key(()));
    }
}

/// Polls an input by `actor`. One that is not `committed` is an arm of a `select`.
#[inline(always)]
pub(crate) fn poll_receive<'a, H: Actor>(
    receiving: Pin<&'a mut Receiving<H::Payload>>,
    actor: &mut Option<H>,
    patience: Patience,
    committed: bool,
    cx: &mut Context<'_>,
) -> Poll<Option<Arrival<'a, H::Payload>>> {
    if H::KIND == Kind::LastShare {
        let mut lent = Lent { holder: H::take_last_use(actor, Key(())), actor };
        return receiving.poll(Receiver::LastUse { holder: &mut lent.holder, committed }, cx);
    }
    let holder = actor.as_ref().expect(FINISHED).holder(Key(()));
    let receiver = match H::KIND {
        Kind::Owner if committed => Receiver::Owner(holder, patience),
        _ => Receiver::Watching(holder, patience),
    };
    receiving.poll(receiver, cx)
}

/// Withdraws an input by `actor`.
#[inline(always)]
pub(crate) fn cancel_receive<H: Actor>(mut receiving: Pin<&mut Receiving<H::Payload>>, actor: Option<&H>) {
    if !receiving.as_mut().is_idle()
        && let Some(actor) = actor
    {
        receiving.cancel(actor.holder(Key(())));
    }
}

impl Kind {
    /// The patience of an action whose process carries on when it is closed.
    #[inline]
    pub(crate) const fn patience_to_recover(self) -> Patience {
        match self {
            Self::Owner => Patience::UntilAlone,
            _ => Patience::WhileMatchable,
        }
    }
}
