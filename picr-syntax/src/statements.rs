//! Parsing a block, so that a statement with a syntax error costs only that statement.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::{Block, Stmt};

use crate::diagnostic::{Code, Diagnostic};
use crate::form::Form;
use crate::forms::{Forms, has_forms};
use crate::misuse;
use crate::tokens::{
    as_group, as_name, has_locations, is_fat_arrow, is_punct, location, may_end_line, precedes_macro_input, regroup,
    semicolon,
};

fn statements(tokens: TokenStream) -> syn::Result<Vec<Stmt>> {
    Block::parse_within.parse2(tokens)
}

impl Forms {
    /// Parses the inside of a block, with no recovery from errors.
    pub fn statements(&mut self, tokens: TokenStream) -> syn::Result<Vec<Stmt>> {
        statements(self.cut_out(tokens, true))
    }

    pub(crate) fn block(&mut self, tokens: TokenStream, span: Span) -> Block {
        let tokens = self.cut_out(tokens, true);
        let stmts =
            statements(tokens.clone()).or_else(|_| statements(self.repair(tokens.clone()))).unwrap_or_else(|error| {
                let form = self.keep(Form::Error(Diagnostic::unexpected(&error, span), tokens.clone()), tokens);
                statements(form.into()).unwrap_or_default()
            });
        Block { brace_token: syn::token::Brace(span), stmts }
    }

    /// A block that is nothing but an error.
    pub(crate) fn faulty_block(&mut self, error: Diagnostic, span: Span) -> Block {
        let form = self.keep(Form::Error(error, TokenStream::new()), TokenStream::new());
        Block { brace_token: syn::token::Brace(span), stmts: statements(form.into()).unwrap_or_default() }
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
            if let Some(mended) = end_fragments(chunk).or_else(|| self.insert_semicolon(chunk, &error)) {
                repaired.extend(mended);
                continue;
            }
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
            let original = self.restore(broken.clone());
            let error = Diagnostic::unexpected(&error, chunk[chunk.len() - 1].span());
            let form = match misuse::diagnose(&original.clone().into_iter().collect::<Vec<_>>()) {
                Some(guess) => Form::Error(guess, original),
                None if has_forms(broken.clone()) => Form::Error(error, original),
                None => Form::Unparsed(error, original),
            };
            repaired.extend([self.keep(form, broken)]);
        }
        repaired
    }

    /// Mends a statement that runs on into the next line, and reports the missing `;` between the two.
    fn insert_semicolon(&mut self, chunk: &[TokenTree], error: &syn::Error) -> Option<TokenStream> {
        let mut places = (1..chunk.len()).filter(|&at| location(chunk[at].span()) == location(error.span()));
        // Where tokens have no locations, all of them match the error's. Then only words and blocks are tried.
        let is_certain = places.clone().nth(1).is_none();
        places.find_map(|at| {
            let may_start =
                matches!(chunk[at], TokenTree::Ident(_)) || as_group(chunk.get(at), Delimiter::Brace).is_some();
            (is_certain || may_start).then(|| self.split_statement(&chunk[..at], &chunk[at..]))?
        })
    }

    fn split_statement(&mut self, before: &[TokenTree], after: &[TokenTree]) -> Option<TokenStream> {
        let end = self.restore(before.last()?.clone().into()).into_iter().last()?.span();
        let next = after.first()?.span();
        may_end_line(end, next).then_some(())?;
        // rust-analyzer finds completions by expanding twice, with and without a word at the cursor, and
        // needs both expansions to agree up to there. So in an editor the `;` is added silently, with the
        // span of the next token rather than the cursor's. `cargo check` still reports the error.
        let is_in_editor = !has_locations();
        let mut mended: TokenStream =
            before.iter().cloned().chain([semicolon(if is_in_editor { next } else { end })]).collect();
        statements(mended.clone()).ok()?;
        // The next statement was not seen to start, so its forms are still in it.
        let rest = self.cut_out(after.iter().cloned().collect(), true);
        statements(rest.clone()).ok()?;
        if !is_in_editor {
            let error = Diagnostic::new(Code::Syntax, end, "expected `;` after this statement");
            mended.extend([self.keep(Form::Error(error, TokenStream::new()), TokenStream::new())]);
        }
        mended.extend(rest);
        Some(mended)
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

/// A `$statement` from `macro_rules!` needs no `;`, but `syn` wants one.
fn end_fragments(chunk: &[TokenTree]) -> Option<TokenStream> {
    let mut ended = TokenStream::new();
    let mut at_start = true;
    for (at, token) in chunk.iter().enumerate() {
        let delimiter = if let TokenTree::Group(group) = token { Some(group.delimiter()) } else { None };
        let is_followed = !matches!(chunk.get(at + 1), Some(TokenTree::Punct(_)));
        let is_last_value = at + 1 == chunk.len() && statements(token.clone().into()).is_ok();
        let needs_end = at_start && delimiter == Some(Delimiter::None) && is_followed && !is_last_value;
        ended.extend([token.clone()].into_iter().chain(needs_end.then(|| semicolon(token.span()))));
        at_start = needs_end || delimiter == Some(Delimiter::Brace);
    }
    statements(ended.clone()).is_ok().then_some(ended)
}

/// Whether braces hold statements, rather than match arms or fields.
fn holds_statements(tokens: &[TokenTree]) -> bool {
    let has_arms = (0..tokens.len()).any(|at| is_fat_arrow(tokens, at));
    let has_field = is_punct(tokens.get(1), ',') || is_punct(tokens.get(1), ':') && !is_punct(tokens.get(2), ':');
    !has_arms && !has_field && !is_punct(tokens.first(), '.')
}
