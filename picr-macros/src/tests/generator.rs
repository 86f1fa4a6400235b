//! Random programs whose processes really talk to one another.
//!
//! The generator matches each output with an input, but knows nothing of permissions. So it frees
//! and reuses channels at good moments and at bad ones, and only the checker tells them apart.

use fastrand::Rng;

use super::calculus::{Attribute, End, Name, Prefix, Process, Program, Type};

/// A process that is still being written, and the channel that each of its names is meant to be.
struct Writer {
    process: usize,
    knows: Vec<(Name, usize)>,
}

struct Generator {
    rng: Rng,
    processes: Vec<Process>,
    writers: Vec<Writer>,
    /// What each channel is meant to carry now.
    payloads: Vec<Vec<Type>>,
    names: usize,
}

pub fn program(seed: u64) -> Program {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        processes: Vec::new(),
        writers: Vec::new(),
        payloads: Vec::new(),
        names: 0,
    };
    let process = generator.process(End::Nil);
    generator.writers.push(Writer { process, knows: Vec::new() });
    for _ in 0..generator.rng.usize(1..3) {
        let payload = generator.payload(2);
        generator.alloc(0, payload);
    }
    generator.fork(0);
    for _ in 0..generator.rng.usize(2..12) {
        let writer = generator.rng.usize(..generator.writers.len());
        match generator.rng.u8(..20) {
            0..12 => generator.talk(writer),
            12..14 => generator.reuse(writer),
            14..16 => generator.free(writer),
            16..18 => generator.fork(writer),
            18 => generator.serve(writer),
            _ => generator.compare(writer),
        };
    }
    Program(generator.processes)
}

/// A move gives `None` if the writer has no channel for it.
impl Generator {
    fn process(&mut self, end: End) -> usize {
        self.processes.push(Process { prefixes: Vec::new(), end });
        self.processes.len() - 1
    }

    fn write(&mut self, writer: usize, prefix: Prefix) {
        self.processes[self.writers[writer].process].prefixes.push(prefix);
    }

    /// Ends the writer's process, and has it carry on in `next`.
    fn end(&mut self, writer: usize, end: End, next: usize) {
        let process = std::mem::replace(&mut self.writers[writer].process, next);
        self.processes[process].end = end;
    }

    fn name(&mut self) -> Name {
        self.names += 1;
        self.names
    }

    fn known(&mut self, writer: usize) -> Option<(Name, usize)> {
        self.rng.choice(self.writers[writer].knows.iter().copied())
    }

    /// A writer mostly remembers that it has parted with a name.
    fn forget(&mut self, writer: usize, name: Name) {
        if self.rng.u8(..4) > 0 {
            self.writers[writer].knows.retain(|known| known.0 != name);
        }
    }

    fn payload(&mut self, depth: usize) -> Vec<Type> {
        use Attribute::{Affine, Unique, Unrestricted};
        let attributes = [Affine, Affine, Affine, Unrestricted, Unique(0), Unique(1), Unique(2)];
        let arity = if depth == 0 { 0 } else { self.rng.usize(..=depth) };
        let slot =
            |_| Type { attribute: attributes[self.rng.usize(..attributes.len())], payload: self.payload(depth - 1) };
        (0..arity).map(slot).collect()
    }

    fn alloc(&mut self, writer: usize, payload: Vec<Type>) -> (Name, usize) {
        let known = (self.name(), self.payloads.len());
        self.write(writer, Prefix::Alloc(known.0, Some(payload.clone()).filter(|payload| !payload.is_empty())));
        self.payloads.push(payload);
        self.writers[writer].knows.push(known);
        known
    }

    fn fork(&mut self, writer: usize) -> Option<()> {
        let (left, right) = (self.process(End::Nil), self.process(End::Nil));
        self.end(writer, End::Parallel(left, right), left);
        self.writers.push(Writer { process: right, knows: self.writers[writer].knows.clone() });
        Some(())
    }

