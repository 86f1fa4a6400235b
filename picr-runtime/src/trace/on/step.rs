//! What happens to channels, and the `tracing` event for each.

use std::sync::{Arc, Once, OnceLock, Weak};

use super::log::Log;
use super::process::Lane;
use crate::closed::Origin;

/// Which channel. One from plain Rust has no name until `picr!` code acts on it.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) id: u64,
    pub(super) name: Option<&'static str>,
}

/// Who does something, to which channel, and where.
#[derive(Clone)]
pub(super) struct Act {
    pub(super) lane: Lane,
    pub(super) channel: Label,
    pub(super) origin: Origin,
}

#[derive(Clone)]
pub(super) enum Step {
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
            channel = act.origin.channel().or(act.channel.name), id = act.channel.id, process = act.lane.name(),
            file, line, column, $($field = $value,)* $what
        );
    }};
}

impl Step {
    /// Emits the event, and records the step.
    pub(super) fn report(self, log: Option<&Log>) {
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
                        sender = sender.lane.name(),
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
pub(super) fn report_release(channel: Label, allocated_at: Origin) {
    let (file, line, column) = allocated_at.place();
    tracing::debug!(name: "free", target: "picr", channel = channel.name, id = channel.id, file, line, column, "free");
}

/// One message, as its two ends come to know it.
pub(super) struct Message {
    payload: &'static str,
    pub(super) is_post: bool,
    /// Weak, because the log comes to hold this message.
    sender: OnceLock<(Act, Weak<Log>)>,
    receiver: OnceLock<Act>,
    in_senders_log: Once,
}

impl Message {
    pub(super) fn new(payload: &'static str, is_post: bool) -> Arc<Self> {
        let (sender, receiver) = (OnceLock::new(), OnceLock::new());
        Arc::new(Self { payload, is_post, sender, receiver, in_senders_log: Once::new() })
    }

    /// The sender and the receiver, once it has been received.
    pub(super) fn ends(&self) -> Option<(&Act, &Act)> {
        Some((&self.sender.get()?.0, self.receiver.get()?))
    }

    pub(super) fn offered(&self, sender: Act, log: Option<&Arc<Log>>) {
        let _ = self.sender.set((sender, log.map_or_else(Weak::new, Arc::downgrade)));
    }

    /// Called by both ends. Whichever runs on first records it, so it comes before what either does next.
    pub(super) fn delivered(self: &Arc<Self>) {
        self.in_senders_log.call_once(|| {
            if let Some(log) = self.sender.get().and_then(|(_, log)| log.upgrade()) {
                log.push(Step::Message(Arc::clone(self)));
            }
        });
    }

    pub(super) fn received(self: Arc<Self>, receiver: Act, log: Option<&Log>) {
        let _ = self.receiver.set(receiver);
        self.delivered();
        let is_senders = |log: &Log| self.sender.get().is_some_and(|(_, own)| std::ptr::eq(own.as_ptr(), log));
        let other_log = log.filter(|log| !is_senders(log));
        Step::Message(self).report(other_log);
    }
}
