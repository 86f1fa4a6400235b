//! A pool of workers on two cores. A job that is not answered in time is tried again.

use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, picr};
use tokio::time::sleep;

const WORKERS: usize = 3;
const ATTEMPTS: u32 = 3;
const PATIENCE: Duration = Duration::from_millis(500);

/// The work: counts the primes below `limit`. One job stalls on its first attempt, as a remote call might.
async fn count_primes(limit: u32, attempt: u32) -> usize {
    if (limit, attempt) == (1_000, 1) {
        sleep(2 * PATIENCE).await;
    }
    (2..limit).filter(|n| (2..=n.isqrt()).all(|divisor| n % divisor != 0)).count()
}

picr! {
    struct Job {
        limit: u32,
        attempt: u32,
        reply: Affine<usize>,
    }

    /// Each job goes to one idle worker. They all end when the last client has gone.
    proc worker(jobs: Shared<Job, In>) {
        while jobs?(Job { limit, attempt, reply }) {
            select {
                count = count_primes(limit, attempt) => post reply!(count),
                closed reply => {} // The client has given up, so the worker is free for another job.
            }
        }
    }

    proc client(jobs: Shared<Job, Out>, limit: u32) -> Result<String, Closed> {
        for attempt in 1..=ATTEMPTS {
            new reply;
            jobs!(Job { limit, attempt, reply });
            select {
                reply?(count) => {
                    return Ok(format!("{count} primes below {limit} (attempt {attempt})"));
                }
                // The slow worker still holds a share, so reusing `reply` could bring a stale answer,
                // and `free reply` would not compile. The next attempt takes a new channel.
                () = sleep(PATIENCE) => {}
            }
        }
        Ok(format!("no answer for {limit}"))
    }

    proc pool() {
        new jobs;
        for _ in 0..WORKERS {
            spawn { worker(jobs) }
        }

        let mut clients = Vec::new();
        for limit in [10, 100, 1_000, 10_000] {
            clients.push(spawn { client(jobs, limit) });
        }
        for task in clients {
            println!("{}", task.await.expect("a client does not panic")?);
        }
    }
}

#[tokio::main(worker_threads = 2)]
pub(crate) async fn main() -> Result<(), Closed> {
    pool().await
}
