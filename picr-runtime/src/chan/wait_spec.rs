//! How a waiter waits: in which queue, for what, and until when.

use super::counts::{Counts, Directions};

/// When an action gives up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CloseMode {
    /// When no other handle may do the opposite action.
    WhenUnmatchable,
    /// When there is no other handle, so that the channel is unique again.
    WhenAlone,
}

/// What a waiter waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WaiterKind {
    /// A receiver that is only told of a message, and takes it when it is next polled. So no send
    /// succeeds on account of a receive that is then cancelled.
    Watcher,
    /// A watcher that stays queued when its consumer loses interest, so the next receiver is told too.
    Stream,
    /// A receiver that is handed any message directly, since to cancel it is to give up the channel.
    Owner,
    /// A sender that is woken when its message has been taken.
    Sender,
    /// A sender that is woken only if it is closed, because its process is waiting for the reply.
    Request,
    /// Is granted a slot in the buffer, and fills it when it is next polled.
    Reserver,
    /// Waits only to be closed.
    Observer,
}

/// The queue that a waiter is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum QueueId {
    Senders,
    Receivers,
    /// Those who wait for room in the buffer.
    Capacity,
    /// An observer is only listed.
    Nowhere,
}

/// The counts at which a waiter is closed. The low bit says that its own handle is among them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Condition(u8);

impl Condition {
    const NO_RECEIVER: u8 = 0;
    const NO_SENDER: u8 = 2;
    const NEITHER: u8 = 4;
    pub(super) const ALONE: Self = Self(6);
    /// No message is left. It is not a matter of counts, and only an observer waits for it.
    pub(super) const DRAINED: Self = Self(7);
    /// From here on, the conditions are those of `demand`.
    pub(super) const FIRST_DEMAND: usize = 8;
    pub(super) const COUNT: usize = Self::FIRST_DEMAND + if cfg!(feature = "remote") { 2 } else { 0 };

    /// A receiver is waiting, apart from the observer's own. It is not a matter of counts either.
    #[cfg(feature = "remote")]
    pub(super) fn demand(is_receiving: bool) -> Self {
        Self(Self::FIRST_DEMAND as u8 | u8::from(is_receiving))
    }

    /// No handle may receive, apart from one with these directions.
    #[inline]
    pub(super) fn no_other_receiver(own: Directions) -> Self {
        Self(Self::NO_RECEIVER | u8::from(own.contains(Directions::RECEIVE)))
    }

    #[inline]
    pub(super) fn no_other_sender(own: Directions) -> Self {
        Self(Self::NO_SENDER | u8::from(own.contains(Directions::SEND)))
    }

    /// No other handle can match an action of this one. One that has given up both directions asks
    /// about those of its type, which are `declared`.
    pub(super) fn unmatchable(own: Directions, declared: Directions) -> Self {
        match if own == Directions::NONE { declared } else { own } {
            Directions::SEND => Self::no_other_receiver(own),
            Directions::RECEIVE => Self::no_other_sender(own),
            _ => Self(Self::NEITHER | u8::from(own == Directions::BOTH)),
        }
    }

    #[inline]
    pub(super) fn holds(self, counts: Counts) -> bool {
        let own = u32::from(self.0 & 1);
        match self.0 & !1 {
            Self::NO_RECEIVER => counts.may_receive <= own,
            Self::NO_SENDER => counts.may_send <= own,
            Self::NEITHER => counts.may_receive <= own && counts.may_send <= own,
            _ => counts.handles <= 1,
        }
    }

    /// Whether it holds on a channel that refuses messages. A permit may still bring one.
    pub(super) fn holds_when_sealed(self, has_permits: bool) -> bool {
        self != Self::ALONE && !(self.0 & !1 == Self::NO_SENDER && has_permits)
    }

    pub(super) fn index(self) -> usize {
        usize::from(self.0)
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub(super) struct WaitSpec {
    pub(super) kind: WaiterKind,
    pub(super) queue_id: QueueId,
    pub(super) condition: Condition,
    flags: u8,
}

impl WaitSpec {
    /// The waiter is in the extended state's list for its condition. Only then are its list links initialised.
    pub(super) const LISTED: u8 = 1;
    /// The sender found buffered messages ahead of it. Only then is its `buffered_before` initialised.
    pub(super) const FOLLOWS_BUFFER: u8 = 2;
    /// The owner has no request in a queue, so a reply waker can only be a late one for another channel.
    pub(super) const IGNORES_REPLY_WAKER: u8 = 4;

    /// For an action by a handle with these `directions`, which cannot match itself.
    #[inline]
    pub(super) fn new(kind: WaiterKind, close_mode: CloseMode, directions: Directions) -> Self {
        let (queue_id, condition) = match kind {
            WaiterKind::Watcher | WaiterKind::Stream | WaiterKind::Owner => {
                (QueueId::Receivers, Condition::no_other_sender(directions))
            }
            WaiterKind::Sender | WaiterKind::Request => (QueueId::Senders, Condition::no_other_receiver(directions)),
            WaiterKind::Reserver => (QueueId::Capacity, Condition::no_other_receiver(directions)),
            WaiterKind::Observer => (QueueId::Nowhere, Condition::unmatchable(directions, Directions::BOTH)),
        };
        let condition = if close_mode == CloseMode::WhenAlone { Condition::ALONE } else { condition };
        Self { kind, queue_id, condition, flags: 0 }
    }

    pub(super) fn observer(condition: Condition) -> Self {
        Self { kind: WaiterKind::Observer, queue_id: QueueId::Nowhere, condition, flags: 0 }
    }

    /// The same spec, for a waiter that is about to join `queue_id`.
    #[inline]
    pub(super) fn in_queue(self, queue_id: QueueId) -> Self {
        Self { queue_id, flags: 0, ..self }
    }

    #[inline]
    pub(super) fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    #[inline]
    pub(super) fn with(self, flag: u8) -> Self {
        Self { flags: self.flags | flag, ..self }
    }

    /// As one number, which takes one store.
    #[inline]
    pub(super) fn to_bits(self) -> u32 {
        // SAFETY: four fields of one byte leave no padding.
        unsafe { std::mem::transmute(self) }
    }

    /// # Safety
    /// The bits are from `to_bits`.
    #[inline]
    pub(super) unsafe fn from_bits(bits: u32) -> Self {
        // SAFETY: the bits are those of a valid `WaitSpec`.
        unsafe { std::mem::transmute(bits) }
    }
}
