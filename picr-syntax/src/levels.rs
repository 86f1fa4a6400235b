//! `#[allow(picr::name)]` and the other lint levels. rustc knows no such lints, so they are taken out.

use std::rc::Rc;

use proc_macro2::{Ident, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Meta, Token};

use crate::tokens::is_punct;

pub const LEVELS: &[&str] = &["allow", "expect", "warn", "deny", "forbid"];

/// One lint of one attribute. The procs of a block or an `impl` share those that are written on it.
pub struct LintLevel {
    pub level: Ident,
    pub lint: Ident,
}

/// From the outermost attribute to the innermost.
pub type LintLevels = Vec<Rc<LintLevel>>;

/// Takes picr's lints out of the attributes, and with them any attribute that has no other.
pub(crate) fn take(attributes: &mut Vec<Attribute>) -> LintLevels {
    let mut levels = Vec::new();
    attributes.retain_mut(|attribute| {
        let Meta::List(list) = &mut attribute.meta else { return true };
        let level = list.path.get_ident().filter(|word| LEVELS.iter().any(|level| word == level)).cloned();
        let entries = list.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated);
        let (Some(level), Ok(entries)) = (level, entries) else { return true };
        let is_ours = |entry: &Meta| entry.path().segments.len() == 2 && entry.path().segments[0].ident == "picr";
        let (ours, others): (Vec<Meta>, Vec<Meta>) = entries.into_iter().partition(is_ours);
        for entry in &ours {
            levels.push(Rc::new(LintLevel { level: level.clone(), lint: entry.path().segments[1].ident.clone() }));
            list.tokens = others.iter().collect::<Punctuated<_, Token![,]>>().into_token_stream();
        }
        ours.is_empty() || others.iter().any(|entry| matches!(entry, Meta::Path(_)))
    });
    levels
}

/// Takes each `#![…]` that has only picr's lints out of the tokens of a block or an `impl`.
pub(crate) fn take_inner(mut tokens: &[TokenTree]) -> (LintLevels, Vec<TokenTree>) {
    let (mut levels, mut kept) = (Vec::new(), Vec::new());
    while let [first, rest @ ..] = tokens {
        if is_punct(Some(first), '#')
            && let Ok(mut attributes) = Attribute::parse_inner.parse2(tokens.iter().take(3).cloned().collect())
            && let taken = take(&mut attributes)
            && attributes.is_empty()
        {
            levels.extend(taken);
            tokens = &tokens[3..];
        } else {
            kept.push(first.clone());
            tokens = rest;
        }
    }
    (levels, kept)
}
