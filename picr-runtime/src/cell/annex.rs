//! The part of a cell's state that a plain rendezvous does not need.

use super::node::Queued;
use super::posts::Posts;
use super::queue::Queue;
use super::state::{State, shape};
use super::terms::Condition;

/// The most that a cell keeps for its annex when it returns to the pool.
pub(super) const KEPT_BYTES: usize = 320 + if cfg!(feature = "remote") { 16 } else { 0 };

/// What an ordinary send or receive on a buffer reads comes first, to share a cache line.
#[repr(C)]
pub(super) struct Annex {
    pub(super) posts: Posts,
    /// The size of the buffer, or 0 if there is none.
    pub(super) bound: usize,
    /// Slots that are held by permits, and by senders that have been granted one.
    pub(super) permits: usize,
    /// Slots that are held by requests. These stay in their nodes, in the line of senders.
    pub(super) requests: usize,
    pub(super) room: Queue,
    /// How many nodes the `lists` have.
    pub(super) listed: usize,
    /// Whether further messages are refused.
    pub(super) is_sealed: bool,
    /// The holders that are counted as senders only because a `Tap` may put a message back.
    pub(super) loans: u32,
    /// What weak handles know the channel by, or 0. No other channel has ever had it.
    pub(super) name: u64,
    /// For each condition, the nodes that cannot be found at the front of a queue when it holds.
    pub(super) lists: [Option<Queued>; Condition::COUNT],
}

impl Annex {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            posts: Posts::new(),
            bound: 0,
            permits: 0,
            requests: 0,
            room: Queue::EMPTY,
            is_sealed: false,
            loans: 0,
            name: 0,
            lists: [None; Condition::COUNT],
            listed: 0,
        })
    }

    /// Its part of the cell's shape.
    #[inline]
    pub(super) fn flags(&self) -> u32 {
        let flag = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        flag(!self.posts.is_empty(), shape::POSTS)
            | flag(self.bound > 0 || self.permits > 0 || self.is_take_awaited(), shape::METERED)
            | flag(self.is_sealed || self.is_demand_awaited(), shape::SEALED)
            | flag(self.name != 0 || self.listed > 0, shape::WATCHED)
    }

    /// Whether a `Tap` waits to hear that a message is wanted.
    #[inline]
    pub(super) fn is_demand_awaited(&self) -> bool {
        cfg!(feature = "remote") && self.listed > 0 && self.lists[Condition::FIRST_DEMAND..].iter().any(Option::is_some)
    }

    /// Whether any node waits for messages to be taken.
    #[inline]
    pub(super) fn is_take_awaited(&self) -> bool {
        !self.room.is_empty() || self.listed > 0 && self.lists[Condition::DRAINED.index()].is_some()
    }

    /// The slots that hold no message and are not promised. With no buffer, permits share one.
    #[inline]
    pub(super) fn free_slots(&self) -> usize {
        self.bound.max(1).saturating_sub(self.posts.len()).saturating_sub(self.permits + self.requests)
    }

    /// Whether a newcomer may have a slot.
    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.room.is_empty() && self.posts.len().saturating_add(self.permits + self.requests) < self.bound.max(1)
    }

    /// Forgets what belongs to one channel's life. Posts and nodes are the caller's to remove.
    pub(super) fn reset(&mut self) {
        (self.bound, self.permits, self.requests, self.is_sealed, self.name) = (0, 0, 0, false, 0);
    }

    #[inline]
    pub(super) fn is_worth_keeping(&self) -> bool {
        size_of::<Self>() + self.posts.idle_bytes() <= KEPT_BYTES
    }
}

impl State {
    #[inline]
    pub(super) fn annex_mut(&mut self) -> &mut Annex {
        self.annex.get_or_insert_with(Annex::new)
    }

    #[inline]
    pub(super) fn has_post(&self) -> bool {
        self.annex.as_ref().is_some_and(|annex| !annex.posts.is_empty())
    }

    #[inline]
    pub(super) fn has_message(&self) -> bool {
        !self.senders.is_empty() || self.has_post()
    }

    #[inline]
    pub(super) fn is_bounded(&self) -> bool {
        self.annex.as_ref().is_some_and(|annex| annex.bound > 0)
    }

    #[inline]
    pub(super) fn is_sealed(&self) -> bool {
        self.annex.as_ref().is_some_and(|annex| annex.is_sealed)
    }
}
