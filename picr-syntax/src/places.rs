//! What an action is on: a name, or a place such as `self.jobs` or `workers[0]`.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::format_ident;
use syn::Expr;

use crate::form::{Event, Form, Input, Output, SelectArm};
use crate::forms::Forms;
use crate::tokens::{PLACE, as_group, as_name, is_punct, is_word, name_of};

/// A field or an element, and the name that stands for it in its action.
pub struct Place {
    pub name: Ident,
    pub expr: Box<Expr>,
}

impl Forms {
    /// Takes the place out of an input, an output or a `post`, which is then an action on `name`.
    pub fn take_places(&mut self, expr: &Expr) -> Vec<Place> {
        let Some(
            Form::Input(Input { channel, place, .. }, _)
            | Form::Output(Output { channel, place, .. }, _)
            | Form::Post(Output { channel, place, .. }, _),
        ) = self.peek_mut(expr)
        else {
            return Vec::new();
        };
        place.take().map(|expr| Place { name: channel.clone(), expr }).into_iter().collect()
    }

    /// The channel's name, and the place that it stands for, if any. In a `select`, `arms` are the earlier ones.
    pub(crate) fn subject(&mut self, tokens: &[TokenTree], arms: &[SelectArm]) -> Option<(Ident, Option<Box<Expr>>)> {
        if let [name] = tokens {
            return Some((as_name(Some(name))?, None));
        }
        let place = syn::parse2(self.cut_out(tokens.iter().cloned().collect(), false)).ok()?;
        Some((stand_in(tokens, arms)?, Some(place)))
    }
}

/// How many tokens are a variable and its fields and elements.
pub(crate) fn subject_length(tokens: &[TokenTree]) -> Option<usize> {
    if as_name(tokens.first()).is_none() && !is_word(tokens.first(), &["self"]) {
        return None;
    }
    let mut length = 1;
    while let Some(step) = projection(&tokens[length..]) {
        length += step;
    }
    Some(length)
}

/// The length of a `.field` or an `[index]`.
fn projection(tokens: &[TokenTree]) -> Option<usize> {
    let is_member = as_name(tokens.get(1)).is_some() || matches!(tokens.get(1), Some(TokenTree::Literal(_)));
    match is_punct(tokens.first(), '.') {
        true => is_member.then_some(2),
        false => as_group(tokens.first(), Delimiter::Bracket).map(|_| 1),
    }
}

/// A name for a place, made from its last word, since errors and `Closed` show that word. It
/// differs from the names of the places in `arms`, which are in scope together.
fn stand_in(place: &[TokenTree], arms: &[SelectArm]) -> Option<Ident> {
    let last = place.iter().rev().find_map(|token| as_name(Some(token)));
    let mut name = format_ident!("{PLACE}{}", last.as_ref().map_or("self".to_owned(), name_of));
    let taken: Vec<&Ident> = arms
        .iter()
        .filter_map(|arm| match &arm.event {
            Event::Input(Input { channel, place: Some(_), .. }) | Event::Closed { channel, place: Some(_) } => {
                Some(channel)
            }
            _ => None,
        })
        .collect();
    while taken.contains(&&name) {
        name = format_ident!("{name}_{}", taken.len() + 1);
    }
    name.set_span(place.last()?.span());
    Some(name)
}
