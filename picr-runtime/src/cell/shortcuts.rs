//! The commonest steps of requests, replies and streams. Each applies where nothing can close
//! and the next shape follows from the last. Otherwise it backs out, and its caller takes
//! the general path. That is marked cold, so that the compiler lays these steps out together.

use std::hint::cold_path;
use std::task::Waker;

use super::Holder;
use super::node::{Node, Patience, Role, Status, Terms, move_message};
use super::state::shape::{ALONE, POSTS, QUIET, RECEIVERS, REPLY_AWAITED, SENDERS};
use crate::process::wakers;

/// Gives a message to an owner that waits for this holder alone. Gives true if it has used up both.
///
/// # Safety
/// The caller owns what both point to.
#[inline(always)]
pub(super) unsafe fn reply<T>(share: *const Holder<T>, message: *const T, on_delivery: impl FnOnce()) -> bool {
    // SAFETY: the holder shows the cell's type. In this shape it is one of two holders, and the
    // front receiver is all that waits; so without them both the cell is `ALONE`.
    unsafe {
        let Some(mut state) = (*share).cell().lock_if(REPLY_AWAITED) else {
            cold_path();
            return false;
        };
        let (owner, _) = state.receivers.front().unwrap_unchecked();
        move_message(message, &raw mut (*owner.cargo::<T>()).message);
        let waker = state.receivers.remove_front(owner, Status::Done);
        state.unlock_as(ALONE);
        // Before the waker, which may panic.
        on_delivery();
        wakers::wake(Some(waker));
    }
    true
}

/// Queues a sender, if no owner waits and it is not closed, and tells a receiver. Gives whether it did.
///
/// # Safety
/// As for `Node::park`. Any `last_use` in the cargo is a holder of this cell, and `holder` does not point to it.
#[inline(always)]
pub(super) unsafe fn enqueue<T>(
    holder: &Holder<T>,
    node: &Node<T>,
    terms: Terms,
    waker: Waker,
    on_parked: impl FnOnce(),
) -> bool {
    let (mut state, shape) = holder.lock_with_shape();
    // SAFETY: the holder shows the cell's type, and the new shape has a sender and the same posts.
    unsafe {
        if state.counts().closes(terms) || state.owner_waits() {
            cold_path();
            state.unlock_as(shape);
            return false;
        }
        node.park(&mut state, terms, waker);
        on_parked();
        if shape & POSTS != 0 {
            cold_path();
            node.follow_posts(&state);
        }
        let Some(receiver) = state.receivers.notify_front() else {
            state.unlock_as(shape | SENDERS);
            return true;
        };
        let shape = if state.receivers.is_empty() { shape & !RECEIVERS } else { shape };
        state.unlock_as(shape | SENDERS);
        wakers::wake(Some(receiver));
    }
    true
}

/// Queues a receiver on a channel that has no message and is not closed. Gives whether it did.
///
/// # Safety
/// As for `Node::park`.
#[inline(always)]
pub(super) unsafe fn wait<T>(holder: &Holder<T>, node: &Node<T>, terms: Terms, waker: &Waker) -> bool {
    let waker = wakers::clone(waker);
    let (mut state, shape) = holder.lock_with_shape();
    // SAFETY: the holder shows the cell's type, and the new shape differs by the one receiver.
    unsafe {
        if shape & (SENDERS | POSTS) != 0 || state.counts().closes(terms) {
            cold_path();
            state.unlock_as(shape);
            return false;
        }
        node.park(&mut state, terms, waker);
        let is_reply = terms.role == Role::Owner && shape == QUIET && state.counts().holders == 2;
        state.unlock_as(if is_reply { REPLY_AWAITED } else { RECEIVERS });
    }
    true
}

/// Queues the owner of a quiet channel whose one other holder may send. Gives whether it did.
///
/// # Safety
/// As for `Node::park`.
#[inline(always)]
pub(super) unsafe fn await_reply<T>(owner: &Holder<T>, node: &Node<T>, waker: &Waker) -> bool {
    let terms = Terms::new(Role::Owner, Patience::WhileMatchable, owner.rights());
    let waker = wakers::clone(waker);
    let Some(mut state) = owner.cell().lock_if(QUIET) else {
        cold_path();
        return false;
    };
    // SAFETY: the holder shows the cell's type, and the new shape has two holders and this receiver.
    unsafe {
        if state.counts().holders != 2 || state.counts().closes(terms) {
            cold_path();
            state.unlock_as(QUIET);
            return false;
        }
        std::hint::assert_unchecked(state.receivers.is_empty());
        node.park(&mut state, terms, waker);
        state.unlock_as(REPLY_AWAITED);
    }
    true
}

/// Moves the oldest message into the node's cargo, unless that uses up a holder.
/// Gives the sender's waker.
///
/// # Safety
/// The node is not queued, and its cargo is not initialised.
#[inline(always)]
pub(super) unsafe fn take<T>(holder: &Holder<T>, node: &Node<T>) -> Option<Option<Waker>> {
    let (mut state, shape) = holder.lock_with_shape();
    // SAFETY: the holder shows the cell's type, and each new shape differs by the one message.
    unsafe {
        let message = &raw mut (*node.cargo()).message;
        if shape & POSTS != 0 && state.post_is_oldest() {
            let posts = state.posts.as_mut().unwrap_unchecked();
            posts.pop_front_into(message);
            let shape = if posts.is_empty() { shape & !POSTS } else { shape };
            state.unlock_as(shape);
            Some(None)
        } else if let Some((sender, _)) = state.senders.front()
            && (*sender.cargo::<T>()).last_use.is_none()
        {
            move_message(&raw const (*sender.cargo::<T>()).message, message);
            let waker = state.senders.release_sender(sender);
            let shape = if state.senders.is_empty() { shape & !SENDERS } else { shape };
            state.unlock_as(shape);
            Some(waker)
        } else {
            cold_path();
            state.unlock_as(shape);
            None
        }
    }
}

/// Adds a post, if the ring has room and no owner waits. Gives true if it has used up the message.
///
/// # Safety
/// The caller owns the message. If `outlives_everything`, then `T: 'static`.
#[inline(always)]
pub(super) unsafe fn post<T>(holder: &Holder<T>, message: *const T, outlives_everything: bool) -> bool {
    let (mut state, shape) = holder.lock_with_shape();
    let is_open = state.counts().may_receive > 0 && !state.owner_waits();
    // SAFETY: the holder shows the cell's type, and the new shape has a post and the same senders.
    unsafe {
        let Some(posts) = state.posts.as_mut().filter(|posts| is_open && posts.has_room::<T>()) else {
            cold_path();
            state.unlock_as(shape);
            return false;
        };
        posts.push_back_from::<T>(message, outlives_everything);
        let waker = state.receivers.notify_front();
        let shape = if state.receivers.is_empty() { shape & !RECEIVERS } else { shape };
        state.unlock_as(shape | POSTS);
        wakers::wake(waker);
    }
    true
}
