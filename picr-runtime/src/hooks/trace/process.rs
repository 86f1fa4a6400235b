//! Which process is running, and which recording it belongs to.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::entered::{Entered, with_current};
use super::log::{Log, Participant, Runner, serial};
use crate::location::{Origin, Site};

/// The participant of an operation that is running now, and the recording of its process.
pub(crate) fn current_participant(origin: Origin) -> (Participant, Option<Arc<Log>>) {
    let proc = match origin {
        Origin::Process(&Site(.., proc)) if !proc.is_empty() => Some(proc),
        _ => None,
    };
    let (participant, log) = match current() {
        Some(Identity { id, scope, log }) => (Participant { runner: Runner::Process(id), proc, scope }, log),
        None => {
            let thread = || Runner::Thread(std::thread::current().id());
            (Participant { runner: tokio::task::try_id().map_or_else(thread, Runner::Task), proc, scope: None }, None)
        }
    };
    #[cfg(feature = "explore")]
    let log = log.or_else(super::live_channels::thread_log);
    (participant, log)
}

#[derive(Clone)]
struct Identity {
    id: u64,
    scope: Option<Arc<str>>,
    log: Option<Arc<Log>>,
}

thread_local! {
    static CURRENT: Cell<Option<Identity>> = const { Cell::new(None) };
}

fn current() -> Option<Identity> {
    with_current(&CURRENT, |identity| identity.clone())
}

pin_project! {
    /// A future that is the current process while it is polled.
    pub struct Process<F> {
        identity: Option<Identity>,
        #[pin]
        future: F,
    }
}

/// Makes `future` a new process, in the scope of the current one.
pub(crate) fn process<F>(future: F) -> Process<F> {
    let (scope, log) = current().map_or((None, None), |parent| (parent.scope, parent.log));
    Process { identity: Some(Identity { id: serial(), scope, log }), future }
}

impl<F> Process<F> {
    pub(crate) fn recorded(log: Arc<Log>, name: &str, future: F) -> Self {
        let scope = (!name.trim().is_empty()).then(|| name.into());
        Self { identity: Some(Identity { id: serial(), scope, log: Some(log) }), future }
    }
}

impl<F: Future> Future for Process<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _entered = Entered::new(&CURRENT, this.identity);
        this.future.poll(cx)
    }
}
