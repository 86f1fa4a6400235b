//! The processes of the section "Consistency" and of the conclusion.

use std::time::Duration;

use picr::{Affine, Closed, Heap, Out, Shared, Unique, picr};
use tokio::time::sleep;

use crate::run::{is_stuck, run, run_counted};

picr! {
    proc consistency(a: Shared<Affine<()>>, u: Unique<()>, steps: &mut Vec<&'static str>) {
        { a!(u) } | {
            a?(x);
            steps.push("received the share");
            u?();
            steps.push("reached the tail");
            { free u } | { a!(x) }
        }
    }

    /// The delays decide which of the two outputs the third process meets.
    proc conclusion(first: Duration, second: Duration, freed: &mut bool) {
        new c: Shared<Shared<()>>;
        new d1;
        new d2;
        alloc x;
        { sleep(first).await; c!(d1); d1!(); nil }
            | { sleep(second).await; c!(d2); nil }
            | { c?(y); y?(); free x; *freed = true; }
    }

    proc contribute(c: Affine<u8, Out>, value: u8) { c!(value) }

    proc modalities() -> Result<u8, Closed> {
        alloc c;
        let (sum, (), ()) = { c?(a); c?(b); free c; a + b } | { contribute(c, 1) } | { contribute(c, 2) };
        Ok(sum)
    }
}

#[tokio::test(start_paused = true)]
async fn the_suspicious_tail_of_the_consistency_example_never_runs() {
    let heap = Heap::new();
    let mut steps = Vec::new();
    assert!(is_stuck(heap.scope(async { consistency(Shared::new(), Unique::new(), &mut steps).await })).await);
    assert_eq!(steps, ["received the share"]);
    assert_eq!((heap.stats().allocated, heap.stats().live), (2, 0));
}

/// Whether `x` was freed, and the channel on which the process first stopped.
async fn race(first: u64, second: u64) -> (bool, Option<&'static str>) {
    let ((freed, end), stats) = run_counted(async move {
        let mut freed = false;
        let end = conclusion(Duration::from_secs(first), Duration::from_secs(second), &mut freed).await;
        (freed, end)
    })
    .await;
    assert_eq!(stats.allocated, 4);
    (freed, end.unwrap_err().channel())
}

#[tokio::test(start_paused = true)]
async fn the_conclusion_frees_only_if_it_meets_the_first_process() {
    assert_eq!(race(1, 2).await, (true, Some("c")));
    assert_eq!(race(2, 1).await, (false, Some("y")));
}

#[tokio::test(start_paused = true)]
async fn two_output_shares_both_reach_the_owner() {
    assert_eq!(run(modalities()).await, Ok(3));
}
