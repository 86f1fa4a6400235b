//! The commonest steps of requests, replies and streams. Each applies where nothing can close
//! and the next state bits follow from the last. Otherwise it backs out, and its caller takes
//! the general path. That is marked cold, so that the compiler lays these steps out together.

use std::hint::cold_path;
use std::task::Waker;

use super::closing::Change;
use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::state::Status;
use super::state::state_bits::{
    ALONE, BUFFERED, METERED, QUIET, RECEIVERS, REPLY_AWAITED, SEALED, SENDERS, TAKE_AWAITED, WATCHED,
};
use super::wait_spec::{CloseMode, QueueId, WaitSpec, WaiterKind};
use super::waiter::{Waiter, move_message};
use crate::wake;

/// Gives a message to an owner that waits for this handle alone. Gives true if it has used up both.
///
/// # Safety
/// The caller owns what both point to.
#[inline(always)]
pub(super) unsafe fn reply<T>(share: *const RawHandle<T>, message: *const T, on_delivery: impl FnOnce()) -> bool {
    // SAFETY: the handle shows the channel's type. With these bits it is one of two handles, and the
    // front receiver is all that waits; so without them both the channel is `ALONE`.
    unsafe {
        let Some(mut state) = (*share).chan().lock_if(REPLY_AWAITED) else {
            cold_path();
            return false;
        };
        let (owner, _) = state.receivers.front().unwrap_unchecked();
        move_message(message, &raw mut (*owner.slot::<T>()).message);
        let waker = state.release_receiver(owner, Status::Done);
        state.unlock_as(ALONE);
        // Before the waker, which may panic.
        on_delivery();
        wake::wake_caller(waker);
    }
    true
}

/// Queues a sender, if no owner waits and it is not closed, and tells a receiver. Gives whether it did.
/// On a bounded channel it does so only for a request.
///
/// # Safety
/// As for `Waiter::park`. Any `last_use` in the slot is a handle of this channel, and `handle` does not point to it.
#[inline(always)]
pub(super) unsafe fn enqueue<T>(
    handle: &RawHandle<T>,
    waiter: &Waiter<T>,
    spec: WaitSpec,
    waker: Waker,
    on_parked: impl FnOnce(),
) -> bool {
    let (mut state, bits) = handle.lock_with_bits();
    // SAFETY: the handle shows the channel's type, and the new bits have a sender and the same buffer.
    unsafe {
        let is_simple = !spec.condition.holds(state.counts())
            && state.one_notice_will_do()
            && (bits & (METERED | SEALED) == 0
                || spec.kind == WaiterKind::Request && bits & SEALED == 0 && state.take_request_slot());
        if !is_simple {
            cold_path();
            if spec.kind != WaiterKind::Request || state.closes(spec.condition) || state.owner_waits() {
                state.unlock_as(bits);
                return false;
            }
            on_parked();
            enqueue_request(state, waiter, spec, waker);
            return true;
        }
        waiter.park(&mut state, spec, waker);
        on_parked();
        if bits & BUFFERED != 0 {
            cold_path();
            state.follow_buffer();
        }
        announce(state, bits | SENDERS);
    }
    true
}

/// The rest of `enqueue`, for a request that has to wait for a slot, or that streams have to be told of.
///
/// # Safety
/// As for `enqueue`, under a guard of the handle's channel.
#[inline(never)]
unsafe fn enqueue_request<T>(mut state: Guard, waiter: &Waiter<T>, spec: WaitSpec, waker: Waker) {
    // SAFETY: the waiter may be parked, and the caller's handle shows the channel's type.
    unsafe {
        let change = state.queue_message(waiter, spec, waker);
        state.unlock_and_wake::<T>(change, None);
    }
}

/// Unlocks, and tells the first receiver of a message.
///
/// # Safety
/// The state has these `bits`, but for that receiver.
#[inline(always)]
unsafe fn announce(mut state: Guard, bits: u16) {
    // SAFETY: the bits were right but for the receiver, for which they are corrected.
    unsafe {
        let Some(receiver) = state.notify_receiver() else { return state.unlock_as(bits) };
        let bits = if state.receivers.is_empty() { bits & !RECEIVERS } else { bits };
        state.unlock_as(bits);
        wake::wake(Some(receiver));
    }
}

/// Queues a receiver on a channel that has no message and is not closed. Gives whether it did.
///
/// # Safety
/// As for `Waiter::park`.
#[inline(always)]
pub(super) unsafe fn wait<T>(handle: &RawHandle<T>, waiter: &Waiter<T>, spec: WaitSpec, waker: &Waker) -> bool {
    let waker = wake::clone(waker);
    let (mut state, bits) = handle.lock_with_bits();
    // SAFETY: the handle shows the channel's type, and the new bits differ by the one receiver.
    unsafe {
        if bits & (SENDERS | BUFFERED | SEALED) != 0 || spec.condition.holds(state.counts()) {
            cold_path();
            state.unlock_as(bits);
            return false;
        }
        waiter.park(&mut state, spec, waker);
        let is_reply = spec.kind == WaiterKind::Owner && bits == QUIET && state.counts().handles == 2;
        state.unlock_as(if is_reply { REPLY_AWAITED } else { bits & !REPLY_AWAITED | RECEIVERS });
    }
    true
}

