//! A seed gives its run back.

use std::process::Command;

use picr::explore::FailureKind;
use picr::{Closed, picr};

use crate::{fails, impatient, nap};

picr! {
    /// Its error tells the whole order of its events.
    proc story() -> Result<Vec<u8>, Closed> {
        new a; new b;
        for n in 0..3 { spawn { a!(n); nap(1).await; b!(10 + n); }; }
        let ((), story) = { for n in 20..25 { b!(n); } } | {
            let mut story = Vec::new();
            loop {
                select {
                    a?(n) => story.push(n),
                    b?(n) => story.push(n),
                }
            }
            story
        };
        Ok(story)
    }
}

async fn rare() -> Result<(), Vec<u8>> {
    let story = story().await.unwrap();
    if story.starts_with(&[2, 20, 1]) { Err(story) } else { Ok(()) }
}

#[test]
fn a_seed_alone_replays_its_run() {
    for first in 0..10 {
        let failure = impatient().seed(first).runs(5000).run(rare).unwrap_err();
        let replayed = impatient().seed(failure.seed()).runs(1).run(rare).unwrap_err();
        assert_eq!(replayed.to_string(), failure.to_string());
    }
}

#[test]
fn a_seed_that_does_not_repeat_its_failure_is_not_offered() {
    // It fails in its first three runs, as a program might by luck.
    let mut runs = 0;
    let failure = fails(FailureKind::ReturnedError, || {
        runs += 1;
        std::future::ready(if runs <= 3 { Err("unlucky") } else { Ok(()) })
    });
    let report = failure.to_string();
    assert!(!report.contains("To replay it"), "{report}");
    assert!(report.contains("did not repeat it") && report.contains("`tokio::select!`"), "{report}");
}

#[test]
#[ignore = "another test runs it, with a seed in its environment"]
fn one_run() {
    impatient().runs(1).run(rare).unwrap();
}

#[test]
fn the_environment_gives_the_seed() {
    let output = |seed: &str| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--ignored", "--exact", "replay::one_run"]).env("PICR_SEED", seed).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let failure = fails(FailureKind::ReturnedError, rare);
    assert!(output(&failure.seed().to_string()).contains(&failure.to_string()));
    assert!(output("seven").contains("PICR_SEED must be the number"));
}
