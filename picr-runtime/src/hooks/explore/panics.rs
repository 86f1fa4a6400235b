//! Panics in a run. Tokio catches those of its tasks, so only a panic hook sees them all.

use std::any::Any;
use std::cell::RefCell;
use std::panic;
use std::sync::Once;

use super::scheduler::{CURRENT, Scheduler};

thread_local! {
    /// The message and the place of the latest panic in a run.
    static LATEST: RefCell<Option<(String, String)>> = const { RefCell::new(None) };
}

/// Adds to the panic hook that is there. It does nothing more on a thread that is not in a run.
pub(crate) fn watch() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            previous(info);
            let Some(scheduler) = Scheduler::current() else { return };
            LATEST.set(info.location().map(|place| (message(info.payload()), place.to_string())));
            // A gate reports its own, if they are not caught first.
            if CURRENT.get().is_none() && tokio::task::try_id().is_some() {
                report(&scheduler, describe(info.payload()));
            }
        }));
    });
}

pub(crate) fn report(scheduler: &Scheduler, description: String) {
    scheduler.notify(|state| _ = state.task_panic.get_or_insert(description));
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
