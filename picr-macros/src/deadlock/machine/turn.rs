//! A move under way, and how values and processes end.

use super::state::{Birth, Counts, Frame, Link, State, Status};
use crate::deadlock::code::{Code, Register};
use crate::deadlock::value::{ChannelId, ProcessId, Tag, Value};

/// Something that a process has done, for the story.
#[derive(Clone, Copy)]
pub struct Event {
    pub process: Birth,
    pub address: usize,
    pub kind: EventKind,
    pub channel: Option<Birth>,
}

#[derive(Clone, Copy)]
pub enum EventKind {
    Posts,
    Buffers,
    /// By this arm, and from the process that was waiting to send.
    Receives(usize, Option<Birth>),
    /// An arm that is no input.
    Chooses(usize),
    FindsClosed,
}

pub struct Outcome {
    pub state: State,
    pub census: Vec<Counts>,
    pub events: Vec<Event>,
    /// It may matter whether another process moves first.
    pub is_contested: bool,
    /// The instructions that were run, and the size of the state.
    pub cost: usize,
}

pub struct Turn<'a> {
    pub code: &'a Code,
    pub id: ProcessId,
    /// The running frame, which the state lacks meanwhile.
    pub frame: Frame,
    pub outcome: Outcome,
    /// The running process has been lost or cancelled.
    pub is_over: bool,
}

