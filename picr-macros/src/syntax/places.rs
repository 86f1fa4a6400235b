//! Actions on a field or an element, as in `self.jobs!(job)` and `workers[0]?(result)`.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::format_ident;
use syn::Expr;

use super::forms::{Found, is_needlessly_awaited, misshapen_post, statement_length};
use super::{Event, Form, Forms, Input, Output, SelectArm, misuse, parts};
use crate::tokens::{PLACE, as_group, as_name, is_punct, is_word, name_of};

/// A field or an element, and the name that stands for it in its action.
pub struct Place {
    pub name: Ident,
    pub expr: Box<Expr>,
}

impl Form {
    /// The channel of each of its actions, and the place that it may stand for.
    fn subjects(&mut self) -> Vec<(&Ident, &mut Option<Box<Expr>>)> {
        match self {
            Self::Input(Input { channel, place, .. }, _)
            | Self::Output(Output { channel, place, .. }, _)
            | Self::Post(Output { channel, place, .. }) => vec![(channel, place)],
            Self::Select { arms, .. } => arms
                .iter_mut()
                .filter_map(|arm| match &mut arm.event {
                    Event::Input(input) => Some((&input.channel, &mut input.place)),
                    Event::Future(..) => None,
                })
                .collect(),
            _ => Vec::new(),
        }
    }
}

impl Forms {
    pub fn has_places(&mut self, expr: &Expr) -> bool {
        self.peek_mut(expr).is_some_and(|form| form.subjects().iter().any(|(_, place)| place.is_some()))
    }

    pub fn take_places(&mut self, expr: &Expr) -> Vec<Place> {
        let subjects = self.peek_mut(expr).into_iter().flat_map(Form::subjects);
        subjects.filter_map(|(name, place)| Some(Place { expr: place.take()?, name: name.clone() })).collect()
    }

    pub(super) fn action_on_place(&mut self, tokens: &[TokenTree]) -> Found {
        let posts =
            usize::from(is_word(tokens.first(), &["post"]) && matches!(tokens.get(1), Some(TokenTree::Ident(_))));
        let (Place { name: channel, expr }, length) = self.place(&tokens[posts..], &[])?;
        let (place, rest) = (Some(expr), &tokens[posts + length..]);
        let (arguments, otherwise) = (as_group(rest.get(1), Delimiter::Parenthesis)?, self.else_block(&rest[2..]));
        let length = posts + length + if otherwise.is_some() { 4 } else { 2 };
        if is_needlessly_awaited(&rest[2..]) {
            return Some((Err(misuse::needless_await(&channel)), statement_length(tokens)));
        }
        let form = match (posts, is_punct(rest.first(), '?')) {
            (0, true) => parts::input(channel, place, &arguments).map(|input| Form::Input(input, otherwise)),
            (0, false) => Ok(Form::Output(Output { channel, place, arguments }, otherwise)),
            (_, false) if otherwise.is_none() => Ok(Form::Post(Output { channel, place, arguments })),
            _ => Err(misshapen_post(tokens[0].span())),
        };
        Some((form, length))
    }

    /// The place that an action at the start of these tokens is on, and how many tokens it takes.
    pub(super) fn place(&mut self, tokens: &[TokenTree], arms: &[SelectArm]) -> Option<(Place, usize)> {
        if as_name(tokens.first()).is_none() && !is_word(tokens.first(), &["self"]) {
            return None;
        }
        let mut length = 1;
        while let Some(step) = projection(&tokens[length..]) {
            length += step;
        }
        let (place, action) = tokens.split_at(length);
        if length == 1 || !is_action(action) {
            return None;
        }
        let expr = syn::parse2(self.cut_out(place.iter().cloned().collect(), false)).ok()?;
        Some((Place { name: stand_in(place, arms)?, expr }, length))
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

/// Errors and `Closed` show it as the last name in the place. The arms of a `select` each need their own.
fn stand_in(place: &[TokenTree], arms: &[SelectArm]) -> Option<Ident> {
    let last = place.iter().rev().find_map(|token| as_name(Some(token)));
    let mut name = format_ident!("{PLACE}{}", last.as_ref().map_or("self".to_owned(), name_of));
    let taken: Vec<&Ident> = arms
        .iter()
        .filter_map(|arm| match &arm.event {
            Event::Input(input) if input.place.is_some() => Some(&input.channel),
            _ => None,
        })
        .collect();
    while taken.contains(&&name) {
        name = format_ident!("{name}_{}", taken.len() + 1);
    }
    name.set_span(place.last()?.span());
    Some(name)
}
