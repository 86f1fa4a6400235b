//! What the future of an action keeps for tracing.
//!
//! A future may be made by one process and run by another, so it calls `start` before each poll,
//! and the first of those calls says who acts. Each makes the action a part of the frame that is polling it.

use std::any::type_name;
use std::ptr;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

#[cfg(feature = "explore")]
use super::checkpoint::Checkpoint;
#[cfg(not(feature = "explore"))]
use super::no_explore::Checkpoint;
use crate::chan::{self, Directions};
use crate::hooks::trace::channel::Channel;
use crate::hooks::trace::frames::{self, Registered, Suspended, Token};
use crate::hooks::trace::log::{Act, Goal, Label, Listing, Log, Message, PendingAction, Request, Step};
use crate::hooks::trace::process::current_participant;
use crate::hooks::trace::snapshot::{Claim, Place};
use crate::location::Origin;

type RawHandle<T> = chan::RawHandle<Envelope<T>>;

fn begin_act(channel: &Channel, origin: Origin) -> (Act, Option<Arc<Log>>) {
    #[cfg(feature = "explore")]
    crate::hooks::explore::panics::note_action();
    channel.act(origin)
}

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
pub(crate) fn label_next<T>(raw: &RawHandle<T>, label: &'static str) {
    raw.tag().channel().label_next(label);
}

pub(crate) fn posted<T>(raw: &RawHandle<T>, content: T, origin: Origin) -> Envelope<T> {
    let channel = raw.tag().channel();
    channel.used_at(type_name::<T>());
    let message = channel.message(type_name::<T>(), true);
    let (act, log) = begin_act(&channel, origin);
    message.offered(act, log.as_ref());
    Envelope { content, message }
}

/// The content of an envelope that has come back to its sender.
pub(crate) fn unsent<T>(envelope: Envelope<T>) -> T {
    envelope.content
}

/// A permit that borrows this handle is out. If the handle is claimed, so is its slot.
pub(crate) fn permit_taken<T>(raw: &RawHandle<T>) {
    raw.tag().channel().permit_taken(ptr::from_ref(raw).addr());
}

pub(crate) fn permit_ended<T>(raw: &RawHandle<T>) {
    raw.tag().channel().permit_ended(ptr::from_ref(raw).addr());
}

/// A sender is about to displace the oldest message, if there is no room.
pub(crate) fn forced<T>(raw: &RawHandle<T>) {
    raw.tag().channel().note_forced();
}

pub(crate) struct AllocProbe {
    origin: Origin,
    listing: Option<Listing>,
    /// Room in the heap may come from anywhere, so a frame with this part is never stuck.
    part: Option<Token>,
}

impl AllocProbe {
    pub(crate) fn new(origin: Origin) -> Self {
        Self { origin, listing: None, part: None }
    }

    pub(crate) fn start(&mut self) {
        self.part = frames::current_token();
        if self.listing.is_none() {
            let (origin, (participant, log)) = (self.origin, current_participant(self.origin));
            let action = PendingAction { participant, origin, goal: Goal::Room, place: None, own: Vec::new() };
            self.listing = log.map(|log| log.list(action));
        }
    }

    pub(crate) fn allocated<T>(&mut self, raw: &RawHandle<T>) {
        (self.listing, self.part) = (None, None);
        allocated(raw, self.origin);
    }
}

/// What inputs and outputs have in common.
struct Probe {
    running: Option<Running>,
    channel: Arc<Channel>,
    origin: Origin,
    checkpoint: Checkpoint,
    /// Its addresses are empty until the future has given them.
    place: Place,
    own: Vec<Claim>,
}

struct Running {
    act: Act,
    log: Option<Arc<Log>>,
    /// `None` for a request, which is listed with its reply.
    action: Option<PendingAction>,
    _listing: Option<Listing>,
    /// In the frame that has last polled it.
    part: Option<(Registered, Token)>,
}

impl Probe {
    fn new<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        let (channel, place) = (raw.tag().channel(), Place { channel: raw.inspector(), addresses: 0..0 });
        channel.used_at(type_name::<T>());
        Self { running: None, channel, origin, checkpoint: Checkpoint::new(Some(origin)), place, own: Vec::new() }
    }

    fn waits_in<W>(&mut self, future: &W) {
        let address = ptr::from_ref(future).addr();
        self.place.addresses = address..address + size_of::<W>();
    }

    /// Gives the action if this call has started it.
    fn start(&mut self, goal: impl FnOnce(&Act) -> Option<Goal>) -> Option<&Running> {
        let is_new = self.running.is_none();
        let running = self.running.get_or_insert_with(|| {
            let (act, log) = begin_act(&self.channel, self.origin);
            let action = goal(&act).map(|goal| PendingAction {
                participant: act.participant.clone(),
                origin: self.origin,
                goal,
                place: Some(self.place.clone()).filter(|place| !place.addresses.is_empty()),
                own: self.own.clone(),
            });
            let _listing = log.as_ref().zip(action.as_ref()).map(|(log, action)| Arc::clone(log).list(action.clone()));
            Running { act, log, action, _listing, part: None }
        });
        if let Some(action) = &running.action {
            let frame = frames::current_token();
            if frame.as_ref().map(Token::id) != running.part.as_ref().map(|(_, frame)| frame.id()) {
                // First, or its handle would be claimed twice.
                running.part = None;
                running.part =
                    frame.map(|frame| (frames::register(Some(&frame), Suspended::Action(action.clone())), frame));
            }
        }
        is_new.then_some(running)
    }

    fn closed(&mut self) {
        if let Some(Running { act, log, .. }) = self.running.take() {
            Step::Closed(act).report(log.as_deref());
        }
    }
}

