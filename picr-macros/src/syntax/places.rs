//! Actions on a field or an element, as in `self.jobs!(job)` and `workers[0]?(result)`.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::format_ident;
use syn::Expr;

use super::Forms;
use crate::tokens::{PLACE, as_group, as_name, is_punct, is_word, name_of};

/// A field or an element, and the name that stands for it in its action.
pub struct Place {
    pub name: Ident,
    pub expr: Expr,
}

impl Forms {
    /// The place that an action at the start of these tokens is on, and how many tokens it takes.
    pub(super) fn place(&mut self, tokens: &[TokenTree], others: &[Place]) -> Option<(Place, usize)> {
        as_name(tokens.first()).map(drop).or(is_word(tokens.first(), &["self"]).then_some(()))?;
        let mut length = 1;
        while let Some(step) = projection(&tokens[length..]) {
            length += step;
        }
        let (place, action) = tokens.split_at(length);
        if length == 1 || !is_action(action) {
            return None;
        }
        let expr = syn::parse2(self.cut_out(place.iter().cloned().collect(), false)).ok()?;
        Some((Place { name: stand_in(place, others)?, expr }, length))
    }
}

/// The length of a `.field` or an `[index]`.
fn projection(tokens: &[TokenTree]) -> Option<usize> {
    let is_member = as_name(tokens.get(1)).is_some() || matches!(tokens.get(1), Some(TokenTree::Literal(_)));
    match is_punct(tokens.first(), '.') {
        true => is_member.then_some(2),
        false => as_group(tokens.first(), Delimiter::Bracket).map(|_| 1),
    }
}

/// `self.callback?(x).len()` is Rust.
fn is_action(tokens: &[TokenTree]) -> bool {
    let is_operand = matches!(tokens.get(2), Some(TokenTree::Punct(next)) if !";,".contains(next.as_char()));
    as_group(tokens.get(1), Delimiter::Parenthesis).is_some()
        && (is_punct(tokens.first(), '!')
            || is_punct(tokens.first(), '?') && (!is_operand || is_needlessly_awaited(&tokens[2..])))
}

/// Whether an action is followed by `.await` or `?;`.
pub(super) fn is_needlessly_awaited(rest: &[TokenTree]) -> bool {
    is_punct(rest.first(), '.') && is_word(rest.get(1), &["await"])
        || is_punct(rest.first(), '?') && is_punct(rest.get(1), ';')
}

/// Errors and `Closed` show it as the last name in the place. The arms of a `select` each need their own.
fn stand_in(place: &[TokenTree], others: &[Place]) -> Option<Ident> {
    let last = place.iter().rev().find_map(|token| as_name(Some(token)));
    let mut name = format_ident!("{PLACE}{}", last.as_ref().map_or("self".to_owned(), name_of));
    while others.iter().any(|other| other.name == name) {
        name = format_ident!("{name}_{}", others.len() + 1);
    }
    name.set_span(place.last()?.span());
    Some(name)
}
