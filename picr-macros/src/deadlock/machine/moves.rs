//! What can happen next: the runtime's rules for matching and for closing.

use super::state::{Channel, Counts, Process, State, Status};
use crate::deadlock::code::{Choice, Code, Event, Instruction, Subject};
use crate::deadlock::value::{Handle, ProcessId, Value};
use crate::permission::Directions;

#[derive(Clone, Copy)]
pub struct Move {
    pub process: ProcessId,
    pub kind: MoveKind,
    /// No other process can take this move away, or give the process another first.
    pub is_uncontested: bool,
}

#[derive(Clone, Copy)]
pub enum MoveKind {
    Resume,
    /// An output joins the queue, and waits to be taken.
    Offer,
    /// An output goes into the buffer.
    Buffer,
    Arm(usize),
    Closed,
}

/// The channels that a waiting process waits on, each with the direction in which it would act.
pub fn awaited<'a>(code: &'a Code, process: &Process) -> Vec<(&'a Subject, Directions)> {
    let direction = |event: &Event| if matches!(event, Event::Input(_)) { Directions::IN } else { Directions::NEITHER };
    match &code.instructions[process.frame.address] {
        _ if !matches!(process.status, Status::Waiting | Status::Offering) => Vec::new(),
        Instruction::Send { subject, .. } => vec![(subject, Directions::OUT)],
        Instruction::Choose(choice) => {
            choice.arms.iter().filter_map(|arm| Some((arm.subject()?, direction(&arm.event)))).collect()
        }
        _ => Vec::new(),
    }
}

/// A handle of a channel that has not escaped.
struct End<'a> {
    handle: Handle,
    channel: &'a Channel,
    counts: Counts,
    recovers: bool,
}

impl End<'_> {
    /// Whether an action in this direction is closed, unless there is a message for it.
    fn is_unmatchable(&self, direction: Directions) -> bool {
        if self.recovers && self.handle.is_owner() {
            self.counts.holders <= 1
        } else {
            !self.counts.has_other(self.handle, direction.opposite())
        }
    }

    /// Whether nobody else can act in this direction.
    fn is_sole(&self, direction: Directions) -> bool {
        !self.counts.has_other(self.handle, direction) && self.counts.loans <= usize::from(self.handle.is_borrowed)
    }

    /// For `closed c`. A handle with no direction left asks about those of its type, which is not known.
    fn is_deserted(&self) -> Option<bool> {
        let is_matchable = |direction: Directions| {
            self.handle.rights.contains(direction) && self.counts.has_other(self.handle, direction.opposite())
        };
        (self.handle.rights != Directions::NEITHER)
            .then(|| !is_matchable(Directions::IN) && !is_matchable(Directions::OUT))
    }
}

struct View<'a> {
    state: &'a State,
    census: &'a [Counts],
    process: &'a Process,
}

impl View<'_> {
    fn end(&self, subject: &Subject) -> Option<End<'_>> {
        let handle = self.process.frame.handle(subject.handle)?;
        let channel = self.state.channel(handle.channel).filter(|channel| !channel.has_escaped)?;
        Some(End { handle, channel, counts: self.census[handle.channel], recovers: subject.recovers })
    }

    fn output(&self, subject: &Subject, is_request: bool) -> Option<Vec<(MoveKind, bool)>> {
        let end = self.end(subject)?;
        let Channel { queue, capacity, .. } = end.channel;
        let (is_offering, has_room) = (self.process.status == Status::Offering, queue.len() < *capacity);
        let kind = if has_room && !is_offering && !is_request {
            // Its holder may receive it.
            if end.counts.receivers == 0 { MoveKind::Closed } else { MoveKind::Buffer }
        } else if end.is_unmatchable(Directions::OUT) {
            return Some(vec![(MoveKind::Closed, true)]);
        } else if !is_offering && (*capacity == 0 || has_room) {
            MoveKind::Offer
        } else {
            return Some(Vec::new());
        };
        Some(vec![(kind, end.is_sole(Directions::OUT))])
    }

    /// The enabled input that has a message on this channel. It runs instead of a `closed` arm.
    fn last_message(&self, choice: &Choice, closed: &Subject) -> Option<usize> {
        let closed = self.end(closed).filter(|end| !end.channel.queue.is_empty())?.handle.channel;
        choice.arms.iter().position(|arm| {
            arm.guard.is_none_or(|guard| matches!(self.process.frame.get(guard), Value::Bool(true)))
                && matches!(&arm.event, Event::Input(input) if self.end(input).is_some_and(|end| end.handle.channel == closed))
        })
    }

    fn choice(&self, choice: &Choice) -> Option<Vec<(MoveKind, bool)>> {
        let (mut ready, mut default) = (Vec::new(), None);
        let (mut waits, mut has_closed, mut is_held_open) = (false, false, false);
        for (at, arm) in choice.arms.iter().enumerate() {
            let is_enabled = match arm.guard.map(|guard| self.process.frame.get(guard)) {
                None => true,
                Some(Value::Bool(holds)) => *holds,
                Some(_) => return None,
            };
            match &arm.event {
                Event::Input(subject) => {
                    let end = self.end(subject)?;
                    match (is_enabled, !end.channel.queue.is_empty(), end.is_unmatchable(Directions::IN)) {
                        (true, true, _) => {
                            ready.push((MoveKind::Arm(at), choice.arms.len() == 1 && end.is_sole(Directions::IN)))
                        }
                        (true, false, true) => has_closed = true,
                        (true, false, false) => waits = true,
                        (false, has_message, is_closed) => is_held_open |= has_message || !is_closed,
                    }
                }
                Event::Closed(subject) if is_enabled => match self.end(subject)?.is_deserted()? {
                    true => ready.push((MoveKind::Arm(self.last_message(choice, subject).unwrap_or(at)), false)),
                    false => waits = true,
                },
                Event::Default if is_enabled => default = default.or(Some(at)),
                Event::Closed(_) | Event::Default => {}
            }
        }
        if choice.is_biased {
            ready.truncate(1);
        }
        Some(match default {
            _ if !ready.is_empty() => ready,
            Some(at) if waits || !has_closed || is_held_open => vec![(MoveKind::Arm(at), false)],
            _ if waits => Vec::new(),
            _ => vec![(MoveKind::Closed, true)],
        })
    }

    /// `None` if what the process does next is not known.
    fn moves(&self, code: &Code) -> Option<Vec<(MoveKind, bool)>> {
        match self.process.status {
            Status::Ready => return Some(vec![(MoveKind::Resume, true)]),
            Status::Joining { .. } => return Some(Vec::new()),
            Status::Lost => return None,
            Status::Waiting | Status::Offering => {}
        }
        match &code.instructions[self.process.frame.address] {
            Instruction::Send { subject, is_request, .. } => self.output(subject, *is_request),
            Instruction::Choose(choice) => self.choice(choice),
            Instruction::Await(task, _) if let Value::Task(_) = self.process.frame.get(*task) => Some(Vec::new()),
            _ => Some(vec![(MoveKind::Resume, true)]),
        }
    }
}

/// Every move, and for each process whether it is known to have none.
pub fn moves(code: &Code, state: &State, census: &[Counts]) -> (Vec<Move>, Vec<bool>) {
    let (mut all, mut is_blocked) = (Vec::new(), vec![false; state.processes.len()]);
    for (id, process) in state.each_process() {
        let Some(own) = (View { state, census, process }).moves(code) else { continue };
        is_blocked[id] = own.is_empty();
        for (kind, is_uncontested) in own {
            all.push(Move { process: id, kind, is_uncontested });
        }
    }
    (all, is_blocked)
}