pub(crate) struct SendProbe {
    probe: Probe,
    message: Arc<Message>,
    is_request: bool,
}

impl SendProbe {
    pub(crate) fn new<T>(raw: &RawHandle<T>, origin: Origin) -> Self {
        let probe = Probe::new(raw, origin);
        Self { message: probe.channel.message(type_name::<T>(), false), probe, is_request: false }
    }

    pub(crate) fn seal<T>(&self, content: T) -> Envelope<T> {
        Envelope { content, message: Arc::clone(&self.message) }
    }

    /// Its waiter is somewhere in this pinned value. Like `owns`, this comes before `start`.
    pub(crate) fn waits_in<W>(&mut self, future: &W) {
        self.probe.waits_in(future);
    }

    /// Its future owns this handle until it has finished.
    pub(crate) fn owns<T>(&mut self, raw: &RawHandle<T>) {
        self.probe.own.push(raw.claim(Directions::BOTH));
    }

    pub(crate) fn start(&mut self) {
        let goal = |act: &Act| (!self.is_request).then(|| Goal::Send(act.channel, Arc::clone(&self.message)));
        if let Some(Running { act, log, .. }) = self.probe.start(goal) {
            self.message.offered(act.clone(), log.as_ref());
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

    pub(crate) fn waits_in<W>(&mut self, future: &W) {
        self.0.waits_in(future);
    }

    /// Its future owns this handle, which has at most the `kept` directions by the time that it waits.
    pub(crate) fn owns<T>(&mut self, raw: &RawHandle<T>, kept: Directions) {
        self.0.own.push(raw.claim(kept));
    }

    pub(crate) fn start(&mut self) {
        self.0.start(|act| Some(Goal::Receive(act.channel)));
    }

    /// Like `start`, where the explorer may run another process first.
    pub(crate) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.0.checkpoint.poll(cx).map(|()| self.start())
    }

    /// Starts `request`, and with it the input of its reply, on a handle that their future owns.
    pub(crate) fn poll_start_request<M, R>(
        &mut self,
        request: &mut SendProbe,
        exchange: &chan::Exchange<Envelope<M>, Envelope<R>>,
        reply: &RawHandle<R>,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        request.is_request = true;
        request.waits_in(exchange);
        ready!(request.poll_start(cx));
        // A message that owns nothing has not taken the reply with it, so anybody may answer.
        if std::mem::needs_drop::<M>() {
            self.waits_in(exchange);
        }
        if self.0.own.is_empty() {
            self.owns(reply, Directions::BOTH);
        }
        let SendProbe { probe: Probe { running, place, .. }, message, .. } = request;
        self.0.start(|reply| {
            let (act, message, place) = (running.as_ref()?.act.clone(), Arc::clone(message), place.clone());
            Some(Goal::Reply(reply.channel, Request { act, message, place }))
        });
        Poll::Ready(())
    }

    pub(crate) fn open<T>(&mut self, Envelope { content, message }: Envelope<T>) -> T {
        if let Some(Running { act, log, .. }) = self.0.running.take() {
            message.received(act, log.as_deref());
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
        let Claim { may_send, may_receive, .. } = raw.claim(Directions::BOTH);
        let goal: fn(Label) -> Goal =
            if may_send && !may_receive { |it| Goal::Closing(it, false) } else { |it| Goal::Closing(it, true) };
        Self { probe: Probe::new(raw, origin), goal }
    }

    pub(crate) fn waits_in<W>(&mut self, future: &W) {
        self.probe.waits_in(future);
    }

    pub(crate) fn start(&mut self) {
        self.probe.start(|act| Some((self.goal)(act.channel)));
    }

    /// Like `start`, where the explorer may run another process first.
    pub(crate) fn poll_start(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.probe.checkpoint.poll(cx).map(|()| self.start())
    }

    pub(crate) fn end(&mut self) {
        self.probe.running = None;
    }
}
