//! What a block's procs do with their parameters, and whom they call.
//!
//! A caller gives up the directions that its callee never uses, so an importer has to know them. They
//! may depend on the importer's own procs. So a summary lists plain facts, and whoever has all the
//! summaries concerned draws the conclusions.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use crate::permission::Directions;

/// A name in a proc.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    /// The proc's parameter at this position.
    Parameter(usize),
    /// The parameter of a `rec`.
    RecParameter(usize),
    /// One of those, as far as one process with a `closed` arm on it uses it.
    Watcher(usize),
}

/// Something that a proc does. `P` identifies another proc.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fact<P> {
    /// It acts on the slot, or hands it to code that may.
    Uses(Slot, Directions),
    /// It has a `closed` arm on the first slot, in a process whose own uses are those of the second.
    Watches(Slot, Slot),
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

impl Fact<String> {
    pub fn callee(&self) -> Option<&str> {
        match self {
            Self::Passes(_, _, callee, _) | Self::Calls(callee) | Self::Spawns(callee) => Some(callee),
            Self::Uses(..) | Self::Watches(..) => None,
        }
    }

    /// The same fact, with its callee identified. One that is not known may do anything.
    pub fn resolved<P>(&self, callee: Option<P>) -> Option<Fact<P>> {
        Some(match self {
            Self::Uses(slot, directions) => Fact::Uses(*slot, *directions),
            Self::Watches(slot, watcher) => Fact::Watches(*slot, *watcher),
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
            Slot::RecParameter(name) => format!("r{name}"),
            Slot::Watcher(number) => format!("w{number}"),
        };
        let line = |(proc, fact): &(String, Fact<String>)| match fact {
            Fact::Uses(own, directions) => format!("{proc} uses {} {}\n", slot(own), directions.marker()),
            Fact::Watches(own, watcher) => format!("{proc} watches {} {}\n", slot(own), slot(watcher)),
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
            ("w", number) => number.parse().ok().map(Slot::Watcher),
            (_, name) => name.parse().ok().map(Slot::RecParameter),
        };
        let directions = |word: &str| DIRECTIONS.into_iter().find(|directions| directions.marker() == word);
        let fact = |line: &str| {
            let (proc, rest) = line.split_once(' ')?;
            let fact = match rest.split(' ').collect::<Vec<_>>()[..] {
                ["uses", own, used] => Fact::Uses(slot(own)?, directions(used)?),
                ["watches", own, watcher] => Fact::Watches(slot(own)?, slot(watcher)?),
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

impl<P: Copy + Eq + Hash> Facts<P> {
    fn all(&self) -> impl Iterator<Item = (P, &Fact<P>)> {
        self.0.iter().flat_map(|(&proc, facts)| facts.iter().map(move |fact| (proc, fact)))
    }

    /// The directions in which each slot is used, by the rules of `analyse::usage`.
    pub fn directions(&self) -> HashMap<(P, Slot), Directions> {
        let mut used = HashMap::new();
        for (proc, fact) in self.all() {
            if let Fact::Uses(slot, directions) = fact {
                *used.entry((proc, *slot)).or_insert(Directions::NEITHER) |= *directions;
            }
        }
        self.propagate(&mut used);
        for (proc, fact) in self.all() {
            if let Fact::Watches(slot, watcher) = fact
                && used.get(&(proc, *watcher)).is_none_or(|&used| used == Directions::NEITHER)
            {
                used.insert((proc, *slot), Directions::BOTH);
            }
        }
        self.propagate(&mut used);
        used
    }

    fn propagate(&self, used: &mut HashMap<(P, Slot), Directions>) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (proc, fact) in self.all() {
                let Fact::Passes(slot, allowed, callee, target) = fact else { continue };
                let passed = used.get(&(*callee, *target)).map_or(Directions::NEITHER, |&used| used & *allowed);
                let directions = used.entry((proc, *slot)).or_insert(Directions::NEITHER);
                has_changed |= !directions.contains(passed);
                *directions |= passed;
            }
        }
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
