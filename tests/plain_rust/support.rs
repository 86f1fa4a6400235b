//! A log for each test's thread, and channels in known states.

use std::cell::RefCell;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use picr::{Closed, In, Shared};

thread_local! {
    static LOG: RefCell<Vec<String>> = RefCell::default();
}

pub fn note(event: impl ToString) {
    LOG.with_borrow_mut(|log| log.push(event.to_string()));
}

/// The events since the last call.
pub fn events() -> String {
    LOG.take().join(" ")
}

/// Logs `~name` when it is dropped.
#[derive(Debug, PartialEq)]
pub struct Noisy(pub &'static str);

impl Noisy {
    pub fn name(&self) -> &'static str {
        self.0
    }
}

impl Drop for Noisy {
    fn drop(&mut self) {
        note(format_args!("~{}", self.0));
    }
}

#[derive(Debug, PartialEq)]
pub enum Fault {
    Closed,
    Other,
}

impl From<Closed> for Fault {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

/// A channel that holds these messages, and has no other holder.
pub fn posted<T: 'static>(messages: impl IntoIterator<Item = T>) -> Shared<T> {
    let channel = Shared::new();
    messages.into_iter().for_each(|message| channel.post(message));
    channel
}

/// A channel whose messages a task takes and drops.
pub fn drained<T: Send + 'static>() -> Shared<T> {
    let channel = Shared::new();
    let receiver: Shared<T, In> = channel.clone().into();
    tokio::spawn(async move { while receiver.recv().await.is_ok() {} });
    channel
}

pub fn poll_once<F: Future>(future: F) -> Poll<F::Output> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

/// Takes the messages that are waiting, and says whether anybody else may still send.
pub fn is_open<T>(receiver: &Shared<T, In>) -> bool {
    loop {
        match poll_once(receiver.recv()) {
            Poll::Ready(Ok(_)) => {}
            outcome => return outcome.is_pending(),
        }
    }
}

/// Waits for some ticks of the paused clock.
pub async fn ticks(count: u64) {
    tokio::time::sleep(Duration::from_millis(count)).await;
}

/// Fails if the process is stuck. The clock must be paused.
pub async fn ended<F: Future>(process: F) -> F::Output {
    tokio::time::timeout(Duration::from_secs(1_000_000), process).await.expect("the process is stuck")
}

/// The log of a future that is dropped unpolled, of one that is dropped at its first wait, and of one that ends.
pub async fn lives<F: Future>(make: impl Fn() -> F) -> [String; 3] {
    let unpolled = make();
    note("made");
    drop(unpolled);
    let unpolled = events();
    drop(poll_once(make()));
    let cancelled = events();
    drop(ended(make()).await);
    [unpolled, cancelled, events()]
}

pub fn is_send<T: Send>(value: T) -> T {
    value
}

/// Declares tests that run a process to its end, and compare its result and perhaps its log.
macro_rules! outcomes {
    ($($name:ident: $process:expr => $expected:expr $(, $events:literal)?;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            assert_eq!($crate::support::ended($process).await.map_err($crate::support::Fault::from), $expected);
            $(assert_eq!($crate::support::events(), $events);)?
        }
    )*};
}

pub(crate) use outcomes;
