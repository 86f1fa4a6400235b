//! Real child processes on loopback, which are killed, stalled, or just exit.
//!
//! A child is this test program again, running only `child`.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use picr::remote::{Connection, ErrorKind, Options, Portable};
use picr::{Affine, Closed, Heap, In, Out, Shared, picr};
use serde::{Deserialize, Serialize};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::support::Random;

const ROLE: &str = "PICR_TEST_CHILD";
const JOBS: u32 = 150;

picr! {
    /// Each attempt has a number of its own, which the worker reports before it answers.
    #[derive(Serialize, Deserialize)]
    struct Job { attempt: (u32, u32), started: Shared<(u32, u32), Out>, reply: Affine<u32> }

    proc worker(jobs: Shared<Job, In>) {
        while jobs?(Job { attempt: (job, attempt), started, reply }) {
            post started!(job, attempt);
            sleep(Duration::from_millis(2)).await;
            reply!(job * job);
        }
    }

    proc submit(jobs: Shared<Job, Out>, started: Shared<(u32, u32), Out>, job: u32) -> Result<u32, Closed> {
        let mut attempt = 0;
        loop {
            attempt += 1;
            alloc reply;
            jobs!(Job { attempt: (job, attempt), started, reply });
            reply?(square) else { free reply; continue; };
            free reply;
            return Ok(square);
        }
    }
}

#[test]
#[ignore = "the other tests run it as a child process"]
fn child() {
    let Ok(role) = std::env::var(ROLE) else { return };
    let (role, address) = role.split_once(' ').unwrap();
    let mut builder =
        if role.ends_with("+threads") { Builder::new_multi_thread() } else { Builder::new_current_thread() };
    builder.enable_all().build().unwrap().block_on(async {
        let socket = TcpStream::connect(address).await.unwrap();
        let options = Options::new().timeout(Duration::from_secs(60));
        match role.trim_end_matches("+threads") {
            "worker" => worker(options.connect(socket).await.unwrap()).await.unwrap(),
            "sender" => {
                let numbers: Shared<u32, Out> = options.connect(socket).await.unwrap();
                for n in 0..100 {
                    numbers.send(n).await.unwrap();
                }
            }
            "one-reply" => {
                let jobs: Shared<Affine<u32>, In> = options.connect(socket).await.unwrap();
                jobs.recv().await.unwrap().send(7).await.unwrap();
            }
            _ => panic!("no such role"),
        }
    });
}

struct Peer {
    process: Child,
    connection: Connection,
}

impl Peer {
    async fn start(role: &str, timeout: Duration, handle: impl Portable) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let process = Command::new(std::env::current_exe().unwrap())
            .args(["--ignored", "--exact", "processes::child"])
            .env(ROLE, format!("{role} {}", listener.local_addr().unwrap()))
            .stdout(Stdio::null())
            .spawn();
        let (socket, _) = listener.accept().await.unwrap();
        let connection = Options::new().timeout(timeout).offer(socket, handle).await.unwrap();
        Self { process: process.unwrap(), connection }
    }

    async fn outcome(&self) -> Result<(), ErrorKind> {
        self.connection.ended().await.map_err(|error| error.kind())
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Of five workers, two are killed and one is stalled, each when a seeded number of attempts have started.
async fn run_with_failures(seed: u64) {
    let mut random = Random(seed);
    let (jobs, queue) = Shared::new().split();
    let mut workers = Vec::new();
    for (role, seconds) in
        [("worker", 60), ("worker+threads", 60), ("worker", 3), ("worker", 60), ("worker+threads", 60)]
    {
        workers.push(Peer::start(role, Duration::from_secs(seconds), queue.clone()).await);
    }
    drop(queue);
    let moments = [(); 3].map(|()| 1 + random.below(u64::from(JOBS) - 10) as usize);

    let (started, reports) = Shared::new().split();
    let heap = Heap::new();
    let clients: JoinSet<_> = (0..JOBS).map(|job| heap.scope(submit(jobs.clone(), started.clone(), job))).collect();
    drop(started);
    let mut attempts = BTreeSet::new();
    while let Ok(attempt) = reports.recv().await {
        assert!(attempts.insert(attempt), "{attempt:?} was delivered twice, with seed {seed}");
        for victim in (0..3).filter(|&victim| moments[victim] == attempts.len()) {
            let process = &mut workers[victim].process;
            if victim == 2 && cfg!(unix) {
                let stop = format!("kill -STOP {}", process.id());
                assert!(Command::new("sh").args(["-c", &stop]).status().unwrap().success());
            } else {
                process.kill().unwrap();
            }
        }
    }
    // Only now, so that no victim can have left in good order.
    drop(jobs);
    let squares: BTreeSet<u32> = clients.join_all().await.into_iter().map(Result::unwrap).collect();
    assert_eq!(squares, (0..JOBS).map(|job| job * job).collect(), "seed {seed}");

    let stalled = if cfg!(unix) { ErrorKind::TimedOut } else { ErrorKind::Disconnected };
    let expected = [Err(ErrorKind::Disconnected), Err(ErrorKind::Disconnected), Err(stalled), Ok(()), Ok(())];
    for (index, (worker, expected)) in workers.iter().zip(expected).enumerate() {
        assert_eq!(worker.outcome().await, expected, "worker {index}, with seed {seed}");
    }
    assert_eq!(heap.stats().live, 0, "seed {seed}");
}

async fn without_hang_or_leak(run: impl Future<Output = ()>) {
    let heap = Heap::new();
    timeout(Duration::from_secs(50), heap.scope(run)).await.expect("the run hangs");
    assert_eq!(heap.stats().live, 0, "channels are left");
}

/// `PICR_SEEDS` asks for more runs.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_job_is_done_when_workers_are_killed_and_stalled() {
    let seeds: Vec<u64> = (0..std::env::var("PICR_SEEDS").map_or(3, |count| count.parse().unwrap())).collect();
    for seeds in seeds.chunks(3) {
        seeds
            .iter()
            .map(|&seed| without_hang_or_leak(run_with_failures(seed)))
            .collect::<JoinSet<()>>()
            .join_all()
            .await;
    }
}

#[tokio::test]
async fn a_killed_process_is_told_from_one_that_left() {
    without_hang_or_leak(async {
        let (jobs, queue) = Shared::<Job>::new().split();
        let mut worker = Peer::start("worker", Duration::from_secs(60), queue).await;
        worker.process.kill().unwrap();
        jobs.closed().await;
        assert_eq!(worker.outcome().await, Err(ErrorKind::Disconnected));
    })
    .await;
}

#[tokio::test]
async fn a_process_that_returns_from_main_has_sent_its_last_messages() {
    without_hang_or_leak(async {
        for flavour in ["", "+threads"] {
            let (tx, rx) = Shared::<u32>::new().split();
            let sender = Peer::start(&format!("sender{flavour}"), Duration::from_secs(60), tx).await;
            let mut all = Vec::new();
            while rx.recv_many(&mut all, 100).await > 0 {}
            assert_eq!((all, sender.outcome().await), (Vec::from_iter(0..100), Ok(())));

            let (jobs, queue) = Shared::<Affine<u32>>::new().split();
            let worker = Peer::start(&format!("one-reply{flavour}"), Duration::from_secs(60), queue).await;
            assert_eq!((jobs.ask(|reply| reply).await, worker.outcome().await), (Ok(7), Ok(())));
        }
    })
    .await;
}
