//! Printing the tree and its derivation as Rust. Nothing is decided here.
//!
//! Each `Variable` of the derivation becomes a local that is declared without a value and assigned
//! where the channel reaches that type. So rustc's move checker follows the permissions through
//! every jump, and a mistake in the checker is a compile error.

/// Like `quote_spanned!`, for code that is hygienic and free of lints.
macro_rules! code {
    ($span:expr => $($tokens:tt)*) => {
        quote::quote_spanned!(crate::tokens::generated($span)=> $($tokens)*)
    };
}

mod actions;
mod blocks;
mod calls;
mod expressions;
mod handles;
mod loops;
mod payloads;
mod processes;
mod procs;

use std::collections::HashMap;

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::Lifetime;

use crate::check::Derivation;
use crate::syntax::Invocation;
use crate::tokens::{generated, group};
use crate::tree::{ImplId, Item, Lent, NodeId, Proc, Program};

/// What is the same for every proc of a block.
#[derive(Clone, Copy)]
struct Context<'a> {
    root: &'a TokenStream,
    program: &'a Program,
    derivations: &'a [Derivation],
}

/// Prints one proc's body.
struct Printer<'a> {
    program: &'a Program,
    proc: &'a Proc,
    derivation: &'a Derivation,
    /// The proc's `Result`, and the `E` in it.
    result: TokenStream,
    error: TokenStream,
    /// For each enclosing loop, `rec` or labelled block: the labels for `break` and for `continue`.
    labels: HashMap<NodeId, (Lifetime, Lifetime)>,
    /// For each enclosing `rec`, the variables that its unfoldings borrow in turn.
    lent: HashMap<NodeId, Vec<Lent>>,
}

pub fn expand(root: &TokenStream, program: &Program, derivations: &[Derivation]) -> TokenStream {
    Context { root, program, derivations }.items(&program.items, None)
}

impl Context<'_> {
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
            Item::Rust(tokens) => tokens.clone(),
            Item::Error(error) => error.to_tokens(),
        });
        items.chain(self.program.cycles.iter().map(|cycle| self.host(cycle, owner))).collect()
    }
}

/// Calls the macro again under `predicate` and under its negation.
pub fn decide_cfg(invocation: &Invocation, predicate: &TokenTree) -> TokenStream {
    let Invocation { root, wrapper, verdicts, undecided_source } = invocation;
    let [holds, fails] = [true, false].map(|verdict| {
        let word = Ident::new(&verdict.to_string(), Span::call_site());
        let verdicts = group(Delimiter::Bracket, *wrapper, quote!(#verdicts #word #predicate));
        quote!(#root::__private::picr! { #root; #verdicts #undecided_source })
    });
    let (when, unless) = (quote!(#[cfg #predicate]), quote!(#[cfg(not #predicate)]));
    if invocation.is_expression() {
        code!(Span::call_site()=> { #when let __process = #holds; #unless let __process = #fails; __process })
    } else {
        quote!(#when #holds #unless #fails)
    }
}

/// Goes between the user's code, which may diverge, and generated code. rustc warns only about the
/// first unreachable statement, and this is it.
fn maybe_unreachable(span: Span) -> TokenStream {
    code!(span=> #[allow(unreachable_code)] let () = ();)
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
