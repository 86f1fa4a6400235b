//! The future that a run's runtime blocks on. It gives out the turns, and sees when the run is over.

use std::cell::Cell;
use std::collections::HashSet;
use std::future::poll_fn;
use std::panic::{self, AssertUnwindSafe, Location};
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::{LocalSet, yield_now};
use tokio::time;

use super::explorer::Explorer;
use crate::hooks::explore::scheduler::{Hold, Scheduler};
use crate::hooks::explore::strategy::{MAX_AGE, Seed};
use crate::hooks::explore::{gate, panics};
use crate::trace::{self, Deadlock, Trace};

pub(super) struct Plan<'a> {
    pub(super) explorer: &'a Explorer,
    pub(super) seed: Seed,
    pub(super) exempt: HashSet<Hold>,
    /// Whether something outside is known to hold channels of the program.
    pub(super) is_patient: bool,
    /// Whether the clock keeps to real time, for the sake of such a holder.
    pub(super) is_paced: bool,
    /// Whether blocking tasks may yet end. After one has outlasted all patience, they are left running.
    pub(super) awaits_blocking_tasks: Cell<bool>,
    /// Whether the run is only to show that a failure repeats.
    pub(super) is_replay: bool,
}

impl<'a> Plan<'a> {
    pub(super) fn new(explorer: &'a Explorer, seed: u64) -> Self {
        Self {
            explorer,
            seed: Seed(seed),
            exempt: HashSet::new(),
            is_patient: false,
            is_paced: false,
            awaits_blocking_tasks: Cell::new(true),
            is_replay: false,
        }
    }
}

/// Within the range of tokio's timer wheel.
const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// No timer is left if none fires for so long. It is short of the 30 years that tokio uses for "never".
const HORIZON: Duration = YEAR.saturating_mul(25);
/// The step of a clock that keeps to real time.
pub(super) const TICK: Duration = Duration::from_millis(1);
/// The real time to wait for another thread, when there is no sign of one.
const BRIEF_PATIENCE: Duration = Duration::from_millis(50);
/// For how many steps tasks go on after the program has ended and left no channel.
const EPILOGUE: u64 = 100;
/// The paused clock moves only when all wait, so it is moved by hand after so many steps without that.
/// Every candidate has had a turn by then.
const BUSY_STEPS: u64 = 2 * MAX_AGE;
/// After so many of those stretches, even processes that are doing something take time.
const FREE_STRETCHES: u64 = 10;
const TIME_PER_STRETCH: Duration = Duration::from_millis(10);

pub(super) enum End {
    Passed,
    Error(String),
    Panic(String),
    TaskPanic(String),
    /// Nothing was left to happen.
    Idle {
        has_foreign_waits: bool,
        was_patient: bool,
    },
    OutOfSteps,
    /// Out of steps, with some processes stuck.
    Deadlock(Deadlock),
}

/// Gives the program's error, if any.
pub(super) type Main<'a> = Pin<Box<dyn Future<Output = Option<String>> + 'a>>;

pub(super) struct Driver<'a> {
    plan: &'a Plan<'a>,
    scheduler: &'a Scheduler,
    trace: &'a Trace,
    /// `None` once it has ended.
    pub(super) main: Option<Main<'a>>,
    /// The step from which to cancel a process, until that is done.
    cancel_at: Option<u64>,
    /// Where that process was spawned.
    pub(super) cancelled: Option<&'static Location<'static>>,
    /// The last step of the epilogue, once that has begun.
    last_step: Option<u64>,
    /// The steps since all last waited.
    busy_steps: u64,
    /// How far to move the clock for processes that only spin.
    leap: Duration,
}

