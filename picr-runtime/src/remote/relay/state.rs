//! A relay's state, and the questions that all its parts ask of it.

use std::collections::VecDeque;
use std::mem;
use std::task::Context;
use std::time::Duration;

use tokio::time::Instant;

use crate::remote::end::{EncodedMessage, End, Start};
use crate::remote::error::{Error, letting_go};
use crate::remote::frame::{Format, Frame, Grant, Kind, Side, Ticket};
use crate::remote::port::Port;
use crate::remote::state::{Agreement, ConnectionState, Phase};
use crate::remote::timer::Timer;
use crate::remote::window::Window;

/// A receiver that has given up may be back soon, as one that polls will be. Each time that it is
/// too late, the next message waits twice as long, so that it gets one in the end.
pub(super) const SHORTEST_LINGER: Duration = Duration::from_millis(20);

/// What a relay needs of its lane and its connection.
pub(in crate::remote) struct Link<'a, 'b> {
    pub(in crate::remote) port: &'a mut Port,
    pub(in crate::remote) state: &'a mut ConnectionState,
    pub(in crate::remote) cx: &'a mut Context<'b>,
    pub(in crate::remote) number: u32,
    pub(in crate::remote) turn: u64,
}

impl Link<'_, '_> {
    pub(super) fn format(&self) -> Format {
        self.state.agreed.format
    }

    pub(super) fn say(&mut self, kind: Kind) {
        self.say_because(kind, None);
    }

    pub(super) fn say_because(&mut self, kind: Kind, cause: Option<&Error>) {
        self.port.send(Frame::signal(kind, self.turn, cause, self.state.agreed.format));
    }
}

/// What one end has said of its side. A direction that the handle lacks goes without saying.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Gone {
    pub(super) senders: bool,
    pub(super) receivers: bool,
}

impl Gone {
    pub(super) const ALL: Self = Self { senders: true, receivers: true };
}

/// Whether the relay is ending on its own account, whatever the holders on its side do.
pub(super) enum Course {
    Open,
    /// A connection is closing or draining. What has been sent is still carried.
    Leaving(Error),
    /// A message could not cross, so no later one may.
    Failed(Error),
}

impl Course {
    pub(super) fn cause(&self) -> Option<&Error> {
        match self {
            Self::Open => None,
            Self::Leaving(cause) | Self::Failed(cause) => Some(cause),
        }
    }
}

/// Asking for messages. A lent message's handles stay asleep until it is taken, since their home may get it back.
pub(super) enum Borrowing {
    Idle,
    /// `Want` or `Try` has been said, and not answered.
    Asked,
    /// A lent message waits for a receiver.
    Offering {
        handles: Vec<Start>,
        since: Instant,
        expiry: Timer,
    },
    /// A lent message has left the channel, perhaps to be lent on to a third process.
    Settling {
        handles: Vec<Start>,
    },
}

/// A message that is this side's for good, and waits in the end's line.
pub(super) struct Delivery {
    pub(super) tickets: Vec<Ticket>,
    pub(super) weight: usize,
    pub(super) is_request: bool,
    pub(super) is_offered: bool,
}

/// The messages that a far end has sent unasked.
#[derive(Default)]
pub(super) struct Inbox {
    pub(super) deliveries: VecDeque<Delivery>,
    pub(super) weight: usize,
    /// The weight of those that have been posted without waiting for room.
    pub(super) posted: usize,
    /// `None` in format 1, and where no stream can come.
    pub(super) window: Option<Window>,
    /// For `AbandonedReplies::watch`.
    pub(super) abandoned_seen: Option<u64>,
}

pub(super) enum Outflow {
    Idle,
    /// The other end has said `Want`.
    Wanted,
    /// The other end has said `Try`.
    Tried,
    /// A message waits for lanes for its handles.
    Encoded {
        message: EncodedMessage,
        kind: Kind,
    },
    /// `end` keeps the original, and these copies of its handles sleep, until the other end answers.
    Lent {
        handles: Vec<Start>,
        /// `None` once the message has been recalled, or if it cannot be.
        recall: Option<Timer>,
    },
}

pub(in crate::remote) struct Relay {
    pub(super) end: Box<dyn End>,
    pub(super) side: Side,
    pub(super) grant: Grant,
    pub(super) is_served: bool,
    pub(super) here: Gone,
    pub(super) there: Gone,
    pub(super) is_over: bool,

