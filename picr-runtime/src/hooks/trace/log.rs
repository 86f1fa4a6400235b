//! What happens to channels, the `tracing` event for each step, and the store behind a `Trace`.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, Once, OnceLock, Weak};

use super::snapshot::{Claim, Place};
use crate::location::Origin;

/// Which channel. One from plain Rust has no name until `picr!` code acts on it.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub(crate) id: u64,
    pub(crate) name: Option<&'static str>,
}

/// Who does something, to which channel, and where.
#[derive(Clone)]
pub(crate) struct Act {
    pub(crate) participant: Participant,
    pub(crate) channel: Label,
    pub(crate) origin: Origin,
}

#[derive(Clone)]
pub(crate) enum Step {
    Alloc(Act),
    Message(Arc<Message>),
    /// With the new payload type.
    Revise(Act, &'static str),
    Free(Act),
    Closed(Act),
}

macro_rules! event {
    ($level:ident, $what:literal, $act:expr $(, $field:ident = $value:expr)*) => {{
        let act: &Act = $act;
        let (file, line, column) = act.origin.place();
        tracing::event!(
            name: $what, target: "picr", tracing::Level::$level,
            channel = act.origin.channel().or(act.channel.name), id = act.channel.id, process = act.participant.name(),
            file, line, column, $($field = $value,)* $what
        );
    }};
}

impl Step {
    /// Emits the event, and records the step.
    pub(crate) fn report(self, log: Option<&Log>) {
        match &self {
            Self::Alloc(act) => event!(DEBUG, "alloc", act),
            Self::Revise(act, payload) => event!(DEBUG, "revise", act, payload = *payload),
            Self::Free(act) => event!(DEBUG, "free", act),
            Self::Closed(act) => event!(DEBUG, "closed", act),
            Self::Message(message) => {
                if let Some((sender, receiver)) = message.ends() {
                    let (sender_file, sender_line, _) = sender.origin.place();
                    event!(
                        TRACE,
                        "communicate",
                        receiver,
                        payload = message.payload,
                        label = message.label,
                        sender = sender.participant.name(),
                        sender_file = sender_file,
                        sender_line = sender_line
                    );
                }
            }
        }
        if let Some(log) = log {
            log.push(self);
        }
    }
}

/// The event for a channel whose last handle has been dropped. Nobody in particular did that, so
/// it has the place of the allocation, and is not a step.
pub(crate) fn report_release(channel: Label, allocated_at: Origin) {
    let (file, line, column) = allocated_at.place();
    tracing::debug!(name: "free", target: "picr", channel = channel.name, id = channel.id, file, line, column, "free");
}

/// One message, as its two ends come to know it.
pub(crate) struct Message {
    payload: &'static str,
    /// Its label in a conversation.
    pub(crate) label: Option<&'static str>,
    pub(crate) is_post: bool,
    /// Weak, because the log comes to hold this message.
    sender: OnceLock<(Act, Weak<Log>)>,
    receiver: OnceLock<Act>,
    in_senders_log: Once,
}

impl Message {
    pub(crate) fn new(payload: &'static str, label: Option<&'static str>, is_post: bool) -> Arc<Self> {
        let (sender, receiver) = (OnceLock::new(), OnceLock::new());
        Arc::new(Self { payload, label, is_post, sender, receiver, in_senders_log: Once::new() })
    }

    /// The sender and the receiver, once it has been received.
    pub(crate) fn ends(&self) -> Option<(&Act, &Act)> {
        Some((&self.sender.get()?.0, self.receiver.get()?))
    }

    pub(crate) fn is_received(&self) -> bool {
        self.receiver.get().is_some()
    }

    pub(crate) fn offered(&self, sender: Act, log: Option<&Arc<Log>>) {
        let _ = self.sender.set((sender, log.map_or_else(Weak::new, Arc::downgrade)));
    }

    /// Called by both ends. Whichever runs on first records it, so it comes before what either does next.
    pub(crate) fn delivered(self: &Arc<Self>) {
        self.in_senders_log.call_once(|| {
            if let Some(log) = self.sender.get().and_then(|(_, log)| log.upgrade()) {
                log.push(Step::Message(Arc::clone(self)));
            }
        });
    }

