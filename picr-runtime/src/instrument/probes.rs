//! What the future of an action keeps for tracing.
//!
//! A future may be made by one process and run by another, so it calls `start` before each poll,
//! and the first of those calls says who acts.

use std::any::type_name;
use std::sync::Arc;
use std::task::{Context, Poll};

#[cfg(feature = "explore")]
use super::checkpoint::Checkpoint;
#[cfg(not(feature = "explore"))]
use super::no_explore::Checkpoint;
use crate::chan;
use crate::hooks::trace::channel::Channel;
use crate::hooks::trace::log::{Act, Goal, Label, Listing, Message, PendingAction, Step};
use crate::hooks::trace::process::current_participant;
use crate::location::Origin;

type RawHandle<T> = chan::RawHandle<Envelope<T>>;

/// A message on its way.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct Envelope<T> {
    content: T,
    message: Arc<Message>,
}

pub(crate) fn allocated<T>(raw: &RawHandle<T>, origin: Origin) {
    raw.tag().allocated(origin);
}

pub(crate) fn revised<T>(raw: &RawHandle<T>, origin: Origin) {
    raw.tag().channel().revised(origin);
}

/// The channel is lent out, or acted on, at this type.
pub(crate) fn used<T>(raw: &RawHandle<T>) {
    raw.tag().channel().used_at(type_name::<T>());
}

pub(crate) fn freed<T>(raw: &RawHandle<T>, origin: Origin) {
    raw.tag().channel().freed(origin);
}

/// Labels the next message on a channel that has one sender.
#[allow(dead_code)]
pub(crate) fn label_next<T>(raw: &RawHandle<T>, label: &'static str) {
    raw.tag().channel().label_next(label);
}

pub(crate) fn posted<T>(raw: &RawHandle<T>, content: T, origin: Origin) -> Envelope<T> {
    let channel = raw.tag().channel();
    channel.used_at(type_name::<T>());
    let message = channel.message(type_name::<T>(), true);
    let (act, log) = channel.act(origin);
    message.offered(act, log.as_ref());
    Envelope { content, message }
}

/// The content of an envelope that has come back to its sender.
pub(crate) fn unsent<T>(envelope: Envelope<T>) -> T {
    envelope.content
}

pub(crate) struct AllocProbe {
    origin: Origin,
    listing: Option<Listing>,
}

impl AllocProbe {
    pub(crate) fn new(origin: Origin) -> Self {
        Self { origin, listing: None }
    }

    pub(crate) fn start(&mut self) {
        if self.listing.is_none() {
            let (participant, log) = current_participant(self.origin);
            self.listing =
                log.map(|log| log.list(PendingAction { participant, origin: self.origin, goal: Goal::Room }));
        }
    }

    pub(crate) fn allocated<T>(&mut self, raw: &RawHandle<T>) {
        self.listing = None;
        allocated(raw, self.origin);
    }
}

/// What inputs and outputs have in common.
struct Probe {
    channel: Arc<Channel>,
    origin: Origin,
    running: Option<Running>,
    checkpoint: Checkpoint,
}

struct Running {
    act: Act,
    listing: Option<Listing>,
}

impl Probe {
    fn new<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        let channel = raw.tag().channel();
        channel.used_at(type_name::<T>());
        Self { channel, origin, running: None, checkpoint: Checkpoint::new(Some(origin)) }
    }

    /// Gives the action if this call has started it.
    fn start(&mut self, goal: impl FnOnce(&Act) -> Goal) -> Option<&Running> {
        if self.running.is_some() {
            return None;
        }
        let (act, log) = self.channel.act(self.origin);
        let listing = log.map(|log| {
            log.list(PendingAction { participant: act.participant.clone(), origin: self.origin, goal: goal(&act) })
        });
        Some(self.running.insert(Running { act, listing }))
    }

    fn closed(&mut self) {
        if let Some(Running { act, listing }) = self.running.take() {
            Step::Closed(act).report(listing.as_ref().map(|listing| &*listing.log));
        }
    }
}

pub(crate) struct SendProbe {
    probe: Probe,
    message: Arc<Message>,
}

impl SendProbe {
    pub(crate) fn new<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        let probe = Probe::new(raw, origin);
        Self { message: probe.channel.message(type_name::<T>(), false), probe }
    }

    pub(crate) fn seal<T>(&self, content: T) -> Envelope<T> {
        Envelope { content, message: Arc::clone(&self.message) }
    }

    pub(crate) fn start(&mut self) {
        let goal = |act: &Act| Goal::Send(act.channel, Arc::clone(&self.message));
        if let Some(Running { act, listing }) = self.probe.start(goal) {
            self.message.offered(act.clone(), listing.as_ref().map(|listing| &listing.log));
        }
    }

    /// Like `start`, where the explorer may run another process first.
    pub(crate) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.probe.checkpoint.poll(cx).map(|()| self.start())
    }

    pub(crate) fn sent(&mut self) {
        self.probe.running = None;
        self.message.delivered();
    }

    pub(crate) fn closed(&mut self) {
        self.probe.closed();
    }
}

/// It may be started again for another message.
pub(crate) struct ReceiveProbe(Probe);

impl ReceiveProbe {
    pub(crate) fn new<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        Self(Probe::new(raw, origin))
    }

    pub(crate) fn start(&mut self) {
        self.0.start(|act| Goal::Receive(act.channel, None));
    }

    /// Like `start`, where the explorer may run another process first.
    pub(crate) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.0.checkpoint.poll(cx).map(|()| self.start())
    }

    /// Starts the input of a reply, which is not waited for until `request` has been received.
    pub(crate) fn start_after(&mut self, request: &SendProbe) {
        self.0.start(|act| Goal::Receive(act.channel, Some(Arc::clone(&request.message))));
    }

    pub(crate) fn open<T>(&mut self, Envelope { content, message }: Envelope<T>) -> T {
        if let Some(Running { act, listing }) = self.0.running.take() {
            message.received(act, listing.as_ref().map(|listing| &*listing.log));
        }
        content
    }

    pub(crate) fn closed(&mut self) {
        self.0.closed();
    }
}

/// A wait on a channel that moves no message.
pub(crate) struct WaitProbe {
    probe: Probe,
    goal: fn(Label) -> Goal,
}

impl WaitProbe {
    pub(crate) fn for_buffer<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        Self { probe: Probe::new(raw, origin), goal: Goal::Buffer }
    }

    pub(crate) fn for_closing<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        Self { probe: Probe::new(raw, origin), goal: Goal::Closing }
    }

    pub(crate) fn start(&mut self) {
        self.probe.start(|act| (self.goal)(act.channel));
    }

    /// Like `start`, where the explorer may run another process first.
    pub(crate) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.probe.checkpoint.poll(cx).map(|()| self.start())
    }

    pub(crate) fn end(&mut self) {
        self.probe.running = None;
    }
}
