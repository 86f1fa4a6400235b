//! Expressions.

use std::collections::BTreeSet;
use std::rc::Rc;

use picr_syntax::tokens::{Placeholder, is_word};
use proc_macro2::{Ident, Span, TokenStream};
use syn::Lifetime;

use super::{Block, Call, Mention, NameId, NodeId, Parallel, ProcId, Rec, Recur, Select, Spawn};
use crate::diagnostic::permissions::Destination;
use crate::known::{self, Gives, HandleMethod};
use crate::permission::Directions;
use crate::rust::calls;
use crate::types::{ChannelType, Data};

pub struct Expr {
    pub id: NodeId,
    pub span: Span,
    pub diverges: bool,
    pub kind: ExprKind,
}

pub enum ExprKind {
    Rust(Template),
    /// A struct or variant of this block, whose fields say what to hand on.
    Constructor(Template),
    Macro(Box<MacroCall>),
    /// A call that is taken not to return, which rustc is to confirm.
    Diverging(Box<Expr>),
    Use(Use),
    /// A Rust variable that borrows a channel, or that a `rec` changes.
    Variable(Variable),
    /// `name` in `Struct { name }`.
    Shorthand(Ident, Box<Expr>),
    Compare(Box<[Expr; 2]>, syn::BinOp),
    /// A handle from Rust, at the weaker type that a `let` gives it.
    Weakened(Box<Expr>, Box<syn::Type>),
    /// A closure or an async block that takes channels with it.
    Capture(Capture),
    /// Inside a `Capture`: the handle that this `Use` gave it.
    Captured {
        taken: NodeId,
        name: Ident,
        /// The handle itself is meant, and no clone: it is borrowed, as in `u.recv()`, or moved by its last use.
        is_in_place: bool,
    },
    /// A match guard or a later part of a let chain, which may or may not run.
    Guard(Box<Expr>),
    ShortCircuit {
        left: Box<Expr>,
        operator: syn::BinOp,
        right: Block,
        skipped: Block,
    },
    Block {
        label: Option<Lifetime>,
        unsafety: Option<Span>,
        block: Block,
    },
    If {
        keyword: Span,
        condition: Box<Expr>,
        then: Block,
        otherwise: Block,
    },
    Match {
        keyword: Span,
        scrutinee: Box<Expr>,
        braces: Span,
        arms: Vec<Arm>,
    },
    Loop(Box<Loop>),
    Break(NodeId, Option<Box<Expr>>),
    Continue(NodeId),
    Return(Option<Box<Expr>>),
    Nil,
    /// A value where the proc's `Result` is due.
    Succeed(Box<Expr>),
    /// A value where none is due.
    Discard(Box<Expr>),
    /// `Ok(())` or `Err(…)` at the end of a branch or a `spawn` that gives no value.
    EndOfProcess {
        result: Box<Expr>,
        fails: bool,
    },
    Call(Call),
    Rec(Box<Rec>),
    Recur(Recur),
    Parallel(Parallel),
    Spawn(Spawn),
    Select(Box<Select>),
    /// Stands for an expression with an error.
    Faulty(Vec<NameId>),
}

impl Expr {
    /// The uses of channels that are certainly inside this value.
    pub fn channels_carried(&self) -> Vec<(NodeId, NameId)> {
        match &self.kind {
            ExprKind::Use(usage) => vec![(self.id, usage.mention.name)],
            ExprKind::Shorthand(_, inner) => inner.channels_carried(),
            ExprKind::Constructor(template) => template.children.iter().flat_map(Self::channels_carried).collect(),
            _ => Vec::new(),
        }
    }

    /// `Err(…)` or `bail!(…)`.
    pub fn is_failure(&self) -> bool {
        match &self.kind {
            ExprKind::Rust(template) => is_word(template.tokens.clone().into_iter().next().as_ref(), &[known::ERR]),
            ExprKind::Macro(call) => call.known.output == known::MacroOutput::ProbablyNever,
            _ => false,
        }
    }

    /// Whether a `let` of this keeps a temporary alive, as `let text = &format!(…);` does.
    pub fn extends_temporaries(&self) -> bool {
        let extends = |block: &Block| block.tail().is_some_and(Self::extends_temporaries);
        match &self.kind {
            ExprKind::Rust(template) | ExprKind::Constructor(template) => template.extends_temporaries,
            ExprKind::Macro(call) => call.input.extends_temporaries,
            ExprKind::Block { block, .. } => extends(block),
            ExprKind::If { then, otherwise, .. } => extends(then) || extends(otherwise),
            ExprKind::Match { arms, .. } => arms.iter().any(|arm| extends(&arm.body)),
            _ => false,
        }
    }
}

pub const HOLE: Placeholder = Placeholder("__picr_hole_");

/// Rust tokens with a `HOLE` for each child. The children run in order.
#[derive(Default)]
pub struct Template {
    pub tokens: TokenStream,
    pub children: Vec<Expr>,
    pub has_await: bool,
    pub extends_temporaries: bool,
    /// In `a += b`, the types decide which side runs first.
    pub is_unordered: bool,
    /// It calls a method of its first child, and leaves nothing that borrows that.
    pub ends_use: bool,
}

impl Template {
    /// The `x` of `drop(x)`, if that has a node.
    pub fn dropped(&self) -> Option<&Expr> {
        let [argument] = self.children.as_slice() else { return None };
        let call: syn::ExprCall = syn::parse2(self.tokens.clone()).ok()?;
        calls(&call, &[known::DROP]).then_some(argument)
    }
}

