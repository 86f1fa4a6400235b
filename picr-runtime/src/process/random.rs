//! Cheap choices that cannot fall into step with a program, as a counter could.

use std::cell::Cell;

use crate::loom::per_thread;

per_thread! {
    static STATE: Cell<u64> = Cell::new(0);
}

#[inline]
pub(super) fn below(bound: usize) -> usize {
    let step = |state: &Cell<u64>| {
        // Knuth's linear congruential generator, whose high bits are the good ones.
        state.set(state.get().wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
        state.get() >> 32
    };
    ((STATE.try_with(step).unwrap_or(0) * bound as u64) >> 32) as usize
}

/// Makes this thread's choices follow from `seed`.
#[cfg(feature = "explore")]
pub(crate) fn restart(seed: u64) {
    STATE.with(|state| state.set(seed));
}
