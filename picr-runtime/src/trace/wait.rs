//! Who is waiting for what.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};

use super::names::Names;
use crate::hooks::trace::log::{Goal, PendingAction, Request, Step};
use crate::hooks::trace::snapshot::{Depth, Standing};
use crate::location::Origin;

/// A process that is waiting on a channel, to allocate one, or for a task. It comes from
/// [`Trace::waiting`](crate::Trace::waiting) or [`Deadlock::waiting`](crate::Deadlock::waiting), and displays as a sentence.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Wait {
    pub(super) process: String,
    pub(super) action: &'static str,
    pub(super) channel: String,
    /// What the channel is called on that line.
    pub(super) local_name: Option<&'static str>,
    pub(super) origin: Origin,
    /// In a deadlock, whom it waits for, with a preposition.
    pub(super) peers: Option<String>,
}

pub(super) fn list(steps: &[Step], waiters: &[PendingAction]) -> Vec<Wait> {
    let (mut names, mut snapshots) = (Names::new(steps), HashMap::new());
    let mut is_in_buffer = |Request { place, .. }: &Request| {
        let snapshot = snapshots.entry(place.channel_id()).or_insert_with(|| place.channel.snapshot(Depth::Queues));
        snapshot.as_ref().and_then(|snapshot| snapshot.standing(place)) == Some(Standing::InSlot)
    };
    let wait = |PendingAction { participant, origin, goal, .. }: &PendingAction| {
        let (action, channel, participant, origin) = match goal {
            Goal::Send(_, message) if message.is_received() => return None,
            Goal::Reply(_, request @ Request { act, message, .. })
                if !message.is_received() && !is_in_buffer(request) =>
            {
                ("to send on", Some(act.channel), &act.participant, act.origin)
            }
            _ => (action(goal), goal.channel(), participant, *origin),
        };
        let local_name = origin.channel();
        let channel = channel.map_or(local_name.unwrap_or("channel"), |channel| names.channel(channel)).to_owned();
        let participant = names.participant(participant);
        Some(Wait {
            process: names.participants()[participant].clone(),
            action,
            channel,
            local_name,
            origin,
            peers: None,
        })
    };
    waiters.iter().filter_map(wait).collect()
}

pub(super) fn action(goal: &Goal) -> &'static str {
    match goal {
        Goal::Room => "for room to allocate",
        Goal::Buffer(_) => "for room in",
        Goal::Closing(..) => "for the closing of",
        Goal::Send(..) => "to send on",
        Goal::Receive(_) | Goal::Reply(..) => "to receive on",
    }
}

/// How many waits or channels a report names.
const LISTED: usize = 20;

/// Writes each on an indented line, after the one that is under way.
pub(crate) fn write_list(f: &mut Formatter<'_>, items: &[impl Display]) -> fmt::Result {
    for item in items.iter().take(LISTED) {
        write!(f, "\n  {item}")?;
    }
    if items.len() > LISTED { write!(f, "\n  and {} more", items.len() - LISTED) } else { Ok(()) }
}

impl Wait {
    /// The process's name, as in the diagram.
    #[must_use]
    pub fn process(&self) -> &str {
        &self.process
    }

    /// The channel's name, as in the diagram. It is the same for all who wait on one channel.
    /// For a wait on a `JoinHandle`, it is the name of that.
    #[must_use]
    pub fn channel(&self) -> &str {
        &self.channel
    }

    /// The source file of the operation.
    #[must_use]
    pub fn file(&self) -> &'static str {
        self.origin.place().0
    }

    /// The line of the operation, counted from 1.
    #[must_use]
    pub fn line(&self) -> u32 {
        self.origin.place().1
    }
}

impl Display for Wait {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Self { process, action, channel, local_name, peers, .. }, (file, line, column)) =
            (self, self.origin.place());
        if let Some(peers) = peers {
            return write!(f, "{process} waits {action} `{}` at {file}:{line}, {peers}", local_name.unwrap_or(channel));
        }
        write!(f, "{process} waits {action} `{channel}`")?;
        if let Some(local) = local_name.filter(|&local| channel.split(' ').next() != Some(local)) {
            write!(f, " (here `{local}`)")?;
        }
        write!(f, " at {file}:{line}:{column}")
    }
}

impl fmt::Debug for Wait {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Wait({self})")
    }
}
