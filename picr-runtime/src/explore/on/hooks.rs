//! Where the runtime lets the scheduler in. Outside a run they all do nothing.
//!
//! To delay a wake-up is always a real schedule. To hold back a future that is ready is one only if
//! its poller then waits for it. So a hold that ends in a drop within the same step is *noticed*,
//! and a run that fails after that is repeated without it.

use std::panic::{self, AssertUnwindSafe, Location};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker};

use pin_project_lite::pin_project;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use super::panics;
use super::scheduler::{CURRENT, Hold, ProcessId, Scheduler, State};
use crate::closed::Origin;

/// Whether this thread is in a run.
pub(crate) fn is_running() -> bool {
    Scheduler::current().is_some()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Main,
    Task,
    Branch,
}

/// A gate's place in a run.
struct Ticket {
    scheduler: Weak<Scheduler>,
    id: ProcessId,
    kind: Kind,
    waker: Waker,
    /// The step in which it was first polled.
    born: u64,
}

impl Ticket {
    fn new(kind: Kind) -> Option<Self> {
        let scheduler = Scheduler::current()?;
        let mut state = scheduler.lock();
        let parent = match kind {
            Kind::Branch if state.exempt.contains(&Hold::Branch) => return None,
            Kind::Branch => state.current(),
            Kind::Main | Kind::Task => None,
        };
        let id = state.add(parent);
        state.tasks += usize::from(kind == Kind::Task);
        let (waker, born) = (scheduler.own_waker(&mut state, id), state.steps);
        drop(state);
        scheduler.notify(|state| state.make_ready(id));
        Some(Self { scheduler: Arc::downgrade(&scheduler), id, kind, waker, born })
    }

    /// Gives false if it has to wait for its turn.
    fn take_turn(&self, scheduler: &Scheduler, poller: &Waker) -> bool {
        let (mut pollers, mut state) = (vec![poller.clone()], scheduler.lock());
        let process = &mut state.processes[self.id];
        std::mem::swap(&mut process.pollers, &mut pollers);
        std::mem::take(&mut process.has_turn)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let Some(scheduler) = self.scheduler.upgrade() else { return };
        let mut _pollers = Vec::new();
        scheduler.notify(|state| {
            _pollers = state.end(self.id);
            state.tasks -= usize::from(self.kind == Kind::Task);
            if self.kind == Kind::Branch && self.born == state.steps {
                state.noticed.insert(Hold::Branch);
            }
        });
    }
}

pin_project! {
    /// A process that runs only in the turns that the scheduler gives it.
    pub struct Gate<F> {
        #[pin]
        future: F,
        // Until the first poll, which says whether it is in a run.
        kind: Option<Kind>,
        ticket: Option<Ticket>,
    }
}

/// A branch of a `|`, or an unfolding.
pub(crate) fn branch<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Branch), ticket: None }
}

/// The whole future of a tokio task.
pub(crate) fn task<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Task), ticket: None }
}

pub(in crate::explore::on) fn main<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Main), ticket: None }
}

impl<F: Future> Future for Gate<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        if let Some(kind) = this.kind.take() {
            *this.ticket = Ticket::new(kind);
        }
        let in_run = this.ticket.as_ref().and_then(|ticket| Some((ticket, ticket.scheduler.upgrade()?)));
        let Some((ticket, scheduler)) = in_run else { return this.future.poll(cx) };
        if !ticket.take_turn(&scheduler, cx.waker()) {
            return Poll::Pending;
        }
        let outer = CURRENT.replace(Some(ticket.id));
        let outcome =
            panic::catch_unwind(AssertUnwindSafe(|| this.future.poll(&mut Context::from_waker(&ticket.waker))));
        CURRENT.set(outer);
        if !matches!(outcome, Ok(Poll::Pending)) {
            let State { held, noticed, .. } = &mut *scheduler.lock();
            noticed.extend(held.iter().filter(|(id, _)| *id == ticket.id).map(|&(_, hold)| hold));
        }
        outcome.unwrap_or_else(|cause| {
            if ticket.kind == Kind::Task {
                panics::report(&scheduler, panics::describe(&*cause));
            }
            panic::resume_unwind(cause)
        })
    }
}

/// Makes a task one that may be cancelled.
#[track_caller]
pub(crate) fn spawned<T>(task: &JoinHandle<T>) {
    if let Some(scheduler) = Scheduler::current() {
        scheduler.lock().spawned.push((task.abort_handle(), Location::caller()));
    }
}

/// What a channel should keep in place of a clone of `waker`.
///
/// For a process it is a waker that is not counted as a foreign wait. For a task that has no gate, it
/// is one that waits for a turn.
pub(crate) fn waker_for(waker: &Waker) -> Option<Waker> {
    let scheduler = Scheduler::current()?;
    let mut state = scheduler.lock();
    let id = state.current()?;
    let is_own = state.processes[id].is_polled_with(waker);
    drop(state);
    match CURRENT.get() {
        Some(_) => is_own.then(|| scheduler.waker(id, None)),
        None => Some(scheduler.waker(id, Some(waker.clone()))),
    }
}

/// Whether a future of the current process may be pending only because of the scheduler.
pub(crate) fn is_holding_back() -> bool {
    let Some(scheduler) = Scheduler::current() else { return false };
    let mut state = scheduler.lock();
    state.current().is_some_and(|id| state.held.iter().any(|&(holder, _)| holder == id) || state.has_ready_branch(id))
}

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
            crate::process::wakers::clone(cx.waker()).wake();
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

/// Whether tokio has tasks that have no gate, or have not yet reached it.
pub(in crate::explore::on) fn has_other_tasks(state: &State) -> bool {
    Handle::try_current().is_ok_and(|runtime| runtime.metrics().num_alive_tasks() > state.tasks)
}
