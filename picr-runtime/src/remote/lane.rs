//! A port that is kept, and carries one handle after another.
//!
//! The side that opened it is the home of each, and uses it again once the far side is `Done`. A poll
//! reads a frame, lets the relay act, and repeats until neither has anything to do. A frame for a turn
//! that has not begun here waits for it, and one for a turn that is over is ignored.

use std::collections::VecDeque;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;

use super::end::Start;
use super::error::{Error, violation};
use super::frame::{Format, Frame, Kind, Side, has_affine};
use super::port::{Port, ReadTerms, Stop};
use super::relay::{Link, Relay};
use super::shortcut::ShortQueue;
use super::state::{ConnectionState, Phase};
use super::window::first_window;

fn not_held() -> Error {
    violation("the peer used a handle that it does not hold")
}

/// A home may say `Want`, `NoSenders` and `NoReceivers` before the message with its handle is read, and in
/// format 2 also `Closing`.
fn max_early_frames(format: Format) -> usize {
    if format == Format::One { 3 } else { 4 }
}

fn read_terms(state: &ConnectionState, expects_message: bool) -> ReadTerms {
    let max_size = Frame::max_size(state.agreed.format, state.agreed.limits, expects_message);
    ReadTerms { max_size, mux_polls: state.mux_polls }
}

pub(super) struct Lane {
    pub(super) waker: Waker,
    side: Side,
    number: u32,
    port: Port,
    short: ShortQueue,
    /// The turn that is under way, or else the last.
    turn: u64,
    relay: Option<Relay>,
    next: Option<Start>,
    /// Frames that have been read before their time.
    early: VecDeque<Frame>,
    /// A turn ended while its `Want` was unanswered, so a message may still come for it.
    is_owed_message: bool,
    /// It is the served handle's lane, in its first turn.
    is_served: bool,
    has_failed: bool,
}

