//! The sending half of a rendezvous, and the output that waits for room in a buffer.

use std::cell::Cell;
use std::hint::cold_path;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Change;
use super::node::{Cargo, Node, Status};
use super::state::{Guard, shape};
use super::terms::{Line, Patience, Role, Terms};
use super::{Entry, Holder, Rejection, Rights, shortcuts};
use crate::budget;
use crate::process::wakers;

/// Word-sized, because a future with a lone byte in it is copied in pieces that stall the processor.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Phase {
    /// The node is not queued, and has no cargo.
    Finished,
    /// The node is not queued, and has its cargo.
    Unsent,
    /// The node's status says which.
    Parked,
}

/// One output. Dropping it withdraws the message, unless a receiver has taken it.
pub(crate) struct Sending<T> {
    node: Node<T>,
    phase: Cell<Phase>,
}

// SAFETY: outside `cell` it is reached only through `&mut`, to it or to its `Exchange`.
unsafe impl<T: Send> Sync for Sending<T> {}

/// What an output does on a bounded channel.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Manner {
    /// Its message goes into the buffer.
    Buffered,
    /// The same, and it has been granted a slot.
    Granted,
    /// Its message stays in the node until it is taken.
    Request,
}

/// An output that is closed. `Sending::take_back` gives its message.
pub(crate) struct Refused;

impl<T> Sending<T> {
    /// A `last_use` holder is let go in the same step as the message is delivered, so an owner that
    /// counts the action is unique again at once. Without one, each poll must lend a holder.
    #[inline]
    pub(crate) fn new(message: T, last_use: Option<Holder<T>>) -> Self {
        let this = Self::unloaded();
        let cargo = this.node.cargo();
        // SAFETY: nobody else knows the node, and nothing can panic before it has the cargo that its phase says.
        unsafe {
            (&raw mut (*cargo).message).write(message);
            (&raw mut (*cargo).last_use).write(last_use);
        }
        this
    }

    #[inline]
    fn unloaded() -> Self {
        Self { node: Node::new(), phase: Cell::new(Phase::Unsent) }
    }

    #[inline(always)]
    pub(crate) fn poll(
        self: Pin<&mut Self>,
        holder: Option<&Holder<T>>,
        patience: Patience,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        let this = self.into_ref();
        if holder.is_none() && this.phase.get() == Phase::Unsent {
            let cargo = this.node.cargo();
            // SAFETY: in this phase the cargo is ours, and the new phase gives it up.
            let is_delivered = unsafe {
                (*cargo).last_use.as_ref().is_some_and(|share| {
                    shortcuts::reply(share, &raw const (*cargo).message, || this.phase.set(Phase::Finished))
                })
            };
            if is_delivered {
                return Poll::Ready(Ok(()));
            }
        }
        // SAFETY: the node has been parked.
        if holder.is_some() && this.phase.get() == Phase::Parked && unsafe { this.node.status() } == Status::Done {
            this.phase.set(Phase::Finished);
            return Poll::Ready(Ok(()));
        }
        match holder {
            Some(holder) if this.phase.get() == Phase::Unsent && holder.cell().guess_shape() & shape::METERED != 0 => {
                ready!(budget::spend(cx));
                if this.buffer(holder) {
                    return Poll::Ready(Ok(()));
                }
                // SAFETY: the phase is `Unsent`.
                return unsafe { this.offer(Some(holder), patience, Manner::Buffered, cx.waker()) };
            }
            Some(_) => {}
            None => cold_path(),
        }
        this.poll_in_general(holder, patience, Manner::Buffered, cx)
    }

    /// Polls the output of a request that could not simply be queued.
    pub(super) fn poll_request(
        self: Pin<&mut Self>,
        holder: Option<&Holder<T>>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        self.into_ref().poll_in_general(holder, Patience::WhileMatchable, Manner::Request, cx)
    }

    /// Buffers an output by a holder that it does not use up, if a slot is free.
    #[inline(always)]
    fn buffer(&self, holder: &Holder<T>) -> bool {
        let cargo = self.node.cargo();
        // SAFETY: in this phase the cargo is ours, and the new phase gives it up.
        unsafe {
            self.phase.get() == Phase::Unsent
                && (*cargo).last_use.is_none()
                && shortcuts::buffer(holder, &raw const (*cargo).message, true, false, || {
                    self.phase.set(Phase::Finished)
                })
        }
    }

