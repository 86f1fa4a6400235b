//! How long requests take at a fixed rate, from when each was due. So the wait for a thread counts too.

use std::time::{Duration, Instant};

use picr::{Affine, Out, Shared};
use tokio::runtime::Builder;
use tokio::sync::{mpsc, oneshot};

use crate::harness::{Outcome, Settings, Side, Timing, percentile};
use crate::load::{Store, Work};

const CLIENTS: u32 = 64;
const RUN: Duration = Duration::from_millis(40);
/// Requests a millisecond. With 1 µs of work each, two threads manage about 1,400.
const RATES: [u32; 2] = [400, 1000];
const PERCENTILES: [(&str, f64); 2] = [("median", 0.5), ("99th percentile", 0.99)];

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
    let ((handle, requests), mut store): ((PicrHandle, _), _) = (Shared::new().split(), Store::new());
    let server = async move {
        while let Ok((number, reply)) = requests.recv().await {
            reply.post(store.next(number));
        }
    };
    drop(if IS_INLINE { picr::spawn_inline(server) } else { tokio::spawn(server) });
    handle
}

fn start_tokio() -> TokioHandle {
    let ((handle, mut requests), mut store): ((TokioHandle, _), _) = (mpsc::unbounded_channel(), Store::new());
    tokio::spawn(async move {
        while let Some((number, reply)) = requests.recv().await {
            let _ = reply.send(store.next(number));
        }
    });
    handle
}

/// The time from when each request was due until its reply, in nanoseconds.
async fn client(handle: impl Handle, first: Instant, period: Duration, work: Work) -> Vec<f64> {
    let requests = RUN.div_duration_f64(period) as u32;
    let mut times = Vec::with_capacity(requests as usize);
    for number in 0..requests {
        let due = first + period * number;
        // Tokio's timers count whole milliseconds.
        while Instant::now() < due {
            tokio::task::yield_now().await;
        }
        assert_eq!(handle.next(number.into()).await, u64::from(number) + 1);
        times.push(due.elapsed().as_secs_f64() * 1e9);
        work.run();
    }
    times
}

fn percentiles<H: Handle>(rate: u32, start_server: fn() -> H) -> [f64; 2] {
    let ([_, _, work, _], gap) = (Work::levels(), Duration::from_millis(1) / rate);
    let runtime = Builder::new_multi_thread().worker_threads(2).enable_time().build().expect("a runtime starts");
    let mut times = runtime.block_on(async {
        let (handle, start) = (start_server(), Instant::now() + Duration::from_millis(2));
        let spawn = |index: u32| tokio::spawn(client(handle.clone(), start + gap * index, gap * CLIENTS, work));
        let mut times = Vec::new();
        for client in (0..CLIENTS).map(spawn).collect::<Vec<_>>() {
            times.push(client.await.expect("a client does not panic"));
        }
        times.concat()
    });
    PERCENTILES.map(|(_, share)| percentile(&mut times, share))
}

type Contender = (Side, &'static str, fn(u32) -> [f64; 2]);

const CONTENDERS: [Contender; 3] = [
    (Side::Picr, "`ask`, `spawn inline`", |rate| percentiles(rate, start_picr::<true>)),
    (Side::Picr, "`ask`, `spawn`", |rate| percentiles(rate, start_picr::<false>)),
    (Side::Tokio, "tokio", |rate| percentiles(rate, start_tokio)),
];

/// An outcome for each rate and each percentile.
pub fn measure(settings: &Settings) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    for rate in RATES {
        let case = format!("latency, {} million a second", f64::from(rate) / 1000.0);
        if !settings.wants(&case) {
            continue;
        }
        eprintln!("{case}");
        let rounds: Vec<_> = (0..settings.rounds).map(|_| CONTENDERS.map(|(_, _, run)| run(rate))).collect();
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
