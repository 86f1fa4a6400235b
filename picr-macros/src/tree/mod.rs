//! A program with its names, types and jumps resolved. Rust that the checker need not understand
//! stays as tokens.

mod expressions;
mod statements;
mod types;

use std::collections::HashMap;

use proc_macro2::{Ident, Span, TokenStream};
use syn::{Attribute as RustAttribute, ItemImpl, Signature, Visibility};

pub use self::expressions::*;
pub use self::statements::*;
pub use self::types::*;
use crate::diagnostic::{Diagnostic, Lint};
use crate::permission::Directions;

pub struct Program {
    pub items: Vec<Item>,
    pub procs: Vec<Proc>,
    pub names: Vec<Name>,
    /// The `rec`s that recur through a `|`, so that several unfoldings are alive at once.
    pub branching_recs: Vec<NodeId>,
    pub cycles: Vec<Cycle>,
    /// By statement.
    pub hidden_jumps: HashMap<NodeId, HiddenJump>,
}

/// A simple statement in a loop, with a macro call that may hide a `break` or a `continue`.
pub struct HiddenJump {
    pub target: NodeId,
    /// The channels that it names, or that may be borrowed.
    pub in_use: Vec<NameId>,
    /// Nothing has waited in this round but its first action, so it delays nobody to hold a channel
    /// until here.
    pub is_prompt: bool,
}

pub enum Item {
    Proc(ProcId),
    /// An empty `impl`, and the items that go into it.
    Impl(ImplId, Box<ItemImpl>, Vec<Item>),
    Rust(TokenStream),
    Error(Diagnostic),
}

pub type ProcId = usize;
pub type ImplId = usize;

/// A proc, or the expression form.
pub struct Proc {
    pub header: Header,
    pub body: Block,
    pub errors: Vec<Diagnostic>,
    /// A use of a variant or field that the block does not declare. rustc reports it.
    pub misfit: Option<Span>,
    pub allowed: Vec<Lint>,
}

pub enum Header {
    Function(Box<Function>),
    /// `start` is the first token, in front of which rustc may suggest a `move`.
    Expression {
        start: Span,
        capture: Option<Ident>,
        handles: Vec<(Ident, syn::Type)>,
    },
}

pub struct Function {
    pub attributes: Vec<RustAttribute>,
    pub visibility: Visibility,
    pub signature: Signature,
    pub owner: Option<Owner>,
    /// Equal for procs that can reach one another by calls.
    pub component: usize,
    /// The index of the `Cycle` that it runs in.
    pub cycle: Option<usize>,
    /// It recurs through `spawn`, where rustc cannot infer that its future is `Send`.
    pub declares_send: bool,
}

/// The `impl` of this block that a proc stands in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    pub id: ImplId,
    pub is_of_trait: bool,
}

/// Procs that call one another, and run as one loop.
pub struct Cycle {
    pub members: Vec<ProcId>,
    /// Some call is not a plain tail call, so several unfoldings are alive at once.
    pub branches: bool,
    pub qualifier: Qualifier,
}

/// What a call has in front of a proc's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Qualifier {
    None,
    /// `Self::`
    SelfType,
    /// `self.`
    Receiver,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameId(pub usize);

/// A local variable.
pub struct Name {
    pub ident: Ident,
    pub origin: Origin,
    /// It is acted on, freed, revised, or handed over at a channel type.
    pub is_used_as_channel: bool,
    /// Every way in which it may be used, here or in the procs that it is passed to.
    pub directions: Directions,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Alloc,
    New,
    /// A parameter, field or `let` of a channel type.
    Typed,
    /// Bound by an input with no type: a channel if the payload says so.
    Received,
    /// Bound by a statement that has an error, so nothing more is said about it.
    Faulty,
    /// A Rust value whose type may be an alias for a channel type.
    Opaque,
    /// Any other Rust value.
    Rust,
}

impl Origin {
    /// It is a channel whatever the payloads turn out to be.
    pub fn is_channel(self) -> bool {
        matches!(self, Self::Alloc | Self::New | Self::Typed)
    }

    pub fn may_be_channel(self) -> bool {
        !matches!(self, Self::Opaque | Self::Rust)
    }
}

impl Program {
    pub fn name(&self, name: NameId) -> &Name {
        &self.names[name.0]
    }

    pub fn is_branching(&self, rec: NodeId) -> bool {
        self.branching_recs.contains(&rec)
    }

    /// Whether a recursive call leaves the future that it is written in.
    pub fn leaves_process(&self, route: &Route) -> bool {
        route.leaves_process(&self.branching_recs)
    }
}
