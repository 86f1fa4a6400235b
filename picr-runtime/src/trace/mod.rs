//! The public face of the `trace` feature. `hooks::trace` records, and `mermaid` and `wait` present.
//! `deadlock` needs no recording.

mod deadlock;
mod mermaid;
mod names;
mod wait;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

#[cfg(feature = "explore")]
pub(crate) use deadlock::look;
pub use deadlock::{Deadlock, deadlock};
pub use wait::Wait;
#[cfg(feature = "explore")]
pub(crate) use wait::write_list;

use crate::hooks::Process;
use crate::hooks::trace::log::Log;
#[cfg(feature = "explore")]
use crate::{
    hooks::trace::live_channels::{Recording, record_thread},
    hooks::trace::log::{Goal, Label, lock},
    location::Origin,
};

/// A recording of what some processes do, and of what they are waiting for. Clones refer to the
/// same recording. Needs the `trace` feature.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::{Shared, Trace};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
/// let trace = Trace::new();
/// let (sender, receiver) = Shared::<u32>::new().split();
/// tokio::spawn(trace.scope("producer", async move { sender.send(7).await }));
/// trace.scope("consumer", receiver.recv()).await?;
/// assert!(trace.mermaid().contains("p0->>p1: channel"));
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Trace(Arc<Log>);

impl Trace {
    /// A recording that keeps every step.
    #[must_use]
    pub fn new() -> Self {
        Self::with_capacity(usize::MAX)
    }

    /// A recording that keeps only the last `steps` steps, for a program that runs for long.
    /// [`waiting`](Self::waiting) is complete whatever the capacity.
    #[must_use]
    pub fn with_capacity(steps: usize) -> Self {
        Self(Arc::new(Log::new(steps)))
    }

    /// Runs `future` as a process of this recording, with its branches and its `spawn { … }`s.
    /// `name` is what it is called outside a proc.
    ///
    /// A task that is in no scope is recorded when it acts on a channel that was allocated in one.
    pub fn scope<F: IntoFuture>(&self, name: &str, future: F) -> impl Future<Output = F::Output> + use<F> {
        Process::recorded(Arc::clone(&self.0), name, future.into_future())
    }

    /// The steps so far, as the source of a Mermaid sequence diagram.
    #[must_use]
    pub fn mermaid(&self) -> String {
        mermaid::diagram(&self.0.steps())
    }

    /// Who is waiting for what at this moment, longest first. A future that has been dropped, as by
    /// a timeout that owns it, waits for nothing.
    #[must_use]
    pub fn waiting(&self) -> Vec<Wait> {
        wait::list(&self.0.steps(), &self.0.waiters())
    }
}

impl Default for Trace {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Trace {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").finish_non_exhaustive()
    }
}

/// What the explorer asks of a run.
#[cfg(feature = "explore")]
impl Trace {
    pub(crate) fn record_thread(&self) -> Recording {
        record_thread(Arc::clone(&self.0))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.steps().len() == self.0.capacity
    }

    pub(crate) fn has_live_channels(&self) -> bool {
        !lock(&self.0.live_channels).live.is_empty()
    }

    /// Once the thread has dropped all that it owns: whether something else holds a channel, or did.
    pub(crate) fn has_foreign_holder(&self) -> bool {
        self.has_live_channels() || lock(&self.0.live_channels).has_ended_elsewhere
    }

    /// Whether anyone waits on a channel that the thread has not made during this recording.
    pub(crate) fn waits_on_foreign_channel(&self) -> bool {
        let (waiters, live_channels) = (self.0.waiters(), lock(&self.0.live_channels));
        let is_foreign = |channel: Label| !live_channels.live.contains_key(&channel.id);
        waiters.iter().any(|waiter| match &waiter.goal {
            Goal::Reply(_, request) if is_foreign(request.act.channel) => true,
            goal => goal.channel().is_some_and(is_foreign),
        })
    }

    /// A line for each.
    pub(crate) fn live_channels(&self) -> Vec<String> {
        let mut names = names::Names::new(&self.0.steps());
        let describe = |(&id, origin): (&u64, &Origin)| {
            let (name, (file, line, column)) = (names.channel(Label { id, name: origin.channel() }), origin.place());
            format!("`{name}` was made at {file}:{line}:{column}")
        };
        lock(&self.0.live_channels).live.iter().map(describe).collect()
    }
}
