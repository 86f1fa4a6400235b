//! The process forms.

use proc_macro2::{Group, Ident, Span, TokenStream};
use syn::{Block, Expr, Pat, Type};

use crate::diagnostic::Diagnostic;

/// Patterns with optional types, as in `(x, y: u8, _)`.
pub type Binders = Vec<(Pat, Option<Type>)>;

pub enum Form {
    Create {
        keyword: Creation,
        name: Ident,
        ty: Option<Type>,
        /// The `n` of `new jobs[n]`. An `alloc` has none.
        capacity: Option<Box<Expr>>,
    },
    Free(Ident),
    Revise(Ident, Type),
    Input(Input, Option<Block>),
    /// A plain `c!(v)`, on a name and with no `else`, is not cut out: it may be a macro call.
    Output(Output, Option<Otherwise>),
    Post(Output, Option<Otherwise>),
    Rec {
        name: Ident,
        parameters: Vec<RecParameter>,
        body: Block,
    },
    Parallel {
        branches: Vec<Block>,
        is_try: bool,
    },
    Spawn {
        body: Block,
        kind: SpawnKind,
    },
    Select(Select),
    /// A statement that `syn` cannot parse. rustc words the error, if it can.
    Unparsed(Diagnostic, TokenStream),
    /// A form that is written wrongly, and its tokens.
    Error(Diagnostic, TokenStream),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Creation {
    Alloc,
    New,
}

pub struct Input {
    pub channel: Ident,
    /// A field or an element, as in `self.jobs?(x)`. `channel` is then a made-up name for it.
    pub place: Option<Box<Expr>>,
    pub span: Span,
    pub binders: Binders,
}

pub struct Output {
    pub channel: Ident,
    /// As for an input.
    pub place: Option<Box<Expr>>,
    pub arguments: Group,
}

/// The `else` of an output or a `post`.
pub struct Otherwise {
    /// The `(a, b)` of `else (a, b) { … }`: its span, and the patterns for the unsent values.
    pub unsent: Option<(Span, Binders)>,
    pub block: Block,
}

pub struct RecParameter {
    pub pattern: Pat,
    pub ty: Option<Type>,
    pub initial: Expr,
}

pub struct Select {
    /// Never empty.
    pub arms: Vec<SelectArm>,
    /// An `else` arm, or the `else` after the braces.
    pub otherwise: Option<Block>,
    pub default: Option<Box<Expr>>,
    pub is_biased: bool,
    pub keeps_open: bool,
}

pub struct SelectArm {
    pub attributes: Vec<syn::Attribute>,
    pub event: Event,
    pub guard: Option<Expr>,
    pub body: Expr,
}

pub enum Event {
    Input(Input),
    Future(Box<Pat>, Box<Expr>),
    Closed { channel: Ident, place: Option<Box<Expr>> },
}

/// Where a `spawn` runs its block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpawnKind {
    Task,
    /// In a task, or in a caller that wakes it.
    Inline,
    /// On the current `LocalSet`.
    Local,
}

impl SpawnKind {
    /// The kind that this word after `spawn` asks for.
    pub(crate) fn named(word: Option<&proc_macro2::TokenTree>) -> Option<Self> {
        let kinds = [("inline", Self::Inline), ("local", Self::Local)];
        kinds.into_iter().find(|(name, _)| crate::tokens::is_word(word, &[name])).map(|(_, kind)| kind)
    }
}
