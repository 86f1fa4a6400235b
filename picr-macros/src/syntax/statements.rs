//! Parsing a block, so that a statement with a syntax error costs only that statement.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::{Block, Stmt};

use super::forms::has_forms;
use super::{Form, Forms};
use crate::tokens::{as_name, is_fat_arrow, is_punct, precedes_macro_input, regroup};

fn statements(tokens: TokenStream) -> syn::Result<Vec<Stmt>> {
    Block::parse_within.parse2(tokens)
}

impl Forms {
    pub(super) fn block(&mut self, tokens: TokenStream, span: Span) -> Block {
        let tokens = self.cut_out(tokens, true);
        let stmts =
            statements(tokens.clone()).or_else(|_| statements(self.repair(tokens.clone()))).unwrap_or_else(|error| {
                let form = self.keep(Form::Error(error.into(), tokens.clone()), tokens);
                statements(form.into()).unwrap_or_default()
            });
        Block { brace_token: syn::token::Brace(span), stmts }
    }

    /// Replaces the innermost statements that do not parse by placeholders.
    fn repair(&mut self, block: TokenStream) -> TokenStream {
        let tokens: Vec<TokenTree> = block.into_iter().collect();
        let mut repaired = TokenStream::new();
        for chunk in tokens.split_inclusive(|token| is_punct(Some(token), ';')) {
            let written: TokenStream = chunk.iter().cloned().collect();
            let Err(error) = statements(written.clone()) else {
                repaired.extend(written);
                continue;
            };
            let inner = self.repair_groups(chunk);
            if statements(inner.iter().cloned().collect()).is_ok() {
                repaired.extend(inner);
                continue;
            }
            // Whole block statements may come before the one at fault.
            let is_whole = |&length: &usize| {
                matches!(&inner[length - 1], TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
                    && as_name(inner.get(length)).is_some()
                    && statements(inner[..length].iter().cloned().collect()).is_ok()
            };
            let whole = (1..inner.len()).rev().find(is_whole).unwrap_or(0);
            repaired.extend(inner[..whole].iter().cloned());
            let broken: TokenStream = chunk[whole..].iter().cloned().collect();
            let form = match has_forms(broken.clone()) {
                true => Form::Error(error.into(), self.restore(broken.clone())),
                false => Form::Unparsed(error.into(), broken.clone()),
            };
            repaired.extend([self.keep(form, broken)]);
        }
        repaired
    }

    fn repair_groups(&mut self, tokens: &[TokenTree]) -> Vec<TokenTree> {
        let mut repair = |at: usize| match &tokens[at] {
            TokenTree::Group(group) if !precedes_macro_input(&tokens[..at]) => {
                let inner: Vec<TokenTree> = group.stream().into_iter().collect();
                if group.delimiter() == Delimiter::Brace && holds_statements(&inner) {
                    regroup(group, self.repair(group.stream()))
                } else {
                    regroup(group, self.repair_groups(&inner).into_iter().collect())
                }
            }
            token => token.clone(),
        };
        (0..tokens.len()).map(&mut repair).collect()
    }
}

/// Whether braces hold statements, rather than match arms or fields.
fn holds_statements(tokens: &[TokenTree]) -> bool {
    let has_arms = (0..tokens.len()).any(|at| is_fat_arrow(tokens, at));
    let has_field = is_punct(tokens.get(1), ',') || is_punct(tokens.get(1), ':') && !is_punct(tokens.get(2), ':');
    !has_arms && !has_field && !is_punct(tokens.first(), '.')
}
