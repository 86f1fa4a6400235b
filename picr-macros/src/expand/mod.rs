//! Printing the tree and its derivation as Rust. All generated code is written here, and nothing is decided.
//!
//! Each `Variable` of the derivation becomes a local that is declared without a value and assigned
//! where the channel reaches that type. So rustc's move checker follows the permissions through
//! every jump, and a mistake in the checker is a compile error.

/// Like `quote_spanned!`, for code that is hygienic and free of lints.
macro_rules! code {
    ($span:expr => $($tokens:tt)*) => {
        quote::quote_spanned!(picr_syntax::tokens::generated($span)=> $($tokens)*)
    };
}

mod actions;
mod blocks;
mod calls;
mod claims;
mod cycles;
pub mod exports;
mod expressions;
mod handles;
pub mod imports;
mod loops;
mod macros;
mod messages;
mod payloads;
mod processes;
mod procs;
mod protocols;
pub mod questions;
mod select;
mod turns;

use std::collections::HashMap;

use picr_syntax::tokens::{generated, group};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use syn::{Attribute, Lifetime, Meta};

pub use self::handles::variable_name;
pub use self::macros::MacroInputs;
use crate::analyse::Structs;
use crate::check::Derivation;
use crate::tree::{Cycle, ImplId, Item, Mention, Mutability, NodeId, Proc, ProcId, Program};

/// What is the same for every proc of a block.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The path to the `picr` crate.
    pub root: &'a TokenStream,
    pub program: &'a Program,
    pub derivations: &'a [Derivation],
    pub macro_inputs: &'a MacroInputs,
    /// With the `trace` feature, the structs whose fields a wait may claim.
    pub traced: Option<&'a Structs>,
    /// What to print instead of each body, while rustc still has a question to answer.
    pub deferred: Option<&'a dyn Fn(Body) -> TokenStream>,
}

/// The body of one generated function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Body {
    /// The proc's own function, or the expression form.
    Proc(ProcId),
    /// The loop of the cycle that this proc is the first of.
    Host(ProcId),
    /// One call of a proc in a cycle, under its attributes.
    Step(ProcId),
}

/// Prints one proc's body.
struct Printer<'a> {
    proc: &'a Proc,
    derivation: &'a Derivation,
    cycle: Option<&'a Cycle>,
    macro_inputs: &'a MacroInputs,
    /// With the `trace` feature.
    claims: Option<claims::Claims>,
    /// The proc's `Result`.
    result: TokenStream,
    /// A function that wraps a value in the `Ok` of the current task's `Result`.
    ok: TokenStream,
    /// For each enclosing loop, `rec` or labelled block: the labels for `break` and for `continue`.
    labels: HashMap<NodeId, (Lifetime, Lifetime)>,
    /// For each enclosing `rec`, the variables that its unfoldings borrow in turn.
    lent: HashMap<NodeId, Vec<(Mention, Mutability)>>,
    /// This statement has waited for a `Result` that it may not pass on. A later error is then not that `Closed`.
    may_have_handled: bool,
}

impl Context<'_> {
    pub fn expand(self) -> TokenStream {
        self.items(&self.program.items, None)
    }

    /// The items of the block, or of the `impl` with this number.
    fn items(self, items: &[Item], owner: Option<ImplId>) -> TokenStream {
        let items = items.iter().map(|item| match item {
            Item::Proc(proc) => self.proc(*proc),
            Item::Impl(id, empty, members) => {
                let mut tokens: Vec<TokenTree> = empty.to_token_stream().into_iter().collect();
                tokens.pop();
                tokens.push(group(Delimiter::Brace, empty.brace_token.span.join(), self.items(members, Some(*id))));
                tokens.into_iter().collect()
            }
            Item::Protocol(protocol) => self.protocol(protocol),
            Item::Rust(tokens) => tokens.clone(),
            Item::Error(error) => error.to_tokens(),
        });
        items.chain(self.program.cycles.iter().map(|cycle| self.cycle(cycle, owner))).collect()
    }

    /// The statements of a function.
    pub fn body(self, body: Body) -> TokenStream {
        match (self.deferred, body) {
            (Some(deferred), _) => deferred(body),
            (None, Body::Proc(id)) => self.proc_body(id),
            (None, Body::Host(id)) => self.host_body(id),
            (None, Body::Step(id)) => self.statements(id),
        }
    }
}

/// A block of the user's that generated code follows. If it diverges, rustc's borrow checker knows, but
/// its lint for unreachable code does not. An `allow` would clash with the user's `forbid`.
fn followed(block: TokenStream, span: Span) -> TokenStream {
    let never = dead_end(span);
    code!(span=> if true #block else #never)
}

/// A block of any type that does not return, and draws no lint on what follows it.
fn dead_end(span: Span) -> TokenStream {
    code!(span=> { if true && __picr::never() { __picr::unreached() } else { __picr::never() } })
}

/// For an attribute that is printed in several places. An `expect` need not be met in each.
fn unexpected(attribute: &Attribute) -> Attribute {
    let mut attribute = attribute.clone();
    if let Meta::List(list) = &mut attribute.meta
        && let Some(level) = list.path.get_ident().filter(|&level| level == "expect")
    {
        list.path = Ident::new("allow", level.span()).into();
    }
    attribute
}

fn numbered(prefix: &str, id: NodeId, span: Span) -> Ident {
    format_ident!("__{prefix}_{}", id.0, span = generated(span))
}

fn label(prefix: &str, id: NodeId, span: Span) -> Lifetime {
    Lifetime { apostrophe: generated(span), ident: numbered(prefix, id, span) }
}

/// Joins the leaves two at a time into a balanced tree, so that its types nest only logarithmically.
fn balanced(leaves: &[TokenStream], pair: &impl Fn(TokenStream, TokenStream) -> TokenStream) -> TokenStream {
    match leaves {
        [] | [_] => leaves.iter().cloned().collect(),
        _ => {
            let (left, right) = leaves.split_at(leaves.len() / 2);
            pair(balanced(left, pair), balanced(right, pair))
        }
    }
}

/// The leaf at `index` of a `balanced` tree of `Either`s, as a pattern or an expression.
fn either(runtime: &TokenStream, index: usize, leaves: usize, leaf: TokenStream, span: Span) -> TokenStream {
    let half = leaves / 2;
    if half == 0 {
        return leaf;
    }
    let (side, inner) = match index.checked_sub(half) {
        None => (code!(span=> Left), either(runtime, index, half, leaf, span)),
        Some(index) => (code!(span=> Right), either(runtime, index, leaves - half, leaf, span)),
    };
    code!(span=> #runtime::Either::#side(#inner))
}
