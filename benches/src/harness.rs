//! Runs the contenders of a case in turn, round after round, so that noise falls on all alike.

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
        self.filters.iter().all(|filter| name.contains(filter))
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
    /// Gives the time taken, and a checksum of the results.
    run: Box<dyn Fn() -> (Duration, u64)>,
}

/// One job, and the programs that do it.
pub struct Case {
    name: String,
    threads: usize,
    operations: u64,
    checksum: u64,
    contenders: Vec<Contender>,
}

pub struct Timing {
    pub side: Side,
    pub name: String,
    /// The time for one operation in each round, in nanoseconds.
    samples: Vec<f64>,
}

/// The lower quartile, the median and the upper quartile.
fn quartiles(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarters| values[values.len() * quarters / 4])
}

impl Timing {
    pub fn new(side: Side, name: String, samples: Vec<f64>) -> Self {
        Self { side, name, samples }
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
        Self { name: name.into(), threads, operations, checksum, contenders: Vec::new() }
    }

    /// Adds a program that runs as a task on a new tokio runtime.
    pub fn add<F>(&mut self, side: Side, name: impl Into<String>, program: impl Fn() -> F + 'static)
    where
        F: Future<Output = u64> + Send + 'static,
    {
        let threads = self.threads;
        let run = move || {
            let mut builder = if threads == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
            let runtime = builder.worker_threads(threads).build().expect("a runtime starts");
            let program = Box::pin(program());
            let task = runtime.spawn(async {
                let start = Instant::now();
                let checksum = program.await;
                (start.elapsed(), checksum)
            });
            runtime.block_on(task).expect("a contender does not panic")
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
        let mut samples = vec![Vec::new(); self.contenders.len()];
        for _ in 0..settings.rounds {
            for (contender, samples) in self.contenders.iter().zip(&mut samples) {
                let (time, checksum) = (contender.run)();
                assert_eq!(checksum, self.checksum, "{} / {} gave a wrong result", self.name, contender.name);
                samples.push(time.as_secs_f64() * 1e9 / self.operations as f64);
            }
        }
        let timing = |(Contender { side, name, .. }, samples)| Timing { side, name, samples };
        let timings = self.contenders.into_iter().zip(samples).map(timing);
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
