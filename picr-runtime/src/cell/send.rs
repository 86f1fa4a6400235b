//! The sending half of a rendezvous, and posts.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Loss;
use super::node::{Cargo, Node, Patience, Role, Status, Terms};
use super::posts::Posts;
use super::state::Guard;
use super::{Holder, Rights};
use crate::budget;

/// Who sends.
pub(crate) enum Sender<'a, T> {
    /// A holder that outlives the action.
    Borrowed(&'a Holder<T>),
    /// A holder that the action uses up, in the same step as it delivers. An owner that counts the
    /// action is then unique again at once.
    LastUse(Holder<T>),
}

/// One output. Dropping it withdraws the message, unless a receiver has taken it.
pub(crate) struct Sending<T> {
    node: Node<T>,
}

impl<T> Sending<T> {
    /// Without a `last_use` holder, each poll must lend one.
    #[inline]
    pub(crate) fn new(message: T, last_use: Option<Holder<T>>) -> Self {
        Self { node: Node::new(Cargo { message: Some(message), last_use }) }
    }

    #[inline]
    fn node(self: Pin<&Self>) -> Pin<&Node<T>> {
        // SAFETY: the node is never moved out of a pinned `Sending`.
        unsafe { self.map_unchecked(|this| &this.node) }
    }

    /// Gives the message back if the action is closed.
    #[inline]
    pub(crate) fn poll(
        self: Pin<&mut Self>,
        holder: Option<&Holder<T>>,
        patience: Patience,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), T>> {
        let node = self.into_ref().node();
        match node.status_for(cx.waker()) {
            Status::Waiting => return Poll::Pending,
            Status::Done | Status::Discarded => return Poll::Ready(Ok(())),
            Status::Idle => ready!(budget::spend(cx)),
            Status::Notified => {}
        }
        // SAFETY: the node is not queued.
        unsafe { offer(node, holder, Role::Sender, patience, Some(cx.waker())) }
    }

    /// Starts an output that never wakes its process. If it is closed, its message is dropped.
    #[inline]
    pub(crate) fn start_request(self: Pin<&mut Self>, holder: &Holder<T>) -> Result<(), T> {
        let node = self.into_ref().node();
        if node.status() != Status::Idle {
            return Ok(());
        }
        // SAFETY: the node is not queued.
        match unsafe { offer(node, Some(holder), Role::Request, Patience::WhileMatchable, None) } {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => Ok(()),
        }
    }

    /// Whether a request was closed after it had been queued.
    pub(crate) fn was_discarded(self: Pin<&mut Self>) -> bool {
        self.node.status() == Status::Discarded
    }
}

/// Hands the node's message to a waiting receiver, or queues the node.
///
/// # Safety
/// The node is not queued.
#[inline]
unsafe fn offer<T>(
    node: Pin<&Node<T>>,
    borrowed: Option<&Holder<T>>,
    role: Role,
    patience: Patience,
    waker: Option<&Waker>,
) -> Poll<Result<(), T>> {
    // SAFETY: the node is not queued, and the reference is not used after it is.
    let cargo = unsafe { node.cargo() };
    assert!(cargo.message.is_some(), "a send was polled after it had finished");
    let holder = cargo.last_use.as_ref().or(borrowed).expect("a send has a holder");
    let (cell, rights) = (holder.cell(), holder.rights());
    let mut clone = if cell.seems_to_have_receiver() { None } else { waker.cloned() };
    loop {
        // SAFETY: `holder` is a holder of the cell, so its type is `T` here and below.
        let mut state = unsafe { cell.lock() };
        // SAFETY: as above.
        if let Some(receiver) = unsafe { hand_over(&mut state, role, &mut cargo.message) } {
            let loss = cargo.last_use.take().map_or(Loss::NOTHING, |holder| holder.release_in(&mut state));
            // SAFETY: as above.
            unsafe { state.leave::<T>(loss, receiver) };
            return Poll::Ready(Ok(()));
        }
        let mut terms = Terms { role, patience, rights };
        if state.counts.closes(terms) {
            drop(state);
            cargo.last_use = None;
            return Poll::Ready(cargo.message.take().map_or(Ok(()), Err));
        }
        if clone.is_none() && waker.is_some() {
            drop(state);
            clone = waker.cloned();
            continue;
        }
        let mut loss = Loss::NOTHING;
        if let Some(holder) = &mut cargo.last_use {
            loss = holder.narrow_in(&mut state, Rights::SEND);
            terms.rights = holder.rights();
        }
        let receiver = state.receivers.notify_front();
        // SAFETY: as above, and the node is not queued.
        unsafe {
            node.park(&mut state, terms, clone);
            state.leave::<T>(loss, receiver);
        }
        return Poll::Pending;
    }
}

/// Moves the message into the first receiver, if that takes messages from this `role` directly.
/// Gives the receiver's waker.
///
/// # Safety
/// The cell's payload type is `T`.
#[inline]
unsafe fn hand_over<T>(state: &mut Guard, role: Role, message: &mut Option<T>) -> Option<Option<Waker>> {
    let (receiver, terms) = state.receivers.front()?;
    let direct = terms.role == Role::Owner || terms.role == Role::Server && role == Role::Request;
    if !direct || state.has_message() {
        return None;
    }
    // SAFETY: the receiver is queued here, and its slot is empty, so nothing is dropped or leaked.
    unsafe {
        (&raw mut receiver.cargo::<T>().message).write(message.take());
        Some(state.receivers.remove(receiver, Status::Done))
    }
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
    #[inline]
    unsafe fn post_with(self, message: T, outlives_everything: bool) {
        let mut message = Some(message);
        let mut state = match &self {
            Self::Borrowed(holder) => holder.lock(),
            Self::LastUse(holder) => holder.lock(),
        };
        // SAFETY: the sender is a holder of the cell, so its type is `T` here and below.
        let receiver = unsafe { hand_over(&mut state, Role::Sender, &mut message) }.unwrap_or_else(|| {
            let message = message.take_if(|_| state.counts.may_receive > 0)?;
            let posts = state.posts.get_or_insert_with(Posts::new);
            // SAFETY: as above.
            unsafe { posts.push_back(message) };
            posts.outlives_everything |= outlives_everything;
            state.receivers.notify_front()
        });
        let loss = match self {
            Self::Borrowed(_) => Loss::NOTHING,
            Self::LastUse(holder) => holder.release_in(&mut state),
        };
        // SAFETY: as above.
        unsafe { state.leave::<T>(loss, receiver) };
    }
}
