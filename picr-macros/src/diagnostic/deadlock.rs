//! The story of a deadlock.

use std::collections::HashSet;

use picr_syntax::tokens::location;
use proc_macro2::{Ident, Span};

use super::{Lint, Warning, count};
use crate::permission::Directions;

/// The most waits, and the most steps, that are told.
const MAX_LINES: usize = 12;

pub struct Story {
    /// `None` for the expression form.
    pub proc: Option<Ident>,
    pub waits: Vec<Wait>,
    pub steps: Vec<Step>,
}

/// A process.
#[derive(Clone, Copy)]
pub struct Actor {
    pub serial: usize,
    /// Equal for those that the same `|`, `spawn` or call has started.
    pub site: Option<usize>,
    pub kind: ActorKind,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ActorKind {
    Proc,
    Branch(usize),
    Task,
    Unfolding,
}

pub struct Channel {
    pub name: Ident,
    pub made_as: Option<Ident>,
}

pub struct Wait {
    pub actor: Actor,
    /// The proc that it has called.
    pub proc: Option<Ident>,
    pub span: Span,
    /// With no direction, it waits for the channel to close. With no channel, it waits for a task.
    pub channels: Vec<(Channel, Directions)>,
    pub holders: Vec<Holder>,
}

pub enum Holder {
    /// If it `joins`, it waits for its branches.
    Process { actor: Actor, joins: bool },
    /// A handle in a message on this channel.
    Message(Ident),
}

pub struct Step {
    pub actor: Actor,
    pub act: Act,
    pub span: Span,
}

pub enum Act {
    Post(Channel),
    Buffer(Channel),
    Receive(Channel, Option<Actor>),
    FindClosed(Channel),
    TakeDefault,
}

fn line(span: Span) -> usize {
    location(span).1
}

/// "a", "a or b", "a, b or c".
fn alternatives(mut parts: Vec<String>) -> String {
    let mut seen = HashSet::new();
    parts.retain(|part| seen.insert(part.clone()));
    match parts.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => parts.concat(),
    }
}

impl Channel {
    fn text(&self) -> String {
        match &self.made_as {
            Some(original) if *original != self.name => format!("`{}` (made as `{original}`)", self.name),
            _ => format!("`{}`", self.name),
        }
    }
}

struct Cast<'a> {
    story: &'a Story,
    /// In the order in which they were started.
    actors: Vec<Actor>,
}

impl<'a> Cast<'a> {
    fn of(story: &'a Story) -> Self {
        let holders = story.waits.iter().flat_map(|wait| &wait.holders);
        let holders =
            holders.filter_map(|holder| if let Holder::Process { actor, .. } = holder { Some(*actor) } else { None });
        let senders =
            story.steps.iter().filter_map(|step| if let Act::Receive(_, from) = step.act { from } else { None });
        let mut actors: Vec<Actor> = story.waits.iter().map(|wait| wait.actor).chain(holders).chain(senders).collect();
        actors.extend(story.steps.iter().map(|step| step.actor));
        actors.sort_by_key(|actor| actor.serial);
        actors.dedup_by_key(|actor| actor.serial);
        Self { story, actors }
    }

    fn proc(&self) -> String {
        self.story.proc.as_ref().map_or_else(|| "this block".to_owned(), |name| format!("`{name}`"))
    }

    /// As little as tells a process from the others in the story.
    fn name(&self, actor: Actor) -> String {
        let kin = || self.actors.iter().filter(|other| other.kind == actor.kind);
        let noun = match actor.kind {
            ActorKind::Proc => return self.proc(),
            ActorKind::Branch(at) => {
                let is_other_form =
                    |other: &Actor| matches!(other.kind, ActorKind::Branch(_)) && other.site != actor.site;
                let place = self.actors.iter().any(is_other_form).then(|| format!(" of line {}", line(actor.span)));
                format!("branch {}{}", at + 1, place.unwrap_or_default())
            }
            ActorKind::Task => format!("the task of line {}", line(actor.span)),
            ActorKind::Unfolding => format!("the unfolding of line {}", line(actor.span)),
        };
        let twins: Vec<usize> =
            kin().filter(|other| line(other.span) == line(actor.span)).map(|twin| twin.serial).collect();
        match twins.iter().position(|&serial| serial == actor.serial) {
            Some(at) if twins.len() > 1 => format!("{noun} (no. {})", at + 1),
            _ => noun,
        }
    }

