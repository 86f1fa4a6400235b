//! Where an inline server lives, and who may poll it.
//!
//! The server is always polled with the waker of its `InlineTask`. That normally wakes the server's tokio
//! task, but while a request is being queued it hands the server to that request. The task and the callers
//! compete for a `PollGuard`. A task that loses marks the state, and is woken again when the guard goes.
//!
//! Inline tasks are pooled for ever, so a waker is only a pointer, with no count to keep. One that
//! outlives its server causes at worst a spurious poll of another.

use std::any::Any;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};

use tokio::runtime::{Handle, Id};

use crate::coop;
use crate::loom::{AcqRel, Acquire, AtomicU32, Mutex, Relaxed, Release, UnsafeCell, back_off, lock, per_thread};
use crate::pool::{self, pooled};

/// A server's value or its panic.
pub(crate) type Outcome = std::thread::Result<Box<dyn Any + Send>>;
pub(crate) type Job = Pin<Box<dyn Future<Output = Box<dyn Any + Send>> + Send>>;

/// Anyone may poll the server.
const IDLE: u32 = 0;
/// One thread has its guard. In the next three states too.
const RUNNING: u32 = 1;
/// The task has been woken meanwhile, and has to be woken again.
const NOTIFIED: u32 = 2;
/// The task is being dropped, and is waiting for the poll to end.
const STOPPING: u32 = 3;
/// The task has gone, so whoever has the guard drops the server.
const ORPHANED: u32 = 4;
/// Nobody may poll it. The server belongs to the `TaskRef`, if there is one.
const RESERVED: u32 = 5;

/// How often a task that is dropped looks whether a caller's poll has ended: for some seconds. A poll
/// that takes longer is blocked, perhaps on the very thread that is waiting for it.
const STOP_ATTEMPTS: u32 = if cfg!(picr_loom) { 2 } else { 100_000 };

struct Server {
    job: Job,
    runtime: Option<Id>,
    outcome: Option<Outcome>,
}

// ORDERING: whoever gives up `server` does so by a Release write of `state`, and whoever comes to
// own it by an Acquire read.
#[repr(align(64))]
pub(super) struct InlineTask {
    state: AtomicU32,
    server: UnsafeCell<Option<Server>>,
    task_waker: Mutex<Option<Waker>>,
}

// SAFETY: `state` gives `server`, which is `Send`, to one thread at a time.
unsafe impl Sync for InlineTask {}

pooled!(
    InlineTask,
    InlineTask { state: AtomicU32::new(RESERVED), server: UnsafeCell::new(None), task_waker: Mutex::new(None) }
);

static VTABLE: RawWakerVTable = RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), wake, wake, drop_waker);

/// # Safety
/// `data` is a `&'static InlineTask`.
unsafe fn wake(data: *const ()) {
    // SAFETY: the data is a `&'static InlineTask`.
    let task: &'static InlineTask = unsafe { &*data.cast() };
    if !hand_off(task) {
        task.wake_task();
    }
}

/// # Safety
/// `data` is a `&'static InlineTask`.
unsafe fn drop_waker(data: *const ()) {
    // SAFETY: the data is a `&'static InlineTask`.
    let task: &'static InlineTask = unsafe { &*data.cast() };
    // A poll that is under way has come after whatever deferred this waker.
    if !cfg!(picr_loom) && task.state.load(Relaxed) == IDLE && coop::is_after_block_on() {
        task.wake_task();
    }
}

#[inline]
fn current_runtime() -> Option<Id> {
    Handle::try_current().ok().map(|runtime| runtime.id())
}

impl InlineTask {
    pub(super) fn wake_task(&self) {
        let waker = lock(&self.task_waker).clone();
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Polls the server, unless it is being polled, has ended, or belongs to another runtime.
    pub(super) fn run_for_caller(&'static self) -> bool {
        let runtime = current_runtime();
        let Ok(mut guard) = self.try_lock() else { return false };
        let is_at_home = guard.server().runtime == runtime;
        if is_at_home {
            guard.poll();
        }
        is_at_home
    }

    /// Fails with the state.
    #[inline]
    fn try_lock(&'static self) -> Result<PollGuard, u32> {
        self.state.compare_exchange(IDLE, RUNNING, Acquire, Acquire).map(|_| PollGuard { task: self, has_ended: false })
    }

    /// Drops the server, and returns to the pool.
    ///
    /// # Safety
    /// The state is `RESERVED`, and the caller owns the server and does not use the inline task again.
    unsafe fn vacate(&'static self) {
        // SAFETY: in the state `RESERVED` the server belongs to its one owner.
        let _server = self.server.with_mut(|server| unsafe { (*server).take() });
        let _task = lock(&self.task_waker).take();
        with_count(|count| count.fetch_sub(1, Relaxed));
        pool::give_back(self);
    }
}

/// The right to poll a server.
struct PollGuard {
    task: &'static InlineTask,
    has_ended: bool,
}

impl PollGuard {
    #[inline]
    fn server(&mut self) -> &mut Server {
        // SAFETY: a guard is exclusive.
        self.task.server.with_mut(|server| unsafe { &mut *server }).as_mut().expect("an idle inline task has a server")
    }

    #[inline(always)]
    fn poll(&mut self) {
        // SAFETY: the inline task lives for ever, and is `Sync`.
        let waker = ManuallyDrop::new(unsafe { Waker::new(ptr::from_ref(self.task).cast(), &VTABLE) });
        let Server { job, outcome, .. } = self.server();
        *outcome = match panic::catch_unwind(AssertUnwindSafe(|| job.as_mut().poll(&mut Context::from_waker(&waker)))) {
            Ok(Poll::Pending) => return,
            Ok(Poll::Ready(value)) => Some(Ok(value)),
            Err(cause) => Some(Err(cause)),
        };
        self.has_ended = true;
    }