/// Queues the owner of a quiet channel whose one other handle may send. Gives whether it did.
///
/// # Safety
/// As for `Waiter::park`.
#[inline(always)]
pub(super) unsafe fn await_reply<T>(owner: &RawHandle<T>, waiter: &Waiter<T>, waker: &Waker) -> bool {
    let spec = WaitSpec::new(WaiterKind::Owner, CloseMode::WhenUnmatchable, owner.directions());
    let waker = wake::clone(waker);
    let Some(mut state) = owner.chan().lock_if(QUIET) else {
        cold_path();
        return false;
    };
    // SAFETY: the handle shows the channel's type, and the new bits have two handles and this receiver.
    unsafe {
        if state.counts().handles != 2 || spec.condition.holds(state.counts()) {
            cold_path();
            state.unlock_as(QUIET);
            return false;
        }
        std::hint::assert_unchecked(state.receivers.is_empty());
        waiter.park(&mut state, spec, waker);
        state.unlock_as(REPLY_AWAITED);
    }
    true
}

/// Moves the oldest message into the waiter's slot, unless that uses up a handle or calls for a `WakeBatch`.
/// Gives whether it did.
///
/// # Safety
/// The waiter is not queued, and its slot is not initialised.
#[inline(always)]
pub(super) unsafe fn take<T>(handle: &RawHandle<T>, waiter: &Waiter<T>, on_taken: impl FnOnce()) -> bool {
    let (mut state, bits) = handle.lock_with_bits();
    // SAFETY: the handle shows the channel's type, and the new bits differ by the one message.
    unsafe {
        let message = &raw mut (*waiter.slot()).message;
        if bits & (BUFFERED | TAKE_AWAITED) == 0
            && let Some((sender, _)) = state.senders.front()
            && (*sender.slot::<T>()).last_use.is_none()
        {
            move_message(&raw const (*sender.slot::<T>()).message, message);
            let waker = state.release_sender(sender);
            if bits & METERED != 0 {
                state.free_request_slot();
            }
            let bits = if state.senders.is_empty() { bits & !SENDERS } else { bits };
            state.unlock_as(bits);
            on_taken();
            wake::wake(waker);
        } else if bits & (BUFFERED | SENDERS | TAKE_AWAITED) == BUFFERED {
            let buffer = &mut state.extended.as_mut().unwrap_unchecked().buffer;
            if buffer.pop_within_block(message) {
                state.unlock_as(bits);
            } else {
                let _spent = buffer.pop_front_into(message);
                let bits = if buffer.is_empty() { bits & !BUFFERED } else { bits };
                state.unlock_as(bits);
            }
            on_taken();
        } else {
            cold_path();
            return take_and_grant(state, message, on_taken);
        }
    }
    true
}

/// The rest of `take`, for a full buffer whose slot goes to a send or a reservation.
///
/// # Safety
/// The channel's payload type is `T`, and `message` may be written.
#[inline(never)]
unsafe fn take_and_grant<T>(mut state: Guard, message: *mut T, on_taken: impl FnOnce()) -> bool {
    let has_senders = !state.senders.is_empty();
    let is_taken = state.extended.as_mut().is_some_and(|extended| {
        let is_next = extended.slot_waiters.front().is_some_and(|(_, spec)| spec.kind == WaiterKind::Reserver);
        // SAFETY: there is a message, of type `T`. Another is left, so nobody has to be told that none is.
        is_next && !has_senders && !extended.buffer.is_empty() && unsafe { extended.buffer.pop_within_block(message) }
    });
    if is_taken {
        let waker = if state.owes_slot() { state.grant_slot() } else { None };
        drop(state);
        on_taken();
        wake::wake(waker);
    }
    is_taken
}

/// Adds a message to the buffer, if no owner waits and any slot that it needs is free. Gives true if
/// it has used up the message.
///
/// # Safety
/// The caller owns the message. If `outlives_everything`, then `T: 'static`.
#[inline(always)]
pub(super) unsafe fn buffer<T>(
    handle: &RawHandle<T>,
    message: *const T,
    needs_slot: bool,
    outlives_everything: bool,
    on_delivery: impl FnOnce(),
) -> bool {
    let (mut state, bits) = handle.lock_with_bits();
    // SAFETY: the handle shows the channel's type. These bits say that there is a buffer with messages, so
    // that somebody may receive, and that nobody waits. They stay right.
    unsafe {
        if bits & !(METERED | WATCHED) == BUFFERED {
            let extended = state.extended.as_mut().unwrap_unchecked();
            if (!needs_slot || extended.buffer.len().saturating_add(extended.permits) < extended.bound)
                && extended.buffer.push_within_block(message, outlives_everything)
            {
                on_delivery();
                state.unlock_as(bits);
                return true;
            }
        }
    }
    let is_open = state.counts().may_receive > 0 && bits & SEALED == 0 && state.one_notice_will_do();
    // SAFETY: the handle shows the channel's type, and the new bits have a buffered message and the same senders.
    unsafe {
        let (true, Some(extended)) = (is_open && (!needs_slot || state.has_free_slot()), &mut state.extended) else {
            cold_path();
            state.unlock_as(bits);
            return false;
        };
        if !needs_slot {
            extended.note_post();
        }
        extended.buffer.push_back_from::<T>(message, outlives_everything);
        // Before the waker, which may panic.
        on_delivery();
        announce(state, bits | BUFFERED);
    }
    true
}

impl Guard {
    /// Parks a waiter that has a message, among the senders or to wait for room.
    ///
    /// # Safety
    /// As for `Waiter::park`.
    #[inline]
    pub(super) unsafe fn queue_message<T>(&mut self, waiter: &Waiter<T>, spec: WaitSpec, waker: Waker) -> Change {
        let queue_id = if spec.kind == WaiterKind::Reserver { QueueId::Capacity } else { self.queue_for_request() };
        // SAFETY: this has the contract of `park`.
        unsafe { waiter.park(self, spec.in_queue(queue_id), waker) };
        if queue_id == QueueId::Capacity {
            return Change::NOTHING;
        }
        self.follow_buffer();
        Change::NEWS
    }
}
