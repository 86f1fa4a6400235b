//! Processes within a task: `|`, `select` and recursion, and `spawn` for a task of its own.

mod arms;
mod call_tree;
mod calls;
mod groups;
mod inline;
mod inputs;
#[allow(unsafe_code)]
mod pair;
mod par;
pub(crate) mod random;
mod recursion;
mod select;
mod spawn;
mod wakeups;

pub(crate) use arms::{Arms, Found};
pub use arms::{Either, closed_arm, default_arm, future_arm, guarded};
pub use calls::{Callee, TailCall, call_stack};
pub use groups::Spawner;
#[cfg(picr_loom)]
pub use inline::inline_task;
pub use inline::spawn_inline;
pub(crate) use inputs::SharedArm;
pub use inputs::{Watch, counted_arm, shared_arm, unevaluated, watch};
pub use pair::Pair;
pub use par::{CannotReturnFromABranch, EndOfProcess, branch, par, try_par};
pub use recursion::recursion;
pub use select::select;
pub use spawn::{spawn, spawn_local};
