//! What procs do with their channels and whom they call, as plain facts, and the solver that reads them.
//!
//! A caller gives up the directions that its callee never uses, so an importer has to know them. They
//! may depend on the importer's own procs. So every block writes facts, and whoever has all those
//! concerned draws the conclusions.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use crate::permission::Directions;

/// A place in a proc whose directions are asked for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    /// The parameter at this position.
    Parameter(usize),
    Name(usize),
    /// A name, as far as the proc's body or one branch or `spawn` uses it.
    InProcess {
        process: usize,
        name: usize,
    },
}

/// Something that a proc does. `P` identifies a proc.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fact<P> {
    /// It acts on the slot, or hands it to code that may.
    Uses(Slot, Directions),
    /// It asks whether the slot is closed. One that has no other use stays open, as it would in Rust.
    Watches(Slot),
    /// It passes the slot on, in these directions at most.
    Passes(Slot, Directions, P, Slot),
    Calls(P),
    /// It calls the proc inside a `spawn`.
    Spawns(P),
}

/// The facts of each proc. Procs go by the names that they have in the block.
#[derive(Clone, Default)]
pub struct Summary(pub BTreeSet<(String, Fact<String>)>);

/// What follows from the summaries, for one imported proc.
#[derive(Clone, Default)]
pub struct Behaviour {
    /// The directions in which it uses each parameter.
    pub directions: Vec<Directions>,
    /// The importer's procs that it leads back to, and whether through a `spawn`.
    pub calls_back: Vec<(String, bool)>,
}

const DIRECTIONS: [Directions; 4] = [Directions::NEITHER, Directions::IN, Directions::OUT, Directions::BOTH];

impl<P> Fact<P> {
    pub fn callee(&self) -> Option<&P> {
        match self {
            Self::Passes(_, _, callee, _) | Self::Calls(callee) | Self::Spawns(callee) => Some(callee),
            Self::Uses(..) | Self::Watches(..) => None,
        }
    }

    /// The same fact, with its callee identified in another way. One that is not known may do anything.
    pub fn resolved<Q>(&self, callee: Option<Q>) -> Option<Fact<Q>> {
        Some(match self {
            Self::Uses(slot, directions) => Fact::Uses(*slot, *directions),
            Self::Watches(slot) => Fact::Watches(*slot),
            Self::Passes(slot, allowed, _, target) => {
                callee.map_or(Fact::Uses(*slot, *allowed), |callee| Fact::Passes(*slot, *allowed, callee, *target))
            }
            Self::Calls(_) => Fact::Calls(callee?),
            Self::Spawns(_) => Fact::Spawns(callee?),
        })
    }
}

impl Summary {
    pub fn of<'a>(&'a self, proc: &'a str) -> impl Iterator<Item = &'a Fact<String>> {
        let first = (proc.to_owned(), Fact::Uses(Slot::Parameter(0), Directions::NEITHER));
        self.0.range(first..).take_while(move |(name, _)| name == proc).map(|(_, fact)| fact)
    }

    pub fn to_text(&self) -> String {
        let slot = |slot: &Slot| match slot {
            Slot::Parameter(at) => format!("p{at}"),
            Slot::Name(name) => format!("n{name}"),
            Slot::InProcess { process, name } => format!("n{name}@{process}"),
        };
        let line = |(proc, fact): &(String, Fact<String>)| match fact {
            Fact::Uses(own, directions) => format!("{proc} uses {} {}\n", slot(own), directions.marker()),
            Fact::Watches(own) => format!("{proc} watches {}\n", slot(own)),
            Fact::Passes(own, allowed, callee, target) => {
                format!("{proc} passes {} {} {callee} {}\n", slot(own), allowed.marker(), slot(target))
            }
            Fact::Calls(callee) => format!("{proc} calls {callee}\n"),
            Fact::Spawns(callee) => format!("{proc} spawns {callee}\n"),
        };
        self.0.iter().map(line).collect()
    }