    fn value(&mut self, writer: usize, slot: &Type) -> (Name, usize) {
        let (name, channel) = match self.known(writer).filter(|_| self.rng.u8(..3) == 0) {
            Some(known) => known,
            None => self.alloc(writer, slot.payload.clone()),
        };
        self.payloads[channel] = slot.payload.clone();
        if slot.attribute == Attribute::Unique(0) {
            self.forget(writer, name);
        }
        (name, channel)
    }

    fn talk(&mut self, sender: usize) -> Option<()> {
        let (subject, channel) = self.known(sender)?;
        let name_in =
            |(at, writer): (usize, &Writer)| Some((at, writer.knows.iter().find(|known| known.1 == channel)?.0));
        let peers: Vec<_> =
            self.writers.iter().enumerate().filter(|&(at, _)| at != sender).filter_map(name_in).collect();
        let (receiver, their_name) = self.rng.choice(peers)?;
        let values: Vec<_> = self.payloads[channel].clone().iter().map(|slot| self.value(sender, slot)).collect();
        let binders: Vec<_> = values.iter().map(|&(_, channel)| (self.name(), channel)).collect();
        self.write(sender, Prefix::Output(subject, values.iter().map(|value| value.0).collect()));
        self.write(receiver, Prefix::Input(their_name, binders.iter().map(|binder| binder.0).collect()));
        self.writers[receiver].knows.extend(binders);
        Some(())
    }

    /// Uses a channel at two more payloads.
    fn reuse(&mut self, writer: usize) -> Option<()> {
        let known = if self.rng.bool() { self.known(writer)? } else { self.alloc(writer, Vec::new()) };
        self.talk_at_new_payload(writer, known);
        self.talk_at_new_payload(writer, known)
    }

    fn talk_at_new_payload(&mut self, writer: usize, (name, channel): (Name, usize)) -> Option<()> {
        self.payloads[channel] = self.payload(2);
        if !self.payloads[channel].is_empty() {
            self.write(writer, Prefix::Revise(name, self.payloads[channel].clone()));
        }
        self.fork(writer);
        let helper = self.writers.len() - 1;
        self.writers[helper].knows = vec![(name, channel)];
        self.talk(helper);
        if self.rng.u8(..4) > 0 {
            self.writers.pop();
        }
        Some(())
    }

    fn free(&mut self, writer: usize) -> Option<()> {
        let (name, _) = self.known(writer)?;
        self.write(writer, Prefix::Free(name));
        self.forget(writer, name);
        Some(())
    }

    /// Starts `rec X { u?(…); …; X }` beside the writer.
    fn serve(&mut self, writer: usize) -> Option<()> {
        let (subject, channel) = self.known(writer)?;
        let slots = self.payloads[channel].clone();
        let binders: Vec<Name> = slots.iter().map(|_| self.name()).collect();
        let body = self.process(End::Nil);
        let replies = binders.iter().zip(&slots).filter(|(_, slot)| slot.payload.is_empty());
        let replies = replies.map(|(&binder, _)| Prefix::Output(binder, Vec::new()));
        let prefixes = [Prefix::Input(subject, binders.clone())].into_iter().chain(replies).collect();
        self.processes[body] = Process { prefixes, end: End::Variable(body) };
        let (server, rest) = (self.process(End::Rec(body)), self.process(End::Nil));
        self.end(writer, End::Parallel(server, rest), rest);
        let values: Vec<Name> = slots.iter().map(|slot| self.value(writer, slot).0).collect();
        self.write(writer, Prefix::Output(subject, values));
        Some(())
    }

    fn compare(&mut self, writer: usize) -> Option<()> {
        let (u, v) = (self.known(writer)?, self.known(writer)?);
        let (taken, other) = (self.process(End::Nil), self.process(End::Nil));
        let end = if u.1 == v.1 { End::Match(u.0, v.0, taken, other) } else { End::Match(u.0, v.0, other, taken) };
        self.end(writer, end, taken);
        Some(())
    }
}
