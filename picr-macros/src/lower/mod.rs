//! The walk that turns one proc's syntax into the tree.
//!
//! Afterwards every identifier that may be a channel is resolved to its binding, every jump to its
//! target, and every call to its proc. Each use of a channel says how it is used. This pass writes no
//! Rust of its own, and looks at no other proc's body.

mod actions;
mod blocks;
mod calls;
mod captures;
mod constructors;
mod control;
mod ends;
mod expressions;
mod frames;
mod futures;
mod hints;
mod labels;
mod loans;
mod locals;
mod macro_input;
mod macros;
mod mentions;
mod misuse;
mod patterns;
mod position;
mod processes;
mod procs;
mod select;
mod templates;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use picr_syntax::Forms;
use proc_macro2::Span;

pub use self::ends::FoundEnds;
use self::frames::Frames;
use self::loans::Borrows;
pub use self::procs::lower;
use crate::diagnostic::Diagnostic;
use crate::resolve::{Environment, Hygiene, Locals, Scope, Signature};
use crate::tree::{Conversations, Expr, ExprKind, NameId, NodeId, ProcId};
use crate::types::{ChannelType, Types, ValueType};

/// What is the same for every proc of a block.
pub struct Input<'a> {
    pub environment: &'a Environment,
    pub hygiene: &'a Hygiene,
    /// The procs in which to believe that `bail!` does not return.
    pub trusts_bail: &'a [ProcId],
    pub found_ends: &'a FoundEnds,
}

/// The state of the walk over one proc.
struct Lowerer<'a> {
    input: &'a Input<'a>,
    signature: &'a Signature,
    forms: Forms,
    scope: Scope,
    locals: Locals<'a>,
    types: Types,
    /// What is known of the variables' values.
    values: HashMap<NameId, Value>,
    /// The type at which each channel was last handed over, which tells what it will receive.
    handed: HashMap<NameId, Option<Rc<ChannelType>>>,
    /// The name that each parameter binds, if its pattern is just that.
    parameters: Vec<Option<NameId>>,
    frames: Frames,
    borrows: Borrows,
    conversations: Conversations,
    spellings: Spellings,
    report: Report,
    nodes: usize,
}

#[derive(Clone)]
struct Value {
    ty: ValueType,
    is_mutable: bool,
}

/// What the tokens show before any name is resolved. It only chooses between errors, or skips work.
struct Spellings {
    /// The names that are spelled as the channel of an action, a `free` or a `revise`.
    subjects: HashSet<String>,
    /// The names that can only be macros.
    macros: HashSet<String>,
}

#[derive(Default)]
struct Report {
    errors: Vec<Diagnostic>,
    unknown_member: Option<Span>,
    /// The Rust values that have been reported for being used as channels.
    non_channels: HashSet<NameId>,
    /// The type that a variable has been taken out of, if the block does not see its definition.
    unseen: HashMap<NameId, String>,
    /// For the next statement's `aliases`.
    aliases: Vec<syn::TypePath>,
}

impl Lowerer<'_> {
    fn id(&mut self) -> NodeId {
        self.nodes += 1;
        NodeId(self.nodes)
    }

    fn node(&mut self, span: Span, diverges: bool, kind: ExprKind) -> Expr {
        Expr { id: self.id(), span, diverges, kind }
    }

    /// An expression around `inner`, at its place.
    fn wrap(&mut self, inner: Expr, kind: impl FnOnce(Box<Expr>) -> ExprKind) -> Expr {
        self.node(inner.span, inner.diverges, kind(Box::new(inner)))
    }

    fn error(&mut self, error: Diagnostic) {
        self.report.errors.push(error);
    }
}