    #[cold]
    fn give_up_slowly(&self) {
        let task = self.task;
        let next = |state: u32| Some(if self.has_ended || state >= STOPPING { RESERVED } else { IDLE });
        if task.state.fetch_update(AcqRel, Relaxed, next) == Ok(ORPHANED) {
            // SAFETY: the `TaskRef` has gone, and has left the server to this guard.
            // A destructor's panic is not the caller's, and nobody is left to hear of it.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| unsafe { task.vacate() }));
        } else {
            task.wake_task();
        }
    }
}

impl Drop for PollGuard {
    #[inline]
    fn drop(&mut self) {
        if self.has_ended || self.task.state.compare_exchange(RUNNING, IDLE, Release, Relaxed).is_err() {
            self.give_up_slowly();
        }
    }
}

/// The task's hold on an inline task. Dropping it drops the server.
pub(crate) struct TaskRef(&'static InlineTask);

impl TaskRef {
    pub(crate) fn new(job: Job) -> Self {
        let (task, runtime): (&InlineTask, _) = (pool::take(), current_runtime());
        // SAFETY: an inline task from the pool is `RESERVED`, and has no other `TaskRef`.
        task.server.with_mut(|server| unsafe { *server = Some(Server { job, runtime, outcome: None }) });
        task.state.store(IDLE, Release);
        with_count(|count| count.fetch_add(1, Relaxed));
        Self(task)
    }

    /// Must come before `poll`.
    pub(crate) fn set_waker(&mut self, waker: Waker) {
        let _old = lock(&self.0.task_waker).replace(waker);
    }

    pub(crate) fn poll(&mut self) -> Poll<Outcome> {
        loop {
            match self.0.try_lock() {
                Ok(mut guard) => {
                    guard.poll();
                    if !guard.has_ended {
                        return Poll::Pending;
                    }
                    // Nobody else changes the state while this task has the guard.
                    ManuallyDrop::new(guard).task.state.store(RESERVED, Release);
                }
                Err(RESERVED) => {
                    // SAFETY: in this state the server belongs to the `TaskRef`.
                    let outcome = self.0.server.with_mut(|server| unsafe { (*server).as_mut()?.outcome.take() });
                    return Poll::Ready(outcome.expect("a server was polled after it had finished"));
                }
                // ORDERING: Release, so that the poller sees whatever has woken this task, and passes that on.
                Err(state) if self.0.state.compare_exchange(state, NOTIFIED, Release, Relaxed).is_ok() => {
                    return Poll::Pending;
                }
                Err(_) => {}
            }
        }
    }
}

impl Drop for TaskRef {
    /// Waits for a caller's poll to end, because whoever awaits an aborted task counts on its having been dropped.
    fn drop(&mut self) {
        let state = &self.0.state;
        let stop = |state: u32| Some(if matches!(state, IDLE | RESERVED) { RESERVED } else { STOPPING });
        let _ = state.fetch_update(AcqRel, Relaxed, stop);
        (0..STOP_ATTEMPTS).take_while(|_| state.load(Relaxed) == STOPPING).for_each(back_off);
        if state.compare_exchange(STOPPING, ORPHANED, Release, Acquire).is_err() {
            // SAFETY: the state is `RESERVED`, so the server belongs to this `TaskRef`.
            unsafe { self.0.vacate() };
        }
    }
}

/// The number of inline servers. It is only a hint: with none, a request does not look for one.
#[inline(always)]
fn with_count<R>(access: impl FnOnce(&AtomicUsize) -> R) -> R {
    cfg_select! {
        // Models run side by side, each on one real thread.
        picr_loom => {
            thread_local!(static COUNT: AtomicUsize = const { AtomicUsize::new(0) });
            COUNT.with(access)
        }
        _ => {
            static COUNT: AtomicUsize = AtomicUsize::new(0);
            access(&COUNT)
        }
    }
}

#[inline(always)]
pub(crate) fn is_in_use() -> bool {
    with_count(|count| count.load(Relaxed)) != 0
}

/// What this thread would do with an inline server that it wakes.
#[derive(Clone, Copy)]
enum Handoff {
    None,
    /// A request is being queued.
    Open,
    Taken(&'static InlineTask),
}

per_thread! {
    static HANDOFF: Cell<Handoff> = Cell::new(Handoff::None);
}

/// Leaves a server that has been woken to this thread's request. Gives false if there is none.
#[inline]
fn hand_off(task: &'static InlineTask) -> bool {
    let take = |handoff: &Cell<Handoff>| {
        let is_open = matches!(handoff.get(), Handoff::Open);
        if is_open {
            handoff.set(Handoff::Taken(task));
        }
        is_open
    };
    HANDOFF.try_with(take).unwrap_or(false)
}

/// A handoff that is open. Dropping it leaves the server to its task, also after a panic.
pub(super) struct HandoffGuard {
    outer: Handoff,
}

impl HandoffGuard {
    #[inline]
    pub(super) fn open() -> Self {
        Self { outer: HANDOFF.with(|handoff| handoff.replace(Handoff::Open)) }
    }

    #[inline]
    fn close(&mut self) -> Option<&'static InlineTask> {
        match HANDOFF.with(|handoff| handoff.replace(self.outer)) {
            Handoff::Taken(task) => Some(task),
            Handoff::None | Handoff::Open => None,
        }
    }

    #[inline]
    pub(super) fn into_server(self) -> Option<&'static InlineTask> {
        std::mem::ManuallyDrop::new(self).close()
    }
}

impl Drop for HandoffGuard {
    fn drop(&mut self) {
        if let Some(task) = self.close() {
            task.wake_task();
        }
    }
}
