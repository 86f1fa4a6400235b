//! The hooks with the feature: `channel` and `probes` observe, `step` emits events, `log` records,
//! and `mermaid` and `wait` present.

#[cfg(feature = "explore")]
mod census;
mod channel;
mod log;
mod mermaid;
mod names;
mod probes;
mod process;
mod step;
mod wait;

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

pub(crate) use channel::{Tag, allocated, freed, revised, used};
use log::Log;
pub(crate) use probes::{AllocProbe, Letter, ReceiveProbe, SendProbe, WaitProbe, posted, unsent};
pub(crate) use process::{Process, process};
pub use wait::Wait;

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

/// A number that no other process, channel or wait has. Later ones are greater.
fn serial() -> u64 {
    use std::sync::atomic::{AtomicU64, Ordering};
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Nothing that can panic runs under these locks. They are std's under loom too.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
