//! A port that is kept, and carries one handle after another.
//!
//! The side that opened it is the home of each, and uses it again once the far side is `Done`.

use std::collections::VecDeque;
use std::task::{Context, Poll, Waker};

use super::agenda::Side;
use super::board::{Board, Phase, Start};
use super::error::{Error, violation};
use super::frame::{Frame, Kind, MAX_SIGNAL_SIZE};
use super::port::{Port, Stop};
use super::relay::{Line, Relay};

/// A home may say `Want`, `NoSenders` and `NoReceivers` before the message with its handle is read.
const MAX_EARLY_FRAMES: usize = 3;

fn not_held() -> Error {
    violation("the peer used a handle that it does not hold")
}

pub(super) struct Lane {
    pub(super) waker: Waker,
    pub(super) has_failed: bool,
    side: Side,
    number: u32,
    port: Port,
    /// The turn that is under way, or else the last.
    turn: u64,
    relay: Option<Relay>,
    next: Option<Start>,
    early: VecDeque<Frame>,
    /// A turn ended while its `Want` was unanswered, so a message may still come for it.
    is_owed_message: bool,
}

impl Lane {
    pub(super) fn new(side: Side, number: u32, port: Port, waker: Waker) -> Self {
        Self {
            waker,
            has_failed: false,
            side,
            number,
            port,
            turn: 0,
            relay: None,
            next: None,
            early: VecDeque::new(),
            is_owed_message: false,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.relay.is_some() || self.next.is_some() || !self.port.is_flushed()
    }

    pub(super) fn start(&mut self, start: Start) -> Result<(), Error> {
        if self.relay.is_some() || self.next.is_some() || start.ticket.turn <= self.turn {
            return Err(violation("the peer sent one handle twice"));
        }
        self.next = Some(start);
        self.waker.wake_by_ref();
        Ok(())
    }

    pub(super) fn poll(&mut self, board: &mut Board, cx: &mut Context<'_>) -> Result<(), Error> {
        if matches!(self.port, Port::Opening(_)) {
            if self.port.poll_open(cx).is_pending() {
                return Ok(());
            }
            if self.side == Side::Home {
                board.opened(self.number);
            }
        }
        self.port.flush(cx);
        loop {
            self.begin_next(cx);
            let has_heard = self.listen(board, cx)?;
            if !self.advance(board, cx)? && !has_heard {
                return Ok(());
            }
        }
    }

    fn begin_next(&mut self, cx: &mut Context<'_>) {
        // A peer that does not read cannot make frames pile up here.
        let Some(Start { side, ticket, end }) = self.next.take_if(|_| self.port.is_flushed()) else { return };
        self.turn = ticket.turn;
        match end {
            Some(end) => self.relay = Some(Relay::new(side, ticket.grant, end)),
            None => self.port.send(Frame::write(Kind::Done, self.turn, &[], &[]), cx),
        }
    }

    /// Gives whether anything happened.
    fn advance(&mut self, board: &mut Board, cx: &mut Context<'_>) -> Result<bool, Error> {
        let Some(relay) = &mut self.relay else { return Ok(false) };
        let mut line = Line { port: &mut self.port, board, cx, name: (self.side, self.number), turn: self.turn };
        if !relay.is_over() {
            return relay.advance(&mut line);
        }
        self.is_owed_message |= self.side == Side::Far && relay.expects_message();
        self.relay = None;
        if self.side == Side::Home {
            board.free(self.number);
        }
        Ok(true)
    }

    /// Deals with one frame, and gives whether there was one.
    fn listen(&mut self, board: &mut Board, cx: &mut Context<'_>) -> Result<bool, Error> {
        let is_listening = match &self.relay {
            Some(relay) => relay.is_listening(),
            // What comes for a handle in a lent message is read once that has been taken.
            None => self.side == Side::Far || !board.is_reserved(self.number),
        };
        if !is_listening {
            return Ok(false);
        }
        let frame = match self.early.pop_front_if(|frame| frame.turn <= self.turn) {
            Some(frame) => Some(frame),
            None => self.read(board, cx)?,
        };
        let Some(frame) = frame else { return Ok(false) };
        match &mut self.relay {
            Some(relay) if frame.turn == self.turn => {
                self.is_owed_message = false;
                let name = (self.side, self.number);
                relay.hear(frame, &mut Line { port: &mut self.port, board, cx, name, turn: self.turn })?;
            }
            _ if self.side == Side::Home => return Err(not_held()),
            _ if frame.turn <= self.turn => self.hear_late(frame, board),
            None if self.early.len() < MAX_EARLY_FRAMES && !frame.kind.has_message() => self.early.push_back(frame),
            _ => return Err(not_held()),
        }
        Ok(true)
    }

    fn read(&mut self, board: &Board, cx: &mut Context<'_>) -> Result<Option<Frame>, Error> {
        let expects_message = self.is_owed_message || self.relay.as_ref().is_some_and(Relay::expects_message);
        let max_size = if expects_message { Frame::max_size(board.limits) } else { MAX_SIGNAL_SIZE };
        match self.port.poll_frame(max_size, cx) {
            Poll::Ready(Ok(bytes)) => Frame::read(&bytes, board.limits).map(Some),
            Poll::Ready(Err(Stop::TooLong)) if expects_message => Err(board.limits.too_large()),
            Poll::Ready(Err(Stop::TooLong)) => Err(violation("a message that no handle allows")),
            Poll::Ready(Err(Stop::Closed)) if board.phase != Phase::Ended => Err(violation("the peer closed a port")),
            Poll::Ready(Err(Stop::Closed)) | Poll::Pending => Ok(None),
        }
    }

    /// A frame that crossed this side's `Done`. Its home takes a lent message back by itself.
    fn hear_late(&mut self, frame: Frame, board: &mut Board) {
        self.is_owed_message &= !frame.kind.has_message();
        if frame.kind == Kind::Message {
            board.release(frame.tickets);
        }
    }
}
