//! The life of one channel: allocation, revisions and the end.

use std::sync::{Arc, Mutex, OnceLock};

use super::log::{Act, Label, Log, Message, Step, lock, report_release, serial};
use super::process::current_participant;
use crate::location::Origin;

/// The part of a `Chan` that says which channel it is now.
pub(crate) struct Tag(Mutex<Option<Arc<Channel>>>);

impl Tag {
    pub(crate) const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// The `Chan` is about to return to the pool.
    pub(crate) fn clear(&self) {
        // Dropped after the unlock, since it calls the subscriber.
        let _channel = lock(&self.0).take();
    }

    pub(crate) fn channel(&self) -> Arc<Channel> {
        lock(&self.0).clone().expect("a channel is tagged when it is allocated")
    }

    pub(crate) fn weak_token(&self) -> WeakToken {
        WeakToken { _counted: Arc::clone(&self.channel().weak_token) }
    }

    pub(crate) fn has_weak_handle(&self) -> bool {
        lock(&self.0).as_ref().is_some_and(|channel| Arc::strong_count(&channel.weak_token) > 1)
    }

    pub(crate) fn is_forced(&self) -> bool {
        lock(&self.0).as_ref().is_some_and(|channel| lock(&channel.history).is_forced)
    }

    pub(crate) fn permits(&self) -> Vec<usize> {
        lock(&self.0).as_ref().map(|channel| lock(&channel.permits).clone()).unwrap_or_default()
    }

    pub(crate) fn allocated(&self, origin: Origin) {
        let (log, history) = (current_participant(origin).1, Mutex::default());
        let id = serial();
        let channel = Arc::new(Channel {
            id,
            name: OnceLock::new(),
            allocated_at: origin,
            log,
            history,
            weak_token: Arc::default(),
            permits: Mutex::default(),
            #[cfg(feature = "explore")]
            _entry: super::live_channels::Entry::new(id, origin),
        });
        let (act, log) = channel.act(origin);
        *lock(&self.0) = Some(channel);
        Step::Alloc(act).report(log.as_deref());
    }
}

/// Counts a weak handle for as long as it lives.
#[derive(Clone)]
pub(crate) struct WeakToken {
    _counted: Arc<()>,
}

/// Actions hold it too, so that its end is reported after the message that used its last handle up.
pub(crate) struct Channel {
    id: u64,
    name: OnceLock<&'static str>,
    allocated_at: Origin,
    log: Option<Arc<Log>>,
    history: Mutex<History>,
    weak_token: Arc<()>,
    /// For each permit that is out, the address of the handle that it borrows.
    permits: Mutex<Vec<usize>>,
    #[cfg(feature = "explore")]
    _entry: Option<super::live_channels::Entry>,
}

#[derive(Default)]
struct History {
    /// The payload type at which it was last used, once anything has been sent.
    payload: Option<&'static str>,
    /// The latest revision, if the channel has not been used since.
    revision: Option<(Act, Option<Arc<Log>>)>,
    is_freed: bool,
    is_forced: bool,
    /// What the next message is called in a diagram.
    next_label: Option<&'static str>,
}

impl Channel {
    /// An operation by the current process, and the recording that it goes to.
    pub(crate) fn act(&self, origin: Origin) -> (Act, Option<Arc<Log>>) {
        if let Some(name) = origin.channel() {
            self.name.get_or_init(|| name);
        }
        let (participant, log) = current_participant(origin);
        (Act { participant, channel: self.label(), origin }, log.or_else(|| self.log.clone()))
    }

    fn label(&self) -> Label {
        Label { id: self.id, name: self.name.get().copied() }
    }

    /// The record of a message that is about to be sent.
    pub(crate) fn message(&self, payload: &'static str, is_post: bool) -> Arc<Message> {
        let mut history = lock(&self.history);
        history.payload = Some(payload);
        Message::new(payload, history.next_label.take(), is_post)
    }

    pub(crate) fn label_next(&self, label: &'static str) {
        lock(&self.history).next_label = Some(label);
    }

    /// Generated code also revises to types that it never uses, so this counts only once it is used.
    pub(crate) fn revised(&self, origin: Origin) {
        let revision = self.act(origin);
        lock(&self.history).revision = Some(revision);
    }

    pub(crate) fn note_forced(&self) {
        lock(&self.history).is_forced = true;
    }

    pub(crate) fn permit_taken(&self, handle: usize) {
        lock(&self.permits).push(handle);
    }

    pub(crate) fn permit_ended(&self, handle: usize) {
        let mut permits = lock(&self.permits);
        if let Some(position) = permits.iter().rposition(|&borrowed| borrowed == handle) {
            permits.swap_remove(position);
        }
    }

    pub(crate) fn freed(&self, origin: Origin) {
        lock(&self.history).is_freed = true;
        let (act, log) = self.act(origin);
        Step::Free(act).report(log.as_deref());
    }

    /// Reports the latest revision, if it has changed what the channel carries.
    pub(crate) fn used_at(&self, payload: &'static str) {
        let mut history = lock(&self.history);
        if let Some((act, log)) = history.revision.take()
            && history.payload.is_some_and(|before| before != payload)
        {
            history.payload = Some(payload);
            drop(history);
            Step::Revise(act, payload).report(log.as_deref());
        }
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        if !lock(&self.history).is_freed {
            report_release(self.label(), self.allocated_at);
        }
    }
}
