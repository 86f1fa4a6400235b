//! Flow control for a stream of messages from a far end to its home.
//!
//! The far end may begin a message while it has credit, and each costs its weight. The home gives that back
//! as its channel takes the messages. So what one unread stream holds is its own window, and no other's.
//!
//! A window starts small. Whenever a whole window is taken within two round trips, it is the window that
//! holds the stream back, and it doubles. So it settles at two to four times what the link holds, and
//! stays small for a slow receiver or a slow link, where a larger one would only be a longer queue.

use std::time::Duration;

use tokio::time::Instant;

const FIRST_WINDOW: usize = 64 * 1024;
/// On a quicker link, the two tasks' turns take longer than the wire does.
const SHORTEST_ROUND_TRIP: Duration = Duration::from_micros(500);

/// What the windows of one connection have in common.
#[derive(Clone, Copy)]
pub(super) struct WindowPolicy {
    pub(super) largest: usize,
    pub(super) round_trip: Duration,
}

pub(super) fn first_window(largest: usize) -> usize {
    FIRST_WINDOW.min(largest)
}

/// What a whole connection may have on its way, and what a home that is leaving posts on each lane.
pub(super) fn connection_window(largest: usize) -> usize {
    4 * largest.max(FIRST_WINDOW)
}

/// The home's side of a window.
pub(super) struct Window {
    size: usize,
    /// Credit that the far end has earned, and not been given.
    owed: usize,
    /// When the count of a window's worth began, and how far it has come.
    round: Option<(Instant, usize)>,
}

impl Window {
    pub(super) fn new(policy: WindowPolicy) -> Self {
        Self { size: first_window(policy.largest), owed: 0, round: None }
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// A message has left the lane.
    pub(super) fn release(&mut self, weight: usize, policy: WindowPolicy) {
        self.owed += weight;
        if self.size == policy.largest {
            return;
        }
        let (start, taken) = self.round.get_or_insert_with(|| (Instant::now(), 0));
        *taken += weight;
        if *taken < self.size {
            return;
        }
        let now = Instant::now();
        if now - *start <= 2 * policy.round_trip.max(SHORTEST_ROUND_TRIP) {
            let larger = policy.largest.min(2 * *taken);
            self.owed += larger - self.size;
            self.size = larger;
        }
        self.round = Some((now, 0));
    }

    /// The credit to give now, if it is worth a frame.
    pub(super) fn take_credit(&mut self) -> Option<usize> {
        (self.owed >= self.size / 8).then(|| std::mem::take(&mut self.owed))
    }
}
