//! Finding a deadlock while the rest of the program runs.
//!
//! A channel counts its handles, and a suspended statement claims those that it keeps. `stuck` compares the two, as a
//! cycle collector compares reference counts, and `report` says who waits for whom.

mod report;
mod stuck;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::time::Duration;

use tokio::runtime::Handle;

use super::wait::{Wait, write_list};

const PERIOD: Duration = Duration::from_secs(1);

/// Waits until some processes can only be woken by one another. Needs the `trace` feature.
///
/// It looks once a second of tokio's time, on all threads, while the rest of the program runs. It reports a deadlock
/// if one of its processes is on the caller's runtime. Servers that only wait for their next message are none.
///
/// ```
/// # use picr_runtime as picr;
/// # async fn app() -> Result<(), picr::Closed> { Ok(()) }
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// tokio::select! {
///     result = app() => result?,
///     stuck = picr::deadlock() => return Err(stuck.into()),
/// }
/// # Ok(()) }
/// ```
///
/// # What it sees
///
/// It knows the handles that procs keep. One that it cannot see, as in plain Rust or in a collection, can hide a
/// deadlock, and never invents one. It does not see a `timeout`, a `tokio::select!` or an `abort` around a proc,
/// so it reports a cycle that only they would break.
///
/// # Panics
///
/// If it is polled outside a tokio runtime that has timers.
pub async fn deadlock() -> Deadlock {
    loop {
        tokio::time::sleep(PERIOD).await;
        if let Some(deadlock) = look() {
            return deadlock;
        }
    }
}

/// One look, from within a runtime.
pub(crate) fn look() -> Option<Deadlock> {
    let (waits, processes) = report::waits(&stuck::find(&mut || {}), Handle::current().id());
    (processes > 0).then_some(Deadlock { waits, processes })
}

/// Processes whose waits only they could end. It comes from [`deadlock`], and displays as a line for each wait.
#[derive(Clone)]
pub struct Deadlock {
    waits: Vec<Wait>,
    processes: usize,
}

impl Deadlock {
    /// Who waits for what: first those in a cycle, then those who wait for them. A `select` has a wait for each arm.
    #[must_use]
    pub fn waiting(&self) -> &[Wait] {
        &self.waits
    }
}

impl Display for Deadlock {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.processes {
            1 => write!(f, "1 process waits for itself:")?,
            processes => write!(f, "{processes} processes wait for one another:")?,
        }
        write_list(f, &self.waits)
    }
}

/// As `Display`, since this is what an error from `main` shows.
impl Debug for Deadlock {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Error for Deadlock {}
