//! The protocol and its procs. Nothing here knows whether the workers are in this process.

use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, picr};
use serde::{Deserialize, Serialize};

const JOBS: u32 = 12;
const ATTEMPTS: u32 = 5;

/// The work: counts the primes below `limit`, and takes its time.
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

    /// Each job goes to one idle worker. They all end when the coordinator has.
    pub proc worker(jobs: Shared<Job, In>) {
        while jobs?(Job { limit, reply }) {
            eprintln!("process {} counts up to {limit}", std::process::id());
            reply!(count_primes(limit).await);
        }
    }

    /// If a worker dies, its share of `reply` goes with it. So `reply` is unique again, and the job is repeated.
    proc submit(jobs: Shared<Job, Out>, limit: u32) -> Result<String, Closed> {
        alloc reply;
        for _ in 0..ATTEMPTS {
            jobs!(Job { limit, reply });
            reply?(count) else {
                eprintln!("the job for {limit} was lost");
                continue;
            };
            free reply;
            return Ok(format!("{count} primes below {limit}"));
        }
        free reply;
        Ok(format!("no answer for {limit}"))
    }

    pub proc coordinator(jobs: Shared<Job, Out>) {
        let mut tasks = Vec::new();
        for thousands in 1..=JOBS {
            tasks.push(spawn { submit(jobs, 1000 * thousands) });
        }
        for task in tasks {
            println!("{}", task.await.expect("a task does not panic")?);
        }
    }

    pub proc in_one_process() {
        new jobs;
        { coordinator(jobs) } | { worker(jobs) } | { worker(jobs) } | { worker(jobs) }
    }
}
