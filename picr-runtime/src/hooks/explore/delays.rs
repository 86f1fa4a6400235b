//! Holding processes up in virtual time, so that timers can overtake work and one another.
//!
//! A run draws up to three steps, and a share of its `max_delay` for each. The process that is chosen at such a
//! step waits that long first. So does the rest of its task, as when a thread is descheduled.

use std::time::Duration;

use tokio::time::Instant;

use super::strategy::{Random, Seed};

pub(crate) struct Delays {
    /// Each with its step, and the earliest last.
    planned: Vec<(u64, Duration)>,
    /// The first process of each task that is held up, and until when.
    current: Vec<(usize, Instant)>,
    /// The sum of those that have begun.
    pub(crate) total: Duration,
}

impl Delays {
    /// In whole milliseconds, since tokio's timers would round anything else up.
    pub(crate) fn new(seed: Seed, max_delay: Duration) -> Self {
        // A generator of its own, so that the strategy draws the same numbers with and without delays.
        let mut random = Random(seed.0.rotate_left(32));
        let mut left = max_delay.as_millis().min(u32::MAX.into()) as u64;
        let mut planned = Vec::new();
        for _ in 0..random.below(4) {
            if left == 0 {
                break;
            }
            // A race needs all that is allowed, or just enough, whatever the scale of its timers.
            let milliseconds = match random.below(3) {
                0 => left,
                1 => 1 + random.below(left),
                _ => {
                    let scale = left >> random.below(u64::from(left.ilog2()) + 1);
                    1 + random.below(scale)
                }
            };
            left -= milliseconds;
            planned.push((random.below(seed.length()), Duration::from_millis(milliseconds)));
        }
        planned.sort_by(|first, second| second.cmp(first));
        Self { planned, current: Vec::new(), total: Duration::ZERO }
    }

    /// Holds `task` up if a delay is planned for this step, and gives whether one was.
    pub(crate) fn begin(&mut self, step: u64, task: impl FnOnce() -> usize) -> bool {
        let Some((_, delay)) = self.planned.pop_if(|(planned, _)| *planned <= step) else { return false };
        self.current.push((task(), Instant::now() + delay));
        self.total += delay;
        true
    }

    /// Ends those that are over, and gives whether there were any.
    pub(crate) fn expire(&mut self) -> bool {
        self.current.extract_if(.., |(_, until)| *until <= Instant::now()).count() > 0
    }

    pub(crate) fn holds(&self, task: impl Fn() -> usize) -> bool {
        self.current.iter().any(|&(held, _)| held == task())
    }

    /// The time until the next one is over.
    pub(crate) fn remaining(&self) -> Option<Duration> {
        self.current.iter().map(|(_, until)| until.saturating_duration_since(Instant::now())).min()
    }
}
