//! Three programs after the Savina actor benchmarks, each in picr and in tokio.

mod bank;
mod fork_join;
mod ring;

use crate::harness::Case;

pub fn cases() -> Vec<Case> {
    [ring::case, fork_join::case, bank::case].into_iter().flat_map(|case| [case(1), case(2)]).collect()
}
