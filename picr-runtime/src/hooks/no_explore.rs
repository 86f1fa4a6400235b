//! The hooks without the `explore` feature. `explore::gate` says what each is for.

use tokio::task::JoinHandle;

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
