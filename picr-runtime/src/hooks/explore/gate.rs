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
use super::scheduler::{Hold, POLLED, Polled, ProcessId, Scheduler, State};
use crate::hooks::trace::frames::{self, Token};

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
struct Registration {
    scheduler: Weak<Scheduler>,
    id: ProcessId,
    kind: Kind,
    waker: Waker,
    /// The step in which it was first polled.
    born: u64,
}

impl Registration {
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

impl Drop for Registration {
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
        registration: Option<Registration>,
        // Until a branch has had a turn, this shows the frame around it that it has a part which may go on.
        unstarted: Option<Token>,
    }
}

/// A branch of a `|`, or an unfolding.
pub(crate) fn branch<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Branch), registration: None, unstarted: None }
}

/// The whole future of a tokio task.
pub(crate) fn task<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Task), registration: None, unstarted: None }
}

pub(crate) fn main<F>(future: F) -> Gate<F> {
    Gate { future, kind: Some(Kind::Main), registration: None, unstarted: None }
}

impl<F: Future> Future for Gate<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        if let Some(kind) = this.kind.take() {
            *this.registration = Registration::new(kind);
            *this.unstarted =
                this.registration.as_ref().filter(|_| kind == Kind::Branch).and_then(|_| frames::current_token());
        }
        let in_run =
            this.registration.as_ref().and_then(|registration| Some((registration, registration.scheduler.upgrade()?)));
        let Some((registration, scheduler)) = in_run else { return this.future.poll(cx) };
        if !registration.take_turn(&scheduler, cx.waker()) {
            return Poll::Pending;
        }
        *this.unstarted = None;
        let mut turn = Turn::begin(&scheduler, registration);
        let poll = || this.future.poll(&mut Context::from_waker(&registration.waker));
        // A branch catches nothing, so that a backtrace shows who does.
        let outcome = if registration.kind == Kind::Task {
            panic::catch_unwind(AssertUnwindSafe(poll)).unwrap_or_else(|cause| {
                panics::report(&scheduler, panics::describe(&*cause));
                panic::resume_unwind(cause)
            })
        } else {
            poll()
        };
        turn.is_last = outcome.is_ready();
        outcome
    }
}

/// One poll of a process.
struct Turn<'a> {
    scheduler: &'a Scheduler,
    process: ProcessId,
    outer: Option<Polled>,
    /// Whether the process has ended, by a panic or not.
    is_last: bool,
}

impl<'a> Turn<'a> {
    fn begin(scheduler: &'a Scheduler, &Registration { id: process, kind, .. }: &Registration) -> Self {
        let is_in_gated_task = kind == Kind::Task || Polled::current().is_some_and(|outer| outer.is_in_gated_task);
        let outer = POLLED.replace(Some(Polled { process, task: tokio::task::try_id(), is_in_gated_task }));
        Self { scheduler, process, outer, is_last: true }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        POLLED.set(self.outer);
        if self.is_last {
            let State { held, noticed, .. } = &mut *self.scheduler.lock();
            noticed.extend(held.iter().filter(|(id, _)| *id == self.process).map(|&(_, hold)| hold));
        }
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
    match Polled::current() {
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

/// Whether tokio has tasks that have no gate, or have not yet reached it. A `LocalSet` does not count its own.
pub(crate) fn has_other_tasks(state: &State) -> bool {
    state.has_local_tasks
        || Handle::try_current().is_ok_and(|runtime| runtime.metrics().num_alive_tasks() > state.tasks)
}
