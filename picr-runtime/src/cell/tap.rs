//! A holder that stands for the holders of a channel in another process.
//!
//! It watches the other holders, and notices when one wants a message. It can borrow a message, and
//! put it back at the front. Until then the channel stays open for the other receivers.

use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::annex::Annex;
use super::closing::Change;
use super::node::{Node, Status};
use super::receive::take;
use super::state::Guard;
use super::terms::{Condition, Patience, Role, Terms};
use super::{Entry, Holder, Rights, Sender};
use crate::process::wakers;

/// On what terms a message is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Taking {
    Keep,
    /// It may be put back.
    Borrow,
    /// The holder is let go in the same step.
    Last,
}

/// What each of a tap's nodes waits for.
#[derive(Clone, Copy)]
enum Wait {
    Message,
    NoReceivers,
    NoSenders,
    Demand,
}

/// A right to send, and a slot, for a message that may come back.
struct Loan<T>(Option<Holder<T>>);

impl<T> Drop for Loan<T> {
    /// In one step, so that a weak sender never takes the loan for a sender.
    fn drop(&mut self) {
        let Some(holder) = self.0.take() else { return };
        let mut state = holder.lock();
        state.annex_mut().loans -= 1;
        state.free_permit_slot();
        let change = holder.release_in(&mut state);
        // SAFETY: the holder showed that the cell's type is `T`.
        unsafe { state.leave::<T>(change, None) };
    }
}

pub(crate) struct Tap<T> {
    /// None is ever handed a message, so none has cargo.
    nodes: Pin<Box<[Node<()>; 4]>>,
    is_parked: [bool; 4],
    /// A receiver has waited or tried since `is_wanted` last said so.
    was_wanted: bool,
    loan: Option<Loan<T>>,
    holder: Option<Holder<T>>,
}

impl<T> Tap<T> {
    pub(crate) fn new(holder: Holder<T>) -> Self {
        let nodes = Box::pin(std::array::from_fn(|_| Node::new()));
        Self { nodes, is_parked: [false; 4], was_wanted: false, loan: None, holder: Some(holder) }
    }

    /// `None` once it has let go.
    pub(crate) fn holder(&self) -> Option<&Holder<T>> {
        self.holder.as_ref()
    }

    /// Gives whether the node had been told to try again.
    fn withdraw(&mut self, wait: Wait) -> bool {
        // SAFETY: the node has been parked, and the flag now says that it has been withdrawn.
        std::mem::take(&mut self.is_parked[wait as usize])
            && unsafe { self.nodes[wait as usize].withdraw() }.status == Status::Notified
    }

    fn is_waiting(&self, wait: Wait, cx: &mut Context<'_>) -> bool {
        // SAFETY: the node has been parked.
        self.is_parked[wait as usize] && unsafe { self.nodes[wait as usize].poll_status(cx.waker()) }.is_pending()
    }

