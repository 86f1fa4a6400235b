//! The receiving half of a rendezvous.

use std::cell::Cell;
use std::hint::cold_path;
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Change;
use super::node::{Node, Status};
use super::posts::Spent;
use super::state::{Guard, shape};
use super::terms::{Condition, Patience, Role, Terms};
use super::{Holder, Rights, shortcuts};
use crate::budget;
use crate::process::wakers;

/// Who receives, and how.
pub(crate) enum Receiver<'a, T> {
    /// A holder that takes a message only when it is polled, so cancelling loses nothing.
    Watching(&'a Holder<T>, Patience),
    /// Like `Watching`, for an input that may stop being polled without being cancelled.
    #[cfg_attr(not(feature = "stream"), expect(dead_code))]
    Streaming(&'a Holder<T>),
    /// Like `Watching`, and the holder is let go in the same step as it takes a message. `committed`
    /// says that it will do nothing else, so it need not keep the channel open for other inputs.
    LastUse { holder: &'a mut Option<Holder<T>>, committed: bool },
    /// The owner of a counted channel. Cancelling may drop a message that it has been handed.
    Owner(&'a Holder<T>, Patience),
}

impl<T> Receiver<'_, T> {
    #[inline(always)]
    fn holder(&self) -> &Holder<T> {
        match self {
            Self::Watching(holder, _) | Self::Streaming(holder) | Self::Owner(holder, _) => holder,
            Self::LastUse { holder, .. } => holder.as_ref().expect("a receive was polled after it had finished"),
        }
    }

    #[inline(always)]
    fn terms(&self) -> Terms {
        let (role, patience) = match *self {
            Self::Watching(_, patience) => (Role::Watcher, patience),
            Self::Streaming(_) => (Role::Stream, Patience::WhileMatchable),
            Self::LastUse { .. } => (Role::Watcher, Patience::WhileMatchable),
            Self::Owner(_, patience) => (Role::Owner, patience),
        };
        Terms::new(role, patience, self.holder().rights())
    }
}

/// Word-sized like a sender's. It is never zero, or the compiler would clear the whole node with it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Phase {
    /// The node is not queued, and has no message.
    Idle = 1,
    /// The node is not queued, and has a message.
    Loaded,
    /// The node's status says which.
    Parked,
}

/// One input. Unless it is an owner's, its future calls `cancel` when it is dropped.
pub(crate) struct Receiving<T> {
    node: Node<T>,
    phase: Cell<Phase>,
}

// SAFETY: outside `cell` it is reached only through `&mut`, to it or to its `Exchange`.
unsafe impl<T: Send> Sync for Receiving<T> {}

/// A message that has arrived. It stays in its node until it is wanted, because it may be large.
pub(crate) struct Arrival<'a, T>(&'a Receiving<T>);

impl<T> Arrival<'_, T> {
    #[inline]
    pub(crate) fn take(self) -> T {
        self.0.phase.set(Phase::Idle);
        // SAFETY: an arrival borrows a node that has a message, and the new phase gives that up.
        unsafe { (&raw const (*self.0.node.cargo()).message).read() }
    }
}

