//! The processes of one run, and whose turn it is.
//!
//! Waking a process only makes it a candidate. To give it a step, the scheduler wakes whatever polls
//! it. For a branch that leads to its parent's waker, so while a turn is being given, each process
//! that is woken passes it on at once.

use std::backtrace::Backtrace;
use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::panic::Location;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Wake, Waker};
use std::thread::{self, ThreadId};

use tokio::task::{self, AbortHandle};

use super::delays::Delays;
use super::strategy::{Candidate, Priority, Strategy};
use crate::location::Origin;

pub(crate) type ProcessId = usize;

/// A place at which the scheduler returns `Pending` where the real runtime need not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Hold {
    Action(Origin),
    Select,
    Branch,
}

#[derive(PartialEq, Eq)]
enum Status {
    Waiting,
    Candidate,
    /// It would be a candidate, but its task is held up.
    Delayed,
    Ended,
}

pub(crate) struct Process {
    /// The process whose future holds this one's.
    parent: Option<ProcessId>,
    status: Status,
    /// While it is a candidate, that has it instead.
    priority: Priority,
    /// Whether it has been given a turn that it has not yet taken.
    pub(crate) has_turn: bool,
    /// Those that have it polled.
    pub(crate) pollers: Vec<Waker>,
    /// The waker of its future. Clones of it are with futures that are not picr's.
    waker: Weak<Alarm>,
}

/// A panic in a task that has no gate. The program may have caught it.
pub(crate) struct Suspect {
    pub(super) task: task::Id,
    pub(super) description: String,
    /// Until it has been read.
    pub(super) backtrace: Option<Backtrace>,
}

/// The innermost gate that is being polled on a thread.
#[derive(Clone, Copy)]
pub(crate) struct Polled {
    pub(super) process: ProcessId,
    pub(super) task: Option<task::Id>,
    /// Whether a gate holds that whole task.
    pub(super) is_in_gated_task: bool,
}

impl Polled {
    /// A gate may poll a `LocalSet`, whose tasks are no part of its process.
    pub(super) fn current() -> Option<Self> {
        POLLED.get().filter(|polled| polled.task == task::try_id())
    }
}

pub(crate) struct State {
    pub(crate) strategy: Strategy,
    pub(crate) delays: Delays,
    /// Those whose status says so, in the order in which they became ready.
    delayed: Vec<ProcessId>,
    pub(crate) steps: u64,
    /// How often the runtime has had nothing to do but move its clock.
    pub(crate) jumps: u64,
    pub(crate) processes: Vec<Process>,
    /// Oldest first.
    pub(crate) ready: Vec<Candidate>,
    /// Tasks from `tokio::spawn`, which become processes when they first use a channel.
    adopted: HashMap<task::Id, ProcessId>,
    /// How many of tokio's tasks are picr's, and have started.
    pub(crate) tasks: usize,
    pub(crate) spawned: Vec<(AbortHandle, &'static Location<'static>)>,
    /// Where not to hold anything back.
    pub(crate) exempt: HashSet<Hold>,
    /// The actions that have been held back in this step, and whose they are.
    pub(crate) held: Vec<(ProcessId, Hold)>,
    /// Where the program has acted on being held back, as `now_or_never` does.
    pub(crate) noticed: HashSet<Hold>,
    /// Whether one process has woken another since this was last reset.
    pub(crate) has_progressed: bool,
    thread: ThreadId,
    pub(crate) is_woken_from_outside: bool,
    pub(crate) has_blocking_tasks: bool,
    /// Whether the run's `LocalSet` has any.
    pub(crate) has_local_tasks: bool,
    pub(crate) task_panic: Option<String>,
    pub(super) suspects: Vec<Suspect>,
    /// Woken when there is something to decide.
    pub(crate) driver: Option<Waker>,
}

impl State {
    pub(crate) fn steps_and_jumps(&self) -> u64 {
        self.steps + self.jumps
    }