    pub(super) inbox: Inbox,
    pub(super) borrowing: Borrowing,
    /// How long a lent message waits here for a receiver.
    pub(super) linger: Duration,
    pub(super) is_recalled: bool,

    pub(super) outflow: Outflow,
    /// What may still be sent unasked. A message may begin while it is above zero.
    pub(super) credit: i64,
    /// Whether a message has gone that has no reply to show what became of it.
    pub(super) has_sent_blind: bool,

    pub(super) course: Course,
    /// The connection's phase, as far as this relay has acted on it.
    pub(super) phase: Phase,
    /// Whether the home has told the far end that it is leaving.
    pub(super) is_closing: bool,
    /// Whether a far end leaves its queued messages for a later connection.
    pub(super) keeps_unsent: bool,
    /// While a far end leaves: the time that a permit has to be used.
    pub(super) permit_timer: Timer,
    /// The cause with which this end said `NoReceivers`.
    pub(super) refusal: Option<Error>,
    /// The last cause that the other end gave.
    pub(super) heard: Option<Error>,
}

impl Relay {
    pub(in crate::remote) fn new(
        side: Side,
        grant: Grant,
        end: Box<dyn End>,
        is_served: bool,
        agreed: &Agreement,
    ) -> Self {
        let far = Gone { senders: !grant.may_send, receivers: !grant.may_receive };
        let home = Gone { senders: !grant.may_receive, receivers: !grant.may_send };
        let (here, there) = if side == Side::Home { (home, far) } else { (far, home) };
        let has_window = agreed.format == Format::Two && side == Side::Home && grant.may_send && !grant.is_affine;
        Self {
            end,
            side,
            grant,
            is_served,
            here,
            there,
            is_over: false,
            inbox: Inbox { window: has_window.then(|| Window::new(agreed.windows)), ..Inbox::default() },
            borrowing: Borrowing::Idle,
            linger: SHORTEST_LINGER,
            is_recalled: false,
            outflow: Outflow::Idle,
            credit: agreed.first_credit.and_then(|credit| credit.try_into().ok()).unwrap_or(i64::MAX),
            has_sent_blind: false,
            course: Course::Open,
            phase: Phase::Open,
            is_closing: false,
            keeps_unsent: false,
            permit_timer: Timer::default(),
            refusal: None,
            heard: None,
        }
    }

    pub(in crate::remote) fn is_over(&self) -> bool {
        self.is_over
    }

    pub(in crate::remote) fn is_affine(&self) -> bool {
        self.grant.is_affine
    }

    pub(in crate::remote) fn window(&self) -> usize {
        self.inbox.window.as_ref().map_or(0, Window::size)
    }

    pub(in crate::remote) fn expects_message(&self) -> bool {
        matches!(self.borrowing, Borrowing::Asked) || self.is_sent_to_unasked()
    }

    pub(super) fn may_flow_in(&self) -> bool {
        !self.there.senders && !self.here.receivers
    }

    pub(super) fn may_flow_out(&self) -> bool {
        !self.here.senders && !self.there.receivers
    }

    pub(super) fn sends_unasked(&self) -> bool {
        self.side == Side::Far && (self.grant.is_affine || self.here.receivers)
    }

    pub(super) fn is_sent_to_unasked(&self) -> bool {
        self.side == Side::Home && !self.there.senders && (self.grant.is_affine || self.there.receivers)
    }

    /// Whether one of the other end's messages is on its way into the channel.
    pub(super) fn is_giving(&self) -> bool {
        !self.inbox.deliveries.is_empty() || !matches!(self.borrowing, Borrowing::Idle | Borrowing::Asked)
    }

    /// Whether one of the channel's messages is on its way to the other end.
    pub(super) fn is_holding(&self) -> bool {
        matches!(self.outflow, Outflow::Encoded { .. } | Outflow::Lent { .. })
    }

    pub(super) fn has_failed(&self) -> bool {
        matches!(self.course, Course::Failed(_))
    }
}

impl Drop for Relay {
    /// A message that was lent is in doubt, and is dropped with `end`. One that never left goes back, unmarked.
    fn drop(&mut self) {
        if matches!(self.outflow, Outflow::Encoded { kind: Kind::Lend, .. }) {
            letting_go(None, || drop(mem::replace(&mut self.outflow, Outflow::Idle)));
            self.end.restore();
        }
    }
}
