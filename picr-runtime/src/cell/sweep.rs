//! Waking any number of nodes, with the lock taken anew for every few.
//!
//! A sweep has no holder, so its cell may be reused meanwhile. That is harmless: it does only what
//! the state that it finds calls for, and never touches a message.

use std::task::Waker;

use super::discard::exhaust;
use super::node::{Queued, Status};
use super::state::{Cell, Guard};
use super::terms::{Condition, Line, Role, Terms};
use crate::process::wakers;

/// The most duties that are done under one guard.
const BATCH: usize = if cfg!(picr_loom) { 1 } else { 8 };

#[derive(Clone, Copy)]
enum Duty {
    /// Have a closed node try again, so that it learns of it.
    Evict(Queued),
    /// Give a free slot to the first in line.
    Admit(Queued),
    /// Tell a receiver of a message.
    Announce(Queued),
}

/// What is still to be done on a cell. It is done when this is dropped, even if a waker panics.
#[must_use]
pub(super) struct Sweep {
    cell: &'static Cell,
    /// The messages that no receiver has been told of, streams apart.
    news: usize,
    is_due: bool,
    wakers: [Option<Waker>; BATCH],
}

impl Guard {
    /// Does the first duties, and unlocks. No waker runs until the result is dropped.
    #[cold]
    pub(super) fn sweep(self, has_news: bool) -> Sweep {
        let mut sweep =
            Sweep { cell: self.cell(), news: usize::from(has_news), is_due: true, wakers: [const { None }; BATCH] };
        sweep.step(self);
        sweep
    }

    fn has_ended(&self, terms: Terms) -> bool {
        if terms.condition == Condition::DRAINED {
            return !self.has_message();
        }
        #[cfg(feature = "remote")]
        if terms.condition.index() >= Condition::FIRST_DEMAND {
            return self.is_wanted(terms.condition);
        }
        self.closes(terms.condition) || terms.role == Role::Observer && self.is_sealed()
    }

    fn next_duty(&self, news: usize) -> Option<Duty> {
        let closed = self.find_front(|terms| self.has_ended(terms)).map(Duty::Evict);
        let admitted =
            || Some(Duty::Admit(self.annex.as_ref().filter(|annex| annex.free_slots() > 0)?.room.front()?.0));
        let told = || Some(Duty::Announce(self.receivers.front().filter(|_| news > 0 && self.has_message())?.0));
        closed.or_else(admitted).or_else(told)
    }
}

impl Sweep {
    fn step(&mut self, mut state: Guard) {
        let mut next = state.next_duty(self.news);
        for index in 0..BATCH {
            let Some(duty) = next else { break };
            // SAFETY: its node has just been found under this guard.
            self.wakers[index] = unsafe { self.perform(duty, &mut state) };
            next = state.next_duty(self.news);
        }
        self.is_due = next.is_some();
    }

    /// # Safety
    /// The duty's node waits in this cell.
    unsafe fn perform(&mut self, duty: Duty, state: &mut Guard) -> Option<Waker> {
        // SAFETY: the caller's.
        unsafe {
            match duty {
                Duty::Evict(node) => Some(state.dismiss(node, Status::Notified)),
                Duty::Admit(node) if node.terms().role == Role::Reserver => {
                    state.annex_mut().permits += 1;
                    Some(state.dismiss(node, Status::Granted))
                }
                Duty::Admit(request) => {
                    state.unlink(request);
                    state.annex_mut().requests += 1;
                    let terms = request.terms().in_line(Line::Senders);
                    request.set_terms(terms);
                    state.link(request, terms);
                    state.follow_posts(request);
                    self.news += 1;
                    None
                }
                Duty::Announce(node) => {
                    self.news -= usize::from(node.terms().role != Role::Stream);
                    Some(state.dismiss(node, Status::Notified))
                }
            }
        }
    }
}

impl Drop for Sweep {
    fn drop(&mut self) {
        exhaust(&mut || {
            self.wakers.iter_mut().for_each(|waker| wakers::wake(waker.take()));
            let Some(state) = self.is_due.then(|| self.cell.lock_for_node()).flatten() else {
                self.is_due = false;
                return false;
            };
            self.step(state);
            true
        });
    }
}
