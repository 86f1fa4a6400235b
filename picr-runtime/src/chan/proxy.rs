//! A handle that stands for the handles of a channel in another process.
//!
//! It watches the other handles, and notices when one wants a message. It can borrow a message, and
//! put it back at the front. Until then the channel stays open for the other receivers.

use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::closing::Change;
use super::counts::Directions;
use super::lock::Guard;
use super::queue::Position;
use super::raw_handle::RawHandle;
use super::receive::take;
use super::state::Status;
use super::try_send::{Sender, TrySendMode};
use super::wait_spec::{CloseMode, Condition, WaitSpec, WaiterKind};
use super::waiter::WaitGuard;
use crate::wake;

/// On what terms a message is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Taking {
    Keep,
    /// It may be put back.
    Borrow,
    /// The handle is let go in the same step.
    Last,
}

/// Where a message was taken from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    /// A request that had a slot in the buffer. Its caller would have withdrawn it by giving up.
    Request,
    Other,
}

/// Whether other handles want a message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Demand {
    None,
    /// One has tried for a message, or has waited and given up.
    Past,
    Waiting,
}

/// What each of a proxy's guards waits for.
#[derive(Clone, Copy)]
enum Wait {
    Message,
    NoReceivers,
    NoSenders,
    Demand,
}

/// A right to send, and a slot, for a message that may come back.
struct Lent<T>(Option<RawHandle<T>>);

impl<T> Drop for Lent<T> {
    /// In one step, so that a weak sender never takes the loan for a sender.
    fn drop(&mut self) {
        let Some(handle) = self.0.take() else { return };
        let mut state = handle.lock();
        state.extended_mut().loans -= 1;
        state.free_permit_slot();
        let change = handle.release_in(&mut state);
        // SAFETY: the handle showed that the channel's type is `T`.
        unsafe { state.unlock_and_wake::<T>(change, None) };
    }
}

pub(crate) struct Proxy<T> {
    guards: Pin<Box<[WaitGuard; 4]>>,
    /// A receiver has waited or tried since `demand` last said so.
    was_wanted: bool,
    loan: Option<Lent<T>>,
    handle: Option<RawHandle<T>>,
}

impl<T> Proxy<T> {
    pub(crate) fn new(handle: RawHandle<T>) -> Self {
        let guards = Box::pin(std::array::from_fn(|_| WaitGuard::new()));
        Self { guards, was_wanted: false, loan: None, handle: Some(handle) }
    }

    /// `None` once it has let go.
    pub(crate) fn handle(&self) -> Option<&RawHandle<T>> {
        self.handle.as_ref()
    }

    fn guard(&self, wait: Wait) -> Pin<&WaitGuard> {
        // SAFETY: the array is pinned, and nothing moves its elements.
        unsafe { self.guards.as_ref().map_unchecked(|guards| &guards[wait as usize]) }
    }

