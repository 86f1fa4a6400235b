//! A program with its names, types and jumps resolved. Rust that the checker need not understand
//! stays as tokens.
//!
//! `lower` builds it. A field marked "set by `analyse`" is empty until that pass has run.

mod conversations;
mod expressions;
mod processes;
mod statements;
pub mod visit;
mod words;

use picr_syntax::{LintLevel, LintLevels};
use proc_macro2::{Ident, Span};
use syn::{Attribute, Signature, Visibility};

pub use self::conversations::*;
pub use self::expressions::*;
pub use self::processes::*;
pub use self::statements::*;
pub use self::words::Words;
use crate::diagnostic::{Diagnostic, Lint};
pub use crate::resolve::{ImplId, ImportedProc, Item, Mention, Name, NameId, Origin, Owner, ProcId, Qualifier};

/// Starts the name that a `_` parameter of a channel type is given.
pub const WILDCARD_PARAMETER: &str = "_unused_";

pub struct Program {
    pub items: Vec<Item>,
    pub procs: Vec<Proc>,
    /// Their `ProcId`s follow those of `procs`.
    pub imported: Vec<ImportedProc>,
    /// Set by `analyse`.
    pub cycles: Vec<Cycle>,
}

/// A proc, or the expression form. Its `NameId`s and `NodeId`s mean nothing in another.
pub struct Proc {
    pub header: Header,
    pub body: Block,
    pub names: Vec<Name>,
    pub conversations: Conversations,
    /// The `rec`s that recur through a `|`, so that several unfoldings are alive at once.
    pub branching_recs: Vec<NodeId>,
    pub errors: Vec<Diagnostic>,
    /// A use of a variant or field that the block does not declare. rustc reports it.
    pub unknown_member: Option<Span>,
    pub levels: LintLevels,
}

pub enum Header {
    Function(Box<Function>),
    Expression(Box<ExpressionForm>),
}

pub struct Function {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub signature: Signature,
    pub owner: Option<Owner>,
    /// The name that each parameter binds, if its pattern is just that.
    pub parameters: Vec<Option<NameId>>,
    pub parameter_types: Vec<crate::types::Type>,
    /// The index of the `Cycle` that it runs in. Set by `analyse`.
    pub cycle: Option<usize>,
    /// It recurs through `spawn`, where rustc cannot infer that its future is `Send`. Set by `analyse`.
    pub declares_send: bool,
}

pub struct ExpressionForm {
    /// The first token, in front of which rustc may suggest a `move`.
    pub start: Span,
    pub capture: Option<Ident>,
    pub imports: Vec<syn::ItemUse>,
    pub handles: Vec<(Ident, syn::Type)>,
    pub result: Option<syn::Type>,
}

/// Procs that call one another, and run as one loop.
pub struct Cycle {
    pub members: Vec<ProcId>,
    pub driver: Driver,
    pub qualifier: Qualifier,
}

/// What holds the calls of a cycle that are alive at once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Driver {
    /// Nothing: they are all tail calls.
    None,
    /// Each waits for the one that it has made.
    Stack,
    /// Some run side by side.
    Tree,
}

impl Proc {
    pub fn name(&self, name: NameId) -> &Name {
        &self.names[name.0]
    }

    pub fn function(&self) -> Option<&Function> {
        if let Header::Function(function) = &self.header { Some(function) } else { None }
    }

    /// Its written `Result`.
    pub fn result(&self) -> Option<&syn::Type> {
        match &self.header {
            Header::Function(function) if let syn::ReturnType::Type(_, ty) = &function.signature.output => Some(ty),
            Header::Function(_) => None,
            Header::Expression(form) => form.result.as_ref(),
        }
    }

    /// The attribute that decides about a warning: the innermost, unless one forbids it.
    pub fn level(&self, lint: Lint) -> Option<&LintLevel> {
        let levels = self.levels.iter().filter(|set| set.lint == lint.name());
        levels.max_by_key(|set| set.level == "forbid").map(|set| &**set)
    }

    pub fn silences(&self, lint: Lint) -> bool {
        self.level(lint).is_some_and(|set| set.level == "allow" || set.level == "expect")
    }

    pub fn is_branching(&self, rec: NodeId) -> bool {
        self.branching_recs.contains(&rec)
    }
}

impl Function {
    /// An attribute may be a macro, which has to see each call.
    pub fn has_attribute_macro(&self) -> bool {
        self.attributes.iter().any(|attribute| crate::rust::may_be_macro(&attribute.meta))
    }
}
