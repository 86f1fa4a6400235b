//! The life of one channel: allocation, revisions and the end.

use std::any::type_name;
use std::sync::{Arc, Mutex, OnceLock};

use super::log::Log;
use super::process::Lane;
use super::step::{Act, Label, Step, report_release};
use super::{lock, serial};
use crate::closed::Origin;
use crate::trace::Holder;

/// The part of a cell that says which channel it is now.
pub(crate) struct Tag(Mutex<Option<Arc<Channel>>>);

impl Tag {
    pub(crate) const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// The cell is about to return to the pool.
    pub(crate) fn clear(&self) {
        // Dropped after the unlock, since it calls the subscriber.
        let _channel = lock(&self.0).take();
    }
}

/// Actions hold it too, so that its end is reported after the message that used its last handle up.
pub(super) struct Channel {
    id: u64,
    name: OnceLock<&'static str>,
    allocated_at: Origin,
    log: Option<Arc<Log>>,
    history: Mutex<History>,
    #[cfg(feature = "explore")]
    _entry: Option<super::census::Entry>,
}

#[derive(Default)]
struct History {
    /// The payload type at which it was last used, once anything has been sent.
    payload: Option<&'static str>,
    /// The latest revision, if the channel has not been used since.
    revision: Option<(Act, Option<Arc<Log>>)>,
    is_freed: bool,
}

impl Channel {
    pub(super) fn of<T>(holder: &Holder<T>) -> Arc<Self> {
        lock(&holder.tag().0).clone().expect("a channel is tagged when it is allocated")
    }

    /// An operation by the current process, and the recording that it goes to.
    pub(super) fn act(&self, origin: Origin) -> (Act, Option<Arc<Log>>) {
        if let Some(name) = origin.channel() {
            self.name.get_or_init(|| name);
        }
        let (lane, log) = Lane::current(origin);
        (Act { lane, channel: self.label(), origin }, log.or_else(|| self.log.clone()))
    }

    fn label(&self) -> Label {
        Label { id: self.id, name: self.name.get().copied() }
    }

    pub(super) fn carries(&self, payload: &'static str) {
        lock(&self.history).payload = Some(payload);
    }

    /// Reports the latest revision, if it has changed what the channel carries.
    pub(super) fn used_at(&self, payload: &'static str) {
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

pub(crate) fn allocated<T>(holder: &Holder<T>, origin: Origin) {
    let (log, history) = (Lane::current(origin).1, Mutex::default());
    let id = serial();
    let channel = Arc::new(Channel {
        id,
        name: OnceLock::new(),
        allocated_at: origin,
        log,
        history,
        #[cfg(feature = "explore")]
        _entry: super::census::Entry::new(id, origin),
    });
    let (act, log) = channel.act(origin);
    *lock(&holder.tag().0) = Some(channel);
    Step::Alloc(act).report(log.as_deref());
}

/// Generated code also revises to types that it never uses, so this counts only once it is `used`.
pub(crate) fn revised<T>(holder: &Holder<T>, origin: Origin) {
    let channel = Channel::of(holder);
    let revision = channel.act(origin);
    lock(&channel.history).revision = Some(revision);
}

/// The channel is lent out, or acted on, at this type.
pub(crate) fn used<T>(holder: &Holder<T>) {
    Channel::of(holder).used_at(type_name::<T>());
}

pub(crate) fn freed<T>(holder: &Holder<T>, origin: Origin) {
    let channel = Channel::of(holder);
    lock(&channel.history).is_freed = true;
    let (act, log) = channel.act(origin);
    Step::Free(act).report(log.as_deref());
}
