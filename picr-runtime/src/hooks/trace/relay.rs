//! Finding out whether anything but a channel of picr's can wake a future.
//!
//! The future is polled with a relay as its waker. A channel takes the real waker in its place, through `unwrapped`.
//! So a clone of the relay that is left after the poll is with something else: a timer, a socket, a lock or a thread.
//! Only then is the relay given the real waker, to which it passes each wake-up on.

use std::cell::Cell;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Wake, Waker};

use super::entered::{Entered, with_current};
use super::log::lock;

#[derive(Default)]
struct Shared(Mutex<State>);

#[derive(Default)]
struct State {
    target: Option<Waker>,
    is_woken: bool,
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut state = lock(&self.0);
        state.is_woken = true;
        let target = state.target.clone();
        drop(state);
        if let Some(target) = target {
            target.wake();
        }
    }
}

thread_local! {
    /// The address of the relay that is being polled with, and what a channel keeps in its place.
    static CURRENT: Cell<Option<(usize, Waker)>> = const { Cell::new(None) };
}

/// What a channel should keep, if `waker` is the current relay.
pub(crate) fn unwrapped(waker: &Waker) -> Option<Waker> {
    with_current(&CURRENT, |(relay, real)| (*relay == waker.data().addr()).then(|| real.clone()))?
}

/// The relay of one future. It lasts from poll to poll only while something has a clone.
#[derive(Default)]
pub(crate) struct Relay(Weak<Shared>);

impl Relay {
    /// `poll` gives whether the future has finished. This gives that too, and whether only channels can wake it now.
    /// `for_channels` is what a channel would have kept of `waker`.
    pub(crate) fn poll(
        &mut self,
        waker: &Waker,
        for_channels: Waker,
        poll: &mut dyn FnMut(&mut Context<'_>) -> bool,
    ) -> (bool, bool) {
        let shared = self.0.upgrade().unwrap_or_default();
        lock(&shared.0).is_woken = false;
        let mut current = Some((Arc::as_ptr(&shared).addr(), for_channels));
        let entered = Entered::new(&CURRENT, &mut current);
        let is_finished = poll(&mut Context::from_waker(&Waker::from(Arc::clone(&shared))));
        drop(entered);

        let mut state = lock(&shared.0);
        // Read under the lock, so a clone that has been woken and dropped has left its mark.
        let (is_cloned, is_woken) = (Arc::strong_count(&shared) > 1, state.is_woken);
        let reaches_waker = state.target.as_ref().is_some_and(|target| target.will_wake(waker));
        let _replaced = match current {
            // A socket may keep its clone for long. It must not keep the relay of an outer future with it.
            Some((_, for_channels)) if is_cloned && is_finished => state.target.replace(for_channels),
            _ if is_cloned && !reaches_waker => state.target.replace(waker.clone()),
            _ => None,
        };
        drop(state);
        if is_woken && !reaches_waker {
            waker.wake_by_ref();
        }
        self.0 = if is_cloned { Arc::downgrade(&shared) } else { Weak::new() };
        (is_finished, !is_cloned && !is_woken)
    }
}
