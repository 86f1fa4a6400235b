//! What `-C instrument-coverage` needs. rustc counts a line only if it has a statement with the user's span, in
//! a body whose braces have the user's span too.

use std::sync::LazyLock;

use picr_syntax::tokens::generated;
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::check::Derivation;
use crate::tree::visit::VisitMut;
use crate::tree::{Block, Proc, Statement, StatementKind};

/// A macro runs inside rustc, so these are rustc's arguments.
pub static IS_COUNTED: LazyLock<bool> =
    LazyLock::new(|| std::env::args_os().any(|argument| argument.to_string_lossy().contains("instrument-coverage")));

/// The keyword and the braces of an async block that holds the user's code. With no `braces` of the user's around
/// all of that, rustc takes the whole macro call for them.
pub fn async_block(start: Span, braces: Option<Span>, capture: TokenStream, body: TokenStream) -> TokenStream {
    let keyword = if *IS_COUNTED { braces.unwrap_or(start) } else { generated(start) };
    let body = quote_spanned!(braces.filter(|_| *IS_COUNTED).unwrap_or(generated(start))=> { #body });
    let capture = if *IS_COUNTED && !capture.is_empty() { quote_spanned!(keyword=> move) } else { capture };
    quote_spanned!(keyword=> async #capture #body)
}

/// The span for what we add at the `end` of a signature, which would otherwise count as generated as a whole.
pub fn signature_end(name: Span, end: Span) -> Span {
    if *IS_COUNTED { end } else { generated(name) }
}

/// Gives each action a statement to count, and leaves long procs in one piece.
pub fn count_actions(proc: &mut Proc, derivation: &mut Derivation) {
    derivation.cuts.clear();
    Actions(derivation).block(&mut proc.body);
}

struct Actions<'a>(&'a Derivation);

impl VisitMut for Actions<'_> {
    fn block(&mut self, block: &mut Block) {
        use StatementKind::{Create, Free, Input, Output, Post, Revise};
        self.walk_block(block);
        for statement in std::mem::take(&mut block.statements) {
            if matches!(statement.kind, Create { .. } | Free(_) | Revise(..) | Input(..) | Output(..) | Post(..)) {
                let (span, unit) = (statement.span, quote_spanned!(statement.span=> ()));
                // Nothing may come between the two halves of a request.
                let is_reply = block.statements.last().is_some_and(|last| self.0.requests.contains_key(&last.id));
                let counted = Statement::added(span, quote_spanned!(generated(span)=> let () = #unit;));
                block.statements.insert(block.statements.len() - usize::from(is_reply), counted);
            }
            block.statements.push(statement);
        }
    }
}
