//! Where the explorer may switch processes.

use std::task::{Context, Poll};

use crate::hooks::explore::gate::has_other_tasks;
use crate::hooks::explore::scheduler::{Hold, Scheduler};
use crate::hooks::trace::frames;
use crate::location::Origin;
use crate::wake;

/// The moment before an action or a `select`, at which another process may run first.
pub(crate) struct Checkpoint {
    hold: Hold,
    stage: Stage,
}

#[derive(Clone, Copy)]
enum Stage {
    Ahead,
    Held { step: u64 },
    Passed,
}

impl Checkpoint {
    /// A `select` has no origin.
    pub(crate) fn new(origin: Option<Origin>) -> Self {
        Self { hold: origin.map_or(Hold::Select, Hold::Action), stage: Stage::Ahead }
    }

    /// Is pending at most once.
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Stage::Ahead = std::mem::replace(&mut self.stage, Stage::Passed)
            && let Some(step) = self.hold_back()
        {
            self.stage = Stage::Held { step };
            frames::note_runnable();
            wake::clone(cx.waker()).wake();
            return Poll::Pending;
        }
        Poll::Ready(())
    }

    /// Gives the step, if the process is to wait for another turn.
    fn hold_back(&self) -> Option<u64> {
        let scheduler = Scheduler::current()?;
        let mut state = scheduler.lock();
        let id = state.current().filter(|_| !state.exempt.contains(&self.hold))?;
        // Once one action is held, so are the later ones of its process, which keeps them in order. And a
        // process that is alone is held now and then, in case it joins futures of its own.
        let holds = !state.ready.is_empty()
            || !state.held.is_empty()
            || has_other_tasks(&state)
            || state.strategy.below(4) == 0;
        holds.then(|| {
            state.held.push((id, self.hold));
            state.steps
        })
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        if let Stage::Held { step } = self.stage
            && let Some(scheduler) = Scheduler::current()
            && let state = &mut *scheduler.lock()
            && state.steps == step
        {
            state.noticed.insert(self.hold);
        }
    }
}
