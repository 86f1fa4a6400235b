//! The part of a channel's state that a plain rendezvous does not need.

use super::buffer::Buffer;
use super::queue::Queue;
use super::state::{State, state_bits};
use super::wait_spec::Condition;
use super::waiter::WaiterPtr;

/// The most that a channel keeps for its extended state when it returns to the pool.
pub(super) const KEPT_BYTES: usize = 320 + if cfg!(feature = "remote") { 16 } else { 0 };

/// What an ordinary send or receive on a buffer reads comes first, to share a cache line.
#[repr(C)]
pub(super) struct ExtendedState {
    pub(super) buffer: Buffer,
    /// The size of the buffer, or 0 if there is none.
    pub(super) bound: usize,
    /// Slots that are held by permits, and by senders that have been granted one.
    pub(super) permits: usize,
    /// Slots that are held by requests. These stay in their waiters, in the queue of senders.
    pub(super) requests: usize,
    pub(super) slot_waiters: Queue,
    /// How many waiters the `lists` have.
    pub(super) listed: usize,
    /// Whether further messages are refused.
    pub(super) is_sealed: bool,
    /// The handles that are counted as senders only because a `Proxy` may put a message back.
    pub(super) loans: u32,
    /// What weak handles know the channel by, or 0. No other channel has ever had it.
    pub(super) name: u64,
    /// For each condition, the waiters that cannot be found at the front of a queue when it holds.
    pub(super) lists: [Option<WaiterPtr>; Condition::COUNT],
}

impl ExtendedState {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            buffer: Buffer::new(),
            bound: 0,
            permits: 0,
            requests: 0,
            slot_waiters: Queue::EMPTY,
            is_sealed: false,
            loans: 0,
            name: 0,
            lists: [None; Condition::COUNT],
            listed: 0,
        })
    }

    /// Its part of the channel's shape.
    #[inline]
    pub(super) fn flags(&self) -> u32 {
        let flag = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        flag(!self.buffer.is_empty(), state_bits::BUFFERED)
            | flag(self.bound > 0 || self.permits > 0 || self.is_take_awaited(), state_bits::METERED)
            | flag(self.is_sealed || self.is_demand_awaited(), state_bits::SEALED)
            | flag(self.name != 0 || self.listed > 0, state_bits::WATCHED)
    }

    /// Whether a `Proxy` waits to hear that a message is wanted.
    #[inline]
    pub(super) fn is_demand_awaited(&self) -> bool {
        cfg!(feature = "remote") && self.listed > 0 && self.lists[Condition::FIRST_DEMAND..].iter().any(Option::is_some)
    }

    /// Whether any waiter waits for messages to be taken.
    #[inline]
    pub(super) fn is_take_awaited(&self) -> bool {
        !self.slot_waiters.is_empty() || self.listed > 0 && self.lists[Condition::DRAINED.index()].is_some()
    }

    /// The slots that hold no message and are not promised. With no buffer, permits share one.
    #[inline]
    pub(super) fn free_slots(&self) -> usize {
        self.bound.max(1).saturating_sub(self.buffer.len()).saturating_sub(self.permits + self.requests)
    }

    /// Whether a newcomer may have a slot.
    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.slot_waiters.is_empty()
            && self.buffer.len().saturating_add(self.permits + self.requests) < self.bound.max(1)
    }

    /// Forgets what belongs to one channel's life. Posts and waiters are the caller's to remove.
    pub(super) fn reset(&mut self) {
        (self.bound, self.permits, self.requests, self.is_sealed, self.name) = (0, 0, 0, false, 0);
    }

    #[inline]
    pub(super) fn is_worth_keeping(&self) -> bool {
        size_of::<Self>() + self.buffer.idle_bytes() <= KEPT_BYTES
    }
}

impl State {
    #[inline]
    pub(super) fn extended_mut(&mut self) -> &mut ExtendedState {
        self.extended.get_or_insert_with(ExtendedState::new)
    }

    #[inline]
    pub(super) fn has_buffered(&self) -> bool {
        self.extended.as_ref().is_some_and(|extended| !extended.buffer.is_empty())
    }

    #[inline]
    pub(super) fn has_message(&self) -> bool {
        !self.senders.is_empty() || self.has_buffered()
    }

    #[inline]
    pub(super) fn is_bounded(&self) -> bool {
        self.extended.as_ref().is_some_and(|extended| extended.bound > 0)
    }

    #[inline]
    pub(super) fn is_sealed(&self) -> bool {
        self.extended.as_ref().is_some_and(|extended| extended.is_sealed)
    }
}