impl Turn<'_> {
    pub fn state(&mut self) -> &mut State {
        &mut self.outcome.state
    }

    pub fn store(&mut self, register: Register, value: Value) {
        let old = self.frame.replace(register, value);
        self.discard(old);
    }

    pub fn note(&mut self, kind: EventKind, channel: Option<ChannelId>) {
        let state = &self.outcome.state;
        let channel = channel.and_then(|channel| state.channel(channel)).map(|channel| channel.birth);
        let event =
            state.process(self.id).map(|own| Event { process: own.birth, address: self.frame.address, kind, channel });
        self.outcome.events.extend(event);
    }

    /// Drops a value. A type of the user's may have a destructor.
    pub fn discard(&mut self, value: Value) {
        match &value {
            Value::Data(Tag::Variant(_) | Tag::Named(_), _) => self.escape(&value),
            Value::Data(_, fields) => fields.iter().for_each(|(_, field)| self.discard(field.clone())),
            _ => {}
        }
    }

    /// Code that is not followed has the value. It may act on its channels, and abort its tasks.
    pub fn escape(&mut self, value: &Value) {
        match value {
            Value::Handle(handle) => {
                let Some(channel) = self.state().channel_mut(handle.channel) else { return };
                let (queue, had_escaped) = (std::mem::take(&mut channel.queue), channel.has_escaped);
                channel.has_escaped = true;
                self.outcome.is_contested |= !had_escaped;
                queue.iter().for_each(|letter| self.escape(&letter.message));
            }
            Value::Task(task) => self.lose(*task),
            Value::Data(_, fields) => fields.iter().for_each(|(_, field)| self.escape(field)),
            Value::Unknown | Value::Number(_) | Value::Bool(_) => {}
        }
    }

    /// Takes all that a process holds, and the message that it is offering.
    fn dispossess(&mut self, id: ProcessId) -> Vec<Value> {
        let mut values = self.state().process_mut(id).map(|process| process.take_values()).unwrap_or_default();
        for channel in self.state().channels.iter_mut().flatten() {
            values
                .extend(channel.queue.extract_if(.., |letter| letter.sender == Some(id)).map(|letter| letter.message));
        }
        if id == self.id {
            values.extend(self.frame.split_off(0).into_iter().map(|(_, value)| value));
            self.is_over = true;
        }
        values
    }

    /// Stops following a process, and those that it may cancel.
    pub fn lose(&mut self, id: ProcessId) {
        let Some(process) = self.state().process_mut(id).filter(|process| process.status != Status::Lost) else {
            return;
        };
        process.status = Status::Lost;
        self.outcome.is_contested |= id != self.id;
        self.dispossess(id).iter().for_each(|value| self.escape(value));
        self.state().children(id).into_iter().for_each(|child| self.lose(child));
        let mut ancestor = id;
        while let Some(parent) = self.state().process(ancestor).and_then(|process| process.parent()) {
            let status = self.state().process(parent).map(|parent| parent.status);
            if let Some(Status::Joining { cancels: true, .. }) = status {
                self.state().children(parent).into_iter().for_each(|sibling| self.lose(sibling));
            }
            ancestor = parent;
        }
    }

    fn remove(&mut self, id: ProcessId) {
        self.state().children(id).into_iter().for_each(|child| self.remove(child));
        let values = self.dispossess(id);
        self.state().processes[id] = None;
        values.into_iter().for_each(|value| self.discard(value));
    }

    /// The running process ends with this `Result`.
    pub fn finish(&mut self, result: Value) {
        let id = self.id;
        let Some(link) = self.state().process(id).map(|process| process.link) else { return };
        if matches!(link, Link::Child { .. }) && !matches!(result.tag(), Some(Tag::Ok | Tag::Err)) {
            self.escape(&result);
            return self.lose(id);
        }
        self.remove(id);
        match link {
            Link::Root => self.escape(&result),
            Link::Task => self.state().complete(id, result).into_iter().for_each(|unwanted| self.discard(unwanted)),
            Link::Child { parent, result: register, .. } => self.report(parent, register, result),
        }
    }

    fn report(&mut self, id: ProcessId, register: Option<Register>, result: Value) {
        let Some(parent) = self.outcome.state.process_mut(id) else { return };
        let Status::Joining { results, cancels } = parent.status else { return self.escape(&result) };
        let has_failed = parent.frame.get(results).tag() == Some(Tag::Err);
        let fails = !has_failed && result.tag() == Some(Tag::Err);
        let unwanted = match register {
            // An error drops the values of the other branches.
            _ if fails => {
                let values = parent.frame.split_off(results).into_iter().map(|(_, value)| value).collect();
                parent.frame.replace(results, result);
                values
            }
            Some(register) if !has_failed => vec![parent.frame.replace(register, result)],
            _ => vec![result],
        };
        unwanted.into_iter().for_each(|value| self.discard(value));
        if fails && cancels {
            self.outcome.is_contested = true;
            self.state().children(id).into_iter().for_each(|sibling| self.remove(sibling));
        }
        let is_last = self.state().children(id).is_empty();
        if let Some(parent) = self.state().process_mut(id).filter(|parent| is_last && parent.status != Status::Lost) {
            parent.status = Status::Ready;
        }
    }

    /// Puts the running frame back in the state.
    pub fn suspend(&mut self, status: Status) {
        let (id, frame) = (self.id, std::mem::take(&mut self.frame));
        if let Some(process) = self.state().process_mut(id) {
            (process.frame, process.status) = (frame, status);
        }
    }

    /// Drops the posts that nobody may receive, and gives the counts of what is left.
    pub fn recount(&mut self) -> Vec<Counts> {
        loop {
            let (mut census, size) = self.outcome.state.census();
            self.frame.registers.iter().for_each(|(_, value)| value.leaves(&mut |leaf| Counts::add(&mut census, leaf)));
            self.outcome.cost += size;
            let mut dropped = Vec::new();
            for (channel, counts) in self.outcome.state.channels.iter_mut().zip(&census) {
                if let Some(channel) =
                    channel.as_mut().filter(|channel| counts.receivers == 0 && !channel.queue.is_empty())
                {
                    dropped.extend(channel.queue.extract_if(.., |letter| letter.sender.is_none()));
                }
            }
            if dropped.is_empty() {
                return census;
            }
            dropped.into_iter().for_each(|letter| self.discard(letter.message));
        }
    }

    pub fn end(mut self) -> Outcome {
        self.outcome.census = self.recount();
        for (channel, counts) in self.outcome.state.channels.iter_mut().zip(&self.outcome.census) {
            if counts.holders + counts.loans == 0 {
                *channel = None;
            }
        }
        self.outcome
    }
}
