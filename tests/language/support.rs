//! What the test programs share.

use std::num::ParseIntError;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use picr::Closed;

/// An application's error type.
#[derive(Debug, PartialEq)]
pub enum Fault {
    Closed(&'static str),
    Parse,
}

impl From<Closed> for Fault {
    fn from(closed: Closed) -> Self {
        Self::Closed(closed.channel().unwrap_or("unnamed"))
    }
}

impl From<ParseIntError> for Fault {
    fn from(_: ParseIntError) -> Self {
        Self::Parse
    }
}

/// Events in the order in which they happened.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub fn note(&self, event: impl ToString) {
        self.0.lock().unwrap().push(event.to_string());
    }

    pub fn events(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }
}

/// Waits for some ticks of the paused clock.
pub async fn ticks(count: u64) {
    tokio::time::sleep(Duration::from_millis(count)).await;
}

/// Declares tests that run a process with [`run`](crate::run::run) and compare its result.
macro_rules! outcomes {
    ($($name:ident: $process:expr => $expected:expr;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            assert_eq!($crate::run::run($process).await.map_err($crate::support::Fault::from), $expected);
        }
    )*};
}

/// As [`outcomes`], for a proc that takes a [`Log`]. Its events are compared too.
macro_rules! histories {
    ($($name:ident: $process:ident => $expected:expr, $events:expr;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            let log = $crate::support::Log::default();
            let lent = log.clone();
            let result = $crate::run::run(async move { $process(&lent).await }).await;
            assert_eq!(result.map_err($crate::support::Fault::from), $expected);
            assert_eq!(log.events(), $events);
        }
    )*};
}

pub(crate) use {histories, outcomes};
