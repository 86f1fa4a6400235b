//! Expressions, among them the forms that hold processes.

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};
use syn::Lifetime;

use super::{Block, ChannelType, Input, Mention, NameId, NodeId, OnClosed, ProcId};
use crate::tokens::Placeholder;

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
    Use(Use),
    /// `name` in `Struct { name }`.
    Shorthand(Ident, Box<Expr>),
    Compare(Box<[Expr; 2]>, syn::BinOp),
    /// A closure, an async block or a macro call that takes channels with it.
    Capture(Capture),
    /// Inside a `Capture`: the handle that this `Use` gave it.
    Captured(NodeId, Ident),
    /// A mutable Rust variable from outside a `rec`.
    Outer(Mention),
    /// A match guard or a later part of a let chain, which may or may not run.
    Guard(Box<Expr>, Vec<Mention>),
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
    /// A value where the proc's `Result` is due.
    Succeed(Box<Expr>),
    /// A value where none is due.
    Discard(Box<Expr>),
    Call(Call),
    Rec(Box<Rec>),
    Recur(Recur),
    Parallel(Parallel),
    Spawn(Block),
    Select(Box<Select>),
    /// Stands for an expression with an error.
    Faulty(Vec<NameId>),
}

pub const HOLE: Placeholder = Placeholder("__picr_hole_");

/// Rust tokens with a `HOLE` for each child. The children run in order.
pub struct Template {
    pub tokens: TokenStream,
    pub children: Vec<Expr>,
}

pub struct Use {
    pub mention: Mention,
    pub how: How,
}

pub enum How {
    /// In a message, where the slot decides; or in Rust, which gets what the name was declared as.
    Bare,
    /// Compared or formatted.
    Look,
    /// `&u`
    Borrowed,
    /// `u.method()`, which borrows a shared channel and takes any other.
    Receiver,
    Assigned,
    Typed(Rc<ChannelType>, Recipient),
    /// For a parameter or field whose type is not visibly a channel type.
    Mistyped(TokenStream),
}

#[derive(Clone)]
pub enum Recipient {
    /// Of the proc that returns it.
    Caller,
    /// A cast or a `let`.
    Rust,
    Field(Ident),
    /// On this channel, inside an `Option` or the like.
    Message(Ident),
    /// Of a proc or a `rec`, and the name that the parameter binds.
    Parameter(Ident, Option<NameId>),
}

pub struct Capture {
    pub uses: Vec<Expr>,
    pub captor: Captor,
}

pub enum Captor {
    /// `head` is everything before the body.
    Closure {
        head: TokenStream,
        body: Box<Expr>,
        borrows: Borrows,
    },
    Async {
        head: TokenStream,
        body: Block,
    },
    /// `names` has, for each use, the variable by which the macro's input knows it.
    Macro {
        call: Box<Expr>,
        names: Vec<Ident>,
    },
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
    /// It may end at its start: by its condition, or by a `break` that a macro hides.
    pub may_end_at_start: bool,
    /// No `break`, labelled `continue`, process variable, `free` or `revise` is written in it.
    pub only_repeats: bool,
    /// The names that it may hand to another process.
    pub spread: BTreeSet<NameId>,
}

pub enum LoopHeader {
    Forever,
    While(Expr),
    For(TokenStream, Expr),
}

pub struct Call {
    pub callee: ProcId,
    pub path: TokenStream,
    pub parentheses: Span,
    pub arguments: Vec<Expr>,
    pub outcome: Outcome,
    pub route: Route,
    /// An argument may borrow from the caller, so the caller has to outlive the call.
    pub borrows: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Value,
    /// `p(…).await`
    Result,
    /// In a `select` arm.
    Future,
}

/// What lies between a recursive call and the proc or `rec` that it calls.
#[derive(Clone)]
pub struct Route {
    pub through_branch: bool,
    pub through_spawn: bool,
    pub recs: Vec<NodeId>,
    /// Nothing is left to do on the way back.
    pub is_tail: bool,
}

impl Route {
    /// Whether the call leaves the future that it is written in.
    pub fn leaves_process(&self, branching_recs: &[NodeId]) -> bool {
        self.through_branch || self.recs.iter().any(|rec| branching_recs.contains(rec))
    }
}

pub struct Rec {
    pub name: Ident,
    /// Each pattern, and its type or `_`.
    pub parameters: Vec<(TokenStream, TokenStream)>,
    pub initial: Vec<Expr>,
    pub body: Block,
    /// The names from outside that it uses.
    pub free: Vec<Mention>,
    pub spread: BTreeSet<NameId>,
    /// Its body gives the proc's `Result`.
    pub is_result: bool,
    /// The variables that each unfolding changes, and then lends to the next.
    pub lent: Vec<Lent>,
}

#[derive(Clone)]
pub struct Lent {
    pub variable: Mention,
    /// It is a `&mut` already.
    pub is_reference: bool,
}

pub struct Recur {
    pub target: NodeId,
    pub arguments: Vec<Expr>,
    pub route: Route,
}

pub struct Parallel {
    pub branches: Vec<Branch>,
    pub has_value: bool,
    /// The code after it cannot be reached, which rustc has to be told.
    pub blocks_sequel: bool,
}

pub struct Branch {
    pub id: NodeId,
    pub body: Block,
    /// It may end in a process variable from outside, and so hands no channel back.
    pub recurs: bool,
    /// It is one call or process variable, whose arguments do not wait.
    pub is_bare_call: bool,
}

pub struct Select {
    pub arms: Vec<SelectArm>,
    pub on_closed: OnClosed,
}

pub struct SelectArm {
    pub guard: Option<Expr>,
    pub event: Event,
    pub body: Block,
}

pub enum Event {
    Input(Input),
    /// `filter` is the pattern without its bindings, if it may fail to match.
    Future {
        pattern: TokenStream,
        filter: Option<TokenStream>,
        future: Expr,
    },
}

impl Event {
    pub fn input(&self) -> Option<&Input> {
        if let Self::Input(input) = self { Some(input) } else { None }
    }
}
