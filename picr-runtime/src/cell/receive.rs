//! The receiving half of a rendezvous.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Loss;
use super::node::{Cargo, Node, Patience, Role, Status, Terms};
use super::state::Guard;
use super::{Holder, Rights, Sender};
use crate::budget;

/// Who receives, and how.
pub(crate) enum Receiver<'a, T> {
    /// A holder of a shared channel. Cancelling loses nothing.
    Shared(&'a Holder<T>),
    /// A holder that takes a message only when it is polled, as an arm of a `select` must.
    Watching(&'a Holder<T>, Patience),
    /// Like `Watching`, and the holder is let go in the same step as it takes a message. `committed`
    /// says that it will do nothing else, so it need not keep the channel open for other inputs.
    LastUse { holder: &'a mut Option<Holder<T>>, committed: bool },
    /// The owner of a counted channel. Cancelling may drop a message that it has been handed.
    Owner(&'a Holder<T>, Patience),
}

impl<T> Receiver<'_, T> {
    #[inline]
    fn holder(&self) -> &Holder<T> {
        match self {
            Self::Shared(holder) | Self::Watching(holder, _) | Self::Owner(holder, _) => holder,
            Self::LastUse { holder, .. } => holder.as_ref().expect("a receive was polled after it had finished"),
        }
    }

    #[inline]
    fn terms(&self) -> Terms {
        let (role, patience) = match *self {
            Self::Shared(_) => (Role::Server, Patience::WhileMatchable),
            Self::Watching(_, patience) => (Role::Watcher, patience),
            Self::LastUse { .. } => (Role::Watcher, Patience::WhileMatchable),
            Self::Owner(_, patience) => (Role::Owner, patience),
        };
        Terms { role, patience, rights: self.holder().rights() }
    }
}

/// One input. Its future calls `cancel` when it is dropped.
pub(crate) struct Receiving<T> {
    node: Node<T>,
}

impl<T> Receiving<T> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { node: Node::new(Cargo { message: None, last_use: None }) }
    }

    #[inline]
    fn node(self: Pin<&mut Self>) -> Pin<&Node<T>> {
        // SAFETY: the node is never moved out of a pinned `Receiving`.
        unsafe { self.into_ref().map_unchecked(|this| &this.node) }
    }

    /// Gives `None` if the action is closed. After either outcome it can be polled for another message.
    #[inline]
    pub(crate) fn poll(self: Pin<&mut Self>, receiver: Receiver<'_, T>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let node = self.node();
        match node.status_for(cx.waker()) {
            Status::Waiting => return Poll::Pending,
            // SAFETY: the node is not queued.
            Status::Done => return Poll::Ready(unsafe { collect(&node) }),
            Status::Idle => ready!(budget::spend(cx)),
            // SAFETY: the node is not queued.
            Status::Notified | Status::Discarded => unsafe { node.reset() },
        }
        // SAFETY: the node is not queued.
        unsafe { take_or_park(node, receiver, cx.waker()) }
    }

    /// Queues the owner's input ahead of its request. Gives false, having done nothing, if the input
    /// would not have to wait.
    #[inline]
    pub(crate) fn expect_reply(self: Pin<&mut Self>, owner: &Holder<T>, waker: &Waker) -> bool {
        let node = self.node();
        if node.status() != Status::Idle {
            return false;
        }
        let waker = waker.clone();
        let terms = Receiver::Owner(owner, Patience::WhileMatchable).terms();
        let mut state = owner.lock();
        let waits = !state.has_message() && !state.counts.closes(terms);
        if waits {
            // SAFETY: the node is idle, and the cell's type is `T`.
            unsafe { node.park(&mut state, terms, Some(waker)) };
        }
        waits
    }

    /// Withdraws the input, and passes on whatever it has been given to the other receivers.
    #[inline]
    pub(crate) fn cancel(self: Pin<&mut Self>, holder: &Holder<T>) {
        let node = self.node();
        if node.withdraw() != Status::Idle {
            // SAFETY: the node is not queued.
            pass_on(unsafe { collect(&node) }, holder);
        }
    }
}

/// # Safety
/// The node is not queued.
#[inline]
unsafe fn collect<T>(node: &Node<T>) -> Option<T> {
    // SAFETY: the caller's.
    unsafe {
        node.reset();
        node.cargo().message.take()
    }
}

#[cold]
fn pass_on<T>(request: Option<T>, holder: &Holder<T>) {
    if let Some(request) = request {
        return Sender::Borrowed(holder).post_scoped(request);
    }
    let mut state = holder.lock();
    let next = if state.has_message() { state.receivers.notify_front() } else { None };
    // SAFETY: the cell's type is `T`.
    unsafe { state.leave::<T>(Loss::NOTHING, next) };
}

/// # Safety
/// The node is idle.
#[inline]
unsafe fn take_or_park<T>(node: Pin<&Node<T>>, mut receiver: Receiver<'_, T>, waker: &Waker) -> Poll<Option<T>> {
    let mut clone = (!receiver.holder().cell().seems_to_have_message()).then(|| waker.clone());
    loop {
        let mut state = receiver.holder().lock();
        // SAFETY: the receiver is a holder of the cell, so its type is `T` here and below.
        if let Some((message, mut loss, sender)) = unsafe { take::<T>(&mut state) } {
            if let Receiver::LastUse { holder, .. } = receiver
                && let Some(holder) = holder.take()
            {
                loss = loss.and(holder.release_in(&mut state));
            }
            // SAFETY: as above.
            unsafe { state.leave::<T>(loss, sender) };
            return Poll::Ready(Some(message));
        }
        if state.counts.closes(receiver.terms()) {
            return Poll::Ready(None);
        }
        if clone.is_none() {
            drop(state);
            clone = Some(waker.clone());
            continue;
        }
        let loss = match &mut receiver {
            Receiver::LastUse { holder: Some(holder), committed: true } => {
                holder.narrow_in(&mut state, Rights::RECEIVE)
            }
            _ => Loss::NOTHING,
        };
        // SAFETY: as above, and the node is idle.
        unsafe {
            node.park(&mut state, receiver.terms(), clone);
            state.leave::<T>(loss, None);
        }
        return Poll::Pending;
    }
}

/// The oldest message, what its sender has lost by sending it, and the sender's waker.
///
/// # Safety
/// The cell's payload type is `T`.
#[inline]
unsafe fn take<T>(state: &mut Guard) -> Option<(T, Loss, Option<Waker>)> {
    let sender = state.senders.front().map(|(sender, _)| sender);
    // SAFETY: the sender is queued here, and the caller vouches for `T`.
    unsafe {
        if let Some(posts) = &mut state.posts
            && sender.is_none_or(|sender| posts.has_any_of_first(sender.entry().posts_before))
        {
            return Some((posts.pop_front()?, Loss::NOTHING, None));
        }
        let sender = sender?;
        let cargo = sender.cargo::<T>();
        let message = cargo.message.take()?;
        let loss = cargo.last_use.take().map_or(Loss::NOTHING, |holder| holder.release_in(state));
        Some((message, loss, state.senders.remove(sender, Status::Done)))
    }
}