    /// Gives whether `awaited` has no condition to wait for. If it has, `cx` is woken when that holds.
    fn observe(
        &mut self,
        wait: Wait,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard, Rights) -> Option<Condition>,
    ) -> bool {
        if self.is_waiting(wait, cx) {
            return false;
        }
        self.withdraw(wait);
        let Some(holder) = &self.holder else { return true };
        let waker = wakers::clone(cx.waker());
        let mut state = holder.lock();
        let Some(condition) = awaited(&state, holder.rights()) else { return true };
        self.is_parked[wait as usize] = true;
        // SAFETY: the node is pinned and not queued, and `drop` withdraws it. Its cargo is not used.
        unsafe { self.nodes[wait as usize].park(&mut state, Terms::observer(condition), waker) };
        false
    }

    /// Whether no other holder will accept a message.
    pub(crate) fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool {
        self.observe(Wait::NoReceivers, cx, |state, own| {
            Some(Condition::no_other_receiver(own)).filter(|&condition| !state.closes(condition))
        })
    }

    /// Whether no other holder may send, nothing is on loan and, if `must_be_empty`, no message is left.
    pub(crate) fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool {
        self.observe(Wait::NoSenders, cx, |state, own| match Condition::no_other_sender(own) {
            condition if !state.closes(condition) => Some(condition),
            _ => (must_be_empty && state.has_message()).then_some(Condition::DRAINED),
        })
    }

    /// Whether another holder waits for a message, or has tried for one since this was last asked.
    /// If `counts_room`, so does a free slot in a buffer.
    pub(crate) fn is_wanted(&mut self, counts_room: bool, cx: &mut Context<'_>) -> bool {
        if !self.is_waiting(Wait::Demand, cx) {
            self.pause_demand();
        }
        let condition = Condition::demand(self.is_parked[Wait::Message as usize]);
        let has_room = |annex: &Annex| counts_room && annex.bound > 0 && annex.has_room();
        std::mem::take(&mut self.was_wanted)
            || self.observe(Wait::Demand, cx, |state, _| {
                (!state.is_wanted(condition) && !state.annex.as_deref().is_some_and(has_room)).then_some(condition)
            })
    }

    /// Its condition depends on whether the tap itself is among the receivers.
    fn pause_demand(&mut self) {
        self.was_wanted |= self.withdraw(Wait::Demand);
    }

    /// Waits in line for a message. It stays pending if the input is closed.
    pub(crate) fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<T> {
        if self.is_waiting(Wait::Message, cx) {
            return Poll::Pending;
        }
        self.pause_demand();
        self.withdraw(Wait::Message);
        if taking == Taking::Last {
            // An owner may revise the channel as soon as the holder has gone.
            self.stop_observing();
        }
        let waker = wakers::clone(cx.waker());
        let holder = ready!(self.holder.as_ref().map_or(Poll::Pending, Poll::Ready));
        let terms = Terms::new(Role::Watcher, Patience::WhileMatchable, holder.rights());
        let (mut state, mut message) = (holder.lock(), MaybeUninit::<T>::uninit());
        // SAFETY: the holder shows that the cell's type is `T`, and the loan is counted before it is
        // made. The node is pinned and not queued, `drop` withdraws it, and a watcher is given no cargo.
        unsafe {
            let Some((mut change, sender, _spent)) = take(&mut state, message.as_mut_ptr()) else {
                if !state.closes(terms.condition) {
                    self.is_parked[Wait::Message as usize] = true;
                    self.nodes[Wait::Message as usize].park(&mut state, terms, waker);
                    state.leave::<T>(Change::NOTHING, None);
                }
                return Poll::Pending;
            };
            let (message, mut loan) = (message.assume_init(), None);
            if taking == Taking::Borrow {
                state.counts_mut().add_holder(Rights::SEND);
                state.annex_mut().permits += 1;
                state.annex_mut().loans += 1;
                loan = Some(Loan(Some(Holder::counted(state.cell(), Rights::SEND))));
            } else if let Some(holder) = self.holder.take_if(|_| taking == Taking::Last) {
                change = change.and(holder.release_in(&mut state));
            }
            state.leave::<T>(change, sender);
            self.loan = loan;
            Poll::Ready(message)
        }
    }

    /// Leaves the line of receivers, and passes on any news of a message.
    pub(crate) fn stop_taking(&mut self) {
        if !self.is_parked[Wait::Message as usize] {
            return;
        }
        self.pause_demand();
        if self.withdraw(Wait::Message)
            && let Some(holder) = &self.holder
        {
            let state = holder.lock();
            let change = if state.has_message() { Change::NEWS } else { Change::NOTHING };
            // SAFETY: the holder shows that the cell's type is `T`.
            unsafe { state.leave::<T>(change, None) };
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
        let Some(mut state) = loan.0.as_ref().map(Holder::lock) else { return };
        // SAFETY: the loan shows that the cell's type is `T`, and each sender is queued here.
        unsafe {
            let ahead = state.annex_mut().posts.push_front(message);
            // This is the one step that visits every sender. It is rare.
            let mut next = state.senders.front().map(|(sender, _)| sender);
            while let Some(sender) = next {
                sender.set_posts_before(sender.posts_before().unwrap_or(0).max(ahead) + 1);
                next = sender.links().next;
            }
            state.leave::<T>(Change::NEWS, None);
        }
    }

    pub(crate) fn has_message(&self) -> bool {
        self.holder.as_ref().is_some_and(|holder| holder.lock().has_message())
    }

    /// How many messages are posted, or wait in their senders. It visits each sender, so it is only for leaving.
    pub(crate) fn backlog(&self) -> usize {
        let Some(state) = self.holder.as_ref().map(Holder::lock) else { return 0 };
        // SAFETY: each node is queued here.
        let senders =
            std::iter::successors(state.senders.front().map(|(node, _)| node), |node| unsafe { node.links().next });
        senders.count() + state.annex.as_ref().map_or(0, |annex| annex.posts.len())
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.holder.as_ref().is_none_or(|holder| holder.lock().counts().holders == 1)
    }

    fn stop_observing(&mut self) {
        self.withdraw(Wait::NoReceivers);
        self.withdraw(Wait::NoSenders);
        self.pause_demand();
    }

    /// Gives up each direction that is not kept.
    pub(crate) fn narrow(&mut self, keeps_send: bool, keeps_receive: bool) {
        let right = |is_kept: bool, right: Rights| if is_kept { right } else { Rights::NONE };
        let kept = right(keeps_send, Rights::SEND).or(right(keeps_receive, Rights::RECEIVE));
        if self.holder.as_ref().is_some_and(|holder| !kept.contains(holder.rights())) {
            // Each node's condition depends on the holder's rights.
            self.stop_taking();
            self.stop_observing();
            self.holder.iter_mut().for_each(|holder| holder.narrow(kept));
        }
    }

    /// Lets go, in the same step as it posts `message` if there is one.
    pub(crate) fn let_go(&mut self, message: Option<T>)
    where
        T: 'static,
    {
        self.stop_taking();
        self.stop_observing();
        if let (Some(holder), Some(message)) = (self.holder.take(), message) {
            let _ = Sender::LastUse(holder).leave(Entry::Post, message, |_, _| ());
        }
    }
}

impl<T> Drop for Tap<T> {
    fn drop(&mut self) {
        // First, since withdrawing an observer runs no waker that could panic and leave a node queued.
        self.stop_observing();
        self.stop_taking();
    }
}

impl Guard {
    /// Whether `condition` is one of demand, and holds.
    pub(super) fn is_wanted(&self, condition: Condition) -> bool {
        let (front, back) = (self.receivers.front().map(|(node, _)| node), self.receivers.back().map(|(node, _)| node));
        condition == Condition::demand(false) && front.is_some()
            || condition == Condition::demand(true) && front != back
    }

    /// Unlocks, and tells a tap of a receive that found nothing and does not wait. The next such
    /// receive tells the next tap.
    #[inline]
    pub(super) fn note_attempt(mut self) {
        let annex = self.annex.as_ref().filter(|annex| annex.listed > 0);
        let tap = annex.and_then(|annex| annex.lists[Condition::FIRST_DEMAND..].iter().find_map(|&head| head));
        // SAFETY: the node is listed here.
        let waker = tap.map(|tap| unsafe { self.dismiss(tap, Status::Notified) });
        drop(self);
        wakers::wake(waker);
    }
}
