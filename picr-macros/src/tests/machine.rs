//! The paper's reduction rules and error predicates, explored over every schedule.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use super::calculus::{End, Name, Prefix, Program};

/// Recursion makes some state spaces infinite. The search is breadth first, up to this many states.
const MAX_STATES: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Error {
    /// Rule eAty.
    Arity,
    /// Rule eOut.
    OutputOnFreed,
    /// Rule eIn.
    InputOnFreed,
    /// The paper's rule rFree is only stuck here, but a real heap would be corrupted.
    DoubleFree,
}

/// The name that allocated it, and how many times that had run before.
type Channel = (Name, usize);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Thread {
    process: usize,
    done: usize,
    channels: BTreeMap<Name, Channel>,
}

/// The threads are sorted, which stands in for structural equivalence.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Configuration {
    threads: Vec<Thread>,
    allocations: BTreeMap<Name, usize>,
    freed: BTreeSet<Channel>,
}

impl Configuration {
    /// Adds a thread, after those of its steps that involve nobody else: rAll, rThen, rElse and rRec.
    fn start(&mut self, program: &Program, mut thread: Thread) {
        let process = &program.0[thread.process];
        let at = |process: usize, thread: &Thread| Thread { process, done: 0, ..thread.clone() };
        match (process.prefixes.get(thread.done), process.end) {
            (Some(Prefix::Alloc(name, _)), _) => {
                let count = self.allocations.entry(*name).or_default();
                thread.channels.insert(*name, (*name, *count));
                *count += 1;
                self.advance(program, thread);
            }
            (Some(Prefix::Revise(..)), _) => self.advance(program, thread),
            // A process variable unfolds in a step of its own, since it may be unguarded.
            (Some(_), _) | (None, End::Variable(_)) => {
                self.threads.push(thread);
                self.threads.sort();
            }
            (None, End::Nil) => {}
            (None, End::Match(u, v, same, other)) => {
                self.start(program, at(if thread.channels[&u] == thread.channels[&v] { same } else { other }, &thread));
            }
            (None, End::Rec(body)) => self.start(program, at(body, &thread)),
            (None, End::Parallel(left, right)) => {
                [left, right].into_iter().for_each(|side| self.start(program, at(side, &thread)))
            }
        }
    }

    fn advance(&mut self, program: &Program, thread: Thread) {
        self.start(program, Thread { done: thread.done + 1, ..thread });
    }

    fn without(&self, taken: &[usize]) -> Self {
        let others = self.threads.iter().enumerate().filter(|(at, _)| !taken.contains(at));
        Self { threads: others.map(|(_, thread)| thread.clone()).collect(), ..self.clone() }
    }

    fn successors(&self, program: &Program) -> Result<Vec<Self>, Error> {
        let prefix = |thread: &Thread| program.0[thread.process].prefixes.get(thread.done);
        let mut successors = Vec::new();
        for (at, thread) in self.threads.iter().enumerate() {
            let is_freed = |name: &Name| self.freed.contains(&thread.channels[name]);
            match (prefix(thread), program.0[thread.process].end) {
                (Some(Prefix::Output(name, _)), _) if is_freed(name) => return Err(Error::OutputOnFreed),
                (Some(Prefix::Input(name, _)), _) if is_freed(name) => return Err(Error::InputOnFreed),
                (Some(Prefix::Free(name)), _) if is_freed(name) => return Err(Error::DoubleFree),
                // Rule rFree.
                (Some(Prefix::Free(name)), _) => {
                    let mut next = self.without(&[at]);
                    next.freed.insert(thread.channels[name]);
                    next.advance(program, thread.clone());
                    successors.push(next);
                }
                // Rule rCom.
                (Some(Prefix::Output(name, values)), _) => {
                    for (other, receiver) in self.threads.iter().enumerate() {
                        let Some(Prefix::Input(subject, binders)) = prefix(receiver) else { continue };
                        if receiver.channels[subject] != thread.channels[name] {
                            continue;
                        }
                        if binders.len() != values.len() {
                            return Err(Error::Arity);
                        }
                        let (mut next, mut receiver) = (self.without(&[at, other]), receiver.clone());
                        receiver.channels.extend(
                            binders.iter().zip(values).map(|(&binder, value)| (binder, thread.channels[value])),
                        );
                        next.advance(program, thread.clone());
                        next.advance(program, receiver);
                        successors.push(next);
                    }
                }
                (None, End::Variable(body)) => {
                    let mut next = self.without(&[at]);
                    next.start(program, Thread { process: body, done: 0, ..thread.clone() });
                    successors.push(next);
                }
                _ => {}
            }
        }
        Ok(successors)
    }
}

/// An error that some run of the program reaches, or else how many states were explored.
pub fn explore(program: &Program) -> Result<usize, Error> {
    let mut first = Configuration::default();
    first.start(program, Thread { process: 0, done: 0, channels: BTreeMap::new() });
    let (mut seen, mut pending) = (HashSet::new(), VecDeque::from([first]));
    while let Some(configuration) = pending.pop_front().filter(|_| seen.len() < MAX_STATES) {
        if !seen.contains(&configuration) {
            pending.extend(configuration.successors(program)?);
            seen.insert(configuration);
        }
    }
    Ok(seen.len())
}
