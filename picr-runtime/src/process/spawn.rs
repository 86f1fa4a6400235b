//! What makes a future a process: on a task of its own, or within a driver.

use tokio::task::JoinHandle;

use crate::heap::Scope;
use crate::hooks;
use crate::instrument::{Watched, watch_branch, watch_task};

/// A branch or an unfolding, as the `trace` and `explore` features see it.
pub(crate) type Process<F> = hooks::Process<hooks::Gate<Watched<F>>>;

#[inline(always)]
pub(crate) fn process<F>(future: F) -> Process<F> {
    hooks::process(hooks::branch(watch_branch(future)))
}

/// Runs a process on a tokio task of its own, with the current heap.
#[track_caller]
pub fn spawn<F>(process: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let task = tokio::spawn(Scope::inherited(hooks::process(hooks::task(watch_task(process)))));
    hooks::spawned(&task);
    task
}

/// Like `spawn`, on the current `LocalSet`.
#[track_caller]
pub fn spawn_local<F: Future<Output: 'static> + 'static>(process: F) -> JoinHandle<F::Output> {
    let task = tokio::task::spawn_local(Scope::inherited(hooks::process(hooks::task(watch_task(process)))));
    hooks::spawned(&task);
    task
}
