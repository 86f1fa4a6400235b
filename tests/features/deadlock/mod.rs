//! `picr::deadlock()`: what it finds, and what it must not report.

mod actors;
mod conversations;
mod finds;
mod never_invents;

use std::fmt::Debug;
use std::time::Duration;

use picr::Deadlock;
use tokio::runtime::Builder;

async fn nap(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}

#[derive(Debug)]
enum Outcome {
    Finished,
    Reported(Deadlock),
    Hangs,
}

/// Runs a program beside the watchdog and a heartbeat, in virtual time. The watchdog also sees what it leaves behind.
fn watch<T, E: Debug>(program: impl Future<Output = Result<T, E>>) -> Outcome {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap().block_on(async {
        tokio::spawn(async {
            loop {
                nap(300).await;
            }
        });
        let run = async {
            let _value = program.await.unwrap();
            nap(3000).await;
        };
        tokio::select! {
            () = run => Outcome::Finished,
            deadlock = picr::deadlock() => Outcome::Reported(deadlock),
            () = nap(60_000) => Outcome::Hangs,
        }
    })
}

#[track_caller]
fn reported<T, E: Debug>(program: impl Future<Output = Result<T, E>>) -> Deadlock {
    match watch(program) {
        Outcome::Reported(deadlock) => deadlock,
        outcome => panic!("it is not reported: {outcome:?}"),
    }
}

#[track_caller]
fn finishes<T, E: Debug>(program: impl Future<Output = Result<T, E>>) {
    let outcome = watch(program);
    assert!(matches!(outcome, Outcome::Finished), "{outcome:?}");
}

/// In alphabetical order.
fn processes(deadlock: &Deadlock) -> Vec<&str> {
    let names: std::collections::BTreeSet<_> = deadlock.waiting().iter().map(picr::Wait::process).collect();
    names.into_iter().collect()
}
