//! Runs the contenders of a case in turn, round after round, so that noise falls on all alike.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use picr::Closed;
use tokio::runtime::Builder;
use tokio::task::JoinHandle;

/// What the command line asks for.
pub struct Settings {
    pub filters: Vec<String>,
    pub rounds: usize,
}

impl Settings {
    pub fn wants(&self, name: &str) -> bool {
        self.filters.iter().all(|filter| filter.split(" or ").any(|part| name.contains(part)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Picr,
    Tokio,
    Peer,
    /// Shown for comparison: it does the job in another shape.
    Context,
    /// Not a rival: it does less than the job.
    Floor,
}

struct Contender {
    side: Side,
    name: String,
    run: Box<dyn Fn() -> Run>,
}

struct Run {
    time: Duration,
    checksum: u64,
    lateness: Vec<f64>,
}

/// How late each tick of a 1 ms timer is, in nanoseconds, until the first after `stop`.
async fn watch_timer(stop: Arc<AtomicBool>) -> Vec<f64> {
    let (mut ticks, mut lateness) = (tokio::time::interval(Duration::from_millis(1)), Vec::new());
    loop {
        let late = ticks.tick().await.elapsed();
        lateness.push(late.as_secs_f64() * 1e9);
        if stop.load(Relaxed) && late < 3 * ticks.period() {
            return lateness;
        }
    }
}

/// One job, and the programs that do it.
pub struct Case {
    name: String,
    threads: usize,
    operations: u64,
    checksum: u64,
    has_timer: bool,
    contenders: Vec<Contender>,
}

pub struct Timing {
    pub side: Side,
    pub name: String,
    /// The time for one operation in each round, in nanoseconds.
    samples: Vec<f64>,
    /// The 99th percentile of the timer's lateness over all rounds, in nanoseconds.
    pub lateness: Option<f64>,
}

pub fn percentile(values: &mut [f64], share: f64) -> f64 {
    *values.select_nth_unstable_by((values.len() as f64 * share) as usize, f64::total_cmp).1
}

/// The lower quartile, the median and the upper quartile.
fn quartiles(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> = values.collect();
    [0.25, 0.5, 0.75].map(|share| percentile(&mut values, share))
}

impl Timing {
    pub fn new(side: Side, name: String, samples: Vec<f64>) -> Self {
        Self { side, name, samples, lateness: None }
    }

    pub fn median(&self) -> f64 {
        quartiles(self.samples.iter().copied())[1]
    }

    /// Half the interquartile range, as a fraction of the median.
    pub fn spread(&self) -> f64 {
        let [lower, median, upper] = quartiles(self.samples.iter().copied());
        (upper - lower) / 2.0 / median
    }

    /// How many times faster this is. It compares round by round, because a machine's speed drifts.
    pub fn lead_over(&self, rival: &Self) -> f64 {
        quartiles(rival.samples.iter().zip(&self.samples).map(|(theirs, ours)| theirs / ours))[1]
    }
}

pub struct Outcome {
    pub case: String,
    pub timings: Vec<Timing>,
}

impl Case {
    /// Every contender must do `operations` operations, and give `checksum`.
    pub fn new(name: impl Into<String>, threads: usize, operations: u64, checksum: u64) -> Self {
        Self { name: name.into(), threads, operations, checksum, has_timer: false, contenders: Vec::new() }
    }

    /// Runs a timer task beside each contender that is added from now on.
    pub fn with_timer(self) -> Self {
        Self { has_timer: true, ..self }
    }

    /// Adds a program that runs as a task on a new tokio runtime.
    pub fn add<F>(&mut self, side: Side, name: impl Into<String>, program: impl Fn() -> F + 'static)
    where
        F: Future<Output = u64> + Send + 'static,
    {
        let Self { threads, has_timer, .. } = *self;
        let run = move || {
            let mut builder = if threads == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
            if has_timer {
                builder.enable_time();
            }
            let runtime = builder.worker_threads(threads).build().expect("a runtime starts");
            let (program, stop) = (Box::pin(program()), Arc::new(AtomicBool::new(false)));
            let timer = has_timer.then(|| runtime.spawn(watch_timer(Arc::clone(&stop))));
            let task = runtime.spawn(async {
                let start = Instant::now();
                let checksum = program.await;
                (start.elapsed(), checksum)
            });
            let (time, checksum) = runtime.block_on(task).expect("a contender does not panic");
            stop.store(true, Relaxed);
            let lateness = timer.map(|timer| runtime.block_on(timer).expect("the timer does not panic"));
            Run { time, checksum, lateness: lateness.unwrap_or_default() }
        };
        self.contenders.push(Contender { side, name: name.into(), run: Box::new(run) });
    }

    /// Adds a program that is written with `picr!`.
    pub fn add_proc<F>(&mut self, name: &str, program: impl Fn() -> F + 'static)
    where
        F: Future<Output = Result<u64, Closed>> + Send + 'static,
    {
        self.add(Side::Picr, name, move || program().map(|checksum| checksum.expect("no action is closed")));
    }

    /// Keeps the contenders whose `case / name` is wanted.
    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.contenders.retain(|contender| is_wanted(&format!("{} / {}", self.name, contender.name)));
    }

    pub fn run(mut self, settings: &Settings) -> Option<Outcome> {
        self.retain(|name| settings.wants(name));
        self.contenders.first()?;
        eprintln!("{}", self.name);
        let mut runs: Vec<Vec<Run>> = self.contenders.iter().map(|_| Vec::new()).collect();
        for _ in 0..settings.rounds {
            for (contender, runs) in self.contenders.iter().zip(&mut runs) {
                let run = (contender.run)();
                assert_eq!(run.checksum, self.checksum, "{} / {} gave a wrong result", self.name, contender.name);
                runs.push(run);
            }
        }
        let timing = |(Contender { side, name, .. }, runs): (Contender, Vec<Run>)| {
            let samples = runs.iter().map(|run| run.time.as_secs_f64() * 1e9 / self.operations as f64).collect();
            let mut ticks: Vec<f64> = runs.into_iter().flat_map(|run| run.lateness).collect();
            Timing { side, name, samples, lateness: self.has_timer.then(|| percentile(&mut ticks, 0.99)) }
        };
        let timings = self.contenders.into_iter().zip(runs).map(timing);
        Some(Outcome { case: self.name, timings: timings.collect() })
    }
}

/// Runs each future on a task of its own, and adds up their results.
pub async fn sum_of_tasks<F: Future<Output = u64> + Send + 'static>(futures: impl Iterator<Item = F>) -> u64 {
    let mut sum = 0;
    for task in futures.map(tokio::spawn).collect::<Vec<_>>() {
        sum += task.await.expect("a task does not panic");
    }
    sum
}

/// Adds up the results of spawned processes.
pub async fn sum_of(processes: Vec<JoinHandle<Result<u64, Closed>>>) -> Result<u64, Closed> {
    let mut sum = 0;
    for process in processes {
        sum += process.await.expect("a process does not panic")?;
    }
    Ok(sum)
}

/// `0 + 1 + … + (count - 1)`.
pub const fn sum_below(count: u64) -> u64 {
    count * (count - 1) / 2
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
