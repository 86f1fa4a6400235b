//! Which panics fail a run.

use std::panic::catch_unwind;
use std::time::Duration;

use picr::explore::{FailureKind, Outcome};
use picr::{Affine, Closed, Explorer, In, Shared, picr};
use tokio::task::{LocalSet, spawn_blocking, spawn_local};

use crate::nap;

fn patient() -> Explorer {
    Explorer::new().runs(3).patience(Duration::from_secs(60))
}

#[track_caller]
fn a_task_panics<F: IntoFuture<Output: Outcome>>(mut program: impl FnMut() -> F) {
    let failure = patient().run(&mut program).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Panicked, "{failure}");
    assert!(failure.to_string().starts_with("A task panicked at tests/explore/panics.rs"), "{failure}");
    patient().allow_task_panics().run(program).unwrap();
}

fn divide(by: u32) -> u32 {
    100 / by
}

picr! {
    proc divider(requests: Shared<(u32, Affine<Option<u32>>), In>) {
        while requests?(by, reply) {
            let quotient = catch_unwind(|| divide(by)).ok();
            nap(1).await;
            reply!(quotient);
        }
    }

    proc fails_in_a_branch() {
        { nap(1).await; divide(0); } | { nap(2).await; }
    }
}

#[test]
fn a_panic_in_a_blocking_task_fails_the_run_even_after_the_program_has_ended() {
    a_task_panics(|| async { drop(spawn_blocking(|| divide(0)).await) });
    a_task_panics(|| async {
        spawn_blocking(|| {
            std::thread::sleep(Duration::from_millis(20));
            divide(0)
        });
    });
}

#[test]
fn a_panic_in_a_local_task_fails_the_run() {
    let late = || async {
        nap(5).await;
        divide(0)
    };
    a_task_panics(|| async { LocalSet::new().run_until(async { drop(spawn_local(late()).await) }).await });
    a_task_panics(|| async { drop(spawn_local(late())) });
}

#[test]
fn a_panic_in_a_branch_of_a_tokio_task_fails_the_run() {
    a_task_panics(|| async { drop(tokio::spawn(fails_in_a_branch()).await) });
}

#[test]
fn a_panic_that_a_server_catches_is_no_failure() {
    let ask = async |start: fn(Shared<_, In>)| -> Result<(), Closed> {
        let (server, requests) = Shared::new().split();
        start(requests);
        assert_eq!(server.ask(|reply| (0, reply)).await?, None);
        Ok(())
    };
    patient().run(|| ask(|requests| drop(tokio::spawn(divider(requests))))).unwrap();
    patient().run(|| ask(|requests| drop(spawn_local(divider(requests))))).unwrap();
    patient().run(|| ask(|requests| drop(picr::spawn_inline(divider(requests))))).unwrap();
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "an optimised build has no frame for `catch_unwind`")]
fn a_panic_that_is_caught_in_a_task_with_no_channel_is_no_failure() {
    let attempt = || catch_unwind(|| divide(0)).is_err();
    patient().run(|| async move { tokio::spawn(async move { attempt() }).await }).unwrap();
    patient().run(|| async move { spawn_blocking(attempt).await }).unwrap();
}

#[test]
fn a_task_that_catches_one_panic_still_fails_by_the_next() {
    a_task_panics(|| async { drop(tokio::spawn(async { catch_unwind(|| divide(0)).unwrap() }).await) });
}

#[test]
fn a_blocking_task_that_never_ends_is_waited_for_only_once() {
    let mut keep_blocked = Vec::new();
    let program = || {
        let (sender, receiver) = std::sync::mpsc::channel::<()>();
        keep_blocked.push(sender);
        async { drop(spawn_blocking(move || receiver.recv())) }
    };
    Explorer::new().runs(20).patience(Duration::from_millis(50)).run(program).unwrap();
}
