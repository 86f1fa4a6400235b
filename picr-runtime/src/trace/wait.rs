//! Who is waiting for what.

use std::fmt::{self, Display, Formatter};

use super::names::Names;
use crate::hooks::trace::log::{Goal, PendingAction, Step};
use crate::location::Origin;

/// A process that is waiting on a channel, or to allocate one. It comes from
/// [`Trace::waiting`](crate::Trace::waiting), and displays as a sentence.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Wait {
    process: String,
    action: &'static str,
    channel: String,
    origin: Origin,
}

pub(super) fn list(steps: &[Step], waiters: &[PendingAction]) -> Vec<Wait> {
    let mut names = Names::new(steps);
    let wait = |PendingAction { participant, origin, goal }: &PendingAction| {
        let (action, channel) = match goal {
            Goal::Room => ("for room to allocate", origin.channel().unwrap_or("channel")),
            Goal::Buffer(channel) => ("for room in", names.channel(*channel)),
            Goal::Closing(channel) => ("for the closing of", names.channel(*channel)),
            Goal::Send(_, message) if message.ends().is_some() => return None,
            Goal::Send(channel, _) => ("to send on", names.channel(*channel)),
            Goal::Receive(_, Some(request)) if request.ends().is_none() => return None,
            Goal::Receive(channel, _) => ("to receive on", names.channel(*channel)),
        };
        let (channel, participant) = (channel.to_owned(), names.participant(participant));
        Some(Wait { process: names.participants()[participant].clone(), action, channel, origin: *origin })
    };
    waiters.iter().filter_map(wait).collect()
}

impl Wait {
    /// The process's name, as in the diagram.
    #[must_use]
    pub fn process(&self) -> &str {
        &self.process
    }

    /// The channel's name, as in the diagram. It is the same for all who wait on one channel.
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
        let (Self { process, action, channel, origin }, (file, line, column)) = (self, self.origin.place());
        write!(f, "{process} waits {action} `{channel}`")?;
        if let Some(local) = origin.channel().filter(|&local| channel.split(' ').next() != Some(local)) {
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
