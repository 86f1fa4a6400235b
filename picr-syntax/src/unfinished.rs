//! A half-typed `value.`, which is what an editor expands most often.
//!
//! It gets a field that does not exist. The code around it then parses and is checked as usual, the
//! editor finds the receiver where it was typed, and rustc reports that field and nothing after it.

use std::collections::HashSet;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};

use crate::form::SpawnKind;
use crate::tokens::{
    as_group, as_name, generated, group, is_in_editor, is_punct, is_word, may_end_line, name_of, precedes_macro_input,
    regroup, semicolon,
};

pub const MISSING_NAME: &str = "name_expected_here";

pub(crate) fn complete(source: TokenStream) -> TokenStream {
    completed(source.clone(), &field_names(source.clone())).unwrap_or(source)
}

/// The fields of the block's structs. In an editor tokens have no lines, so `value.jobs!(job)` may be
/// an unfinished `value.` and a new statement. It is taken for one action if `jobs` is a field.
fn field_names(source: TokenStream) -> HashSet<String> {
    let tokens: Vec<TokenTree> = source.into_iter().collect();
    let ends_item =
        |token: &&TokenTree| is_punct(Some(token), ';') || as_group(Some(token), Delimiter::Brace).is_some();
    let starts = (0..tokens.len()).filter(|&at| is_word(tokens.get(at), &["struct"]));
    let bodies = starts.filter_map(|at| as_group(tokens[at..].iter().find(ends_item), Delimiter::Brace));
    let fields: Vec<TokenTree> = bodies.flat_map(|body| body.stream()).collect();
    let named = fields.windows(2).filter(|pair| is_punct(pair.last(), ':'));
    named.filter_map(|pair| as_name(pair.first())).map(|name| name_of(&name)).collect()
}

/// Gives `None` if nothing changes, so that `macro_rules!` fragments stay whole.
fn completed(source: TokenStream, fields: &HashSet<String>) -> Option<TokenStream> {
    let tokens: Vec<TokenTree> = source.into_iter().collect();
    let (mut output, mut changed) = (Vec::new(), false);
    for (at, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token
            // That may be an output.
            && (!precedes_macro_input(&tokens[..at]) || is_in_editor() && group.delimiter() == Delimiter::Parenthesis)
            && !is_punct(tokens[..at].last(), '#')
            && let Some(content) = completed(group.stream(), fields)
        {
            changed = true;
            output.push(regroup(group, content));
            continue;
        }
        output.push(token.clone());
        let rest = &tokens[at + 1..];
        if is_in_editor() && is_punct(Some(token), ':') && is_punct(tokens[..at].last(), ':') && ends_path(rest.first())
        {
            changed = true;
            output.push(Ident::new(MISSING_NAME, generated(token.span())).into());
        }
        if !is_access(&tokens[..=at], rest) {
            continue;
        }
        let is_on_next_line = rest.first().is_some_and(|next| may_end_line(token.span(), next.span()));
        let runs_on = is_on_next_line && starts_statement(rest, fields);
        if runs_on || !starts_member(rest.first()) {
            changed = true;
            output.push(Ident::new(MISSING_NAME, token.span()).into());
        }
        let start = output
            .rsplit(|token| is_punct(Some(token), ';') || as_group(Some(token), Delimiter::Brace).is_some())
            .next();
        if (runs_on || rest.is_empty())
            && is_word(start.and_then(<[_]>::first), &["if", "while", "match", "for"])
            && is_in_editor()
        {
            output.push(group(Delimiter::Brace, generated(token.span()), TokenStream::new()));
        }
        if runs_on {
            output.push(semicolon(token.span()));
        }
    }
    changed.then(|| output.into_iter().collect())
}

/// Whether the last token is a lone `.` after an operand.
fn is_access(tokens: &[TokenTree], rest: &[TokenTree]) -> bool {
    let [.., before, dot] = tokens else { return false };
    let is_operand = !matches!(before, TokenTree::Punct(_)) || is_punct(Some(before), '?');
    // In `rec X.(…)` and `c!(v).(…)` the dot is the π-calculus's.
    let is_paper = as_group(rest.first(), Delimiter::Parenthesis).is_some();
    is_punct(Some(dot), '.') && is_operand && !is_punct(rest.first(), '.') && !is_paper
}

fn ends_path(next: Option<&TokenTree>) -> bool {
    next.is_none() || ",;=".chars().any(|mark| is_punct(next, mark))
}

fn starts_member(token: Option<&TokenTree>) -> bool {
    match token {
        Some(TokenTree::Group(group)) => group.delimiter() == Delimiter::None,
        Some(TokenTree::Ident(_)) => !is_word(token, &["as", "else"]),
        token => matches!(token, Some(TokenTree::Literal(_))),
    }
}

/// Whether these tokens can only be a new statement, and not a field or a method.
fn starts_statement(tokens: &[TokenTree], fields: &HashSet<String>) -> bool {
    let is_variable = as_name(tokens.first()).is_some_and(|name| !fields.contains(&name_of(&name)));
    let is_call = matches!(tokens.get(2), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
    is_word(tokens.first(), &["let", "if", "match", "for", "while", "loop", "return", "break", "continue"])
        || is_word(tokens.first(), &["spawn", "select", "try"]) && as_group(tokens.get(1), Delimiter::Brace).is_some()
        || is_word(tokens.first(), &["spawn"]) && SpawnKind::named(tokens.get(1)).is_some()
        || is_word(tokens.first(), &["alloc", "new", "free", "revise", "post", "rec"])
            && as_name(tokens.get(1)).is_some()
        || is_variable && is_punct(tokens.get(1), '!') && matches!(tokens.get(2), Some(TokenTree::Group(_)))
        || is_variable && is_punct(tokens.get(1), '?') && is_call
}
