//! Making a move: its action, and then the process's instructions until it may next wait.

use std::rc::Rc;

use super::locals::matches;
use super::moves::{Move, MoveKind};
use super::state::{Counts, Frame, Letter, Link, State, Status};
use super::turn::{EventKind, Outcome, Turn};
use crate::deadlock::code::{
    Call, Child, Choice, Code, Event, Exits, Instruction, Label, Local, Manner, Register, Subject, Touch,
};
use crate::deadlock::value::{ChannelId, Handle, Tag, Value};
use crate::permission::{Directions, Permission};

/// A process that runs for longer without a wait, or nests its calls more deeply, is not followed.
const MAX_INSTRUCTIONS: usize = 2_000;
const MAX_CALLS: usize = 64;

/// What follows an instruction.
enum Flow {
    Next,
    Jump(Label),
    /// The frame is already where it goes on.
    Moved,
    Suspend(Status),
    Return(Value),
    Lose,
    Halt,
}

/// Also gives whether the program goes on, which it does not after a panic.
pub fn perform(code: &Code, state: &State, census: &[Counts], step: Move) -> (Outcome, bool) {
    let (mut state, is_contested) = (state.clone(), !step.is_uncontested);
    let frame = state.process_mut(step.process).map(|process| std::mem::take(&mut process.frame)).unwrap_or_default();
    let outcome = Outcome { state, census: Vec::new(), events: Vec::new(), is_contested, cost: 0 };
    let mut turn = Turn { code, id: step.process, frame, outcome, is_over: false };
    let (mut flow, mut count) = (turn.act(step.kind), 0);
    while !turn.is_over {
        match flow {
            _ if count == MAX_INSTRUCTIONS => turn.give_up(flow),
            Flow::Next => turn.frame.address += 1,
            Flow::Jump(label) => turn.frame.address = code.address(label),
            Flow::Moved => {}
            Flow::Suspend(status) => {
                turn.suspend(status);
                break;
            }
            Flow::Return(result) => turn.leave(result),
            Flow::Lose => turn.lose(step.process),
            Flow::Halt => return (turn.end(), false),
        }
        if turn.is_over {
            break;
        }
        (flow, count) = (turn.instruction(census), count + 1);
        turn.outcome.cost += 1;
    }
    // What was stored after the process was lost.
    turn.frame.split_off(0).iter().for_each(|(_, value)| turn.escape(value));
    (turn.end(), true)
}

fn decided(verdict: Option<bool>, exits: Exits) -> Flow {
    match verdict {
        Some(true) => Flow::Next,
        Some(false) => Flow::Jump(exits.otherwise),
        None => Flow::Jump(exits.unknown),
    }
}

