//! The explorer: what it finds, what it must not report, and bugs from real programs.

#[path = "../features/deadlock/actors.rs"]
mod actors;
mod deadlock;
mod delays;
mod finds;
mod goker;
mod no_false_alarm;
mod panics;
mod paper;
#[path = "../../picr-runtime/tests/support/random.rs"]
mod random;
mod replay;

use std::time::Duration;

use picr::Explorer;
use picr::explore::{Failure, FailureKind, Outcome};

/// For programs that use no thread, and so need not be waited for.
fn impatient() -> Explorer {
    Explorer::new().patience(Duration::ZERO)
}

#[track_caller]
fn fails<F: IntoFuture<Output: Outcome>>(kind: FailureKind, program: impl FnMut() -> F) -> Failure {
    let failure = impatient().run(program).expect_err("no run failed");
    assert_eq!(failure.kind(), kind, "{failure}");
    failure
}

async fn nap(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}
