//! The instructions that procs are translated to, so that a process is a few numbers and can be copied.

use std::ops::Range;

use proc_macro2::{Ident, Span};

use super::value::{Key, Operator, Tag, Value};
use crate::permission::{Directions, Permission};
use crate::tree::{NodeId, ProcId};

/// A variable or a temporary. They are numbered as on a stack, so a scope is all from some number on.
pub type Register = usize;

#[derive(Clone, Copy)]
pub struct Label(pub usize);

#[derive(Default)]
pub struct Code {
    pub instructions: Vec<Instruction>,
    /// The proc that each instruction is from.
    pub owners: Vec<ProcId>,
    /// Where each label is. The first are the starts of the procs.
    pub labels: Vec<usize>,
}

impl Code {
    pub fn address(&self, label: Label) -> usize {
        self.labels[label.0]
    }
}

pub enum Instruction {
    /// It never waits, and goes on to the next.
    Local(Local),
    Jump(Label),
    Branch {
        condition: Register,
        exits: Exits,
    },
    /// Binds the pattern if it matches: by moving, or for a guard by reference.
    Match {
        value: Register,
        pattern: Pattern,
        moves: bool,
        exits: Exits,
    },
    /// Takes the next item of a range or a list.
    Next {
        items: Register,
        item: Register,
        exits: Exits,
    },
    /// `?`
    Try(Register),
    Unwrap(Register),
    Return(Register),
    Call(Call),
    /// `|`. Each branch leaves its `Result` in a register from `results` on, or the first has the error.
    Parallel {
        branches: Vec<Child>,
        results: Register,
        cancels: bool,
    },
    Spawn(Child, Register),
    /// Waits for a task.
    Await(Register, Span),
    Create {
        to: Register,
        capacity: Option<Register>,
        name: Ident,
    },
    Post {
        subject: Subject,
        message: Register,
        closed: Option<Label>,
    },
    Send {
        subject: Subject,
        message: Register,
        closed: Label,
        /// It is one wait with the input of its reply, so it does not end by being buffered.
        is_request: bool,
    },
    /// An input, or a `select`.
    Choose(Choice),
    /// Nothing can be said of what the process does from here on.
    Lose,
    /// A panic or an exit, after which no schedule counts.
    Halt,
}

pub enum Local {
    Set(Register, Value),
    Take(Register, Place),
    Borrow(Register, Place),
    Length(Register, Place),
    /// Makes a value of the registers from `first` on.
    Build {
        to: Register,
        tag: Tag,
        keys: Vec<Key>,
        first: Register,
    },
    Push {
        list: Register,
        item: Register,
    },
    /// Leaves the result in its first operand.
    Compute(Register, Operator, Register),
    Not(Register),
    /// `as`, to an integer type.
    Cast(Register),
    /// Turns a reference into a clone.
    Clone(Register),
    /// Moves out what an irrefutable pattern binds.
    Bind(Register, Pattern),
    Drop(Register),
    /// Drops this register and all later ones.
    Unwind(Register),
    /// Rust that is not followed gets the handles in the value.
    Escape(Register),
    /// The same, and it may change the value.
    Forget(Register),
    /// Forgets this register and all later ones.
    Abandon(Register),
    /// The handles that these registers own escape, since only Rust knows how long a borrowed temporary lasts.
    EndTemporaries(Register),
    Restrict(Register, Option<Permission>, Directions),
    /// What an action leaves of its handle.
    Advance {
        handle: Register,
        was_closed: bool,
    },
    Revise(Register),
}

/// Where to go if a test fails, and if its outcome is not known.
#[derive(Clone, Copy)]
pub struct Exits {
    pub otherwise: Label,
    pub unknown: Label,
}

pub struct Place {
    pub register: Register,
    pub path: Vec<Part>,
}

#[derive(Clone, Copy)]
pub enum Part {
    Field(Key),
    Index(Register),
}

impl From<Register> for Place {
    fn from(register: Register) -> Self {
        Self { register, path: Vec::new() }
    }
}

#[derive(Clone)]
pub enum Pattern {
    Any,
    Bind(Register),
    Equal(Value),
    Data(Tag, Vec<(Key, Pattern)>),
    /// Alternatives that bind nothing.
    Either(Vec<Pattern>),
    Unknown,
}

/// The handle that an action is on.
pub struct Subject {
    pub handle: Register,
    pub name: Ident,
    /// The process goes on if the action is closed, so an owner waits until it is the only holder.
    pub recovers: bool,
}

pub struct Choice {
    pub arms: Vec<Arm>,
    pub message: Register,
    pub closed: Label,
    pub span: Span,
    pub is_select: bool,
    pub is_biased: bool,
    /// It begins a server, which is idle while it waits here.
    pub serves: bool,
}

pub struct Arm {
    pub event: Event,
    pub guard: Option<Register>,
    pub body: Label,
}

pub enum Event {
    Input(Subject),
    Closed(Subject),
    Default,
}

impl Arm {
    pub fn subject(&self) -> Option<&Subject> {
        if let Event::Input(subject) | Event::Closed(subject) = &self.event { Some(subject) } else { None }
    }
}

pub struct Call {
    pub entry: Label,
    pub arguments: Range<Register>,
    /// Where the callee finds its arguments.
    pub parameters: Register,
    pub result: Register,
    pub manner: Manner,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Manner {
    Nested,
    Tail,
    /// Starts a group of unfoldings, and waits for all of them.
    Group(Recursion),
    /// Adds an unfolding to the nearest group, and goes on.
    Fork(Recursion),
}

/// A recursion through `|`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Recursion {
    Cycle(usize),
    Rec(NodeId),
}

/// A branch or a task.
pub struct Child {
    pub entry: Label,
    pub captures: Vec<(Register, Touch)>,
    pub span: Span,
}

/// What a stretch of code does with a register from outside it. A later one covers an earlier one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    Reads,
    Takes,
    /// It moves a part, or hands the handles to Rust.
    Exposes,
    Changes,
}
