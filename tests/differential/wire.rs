//! The wire: a two-way channel that each proc uses in one direction, in both or in neither.
//!
//! By its next wait a proc holds just the directions that it, or a proc that it will call, has a use for. The generator
//! knows which those are. So where a proc looks what is still open, the `async fn` logs what should be.

use std::ops::BitOr;

use crate::generator::Generator;
use crate::program::{Outline, Parameter};

/// Stands for what the statements after this one use.
const LATER: &str = "¤";

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Ways {
    pub sends: bool,
    pub receives: bool,
}

impl Ways {
    pub const SEND: Self = Self { sends: true, receives: false };
    pub const RECEIVE: Self = Self { sends: false, receives: true };
    pub const BOTH: Self = Self { sends: true, receives: true };

    pub fn fill(self, statement: &str) -> String {
        statement.replace(LATER, &format!("«None¦Some(({}, {}))»", self.sends, self.receives))
    }
}

impl BitOr for Ways {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { sends: self.sends || other.sends, receives: self.receives || other.receives }
    }
}

impl Outline {
    /// A proc leads to every later one, and to all of its cycle.
    pub fn ways_through(&self, proc: usize) -> Ways {
        let first = if self.cycle.contains(&proc) { self.cycle.start } else { proc };
        self.procs[first..].iter().fold(Ways::default(), |all, proc| all | proc.ways)
    }
}

impl Generator<'_> {
    /// The wire's name, if this proc may use it in these ways.
    pub fn wire(&mut self, ways: Ways) -> Option<String> {
        let own = self.outline.procs[self.proc].ways;
        (own | ways == own).then(|| self.pass_wire(ways))
    }

    pub fn pass_wire(&mut self, ways: Ways) -> String {
        self.scope.ways = self.scope.ways | ways;
        self.mention(self.outline.procs[self.proc].name_of(Parameter::Wire))
    }

    /// An outermost statement that waits, and then logs which directions the program holds.
    pub fn probe_wire(&mut self) -> String {
        let depth = self.mention(self.outline.procs[self.proc].name_of(Parameter::Depth));
        let share = match self.random.below(6) {
            0 => self.wire(Ways::BOTH).map(|wire| format!("{wire}« as Shared¦.clone()»")),
            1 => self.wire(Ways::BOTH).map(|wire| format!("{wire}.clone()")),
            _ => None,
        };
        match share {
            Some(share) => format!("probe_without({share}, {depth}, {LATER}).await;\n"),
            None => format!("std::future::ready(()).await;\nprobe_wire({depth}, {LATER});\n"),
        }
    }
}