    /// Adds a process that is not yet a candidate.
    pub(crate) fn add(&mut self, parent: Option<ProcessId>) -> ProcessId {
        let (status, priority) = (Status::Waiting, self.strategy.first_priority());
        self.processes.push(Process {
            parent,
            status,
            priority,
            has_turn: false,
            pollers: Vec::new(),
            waker: Weak::new(),
        });
        self.processes.len() - 1
    }

    pub(crate) fn make_ready(&mut self, id: ProcessId) {
        if self.processes[id].status != Status::Waiting {
            return;
        }
        let is_delayed = self.delays.holds(|| first_of_task(&self.processes, id));
        let process = &mut self.processes[id];
        if is_delayed {
            process.status = Status::Delayed;
            self.delayed.push(id);
        } else {
            process.status = Status::Candidate;
            self.ready.push(Candidate { id, priority: process.priority, since: self.steps });
        }
    }

    /// The process that takes the next step. One that is delayed instead leaves the choice to be made again.
    fn choose(&mut self) -> Option<ProcessId> {
        if self.delays.expire() {
            for id in std::mem::take(&mut self.delayed) {
                if self.processes[id].status == Status::Delayed {
                    self.processes[id].status = Status::Waiting;
                    self.make_ready(id);
                }
            }
        }
        loop {
            let id = self.strategy.choose(self.steps, &mut self.ready)?;
            if !self.delays.begin(self.steps, || first_of_task(&self.processes, id)) {
                return Some(id);
            }
            for Candidate { id, priority, .. } in std::mem::take(&mut self.ready) {
                (self.processes[id].status, self.processes[id].priority) = (Status::Waiting, priority);
                self.make_ready(id);
            }
        }
    }

    fn withdraw(&mut self, id: ProcessId) {
        let process = &mut self.processes[id];
        if process.status == Status::Candidate
            && let Some(position) = self.ready.iter().position(|candidate| candidate.id == id)
        {
            (process.status, process.priority) = (Status::Waiting, self.ready.remove(position).priority);
        }
    }

    /// Gives its pollers, to be dropped outside the lock.
    pub(crate) fn end(&mut self, id: ProcessId) -> Vec<Waker> {
        self.withdraw(id);
        let process = &mut self.processes[id];
        (process.status, process.waker) = (Status::Ended, Weak::new());
        std::mem::take(&mut process.pollers)
    }

    /// The process that is being polled on this thread.
    pub(crate) fn current(&mut self) -> Option<ProcessId> {
        Polled::current().map(|polled| polled.process).or_else(|| {
            let task = task::try_id()?;
            Some(self.adopted.get(&task).copied().unwrap_or_else(|| {
                let id = self.add(None);
                self.adopted.insert(task, id);
                id
            }))
        })
    }

    pub(crate) fn has_ready_branch(&self, of: ProcessId) -> bool {
        let parent = |id: &ProcessId| self.processes[*id].parent;
        self.ready.iter().any(|ready| std::iter::successors(parent(&ready.id), parent).any(|ancestor| ancestor == of))
    }

    /// Whether some process may be woken by anything but a channel of picr's.
    pub(crate) fn has_foreign_waits(&self) -> bool {
        self.processes.iter().any(|process| process.waker.strong_count() > 1)
    }

    /// Gives the wakers that will have it polled.
    fn give_turn(&mut self, id: ProcessId) -> Vec<Waker> {
        self.withdraw(id);
        let process = &mut self.processes[id];
        process.has_turn = true;
        std::mem::take(&mut process.pollers)
    }
}

/// The process that holds the future of `id`, and is held by no other.
fn first_of_task(processes: &[Process], id: ProcessId) -> ProcessId {
    std::iter::successors(Some(id), |&id| processes[id].parent).last().unwrap_or(id)
}

pub(crate) struct Scheduler {
    /// No foreign code runs under its lock.
    state: Mutex<State>,
    /// The run only checks that a failure repeats, so its panics have been printed already.
    pub(super) is_replay: bool,
}

thread_local! {
    static SCHEDULER: RefCell<Option<Arc<Scheduler>>> = const { RefCell::new(None) };
    pub(super) static POLLED: Cell<Option<Polled>> = const { Cell::new(None) };
    static IS_GIVING_TURN: Cell<bool> = const { Cell::new(false) };
}

