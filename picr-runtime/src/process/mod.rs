//! Processes within a task: `|`, `select` and recursion, and `spawn` for a task of its own.

mod groups;
#[allow(unsafe_code)]
mod page;
#[allow(unsafe_code)]
mod pair;
mod par;
mod recursion;
mod select;
mod wakeups;

pub use groups::Again;
pub(crate) use page::wakers;
pub use pair::Pair;
pub use par::{CannotReturnFromABranch, EndOfProcess, branch, par};
pub use recursion::recursion;
pub use select::{Either, Watch, counted_arm, future_arm, guarded, select, shared_arm, watch};
use tokio::task::JoinHandle;

use crate::heap::Scope;
use crate::trace;

/// Runs a process on a tokio task of its own, with the current heap.
#[track_caller]
pub fn spawn<F>(process: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    tokio::spawn(Scope::inherited(trace::process(process)))
}
