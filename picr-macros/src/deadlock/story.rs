//! From a witness to what its warning tells: who waits for whom, and the steps that bear on it.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span};

use super::code::{self, Code, Instruction};
use super::machine::{Birth, Event, EventKind, Process, State, Status, awaited};
use super::search::Witness;
use super::stuck::awaited_task;
use super::value::{Handle, ProcessId, Value};
use crate::diagnostic::deadlock::{Act, Actor, ActorKind, Channel, Holder, Step, Story, Wait};
use crate::permission::Directions;
use crate::tree::{ProcId, Program};

struct Teller<'a> {
    program: &'a Program,
    code: &'a Code,
    state: &'a State,
    root: ProcId,
}

/// Also gives the procs that have a part in the deadlock.
pub fn story(program: &Program, code: &Code, root: ProcId, witness: &Witness) -> (Story, BTreeSet<ProcId>) {
    let teller = Teller { program, code, state: &witness.state, root };
    let mut waiting: Vec<(ProcessId, &Process)> =
        witness.stuck.iter().filter_map(|&id| Some((id, witness.state.process(id)?))).collect();
    waiting.sort_by_key(|(_, process)| process.birth.serial);
    let (mut concerned, mut procs) = (BTreeSet::new(), BTreeSet::from([root]));
    for (_, process) in &waiting {
        let channels = awaited(code, process).into_iter().filter_map(|(subject, _)| teller.birth(process, subject));
        for birth in channels.chain([process.birth]) {
            concerned.insert(birth.serial);
            procs.extend(birth.origin.map(|(address, _)| code.owners[address]));
        }
        procs.extend(process.frames().map(|frame| code.owners[frame.address]));
    }
    let mut steps: Vec<Step> = (witness.events.iter().rev())
        .filter(|event| bears_on(event, &mut concerned))
        .filter_map(|event| teller.step(event))
        .collect();
    steps.reverse();
    let waits = waiting.into_iter().filter_map(|(id, process)| teller.wait(id, process)).collect();
    (Story { proc: teller.proc_name(root), waits, steps }, procs)
}

/// Whether an event has a process or a channel in common with those after it. If so, its others count too.
fn bears_on(event: &Event, concerned: &mut BTreeSet<usize>) -> bool {
    let peer = if let EventKind::Receives(_, sender) = event.kind { sender } else { None };
    let parts = [Some(event.process), event.channel, peer].into_iter().flatten().map(|birth| birth.serial);
    let bears = parts.clone().any(|part| concerned.contains(&part));
    concerned.extend(parts.filter(|_| bears));
    bears
}

