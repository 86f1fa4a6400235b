//! How long the slowest requests take, when a runtime has many more clients than cores.

use std::sync::Arc;
use std::time::Instant;

use picr::{Affine, Out, Shared};
use tokio::runtime::Builder;
use tokio::sync::{Barrier, mpsc, oneshot};

use crate::harness::{Outcome, Settings, Side, Timing, counted};

const CLIENTS: usize = 1024;
const REQUESTS_EACH: usize = 200;
const PERCENTILES: [(&str, f64); 3] = [("median", 0.5), ("99th percentile", 0.99), ("99.9th percentile", 0.999)];

trait Handle: Clone + Send + Sync + 'static {
    fn next(&self, number: u64) -> impl Future<Output = u64> + Send;
}

type PicrHandle = Shared<(u64, Affine<u64>), Out>;
type TokioHandle = mpsc::UnboundedSender<(u64, oneshot::Sender<u64>)>;

impl Handle for PicrHandle {
    async fn next(&self, number: u64) -> u64 {
        self.ask(|reply| (number, reply)).await.expect("the server replies")
    }
}

impl Handle for TokioHandle {
    async fn next(&self, number: u64) -> u64 {
        let (reply, answer) = oneshot::channel();
        self.send((number, reply)).expect("the server is running");
        answer.await.expect("the server replies")
    }
}

fn start_picr<const IS_INLINE: bool>() -> PicrHandle {
    let (handle, requests): (PicrHandle, _) = Shared::new().split();
    let server = async move {
        while let Ok((number, reply)) = requests.recv().await {
            reply.post(number + 1);
        }
    };
    drop(if IS_INLINE { picr::spawn_inline(server) } else { tokio::spawn(server) });
    handle
}

fn start_tokio() -> TokioHandle {
    let (handle, mut requests): (TokioHandle, _) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Some((number, reply)) = requests.recv().await {
            let _ = reply.send(number + 1);
        }
    });
    handle
}

/// The time of every request, in nanoseconds.
async fn client(handle: impl Handle, start: Arc<Barrier>) -> Vec<f64> {
    let mut times = Vec::with_capacity(REQUESTS_EACH);
    start.wait().await;
    for number in 0..REQUESTS_EACH as u64 {
        let asked = Instant::now();
        assert_eq!(handle.next(number).await, number + 1);
        times.push(asked.elapsed().as_secs_f64() * 1e9);
    }
    times
}

fn percentiles<H: Handle>(workers: usize, start_server: fn() -> H) -> [f64; 3] {
    let runtime = Builder::new_multi_thread().worker_threads(workers).build().expect("a runtime starts");
    let mut times = runtime.block_on(async {
        let shares = std::iter::repeat_n((start_server(), Arc::new(Barrier::new(CLIENTS))), CLIENTS);
        let clients: Vec<_> = shares.map(|(handle, start)| tokio::spawn(client(handle, start))).collect();
        let mut times = Vec::new();
        for client in clients {
            times.extend(client.await.expect("a client does not panic"));
        }
        times
    });
    PERCENTILES.map(|(_, share)| {
        let rank = (times.len() as f64 * share) as usize;
        *times.select_nth_unstable_by(rank, f64::total_cmp).1
    })
}

type Contender = (Side, &'static str, fn(usize) -> [f64; 3]);

const CONTENDERS: [Contender; 3] = [
    (Side::Picr, "`ask`, `spawn`", |workers| percentiles(workers, start_picr::<false>)),
    (Side::Picr, "`ask`, `spawn inline`", |workers| percentiles(workers, start_picr::<true>)),
    (Side::Tokio, "tokio unbounded + oneshot", |workers| percentiles(workers, start_tokio)),
];

/// An outcome for each number of workers and each percentile.
pub fn measure(settings: &Settings) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    for workers in [2, 64] {
        let case = format!("latency, {}", counted(workers, "worker"));
        if !settings.wants(&case) {
            continue;
        }
        eprintln!("{case}");
        let rounds: Vec<_> = (0..settings.rounds).map(|_| CONTENDERS.map(|(_, _, run)| run(workers))).collect();
        for (column, (percentile, _)) in PERCENTILES.iter().enumerate() {
            let timing = |(row, &(side, name, _)): (usize, &Contender)| {
                Timing::new(side, name.to_owned(), rounds.iter().map(|round| round[row][column]).collect())
            };
            let timings = CONTENDERS.iter().enumerate().map(timing).collect();
            outcomes.push(Outcome { case: format!("{case}, {percentile}"), timings });
        }
    }
    outcomes
}
