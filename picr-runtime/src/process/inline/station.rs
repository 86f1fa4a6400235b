//! Where an inline server lives, and who may poll it.
//!
//! Stations are pooled for ever, so a waker is only a pointer, with no count to keep. One that
//! outlives its server causes at worst a spurious poll of another.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};

use tokio::runtime::{Handle, Id};

use super::caller;
use crate::pool::{self, pooled};
use crate::sync::{AcqRel, Acquire, AtomicU32, Mutex, Relaxed, Release, UnsafeCell, back_off, lock};

/// A server's value or its panic.
pub(super) type Outcome = std::thread::Result<Box<dyn Any + Send>>;
pub(super) type Job = Pin<Box<dyn Future<Output = Box<dyn Any + Send>> + Send>>;

/// Anyone may claim the server.
const IDLE: u32 = 0;
/// One thread has claimed it. In the next three states too.
const CLAIMED: u32 = 1;
/// The task has been woken meanwhile, and has to be woken again.
const WANTED: u32 = 2;
/// The task is being dropped, and is waiting for the claim to end.
const STOPPING: u32 = 3;
/// The task has gone, so whoever has the claim drops the server.
const ORPHANED: u32 = 4;
/// Nobody may claim it. The server belongs to the `Tenancy`, if there is one.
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
pub(super) struct Station {
    state: AtomicU32,
    server: UnsafeCell<Option<Server>>,
    task: Mutex<Option<Waker>>,
}

// SAFETY: `state` gives `server`, which is `Send`, to one thread at a time.
unsafe impl Sync for Station {}

pooled!(Station, Station { state: AtomicU32::new(RESERVED), server: UnsafeCell::new(None), task: Mutex::new(None) });

static VTABLE: RawWakerVTable = RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), wake, wake, |_| {});

/// # Safety
/// `data` is a `&'static Station`.
unsafe fn wake(data: *const ()) {
    // SAFETY: the caller's.
    let station: &'static Station = unsafe { &*data.cast() };
    if !caller::takes(station) {
        station.wake_task();
    }
}

#[inline]
fn current_runtime() -> Option<Id> {
    Handle::try_current().ok().map(|runtime| runtime.id())
}

impl Station {
    pub(super) fn wake_task(&self) {
        let waker = lock(&self.task).clone();
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Polls the server, unless it is being polled, has ended, or belongs to another runtime.
    pub(super) fn run_for_caller(&'static self) -> bool {
        let runtime = current_runtime();
        let Ok(mut claim) = self.claim() else { return false };
        let is_at_home = claim.server().runtime == runtime;
        if is_at_home {
            claim.poll();
        }
        is_at_home
    }

    /// Only a hint.
    pub(super) fn is_being_polled(&self) -> bool {
        !cfg!(picr_loom) && matches!(self.state.load(Relaxed), CLAIMED | WANTED)
    }

    /// Fails with the state.
    #[inline]
    fn claim(&'static self) -> Result<Claim, u32> {
        self.state.compare_exchange(IDLE, CLAIMED, Acquire, Acquire).map(|_| Claim { station: self, has_ended: false })
    }

    /// Drops the server, and returns to the pool.
    ///
    /// # Safety
    /// The state is `RESERVED`, and the caller owns the server and does not use the station again.
    unsafe fn vacate(&'static self) {
        // SAFETY: the caller's.
        let _server = self.server.with_mut(|server| unsafe { (*server).take() });
        let _task = lock(&self.task).take();
        caller::with_count(|count| count.fetch_sub(1, Relaxed));
        pool::give_back(self);
    }
}

/// The right to poll a server.
struct Claim {
    station: &'static Station,
    has_ended: bool,
}

impl Claim {
    #[inline]
    fn server(&mut self) -> &mut Server {
        // SAFETY: a claim is exclusive.
        self.station.server.with_mut(|server| unsafe { &mut *server }).as_mut().expect("an idle station has a server")
    }

    #[inline(always)]
    fn poll(&mut self) {
        // SAFETY: the station lives for ever, and is `Sync`.
        let waker = ManuallyDrop::new(unsafe { Waker::new(ptr::from_ref(self.station).cast(), &VTABLE) });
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
        let station = self.station;
        let next = |state: u32| Some(if self.has_ended || state >= STOPPING { RESERVED } else { IDLE });
        if station.state.fetch_update(AcqRel, Relaxed, next) == Ok(ORPHANED) {
            // SAFETY: the tenancy has gone, and has left the server to this claim.
            // A destructor's panic is not the caller's, and nobody is left to hear of it.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| unsafe { station.vacate() }));
        } else {
            station.wake_task();
        }
    }
}

impl Drop for Claim {
    #[inline]
    fn drop(&mut self) {
        if self.has_ended || self.station.state.compare_exchange(CLAIMED, IDLE, Release, Relaxed).is_err() {
            self.give_up_slowly();
        }
    }
}

/// The task's hold on a station. Dropping it drops the server.
pub(super) struct Tenancy(&'static Station);

impl Tenancy {
    pub(super) fn new(job: Job) -> Self {
        let (station, runtime): (&Station, _) = (pool::take(), current_runtime());
        // SAFETY: a station from the pool is `RESERVED`, and has no other tenancy.
        station.server.with_mut(|server| unsafe { *server = Some(Server { job, runtime, outcome: None }) });
        station.state.store(IDLE, Release);
        caller::with_count(|count| count.fetch_add(1, Relaxed));
        Self(station)
    }

    /// Must come before `poll`.
    pub(super) fn set_waker(&mut self, waker: Waker) {
        let _old = lock(&self.0.task).replace(waker);
    }

    pub(super) fn poll(&mut self) -> Poll<Outcome> {
        loop {
            match self.0.claim() {
                Ok(mut claim) => {
                    claim.poll();
                    if !claim.has_ended {
                        return Poll::Pending;
                    }
                    // Nobody else changes the state while this task has the claim.
                    ManuallyDrop::new(claim).station.state.store(RESERVED, Release);
                }
                Err(RESERVED) => {
                    // SAFETY: in this state the server belongs to the tenancy.
                    let outcome = self.0.server.with_mut(|server| unsafe { (*server).as_mut()?.outcome.take() });
                    return Poll::Ready(outcome.expect("a server was polled after it had finished"));
                }
                // ORDERING: Release, so that the claimant sees whatever has woken this task, and passes that on.
                Err(state) if self.0.state.compare_exchange(state, WANTED, Release, Relaxed).is_ok() => {
                    return Poll::Pending;
                }
                Err(_) => {}
            }
        }
    }
}

impl Drop for Tenancy {
    /// Waits for a caller's poll to end, because whoever awaits an aborted task counts on its having been dropped.
    fn drop(&mut self) {
        let state = &self.0.state;
        let stop = |state: u32| Some(if matches!(state, IDLE | RESERVED) { RESERVED } else { STOPPING });
        let _ = state.fetch_update(AcqRel, Relaxed, stop);
        (0..STOP_ATTEMPTS).take_while(|_| state.load(Relaxed) == STOPPING).for_each(back_off);
        if state.compare_exchange(STOPPING, ORPHANED, Release, Acquire).is_err() {
            // SAFETY: the state is `RESERVED`, so the server belongs to this tenancy.
            unsafe { self.0.vacate() };
        }
    }
}
