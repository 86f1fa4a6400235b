//! The protocol and its procs. Nothing here knows whether the workers are in this process.

use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, picr};
use serde::{Deserialize, Serialize};

const ATTEMPTS: u32 = 5;

/// The jobs: for each, the primes below it are to be counted.
pub fn limits() -> Vec<u32> {
    (1..=12).map(|thousands| 1000 * thousands).collect()
}

/// The work, which takes its time.
async fn count_primes(limit: u32) -> usize {
    tokio::time::sleep(Duration::from_millis(200)).await;
    (2..limit).filter(|n| (2..=n.isqrt()).all(|divisor| n % divisor != 0)).count()
}

picr! {
    #[derive(Serialize, Deserialize)]
    pub struct Job {
        limit: u32,
        reply: Affine<usize>,
    }

    /// A worker asks for the queue.
    #[derive(Serialize, Deserialize)]
    pub struct Join(pub Affine<Shared<Job, In>>);

    pub proc reception(joins: Shared<Join, In>, queue: Shared<Job, In>) {
        while joins?(Join(reply)) {
            reply!(queue);
        }
    }

    /// Each job goes to one idle worker. They all end when the coordinator has.
    pub proc worker(jobs: Shared<Job, In>) {
        while jobs?(Job { limit, reply }) {
            eprintln!("process {} counts up to {limit}", std::process::id());
            reply!(count_primes(limit).await);
        }
    }

    /// If a worker dies, its share of `reply` goes with it. So `reply` is unique again, and the job is repeated.
    proc submit(jobs: Shared<Job, Out>, limit: u32) -> Result<Option<usize>, Closed> {
        alloc reply;
        for _ in 0..ATTEMPTS {
            jobs!(Job { limit, reply });
            reply?(count) else {
                eprintln!("the job for {limit} was lost");
                continue;
            };
            free reply;
            return Ok(Some(count));
        }
        free reply;
        Ok(None)
    }

    /// Gives one line for each limit, in their order.
    pub proc coordinator(jobs: Shared<Job, Out>, limits: Vec<u32>, results: Shared<String, Out>) {
        let mut tasks = Vec::new();
        for limit in limits {
            tasks.push((limit, spawn { submit(jobs, limit) }));
        }
        for (limit, task) in tasks {
            let line = match task.await.expect("a task does not panic")? {
                Some(count) => format!("{count} primes below {limit}"),
                None => format!("no answer for {limit}"),
            };
            results!(line);
        }
    }

    proc printer(results: Shared<String, In>) {
        while results?(line) {
            println!("{line}");
        }
    }

    pub proc in_one_process() {
        new jobs;
        new results;
        { coordinator(jobs, limits(), results) }
            | { printer(results) }
            | { worker(jobs) }
            | { worker(jobs) }
            | { worker(jobs) }
    }
}
