//! An explorer's settings, and what an explored program may give.

use std::fmt::Debug;
use std::time::Duration;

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
    pub(super) runs: usize,
    pub(super) seed: u64,
    pub(super) max_steps: u64,
    pub(super) patience: Duration,
    pub(super) max_delay: Duration,
    pub(super) cancels: bool,
    pub(super) allows_task_panics: bool,
}

impl Explorer {
    /// An explorer of 1,000 runs, which are the same each time.
    pub fn new() -> Self {
        let (max_steps, patience) = (1_000_000, Duration::from_secs(3));
        Self {
            runs: 1000,
            seed: 0,
            max_steps,
            patience,
            max_delay: Duration::ZERO,
            cancels: false,
            allows_task_panics: false,
        }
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

    /// The seed of the first run, from which the others follow.
    /// [`Failure::seed`](super::Failure::seed) replays that failure.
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

    /// Holds processes up in virtual time, so that timers can overtake work and one another. The default is zero.
    ///
    /// A hold comes where the explorer may switch processes, and stops the whole task. Those of one run are whole
    /// milliseconds, and add up to at most `max_delay`.
    pub fn max_delay(self, max_delay: Duration) -> Self {
        Self { max_delay, ..self }
    }

    /// How long, in real time, to wait for I/O or another thread when nothing else can happen. The default is 3 s.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }
}

impl Default for Explorer {
    fn default() -> Self {
        Self::new()
    }
}

/// What an explored program may give: `()`, or a `Result` whose error is `Debug`.
#[diagnostic::on_unimplemented(message = "an explored program must give `()` or a `Result`, not `{Self}`")]
pub trait Outcome: sealed::Outcome {}

impl Outcome for () {}
impl<T, E: Debug> Outcome for Result<T, E> {}

pub(super) mod sealed {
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
