//! A handle that stands for the handles of a channel in another process.
//!
//! It watches the other handles, and notices when one wants a message. It can borrow a message, and
//! put it back at the front. Until then the channel stays open for the other receivers.

use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::closing::Change;
use super::extended::ExtendedState;
use super::receive::take;
use super::state::Guard;
use super::wait_spec::{CloseMode, Condition, WaitSpec, WaiterKind};
use super::waiter::{Status, Waiter};
use super::{Directions, RawHandle, Sender, TrySendMode};
use crate::wake;

/// On what spec a message is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Taking {
    Keep,
    /// It may be put back.
    Borrow,
    /// The handle is let go in the same step.
    Last,
}

/// What each of a proxy's waiters waits for.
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
    /// None is ever handed a message, so none has message.
    waiters: Pin<Box<[Waiter<()>; 4]>>,
    is_parked: [bool; 4],
    /// A receiver has waited or tried since `is_wanted` last said so.
    was_wanted: bool,
    loan: Option<Lent<T>>,
    handle: Option<RawHandle<T>>,
}

impl<T> Proxy<T> {
    pub(crate) fn new(handle: RawHandle<T>) -> Self {
        let waiters = Box::pin(std::array::from_fn(|_| Waiter::new()));
        Self { waiters, is_parked: [false; 4], was_wanted: false, loan: None, handle: Some(handle) }
    }

    /// `None` once it has let go.
    pub(crate) fn handle(&self) -> Option<&RawHandle<T>> {
        self.handle.as_ref()
    }

    /// Gives whether the waiter had been told to try again.
    fn withdraw(&mut self, wait: Wait) -> bool {
        // SAFETY: the waiter has been parked, and the flag now says that it has been withdrawn.
        std::mem::take(&mut self.is_parked[wait as usize])
            && unsafe { self.waiters[wait as usize].withdraw() }.status == Status::Notified
    }

    fn is_waiting(&self, wait: Wait, cx: &mut Context<'_>) -> bool {
        // SAFETY: the waiter has been parked.
        self.is_parked[wait as usize] && unsafe { self.waiters[wait as usize].poll_status(cx.waker()) }.is_pending()
    }

