//! The sending half of a rendezvous, and posts.

use std::cell::Cell;
use std::hint::cold_path;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Loss;
use super::node::{Cargo, Node, Patience, Role, Status, Terms};
use super::posts::Posts;
use super::state::{Guard, shape};
use super::{Holder, Rights, shortcuts};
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

/// An output that is closed. `Sending::take_back` gives its message.
pub(crate) struct Refused;

impl<T> Sending<T> {
    /// A `last_use` holder is let go in the same step as the message is delivered, so an owner that
    /// counts the action is unique again at once. Without one, each poll must lend a holder.
    #[inline]
    pub(crate) fn new(message: T, last_use: Option<Holder<T>>) -> Self {
        Self { node: Node::new(MaybeUninit::new(Cargo { last_use, message })), phase: Cell::new(Phase::Unsent) }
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
        if holder.is_none() {
            cold_path();
        }
        this.poll_in_general(holder, patience, cx)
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
            // SAFETY: the node has been parked.
            Phase::Parked => unsafe {
                if self.node.status() == Status::Waiting && self.node.renew_waker(cx.waker()) {
                    return Poll::Pending;
                }
                if !self.withdraw() {
                    return Poll::Ready(Ok(()));
                }
            },
        }
        // SAFETY: the phase is `Unsent`.
        unsafe { self.offer(holder, patience, cx.waker()) }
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
        let Cargo { message, last_use } = unsafe { self.node.cargo().read() };
        drop(last_use);
        message
    }

    /// Leaves the phase `Parked`. Gives whether the message is still here.
    fn withdraw(&self) -> bool {
        if self.phase.get() == Phase::Parked {
            // SAFETY: the node has been parked.
            let is_taken = unsafe { self.node.withdraw() } == Status::Done;
            self.phase.set(if is_taken { Phase::Finished } else { Phase::Unsent });
        }
        self.phase.get() == Phase::Unsent
    }

    /// Drops the message, unless a receiver has taken it.
    #[cold]
    #[inline(never)]
    pub(super) fn cancel(&self) {
        // SAFETY: the node has been parked. The waker goes after the cargo, because dropping it may panic.
        let _waker = (self.phase.get() == Phase::Parked).then(|| unsafe { self.node.unlink() });
        if self.withdraw() {
            self.phase.set(Phase::Finished);
            // SAFETY: the cargo was ours, and the new phase gives it up.
            let Cargo { message: _message, last_use: _last_use } = unsafe { self.node.cargo().read() };
        }
    }

    /// Hands the message to a waiting receiver, or queues the node.
    ///
    /// # Safety
    /// The phase is `Unsent`.
    #[inline(never)]
    unsafe fn offer(
        self: Pin<&Self>,
        borrowed: Option<&Holder<T>>,
        patience: Patience,
        waker: &Waker,
    ) -> Poll<Result<(), Refused>> {
        // SAFETY: the cargo is ours, and the reference is not used after the node is queued.
        let Cargo { last_use, message } = unsafe { &mut *self.node.cargo() };
        let mut clone = None;
        loop {
            let holder = last_use.as_ref().or(borrowed).expect("a send has a holder");
            if clone.is_none() && holder.cell().guess_shape() != shape::REPLY_AWAITED {
                clone = Some(wakers::clone(waker));
            }
            let mut terms = Terms::new(Role::Sender, patience, holder.rights());
            let mut state = holder.lock();
            // SAFETY: `holder` shows that the cell's type is `T`, here and below.
            if let Some(receiver) = unsafe { hand_over(&mut state, message) } {
                self.phase.set(Phase::Finished);
                let loss = last_use.take().map_or(Loss::NOTHING, |holder| holder.release_in(&mut state));
                // SAFETY: as above.
                unsafe { state.leave::<T>(loss, Some(receiver)) };
                return Poll::Ready(Ok(()));
            }
            if state.counts().closes(terms) {
                return Poll::Ready(Err(Refused));
            }
            let Some(waker) = clone else {
                drop(state);
                clone = Some(wakers::clone(waker));
                continue;
            };
            let mut loss = Loss::NOTHING;
            if let Some(holder) = last_use {
                loss = holder.narrow_in(&mut state, Rights::SEND);
                terms.rights = holder.rights();
            }
            let receiver = state.receivers.notify_front();
            self.phase.set(Phase::Parked);
            // SAFETY: as above. The node is pinned, and `drop` withdraws it.
            unsafe {
                self.node.park(&mut state, terms, waker);
                if state.has_post() {
                    self.node.follow_posts(&state);
                }
                state.leave::<T>(loss, receiver);
            }
            return Poll::Pending;
        }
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

/// Moves the message into the first receiver, if that is an owner. Gives the receiver's waker.
///
/// # Safety
/// The cell's payload type is `T`. The caller owns the message, and forgets it if it is moved.
#[inline]
unsafe fn hand_over<T>(state: &mut Guard, message: *const T) -> Option<Waker> {
    let (receiver, _) = state.receivers.front().filter(|_| state.owner_waits() && !state.has_message())?;
    // SAFETY: the receiver is queued here, and has no cargo yet.
    unsafe {
        ptr::copy_nonoverlapping(message, &raw mut (*receiver.cargo::<T>()).message, 1);
        Some(state.receivers.remove_front(receiver, Status::Done))
    }
}

/// Who posts.
pub(crate) enum Sender<'a, T> {
    /// A holder that outlives the action.
    Borrowed(&'a Holder<T>),
    /// A holder that is let go in the same step as it posts.
    LastUse(Holder<T>),
}

impl<T> Sender<'_, T> {
    /// Leaves a message for a receiver. It is dropped when no holder may receive.
    #[inline]
    pub(crate) fn post(self, message: T)
    where
        T: 'static,
    {
        // SAFETY: `T` borrows nothing.
        unsafe { self.post_with(message, true) };
    }

    /// Like `post`, for a message that may borrow.
    #[inline]
    pub(crate) fn post_scoped(self, message: T) {
        // SAFETY: nothing is claimed.
        unsafe { self.post_with(message, false) };
    }

    /// # Safety
    /// If `outlives_everything`, then `T: 'static`.
    #[inline(always)]
    unsafe fn post_with(self, message: T, outlives_everything: bool) {
        let (sender, message) = (ManuallyDrop::new(self), ManuallyDrop::new(message));
        // SAFETY: both are ours, and are used again only if the shortcut did not use them up.
        unsafe {
            let is_posted = match &*sender {
                Self::Borrowed(holder) => shortcuts::post(holder, &raw const *message, outlives_everything),
                Self::LastUse(share) => shortcuts::reply(share, &raw const *message, || {}),
            };
            if !is_posted {
                ManuallyDrop::into_inner(sender)
                    .post_in_general(ManuallyDrop::into_inner(message), outlives_everything);
            }
        }
    }

    /// # Safety
    /// If `outlives_everything`, then `T: 'static`.
    #[inline(never)]
    unsafe fn post_in_general(self, message: T, outlives_everything: bool) {
        let mut unposted = None;
        let message = ManuallyDrop::new(message);
        let mut state = match &self {
            Self::Borrowed(holder) => holder.lock(),
            Self::LastUse(holder) => holder.lock(),
        };
        // SAFETY: the sender shows that the cell's type is `T`, and each arm uses the message up.
        unsafe {
            let receiver = hand_over(&mut state, &raw const *message).or_else(|| {
                if state.counts().may_receive == 0 {
                    unposted = Some(ManuallyDrop::into_inner(message));
                    return None;
                }
                let posts = state.posts.get_or_insert_with(Posts::new);
                posts.make_room::<T>();
                posts.push_back_from(&raw const *message, outlives_everything);
                state.receivers.notify_front()
            });
            let loss = match self {
                Self::Borrowed(_) => Loss::NOTHING,
                Self::LastUse(holder) => holder.release_in(&mut state),
            };
            state.leave::<T>(loss, receiver);
        }
    }
}
