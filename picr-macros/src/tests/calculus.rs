//! The paper's processes and types, and their spelling in `picr!`.
//!
//! Every value is a channel, as in the paper, so the checker decides each program without rustc.

use std::fmt::{self, Display, Formatter};

/// Names and process variables are numbered, and each is bound once.
pub type Name = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attribute {
    Affine,
    Unrestricted,
    Unique(usize),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Type {
    pub attribute: Attribute,
    pub payload: Vec<Type>,
}

#[derive(Clone)]
pub enum Prefix {
    Output(Name, Vec<Name>),
    Input(Name, Vec<Name>),
    Alloc(Name, Option<Vec<Type>>),
    /// Rule tRev, written out. It does nothing at run time.
    Revise(Name, Vec<Type>),
    Free(Name),
}

/// What follows a process's prefixes. Other processes are given by their index in the `Program`.
#[derive(Clone, Copy)]
pub enum End {
    Nil,
    Match(Name, Name, usize, usize),
    /// Its process variable is the index of its body.
    Rec(usize),
    Variable(usize),
    Parallel(usize, usize),
}

#[derive(Clone)]
pub struct Process {
    pub prefixes: Vec<Prefix>,
    pub end: End,
}

/// A closed program, which starts at process 0.
pub struct Program(pub Vec<Process>);

fn names(names: &[Name]) -> String {
    names.iter().map(|name| format!("c{name}")).collect::<Vec<_>>().join(", ")
}

fn payload(slots: &[Type]) -> String {
    let slot = |ty: &Type| match ty.attribute {
        Attribute::Affine => format!("Affine<{}>", payload(&ty.payload)),
        Attribute::Unrestricted => format!("Shared<{}>", payload(&ty.payload)),
        Attribute::Unique(index) => format!("Unique<{}, {index}>", payload(&ty.payload)),
    };
    format!("({})", slots.iter().map(slot).collect::<Vec<_>>().join(", "))
}

impl Program {
    fn show(&self, process: usize) -> String {
        let prefix = |prefix: &Prefix| match prefix {
            Prefix::Output(channel, values) => format!("c{channel}!({}); ", names(values)),
            Prefix::Input(channel, binders) => format!("c{channel}?({}); ", names(binders)),
            Prefix::Alloc(name, None) => format!("alloc c{name}; "),
            Prefix::Alloc(name, Some(slots)) => format!("alloc c{name}: Unique<{}>; ", payload(slots)),
            Prefix::Revise(name, slots) => format!("revise c{name}: Unique<{}>; ", payload(slots)),
            Prefix::Free(name) => format!("free c{name}; "),
        };
        let end = match self.0[process].end {
            End::Nil => "nil".to_owned(),
            End::Match(u, v, same, other) => {
                format!("if c{u} == c{v} {{ {} }} else {{ {} }}", self.show(same), self.show(other))
            }
            End::Rec(body) => format!("rec X{body} {{ {} }}", self.show(body)),
            End::Variable(body) => format!("X{body}"),
            End::Parallel(left, right) => format!("{{ {} }} | {{ {} }}", self.show(left), self.show(right)),
        };
        self.0[process].prefixes.iter().map(prefix).chain([end]).collect()
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "proc main() {{ {} }}", self.show(0))
    }
}
