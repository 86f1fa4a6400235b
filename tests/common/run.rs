//! Runs a process on a heap of its own, and checks what every process must satisfy.

use std::time::Duration;

use picr::{Heap, Stats};

/// With paused time, the clock gets this far only when every task is stuck.
const FOREVER: Duration = Duration::from_secs(1_000_000);

/// Runs a process on a task, so it must be `Send`. It must end, and give every channel back.
pub async fn run_counted<T: Send + 'static>(process: impl Future<Output = T> + Send + 'static) -> (T, Stats) {
    run_on(&Heap::new(), process).await
}

/// As [`run_counted`], on the given heap.
pub async fn run_on<T: Send + 'static>(heap: &Heap, process: impl Future<Output = T> + Send + 'static) -> (T, Stats) {
    let task = tokio::spawn(heap.scope(process));
    let value = tokio::time::timeout(FOREVER, task).await.expect("the process is stuck").unwrap();
    // The clock moves only once the tasks that the process spawned have nothing left to do.
    tokio::time::sleep(FOREVER).await;
    assert_eq!(heap.stats().live, 0, "channels are still held");
    (value, heap.stats())
}

/// As [`run_counted`], without the counts.
pub async fn run<T: Send + 'static>(process: impl Future<Output = T> + Send + 'static) -> T {
    run_counted(process).await.0
}

/// Whether a process blocks for ever.
pub async fn is_stuck(process: impl Future) -> bool {
    tokio::time::timeout(FOREVER, process).await.is_err()
}