impl Turn<'_> {
    fn give_up(&mut self, flow: Flow) {
        if let Flow::Return(result) = flow {
            self.escape(&result);
        }
        self.lose(self.id);
    }

    fn act(&mut self, kind: MoveKind) -> Flow {
        match (kind, &self.code.instructions[self.frame.address]) {
            (MoveKind::Offer, Instruction::Send { subject, message, .. }) => {
                self.deposit(subject, *message, true);
                Flow::Suspend(Status::Offering)
            }
            (MoveKind::Buffer, Instruction::Send { subject, message, .. }) => {
                self.note(EventKind::Buffers, self.channel_of(subject));
                self.deposit(subject, *message, false);
                Flow::Next
            }
            (MoveKind::Closed, Instruction::Send { subject, message, closed, .. }) => {
                let (id, channel) = (self.id, self.channel_of(subject));
                self.note(EventKind::FindsClosed, channel);
                let queue =
                    channel.and_then(|channel| self.state().channel_mut(channel)).map(|channel| &mut channel.queue);
                if let Some(letter) =
                    queue.and_then(|queue| queue.extract_if(.., |letter| letter.sender == Some(id)).next())
                {
                    self.store(*message, letter.message);
                }
                Flow::Jump(*closed)
            }
            (MoveKind::Closed, Instruction::Choose(choice)) => {
                let channel = choice.arms.iter().find_map(|arm| self.channel_of(arm.subject()?));
                self.note(EventKind::FindsClosed, channel);
                Flow::Jump(choice.closed)
            }
            (MoveKind::Arm(at), Instruction::Choose(choice)) => self.choose(choice, at),
            _ => Flow::Moved,
        }
    }

    fn channel_of(&self, subject: &Subject) -> Option<ChannelId> {
        Some(self.frame.handle(subject.handle)?.channel)
    }

    fn deposit(&mut self, subject: &Subject, message: Register, waits: bool) {
        let (message, sender) = (self.frame.remove(message), waits.then_some(self.id));
        let channel = self.channel_of(subject).and_then(|channel| self.outcome.state.channel_mut(channel));
        match channel.filter(|channel| !channel.has_escaped) {
            Some(channel) => channel.queue.push(Letter { message, sender }),
            None => self.escape(&message),
        }
    }

    fn choose(&mut self, choice: &Choice, at: usize) -> Flow {
        let arm = &choice.arms[at];
        let channel = arm.subject().and_then(|subject| self.channel_of(subject));
        let Event::Input(subject) = &arm.event else {
            self.note(EventKind::Chooses(at), channel);
            return Flow::Jump(arm.body);
        };
        let Some(queue) = channel.and_then(|channel| self.state().channel_mut(channel)) else { return Flow::Lose };
        let (Letter { message, sender }, code) = (queue.queue.remove(0), self.code);
        let sender = sender.and_then(|sender| self.state().process_mut(sender)).map(|sender| {
            if let Instruction::Send { subject, .. } = &code.instructions[sender.frame.address] {
                release_last_share(&mut sender.frame, subject);
            }
            (sender.frame.address, sender.status) = (sender.frame.address + 1, Status::Ready);
            sender.birth
        });
        self.note(EventKind::Receives(at, sender), channel);
        release_last_share(&mut self.frame, subject);
        self.store(choice.message, message);
        Flow::Jump(arm.body)
    }

    /// An action that is the last of its handle gives up the other direction before it waits.
    fn commit(&mut self, subject: &Subject, direction: Directions) {
        let is_last =
            |handle: Handle| handle.is_last_share() || subject.recovers && handle.permission == Permission::Unique(1);
        if self.frame.handle(subject.handle).is_some_and(is_last) {
            self.restrict(subject.handle, None, direction);
        }
    }

    /// `before` has the counts from before the move.
    fn instruction(&mut self, before: &[Counts]) -> Flow {
        let (code, address) = (self.code, self.frame.address);
        match &code.instructions[address] {
            Instruction::Local(local) => self.local(local),
            Instruction::Jump(label) => return Flow::Jump(*label),
            Instruction::Branch { condition, exits } => {
                let verdict = if let Value::Bool(holds) = self.frame.get(*condition) { Some(*holds) } else { None };
                return decided(verdict, *exits);
            }
            Instruction::Match { value, pattern, moves, exits } => {
                let verdict = matches(self.frame.get(*value), pattern);
                if verdict == Some(true) {
                    let mut whole = self.frame.remove(*value);
                    if *moves {
                        self.bind(&mut whole, pattern);
                        self.escape(&whole);
                    } else {
                        let mut reference = self.borrow(&mut whole);
                        self.bind(&mut reference, pattern);
                        self.store(*value, whole);
                    }
                }
                return decided(verdict, *exits);
            }
            Instruction::Next { items, item, exits } => return decided(self.next(*items, *item), *exits),
            Instruction::Try(register) => match self.frame.get(*register).tag() {
                Some(Tag::Ok) => self.unwrap(*register),
                Some(Tag::Err) => {
                    let error = self.frame.remove(*register);
                    self.escape(&error);
                    return Flow::Return(Value::error());
                }
                _ => return Flow::Lose,
            },
            Instruction::Unwrap(register) => match self.frame.get(*register).tag() {
                Some(Tag::Ok | Tag::Some) => self.unwrap(*register),
                Some(Tag::Err | Tag::None) => return Flow::Halt,
                _ => self.local(&Local::Forget(*register)),
            },
            Instruction::Return(register) => return Flow::Return(self.frame.remove(*register)),
            Instruction::Call(call) => return self.call(call),
            Instruction::Parallel { branches, results, cancels } => {
                let frames = self.capture(branches, false);
                for (at, frame) in frames.into_iter().enumerate() {
                    let link = Link::Child { parent: self.id, result: Some(results + at), group: None };
                    self.state().start(frame, link, Some((address, at)));
                }
                return self.join(*results, *cancels);
            }
            Instruction::Spawn(child, to) => {
                for frame in self.capture(std::slice::from_ref(child), true) {
                    let task = self.state().start(frame, Link::Task, Some((address, 0)));
                    self.store(*to, Value::Task(task));
                }
            }
            Instruction::Await(register, _) => match self.frame.get(*register) {
                Value::Task(_) => return Flow::Suspend(Status::Waiting),
                Value::Data(Tag::Ended, result) => {
                    let result = Value::Data(Tag::Ok, result.clone());
                    self.frame.replace(*register, result);
                }
                _ => return Flow::Lose,
            },
            Instruction::Create { to, capacity, .. } => self.create(*to, *capacity),
            Instruction::Post { subject, message, closed } => return self.post(subject, *message, *closed, before),
            Instruction::Send { subject, .. } => {
                self.commit(subject, Directions::OUT);
                return Flow::Suspend(Status::Waiting);
            }
            Instruction::Choose(choice) => {
                for subject in choice.arms.iter().filter(|_| !choice.is_select).filter_map(|arm| arm.subject()) {
                    self.commit(subject, Directions::IN);
                }
                return Flow::Suspend(Status::Waiting);
            }
            Instruction::Lose => return Flow::Lose,
            Instruction::Halt => return Flow::Halt,
        }
        Flow::Next
    }

    fn unwrap(&mut self, register: Register) {
        let inner = self.frame.get(register).field(0).cloned().unwrap_or_default();
        self.frame.replace(register, inner);
    }

    /// Whether there is another item, if that is known.
    fn next(&mut self, items: Register, item: Register) -> Option<bool> {
        let (next, rest) = match self.frame.get(items) {
            Value::Data(Tag::Range, ends) => {
                let [(_, Value::Number(start)), (_, Value::Number(end))] = ends[..] else { return None };
                if start >= end {
                    return Some(false);
                }
                (Value::Number(start), Value::data(Tag::Range, [start + 1, end].map(Value::Number)))
            }
            Value::Data(Tag::List, all) => {
                let Some(((_, first), rest)) = all.split_first() else { return Some(false) };
                (first.clone(), Value::data(Tag::List, rest.iter().map(|(_, item)| item.clone())))
            }
            _ => return None,
        };
        self.frame.replace(items, rest);
        self.store(item, next);
        Some(true)
    }

    fn create(&mut self, to: Register, capacity: Option<Register>) {
        let (capacity, permission) = match capacity.map(|capacity| self.frame.get(capacity)) {
            None => (0, Permission::UNIQUE_NOW),
            Some(Value::Number(capacity)) => (usize::try_from(*capacity).unwrap_or(usize::MAX), Permission::Shared),
            Some(_) => return self.store(to, Value::Unknown),
        };
        let channel = self.outcome.state.create(capacity, self.frame.address);
        self.store(to, Value::Handle(Handle { channel, permission, rights: Directions::BOTH, is_borrowed: false }));
    }

    fn post(&mut self, subject: &Subject, message: Register, closed: Option<Label>, before: &[Counts]) -> Flow {
        self.commit(subject, Directions::OUT);
        let channel = self.channel_of(subject);
        if let Some(closed) = closed {
            let state = &self.outcome.state;
            let Some(id) = channel.filter(|&id| state.channel(id).is_some_and(|channel| !channel.has_escaped)) else {
                return Flow::Lose;
            };
            self.outcome.is_contested = true;
            if self.recount()[id].receivers == 0 {
                self.note(EventKind::FindsClosed, channel);
                release_last_share(&mut self.frame, subject);
                return Flow::Jump(closed);
            }
        }
        let counts = channel.and_then(|channel| before.get(channel));
        self.outcome.is_contested |= counts.is_some_and(|counts| counts.senders > 1 || counts.loans > 1);
        self.note(EventKind::Posts, channel);
        self.deposit(subject, message, false);
        release_last_share(&mut self.frame, subject);
        Flow::Next
    }

    /// The first frame of each new process.
    fn capture(&mut self, children: &[Child], moves_all: bool) -> Vec<Frame> {
        let mut frames = Vec::new();
        for child in children {
            let mut frame = Frame { address: self.code.address(child.entry), registers: Vec::new() };
            for &(register, touch) in &child.captures {
                let mut own = self.frame.remove(register);
                let captured = match touch {
                    _ if !own.has_handles() => own.clone(),
                    Touch::Takes => own.take(),
                    Touch::Reads if !moves_all => self.borrow(&mut own),
                    _ => {
                        self.escape(&std::mem::take(&mut own));
                        Value::Unknown
                    }
                };
                frame.replace(register, captured);
                self.store(register, own);
            }
            frames.push(frame);
        }
        let changed = children.iter().flat_map(|child| &child.captures).filter(|capture| capture.1 == Touch::Changes);
        changed.for_each(|&(register, _)| self.store(register, Value::Unknown));
        frames
    }

    fn join(&mut self, results: Register, cancels: bool) -> Flow {
        self.frame.address += 1;
        Flow::Suspend(Status::Joining { results, cancels })
    }

    fn call(&mut self, call: &Call) -> Flow {
        let (id, origin) = (self.id, Some((self.frame.address, 0)));
        let mut callee = Frame { address: self.code.address(call.entry), registers: Vec::new() };
        for (argument, parameter) in call.arguments.clone().zip(call.parameters..) {
            callee.replace(parameter, self.frame.remove(argument));
        }
        match call.manner {
            Manner::Tail => {
                let caller = std::mem::replace(&mut self.frame, callee);
                caller.registers.into_iter().for_each(|(_, value)| self.discard(value));
                Flow::Moved
            }
            Manner::Nested => {
                let mut caller = std::mem::replace(&mut self.frame, callee);
                caller.address += 1;
                let Some(process) = self.state().process_mut(id) else { return Flow::Lose };
                process.callers.push((Rc::new(caller), call.result));
                if process.callers.len() > MAX_CALLS { Flow::Lose } else { Flow::Moved }
            }
            Manner::Group(recursion) => {
                let link = Link::Child { parent: id, result: Some(call.result), group: Some(recursion) };
                self.state().start(callee, link, origin);
                self.join(call.result, false)
            }
            Manner::Fork(recursion) => {
                let mut member = id;
                while let Some(Link::Child { parent, group, .. }) = self.state().process(member).map(|own| own.link) {
                    if group == Some(recursion) {
                        self.state().start(callee, Link::Child { parent, result: None, group }, origin);
                        return Flow::Next;
                    }
                    member = parent;
                }
                callee.registers.iter().for_each(|(_, value)| self.escape(value));
                Flow::Lose
            }
        }
    }

    /// Returns from the running frame.
    fn leave(&mut self, result: Value) {
        let id = self.id;
        let Some((caller, register)) = self.state().process_mut(id).and_then(|process| process.callers.pop()) else {
            return self.finish(result);
        };
        let callee = std::mem::replace(&mut self.frame, Rc::unwrap_or_clone(caller));
        self.store(register, result);
        callee.registers.into_iter().for_each(|(_, value)| self.discard(value));
    }
}

fn release_last_share(frame: &mut Frame, subject: &Subject) {
    if frame.handle(subject.handle).is_some_and(Handle::is_last_share) {
        frame.remove(subject.handle);
    }
}
