//! The structures of a channel, which refer to one another: a `Chan` has queues of waiters, and each
//! waiter's `Header` points back to its `Chan`. What a plain rendezvous does not need is in a box, the
//! `ExtendedState`, so that the rest fits one cache line.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::task::Waker;

use super::buffer::Buffer;
use super::counts::{Counts, Directions};
use super::wait_spec::Condition;
#[cfg(feature = "remote")]
use crate::cause::Causes;
use crate::heap::HeapPermit;
use crate::hooks::Tag;
use crate::loom::{AtomicU16, AtomicU32, UnsafeCell};
use crate::pool::pooled;

/// The values of a channel's lock word. The flags combine. The first three are exact, and the
/// others may stay set after a fast path.
pub(super) mod state_bits {
    /// Nothing is queued or buffered.
    pub(in crate::chan) const QUIET: u16 = 0;
    pub(in crate::chan) const SENDERS: u16 = 1;
    pub(in crate::chan) const BUFFERED: u16 = 2;
    pub(in crate::chan) const RECEIVERS: u16 = 4;
    /// There are two handles, and all that waits is one receiver of the kind `Owner`.
    pub(in crate::chan) const REPLY_AWAITED: u16 = RECEIVERS | 8;
    /// There is a bound, a permit, or a waiter for which taking a message matters.
    pub(in crate::chan) const METERED: u16 = 16;
    /// Further messages are refused, or a `Proxy` waits for a receiver. Either rules the fast paths out.
    pub(in crate::chan) const SEALED: u16 = 32;
    /// Weak handles or listed waiters may come to the channel without a handle, or it has a cause to forget.
    pub(in crate::chan) const WATCHED: u16 = 64;
    /// There is such a waiter.
    pub(in crate::chan) const TAKE_AWAITED: u16 = 128;
    /// Quiet, with one handle. The counts are not kept up: they follow from that handle's directions.
    pub(in crate::chan) const ALONE: u16 = 256;
    pub(in crate::chan) const LOCKED: u16 = 512;
}

/// One cache line, so a pointer to it also has bits to spare for `Directions`.
#[repr(align(64))]
pub(super) struct Chan {
    pub(super) bits: AtomicU16,
    /// The slots that are held by requests, which stay in the queue of senders. It is here so that a request writes
    /// no other cache line of the channel's.
    pub(super) requests: UnsafeCell<u16>,
    /// Like `requests`, it is apart from `state` only so that it packs beside `bits`.
    pub(super) counts: UnsafeCell<Counts>,
    pub(super) state: UnsafeCell<State>,
    pub(super) tag: Tag,
}

// SAFETY: invariant 3 makes access to the state exclusive. Messages cross threads only through
// handles, which are `Send` only if the payload is.
unsafe impl Sync for Chan {}

// A `Chan` in the pool is already a new channel with one handle.
pooled!(
    Chan,
    Chan {
        bits: AtomicU16::new(state_bits::ALONE),
        requests: UnsafeCell::new(0),
        counts: UnsafeCell::new(Counts::of(Directions::BOTH)),
        state: UnsafeCell::new(State {
            senders: Queue::EMPTY,
            receivers: Queue::EMPTY,
            extended: None,
            heap_permit: None
        }),
        tag: Tag::new(),
    }
);

pub(super) struct State {
    pub(super) senders: Queue,
    pub(super) receivers: Queue,
    pub(super) extended: Option<Box<ExtendedState>>,
    pub(super) heap_permit: Option<HeapPermit>,
}

/// A reference to a queue is proof of access to its waiters.
pub(super) struct Queue {
    pub(super) front: Option<WaiterPtr>,
    /// Meaningless when there is no front.
    pub(super) back: MaybeUninit<WaiterPtr>,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { front: None, back: MaybeUninit::uninit() };

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.front.is_none()
    }
}