pub struct MacroCall {
    /// The call as it is written.
    pub written: syn::Macro,
    pub known: known::Macro,
    pub input: Template,
    /// The uses of the channels that the input has under their own names, so that its text is kept.
    pub by_name: Vec<Expr>,
    /// Nothing in the input needs rewriting, unless it is a channel.
    pub is_plain: bool,
    /// It stands alone, so it may expand to several statements.
    pub is_statement: bool,
    /// The loop or `rec` that a jump in the macro would leave.
    pub may_leave: Option<NodeId>,
    /// The input has such a jump, unless the macro puts a loop of its own around it.
    pub shows_jump: bool,
    /// It may declare variables, so it must not be put in a block.
    pub may_declare: bool,
    /// A received value with the macro's name, which must not turn out to be a channel.
    pub namesake: Option<Mention>,
    /// The channels whose names it has as keys. It might declare a variable of such a name.
    pub keys: Vec<Mention>,
}

pub struct Variable {
    pub mention: Mention,
    /// How it can be changed, if it is from outside a `rec`.
    pub mutability: Option<Mutability>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mutability {
    /// `let mut`
    Binding,
    /// It is a `&mut`.
    Reference,
}

pub struct Use {
    pub mention: Mention,
    pub how: How,
    /// It is the whole of an argument or a field whose type the block cannot see.
    pub is_for_unseen_place: bool,
    /// The most that a closure, an async block or a consuming method does with it. Both for any other use.
    pub limit: Directions,
    /// The directions in which whoever gets it may act. Set by `analyse`.
    pub directions: Directions,
}

#[derive(Clone)]
pub enum How {
    /// In a message, where the slot decides; or in Rust, which gets what the name was declared as.
    Bare,
    /// `u == v`
    Compared,
    /// Formatted or compared by a macro.
    Formatted,
    /// Compared or formatted in a closure.
    Observed,
    /// `&u`
    Borrowed,
    /// `u.method()`
    Receiver(HandleMethod),
    /// Given to an unknown macro: the handle itself if this is its last use, and otherwise as this says.
    Offered(Box<How>),
    Assigned,
    Typed(Rc<ChannelType>, Recipient),
    /// For a parameter or field whose type is not visibly a channel type.
    Mistyped(Box<Data>),
}

impl How {
    /// Whether nobody can act on the channel through this use.
    pub fn only_looks(&self) -> bool {
        matches!(self, Self::Compared | Self::Formatted | Self::Observed)
    }

    /// The directions in which Rust may act through this use.
    pub fn directions(&self) -> Directions {
        match self {
            Self::Receiver(method) => method.directions.unwrap_or(Directions::BOTH),
            Self::Offered(inner) => inner.directions(),
            _ if self.only_looks() => Directions::NEITHER,
            _ => Directions::BOTH,
        }
    }

    /// Whether Rust may get a reference through which it can act.
    pub fn lends(&self) -> bool {
        matches!(self, Self::Borrowed | Self::Receiver(_) | Self::Offered(_))
    }

    /// Whether a value may go on borrowing the handle.
    pub fn may_keep_borrow(&self) -> bool {
        self.lends() && !matches!(self, Self::Receiver(HandleMethod { gives: Gives::Value | Gives::Copy, .. }))
    }

    pub fn method(&self) -> Option<HandleMethod> {
        match self {
            Self::Receiver(method) => Some(*method),
            Self::Offered(inner) => inner.method(),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub struct Recipient {
    pub destination: Destination,
    pub parameter: Option<Parameter>,
}

impl From<Destination> for Recipient {
    fn from(destination: Destination) -> Self {
        Self { destination, parameter: None }
    }
}

/// A parameter whose uses can be seen.
#[derive(Clone, Copy)]
pub enum Parameter {
    OfProc(ProcId, usize),
    OfRec(NameId),
}

pub struct Capture {
    pub uses: Vec<Expr>,
    pub captor: Captor,
}

/// `head` is everything before the body.
pub enum Captor {
    Closure { head: TokenStream, body: Box<Expr>, borrows: Borrows },
    Async { head: TokenStream, body: Block },
}

/// For how long a closure borrows the shared handles that it is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Borrows {
    Never,
    ForStatement,
    ForBlock,
}

pub struct Arm {
    pub pattern: TokenStream,
    pub guard: Option<Expr>,
    pub body: Block,
}

pub struct Loop {
    pub label: Option<Lifetime>,
    pub keyword: Span,
    pub header: LoopHeader,
    pub body: Block,
    /// The names below this are from outside.
    pub first_name: NameId,
    pub fallthrough: Fallthrough,
    /// Set by `analyse`.
    pub summary: LoopSummary,
}

/// Whether a loop can end other than by a jump that the checker sees.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fallthrough {
    Never,
    /// A macro in it might hide a `break`.
    Unlikely,
    /// By its condition, or by a `break` that a macro does hide. That counts as ending at its start.
    Possible,
}

#[derive(Default)]
pub struct LoopSummary {
    /// No `break`, `continue` of an outer loop, process variable, `free` or `revise` is written in it.
    pub only_repeats: bool,
    /// The names that it may hand to another process.
    pub spread: BTreeSet<NameId>,
    /// The channels from outside that a variable in it may be borrowing when it is left.
    pub lent: Vec<Mention>,
}

pub enum LoopHeader {
    Forever,
    While(Expr),
    For(TokenStream, Expr),
}
