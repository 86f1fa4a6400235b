//! The user's view of a running connection.

use std::fmt::{self, Debug, Formatter};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::Waker;

use tokio::sync::watch;

use super::error::Error;

pub(super) struct Status {
    error: OnceLock<Error>,
    pub(super) ports: AtomicUsize,
    pub(super) should_leave: AtomicBool,
    pub(super) control: Waker,
}

impl Status {
    /// The first error is the one that is kept.
    pub(super) fn fail(&self, outcome: &Result<(), Error>) {
        if let Err(error) = outcome {
            self.error.get_or_init(|| error.clone());
        }
    }
}

/// A running connection, from [`Options::offer`](super::Options::offer) or [`Options::open`](super::Options::open).
///
/// A connection lasts while either side holds a handle that has crossed it. Dropping this does not
/// end it, and clones refer to the same connection.
#[derive(Clone)]
pub struct Connection {
    status: Arc<Status>,
    running: watch::Receiver<()>,
}

impl Connection {
    pub(super) fn new(control: Waker) -> (Self, Arc<Status>, watch::Sender<()>) {
        let (ports, should_leave) = (AtomicUsize::new(0), AtomicBool::new(false));
        let status = Arc::new(Status { error: OnceLock::new(), ports, should_leave, control });
        let (runner, running) = watch::channel(());
        (Self { status: status.clone(), running }, status, runner)
    }

    /// The failure that ended the connection, if one has.
    ///
    /// It is set before any handle is closed. So after a [`Closed`](crate::Closed), `None` means that
    /// the holders on the other side went away in good order.
    #[must_use]
    pub fn error(&self) -> Option<Error> {
        self.status.error.get().cloned()
    }

    /// Waits until the connection has ended, and holds no channel any more.
    ///
    /// `Ok` means that every message that was sent has reached the other side's channel, unless that
    /// had no receiver left.
    ///
    /// # Errors
    /// The same as [`error`](Self::error).
    ///
    /// # Cancellation
    /// It has no effect on the connection.
    pub async fn ended(&self) -> Result<(), Error> {
        // Nothing is ever sent, so this ends when the driver has gone.
        let _ = self.running.clone().changed().await;
        self.error().map_or(Ok(()), Err)
    }

    /// Leaves in good order, as if every handle that has crossed had been dropped, and waits for the end.
    ///
    /// Messages that are queued for the peer's channels are sent, and those that were lent to this
    /// side and not taken go back.
    ///
    /// # Errors
    /// If the connection has failed, or the peer does not finish within the timeout.
    ///
    /// # Cancellation
    /// Once it has been polled, the connection goes on closing.
    pub async fn close(&self) -> Result<(), Error> {
        self.leave();
        self.ended().await
    }

    pub(super) fn leave(&self) {
        self.status.should_leave.store(true, Ordering::Relaxed);
        self.status.control.wake_by_ref();
    }

    /// How many ports the two sides have opened. Each carries one handle at a time, and is kept for
    /// the next, so this follows the most handles that were ever in use at once.
    #[must_use]
    pub fn ports(&self) -> usize {
        self.status.ports.load(Ordering::Relaxed)
    }
}

impl Debug for Connection {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("ports", &self.ports()).field("error", &self.error()).finish()
    }
}
