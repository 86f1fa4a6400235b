//! What the explorer needs besides: a recording of a whole thread, and which of its channels are live.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};

use super::log::{Log, lock};
use crate::location::Origin;

thread_local! {
    static THREAD_LOG: RefCell<Option<Arc<Log>>> = const { RefCell::new(None) };
}

/// The recording of whatever runs on this thread outside a scope.
pub(crate) fn thread_log() -> Option<Arc<Log>> {
    THREAD_LOG.try_with(|log| log.borrow().clone()).ok().flatten()
}

/// Counts a channel as live until it is dropped.
pub(crate) struct Entry {
    log: Weak<Log>,
    id: u64,
    thread: ThreadId,
}

impl Entry {
    pub(crate) fn new(id: u64, origin: Origin) -> Option<Self> {
        let log = thread_log()?;
        lock(&log.live_channels).live.insert(id, origin);
        Some(Self { log: Arc::downgrade(&log), id, thread: thread::current().id() })
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let Some(log) = self.log.upgrade() else { return };
        let mut live_channels = lock(&log.live_channels);
        live_channels.live.remove(&self.id);
        live_channels.has_ended_elsewhere |= thread::current().id() != self.thread;
    }
}

/// Ends the recording of a thread when it is dropped.
pub(crate) struct Recording(Option<Arc<Log>>);

impl Drop for Recording {
    fn drop(&mut self) {
        THREAD_LOG.set(self.0.take());
    }
}

pub(crate) fn record_thread(log: Arc<Log>) -> Recording {
    Recording(THREAD_LOG.replace(Some(log)))
}
