//! The runs. Each has a tokio runtime of its own, with one thread and a paused clock, and a verdict on how it ended.

use std::collections::HashSet;
use std::env::{self, VarError};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio::task::LocalSet;

use super::driver::{Driver, End, Plan, TICK};
use super::explorer::{Explorer, Outcome, sealed};
use super::failure::{Evidence, Failure, Verdict};
use crate::hooks::explore::delays::Delays;
use crate::hooks::explore::scheduler::{Hold, Scheduler};
use crate::hooks::explore::strategy::Strategy;
use crate::hooks::explore::{gate, panics};
use crate::trace::Trace;
use crate::{coop, process};

/// How many of a run's last steps its diagram has.
const DIAGRAM_STEPS: usize = 200;
/// A task that has no gate takes no steps, so the driver looks at the limit after so many jumps of the clock.
const JUMPS_PER_LOOK: u64 = 256;
/// A failure that the seed does not decide may repeat by luck, so it is replayed so many times.
const REPLAYS: usize = 20;
/// After so long, no further replay is begun.
const TIME_FOR_REPLAYS: Duration = Duration::from_secs(1);

impl Explorer {
    /// Runs the futures that `program` makes, one after another, on this thread.
    ///
    /// # Errors
    ///
    /// The first run that fails. It has been replayed, to see whether its seed repeats it.
    ///
    /// # Panics
    ///
    /// In async code, since it starts runtimes of its own; and if `PICR_SEED` is not a number.
    pub fn run<F: IntoFuture<Output: Outcome>>(&self, mut program: impl FnMut() -> F) -> Result<(), Failure> {
        if let Some(seed) = seed_from_environment() {
            return confirmed_run(&mut Plan::new(self, seed), &mut program).map(drop);
        }
        let (mut plan, mut longest) = (Plan::new(self, self.seed), 0);
        for _ in 0..self.runs {
            let steps = confirmed_run(&mut plan, &mut program).map_err(|failure| self.replay(failure, &mut program))?;
            longest = longest.max(steps);
            plan.seed = plan.seed.next(longest);
            plan.exempt.clear();
            plan.is_paced = false;
        }
        Ok(())
    }

    /// Does what the report is about to recommend, and notes if that fails to give the same kind of failure.
    fn replay<F: IntoFuture<Output: Outcome>>(&self, mut failure: Failure, program: &mut impl FnMut() -> F) -> Failure {
        let start = Instant::now();
        for _ in 0..REPLAYS {
            let mut plan = Plan { is_replay: true, ..Plan::new(self, failure.seed()) };
            failure.repeats = confirmed_run(&mut plan, program).is_err_and(|again| again.kind() == failure.kind());
            if !failure.repeats || start.elapsed() >= TIME_FOR_REPLAYS {
                break;
            }
        }
        failure
    }
}

