//! Which of a driver's processes to poll next, and when to give the thread back.
//!
//! A *round* polls each ready process once. It stops when tokio's budget is spent, and the next poll
//! of the driver takes it up there. So each process has its turn with some budget, whoever spends it.

use std::cell::Cell;
use std::task::Context;

use super::random;
use crate::loom::{lock, per_thread};
use crate::wake::{PAGE_SIZE, WakerPage};
use crate::{coop, pool};

/// A driver yields after this many polls, its nested drivers' included, even with no tokio budget.
const POLLS_PER_TURN: u32 = 1024;
/// After this many it looks for wake-ups from elsewhere.
const POLLS_PER_PASS: u32 = 32;
/// A round that has stopped waits for a poll with some budget, but for one poll in so many. A foreign
/// combinator may never leave it any.
const ROUNDS_WITHOUT_BUDGET: usize = 8;

per_thread! {
    static POLLS: Cell<u32> = Cell::new(0);
}

/// Adds to this thread's count of polls, and gives the sum.
#[inline]
fn count_polls(more: u32) -> u32 {
    let add = |polls: &Cell<u32>| {
        polls.set(polls.get().wrapping_add(more));
        polls.get()
    };
    POLLS.try_with(add).unwrap_or(0)
}

/// What is left of a round.
#[derive(Clone, Copy, Default)]
struct Round {
    /// The processes of page `number`.
    ready: u64,
    number: usize,
    /// The rest of the ready list, or 0. Its links hold, because its pages are still marked.
    next: usize,
}

impl Round {
    #[inline]
    fn is_over(self) -> bool {
        self.ready == 0 && self.next == 0
    }
}

/// The wakers of a driver's processes, which are numbered from 0.
pub(super) struct Wakeups {
    root: &'static WakerPage,
    further: Vec<&'static WakerPage>,
    has_parked: bool,
    stopped: Round,
}

impl Wakeups {
    /// For `count` processes, all of them ready.
    #[inline]
    pub(super) fn new(count: usize) -> Self {
        let mut wakeups =
            Self { root: pool::take(), further: Vec::new(), has_parked: false, stopped: Round::default() };
        // In reverse, because the last page to be marked is the first to be polled.
        for number in (0..count.div_ceil(PAGE_SIZE)).rev() {
            let on_page = (count - number * PAGE_SIZE).min(PAGE_SIZE);
            wakeups.root.mark(wakeups.page(number), u64::MAX >> (PAGE_SIZE - on_page));
        }
        wakeups
    }

    #[inline]
    fn page(&mut self, number: usize) -> &'static WakerPage {
        if number > self.further.len() {
            self.grow(number);
        }
        number.checked_sub(1).map_or(self.root, |index| self.further[index])
    }

    #[cold]
    fn grow(&mut self, pages: usize) {
        if self.further.is_empty() {
            self.further = std::mem::take(&mut *lock(&self.root.spare_list));
        }
        while self.further.len() < pages {
            let page: &WakerPage = pool::take();
            self.further.push(page);
            page.rehome(Some(self.root), self.further.len());
        }
    }

    #[cold]
    fn release_further_pages(&mut self) {
        for page in self.further.drain(..).rev() {
            page.rehome(None, 0);
            pool::give_back(page);
        }
        self.further.shrink_to(PAGE_SIZE);
        *lock(&self.root.spare_list) = std::mem::take(&mut self.further);
    }

    /// Starts a poll of the driver. Until it ends, wake-ups from this thread only set a bit.
    #[inline]
    pub(super) fn turn(&mut self) -> Turn<'_> {
        self.root.enter();
        self.root.gather(&self.further);
        Turn {
            wakeups: self,
            started_at: count_polls(0),
            polls: 0,
            passes: 0,
            had_budget: coop::remains(),
            is_inline: coop::is_inline(),
        }
    }
}

impl Drop for Wakeups {
    #[inline]
    fn drop(&mut self) {
        if !self.further.is_empty() {
            self.release_further_pages();
        }
        if self.has_parked {
            self.root.unpark();
        }
        self.root.take_ready();
        self.root.take_ready_list();
        pool::give_back(self.root);
    }
}

