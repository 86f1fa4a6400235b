//! The lanes of which this side is the home: which are free, and who waits for one.
//!
//! A message takes a lane for each of its handles, or else waits. The lanes then double, up to the limit.
//! The last to be freed is the first to be used again, so those that a burst has left over gather at the
//! bottom of the free list. Whatever lies there untouched for a whole period is given back.

use std::collections::BTreeSet;

use super::frame::{Grant, Side, Ticket};

/// So many free lanes are never given back.
const KEPT_LANES: usize = 16;

#[derive(Clone, Copy, Default)]
struct HomeLane {
    turn: u64,
    is_reserved: bool,
}

#[derive(Default)]
pub(super) struct LaneTable {
    lanes: Vec<HomeLane>,
    free: Vec<u32>,
    /// The fewest that have been free since `take_idle` was last called.
    fewest_free: usize,
    /// The numbers of lanes that have been given back.
    closed: Vec<u32>,
    opening: usize,
    /// The lanes whose messages wait for free lanes, and the most that one of them needs.
    waiting: BTreeSet<(Side, u32)>,
    needed: usize,
    has_freed: bool,
}

impl LaneTable {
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
        self.fewest_free = self.fewest_free.min(kept);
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
        self.opening += 1;
        self.closed.pop().unwrap_or_else(|| {
            self.lanes.push(HomeLane::default());
            self.lanes.len() as u32 - 1
        })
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

    /// Whether those that wait should try `reserve` again, since this was last asked.
    pub(super) fn has_news(&mut self) -> bool {
        std::mem::take(&mut self.has_freed) && !self.waiting.is_empty()
    }

    pub(super) fn take_waiting(&mut self) -> BTreeSet<(Side, u32)> {
        self.needed = 0;
        std::mem::take(&mut self.waiting)
    }

    pub(super) fn is_short(&self) -> bool {
        !self.waiting.is_empty() && self.opening == 0
    }

    /// How many lanes to add when they are short.
    pub(super) fn growth(&self, limit: usize) -> usize {
        let open = self.lanes.len() - self.closed.len();
        self.needed.max(open).min(limit - open)
    }

    pub(super) fn has_spare(&self) -> bool {
        self.free.len() > KEPT_LANES
    }

    /// The lanes to give back: those that have not been needed since the last call.
    pub(super) fn take_idle(&mut self) -> Vec<u32> {
        let idle = self.free.drain(..self.fewest_free.saturating_sub(KEPT_LANES)).collect();
        self.fewest_free = self.free.len();
        idle
    }

    /// The peer has closed a lane that was given back, so its number can be used again.
    pub(super) fn closed(&mut self, lane: u32) {
        self.closed.push(lane);
        self.has_freed = true;
    }
}