impl<'a> Driver<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, scheduler: &'a Scheduler, trace: &'a Trace, main: Main<'a>) -> Self {
        let cancel_at = plan.explorer.cancels.then(|| scheduler.lock().strategy.any_step());
        let (main, leap) = (Some(main), Duration::ZERO);
        Self { plan, scheduler, trace, main, cancel_at, cancelled: None, last_step: None, busy_steps: 0, leap }
    }

    /// Runs the program within `local`, and the tasks of that.
    pub(super) async fn drive(&mut self, local: &mut LocalSet) -> End {
        let scheduler = self.scheduler;
        let mut run = pin!(self.run_to_end());
        poll_fn(|cx| {
            let has_local_tasks = Pin::new(&mut *local).poll(cx).is_pending();
            scheduler.lock().has_local_tasks = has_local_tasks;
            let _current = local.enter();
            run.as_mut().poll(cx)
        })
        .await
    }

    async fn run_to_end(&mut self) -> End {
        match self.give_turns().await {
            end @ End::TaskPanic(_) => end,
            end => {
                if matches!(end, End::Passed) {
                    self.wait_for_blocking_tasks().await;
                }
                // A task's panic is often the cause of another failure.
                self.task_panic(panics::take_uncleared).unwrap_or(end)
            }
        }
    }

    async fn give_turns(&mut self) -> End {
        let mut idle_since = None;
        loop {
            if let Some(end) = self.poll_main().await {
                return end;
            }
            // Tokio runs the task whose turn it is, and whatever has no gate, before the next choice.
            yield_now().await;
            loop {
                if let Some(end) = self.end() {
                    return end;
                }
                if self.cancel() {
                    yield_now().await;
                } else if self.scheduler.step() {
                    break;
                } else if let Some(end) = self.idle(idle_since.get_or_insert_with(time::Instant::now)).await {
                    return end;
                }
            }
            idle_since = None;
            self.let_time_pass().await;
        }
    }

    /// The main future runs only if it has the turn.
    async fn poll_main(&mut self) -> Option<End> {
        let main = self.main.as_mut()?;
        let outcome = poll_fn(|cx| Poll::Ready(panic::catch_unwind(AssertUnwindSafe(|| main.as_mut().poll(cx))))).await;
        let error = match outcome {
            Ok(Poll::Pending) => return None,
            Ok(Poll::Ready(error)) => error,
            Err(cause) => return Some(End::Panic(panics::describe(&*cause))),
        };
        self.main = None;
        error.filter(|_| self.cancelled.is_none()).map(End::Error)
    }

    fn task_panic(&self, take: fn(&Scheduler) -> Option<String>) -> Option<End> {
        take(self.scheduler).filter(|_| !self.plan.explorer.allows_task_panics).map(End::TaskPanic)
    }

    fn is_clean(&self) -> bool {
        self.main.is_none() && !self.trace.has_live_channels()
    }

    fn end(&mut self) -> Option<End> {
        if let Some(panic) = self.task_panic(panics::take_uncaught) {
            return Some(panic);
        }
        let steps = self.scheduler.lock().steps_and_jumps();
        if self.is_clean() {
            let is_over = steps >= *self.last_step.get_or_insert(steps + EPILOGUE);
            let has_tasks = Handle::current().metrics().num_alive_tasks() > 0 || self.scheduler.lock().has_local_tasks;
            return (is_over || !has_tasks).then_some(End::Passed);
        }
        (steps >= self.plan.explorer.max_steps).then(|| trace::look().map_or(End::OutOfSteps, End::Deadlock))
    }

    /// Aborts a spawned process, if it is time to. Gives whether it did.
    fn cancel(&mut self) -> bool {
        let mut state = self.scheduler.lock();
        if self.main.is_none() || self.cancel_at.is_none_or(|step| step > state.steps) {
            return false;
        }
        state.spawned.retain(|(task, _)| !task.is_finished());
        let count @ 1.. = state.spawned.len() else { return false };
        let victim = state.strategy.below(count);
        let (task, place) = state.spawned.swap_remove(victim);
        drop(state);
        task.abort();
        (self.cancel_at, self.cancelled) = (None, Some(place));
        true
    }

    /// Keeps a busy loop from stopping the clock that it may be waiting for.
    async fn let_time_pass(&mut self) {
        self.busy_steps += 1;
        if !self.busy_steps.is_multiple_of(BUSY_STEPS) {
            return;
        }
        let has_progressed = std::mem::take(&mut self.scheduler.lock().has_progressed);
        self.leap = if has_progressed { Duration::ZERO } else { (2 * self.leap).clamp(Duration::from_millis(1), YEAR) };
        let work = if self.busy_steps > FREE_STRETCHES * BUSY_STEPS { TIME_PER_STRETCH } else { Duration::ZERO };
        time::advance(self.within_delays(self.leap.max(work))).await;
    }

    /// Shortens a move of the clock, so that no process is held up for longer than was planned.
    fn within_delays(&self, wanted: Duration) -> Duration {
        self.scheduler.lock().delays.remaining().map_or(wanted, |remaining| remaining.min(wanted))
    }

    /// Waits for something to decide, since no process is a candidate.
    async fn idle(&mut self, since: &time::Instant) -> Option<End> {
        (self.busy_steps, self.leap) = (0, Duration::ZERO);
        if self.plan.is_paced && since.elapsed() < self.plan.explorer.patience {
            std::thread::sleep(TICK);
            time::advance(TICK).await;
            return None;
        }
        let before = time::Instant::now();
        if self.wait_virtually().await {
            let is_stopped = before.elapsed().is_zero() && self.scheduler.lock().has_blocking_tasks && !self.has_work();
            return if is_stopped { self.move_stopped_clock(since).await } else { None };
        }
        if self.has_delays() {
            return None;
        }
        if self.is_clean() {
            return Some(End::Passed);
        }
        if since.elapsed() < HORIZON {
            return None;
        }
        let (has_foreign_waits, was_patient) = {
            let state = self.scheduler.lock();
            let has_foreign_waits = state.has_foreign_waits() || gate::has_other_tasks(&state);
            (has_foreign_waits, has_foreign_waits || state.is_woken_from_outside || self.plan.is_patient)
        };
        let patience = self.plan.explorer.patience;
        self.wait_really(if was_patient { patience } else { patience.min(BRIEF_PATIENCE) }).await;
        // A task that has no gate may have set a timer meanwhile.
        if !self.has_news() {
            self.wait_virtually().await;
        }
        (!self.has_news()).then_some(End::Idle { has_foreign_waits, was_patient })
    }

    /// Keeps to real time while a blocking task runs, and hurries once that has outlasted all patience.
    async fn move_stopped_clock(&self, since: &time::Instant) -> Option<End> {
        let idle = since.elapsed();
        let leap = if idle < self.plan.explorer.patience { TICK } else { idle.max(TICK) };
        time::advance(self.within_delays(leap)).await;
        (idle >= HORIZON && !self.has_news()).then_some(End::Idle { has_foreign_waits: true, was_patient: true })
    }

    fn has_work(&self) -> bool {
        let state = self.scheduler.lock();
        !state.ready.is_empty() || state.task_panic.is_some()
    }

    fn has_delays(&self) -> bool {
        self.scheduler.lock().delays.remaining().is_some()
    }

    fn has_news(&self) -> bool {
        self.has_work() || self.has_delays() || self.is_clean()
    }

    /// Lets the clock run for up to a year. Gives whether the scheduler has cut that short.
    async fn wait_virtually(&self) -> bool {
        let mut is_listening = false;
        let notice = poll_fn(|cx| {
            let mut state = self.scheduler.lock();
            if !state.ready.is_empty() || is_listening && state.driver.is_none() {
                return Poll::Ready(());
            }
            (state.driver, is_listening) = (Some(cx.waker().clone()), true);
            Poll::Pending
        });
        let is_notified = time::timeout(self.within_delays(YEAR), notice).await.is_ok();
        self.scheduler.lock().driver = None;
        is_notified
    }

    /// One may yet panic. The paused clock moves only once none is running.
    async fn wait_for_blocking_tasks(&self) {
        if !self.scheduler.lock().has_blocking_tasks || !self.plan.awaits_blocking_tasks.get() {
            return;
        }
        let (start, mut tick) = (Instant::now(), pin!(time::sleep(TICK)));
        poll_fn(|cx| {
            if start.elapsed() >= self.plan.explorer.patience {
                self.plan.awaits_blocking_tasks.set(false);
                return Poll::Ready(());
            }
            self.scheduler.lock().driver = Some(cx.waker().clone());
            tick.as_mut().poll(cx)
        })
        .await;
    }

    /// Gives I/O and other threads their time.
    async fn wait_really(&self, patience: Duration) {
        let start = Instant::now();
        while !self.has_news() && start.elapsed() < patience {
            std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_micros(20), Duration::from_millis(5)));
            yield_now().await;
        }
    }
}