    fn wait(&self, Wait { actor, proc, span, channels, holders }: &Wait) -> String {
        let holder = |holder: &Holder| match holder {
            Holder::Process { actor: other, .. } if other.serial == actor.serial => {
                "another handle of its own".to_owned()
            }
            Holder::Process { actor, joins: true } => format!("{}, which waits for its branches", self.name(*actor)),
            Holder::Process { actor, .. } => self.name(*actor),
            Holder::Message(channel) => format!("a handle in a message on `{channel}` that nobody takes"),
        };
        let action = |(channel, direction): &(Channel, Directions)| match *direction {
            Directions::NEITHER => format!("to see {} closed", channel.text()),
            _ => format!("to {} on {}", direction.verb(), channel.text()),
        };
        let (actions, holders) =
            (alternatives(channels.iter().map(action).collect()), alternatives(holders.iter().map(holder).collect()));
        let proc = proc.as_ref().map(|proc| format!(" in `{proc}`")).unwrap_or_default();
        let start = format!("{} waits{proc} at line {}", self.name(*actor), line(*span));
        if channels.is_empty() { format!("{start} for {holders}") } else { format!("{start} {actions}, for {holders}") }
    }

    fn step(&self, Step { actor, act, span }: &Step) -> String {
        let act = match act {
            Act::Post(channel) => format!("posts on {}", channel.text()),
            Act::Buffer(channel) => format!("sends into the buffer of {}", channel.text()),
            Act::Receive(channel, None) => format!("receives on {}", channel.text()),
            Act::Receive(channel, Some(sender)) => {
                format!("receives on {} from {}", channel.text(), self.name(*sender))
            }
            Act::FindClosed(channel) => format!("finds {} closed", channel.text()),
            Act::TakeDefault => "finds no arm ready, and takes `default`".to_owned(),
        };
        format!("line {}: {} {act}", line(*span), self.name(*actor))
    }
}

fn help(waits: &[Wait]) -> &'static str {
    let sends = |wait: &Wait| wait.channels.iter().any(|(_, direction)| *direction == Directions::OUT);
    let keeps = |wait: &Wait| {
        wait.holders.iter().any(|holder| match holder {
            Holder::Process { actor, joins } => *joins || actor.serial == wait.actor.serial,
            Holder::Message(_) => true,
        })
    };
    if waits.iter().any(sends) {
        "an output waits for its receiver: reorder the actions, run them side by side with `|`, or use `post`"
    } else if waits.iter().any(keeps) {
        "an input is closed only when no holder may send: send before this wait, or let go of the channel first"
    } else {
        "have one process send before it receives, or have all take the channels in the same order"
    }
}

/// It points at the first wait.
pub fn warning(story: &Story) -> Option<Warning> {
    let (cast, span) = (Cast::of(story), story.waits.first()?.span);
    let mut lines = vec![format!("{} can deadlock:", cast.proc())];
    lines.extend(story.waits.iter().take(MAX_LINES).map(|wait| format!("  {}", cast.wait(wait))));
    if let Some(others @ 1..) = story.waits.len().checked_sub(MAX_LINES) {
        lines.push(format!("  and {others} more"));
    }
    let skipped = story.steps.len().saturating_sub(MAX_LINES);
    lines.push(match (story.steps.len(), skipped) {
        (0, _) => "this happens before any message is passed".to_owned(),
        (_, 0) => "it gets there like this:".to_owned(),
        _ => format!("it gets there like this, after {}:", count(skipped, "earlier step")),
    });
    lines.extend(story.steps[skipped..].iter().map(|step| format!("  {}", cast.step(step))));
    Some(Warning { lint: Lint::Deadlock, span, message: lines.join("\n"), help: help(&story.waits).to_owned() })
}
