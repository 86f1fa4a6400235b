//! Processes within a task: `|`, `select` and recursion, and `spawn` for a task of its own.

mod arms;
mod call_tree;
mod calls;
mod groups;
pub(crate) mod inline;
mod inputs;
#[allow(unsafe_code)]
mod page;
#[allow(unsafe_code)]
mod pair;
mod par;
pub(crate) mod random;
mod recursion;
mod select;
mod wakeups;

pub use arms::{Either, closed_arm, default_arm, future_arm, guarded};
pub use calls::{Callee, TailCall, call_stack};
pub use groups::Again;
#[cfg(picr_loom)]
pub use inline::inline_task;
pub use inline::spawn_inline;
pub use inputs::{Watch, counted_arm, shared_arm, unevaluated, watch};
pub(crate) use page::wakers;
pub use pair::Pair;
pub use par::{CannotReturnFromABranch, EndOfProcess, branch, par, try_par};
pub use recursion::recursion;
pub use select::select;
use tokio::task::JoinHandle;

use crate::heap::Scope;
use crate::{explore, trace};

/// A branch or an unfolding, as the `trace` and `explore` features see it.
pub(crate) type Process<F> = trace::Process<explore::Gate<F>>;

#[inline(always)]
pub(crate) fn process<F>(future: F) -> Process<F> {
    trace::process(explore::branch(future))
}

/// Runs a process on a tokio task of its own, with the current heap.
#[track_caller]
pub fn spawn<F>(process: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let task = tokio::spawn(Scope::inherited(trace::process(explore::task(process))));
    explore::spawned(&task);
    task
}