impl Teller<'_> {
    fn proc_name(&self, proc: ProcId) -> Option<Ident> {
        Some(self.program.procs[proc].function()?.signature.ident.clone())
    }

    fn birth(&self, process: &Process, subject: &code::Subject) -> Option<Birth> {
        Some(self.state.channel(process.frame.handle(subject.handle)?.channel)?.birth)
    }

    fn actor(&self, birth: Birth) -> Actor {
        let (kind, span) = match birth.origin.map(|(address, at)| (&self.code.instructions[address], at)) {
            Some((Instruction::Parallel { branches, .. }, at)) => (ActorKind::Branch(at), branches[at].span),
            Some((Instruction::Spawn(task, _), _)) => (ActorKind::Task, task.span),
            Some((Instruction::Call(call), _)) => (ActorKind::Unfolding, call.span),
            _ => (ActorKind::Proc, self.program.procs[self.root].body.span),
        };
        Actor { serial: birth.serial, site: birth.origin.map(|(address, _)| address), kind, span }
    }

    fn made_as(&self, channel: Birth) -> Option<Ident> {
        let Instruction::Create { name, .. } = &self.code.instructions[channel.origin?.0] else { return None };
        Some(name.clone())
    }

    fn channel(&self, subject: &code::Subject, birth: Option<Birth>) -> Channel {
        Channel { name: subject.name.clone(), made_as: birth.and_then(|birth| self.made_as(birth)) }
    }

    fn step(&self, event: &Event) -> Option<Step> {
        let (subject, span): (Option<&code::Subject>, Span) = match (&self.code.instructions[event.address], event.kind)
        {
            (Instruction::Send { subject, .. } | Instruction::Post { subject, .. }, _) => {
                (Some(subject), subject.name.span())
            }
            (Instruction::Choose(choice), EventKind::Receives(at, _) | EventKind::Chooses(at)) => {
                let subject = choice.arms[at].subject();
                (subject, subject.map_or(choice.span, |subject| subject.name.span()))
            }
            (Instruction::Choose(choice), _) => (choice.arms.iter().find_map(code::Arm::subject), choice.span),
            _ => return None,
        };
        let act = match (event.kind, subject.map(|subject| self.channel(subject, event.channel))) {
            (EventKind::Posts, Some(channel)) => Act::Post(channel),
            (EventKind::Buffers, Some(channel)) => Act::Buffer(channel),
            (EventKind::Receives(_, from), Some(channel)) => Act::Receive(channel, from.map(|from| self.actor(from))),
            (EventKind::FindsClosed | EventKind::Chooses(_), Some(channel)) => Act::FindClosed(channel),
            (EventKind::FindsClosed, None) => return None,
            (_, None) => Act::TakeDefault,
        };
        Some(Step { actor: self.actor(event.process), act, span })
    }

    fn wait(&self, id: ProcessId, process: &Process) -> Option<Wait> {
        let (address, subjects) = (process.frame.address, awaited(self.code, process));
        let (mut channels, mut holders) = (Vec::new(), Vec::new());
        for (subject, direction) in self.enabled(process, subjects) {
            let own = process.frame.handle(subject.handle)?;
            channels.push((self.channel(subject, self.birth(process, subject)), direction));
            // An owner that is to go on waits for every other holder, and so does `closed c`.
            let wants_all = direction == Directions::NEITHER || subject.recovers && own.is_owner();
            self.holders(id, own, if wants_all { Directions::NEITHER } else { direction.opposite() }, &mut holders);
        }
        let task = awaited_task(self.code, process).and_then(|task| self.state.process(task));
        holders.extend(task.map(|task| Holder::Process { actor: self.actor(task.birth), joins: false }));
        let span = match &self.code.instructions[address] {
            Instruction::Send { subject, .. } => subject.name.span(),
            Instruction::Choose(choice) => choice.span,
            Instruction::Await(_, span) => *span,
            _ => return None,
        };
        let owner = self.code.owners[address];
        let proc = self.proc_name(owner).filter(|_| owner != self.root);
        Some(Wait { actor: self.actor(process.birth), proc, span, channels, holders })
    }

    /// Leaves out the arms of a `select` whose guards are false.
    fn enabled<'c>(
        &self,
        process: &Process,
        mut subjects: Vec<(&'c code::Subject, Directions)>,
    ) -> Vec<(&'c code::Subject, Directions)> {
        if let Instruction::Choose(choice) = &self.code.instructions[process.frame.address] {
            let mut guards = choice.arms.iter().filter(|arm| arm.subject().is_some()).map(|arm| arm.guard);
            subjects.retain(|_| {
                !matches!(guards.next().flatten().map(|guard| process.frame.get(guard)), Some(Value::Bool(false)))
            });
        }
        subjects
    }

    /// Adds whoever keeps `own`'s channel open with these rights.
    fn holders(&self, waiter: ProcessId, own: Handle, rights: Directions, holders: &mut Vec<Holder>) {
        let keeps_open = |leaf: &Value| {
            matches!(leaf, Value::Handle(other)
                if other.channel == own.channel && !other.is_borrowed && other.rights.contains(rights))
        };
        for (id, process) in self.state.each_process() {
            let mut count = 0;
            process.leaves(&mut |leaf| count += usize::from(keeps_open(leaf)));
            if count > usize::from(id == waiter && own.rights.contains(rights)) {
                let joins = matches!(process.status, Status::Joining { .. });
                holders.push(Holder::Process { actor: self.actor(process.birth), joins });
            }
        }
        for (_, channel) in self.state.each_channel() {
            if channel.queue.iter().any(|letter| letter.message.any(keeps_open)) {
                holders.extend(self.made_as(channel.birth).map(Holder::Message));
            }
        }
    }
}
