//! The whole of a block: a list of items, or one expression.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::Item;

use crate::expression::{self, Expression, starts_with_handles};
use crate::items::{self, KEYWORDS, SourceItem};
use crate::procs::has_proc;
use crate::tokens::{as_group, as_name, inside, is_punct, is_word};
use crate::{imports, protocols, unfinished};

pub struct Source {
    pub content: Content,
    /// Where `#![picr(export)]` is written.
    pub export: Option<Span>,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each block")]
pub enum Content {
    Items(Vec<SourceItem>),
    Expression(Expression),
}

pub fn parse(source: TokenStream) -> Source {
    let source = unfinished::complete(source);
    let tokens: Vec<TokenTree> = source.clone().into_iter().collect();
    if is_expression(&tokens) {
        return Source { content: Content::Expression(expression::parse(&tokens)), export: None };
    }
    let (items, export) = items::parse(source);
    Source { content: Content::Items(items), export }
}

pub(crate) fn is_expression(tokens: &[TokenTree]) -> bool {
    let tokens = &without_imports(tokens);
    // `word name(…)` is a proc with its keyword misspelt, unless the word starts a statement.
    let starts_item = is_word(tokens.first(), &["pub"])
        || protocols::keyword(tokens).is_some()
        || items::starts_with_option(tokens)
        || !is_word(tokens.first(), &["rec", "new", "alloc"])
            && as_name(tokens.first()).is_some()
            && as_name(tokens.get(1)).is_some()
            && as_group(tokens.get(2), Delimiter::Parenthesis).is_some();
    let only_items = || {
        syn::parse2::<syn::File>(tokens.iter().cloned().collect())
            .is_ok_and(|file| !file.items.iter().any(|item| matches!(item, Item::Macro(item) if item.ident.is_none())))
    };
    let has_method = || {
        (0..tokens.len()).any(|at| {
            is_word(tokens.get(at), &["impl"]) && first_body(&tokens[at..]).is_some_and(|body| has_proc(&body))
        })
    };
    starts_with_handles(tokens)
        || !(has_proc(tokens) || has_method() || starts_item || looks_like_items(tokens) || only_items())
}

/// Imports may open either kind of block, so they do not tell which it is.
fn without_imports(mut tokens: &[TokenTree]) -> Vec<TokenTree> {
    let mut kept: Vec<TokenTree> = Vec::new();
    while let Some(token) = tokens.first() {
        let is_start =
            kept.is_empty() || is_punct(kept.last(), ';') || as_group(kept.last(), Delimiter::Brace).is_some();
        // One that lacks its `;` is kept, since it would take the next item with it.
        let import = is_start.then(|| imports::length(tokens)).flatten().filter(|&length| !has_proc(&tokens[..length]));
        kept.extend(import.is_none().then(|| token.clone()));
        tokens = &tokens[import.unwrap_or(1)..];
    }
    kept
}

fn first_body(tokens: &[TokenTree]) -> Option<Vec<TokenTree>> {
    tokens.iter().find_map(|token| inside(Some(token), Delimiter::Brace))
}

/// Whether everything starts as an item does, though it may not parse.
fn looks_like_items(tokens: &[TokenTree]) -> bool {
    let ends = |token: &TokenTree| is_punct(Some(token), ';') || as_group(Some(token), Delimiter::Brace).is_some();
    tokens.split_inclusive(ends).all(|item| {
        let attributes = 2 * item.chunks_exact(2).take_while(|pair| is_punct(pair.first(), '#')).count();
        let keyword = attributes + usize::from(is_word(item.get(attributes), &["async"]));
        is_punct(item.first(), ';') || is_word(item.get(keyword), KEYWORDS) && item.len() > keyword + 2
    })
}