    pub(crate) fn received(self: Arc<Self>, receiver: Act, log: Option<&Log>) {
        let _ = self.receiver.set(receiver);
        self.delivered();
        let is_senders = |log: &Log| self.sender.get().is_some_and(|(_, own)| std::ptr::eq(own.as_ptr(), log));
        let other_log = log.filter(|log| !is_senders(log));
        Step::Message(self).report(other_log);
    }
}

/// One process in one proc: a participant of a diagram.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Participant {
    pub(crate) runner: Runner,
    pub(crate) proc: Option<&'static str>,
    pub(crate) scope: Option<Arc<str>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Runner {
    Process(u64),
    Task(tokio::task::Id),
    Thread(std::thread::ThreadId),
}

impl Participant {
    pub(crate) fn name(&self) -> &str {
        self.proc.or(self.scope.as_deref()).unwrap_or("task")
    }
}

/// An operation that has started and not finished.
#[derive(Clone)]
pub(crate) struct PendingAction {
    pub(crate) participant: Participant,
    pub(crate) origin: Origin,
    pub(crate) goal: Goal,
    /// `None` if its future does not say. It is then never taken to be stuck.
    pub(crate) place: Option<Place>,
    /// The handles that its future owns. If there are any, the one that it waits on is among them.
    pub(crate) own: Vec<Claim>,
}

#[derive(Clone)]
pub(crate) enum Goal {
    /// In the heap.
    Room,
    Buffer(Label),
    /// With whether the senders' going could end it too, and not only the receivers'.
    Closing(Label, bool),
    Send(Label, Arc<Message>),
    Receive(Label),
    /// A request and its reply, which are one wait.
    Reply(Label, Request),
}

/// The output that a reply follows.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) act: Act,
    pub(crate) message: Arc<Message>,
    pub(crate) place: Place,
}

impl Goal {
    pub(crate) fn channel(&self) -> Option<Label> {
        match self {
            Self::Room => None,
            Self::Buffer(channel)
            | Self::Closing(channel, _)
            | Self::Send(channel, _)
            | Self::Receive(channel)
            | Self::Reply(channel, _) => Some(*channel),
        }
    }
}

pub(crate) struct Log {
    pub(crate) capacity: usize,
    #[cfg(feature = "explore")]
    pub(crate) live_channels: Mutex<LiveChannels>,
    steps: Mutex<VecDeque<Step>>,
    waiters: Mutex<BTreeMap<u64, PendingAction>>,
}

impl Log {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            #[cfg(feature = "explore")]
            live_channels: Mutex::default(),
            steps: Mutex::default(),
            waiters: Mutex::default(),
        }
    }

    pub(crate) fn push(&self, step: Step) {
        let mut steps = lock(&self.steps);
        steps.push_back(step);
        if steps.len() > self.capacity {
            steps.pop_front();
        }
    }

    pub(crate) fn steps(&self) -> Vec<Step> {
        lock(&self.steps).iter().cloned().collect()
    }

    pub(crate) fn waiters(&self) -> Vec<PendingAction> {
        lock(&self.waiters).values().cloned().collect()
    }

    pub(crate) fn list(self: Arc<Self>, waiter: PendingAction) -> Listing {
        let key = serial();
        lock(&self.waiters).insert(key, waiter);
        Listing { log: self, key }
    }
}

/// Keeps a waiter in its log until it is dropped.
pub(crate) struct Listing {
    log: Arc<Log>,
    key: u64,
}

impl Drop for Listing {
    fn drop(&mut self) {
        lock(&self.log.waiters).remove(&self.key);
    }
}

#[cfg(feature = "explore")]
#[derive(Default)]
pub(crate) struct LiveChannels {
    /// Where each was allocated.
    pub(crate) live: BTreeMap<u64, Origin>,
    pub(crate) has_ended_elsewhere: bool,
}

/// A number that no other process, channel or wait has. Later ones are greater.
pub(crate) fn serial() -> u64 {
    use std::sync::atomic::{AtomicU64, Ordering};
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Nothing that can panic runs under these locks. They are std's under loom too.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