    pub fn from_text(text: &str) -> Self {
        let slot = |word: &str| match word.split_at_checked(1)? {
            ("p", at) => at.parse().ok().map(Slot::Parameter),
            (_, rest) if let Some((name, process)) = rest.split_once('@') => {
                Some(Slot::InProcess { process: process.parse().ok()?, name: name.parse().ok()? })
            }
            (_, name) => name.parse().ok().map(Slot::Name),
        };
        let directions = |word: &str| DIRECTIONS.into_iter().find(|directions| directions.marker() == word);
        let fact = |line: &str| {
            let (proc, rest) = line.split_once(' ')?;
            let fact = match rest.split(' ').collect::<Vec<_>>()[..] {
                ["uses", own, used] => Fact::Uses(slot(own)?, directions(used)?),
                ["watches", own] => Fact::Watches(slot(own)?),
                ["passes", own, allowed, callee, target] => {
                    Fact::Passes(slot(own)?, directions(allowed)?, callee.to_owned(), slot(target)?)
                }
                ["calls", callee] => Fact::Calls(callee.to_owned()),
                ["spawns", callee] => Fact::Spawns(callee.to_owned()),
                _ => return None,
            };
            Some((proc.to_owned(), fact))
        };
        Self(text.lines().filter_map(fact).collect())
    }
}

/// The facts of procs from several blocks.
pub struct Facts<P>(pub HashMap<P, Vec<Fact<P>>>);

pub struct Solution<P>(HashMap<(P, Slot), Directions>);

impl<P: Eq + Hash> Solution<P> {
    pub fn of(&self, proc: P, slot: Slot) -> Directions {
        self.0.get(&(proc, slot)).copied().unwrap_or(Directions::NEITHER)
    }
}

impl<P: Copy + Eq + Hash> Facts<P> {
    /// The directions in which each slot is used.
    pub fn directions(&self) -> Solution<P> {
        let (mut pending, mut watched) = (Vec::new(), Vec::new());
        let mut sources: HashMap<(P, Slot), Vec<(_, Directions)>> = HashMap::new();
        for (&proc, facts) in &self.0 {
            for fact in facts {
                match *fact {
                    Fact::Uses(slot, directions) => pending.push(((proc, slot), directions)),
                    Fact::Watches(slot) => watched.push((proc, slot)),
                    Fact::Passes(slot, allowed, callee, target) => {
                        sources.entry((callee, target)).or_default().push(((proc, slot), allowed));
                    }
                    Fact::Calls(_) | Fact::Spawns(_) => {}
                }
            }
        }
        let mut used = Solution(HashMap::new());
        while let Some((slot, directions)) = pending.pop().or_else(|| {
            let idle = watched.drain(..).filter(|&(proc, slot)| used.of(proc, slot) == Directions::NEITHER);
            pending.extend(idle.map(|slot| (slot, Directions::BOTH)));
            pending.pop()
        }) {
            if !used.of(slot.0, slot.1).contains(directions) {
                *used.0.entry(slot).or_insert(directions) |= directions;
                let sources = sources.get(&slot).into_iter().flatten();
                pending.extend(sources.map(|&(source, allowed)| (source, directions & allowed)));
            }
        }
        used
    }

    /// The first procs with `is_wanted` on the paths of calls from `start`, and whether the path has a `spawn`.
    pub fn reached(&self, start: P, is_wanted: impl Fn(P) -> bool) -> Vec<(P, bool)> {
        let (mut pending, mut seen) = (vec![(start, false)], HashSet::from([(start, false)]));
        while let Some((proc, has_spawned)) = pending.pop() {
            let callees = self.0.get(&proc).into_iter().flatten().filter_map(|fact| match fact {
                Fact::Calls(callee) => Some((*callee, has_spawned)),
                Fact::Spawns(callee) => Some((*callee, true)),
                _ => None,
            });
            pending.extend(callees.filter(|&call| seen.insert(call) && !is_wanted(call.0)));
        }
        seen.into_iter().filter(|&(proc, _)| is_wanted(proc)).collect()
    }
}
