//! Blocks and statements.

use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};

use super::{ChannelType, Expr, NameId, Type};

/// Identifies a block, statement, expression or action, for the checker's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
        self.statements.iter().find(|first| !matches!(first.kind, StatementKind::Let(Let { is_for_place: true, .. })))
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
    /// It may suspend the process.
    pub waits: bool,
    pub diverges: bool,
    pub kind: StatementKind,
}

pub enum StatementKind {
    /// An item, or a statement that does not parse.
    Verbatim(TokenStream),
    /// A statement with an error. What it did to these names is unknown.
    Faulty(Vec<NameId>),
    Let(Let),
    /// An expression and its `;`, if it has one.
    Expr(Expr, TokenStream),
    Tail(Expr),
    Create {
        name: NameId,
        ty: Option<Rc<ChannelType>>,
    },
    Free(Mention),
    Revise(Mention, Rc<ChannelType>),
    Input(Input, OnClosed),
    Output(Output, Option<Block>),
    Post(Output),
}

pub struct Let {
    /// It names the field or element that the next statement acts on.
    pub is_for_place: bool,
    /// `let pattern: Type`, or the name that is assigned to.
    pub head: TokenStream,
    pub value: Option<Expr>,
    pub otherwise: Option<Block>,
    pub bindings: Vec<Binding>,
    /// The `v` of `let v = u;`, which is a channel if `u` is.
    pub renamed: Option<NameId>,
    pub semicolon: TokenStream,
}

/// A name where it is written.
#[derive(Clone)]
pub struct Mention {
    pub name: NameId,
    pub ident: Ident,
}

impl Mention {
    pub fn span(&self) -> Span {
        self.ident.span()
    }
}

pub struct Input {
    pub id: NodeId,
    pub channel: Mention,
    pub span: Span,
    pub binders: Vec<Binder>,
    /// The channels in the binders whose types are written, there or in a struct.
    pub bindings: Vec<Binding>,
}

pub struct Binder {
    pub pattern: TokenStream,
    pub annotation: Option<(TokenStream, Type)>,
    /// The pattern is this name alone, with no type.
    pub name: Option<NameId>,
}

pub struct Output {
    pub id: NodeId,
    pub channel: Mention,
    pub span: Span,
    pub arguments: Vec<Expr>,
    /// For each argument, a statement that gives `__slot` the type that its spelling shows.
    pub guesses: Vec<Option<TokenStream>>,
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
    /// The loop gives the proc's `Result`.
    pub is_result: bool,
}
