//! The user's view of a running connection.

use std::fmt::{self, Debug, Formatter};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::task::Waker;

use tokio::sync::watch;

use super::error::Error;
use super::state::Phase;

/// What a connection's task shares with its users.
pub(super) struct Status {
    error: OnceLock<Error>,
    requested: Mutex<Phase>,
    pub(super) ports: AtomicUsize,
    /// Set at the end, as in `ConnectionState`.
    pub(super) has_overfilled: AtomicBool,
    pub(super) control: Waker,
}

impl Status {
    pub(super) fn requested(&self) -> Phase {
        *self.requested.lock().unwrap_or_else(PoisonError::into_inner)
    }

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
        let status = Arc::new(Status {
            error: OnceLock::new(),
            requested: Mutex::new(Phase::Open),
            ports: AtomicUsize::new(0),
            has_overfilled: AtomicBool::new(false),
            control,
        });
        let (runner, running) = watch::channel(());
        (Self { status: status.clone(), running }, status, runner)
    }

    /// The failure that ended the connection, if one has.
    ///
    /// It is set before any handle is closed on its account. [`Closed::cause`](crate::Closed::cause) tells of
    /// one channel, and also of failures that end no connection.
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
    /// If the connection failed. Also if a message of this side's was dropped on its way, and had no reply to
    /// say so: it could not cross, or a connection further on had closed.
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
    /// Each side's completed sends are still delivered, if need be beyond their channel's bound, and later
    /// ones fail. Messages that were lent to this side and not taken go back.
    ///
    /// # Errors
    /// If the connection has failed, or the peer does not finish within the timeout.
    ///
    /// # Cancellation
    /// Once it has been polled, the connection goes on closing.
    pub async fn close(&self) -> Result<(), Error> {
        self.request(Phase::Leaving);
        self.ended().await
    }

    /// Takes no more requests on the served handle, lets the open ones finish, and waits for the end.
    ///
    /// A request that has not been received, and has no place in the channel's buffer, fails with
    /// [`Draining`](super::ErrorKind::Draining). Messages with no reply are delivered. It waits for as long
    /// as the handles in the other requests are held, so give it a timeout if one may be kept.
    ///
    /// # Errors
    /// As for [`ended`](Self::ended).
    ///
    /// # Cancellation
    /// Once it has been polled, dropping it [closes](Self::close) what is left.
    pub fn drain(&self) -> impl Future<Output = Result<(), Error>> + Send + use<> {
        let connection = self.clone();
        async move {
            connection.request(Phase::Draining);
            connection.ended_or_closed().await
        }
    }

    /// Like `ended`, and leaves if it is cancelled.
    pub(super) async fn ended_or_closed(&self) -> Result<(), Error> {
        struct LeaveOnDrop<'a>(&'a Connection);

        impl Drop for LeaveOnDrop<'_> {
            fn drop(&mut self) {
                self.0.request(Phase::Leaving);
            }
        }

        let _guard = LeaveOnDrop(self);
        self.ended().await
    }

    pub(super) fn request(&self, phase: Phase) {
        let mut requested = self.status.requested.lock().unwrap_or_else(PoisonError::into_inner);
        *requested = phase.max(*requested);
        drop(requested);
        self.status.control.wake_by_ref();
    }

    pub(super) fn has_overfilled(&self) -> bool {
        self.status.has_overfilled.load(Ordering::Relaxed)
    }

    /// How many ports the two sides have open. Each carries one handle at a time, and is kept for the
    /// next, so this follows the most handles that have lately been in use at once.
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