    /// Gives whether `awaited` has no condition to wait for. If it has, `cx` is woken when that holds.
    fn observe(
        &mut self,
        wait: Wait,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard, Directions) -> Option<Condition>,
    ) -> bool {
        if self.is_waiting(wait, cx) {
            return false;
        }
        self.withdraw(wait);
        let Some(handle) = &self.handle else { return true };
        let waker = wake::clone(cx.waker());
        let mut state = handle.lock();
        let Some(condition) = awaited(&state, handle.directions()) else { return true };
        self.is_parked[wait as usize] = true;
        // SAFETY: the waiter is pinned and not queued, and `drop` withdraws it. Its message is not used.
        unsafe { self.waiters[wait as usize].park(&mut state, WaitSpec::observer(condition), waker) };
        false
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

    /// Whether another handle waits for a message, or has tried for one since this was last asked.
    /// If `counts_room`, so does a free slot in a buffer.
    pub(crate) fn is_wanted(&mut self, counts_room: bool, cx: &mut Context<'_>) -> bool {
        if !self.is_waiting(Wait::Demand, cx) {
            self.pause_demand();
        }
        let condition = Condition::demand(self.is_parked[Wait::Message as usize]);
        let has_room = |extended: &ExtendedState| counts_room && extended.bound > 0 && extended.has_room();
        std::mem::take(&mut self.was_wanted)
            || self.observe(Wait::Demand, cx, |state, _| {
                (!state.is_wanted(condition) && !state.extended.as_deref().is_some_and(has_room)).then_some(condition)
            })
    }

    /// Its condition depends on whether the proxy itself is among the receivers.
    fn pause_demand(&mut self) {
        self.was_wanted |= self.withdraw(Wait::Demand);
    }

    /// Waits in queue for a message. It stays pending if the input is closed.
    pub(crate) fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<T> {
        if self.is_waiting(Wait::Message, cx) {
            return Poll::Pending;
        }
        self.pause_demand();
        self.withdraw(Wait::Message);
        if taking == Taking::Last {
            // An owner may revise the channel as soon as the handle has gone.
            self.stop_observing();
        }
        let waker = wake::clone(cx.waker());
        let handle = ready!(self.handle.as_ref().map_or(Poll::Pending, Poll::Ready));
        let spec = WaitSpec::new(WaiterKind::Watcher, CloseMode::WhenUnmatchable, handle.directions());
        let (mut state, mut message) = (handle.lock(), MaybeUninit::<T>::uninit());
        // SAFETY: the handle shows that the channel's type is `T`, and the loan is counted before it is
        // made. The waiter is pinned and not queued, `drop` withdraws it, and a watcher is given no message.
        unsafe {
            let Some((mut change, sender, _spent)) = take(&mut state, message.as_mut_ptr()) else {
                if !state.closes(spec.condition) {
                    self.is_parked[Wait::Message as usize] = true;
                    self.waiters[Wait::Message as usize].park(&mut state, spec, waker);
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
            Poll::Ready(message)
        }
    }

    /// Leaves the queue of receivers, and passes on any news of a message.
    pub(crate) fn stop_taking(&mut self) {
        if !self.is_parked[Wait::Message as usize] {
            return;
        }
        self.pause_demand();
        if self.withdraw(Wait::Message)
            && let Some(handle) = &self.handle
        {
            let state = handle.lock();
            let change = if state.has_message() { Change::NEWS } else { Change::NOTHING };
            // SAFETY: the handle shows that the channel's type is `T`.
            unsafe { state.unlock_and_wake::<T>(change, None) };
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
        // SAFETY: the loan shows that the channel's type is `T`, and each sender is queued here.
        unsafe {
            let ahead = state.extended_mut().buffer.push_front(message);
            // This is the one step that visits every sender. It is rare.
            let mut next = state.senders.front().map(|(sender, _)| sender);
            while let Some(sender) = next {
                sender.set_buffered_before(sender.buffered_before().unwrap_or(0).max(ahead) + 1);
                next = sender.links().next;
            }
            state.unlock_and_wake::<T>(Change::NEWS, None);
        }
    }

    pub(crate) fn has_message(&self) -> bool {
        self.handle.as_ref().is_some_and(|handle| handle.lock().has_message())
    }

    /// How many messages are posted, or wait in their senders. It visits each sender, so it is only for leaving.
    pub(crate) fn backlog(&self) -> usize {
        let Some(state) = self.handle.as_ref().map(RawHandle::lock) else { return 0 };
        // SAFETY: each waiter is queued here.
        let senders = std::iter::successors(state.senders.front().map(|(waiter, _)| waiter), |waiter| unsafe {
            waiter.links().next
        });
        senders.count() + state.extended.as_ref().map_or(0, |extended| extended.buffer.len())
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.handle.as_ref().is_none_or(|handle| handle.lock().counts().handles == 1)
    }

    fn stop_observing(&mut self) {
        self.withdraw(Wait::NoReceivers);
        self.withdraw(Wait::NoSenders);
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
        let (front, back) =
            (self.receivers.front().map(|(waiter, _)| waiter), self.receivers.back().map(|(waiter, _)| waiter));
        condition == Condition::demand(false) && front.is_some()
            || condition == Condition::demand(true) && front != back
    }

    /// Unlocks, and tells a proxy of a receive that found nothing and does not wait. The next such
    /// receive tells the next proxy.
    #[inline]
    pub(super) fn note_attempt(mut self) {
        let extended = self.extended.as_ref().filter(|extended| extended.listed > 0);
        let proxy =
            extended.and_then(|extended| extended.lists[Condition::FIRST_DEMAND..].iter().find_map(|&head| head));
        // SAFETY: the waiter is listed here.
        let waker = proxy.map(|proxy| unsafe { self.dismiss(proxy, Status::Notified) });
        drop(self);
        wake::wake(waker);
    }
}
