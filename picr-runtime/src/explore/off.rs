//! The hooks without the feature. `on::hooks` says what each is for.

use std::task::{Context, Poll, Waker};

use tokio::task::JoinHandle;

use crate::closed::Origin;

pub(crate) type Gate<F> = F;

#[inline(always)]
pub(crate) fn branch<F>(future: F) -> F {
    future
}

#[inline(always)]
pub(crate) fn task<F>(future: F) -> F {
    future
}

#[inline(always)]
pub(crate) fn spawned<T>(_: &JoinHandle<T>) {}

#[inline(always)]
pub(crate) fn is_running() -> bool {
    false
}

#[inline(always)]
pub(crate) fn is_holding_back() -> bool {
    false
}

#[inline(always)]
pub(crate) fn waker_for(_: &Waker) -> Option<Waker> {
    None
}

pub(crate) struct Checkpoint;

impl Checkpoint {
    #[inline(always)]
    pub(crate) fn new(_: Option<Origin>) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn poll(&mut self, _: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }
}