impl Scheduler {
    pub(crate) fn new(strategy: Strategy, delays: Delays, exempt: HashSet<Hold>, is_replay: bool) -> Arc<Self> {
        let state = Mutex::new(State {
            strategy,
            delays,
            delayed: Vec::new(),
            steps: 0,
            jumps: 0,
            processes: Vec::new(),
            ready: Vec::new(),
            adopted: HashMap::new(),
            tasks: 0,
            spawned: Vec::new(),
            exempt,
            held: Vec::new(),
            noticed: HashSet::new(),
            has_progressed: false,
            thread: thread::current().id(),
            is_woken_from_outside: false,
            has_blocking_tasks: false,
            has_local_tasks: false,
            task_panic: None,
            suspects: Vec::new(),
            driver: None,
        });
        Arc::new(Self { state, is_replay })
    }

    /// That of the run on this thread.
    pub(crate) fn current() -> Option<Arc<Self>> {
        SCHEDULER.try_with(|scheduler| scheduler.borrow().clone()).ok().flatten()
    }

    /// Makes this the thread's scheduler, until the guard is dropped.
    pub(crate) fn enter(self: &Arc<Self>) -> Entered {
        Entered(SCHEDULER.replace(Some(Arc::clone(self))))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives one candidate a turn, if there is any.
    pub(crate) fn step(&self) -> bool {
        let mut state = self.lock();
        let Some(id) = state.choose() else { return false };
        state.steps += 1;
        state.held.clear();
        let pollers = state.give_turn(id);
        drop(state);
        IS_GIVING_TURN.set(true);
        pollers.into_iter().for_each(Waker::wake);
        IS_GIVING_TURN.set(false);
        true
    }

    /// Changes the state, and has the driver look at it.
    pub(crate) fn notify(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        change(&mut state);
        let driver = state.driver.take();
        drop(state);
        if let Some(driver) = driver {
            driver.wake();
        }
    }

    /// The waker that a process is polled with. The scheduler counts its clones.
    pub(crate) fn own_waker(self: &Arc<Self>, state: &mut State, process: ProcessId) -> Waker {
        let alarm = Arc::new(Alarm { scheduler: Arc::downgrade(self), process, poller: None });
        state.processes[process].waker = Arc::downgrade(&alarm);
        alarm.into()
    }

    /// A waker that makes `process` a candidate, and has `poller` woken when its turn comes.
    pub(crate) fn waker(self: &Arc<Self>, process: ProcessId, poller: Option<Waker>) -> Waker {
        Arc::new(Alarm { scheduler: Arc::downgrade(self), process, poller }).into()
    }
}

impl Process {
    pub(crate) fn is_polled_with(&self, waker: &Waker) -> bool {
        std::ptr::eq(self.waker.as_ptr().cast(), waker.data())
    }
}

pub(crate) struct Entered(Option<Arc<Scheduler>>);

impl Drop for Entered {
    fn drop(&mut self) {
        SCHEDULER.set(self.0.take());
    }
}

struct Alarm {
    scheduler: Weak<Scheduler>,
    process: ProcessId,
    poller: Option<Waker>,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let poller = self.poller.clone();
        let Some(scheduler) = self.scheduler.upgrade() else { return poller.into_iter().for_each(Waker::wake) };
        if IS_GIVING_TURN.get() {
            let pollers = scheduler.lock().give_turn(self.process);
            return pollers.into_iter().chain(poller).for_each(Waker::wake);
        }
        scheduler.notify(|state| {
            let polled = Polled::current().map(|polled| polled.process);
            let waking = polled.or_else(|| state.adopted.get(&task::try_id()?).copied());
            state.is_woken_from_outside |= thread::current().id() != state.thread;
            state.has_progressed |= waking.is_some_and(|waking| waking != self.process);
            state.processes[self.process].pollers.extend(poller);
            state.make_ready(self.process);
        });
    }
}
