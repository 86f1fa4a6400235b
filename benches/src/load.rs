//! What an application does around a request: its clients work, and its server keeps a map.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

const KEYS: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Load {
    pub clients: usize,
    pub requests_each: u64,
    /// What a client does after each reply.
    pub work: Work,
}

/// A computation that touches no memory and reads no clock.
#[derive(Clone, Copy)]
pub struct Work {
    pub name: &'static str,
    pub nanoseconds: u64,
    steps: u64,
}

#[inline(never)]
fn compute(steps: u64) {
    black_box((0..steps).fold(black_box(1_u64), |state, _| (state ^ state >> 7).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
}

static NANOSECONDS_PER_STEP: LazyLock<f64> = LazyLock::new(|| {
    const STEPS: u64 = 100_000;
    let time = |_| {
        let start = Instant::now();
        compute(STEPS);
        start.elapsed().as_secs_f64() * 1e9 / STEPS as f64
    };
    (0..100).map(time).fold(f64::MAX, f64::min)
});

impl Work {
    pub fn levels() -> [Self; 4] {
        [("no work", 0), ("300 ns", 300), ("1 µs", 1000), ("5 µs", 5000)].map(|(name, nanoseconds)| Self {
            name,
            nanoseconds,
            steps: (nanoseconds as f64 / *NANOSECONDS_PER_STEP) as u64,
        })
    }

    #[inline]
    pub fn run(self) {
        if self.steps > 0 {
            compute(self.steps);
        }
    }
}

/// A server's state: how often each key has been asked for.
pub struct Store(HashMap<u64, u64>);

impl Store {
    pub fn new() -> Self {
        Self(HashMap::with_capacity(KEYS as usize))
    }

    #[inline(never)]
    pub fn next(&mut self, number: u64) -> u64 {
        *self.0.entry(number % KEYS).or_default() += 1;
        number + 1
    }
}
