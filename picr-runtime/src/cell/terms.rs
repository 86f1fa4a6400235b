//! How a node waits: in which line, for what, and until when.

use super::Rights;
use super::state::Counts;

/// When an action gives up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    /// When no other holder may do the opposite action.
    WhileMatchable,
    /// When there is no other holder, so that the channel is unique again.
    UntilAlone,
}

/// What a node waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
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

/// The queue that a node is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Line {
    Senders,
    Receivers,
    /// Those who wait for room in the buffer.
    Room,
    /// An observer is only listed.
    Nowhere,
}

/// The counts at which a node is closed. The low bit says that its own holder is among them.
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

    /// No holder may receive, apart from one with these rights.
    #[inline]
    pub(super) fn no_other_receiver(own: Rights) -> Self {
        Self(Self::NO_RECEIVER | u8::from(own.contains(Rights::RECEIVE)))
    }

    #[inline]
    pub(super) fn no_other_sender(own: Rights) -> Self {
        Self(Self::NO_SENDER | u8::from(own.contains(Rights::SEND)))
    }

    /// No other holder can match an action of this one. One that has given up both directions asks
    /// about those of its type, which are `declared`.
    pub(super) fn unmatchable(own: Rights, declared: Rights) -> Self {
        match if own == Rights::NONE { declared } else { own } {
            Rights::SEND => Self::no_other_receiver(own),
            Rights::RECEIVE => Self::no_other_sender(own),
            _ => Self(Self::NEITHER | u8::from(own == Rights::BOTH)),
        }
    }

    #[inline]
    pub(super) fn holds(self, counts: Counts) -> bool {
        let own = u32::from(self.0 & 1);
        match self.0 & !1 {
            Self::NO_RECEIVER => counts.may_receive <= own,
            Self::NO_SENDER => counts.may_send <= own,
            Self::NEITHER => counts.may_receive <= own && counts.may_send <= own,
            _ => counts.holders <= 1,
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
pub(super) struct Terms {
    pub(super) role: Role,
    pub(super) line: Line,
    pub(super) condition: Condition,
    flags: u8,
}

impl Terms {
    /// The node is in the annex's list for its condition. Only then are its list links initialised.
    pub(super) const LISTED: u8 = 1;
    /// The sender found posts ahead of it. Only then is its `posts_before` initialised.
    pub(super) const FOLLOWS_POSTS: u8 = 2;
    /// The owner has no request in a queue, so a nudge can only be a late one for another channel.
    pub(super) const IGNORES_NUDGES: u8 = 4;

    /// For an action by a holder with these `rights`, which cannot match itself.
    #[inline]
    pub(super) fn new(role: Role, patience: Patience, rights: Rights) -> Self {
        let (line, condition) = match role {
            Role::Watcher | Role::Stream | Role::Owner => (Line::Receivers, Condition::no_other_sender(rights)),
            Role::Sender | Role::Request => (Line::Senders, Condition::no_other_receiver(rights)),
            Role::Reserver => (Line::Room, Condition::no_other_receiver(rights)),
            Role::Observer => (Line::Nowhere, Condition::unmatchable(rights, Rights::BOTH)),
        };
        let condition = if patience == Patience::UntilAlone { Condition::ALONE } else { condition };
        Self { role, line, condition, flags: 0 }
    }

    pub(super) fn observer(condition: Condition) -> Self {
        Self { role: Role::Observer, line: Line::Nowhere, condition, flags: 0 }
    }

    /// The same terms, for a node that is about to join `line`.
    #[inline]
    pub(super) fn in_line(self, line: Line) -> Self {
        Self { line, flags: 0, ..self }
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
        // SAFETY: the caller's.
        unsafe { std::mem::transmute(bits) }
    }
}