/// Makes one run, and repeats it for as long as its failure may be the explorer's own doing. Gives its length.
fn confirmed_run<F>(plan: &mut Plan<'_>, program: &mut impl FnMut() -> F) -> Result<u64, Failure>
where
    F: IntoFuture<Output: Outcome>,
{
    loop {
        let Report { steps, failure, noticed, doubt } = run(plan, program);
        let Some(failure) = failure else { return Ok(steps) };
        match doubt {
            _ if !noticed.is_empty() => plan.exempt.extend(noticed),
            Some(Doubt::Hasty) => plan.is_patient = true,
            Some(Doubt::FastClock) => plan.is_paced = true,
            None => return Err(failure),
        }
    }
}

fn seed_from_environment() -> Option<u64> {
    match env::var("PICR_SEED") {
        Err(VarError::NotPresent) => None,
        Ok(text) if text.is_empty() => None,
        text => {
            let seed = text.as_ref().ok().and_then(|text| text.trim().parse().ok());
            assert!(
                seed.is_some(),
                "PICR_SEED must be the number that a failure gave, but is {:?}",
                text.unwrap_or_default()
            );
            seed
        }
    }
}

struct Report {
    steps: u64,
    failure: Option<Failure>,
    /// The holds that the program has acted on.
    noticed: HashSet<Hold>,
    doubt: Option<Doubt>,
}

/// Why a failure may be the explorer's fault, now that another thread turns out to have had a part in the run.
enum Doubt {
    /// It has hardly waited for that thread.
    Hasty,
    /// A timeout may have fired at once on it.
    FastClock,
}

/// Tokio stops the paused clock while a blocking task runs. This has the driver look at it now and then.
fn start_watchdog(scheduler: &Arc<Scheduler>) {
    if std::mem::replace(&mut scheduler.lock().has_blocking_tasks, true) {
        return;
    }
    let scheduler = Arc::downgrade(scheduler);
    thread::spawn(move || {
        while scheduler.upgrade().inspect(|scheduler| scheduler.notify(|_| {})).is_some() {
            thread::sleep(TICK);
        }
    });
}

fn runtime(scheduler: &Arc<Scheduler>) -> Runtime {
    // The scheduler holds tasks, which hold the runtime. A strong reference back would leak its file descriptors.
    let [watched, for_panics, for_parks] = [(); 3].map(|()| Arc::downgrade(scheduler));
    // Tokio asks for the name within `spawn_blocking`, so the run cannot end before it has heard of the thread.
    let name_thread = move || {
        if let Some(scheduler) = watched.upgrade() {
            start_watchdog(&scheduler);
        }
        "picr-explorer-blocking".to_owned()
    };
    let on_park = move || {
        let Some(scheduler) = for_parks.upgrade() else { return };
        let mut state = scheduler.lock();
        state.jumps += 1;
        if state.jumps.is_multiple_of(JUMPS_PER_LOOK) {
            drop(state);
            scheduler.notify(|_| {});
        }
    };
    let mut builder = Builder::new_current_thread();
    builder.enable_all().start_paused(true).on_thread_park(on_park).thread_name_fn(name_thread);
    builder.on_thread_start(move || panics::watch_blocking_thread(for_panics.clone()));
    builder.build().expect("the explorer could not start a tokio runtime")
}

fn run<F: IntoFuture<Output: Outcome>>(plan: &Plan<'_>, program: &mut impl FnMut() -> F) -> Report {
    panics::watch();
    let mut strategy = Strategy::new(plan.seed);
    process::random::restart(strategy.any_number());
    coop::restart();
    let delays = Delays::new(plan.seed, plan.explorer.max_delay);
    let scheduler = Scheduler::new(strategy, delays, plan.exempt.clone(), plan.is_replay);
    let (runtime, mut local, trace) = (runtime(&scheduler), LocalSet::new(), Trace::with_capacity(DIAGRAM_STEPS));
    let (entered, recording) = (scheduler.enter(), trace.record_thread());
    let main = trace.scope("main", gate::main(async { sealed::Outcome::into_error(program().await) }));
    let mut driver = Driver::new(plan, &scheduler, &trace, Box::pin(main));
    let (end, has_time_passed) = runtime.block_on(async {
        let start = tokio::time::Instant::now();
        (driver.drive(&mut local).await, !start.elapsed().is_zero())
    });

    let (steps, noticed, delay) = {
        let state = scheduler.lock();
        (state.steps, state.noticed.clone(), state.delays.total)
    };
    let (has_returned, cancelled) = (driver.main.is_none(), driver.cancelled);
    let evidence = match &end {
        End::Passed => None,
        End::Deadlock(deadlock) => Some(Evidence::of(&trace, deadlock.waiting().to_vec(), cancelled, delay)),
        _ => Some(Evidence::of(&trace, trace.waiting(), cancelled, delay)),
    };
    let waits_on_foreign_channel = evidence.is_some() && trace.waits_on_foreign_channel();

    drop(entered);
    let context = runtime.enter();
    // A destructor's panic would only hide the failure that has left the program unfinished.
    let _ = panic::catch_unwind(AssertUnwindSafe(|| drop((driver, local))));
    drop(context);
    runtime.shutdown_background();
    drop(recording);

    // Everything that the run owned has gone, so whatever is left is held by something else.
    let is_held_outside =
        waits_on_foreign_channel || trace.has_foreign_holder() || scheduler.lock().is_woken_from_outside;
    let doubt = match end {
        End::Idle { was_patient, .. } => (!was_patient).then_some(Doubt::Hasty),
        _ => (has_time_passed && !plan.is_paced).then_some(Doubt::FastClock),
    };
    let failure = evidence.and_then(|evidence| {
        let is_outside = waits_on_foreign_channel || trace.has_live_channels();
        let verdict =
            judge(end, Circumstances { has_returned, is_outside, has_waits: !evidence.waits.is_empty() }, plan)?;
        Some(Failure::new(verdict, evidence, plan.seed.0))
    });
    Report { steps, failure, noticed, doubt: doubt.filter(|_| is_held_outside) }
}

struct Circumstances {
    has_returned: bool,
    /// Whether a channel has outlived the run.
    is_outside: bool,
    /// Whether anyone was waiting on a channel.
    has_waits: bool,
}

fn judge(end: End, circumstances: Circumstances, plan: &Plan<'_>) -> Option<Verdict> {
    let Explorer { max_steps, patience, .. } = *plan.explorer;
    let Circumstances { has_returned, is_outside, has_waits } = circumstances;
    Some(match end {
        End::Passed => return None,
        End::Error(error) => Verdict::Error(error),
        End::Panic(description) => Verdict::Panic(description),
        End::TaskPanic(description) => Verdict::TaskPanic(description),
        End::Deadlock(_) => Verdict::Deadlock,
        End::Idle { .. } | End::OutOfSteps if has_returned => Verdict::LiveChannels { is_outside },
        End::OutOfSteps => Verdict::OutOfSteps(max_steps),
        End::Idle { has_foreign_waits, .. } if is_outside || has_foreign_waits && !has_waits => {
            Verdict::OutOfPatience(patience)
        }
        End::Idle { has_foreign_waits, .. } => Verdict::Stuck { waited: has_foreign_waits.then_some(patience) },
    })
}
