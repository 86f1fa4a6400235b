//! Which process runs next. Everything here follows from the seed alone.
//!
//! Most runs use PCT (Burckhardt, Kothari, Musuvathi and Nagarakatte, "A Randomized Scheduler with
//! Probabilistic Guarantees of Finding Bugs", 2010). Each process has a random priority, the highest
//! runs, and at a few random steps the one that has just run drops to the lowest.

/// PCT has to know about how long a run is. The low bits say so, which lets a seed replay its run alone.
#[derive(Clone, Copy)]
pub(crate) struct Seed(pub(crate) u64);

const LENGTH_BITS: u64 = 31;

impl Seed {
    /// The seed of the next run, given the most steps that one has taken.
    pub(crate) fn next(self, longest: u64) -> Self {
        let length = u64::from(longest.next_power_of_two().ilog2()).min(LENGTH_BITS);
        Self(Random(self.0).next() & !LENGTH_BITS | length)
    }

    pub(super) fn length(self) -> u64 {
        1 << (self.0 & LENGTH_BITS)
    }
}

/// SplitMix64. It is written out so that a seed keeps its meaning whatever a dependency does.
pub(super) struct Random(pub(super) u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(super) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }
}

pub(crate) type Priority = i64;

/// A process that could run.
pub(crate) struct Candidate {
    pub(crate) id: usize,
    pub(crate) priority: Priority,
    /// The step from which it could.
    pub(crate) since: u64,
}

/// The longest that any run keeps a process waiting.
pub(crate) const MAX_AGE: u64 = 512;

pub(crate) struct Strategy {
    random: Random,
    length: u64,
    /// The steps at which a priority drops. `None` in a run that picks uniformly instead.
    changes: Option<Vec<u64>>,
    /// A process that has waited so long becomes the highest, or a busy loop would starve it.
    max_age: u64,
    lowest: Priority,
    highest: Priority,
}

impl Strategy {
    pub(crate) fn new(seed: Seed) -> Self {
        let (mut random, length) = (Random(!seed.0), seed.length());
        // A quarter of the runs each: one, two and three orderings that a bug needs, and any number.
        let changes = random.below(4);
        let changes = (changes < 3).then(|| (0..changes).map(|_| random.below(length)).collect());
        let max_age = MAX_AGE >> random.below(4);
        Self { random, length, changes, max_age, lowest: 0, highest: u32::MAX.into() }
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.random.below(bound as u64) as usize
    }

    pub(crate) fn any_number(&mut self) -> u64 {
        self.random.next()
    }

    pub(crate) fn any_step(&mut self) -> u64 {
        self.random.below(self.length)
    }

    pub(crate) fn first_priority(&mut self) -> Priority {
        (self.random.next() as u32).into()
    }

    /// The one that takes this step. The candidates are oldest first.
    pub(crate) fn choose(&mut self, step: u64, candidates: &mut [Candidate]) -> Option<usize> {
        let oldest = candidates.first_mut()?;
        if step - oldest.since > self.max_age {
            self.highest += 1;
            oldest.priority = self.highest;
            return Some(oldest.id);
        }
        let Some(changes) = &self.changes else { return Some(candidates[self.below(candidates.len())].id) };
        let chosen = candidates.iter_mut().max_by_key(|candidate| candidate.priority)?;
        if changes.contains(&step) {
            self.lowest -= 1;
            chosen.priority = self.lowest;
        }
        Some(chosen.id)
    }
}
