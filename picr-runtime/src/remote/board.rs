//! What the lanes of a connection share: the lanes that are free, and the turns that are to start.

use std::collections::BTreeSet;

use super::agenda::Side;
use super::end::End;
use super::frame::{Grant, Ticket};
use super::limits::Limits;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Open,
    /// This side acts as if all its holders had gone.
    Leaving,
    /// Nothing more can be written. What had arrived is still delivered.
    Ended,
}

/// A handle that has crossed, and whose relay has not begun.
pub(super) struct Start {
    pub(super) side: Side,
    pub(super) ticket: Ticket,
    /// `None` for a handle in a message, or a part of one, that was never decoded.
    pub(super) end: Option<Box<dyn End>>,
}

struct HomeLane {
    turn: u64,
    is_reserved: bool,
}

pub(super) struct Board {
    pub(super) limits: Limits,
    pub(super) phase: Phase,
    pub(super) starts: Vec<Start>,
    lanes: Vec<HomeLane>,
    /// The last to be freed is the first to be used again.
    free: Vec<u32>,
    opening: usize,
    /// The lanes whose messages wait for free lanes, and the most that one of them needs.
    waiting: BTreeSet<(Side, u32)>,
    needed: usize,
    has_freed: bool,
}

impl Board {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            phase: Phase::Open,
            starts: Vec::new(),
            lanes: Vec::new(),
            free: Vec::new(),
            opening: 0,
            waiting: BTreeSet::new(),
            needed: 0,
            has_freed: false,
        }
    }

    /// Lanes for all the handles of a message. If there are too few, `asker` is woken when there are more.
    pub(super) fn reserve(
        &mut self,
        grants: impl ExactSizeIterator<Item = Grant>,
        asker: (Side, u32),
    ) -> Option<Vec<Ticket>> {
        let Some(kept) = self.free.len().checked_sub(grants.len()) else {
            self.waiting.insert(asker);
            self.needed = self.needed.max(grants.len());
            return None;
        };
        let tickets = self.free.drain(kept..).zip(grants).map(|(lane, grant)| {
            let state = &mut self.lanes[lane as usize];
            *state = HomeLane { turn: state.turn + 1, is_reserved: true };
            Ticket { lane, turn: state.turn, grant }
        });
        Some(tickets.collect())
    }

    pub(super) fn is_reserved(&self, lane: u32) -> bool {
        self.lanes[lane as usize].is_reserved
    }

    pub(super) fn free(&mut self, lane: u32) {
        self.lanes[lane as usize].is_reserved = false;
        self.free.push(lane);
        self.has_freed = true;
    }

    /// For a message that has stopped waiting for lanes.
    pub(super) fn withdraw(&mut self, asker: (Side, u32)) {
        self.waiting.remove(&asker);
    }

    /// The number of a new lane, which is free once it has `opened`.
    pub(super) fn add_lane(&mut self) -> u32 {
        self.lanes.push(HomeLane { turn: 0, is_reserved: false });
        self.opening += 1;
        self.lanes.len() as u32 - 1
    }

    /// Lane 0, in its first turn, which is that of the handle that is served.
    pub(super) fn add_first_lane(&mut self) -> u32 {
        self.lanes.push(HomeLane { turn: 1, is_reserved: true });
        0
    }

    pub(super) fn opened(&mut self, lane: u32) {
        self.opening -= 1;
        self.free(lane);
    }

    /// The lanes that should try `reserve` again.
    pub(super) fn take_hopeful(&mut self) -> BTreeSet<(Side, u32)> {
        if !std::mem::take(&mut self.has_freed) {
            return BTreeSet::new();
        }
        self.needed = 0;
        std::mem::take(&mut self.waiting)
    }

    pub(super) fn is_short(&self) -> bool {
        !self.waiting.is_empty() && self.opening == 0
    }

    /// How many lanes to add when they are short. Opening takes a round trip, so their number doubles.
    pub(super) fn growth(&self) -> usize {
        self.needed.max(self.lanes.len()).min(self.limits.channels - self.lanes.len())
    }

    /// Closes the handles of a message that will not be decoded.
    pub(super) fn release(&mut self, tickets: Vec<Ticket>) {
        self.starts.extend(tickets.into_iter().map(|ticket| Start { side: Side::Far, ticket, end: None }));
    }
}