/// The wakers of one page.
#[derive(Clone, Copy)]
pub struct Wakers(&'static WakerPage);

impl Wakers {
    /// Polls with the waker of process `index`, which is on this page.
    #[inline(always)]
    pub(super) fn with<R>(self, index: usize, poll: impl FnOnce(&mut Context<'_>) -> R) -> R {
        poll(&mut Context::from_waker(&self.0.waker(index)))
    }
}

/// One poll of a driver.
pub(super) struct Turn<'a> {
    wakeups: &'a mut Wakeups,
    started_at: u32,
    /// Not yet added to the thread's count.
    polls: u32,
    passes: u32,
    had_budget: bool,
    /// In an inline server each poll counts as an action, since those that wait for one another cost nothing.
    is_inline: bool,
}

impl Turn<'_> {
    /// Takes what is left of the last round, or gives `None` if that had better wait.
    #[inline(always)]
    fn resume(&mut self) -> Option<Round> {
        if self.wakeups.stopped.is_over() {
            return Some(Round::default());
        }
        (self.had_budget || random::below(ROUNDS_WITHOUT_BUDGET) == 0)
            .then(|| std::mem::take(&mut self.wakeups.stopped))
    }

    #[inline(always)]
    fn has_spent_budget(&self) -> bool {
        !coop::remains() && self.had_budget
    }

    /// Pays for the next poll.
    #[inline(always)]
    fn must_leave_caller(&self) -> bool {
        self.is_inline && !coop::spend_inline(1)
    }

    /// Makes rounds of the first page for a while. A late waker may add numbers that are not in use.
    #[inline(always)]
    pub(super) fn pass_one_page(&mut self, mut poll: impl FnMut(usize, Wakers)) {
        let Some(Round { mut ready, .. }) = self.resume() else { return };
        let root = self.wakeups.root;
        let mut polls = 0;
        loop {
            let mut is_alone = false;
            if ready == 0 {
                ready = if polls < POLLS_PER_PASS { root.take_ready() } else { 0 };
                if ready == 0 {
                    break;
                }
                is_alone = ready & (ready - 1) == 0;
            }
            // A process that is alone in its round has no place to lose.
            if !is_alone && self.has_spent_budget() || self.must_leave_caller() {
                self.wakeups.stopped.ready = ready;
                break;
            }
            let index = ready.trailing_zeros() as usize;
            ready &= ready - 1;
            polls += 1;
            poll(index, Wakers(root));
        }
        self.polls += polls;
    }

    /// Makes one round. A late waker may add numbers that are not in use.
    #[inline(always)]
    pub(super) fn pass(&mut self, mut poll: impl FnMut(usize, Wakers)) {
        let Some(mut round) = self.resume() else { return };
        let root = self.wakeups.root;
        if round.is_over() {
            round = Round { next: root.take_ready_list(), ready: root.take_ready(), number: 0 };
        }
        let mut page = self.wakeups.page(round.number);
        let mut polls = 0;
        while !round.is_over() {
            if round.ready == 0 {
                page = self.wakeups.further[round.next - 1];
                round = Round { number: round.next, next: page.next_ready(), ready: page.take_ready() };
                continue;
            }
            if polls > 0 && self.has_spent_budget() || self.must_leave_caller() {
                self.wakeups.stopped = round;
                break;
            }
            let index = round.ready.trailing_zeros() as usize;
            round.ready &= round.ready - 1;
            polls += 1;
            poll(round.number * PAGE_SIZE + index, Wakers(page));
        }
        self.polls += polls;
    }

    /// Polls one process out of turn. It may be a new one.
    #[inline]
    pub(super) fn poll_now<R>(&mut self, index: usize, poll: impl FnOnce(&mut Context<'_>) -> R) -> R {
        self.polls += 1;
        Wakers(self.wakeups.page(index / PAGE_SIZE)).with(index, poll)
    }

    /// Gives a new process its first poll, now if it may.
    #[inline]
    pub(super) fn start(&mut self, index: usize, poll: impl FnOnce(&mut Context<'_>)) {
        let waits = self.must_leave_caller();
        self.poll_now(index, |cx| if waits { cx.waker().wake_by_ref() } else { poll(cx) });
    }

    /// Whether to make another pass. If not, the driver's waker will be woken when there is work.
    #[inline(always)]
    pub(super) fn carries_on(&mut self, cx: &mut Context<'_>) -> bool {
        let Wakeups { root, further, has_parked, stopped } = self.wakeups;
        if !self.is_inline {
            coop::credit_polls(self.polls);
        }
        let polls = count_polls(std::mem::take(&mut self.polls)).wrapping_sub(self.started_at);
        while !root.gather(further) && stopped.is_over() {
            if root.has_parent(cx.waker()) {
                return false;
            }
            *has_parked = true;
            // Parking runs the code of foreign wakers, which may wake a process.
            if root.park(cx.waker()) && !root.has_any_ready() {
                return false;
            }
        }
        self.passes += 1;
        let yields = polls.max(self.passes) >= POLLS_PER_TURN || !coop::remains() || self.must_leave_caller();
        if yields {
            coop::yield_once(cx);
        }
        !yields
    }
}

impl Drop for Turn<'_> {
    #[inline]
    fn drop(&mut self) {
        self.wakeups.root.leave();
        if !self.wakeups.root.is_nested() {
            coop::end_credit_for_polls();
        }
    }
}