/// A waiter in a queue or a list. By invariant 2 it may be followed only under the guard of its channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct WaiterPtr(pub(super) NonNull<Header>);

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Status {
    Waiting,
    /// Taken out of the queue by its own future.
    Withdrawn,
    /// Taken out of the queue in order to try again.
    Notified,
    /// The message has been taken from this sender, or given to this receiver.
    Done,
    /// Taken out of the queue with a slot in the buffer, which its future has to fill or return.
    Granted,
}

/// The part of a waiter that does not depend on the payload. What a rendezvous reads comes first.
#[repr(C)]
pub(super) struct Header {
    pub(super) status: AtomicU32,
    pub(super) spec: UnsafeCell<u32>,
    /// Whoever unlinks the waiter copies this out, and owns it. The future may still compare with it.
    pub(super) waker: UnsafeCell<ManuallyDrop<Waker>>,
    pub(super) links: UnsafeCell<Links>,
    pub(super) chan: &'static Chan,
    /// The value of `Buffer::pushed` when it joined the senders.
    pub(super) buffered_before: UnsafeCell<MaybeUninit<u64>>,
    pub(super) list_links: UnsafeCell<MaybeUninit<Links>>,
}

#[derive(Clone, Copy)]
pub(super) struct Links {
    /// Meaningless at the front.
    pub(super) previous: MaybeUninit<WaiterPtr>,
    pub(super) next: Option<WaiterPtr>,
}

/// What an ordinary send or receive on a buffer reads comes first, to share a cache line.
#[repr(C)]
pub(super) struct ExtendedState {
    pub(super) buffer: Buffer,
    /// The size of the buffer, or 0 if there is none.
    pub(super) bound: usize,
    /// Slots that are held by permits, and by senders that have been granted one.
    pub(super) permits: usize,
    /// Those that `Chan::requests` is too small to count.
    pub(super) more_requests: usize,
    pub(super) slot_waiters: Queue,
    /// The posts that have been buffered since the first of those became the first. They do not hold it up.
    pub(super) late_posts: usize,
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
    #[cfg(feature = "remote")]
    pub(super) causes: Option<Box<Causes>>,
}

impl ExtendedState {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            buffer: Buffer::new(),
            bound: 0,
            permits: 0,
            more_requests: 0,
            slot_waiters: Queue::EMPTY,
            late_posts: 0,
            is_sealed: false,
            loans: 0,
            name: 0,
            lists: [None; Condition::COUNT],
            listed: 0,
            #[cfg(feature = "remote")]
            causes: None,
        })
    }

    /// Its part of the state bits.
    #[inline]
    pub(super) fn flags(&self) -> u16 {
        let flag = |is_set: bool, flag: u16| if is_set { flag } else { 0 };
        flag(!self.buffer.is_empty(), state_bits::BUFFERED)
            | flag(self.bound > 0 || self.permits > 0, state_bits::METERED)
            | flag(self.is_take_awaited(), state_bits::METERED | state_bits::TAKE_AWAITED)
            | flag(self.is_sealed || self.is_demand_awaited(), state_bits::SEALED)
            | flag(self.name != 0 || self.listed > 0 || self.has_cause(), state_bits::WATCHED)
    }

    #[inline]
    fn has_cause(&self) -> bool {
        #[cfg(feature = "remote")]
        return self.causes.is_some();
        #[cfg(not(feature = "remote"))]
        false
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

    /// A message that needs no slot is about to be buffered.
    #[inline]
    pub(super) fn note_post(&mut self) {
        if !self.slot_waiters.is_empty() {
            self.late_posts = self.late_posts.min(self.buffer.len()).saturating_add(1);
        }
    }

    /// Forgets what belongs to one channel's life. Messages and waiters are the caller's to remove.
    pub(super) fn reset(&mut self) {
        (self.bound, self.permits, self.is_sealed, self.name) = (0, 0, false, 0);
        #[cfg(feature = "remote")]
        self.causes.take();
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
