//! What the explorer needs besides: a recording of a whole thread, and which of its channels are live.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};

use super::log::Log;
use super::names::Names;
use super::step::Label;
use super::wait::Goal;
use super::{Trace, lock};
use crate::closed::Origin;

thread_local! {
    static THREAD_LOG: RefCell<Option<Arc<Log>>> = const { RefCell::new(None) };
}

/// The recording of whatever runs on this thread outside a scope.
pub(super) fn thread_log() -> Option<Arc<Log>> {
    THREAD_LOG.try_with(|log| log.borrow().clone()).ok().flatten()
}

#[derive(Default)]
pub(super) struct Census {
    /// Where each was allocated.
    live: BTreeMap<u64, Origin>,
    has_ended_elsewhere: bool,
}

/// Counts a channel as live until it is dropped.
pub(super) struct Entry {
    log: Weak<Log>,
    id: u64,
    thread: ThreadId,
}

impl Entry {
    pub(super) fn new(id: u64, origin: Origin) -> Option<Self> {
        let log = thread_log()?;
        lock(&log.census).live.insert(id, origin);
        Some(Self { log: Arc::downgrade(&log), id, thread: thread::current().id() })
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let Some(log) = self.log.upgrade() else { return };
        let mut census = lock(&log.census);
        census.live.remove(&self.id);
        census.has_ended_elsewhere |= thread::current().id() != self.thread;
    }
}

/// Ends the recording of a thread when it is dropped.
pub(crate) struct Recording(Option<Arc<Log>>);

impl Drop for Recording {
    fn drop(&mut self) {
        THREAD_LOG.set(self.0.take());
    }
}

impl Trace {
    pub(crate) fn record_thread(&self) -> Recording {
        Recording(THREAD_LOG.replace(Some(Arc::clone(&self.0))))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.steps().len() == self.0.capacity
    }

    pub(crate) fn has_live_channels(&self) -> bool {
        !lock(&self.0.census).live.is_empty()
    }

    /// Once the thread has dropped all that it owns: whether something else holds a channel, or did.
    pub(crate) fn has_foreign_holder(&self) -> bool {
        self.has_live_channels() || lock(&self.0.census).has_ended_elsewhere
    }

    /// Whether anyone waits on a channel that the thread has not made during this recording.
    pub(crate) fn waits_on_foreign_channel(&self) -> bool {
        let (waiters, census) = (self.0.waiters(), lock(&self.0.census));
        waiters.iter().any(|waiter| match &waiter.goal {
            Goal::Room => false,
            Goal::Buffer(channel) | Goal::Closing(channel) | Goal::Send(channel, _) | Goal::Receive(channel, _) => {
                !census.live.contains_key(&channel.id)
            }
        })
    }

    /// A line for each.
    pub(crate) fn live_channels(&self) -> Vec<String> {
        let mut names = Names::new(&self.0.steps());
        let describe = |(&id, origin): (&u64, &Origin)| {
            let (name, (file, line, column)) = (names.channel(Label { id, name: origin.channel() }), origin.place());
            format!("`{name}` was made at {file}:{line}:{column}")
        };
        lock(&self.0.census).live.iter().map(describe).collect()
    }
}
