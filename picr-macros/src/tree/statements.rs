//! Blocks and statements.

use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};

use super::{Expr, Mention, NameId};
use crate::types::{ChannelType, Type};

/// Identifies a block, statement, expression or action, for the checker's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

pub struct Block {
    pub id: NodeId,
    pub span: Span,
    /// The source has these braces. A match arm or an `else if` may have none.
    pub is_braced: bool,
    /// Channels that a pattern has bound just outside the block.
    pub bindings: Vec<Binding>,
    pub statements: Vec<Statement>,
}

impl Block {
    /// The first statement that the user wrote.
    pub fn opening(&self) -> Option<&Statement> {
        self.statements
            .iter()
            .find(|first| !matches!(first.kind, StatementKind::Let(Let { target: Target::Place { .. }, .. })))
    }

    /// The expression that gives its value.
    pub fn tail(&self) -> Option<&Expr> {
        if let StatementKind::Tail(value) = &self.statements.last()?.kind { Some(value) } else { None }
    }

    pub fn diverges(&self) -> bool {
        self.statements.iter().any(|statement| statement.diverges)
    }
}

pub struct Binding {
    pub name: NameId,
    pub ty: Rc<ChannelType>,
    /// The name is a reference to a shared handle.
    pub is_borrowed: bool,
}

pub struct Statement {
    pub id: NodeId,
    pub span: Span,
    pub attributes: TokenStream,
    /// The aliases in types that are not printed, which rustc would call unused.
    pub aliases: Vec<syn::TypePath>,
    pub diverges: bool,
    /// The channels that the variables which it declares may borrow.
    pub loans: Vec<Loan>,
    /// It may suspend the process. Set by `analyse`.
    pub waits: bool,
    /// If it calls a macro, the channels that it names. Set by `analyse`.
    pub named_by_macros: Option<Vec<NameId>>,
    /// Set by `analyse`.
    pub hidden_jump: Option<HiddenJump>,
    pub kind: StatementKind,
}

impl Statement {
    /// One that is added after the checker has run, and that only rustc reads.
    pub fn added(span: Span, tokens: TokenStream) -> Self {
        let (attributes, aliases, loans, named_by_macros, hidden_jump) = Default::default();
        let (id, kind) = (NodeId(usize::MAX), StatementKind::Verbatim(tokens));
        Self { id, span, attributes, aliases, diverges: false, loans, waits: false, named_by_macros, hidden_jump, kind }
    }
}

pub enum StatementKind {
    /// An item, or a statement that does not parse.
    Verbatim(TokenStream),
    /// A statement with an error. What it did to these names is unknown.
    Faulty(Vec<NameId>),
    /// A note that is shown only if there is no macro with this name.
    MacroHint(Ident, String),
    Let(Let),
    /// An expression and its `;`, if it has one.
    Expr(Expr, TokenStream),
    Tail(Expr),
    Create {
        name: NameId,
        ty: Option<Rc<ChannelType>>,
        capacity: Option<Expr>,
    },
    Free(Mention),
    Revise(Mention, Rc<ChannelType>),
    Input(Input, OnClosed),
    Output(Output, Option<Otherwise>),
    Post(Output, Option<Otherwise>),
}

/// A channel that a Rust variable borrows, as in `let next = jobs.recv();`.
#[derive(Clone)]
pub struct Loan {
    pub channel: Mention,
    /// The statement in which the borrower ends. `None`: it lives to the end of the block.
    pub until: Option<NodeId>,
    /// Only its type can tell whether the value borrows.
    pub probe: Option<Probe>,
}

/// In `let f = helper(&c);`, the call and the use of `c`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Probe {
    pub call: NodeId,
    pub usage: NodeId,
}

/// A statement in a loop has a macro call, which may hide a `break` or a `continue`.
pub struct HiddenJump {
    pub target: NodeId,
    /// The channels that the statement names, or that may be borrowed.
    pub in_use: Vec<NameId>,
    /// Nothing has waited in this round but its first action, so holding a channel until here
    /// delays nobody.
    pub is_prompt: bool,
}

pub struct Let {
    pub target: Target,
    pub value: Option<Expr>,
    pub otherwise: Option<Block>,
    /// All that it declares, and the channels among them.
    pub names: Vec<NameId>,
    pub bindings: Vec<Binding>,
    /// The `v` of `let v = u;`, which is a channel if `u` is.
    pub renamed: Option<NameId>,
}

pub enum Target {
    /// `let pattern: Type`, and the `;`.
    Pattern(TokenStream, Span),
    /// The name of a channel that is assigned to.
    Channel(Ident),
    /// A generated name for the field or element that an action is on.
    Place { name: Ident, borrows: bool },
}

pub struct Input {
    pub id: NodeId,
    pub channel: Mention,
    pub span: Span,
    pub binders: Vec<Binder>,
    /// The channels in the binders whose types are written, there or in a struct.
    pub bindings: Vec<Binding>,
}

impl Input {
    pub fn bound_names(&self) -> impl Iterator<Item = NameId> {
        self.bindings.iter().map(|binding| binding.name).chain(self.binders.iter().filter_map(|binder| binder.name))
    }
}

pub struct Binder {
    pub pattern: TokenStream,
    pub annotation: Option<(TokenStream, Type)>,
    /// The type of what it receives, if that is in sight.
    pub ty: Option<Type>,
    /// The pattern is this name alone, with no type.
    pub name: Option<NameId>,
}

pub struct Output {
    pub id: NodeId,
    pub channel: Mention,
    pub span: Span,
    pub arguments: Vec<Expr>,
    /// One for each argument.
    pub hints: Vec<Option<TypeHint>>,
}

/// The `else` of an output or a post.
pub struct Otherwise {
    /// Binds the values that were not sent, as an input would.
    pub unsent: Option<Input>,
    pub block: Block,
}

/// What a value's spelling says of its type. rustc infers in source order, so an input that is written
/// before its output needs this to know what it receives. A wrong hint is a type error.
#[derive(Clone)]
pub enum TypeHint {
    /// The type of this expression, which means the same anywhere.
    TypeOf(TokenStream),
    Written(TokenStream),
    String,
    Vec,
    /// The struct or enum that this constructor builds.
    Record(syn::Path),
}

/// What follows when an input or a `select` is closed.
pub enum OnClosed {
    Fail,
    Else(Block),
    /// `while u?(x)`, or a server that begins with a `select`.
    Leave(Exit),
    /// A server's first input, if its channel turns out to be shared.
    LeaveIfShared(Exit),
}

#[derive(Clone, Copy)]
pub struct Exit {
    pub target: NodeId,
    pub gives: ExitValue,
}

/// What a loop or a `rec` gives when it is closed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExitValue {
    Unit,
    /// The proc's `Ok(())`.
    Ok,
    /// That, if rustc finds that the proc's value is `()`; otherwise `Err(Closed)`.
    OkIfUnit,
    /// `()`, if rustc finds that the `rec` has that type; otherwise the process fails.
    UnitIfUnit,
}