    /// Queues an output by a holder that it does not use up, unless it has to do more than wait.
    #[inline(always)]
    fn enqueue(self: Pin<&Self>, holder: &Holder<T>, patience: Patience, waker: Waker) -> bool {
        let terms = Terms::new(Role::Sender, patience, holder.rights());
        // SAFETY: in this phase the cargo is ours. The node is pinned, and `drop` withdraws it.
        unsafe {
            self.phase.get() == Phase::Unsent
                && (*self.node.cargo()).last_use.is_none()
                && shortcuts::enqueue(holder, &self.node, terms, waker, || self.phase.set(Phase::Parked))
        }
    }

    #[inline(never)]
    fn poll_in_general(
        self: Pin<&Self>,
        holder: Option<&Holder<T>>,
        patience: Patience,
        mut manner: Manner,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        match self.phase.get() {
            Phase::Finished => panic!("a send was polled after it had finished"),
            Phase::Unsent => {
                if holder.is_some_and(|holder| self.enqueue(holder, patience, wakers::clone(cx.waker()))) {
                    return Poll::Pending;
                }
                ready!(budget::spend(cx));
            }
            Phase::Parked => {
                // SAFETY: the node has been parked.
                let status = ready!(unsafe { self.node.poll_status(cx.waker()) });
                if status == Status::Done {
                    self.phase.set(Phase::Finished);
                    return Poll::Ready(Ok(()));
                }
                if status == Status::Granted {
                    manner = Manner::Granted;
                }
                self.phase.set(Phase::Unsent);
            }
        }
        // SAFETY: the phase is `Unsent`.
        unsafe { self.offer(holder, patience, manner, cx.waker()) }
    }

    #[inline(always)]
    pub(super) fn node(&self) -> &Node<T> {
        &self.node
    }

    /// # Safety
    /// The output was unsent, and its node has been parked.
    pub(super) unsafe fn assume_parked(&self) {
        self.phase.set(Phase::Parked);
    }

    /// Whether a request has been turned out of its queue. If not, a receiver that is parked on its
    /// reply channel by now will be told when it is.
    pub(super) fn was_evicted(&self) -> bool {
        // SAFETY: the node has been parked. Under the lock, an eviction is either seen or still to come.
        self.phase.get() == Phase::Parked
            && unsafe { self.node.lock_if_waiting().is_none() && self.node.status() == Status::Notified }
    }

    /// The message of an output that was refused.
    #[cold]
    pub(crate) fn take_back(self: Pin<&mut Self>) -> T {
        assert!(self.phase.get() == Phase::Unsent, "this send was not refused");
        self.phase.set(Phase::Finished);
        // SAFETY: the cargo was ours, and the new phase gives it up.
        unsafe {
            let message = (&raw const (*self.node.cargo()).message).read();
            (&raw mut (*self.node.cargo()).last_use).drop_in_place();
            message
        }
    }

    /// Withdraws the message, and gives it back unless a receiver has taken it.
    #[cfg(feature = "remote")]
    pub(crate) fn retract(self: Pin<&mut Self>) -> Option<T> {
        if self.phase.get() == Phase::Parked {
            // SAFETY: the node has been parked, and the new phase says that it has been withdrawn.
            let withdrawal = unsafe { self.node.withdraw() };
            self.phase.set(if withdrawal.status == Status::Done { Phase::Finished } else { Phase::Unsent });
        }
        (self.phase.get() == Phase::Unsent).then(|| self.take_back())
    }

    /// Drops the message, unless a receiver has taken it.
    #[cold]
    #[inline(never)]
    pub(super) fn cancel(&self) {
        let phase = self.phase.replace(Phase::Finished);
        // SAFETY: the node has been parked.
        let withdrawal = (phase == Phase::Parked).then(|| unsafe { self.node.withdraw() });
        if withdrawal.as_ref().map_or(phase == Phase::Unsent, |withdrawal| withdrawal.status != Status::Done) {
            // SAFETY: the cargo was ours, and the new phase has given it up. The message goes after the holder.
            let Cargo { message: _message, last_use: _last_use } = unsafe { self.node.cargo().read() };
            // While the holder still keeps the cell, and where a waker that panics cannot leak the cargo.
            drop(withdrawal);
        }
    }