    /// Gives whether `awaited` has no condition to wait for. If it has, `cx` is woken when that holds.
    fn observe(
        &self,
        wait: Wait,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard, Directions) -> Option<Condition>,
    ) -> bool {
        let guard = self.guard(wait);
        let observe =
            |handle: &RawHandle<T>, cx| guard.observe(handle, cx, |state| awaited(state, handle.directions()));
        guard.poll_status(cx.waker()).is_ready()
            && self.handle.as_ref().is_none_or(|handle| observe(handle, cx).is_ready())
    }

    /// Whether no other handle will accept a message.
    pub(crate) fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool {
        self.observe(Wait::NoReceivers, cx, |state, own| {
            Some(Condition::no_other_receiver(own)).filter(|&condition| !state.closes(condition))
        })
    }

    /// Whether no other handle may send, nothing is on loan and, if `must_be_empty`, no message is left.
    pub(crate) fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool {
        self.observe(Wait::NoSenders, cx, |state, own| match Condition::no_other_sender(own) {
            condition if !state.closes(condition) => Some(condition),
            _ => (must_be_empty && state.has_message()).then_some(Condition::DRAINED),
        })
    }

    /// What other handles have wanted since this was last asked. If `counts_room`, a free slot in a buffer waits too.
    pub(crate) fn demand(&mut self, counts_room: bool, cx: &mut Context<'_>) -> Demand {
        self.was_wanted |= self.guard(Wait::Demand).poll_status(cx.waker()) == Poll::Ready(Some(Status::Notified));
        let condition = Condition::demand(self.guard(Wait::Message).is_parked());
        let is_awaited = |state: &Guard| state.is_wanted(condition) || (counts_room && state.has_free_slot());
        if std::mem::take(&mut self.was_wanted) {
            let is_waiting = self.handle.as_ref().is_some_and(|handle| is_awaited(&handle.lock()));
            return if is_waiting { Demand::Waiting } else { Demand::Past };
        }
        let is_waiting = self.observe(Wait::Demand, cx, |state, _| (!is_awaited(state)).then_some(condition));
        if is_waiting { Demand::Waiting } else { Demand::None }
    }

    /// Its condition depends on whether the proxy itself is among the receivers.
    fn pause_demand(&mut self) {
        self.was_wanted |= self.guard(Wait::Demand).withdraw();
    }

    /// Waits its turn for a message. It stays pending if the input is closed.
    pub(crate) fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<(T, Source)> {
        ready!(self.guard(Wait::Message).poll_status(cx.waker()));
        self.pause_demand();
        if taking == Taking::Last {
            // An owner may revise the channel as soon as the handle has gone.
            self.stop_observing();
        }
        let waker = wake::clone(cx.waker());
        let handle = ready!(self.handle.as_ref().map_or(Poll::Pending, Poll::Ready));
        let spec = WaitSpec::new(WaiterKind::Watcher, CloseMode::WhenUnmatchable, handle.directions());
        let (mut state, mut message) = (handle.lock(), MaybeUninit::<T>::uninit());
        // On a bounded channel only a request stays in its waiter.
        let is_request = state.is_bounded() && !(state.has_buffered() && state.buffered_is_oldest());
        // SAFETY: by invariant 1 the channel's type is `T`, and the loan is counted before it is made.
        unsafe {
            let Some((mut change, sender, _spent)) = take(&mut state, message.as_mut_ptr()) else {
                if !state.closes(spec.condition) {
                    self.guard(Wait::Message).park(&mut state, spec, waker);
                    state.unlock_and_wake::<T>(Change::NOTHING, None);
                }
                return Poll::Pending;
            };
            let (message, mut loan) = (message.assume_init(), None);
            if taking == Taking::Borrow {
                state.counts_mut().add_handle(Directions::SEND);
                state.extended_mut().permits += 1;
                state.extended_mut().loans += 1;
                loan = Some(Lent(Some(RawHandle::counted(state.chan(), Directions::SEND))));
            } else if let Some(handle) = self.handle.take_if(|_| taking == Taking::Last) {
                change = change.and(handle.release_in(&mut state));
            }
            state.unlock_and_wake::<T>(change, sender);
            self.loan = loan;
            Poll::Ready((message, if is_request { Source::Request } else { Source::Other }))
        }
    }

    /// Leaves the queue of receivers, and passes on any news of a message.
    pub(crate) fn stop_taking(&mut self) {
        if !self.guard(Wait::Message).is_parked() {
            return;
        }
        self.pause_demand();
        if self.guard(Wait::Message).withdraw()
            && let Some(handle) = &self.handle
        {
            handle.pass_news_on();
        }
    }

    /// The message that was borrowed will not come back.
    pub(crate) fn end_loan(&mut self) {
        self.loan = None;
    }

    /// Makes a borrowed message the next to be received. Without a loan, it is dropped.
    pub(crate) fn put_back(&mut self, message: T)
    where
        T: 'static,
    {
        let Some(loan) = self.loan.take() else { return };
        let Some(mut state) = loan.0.as_ref().map(RawHandle::lock) else { return };
        // SAFETY: the loan is a handle, so by invariant 1 the channel's type is `T`.
        unsafe {
            let popped = state.extended_mut().buffer.push_front(message);
            state.follow_returned_message(popped);
            state.unlock_and_wake::<T>(Change::NEWS, None);
        }
    }

    pub(crate) fn has_message(&self) -> bool {
        self.handle.as_ref().is_some_and(|handle| handle.lock().has_message())
    }

    /// Whether there is no message, but one is lent.
    pub(crate) fn has_only_loans(&self) -> bool {
        let Some(state) = self.handle.as_ref().map(RawHandle::lock) else { return false };
        !state.has_message() && state.extended.as_ref().is_some_and(|extended| extended.loans > 0)
    }

    /// Holds slots as permits would, whether or not they are free, so that senders wait.
    pub(crate) fn withhold_slots(&self, count: usize) {
        if let Some(handle) = &self.handle {
            handle.lock().extended_mut().permits += count;
        }
    }

    pub(crate) fn restore_slots(&self, count: usize) {
        if let Some(handle) = &self.handle {
            (0..count).for_each(|_| handle.return_permit());
        }
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.handle.as_ref().is_none_or(|handle| handle.lock().counts().handles == 1)
    }

    fn stop_observing(&mut self) {
        self.guard(Wait::NoReceivers).withdraw();
        self.guard(Wait::NoSenders).withdraw();
        self.pause_demand();
    }

    /// Gives up each direction that is not kept.
    pub(crate) fn narrow(&mut self, keeps_send: bool, keeps_receive: bool) {
        let right = |is_kept: bool, right: Directions| if is_kept { right } else { Directions::NONE };
        let kept = right(keeps_send, Directions::SEND).or(right(keeps_receive, Directions::RECEIVE));
        if self.handle.as_ref().is_some_and(|handle| !kept.contains(handle.directions())) {
            // Each waiter's condition depends on the handle's directions.
            self.stop_taking();
            self.stop_observing();
            self.handle.iter_mut().for_each(|handle| handle.narrow(kept));
        }
    }

    /// Lets go, in the same step as it posts `message` if there is one.
    pub(crate) fn let_go(&mut self, message: Option<T>)
    where
        T: 'static,
    {
        self.stop_taking();
        self.stop_observing();
        if let (Some(handle), Some(message)) = (self.handle.take(), message) {
            let _ = Sender::LastUse(handle).try_send(TrySendMode::Post, message, |_, _| ());
        }
    }
}

impl<T> Drop for Proxy<T> {
    fn drop(&mut self) {
        // First, since withdrawing an observer runs no waker that could panic and leave a waiter queued.
        self.stop_observing();
        self.stop_taking();
    }
}

impl Guard {
    /// Whether `condition` is one of demand, and holds.
    pub(super) fn is_wanted(&self, condition: Condition) -> bool {
        condition == Condition::demand(false) && !self.receivers.is_empty()
            || condition == Condition::demand(true) && self.receivers.has_several()
    }

    /// Unlocks, and tells a proxy of a receive that found nothing and does not wait. The next such
    /// receive tells the next proxy.
    #[inline]
    pub(super) fn note_attempt(mut self) {
        let proxy = self.find((Condition::FIRST_DEMAND..Condition::COUNT).map(Position::Listed), |_| true);
        let waker = proxy.and_then(|proxy| self.notify(proxy));
        drop(self);
        wake::wake(waker);
    }
}
