//! A run that has failed, and how it is told.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::panic::Location;
use std::time::Duration;

use crate::trace::{Trace, Wait, write_list};

/// Why a run has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FailureKind {
    /// Every process was waiting, and no timer was left. Or, at `max_steps`, some were in a [`Deadlock`](crate::Deadlock).
    Stuck,
    /// The program, or one of its tasks, panicked.
    Panicked,
    /// The program returned an error.
    ReturnedError,
    /// The program ended, and a channel that it had made did not.
    LeftChannelLive,
    /// The explorer gave up, at its `max_steps` or at the end of its `patience`. The run is not known to be stuck.
    GaveUp,
}

/// A run that has failed. It displays as a report: why, who waits where, how it got there, and how to replay it.
#[derive(Clone)]
pub struct Failure {
    verdict: Verdict,
    evidence: Box<Evidence>,
    seed: u64,
    /// Whether the seed has given this failure each time.
    pub(super) repeats: bool,
}

#[derive(Clone)]
pub(super) enum Verdict {
    /// With how long the explorer has waited, if some waits are not on channels.
    Stuck {
        waited: Option<Duration>,
    },
    /// Some processes are stuck, while others go on.
    Deadlock,
    Panic(String),
    TaskPanic(String),
    Error(String),
    LiveChannels {
        is_outside: bool,
    },
    OutOfSteps(u64),
    OutOfPatience(Duration),
}

impl Verdict {
    fn summarise(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stuck { .. } => write!(f, "The program is stuck."),
            Self::Deadlock => write!(f, "The program is stuck, although a timer or a loop goes on."),
            Self::Panic(description) => write!(f, "The program panicked{description}"),
            Self::TaskPanic(description) => write!(f, "A task panicked{description}"),
            Self::Error(error) => write!(f, "The program returned an error: {error}"),
            Self::LiveChannels { .. } => write!(f, "The program ended, and left a channel live."),
            Self::OutOfSteps(steps) => write!(f, "The program had not ended after {steps} steps."),
            Self::OutOfPatience(patience) => {
                write!(f, "The explorer gave up after waiting {patience:?} for something that it does not control.")
            }
        }
    }

    fn advise(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stuck { waited: Some(waited) } => writeln!(
                f,
                "There may be other waits, such as for a task or a lock, and none ended in {waited:?}. \
                 If one is for slow I/O or another thread, raise `Explorer::patience`."
            ),
            Self::TaskPanic(_) => writeln!(f, "If tasks are meant to panic, use `Explorer::allow_task_panics`."),
            Self::LiveChannels { is_outside: true } => writeln!(
                f,
                "A handle has outlived every task: it was forgotten, is in a cycle of posts, or is held outside the run."
            ),
            Self::OutOfSteps(_) => writeln!(
                f,
                "A timer or a loop may be going on beside processes that are stuck in a way that picr cannot see. \
                 If the run is only long, raise `Explorer::max_steps`."
            ),
            Self::OutOfPatience(_) => writeln!(
                f,
                "That may be I/O, another thread, a lock, or a handle that is held outside the run. \
                 If it is only slow, raise `Explorer::patience`."
            ),
            Self::Stuck { .. } | Self::Deadlock | Self::Panic(_) | Self::Error(_) | Self::LiveChannels { .. } => Ok(()),
        }
    }
}

/// How things stood when a run ended.
#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) waits: Vec<Wait>,
    live_channels: Vec<String>,
    /// Where the process was spawned.
    cancelled: Option<&'static Location<'static>>,
    /// For how long processes were held up, in all.
    delay: Duration,
    diagram: String,
    is_diagram_cut: bool,
}

impl Evidence {
    pub(super) fn of(
        trace: &Trace,
        waits: Vec<Wait>,
        cancelled: Option<&'static Location<'static>>,
        delay: Duration,
    ) -> Self {
        let live_channels = trace.live_channels();
        Self { waits, live_channels, cancelled, delay, diagram: trace.mermaid(), is_diagram_cut: trace.is_full() }
    }
}

impl Failure {
    pub(super) fn new(verdict: Verdict, evidence: Evidence, seed: u64) -> Self {
        Self { verdict, evidence: Box::new(evidence), seed, repeats: true }
    }

    /// Why it has failed.
    #[must_use]
    pub fn kind(&self) -> FailureKind {
        match self.verdict {
            Verdict::Stuck { .. } | Verdict::Deadlock => FailureKind::Stuck,
            Verdict::Panic(_) | Verdict::TaskPanic(_) => FailureKind::Panicked,
            Verdict::Error(_) => FailureKind::ReturnedError,
            Verdict::LiveChannels { .. } => FailureKind::LeftChannelLive,
            Verdict::OutOfSteps(_) | Verdict::OutOfPatience(_) => FailureKind::GaveUp,
        }
    }

    /// The seed of its run. That replays it in an explorer with the same settings, unless the report says otherwise.
    #[must_use]
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Who was waiting on which channel, longest first.
    #[must_use]
    pub fn waiting(&self) -> &[Wait] {
        &self.evidence.waits
    }

    /// The source of a Mermaid sequence diagram of the run, or of the end of a long one.
    #[must_use]
    pub fn mermaid(&self) -> &str {
        &self.evidence.diagram
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Evidence { waits, live_channels, cancelled, delay, diagram, is_diagram_cut }, seed) =
            (&*self.evidence, self.seed);
        self.verdict.summarise(f)?;
        if self.kind() == FailureKind::LeftChannelLive {
            write_list(f, live_channels)?;
        }
        write_list(f, waits)?;
        writeln!(f)?;
        if let Some(place) = cancelled {
            writeln!(f, "The explorer had cancelled the process that was spawned at {place}.")?;
        }
        if !delay.is_zero() {
            writeln!(f, "The explorer had held processes up for {delay:?} in all.")?;
        }
        self.verdict.advise(f)?;
        writeln!(f, "\n{}:\n{diagram}", if *is_diagram_cut { "Its last steps" } else { "How it got there" })?;
        if self.repeats {
            return write!(f, "To replay it, set PICR_SEED={seed}, or use `.seed({seed}).runs(1)`.");
        }
        write!(
            f,
            "Its seed, {seed}, did not repeat it, so the program depends on something that the explorer does not \
             control. The likely causes are a `tokio::select!` that is not `biased`, the order of a `HashMap`, random \
             numbers, the real clock, I/O, another thread, and state that one run leaves to the next."
        )
    }
}

/// As `Display`, since this is what `unwrap` and `?` in a test show.
impl Debug for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Error for Failure {}
