//! What a report may learn of a channel, without a handle and without changing anything.

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::ptr;

/// A pooled `Chan`. It lives for ever, and may be another channel by the time that it is read.
pub(crate) trait Inspect: Sync + RefUnwindSafe {
    /// Reads it in one step, under its lock. Gives `None` only if nothing waits on it.
    fn snapshot(&'static self, depth: Depth) -> Option<Snapshot>;

    /// Whether it has one handle, and neither a waiter nor a message.
    fn is_left_alone(&self) -> bool;
}

/// Equal for the handles of one channel, and for no two live channels.
pub(crate) type ChannelId = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    /// In constant time.
    Counts,
    /// It also visits each waiter.
    Queues,
}

/// Numbers of handles: all, and those that may send and receive.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) handles: usize,
    pub(crate) senders: usize,
    pub(crate) receivers: usize,
}

pub(crate) struct Snapshot {
    pub(crate) tally: Tally,
    pub(crate) has_weak_handle: bool,
    pub(crate) has_message: bool,
    /// `force_send` has been used on it, so a sender may displace a request.
    pub(crate) is_forced: bool,
    /// Another thread has yet to close a waiter, or to give one a slot.
    pub(crate) is_unsettled: bool,
    /// The slots that no buffered message fills.
    pub(crate) unfilled_slots: usize,
    /// For each permit, the address of the handle that it borrows. Empty at `Depth::Counts`.
    pub(crate) permits: Vec<usize>,
    /// By address. Empty at `Depth::Counts`.
    pub(crate) waiters: Vec<(usize, Standing)>,
}

/// Where a waiter is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It waits for the other side.
    Queued,
    /// It waits for a slot in the buffer.
    AwaitsSlot,
    /// It is a request that lies in the buffer.
    InSlot,
}

/// Where to find the waiter of an action: its channel, and the memory of its pinned future.
#[derive(Clone)]
pub(crate) struct Place {
    pub(crate) channel: &'static dyn Inspect,
    pub(crate) addresses: Range<usize>,
}

impl Place {
    pub(crate) fn channel_id(&self) -> ChannelId {
        ptr::from_ref(self.channel).addr()
    }
}

impl Snapshot {
    /// Gives `None` if the action has no waiter in the channel, as when it is about to be woken.
    pub(crate) fn standing(&self, place: &Place) -> Option<Standing> {
        let first = self.waiters.partition_point(|(address, _)| *address < place.addresses.start);
        self.waiters.get(first).filter(|(address, _)| place.addresses.contains(address)).map(|&(_, standing)| standing)
    }
}

/// A handle that nothing can use, move or drop until its claimant goes on.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) channel: ChannelId,
    pub(crate) may_send: bool,
    pub(crate) may_receive: bool,
    /// Its address and name, if it is in a variable or a field. Only a field may have several claimants: a proc, and
    /// those to which it has lent `&mut self`.
    pub(crate) variable: Option<(usize, &'static str)>,
}
