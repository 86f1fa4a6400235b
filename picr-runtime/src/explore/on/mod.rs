//! The explorer. Each `run` has a tokio runtime of its own, with one thread and a paused clock.
//! `hooks` hold every process back until the `scheduler` gives it a turn, by its `strategy`.

mod driver;
mod failure;
pub(super) mod hooks;
mod panics;
mod run;
mod scheduler;
mod strategy;

use std::collections::HashSet;
use std::env::{self, VarError};
use std::fmt::Debug;
use std::time::Duration;

pub use failure::{Failure, FailureKind};
use run::{Doubt, Plan, Report};
use strategy::Seed;

/// Runs a program many times, each under another schedule and in virtual time. Needs the `explore` feature.
///
/// A run fails if it is stuck, panics, returns an error or leaves a channel live. The explorer varies
/// the order of branches, arms, tasks and actions. It does not control I/O or other threads.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::{Closed, Explorer, Shared};
///
/// async fn race() -> Result<(), Closed> {
///     let (sender, receiver) = Shared::new().split();
///     for number in [1, 2] {
///         let sender = sender.clone();
///         tokio::spawn(async move { sender.send(number).await });
///     }
///     assert_eq!(receiver.recv().await?, 1, "the first to be spawned need not be the first to send");
///     Ok(())
/// }
///
/// let failure = Explorer::new().run(race).unwrap_err();
/// assert!(Explorer::new().seed(failure.seed()).runs(1).run(race).is_err());
/// ```
#[derive(Clone, Debug)]
#[must_use = "an explorer does nothing until it is run"]
pub struct Explorer {
    runs: usize,
    seed: u64,
    max_steps: u64,
    patience: Duration,
    cancels: bool,
    allows_task_panics: bool,
}

impl Explorer {
    /// An explorer of 1,000 runs, which are the same each time.
    pub fn new() -> Self {
        let (max_steps, patience) = (1_000_000, Duration::from_secs(3));
        Self { runs: 1000, seed: 0, max_steps, patience, cancels: false, allows_task_panics: false }
    }

    /// How many schedules to try.
    ///
    /// # Panics
    ///
    /// If `runs` is 0, which could never fail.
    #[track_caller]
    pub fn runs(self, runs: usize) -> Self {
        assert!(runs > 0, "an explorer needs at least one run");
        Self { runs, ..self }
    }

    /// The seed of the first run, from which the others follow. [`Failure::seed`] replays that failure.
    ///
    /// If the environment variable `PICR_SEED` is set, there is one run, with its seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// In each run, also aborts one `spawn { … }` at a random step. Its peers then find it closed, so
    /// a run may return an error after that. It still must not stick, panic or leave a channel live.
    pub fn cancel_spawned(self) -> Self {
        Self { cancels: true, ..self }
    }

    /// Lets spawned tasks panic, as they do under a supervisor. A panic of the run's own future still fails it.
    pub fn allow_task_panics(self) -> Self {
        Self { allows_task_panics: true, ..self }
    }

    /// After how many steps a run is given up as endless. The default is a million.
    /// A step is one turn of a process, or one jump of the clock.
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// How long, in real time, to wait for I/O or another thread when nothing else can happen. The default is 3 s.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Runs the futures that `program` makes, one after another, on this thread.
    ///
    /// # Errors
    ///
    /// The first run that fails.
    ///
    /// # Panics
    ///
    /// In async code, since it starts runtimes of its own; and if `PICR_SEED` is not a number.
    pub fn run<F: IntoFuture<Output: Outcome>>(&self, mut program: impl FnMut() -> F) -> Result<(), Failure> {
        let (seed, runs) = seed_from_environment().map_or((self.seed, self.runs), |seed| (seed, 1));
        let mut plan =
            Plan { explorer: self, seed: Seed(seed), exempt: HashSet::new(), is_patient: false, is_paced: false };
        let mut longest = 0;
        for _ in 0..runs {
            longest = longest.max(confirmed_run(&mut plan, &mut program)?);
            plan.seed = plan.seed.next(longest);
            plan.exempt.clear();
            plan.is_paced = false;
        }
        Ok(())
    }
}

impl Default for Explorer {
    fn default() -> Self {
        Self::new()
    }
}

/// Makes one run, and repeats it for as long as its failure may be the explorer's own doing. Gives its length.
fn confirmed_run<F>(plan: &mut Plan<'_>, program: &mut impl FnMut() -> F) -> Result<u64, Failure>
where
    F: IntoFuture<Output: Outcome>,
{
    loop {
        let Report { steps, failure, noticed, doubt } = run::run(plan, program);
        let Some(failure) = failure else { return Ok(steps) };
        match doubt {
            _ if !noticed.is_empty() => plan.exempt.extend(noticed),
            Some(Doubt::Hasty) => plan.is_patient = true,
            Some(Doubt::FastClock) => plan.is_paced = true,
            None => return Err(failure),
        }
    }
}

fn seed_from_environment() -> Option<u64> {
    match env::var("PICR_SEED") {
        Err(VarError::NotPresent) => None,
        Ok(text) if text.is_empty() => None,
        text => {
            let seed = text.as_ref().ok().and_then(|text| text.trim().parse().ok());
            assert!(
                seed.is_some(),
                "PICR_SEED must be the number that a failure gave, but is {:?}",
                text.unwrap_or_default()
            );
            seed
        }
    }
}

/// What an explored program may give: `()`, or a `Result` whose error is `Debug`.
#[diagnostic::on_unimplemented(message = "an explored program must give `()` or a `Result`, not `{Self}`")]
pub trait Outcome: sealed::Outcome {}

impl Outcome for () {}
impl<T, E: Debug> Outcome for Result<T, E> {}

mod sealed {
    pub trait Outcome {
        fn into_error(self) -> Option<String>;
    }

    impl Outcome for () {
        fn into_error(self) -> Option<String> {
            None
        }
    }

    impl<T, E: super::Debug> Outcome for Result<T, E> {
        fn into_error(self) -> Option<String> {
            self.err().map(|error| format!("{error:?}"))
        }
    }
}
