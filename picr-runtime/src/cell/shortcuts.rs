//! The commonest steps of requests, replies and streams. Each applies where nothing can close
//! and the next shape follows from the last. Otherwise it backs out, and its caller takes
//! the general path. That is marked cold, so that the compiler lays these steps out together.

use std::hint::cold_path;
use std::task::Waker;

use super::Holder;
use super::node::{Node, Status, move_message};
use super::state::Guard;
use super::state::shape::{ALONE, METERED, POSTS, QUIET, RECEIVERS, REPLY_AWAITED, SEALED, SENDERS};
use super::terms::{Patience, Role, Terms};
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
        let waker = state.release_receiver(owner, Status::Done);
        state.unlock_as(ALONE);
        // Before the waker, which may panic.
        on_delivery();
        wakers::wake_caller(waker);
    }
    true
}

/// Queues a sender, if no owner waits and it is not closed, and tells a receiver. Gives whether it did.
/// On a bounded channel it does so only for a request.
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
    let (mut state, shape) =
        if terms.role == Role::Request { holder.lock_for_request() } else { holder.lock_with_shape() };
    // SAFETY: the holder shows the cell's type, and the new shape has a sender and the same posts.
    unsafe {
        let is_simple = !terms.condition.holds(state.counts())
            && state.one_notice_will_do()
            && (shape & (METERED | SEALED) == 0
                || terms.role == Role::Request && shape & SEALED == 0 && state.take_request_slot());
        if !is_simple {
            cold_path();
            if terms.role != Role::Request || state.closes(terms.condition) || state.owner_waits() {
                state.unlock_as(shape);
                return false;
            }
            on_parked();
            enqueue_request(state, node, terms, waker);
            return true;
        }
        node.park(&mut state, terms, waker);
        on_parked();
        if shape & POSTS != 0 {
            cold_path();
            state.follow_posts(node.pointer());
        }
        announce(state, shape | SENDERS);
    }
    true
}

/// The rest of `enqueue`, for a request that has to wait for a slot, or that streams have to be told of.
///
/// # Safety
/// As for `enqueue`, under a guard of the holder's cell.
#[inline(never)]
unsafe fn enqueue_request<T>(mut state: Guard, node: &Node<T>, terms: Terms, waker: Waker) {
    // SAFETY: the caller's.
    unsafe {
        let change = state.queue_message(node, terms, waker);
        state.leave::<T>(change, None);
    }
}

/// Unlocks, and tells the first receiver of a message.
///
/// # Safety
/// The state has this `shape`, but for that receiver.
#[inline(always)]
unsafe fn announce(mut state: Guard, shape: u32) {
    // SAFETY: the caller's.
    unsafe {
        let Some(receiver) = state.notify_receiver() else { return state.unlock_as(shape) };
        let shape = if state.receivers.is_empty() { shape & !RECEIVERS } else { shape };
        state.unlock_as(shape);
        wakers::wake(Some(receiver));
    }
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
        if shape & (SENDERS | POSTS | SEALED) != 0 || terms.condition.holds(state.counts()) {
            cold_path();
            state.unlock_as(shape);
            return false;
        }
        node.park(&mut state, terms, waker);
        let is_reply = terms.role == Role::Owner && shape == QUIET && state.counts().holders == 2;
        state.unlock_as(if is_reply { REPLY_AWAITED } else { shape & !REPLY_AWAITED | RECEIVERS });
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
        if state.counts().holders != 2 || terms.condition.holds(state.counts()) {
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

/// Moves the oldest message into the node's cargo, unless that uses up a holder or another node waits for it.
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
        if shape & METERED != 0 && state.annex.as_ref().is_some_and(|annex| annex.is_take_awaited()) {
            state.unlock_as(shape);
            None
        } else if shape & POSTS != 0 && state.post_is_oldest() {
            let posts = &mut state.annex.as_mut().unwrap_unchecked().posts;
            let _spent = posts.pop_front_into(message);
            let shape = if posts.is_empty() { shape & !POSTS } else { shape };
            state.unlock_as(shape);
            Some(None)
        } else if let Some((sender, _)) = state.senders.front()
            && (*sender.cargo::<T>()).last_use.is_none()
        {
            move_message(&raw const (*sender.cargo::<T>()).message, message);
            let waker = state.release_sender(sender);
            if shape & METERED != 0 {
                state.free_request_slot();
            }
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

/// Adds a message to the buffer, if no owner waits and any slot that it needs is free. Gives true if
/// it has used up the message.
///
/// # Safety
/// The caller owns the message. If `outlives_everything`, then `T: 'static`.
#[inline(always)]
pub(super) unsafe fn buffer<T>(
    holder: &Holder<T>,
    message: *const T,
    needs_slot: bool,
    outlives_everything: bool,
    on_delivery: impl FnOnce(),
) -> bool {
    let (mut state, shape) = holder.lock_with_shape();
    let is_open = state.counts().may_receive > 0 && shape & SEALED == 0 && state.one_notice_will_do();
    // SAFETY: the holder shows the cell's type, and the new shape has a post and the same senders.
    unsafe {
        let (true, Some(annex)) = (is_open && (!needs_slot || state.has_free_slot()), &mut state.annex) else {
            cold_path();
            state.unlock_as(shape);
            return false;
        };
        annex.posts.push_back_from::<T>(message, outlives_everything);
        // Before the waker, which may panic.
        on_delivery();
        announce(state, shape | POSTS);
    }
    true
}
