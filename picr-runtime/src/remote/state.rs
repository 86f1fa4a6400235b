//! What the lanes of a connection share.
//!
//! A lane never touches another. It leaves work here, such as the handles that are to start, and the
//! driver does that between two polls.

use std::collections::BTreeMap;
use std::task::Waker;

use super::end::Start;
use super::error::Error;
use super::frame::{Format, Side, Ticket};
use super::lane_table::LaneTable;
use super::limits::Limits;
use super::window::WindowPolicy;

/// It only ever goes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Open,
    /// This side has let go of the served handle, and keeps the others.
    Draining,
    /// This side acts as if all its holders had gone.
    Leaving,
    /// Nothing more can be written. What had arrived is still delivered.
    Ended,
}

/// What the handshake has settled.
#[derive(Clone, Copy)]
pub(super) struct Agreement {
    pub(super) format: Format,
    pub(super) limits: Limits,
    pub(super) windows: WindowPolicy,
    /// What this side may send on a new lane before any `Credit`. Format 1 leaves that to remoc.
    pub(super) first_credit: Option<usize>,
}

pub(super) struct ConnectionState {
    pub(super) agreed: Agreement,
    pub(super) phase: Phase,
    /// How often remoc has been polled.
    pub(super) mux_polls: u64,
    pub(super) lanes: LaneTable,
    pub(super) starts: Vec<Start>,
    /// The `Affine`s that have crossed in either direction, and are not finished with.
    pub(super) open_requests: usize,
    pub(super) abandoned: AbandonedReplies,
    pub(super) losses: Losses,
    /// Whether messages have been posted on the served channel without waiting for room.
    pub(super) has_overfilled: bool,
}

impl ConnectionState {
    pub(super) fn new(agreed: Agreement, lanes: LaneTable) -> Self {
        Self {
            agreed,
            phase: Phase::Open,
            mux_polls: 0,
            lanes,
            starts: Vec::new(),
            open_requests: 0,
            abandoned: AbandonedReplies::default(),
            losses: Losses::default(),
            has_overfilled: false,
        }
    }

    /// Closes the handles of a message that has not been decoded.
    pub(super) fn release(&mut self, tickets: &[Ticket], cause: Option<&Error>) {
        self.starts.extend(tickets.iter().map(|&ticket| Start { side: Side::Far, ticket, end: Err(cause.cloned()) }));
    }
}

/// The first reason for which a message was dropped, although it had a receiver and no reply to say so.
#[derive(Default)]
pub(super) struct Losses {
    /// This side sent it, so this side's connection ends with the error.
    pub(super) own: Option<Error>,
    /// The peer sent it, and is told in the farewell.
    pub(super) peers: Option<Error>,
}

impl Losses {
    fn describe(cause: &Error) -> Error {
        cause.kind().because(format_args!("messages that had been sent were dropped: {cause}"))
    }

    pub(super) fn note_own(&mut self, cause: &Error) {
        self.own.get_or_insert_with(|| Self::describe(cause));
    }

    pub(super) fn note_peers(&mut self, cause: &Error) {
        self.peers.get_or_insert_with(|| Self::describe(cause));
    }
}

/// The peer's handles on which it has said that it will not receive. A request is withdrawn when that is
/// so of its reply, which is on another lane.
#[derive(Default)]
pub(super) struct AbandonedReplies {
    /// For each of the peer's lanes, the last such turn.
    turns: Vec<u64>,
    count: u64,
    /// Of the lanes on which requests wait.
    watchers: BTreeMap<u32, Waker>,
}

impl AbandonedReplies {
    pub(super) fn note(&mut self, lane: u32, turn: u64) {
        let index = lane as usize;
        self.turns.resize(self.turns.len().max(index + 1), 0);
        self.turns[index] = self.turns[index].max(turn);
        self.count += 1;
        std::mem::take(&mut self.watchers).into_values().for_each(Waker::wake);
    }

    /// The lane has been given back, and may start again from its first turn.
    pub(super) fn forget(&mut self, lane: u32) {
        if let Some(turn) = self.turns.get_mut(lane as usize) {
            *turn = 0;
        }
    }

    /// Whether nobody waits for any reply among these. A later turn on a lane shows that the earlier is over.
    pub(super) fn covers(&self, tickets: &[Ticket]) -> bool {
        let mut replies = tickets.iter().filter(|ticket| ticket.grant.is_affine).peekable();
        replies.peek().is_some()
            && replies.all(|reply| self.turns.get(reply.lane as usize).is_some_and(|&turn| turn >= reply.turn))
    }

    /// Gives whether there has been any since `seen`, and has `waker` woken at the next.
    pub(super) fn watch(&mut self, seen: &mut Option<u64>, lane: u32, waker: &Waker) -> bool {
        let is_news = seen.replace(self.count) != Some(self.count);
        if is_news {
            self.watchers.insert(lane, waker.clone());
        }
        is_news
    }
}
