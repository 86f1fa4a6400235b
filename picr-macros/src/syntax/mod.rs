//! From tokens to syntax.
//!
//! Process forms are not Rust, and may stand in any Rust block. So `forms` cuts each one out and
//! leaves a placeholder, and `syn` parses what remains.

mod forms;
mod invocation;
mod items;
mod limits;
pub mod misuse;
mod parts;
mod places;
mod statements;
mod unfinished;

use proc_macro2::{Group, Ident, Punct, Spacing, Span, TokenStream, TokenTree};
use syn::{Attribute, Block, Expr, Item, ItemImpl, Pat, Signature, Type, Visibility};

pub use self::forms::{Forms, is_placeholder};
pub use self::invocation::{Invocation, is_disabled};
pub use self::items::parse;
pub use self::places::Place;
use crate::diagnostic::Diagnostic;

pub struct Source {
    pub content: Content,
    pub forms: Forms,
}

pub enum Content {
    Items(Vec<SourceItem>),
    Expression(Expression),
}

pub enum SourceItem {
    Proc(Box<Proc>),
    /// An `impl` that has procs. Its items are not in the `ItemImpl`.
    Impl(Box<ItemImpl>, Vec<SourceItem>),
    Rust(Box<Item>),
    /// Rust that declares nothing to the macro, or that `syn` cannot parse. rustc words any error.
    Verbatim(TokenStream),
    Error(Diagnostic),
}

pub struct Proc {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub signature: Signature,
    pub body: Block,
}

/// `move with u: Shared<T>; …`
pub struct Expression {
    pub start: Span,
    pub capture: Option<Ident>,
    pub handles: Vec<(Ident, Type)>,
    pub body: Block,
}

pub enum Form {
    Create {
        keyword: Creation,
        name: Ident,
        ty: Option<Type>,
    },
    Free(Ident),
    Revise(Ident, Type),
    Input(Input, Option<Block>),
    /// An output on a name with no `else` is not one: it is parsed as a macro call, until names are known.
    Output(Output, Option<Block>),
    Post(Output),
    Rec {
        name: Ident,
        parameters: Vec<RecParameter>,
        body: Block,
    },
    Parallel(Vec<Block>),
    Spawn(Block),
    Select {
        arms: Vec<SelectArm>,
        otherwise: Option<Block>,
    },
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
    /// The field or element that `channel` stands for.
    pub place: Option<Box<Expr>>,
    pub span: Span,
    pub binders: Vec<(Pat, Option<Type>)>,
}

pub struct Output {
    pub channel: Ident,
    /// As for an input.
    pub place: Option<Box<Expr>>,
    pub arguments: Group,
}

pub struct RecParameter {
    pub pattern: Pat,
    pub ty: Option<Type>,
    pub initial: Expr,
}

pub struct SelectArm {
    pub event: Event,
    pub guard: Option<Expr>,
    pub body: Expr,
}

pub enum Event {
    Input(Input),
    Future(Box<Pat>, Box<Expr>),
}

fn semicolon(span: Span) -> TokenTree {
    let mut semicolon = Punct::new(';', Spacing::Alone);
    semicolon.set_span(span);
    semicolon.into()
}
