//! The hooks without the `trace` feature. `trace` says what each is for.

use std::task::Waker;

pub(crate) type Process<F> = F;

#[inline(always)]
pub(crate) fn process<F>(future: F) -> F {
    future
}

#[inline(always)]
pub(crate) fn waker_for(_: &Waker) -> Option<Waker> {
    None
}

#[derive(Clone)]
pub(crate) struct WeakToken;

pub(crate) struct Tag;

impl Tag {
    pub(crate) const fn new() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn clear(&self) {}

    #[inline(always)]
    pub(crate) fn weak_token(&self) -> WeakToken {
        WeakToken
    }
}