impl<T> Receiving<T> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { node: Node::new(), phase: Cell::new(Phase::Idle) }
    }

    /// Gives `None` if the action is closed. After either outcome it can be polled for another message.
    #[inline(always)]
    pub(crate) fn poll<'a>(
        self: Pin<&'a mut Self>,
        receiver: Receiver<'_, T>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Arrival<'a, T>>> {
        let this = self.into_ref();
        let has_message = ready!(this.advance(receiver, cx));
        Poll::Ready(has_message.then_some(Arrival(this.get_ref())))
    }

    #[inline(always)]
    pub(super) fn node(&self) -> &Node<T> {
        &self.node
    }

    /// # Safety
    /// The input was idle, and its node has been parked.
    pub(super) unsafe fn assume_parked(&self) {
        self.phase.set(Phase::Parked);
    }

    #[inline(always)]
    fn status(&self) -> Option<Status> {
        // SAFETY: the node has been parked.
        (self.phase.get() == Phase::Parked).then(|| unsafe { self.node.status() })
    }

    /// Gives whether the node has a message.
    #[inline(always)]
    fn advance(self: Pin<&Self>, receiver: Receiver<'_, T>, cx: &mut Context<'_>) -> Poll<bool> {
        let was_idle = self.phase.get() == Phase::Idle;
        if !was_idle {
            match self.status() {
                Some(Status::Notified) => self.phase.set(Phase::Idle),
                Some(Status::Done) if matches!(receiver, Receiver::Owner(..)) => {
                    self.phase.set(Phase::Loaded);
                    return Poll::Ready(true);
                }
                _ => {
                    cold_path();
                    if ready!(self.resume(cx.waker())) {
                        return Poll::Ready(true);
                    }
                }
            }
        }
        if !matches!(receiver, Receiver::LastUse { .. }) {
            let holder = receiver.holder();
            if holder.cell().guess_shape() & (shape::SENDERS | shape::POSTS) == 0 {
                if self.wait(holder, receiver.terms(), cx.waker()) {
                    return Poll::Pending;
                }
            } else {
                if was_idle {
                    ready!(budget::spend(cx));
                }
                // SAFETY: the phase is `Idle`.
                if let Some(sender) = unsafe { shortcuts::take(holder, &self.node) } {
                    self.phase.set(Phase::Loaded);
                    wakers::wake(sender);
                    return Poll::Ready(true);
                }
            }
            cold_path();
        }
        // SAFETY: the phase is `Idle`.
        unsafe { self.take_or_park(receiver, was_idle, cx) }
    }

    /// Leaves the phase `Parked`, unless the node is still waiting. Gives whether there is a message.
    #[inline(never)]
    fn resume(&self, waker: &Waker) -> Poll<bool> {
        // SAFETY: the node has been parked.
        if self.phase.get() == Phase::Parked && unsafe { self.node.poll_status(waker) }.is_pending() {
            return Poll::Pending;
        }
        self.withdraw();
        Poll::Ready(self.phase.get() == Phase::Loaded)
    }

    /// Leaves the phase `Parked`. Gives whether the node had been told of a message.
    #[inline]
    fn withdraw(&self) -> bool {
        if self.phase.get() != Phase::Parked {
            return false;
        }
        // SAFETY: the node has been parked, and the new phase says that it has been withdrawn.
        let withdrawal = unsafe { self.node.withdraw() };
        self.phase.set(if withdrawal.status == Status::Done { Phase::Loaded } else { Phase::Idle });
        withdrawal.status == Status::Notified
    }

    #[inline(always)]
    fn wait(self: Pin<&Self>, holder: &Holder<T>, terms: Terms, waker: &Waker) -> bool {
        // SAFETY: in this phase the node is not queued. It is pinned, and `drop` withdraws it.
        let waits = self.phase.get() == Phase::Idle && unsafe { shortcuts::wait(holder, &self.node, terms, waker) };
        if waits {
            self.phase.set(Phase::Parked);
        }
        waits
    }

    /// # Safety
    /// The phase is `Idle`.
    #[inline(never)]
    unsafe fn take_or_park(
        self: Pin<&Self>,
        mut receiver: Receiver<'_, T>,
        is_new: bool,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        if is_new {
            ready!(budget::spend(cx));
        }
        let mut waker = None;
        loop {
            let mut state = receiver.holder().lock();
            // SAFETY: the receiver shows that the cell's type is `T`, here and below.
            let taken = unsafe { take(&mut state, &raw mut (*self.node.cargo()).message) };
            if let Some((mut change, sender, _spent)) = taken {
                self.phase.set(Phase::Loaded);
                if let Receiver::LastUse { holder, .. } = receiver
                    && let Some(holder) = holder.take()
                {
                    change = change.and(holder.release_in(&mut state));
                }
                // SAFETY: as above.
                unsafe { state.leave::<T>(change, sender) };
                return Poll::Ready(true);
            }
            if state.closes(receiver.terms().condition) {
                return Poll::Ready(false);
            }
            let Some(waker) = waker else {
                drop(state);
                waker = Some(wakers::clone(cx.waker()));
                continue;
            };
            let change = match &mut receiver {
                Receiver::LastUse { holder: Some(holder), committed: true } => {
                    holder.narrow_in(&mut state, Rights::RECEIVE)
                }
                _ => Change::NOTHING,
            };
            self.phase.set(Phase::Parked);
            // SAFETY: as above. The node is pinned, and `drop` withdraws it.
            unsafe {
                self.node.park(&mut state, receiver.terms(), waker);
                state.leave::<T>(change, None);
            }
            return Poll::Pending;
        }
    }

    /// Queues the owner of a new channel before it is first polled, so that a sender need not wait for that.
    pub(crate) fn start_early(self: Pin<&mut Self>, holder: &Holder<T>) {
        let terms = Receiver::Owner(holder, Patience::WhileMatchable).terms().with(Terms::IGNORES_NUDGES);
        self.into_ref().wait(holder, terms, Waker::noop());
    }

    /// Takes a message if there is one. Otherwise gives whether the input is closed.
    pub(crate) fn try_take(&mut self, holder: &Holder<T>) -> Result<Arrival<'_, T>, bool> {
        assert!(self.phase.get() == Phase::Idle, "this input has been polled");
        let mut state = holder.lock();
        // SAFETY: the holder shows that the cell's type is `T`, and an idle node has no cargo.
        unsafe {
            let Some((change, sender, _spent)) = take(&mut state, &raw mut (*self.node.cargo()).message) else {
                let is_closed = state.closes(Condition::no_other_sender(holder.rights()));
                #[cfg(feature = "remote")]
                state.note_attempt();
                return Err(is_closed);
            };
            self.phase.set(Phase::Loaded);
            state.leave::<T>(change, sender);
        }
        Ok(Arrival(self))
    }

    /// Whether there is nothing to cancel.
    #[inline(always)]
    pub(crate) fn is_idle(self: Pin<&mut Self>) -> bool {
        self.phase.get() == Phase::Idle
    }

    /// Withdraws the input, and passes on the news of a message to the next receiver.
    #[inline(never)]
    pub(crate) fn cancel(self: Pin<&mut Self>, holder: &Holder<T>) {
        if self.withdraw() {
            let state = holder.lock();
            let change = if state.has_message() { Change::NEWS } else { Change::NOTHING };
            // SAFETY: the holder shows that the cell's type is `T`.
            unsafe { state.leave::<T>(change, None) };
        }
    }

    #[cold]
    #[inline(never)]
    fn discard(&mut self) {
        self.withdraw();
        if self.phase.get() == Phase::Loaded {
            drop(Arrival(self).take());
        }
    }
}

impl<T> Drop for Receiving<T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.phase.get() != Phase::Idle {
            self.discard();
        }
    }
}

/// Moves the oldest message to `message`. Gives what its sender has lost by sending it, the
/// sender's waker, and memory to free.
///
/// # Safety
/// The cell's payload type is `T`, and `message` may be written.
#[inline]
pub(super) unsafe fn take<T>(state: &mut Guard, message: *mut T) -> Option<(Change, Option<Waker>, Spent)> {
    // SAFETY: the sender is queued here, and the caller vouches for `T`.
    unsafe {
        if state.has_post() && state.post_is_oldest() {
            return Some((Change::NOTHING, None, state.annex_mut().posts.pop_front_into(message)));
        }
        let (sender, _) = state.senders.front()?;
        let cargo = sender.cargo::<T>();
        ptr::copy_nonoverlapping(&raw const (*cargo).message, message, 1);
        let change = (*cargo).last_use.take().map_or(Change::NOTHING, |holder| holder.release_in(state));
        state.free_request_slot();
        Some((change, state.release_sender(sender), Spent::NOTHING))
    }
}
