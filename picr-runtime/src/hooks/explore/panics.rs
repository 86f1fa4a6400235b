//! Panics in a run.
//!
//! A task that picr has spawned has a gate, which sees each panic that leaves it. For any other task only a panic hook
//! hears of one, before it is known who will catch it: the program, or tokio. So the panic is a *suspect* until:
//!
//! - its task goes on to use a channel, which clears it;
//! - its backtrace shows whose `catch_unwind` is nearest; or
//! - the run ends, if an optimiser has taken those frames away. It then counts.

use std::any::Any;
use std::backtrace::Backtrace;
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Once, Weak};
use std::{panic, thread};

use tokio::task;

use super::scheduler::{Polled, Scheduler, Suspect};

thread_local! {
    /// The message and the place of the latest panic in a run.
    static LATEST: RefCell<Option<(String, String)>> = const { RefCell::new(None) };
    /// The run that this is a blocking thread of.
    static BLOCKING_FOR: RefCell<Weak<Scheduler>> = const { RefCell::new(Weak::new()) };
    /// The task of this thread's latest suspect.
    static SUSPECTED: Cell<Option<task::Id>> = const { Cell::new(None) };
}

/// Adds to the panic hook that is there. It does nothing more on a thread that is not in a run.
pub(crate) fn watch() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let Some(scheduler) = run_of_thread() else { return previous(info) };
            if !scheduler.is_replay {
                previous(info);
            }
            LATEST.set(info.location().map(|place| (message(info.payload()), place.to_string())));
            if let Some(task) = task::try_id().filter(|_| !Polled::current().is_some_and(|it| it.is_in_gated_task)) {
                let (description, backtrace) = (describe(info.payload()), Some(Backtrace::force_capture()));
                SUSPECTED.set(Some(task));
                scheduler.notify(|state| state.suspects.push(Suspect { task, description, backtrace }));
            }
        }));
    });
}

/// This thread runs the blocking tasks of that scheduler's runtime.
pub(crate) fn watch_blocking_thread(scheduler: Weak<Scheduler>) {
    BLOCKING_FOR.set(scheduler);
}

fn run_of_thread() -> Option<Arc<Scheduler>> {
    Scheduler::current().or_else(|| BLOCKING_FOR.try_with(|scheduler| scheduler.borrow().upgrade()).ok()?)
}

/// The current task uses a channel, so it has survived any panic that is not unwinding now.
pub(crate) fn note_action() {
    if let Some(task) = SUSPECTED.get().filter(|&task| task::try_id() == Some(task) && !thread::panicking()) {
        SUSPECTED.set(None);
        if let Some(scheduler) = run_of_thread() {
            scheduler.lock().suspects.retain(|suspect| suspect.task != task);
        }
    }
}

pub(crate) fn report(scheduler: &Scheduler, description: String) {
    scheduler.notify(|state| _ = state.task_panic.get_or_insert(description));
}

/// The description of a panic that is known to have ended its task.
pub(crate) fn take_uncaught(scheduler: &Scheduler) -> Option<String> {
    let mut state = scheduler.lock();
    let mut uncaught = None;
    state.suspects.retain_mut(|suspect| {
        let Some(backtrace) = suspect.backtrace.take() else { return true };
        let catcher = nearest_catcher(&backtrace.to_string());
        if catcher == Some(Catcher::Tokio) {
            uncaught.get_or_insert(suspect.description.clone());
        }
        catcher.is_none()
    });
    state.task_panic.take().or(uncaught)
}

/// The same at the end of a run, when a suspect counts.
pub(crate) fn take_uncleared(scheduler: &Scheduler) -> Option<String> {
    take_uncaught(scheduler).or_else(|| Some(scheduler.lock().suspects.drain(..).next()?.description))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Catcher {
    Program,
    Tokio,
}

/// Reads the frames from the panic outwards. Elsewhere in std and tokio, a panic is caught only to be resumed.
fn nearest_catcher(backtrace: &str) -> Option<Catcher> {
    let functions = backtrace.lines().filter_map(|line| Some(line.split_once(": ")?.1.trim_start_matches('<')));
    let (mut calls_catch_unwind, mut has_left_task) = (false, false);
    for function in functions {
        let is_harness = function.starts_with("tokio::runtime::task::");
        if ["std::panic::catch_unwind", "std::panicking::catch_unwind", "catch_unwind<"]
            .iter()
            .any(|name| function.starts_with(name))
        {
            calls_catch_unwind = true;
        } else if std::mem::take(&mut calls_catch_unwind) {
            if is_harness {
                return Some(Catcher::Tokio);
            }
            if !has_left_task && !function.starts_with("std::") && !function.starts_with("tokio::") {
                return Some(Catcher::Program);
            }
        }
        has_left_task |= is_harness;
    }
    None
}

/// The rest of a sentence that has just said "panicked".
pub(crate) fn describe(cause: &(dyn Any + Send)) -> String {
    let message = message(cause);
    match LATEST.take().filter(|(latest, _)| *latest == message) {
        Some((_, place)) => format!(" at {place}: {message}"),
        None => format!(": {message}"),
    }
}

fn message(cause: &(dyn Any + Send)) -> String {
    let text = cause.downcast_ref::<&str>().copied().or_else(|| cause.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("(no message)").to_owned()
}

#[cfg(test)]
mod tests {
    use super::{Catcher, nearest_catcher};

    #[test]
    fn the_nearest_catcher_is_read_only_from_frames_that_are_there() {
        let (catch, poll) = ("std::panic::catch_unwind", "tokio::runtime::task::harness::poll_future");
        let cases: [(&[&str], _); 5] = [
            (&["app::divide", catch, "app::serve", catch, poll], Some(Catcher::Program)),
            (&["app::divide", catch, poll], Some(Catcher::Tokio)),
            (&["app::divide", catch, "std::thread::scoped::scope", "app::serve", catch, poll], Some(Catcher::Tokio)),
            (&["app::divide", "tokio::runtime::task::raw::poll", catch, "test::run_test"], None),
            (&["<unknown>", "<unknown>"], None),
        ];
        for (frames, catcher) in cases {
            let backtrace: String = frames.iter().map(|frame| format!("   1: {frame}\n      at a.rs:1:1\n")).collect();
            assert_eq!(nearest_catcher(&backtrace), catcher, "{frames:?}");
        }
    }
}