    /// Hands the message to a waiting receiver or to the buffer, or queues the node.
    ///
    /// # Safety
    /// The phase is `Unsent`.
    #[inline(never)]
    unsafe fn offer(
        self: Pin<&Self>,
        borrowed: Option<&Holder<T>>,
        patience: Patience,
        manner: Manner,
        waker: &Waker,
    ) -> Poll<Result<(), Refused>> {
        // SAFETY: the cargo is ours, and the reference is not used after the node is queued.
        let Cargo { last_use, message } = unsafe { &mut *self.node.cargo() };
        let mut clone = None;
        loop {
            let holder = last_use.as_ref().or(borrowed).expect("a send has a holder");
            let guess = holder.cell().guess_shape();
            if clone.is_none() && manner != Manner::Granted && guess != shape::REPLY_AWAITED {
                clone = Some(wakers::clone(waker));
            }
            let (mut state, rights) = (holder.lock(), holder.rights());
            let role = if state.is_bounded() && manner != Manner::Request { Role::Reserver } else { Role::Sender };
            let mut terms = Terms::new(role, patience, rights);
            let verdict = match (role, manner) {
                (_, Manner::Granted) => {
                    let verdict = state.admit(Entry::Permit, rights, last_use.is_some());
                    if state.is_sealed() { Err(Rejection::Closed) } else { verdict }
                }
                (Role::Reserver, _) => state.admit(Entry::IfRoom, rights, last_use.is_some()),
                _ if state.owner_waits() && !state.has_message() => Ok(()),
                _ if state.closes(terms.condition) => Err(Rejection::Closed),
                _ => Err(Rejection::Full),
            };
            // SAFETY: `holder` shows that the cell's type is `T`. The node is pinned, and `drop` withdraws it.
            unsafe {
                match (verdict, clone.take_if(|_| verdict == Err(Rejection::Full))) {
                    (Ok(()), _) => {
                        self.phase.set(Phase::Finished);
                        let (change, owner) = state.deposit(message, false);
                        let release = last_use.take().map_or(Change::NOTHING, |holder| holder.release_in(&mut state));
                        state.leave::<T>(change.and(release), owner);
                        return Poll::Ready(Ok(()));
                    }
                    (Err(Rejection::Closed), _) => {
                        state.leave::<T>(Change::NOTHING, None);
                        return Poll::Ready(Err(Refused));
                    }
                    (Err(Rejection::Full), None) => {
                        drop(state);
                        clone = Some(wakers::clone(waker));
                    }
                    (Err(Rejection::Full), Some(waker)) => {
                        let mut change = Change::NOTHING;
                        if let Some(holder) = last_use {
                            change = holder.narrow_in(&mut state, Rights::SEND);
                            terms = Terms::new(role, patience, holder.rights());
                        }
                        self.phase.set(Phase::Parked);
                        let queued = state.queue_message(&self.node, terms, waker);
                        state.leave::<T>(change.and(queued), None);
                        return Poll::Pending;
                    }
                }
            }
        }
    }
}

impl Guard {
    /// Parks a node that has a message, among the senders or to wait for room.
    ///
    /// # Safety
    /// As for `Node::park`.
    #[inline]
    pub(super) unsafe fn queue_message<T>(&mut self, node: &Node<T>, terms: Terms, waker: Waker) -> Change {
        let line = if terms.role == Role::Reserver { Line::Room } else { self.line_for_request() };
        // SAFETY: the caller's.
        unsafe {
            node.park(self, terms.in_line(line), waker);
            if line == Line::Room {
                return Change::NOTHING;
            }
            self.follow_posts(node.pointer());
        }
        Change::NEWS
    }
}

impl<T> Drop for Sending<T> {
    #[inline(always)]
    fn drop(&mut self) {
        match self.phase.get() {
            Phase::Finished => {}
            // SAFETY: the node has been parked.
            Phase::Parked if unsafe { self.node.status() } == Status::Done => {}
            _ => self.cancel(),
        }
    }
}
