//! What each kind of handle does in an action, and what is left of it afterwards.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::{Direction, Key};
use crate::chan::{CloseMode, Directions, Receiver};
use crate::instrument::{Arrival, RawHandle, Receiving};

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

    fn raw(&self, key: Key) -> &RawHandle<Self::Payload>;
    fn next(this: Option<Self>, key: Key) -> Self::Next;
    /// An owner must have waited `WhenAlone`.
    fn left(this: Option<Self>, key: Key) -> Self::Left;

    /// Takes the holder of a last share.
    #[inline]
    fn take_last_use(_this: &mut Option<Self>, _: Key) -> Option<RawHandle<Self::Payload>> {
        None
    }

    /// Undoes `take_last_use`.
    #[inline]
    fn return_last_use(_this: &mut Option<Self>, _holder: Option<RawHandle<Self::Payload>>, _: Key) {}

    /// Prepares an action in direction `directions` that will wait `WhenAlone`.
    #[inline]
    fn commit(&mut self, _rights: Directions, _: Key) {}
}

pub(super) const FINISHED: &str = "an action was polled after it had finished";

/// The holder of a last share. It goes back even if a waker panics, so that `cancel_receive` can pass a wake-up on.
struct Lent<'a, H: Actor> {
    raw: Option<RawHandle<H::Payload>>,
    actor: &'a mut Option<H>,
}

impl<H: Actor> Drop for Lent<'_, H> {
    #[inline(always)]
    fn drop(&mut self) {
        H::return_last_use(self.actor, self.raw.take(), Key(()));
    }
}

/// Polls an input by `actor`. One that is not `committed` is an arm of a `select`.
#[inline(always)]
pub(crate) fn poll_receive<'a, H: Actor>(
    receiving: Pin<&'a mut Receiving<H::Payload>>,
    actor: &mut Option<H>,
    close_mode: CloseMode,
    committed: bool,
    cx: &mut Context<'_>,
) -> Poll<Option<Arrival<'a, H::Payload>>> {
    if H::KIND == Kind::LastShare {
        let mut lent = Lent { raw: H::take_last_use(actor, Key(())), actor };
        return receiving.poll(Receiver::LastUse { handle: &mut lent.raw, committed }, cx);
    }
    let raw = actor.as_ref().expect(FINISHED).raw(Key(()));
    let receiver = match H::KIND {
        Kind::Owner if committed => Receiver::Owner(raw, close_mode),
        _ => Receiver::Watching(raw, close_mode),
    };
    receiving.poll(receiver, cx)
}

/// Withdraws an input by `actor`.
#[inline(always)]
pub(crate) fn cancel_receive<H: Actor>(mut receiving: Pin<&mut Receiving<H::Payload>>, actor: Option<&H>) {
    if !receiving.as_mut().is_idle()
        && let Some(actor) = actor
    {
        receiving.cancel(actor.raw(Key(())));
    }
}

impl Kind {
    /// The patience of an action whose process carries on when it is closed.
    #[inline]
    pub(crate) const fn close_mode_to_recover(self) -> CloseMode {
        match self {
            Self::Owner => CloseMode::WhenAlone,
            _ => CloseMode::WhenUnmatchable,
        }
    }
}