impl Lane {
    pub(super) fn new(side: Side, number: u32, port: Port, waker: Waker, is_served: bool) -> Self {
        Self {
            waker,
            side,
            number,
            port,
            short: ShortQueue::default(),
            turn: 0,
            relay: None,
            next: None,
            early: VecDeque::new(),
            is_owed_message: false,
            is_served,
            has_failed: false,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.relay.is_some() || self.next.is_some() || !self.port.is_flushed()
    }

    /// Whether it has been given back, and the peer has said its last on it.
    pub(super) fn is_closed(&self) -> bool {
        matches!(self.port, Port::Closed) && !self.is_busy()
    }

    pub(super) fn give_back(&mut self) {
        self.port.finish();
    }

    pub(super) fn receive_short(&mut self, after: u64, message: Bytes) {
        self.short.push(after, message);
        self.waker.wake_by_ref();
    }

    pub(super) fn start(&mut self, start: Start) -> Result<(), Error> {
        if self.relay.is_some() || self.next.is_some() || start.ticket.turn <= self.turn {
            return Err(violation("the peer sent one handle twice"));
        }
        self.next = Some(start);
        self.waker.wake_by_ref();
        Ok(())
    }

    /// Its message has waited too long for lanes.
    pub(super) fn give_up_waiting(&mut self, state: &mut ConnectionState) -> Result<(), Error> {
        let Some(relay) = &mut self.relay else { return Ok(()) };
        self.waker.wake_by_ref();
        let cx = &mut Context::from_waker(&self.waker);
        relay.give_up_waiting(&mut Link { port: &mut self.port, state, cx, number: self.number, turn: self.turn })
    }

    pub(super) fn poll(&mut self, state: &mut ConnectionState, cx: &mut Context<'_>) -> Result<(), Error> {
        if matches!(self.port, Port::Opening(..)) {
            if self.port.poll_open(cx).is_pending() {
                return self.short.check(0);
            }
            if self.side == Side::Home {
                state.lanes.opened(self.number);
            }
        }
        // It stays set after an error or a panic. What follows is never read, or there would be a gap.
        if std::mem::replace(&mut self.has_failed, true) {
            return self.advance(state, cx).map(drop);
        }
        let outcome = self.run(state, cx).and_then(|()| self.short.check(self.window(state)));
        if outcome.is_err() {
            self.port.flush(cx);
        }
        self.has_failed = outcome.is_err();
        outcome
    }

    /// A handle in a lent message may use its first window before its relay here has begun.
    fn window(&self, state: &ConnectionState) -> usize {
        self.relay.as_ref().map_or(first_window(state.agreed.windows.largest), Relay::window)
    }

    fn run(&mut self, state: &mut ConnectionState, cx: &mut Context<'_>) -> Result<(), Error> {
        loop {
            self.begin_next(state);
            let has_heard = self.listen(state, cx)?;
            if !self.advance(state, cx)? && !has_heard && !self.port.flush(cx) {
                return Ok(());
            }
        }
    }

    fn begin_next(&mut self, state: &mut ConnectionState) {
        let Some(Start { side, ticket, end }) = self.next.take_if(|_| self.port.has_room()) else { return };
        self.turn = ticket.turn;
        match end {
            Ok(end) => {
                let is_served = std::mem::take(&mut self.is_served);
                self.relay = Some(Relay::new(side, ticket.grant, end, is_served, &state.agreed));
                state.open_requests += usize::from(ticket.grant.is_affine);
            }
            Err(cause) => self.port.send(Frame::signal(Kind::Done, self.turn, cause.as_ref(), state.agreed.format)),
        }
    }

    /// Gives whether anything happened.
    fn advance(&mut self, state: &mut ConnectionState, cx: &mut Context<'_>) -> Result<bool, Error> {
        let Some(relay) = &mut self.relay else { return Ok(false) };
        if !relay.is_over() {
            return relay.advance(&mut Link { port: &mut self.port, state, cx, number: self.number, turn: self.turn });
        }
        self.is_owed_message |= self.side == Side::Far && relay.expects_message();
        state.open_requests -= usize::from(relay.is_affine());
        self.relay = None;
        if self.side == Side::Home {
            state.lanes.free(self.number);
        }
        Ok(true)
    }

    /// Deals with one frame, and gives whether there was one.
    fn listen(&mut self, state: &mut ConnectionState, cx: &mut Context<'_>) -> Result<bool, Error> {
        match &self.relay {
            Some(relay) if !relay.is_listening() => {
                self.port.read_ahead(relay.window(), read_terms(state, true), cx);
                return Ok(false);
            }
            // What comes for a handle in a lent message is read once that has been taken.
            None if self.side == Side::Home && state.lanes.is_reserved(self.number) => return Ok(false),
            _ => {}
        }
        let frame = match self.early.pop_front_if(|frame| frame.turn <= self.turn) {
            Some(frame) => Some(frame),
            None => self.read(state, cx)?,
        };
        let Some(frame) = frame else { return Ok(false) };
        match &mut self.relay {
            Some(relay) if frame.turn == self.turn && !relay.can_hear(frame.kind) => {
                self.early.push_front(frame);
                return Ok(false);
            }
            Some(relay) if frame.turn == self.turn => {
                self.is_owed_message = false;
                relay
                    .hear(frame, &mut Link { port: &mut self.port, state, cx, number: self.number, turn: self.turn })?;
            }
            _ if self.side == Side::Home => return Err(not_held()),
            _ if frame.turn <= self.turn => self.hear_late(&frame, state),
            None if self.early.len() < max_early_frames(state.agreed.format) && !frame.kind.has_message() => {
                self.early.push_back(frame);
            }
            _ => return Err(not_held()),
        }
        Ok(true)
    }

    fn read(&mut self, state: &mut ConnectionState, cx: &mut Context<'_>) -> Result<Option<Frame>, Error> {
        let (format, limits) = (state.agreed.format, state.agreed.limits);
        let expects_message = self.is_owed_message || self.relay.as_ref().is_some_and(Relay::expects_message);
        let Poll::Ready(outcome) = self.port.poll_frame(&mut self.short, read_terms(state, expects_message), cx) else {
            return Ok(None);
        };
        let may_close = match self.side {
            Side::Home => self.port.is_finished(),
            Side::Far => format == Format::Two && self.relay.is_none() && self.next.is_none(),
        };
        let frame = match outcome {
            Ok(bytes) => Frame::read(&bytes, format, limits)?,
            Err(Stop::TooLong) if expects_message => return Err(limits.too_large()),
            Err(Stop::TooLong) => return Err(violation("a message that no handle allows")),
            Err(Stop::Malformed(error)) => return Err(error),
            Err(Stop::Closed) if state.phase == Phase::Ended => return Ok(None),
            Err(Stop::Closed) if may_close => {
                self.port = Port::Closed;
                return Ok(None);
            }
            Err(Stop::Closed) => return Err(violation("the peer closed a port")),
        };
        if self.side == Side::Far && matches!(frame.kind, Kind::NoReceivers | Kind::Closing) {
            state.abandoned.note(self.number, frame.turn);
        }
        Ok(Some(frame))
    }

    /// A frame that crossed this side's `Done`. Its home takes a lent message back by itself.
    fn hear_late(&mut self, frame: &Frame, state: &mut ConnectionState) {
        self.is_owed_message &= !frame.kind.has_message();
        if frame.kind == Kind::Message {
            state.release(&frame.tickets, None);
            if state.phase >= Phase::Leaving && !has_affine(&frame.tickets) {
                state.losses.note_peers(&Error::orderly_close());
            }
        }
    }
}
