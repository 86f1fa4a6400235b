//! Two threads that do little but ask one server are slower than one, because the channel and the server's
//! state move between their cores at each request. So a caller that finds another thread at the channel,
//! or running its inline server, stands aside for a moment.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A thread that takes longer than this from one request to the next has better things to do than wait.
const BUSY_INTERVAL: Duration = Duration::from_micros(1);
/// Long enough for the other thread to handle about a hundred requests with everything in its cache.
const PAUSE: Duration = Duration::from_micros(8);

thread_local! {
    static PACE: Pace = const { Pace::new() };
}

#[inline]
pub(crate) fn count_request() {
    PACE.with(Pace::count_request);
}

/// Pauses this thread if it is busy with requests, and gives whether it has. No lock may be held.
#[cold]
pub(crate) fn stand_aside() -> bool {
    !cfg!(picr_loom) && PACE.with(Pace::stand_aside)
}

/// How quickly this thread has been making requests.
struct Pace {
    since: Cell<Option<Instant>>,
    requests: Cell<u32>,
}

impl Pace {
    const fn new() -> Self {
        Self { since: Cell::new(None), requests: Cell::new(0) }
    }

    #[inline]
    fn count_request(&self) {
        self.requests.set(self.requests.get().saturating_add(1));
    }

    /// Whether the thread has done little but make requests between the last collision and this one.
    fn has_been_busy(&self, now: Instant) -> bool {
        let (since, requests) = (self.since.replace(Some(now)), self.requests.take());
        since.is_some_and(|since| now - since < BUSY_INTERVAL * requests)
    }

    fn stand_aside(&self) -> bool {
        let mut now = Instant::now();
        if !self.has_been_busy(now) {
            return false;
        }
        let end = now + PAUSE;
        while now < end {
            (0..16).for_each(|_| std::hint::spin_loop());
            now = Instant::now();
        }
        self.since.set(Some(now));
        crate::coop::note_pause();
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_thread_with_little_else_to_do_is_busy() {
        let (pace, start) = (Pace::new(), Instant::now());
        let collide_at = |microseconds: u64, requests: u32| {
            (0..requests).for_each(|_| pace.count_request());
            pace.has_been_busy(start + Duration::from_micros(microseconds))
        };
        assert!(!collide_at(0, 1000), "nothing is known at first");
        assert!(collide_at(10, 100));
        assert!(!collide_at(20, 5), "earlier requests do not count again");
        assert!(!collide_at(1_000_000, 1000));
    }
}
