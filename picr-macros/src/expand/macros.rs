//! Calls of other macros.

use std::collections::HashMap;

use picr_syntax::tokens::{group, is_punct, precedes_macro_input};
use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::MacroDelimiter;

use super::{Printer, messages};
use crate::check::Operand;
use crate::known::{self, MacroOutput};
use crate::rust::last_name;
use crate::tree::{Expr, ExprKind, How, MacroCall, NodeId, Origin, Use};

/// The inputs of the macro calls in the source. Tokens that have passed through a parser have lost
/// their spacing, which `stringify!` shows.
#[derive(Default)]
pub struct MacroInputs(HashMap<String, Option<Group>>);

impl MacroInputs {
    pub fn of(source: TokenStream) -> Self {
        let (mut inputs, mut pending) = (Self::default(), vec![source]);
        while let Some(tokens) = pending.pop() {
            let tokens: Vec<TokenTree> = tokens.into_iter().collect();
            for (at, token) in tokens.iter().enumerate() {
                let TokenTree::Group(group) = token else { continue };
                pending.push(group.stream());
                if precedes_macro_input(&tokens[..at]) {
                    // Two inputs that look alike may differ in hygiene, so neither stands for the other.
                    inputs
                        .0
                        .entry(key(group.span(), &group.stream()))
                        .and_modify(|known| *known = None)
                        .or_insert(Some(group.clone()));
                }
            }
        }
        inputs
    }

    fn get(&self, span: Span, tokens: &TokenStream) -> Option<&Group> {
        self.0.get(&key(span, tokens))?.as_ref()
    }
}

fn key(span: Span, tokens: &TokenStream) -> String {
    format!("{span:?}{tokens}").split_whitespace().collect()
}

/// A channel under the user's own name for it.
struct ByName<'a> {
    name: &'a Ident,
    is_borrowed: bool,
}

impl Printer<'_> {
    pub fn macro_call(&mut self, id: NodeId, call: &MacroCall, span: Span) -> TokenStream {
        let bindings: TokenStream = call.by_name.iter().map(|usage| self.bind_by_name(usage)).collect();
        let consumed = self.derivation.consumed.get(&id).cloned().unwrap_or_default();
        let scopes = consumed.iter().map(|&variable| self.scope(variable, span));
        let prelude: TokenStream = [bindings.clone()].into_iter().chain(scopes).collect();
        let syn::Macro { path, bang_token, delimiter, tokens } = &call.written;
        let (delimiter, brackets) = match delimiter {
            MacroDelimiter::Paren(brackets) => (Delimiter::Parenthesis, brackets.span.join()),
            MacroDelimiter::Brace(brackets) => (Delimiter::Brace, brackets.span.join()),
            MacroDelimiter::Bracket(brackets) => (Delimiter::Bracket, brackets.span.join()),
        };
        let written = self
            .macro_inputs
            .get(brackets, tokens)
            .cloned()
            .map_or_else(|| group(delimiter, brackets, tokens.clone()), TokenTree::from);
        let input = match self.derivation.verbatim.contains(&id) {
            true => written,
            false => {
                let input = self.template(&call.input);
                group(delimiter, brackets, with_assertion_text(call, input, &written))
            }
        };
        let may_borrow = matches!(call.known.output, MacroOutput::List | MacroOutput::Value)
            && !(call.known.quotes || call.known.is_opaque || call.is_statement)
            && bindings.is_empty();
        let statement = match (quote!(#path #bang_token #input), prelude.is_empty() || call.may_declare) {
            (call, true) => quote!(#prelude #call),
            // A block would also end any guard that the macro declares. Assigning to a variable drops
            // only what the macro has left in it, and is an error if a guard borrows that.
            (tokens, false) if call.is_statement && call.known.is_unknown() => {
                let owned =
                    call.by_name.iter().filter_map(|usage| self.by_name(usage)).filter(|binding| !binding.is_borrowed);
                let variables = consumed.iter().map(|&variable| self.variable(variable, span));
                let vacated = vacate(owned.map(|binding| binding.name.clone()).chain(variables).collect(), span);
                code!(span=> #bindings #tokens; #[allow(unreachable_code)] #vacated)
            }
            // And it would end the temporaries that this value may borrow.
            (tokens, false) if may_borrow => {
                let handles = consumed.iter().filter(|variable| {
                    let name = self.proc.name(variable.name);
                    name.is_used_as_channel || name.origin != Origin::Typed
                });
                let vacated = vacate(handles.map(|&variable| self.variable(variable, span)).collect(), span);
                code!(span=> __picr::followed_by(#tokens, #vacated))
            }
            (tokens, false) if call.is_statement => code!(span=> ({ #prelude #tokens; })),
            (call, false) => code!(span=> ({ #prelude #call })),
        };
        self.derivation.keys.get(&id).into_iter().flatten().fold(statement, messages::unless_declared)
    }

    fn by_name<'e>(&self, usage: &'e Expr) -> Option<ByName<'e>> {
        let (id, name, is_borrowed) = match &usage.kind {
            ExprKind::Use(channel) => (usage.id, &channel.mention.ident, false),
            ExprKind::Captured { taken, name, is_in_place } => (*taken, name, *is_in_place),
            _ => return None,
        };
        let operand = self.derivation.operands.get(&id)?;
        let is_shared = matches!(operand, Operand::Owned { is_shared: true, .. });
        Some(ByName { name, is_borrowed: matches!(operand, Operand::Place { .. }) || is_shared && is_borrowed })
    }

    fn bind_by_name(&mut self, usage: &Expr) -> TokenStream {
        let Some(ByName { name, is_borrowed }) = self.by_name(usage) else { return TokenStream::new() };
        // An end's `ready` takes `&mut self`.
        let mutable = matches!(&usage.kind, ExprKind::Use(Use { mention, how: How::Receiver(_), .. }) if self.proc.conversations.ends.contains_key(&mention.name)).then(|| code!(usage.span=> mut));
        let (borrow, handle) = (is_borrowed.then(|| code!(usage.span=> &#mutable)), self.expr(usage));
        code!(usage.span=> let mut #name = #borrow #handle; let _ = &mut #name;)
    }
}

/// Drops whatever these variables still hold.
fn vacate(variables: Vec<Ident>, span: Span) -> TokenStream {
    code!(span=> { #(#variables = __picr::vacant(); __picr::drop(#variables);)* })
}

/// `assert!` would show the rewritten condition, so it is given the user's own as its message.
fn with_assertion_text(call: &MacroCall, mut input: TokenStream, written: &TokenTree) -> TokenStream {
    let TokenTree::Group(written) = written else { return input };
    let is_assertion = !call.known.is_opaque && last_name(&call.written.path).ends_with(known::ASSERT);
    if is_assertion && call.input.children.len() == 1 {
        let text = format!("assertion failed: {}", written.stream())
            .trim_end_matches(',')
            .replace('{', "{{")
            .replace('}', "}}");
        let has_comma = is_punct(input.clone().into_iter().last().as_ref(), ',');
        input.extend([
            (!has_comma).then(|| code!(written.span()=> ,)).into_token_stream(),
            code!(written.span()=> #text),
        ]);
    }
    input
}
