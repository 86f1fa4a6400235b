//! The first poll of a request, which may go on to run the server.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::task::{Context, Poll, Waker};

use super::station::Station;
use crate::sync::{Relaxed, per_thread};
use crate::{budget, contention};

/// How many servers may be on one thread's stack.
const MAX_DEPTH: u8 = 4;

/// The number of inline servers. It is only a hint: with none, a request does not look for one.
#[inline(always)]
pub(super) fn with_count<R>(access: impl FnOnce(&AtomicUsize) -> R) -> R {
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
enum Offer {
    None,
    /// A request is being queued.
    Open,
    Taken(&'static Station),
}

struct Caller {
    offer: Cell<Offer>,
    depth: Cell<u8>,
    /// Whether the last request was answered inline.
    expects_answer: Cell<bool>,
    /// The server that this thread has last woken.
    last: Cell<Option<&'static Station>>,
}

impl Caller {
    const fn new() -> Self {
        Self {
            offer: Cell::new(Offer::None),
            depth: Cell::new(0),
            expects_answer: Cell::new(false),
            last: Cell::new(None),
        }
    }

    /// Leaves time for another thread to answer, if it seems to be running the server. Gives whether it has.
    fn stand_aside(&self) -> bool {
        self.depth.get() == 0 && self.last.get().is_some_and(Station::is_being_polled) && contention::stand_aside()
    }
}

per_thread! {
    static CALLER: Caller = Caller::new();
}

/// Leaves a server that has been woken to this thread's request. Gives false if there is none.
#[inline]
pub(super) fn takes(station: &'static Station) -> bool {
    let take = |caller: &Caller| {
        let is_open = matches!(caller.offer.get(), Offer::Open);
        if is_open {
            caller.offer.set(Offer::Taken(station));
        }
        is_open
    };
    CALLER.try_with(take).unwrap_or(false)
}

/// An offer that is open. Dropping it leaves the server to its task, also after a panic.
struct Offering {
    outer: Offer,
}

impl Offering {
    #[inline]
    fn open() -> Self {
        Self { outer: CALLER.with(|caller| caller.offer.replace(Offer::Open)) }
    }

    #[inline]
    fn close(&mut self) -> Option<&'static Station> {
        match CALLER.with(|caller| caller.offer.replace(self.outer)) {
            Offer::Taken(station) => Some(station),
            Offer::None | Offer::Open => None,
        }
    }

    #[inline]
    fn into_server(self) -> Option<&'static Station> {
        std::mem::ManuallyDrop::new(self).close()
    }
}

impl Drop for Offering {
    fn drop(&mut self) {
        if let Some(station) = self.close() {
            station.wake_task();
        }
    }
}

/// One more server on this thread's stack.
struct Nested {
    _allowance: budget::Allowance,
}

impl Nested {
    #[inline]
    fn enter() -> Option<Self> {
        CALLER.with(|caller| {
            (caller.depth.get() < MAX_DEPTH && budget::remains()).then(|| {
                caller.depth.set(caller.depth.get() + 1);
                Self { _allowance: budget::Allowance::impose() }
            })
        })
    }
}

impl Drop for Nested {
    #[inline]
    fn drop(&mut self) {
        CALLER.with(|caller| caller.depth.set(caller.depth.get() - 1));
    }
}

/// Gives whether the server has run here. If not, its task will run it.
#[inline]
fn run(station: &'static Station) -> bool {
    CALLER.with(|caller| caller.last.set(Some(station)));
    let has_run = Nested::enter().is_some_and(|_nested| station.run_for_caller());
    if !has_run {
        station.wake_task();
    }
    has_run
}

/// The first poll of a request. `poll` polls the request itself, and may be called again while it is pending.
#[inline(always)]
pub(crate) fn request<T>(cx: &mut Context<'_>, mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    // An answer that comes inline need wake nobody, which spares cloning the task's waker and a poll for nothing.
    let expects_answer = CALLER.with(|caller| caller.expects_answer.get());
    let offering = Offering::open();
    let queued = poll(&mut Context::from_waker(if expects_answer { Waker::noop() } else { cx.waker() }));
    if queued.is_ready() {
        return queued;
    }
    let has_run = offering.into_server().is_some_and(run) || CALLER.with(Caller::stand_aside);
    // A loop of requests that never wait has to yield all the same.
    if has_run && budget::spend_on_inline_request(cx).is_pending() {
        return Poll::Pending;
    }
    let outcome = if has_run || expects_answer { poll(cx) } else { Poll::Pending };
    CALLER.with(|caller| caller.expects_answer.set(has_run && outcome.is_ready()));
    outcome
}
