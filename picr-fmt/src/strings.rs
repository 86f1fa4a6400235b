//! Strings of several lines. In the input of a macro that it cannot parse, rustfmt indents the last line of
//! each, and trims the first, which may change its value.

use std::ops::Range;

use syn::Lit;

use crate::problem::Problem;
use crate::text::{Text, replace};

/// A literal of several lines, and what it has become.
pub struct Change<'a> {
    pub before: Range<usize>,
    pub after: Range<usize>,
    pub text: &'a str,
    pub keeps_value: bool,
}

/// The literals of several lines, in order.
pub fn long_literals(source: &str) -> Result<Vec<Range<usize>>, Problem> {
    let mut tokens = Text::lex(source)?.tokens;
    tokens.retain(|token| source[token.clone()].contains('\n'));
    Ok(tokens)
}

/// Gives none if rustfmt has joined or split literals, as `format_strings` does.
pub fn changes<'a>(before: &str, after: &'a str) -> Result<Vec<Change<'a>>, Problem> {
    let (old, new) = (long_literals(before)?, long_literals(after)?);
    let is_paired = old.len() == new.len();
    let pairs = old.into_iter().zip(new).filter(|(old, new)| is_paired && before[old.clone()] != after[new.clone()]);
    let change = |(old, new): (Range<usize>, Range<usize>)| {
        let text = &after[new.clone()];
        Change { keeps_value: value(&before[old.clone()]) == value(text), before: old, after: new, text }
    };
    Ok(pairs.map(change).collect())
}

/// rustfmt's output, with the literals back whose values it has changed.
pub fn restore(before: &str, after: &str) -> Result<String, Problem> {
    let changed = changes(before, after)?.into_iter().filter(|change| !change.keeps_value);
    Ok(replace(after, changed.map(|change| (change.after, before[change.before].to_owned())).collect()))
}

fn value(literal: &str) -> Option<Vec<u8>> {
    match syn::parse_str(literal).ok()? {
        Lit::Str(text) => Some(text.value().into_bytes()),
        Lit::ByteStr(bytes) => Some(bytes.value()),
        Lit::CStr(text) => Some(text.value().into_bytes()),
        _ => None,
    }
}
