//! The limit on nesting. Every later pass recurses, so this one runs first and does not.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, is_fat_arrow, is_punct, is_word};

/// An operator or keyword nests one level, and a bracket `BRACKET` levels.
const MAX_LEVELS: usize = 600;
const BRACKET: usize = 4;
const ELSE: usize = 2;

pub(crate) fn check_nesting(source: TokenStream) -> Result<(), Diagnostic> {
    let mut groups = vec![(source, 0)];
    while let Some((stream, outside)) = groups.pop() {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let mut run = Run::default();
        for (at, token) in tokens.iter().enumerate() {
            run.advance(&tokens, at);
            let levels = outside + run.operators + run.open + run.elses * ELSE;
            if levels > MAX_LEVELS {
                let message = format!(
                    "this is nested too deeply: `picr!` takes about {} brackets, or {MAX_LEVELS} operators in a row",
                    MAX_LEVELS / (BRACKET + 1)
                );
                return Err(Diagnostic::new(Code::Limit, token.span(), message)
                    .help("move the inner part into a proc or a function, or split a long expression with `let`"));
            }
            if let TokenTree::Group(group) = token {
                groups.push((group.stream(), levels + BRACKET));
            }
        }
    }
    Ok(())
}

/// Whether the last token, a `<` or `|`, certainly opens no list.
fn is_binary(tokens: &[TokenTree]) -> bool {
    match tokens {
        [.., TokenTree::Literal(_), _] => true,
        [.., TokenTree::Literal(_), first, second] if is_punct(Some(first), '<') => is_punct(Some(second), '<'),
        [.., operand, bar] => is_punct(Some(bar), '|') && as_name(Some(operand)).is_some(),
        _ => false,
    }
}

/// An upper estimate of how deep a parser is within the current statement.
#[derive(Default)]
struct Run {
    operators: usize,
    /// The `<` and `|` that may enclose a comma.
    open: usize,
    elses: usize,
}

impl Run {
    fn advance(&mut self, tokens: &[TokenTree], at: usize) {
        let token = tokens.get(at);
        let previous = at.checked_sub(1).and_then(|before| tokens.get(before));
        let is_block = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace);
        let starts_statement = !matches!(token, Some(TokenTree::Punct(_))) && !is_word(token, &["else", "as"]);
        let starts_branch = is_punct(token, '|') && is_block(tokens.get(at + 1));
        let is_attribute = is_punct(previous, '#') && as_group(token, Delimiter::Bracket).is_some();
        if is_punct(token, ';') || is_fat_arrow(tokens, at) || is_block(previous) && (starts_statement || starts_branch)
        {
            *self = Self::default();
        }
        match &tokens[at] {
            TokenTree::Punct(punct) => match punct.as_char() {
                ',' => (self.operators, self.elses) = (0, 0),
                '<' | '|' if !is_binary(&tokens[..=at]) => self.open += 1,
                '>' if self.open > 0 && !is_punct(previous, '-') => self.open -= 1,
                '#' | ':' => {}
                _ => self.operators += 1,
            },
            TokenTree::Ident(ident) if ident == "else" => {
                (self.operators, self.open, self.elses) = (0, 0, self.elses + 1)
            }
            TokenTree::Ident(_) if as_name(token).is_none() => self.operators += 1,
            TokenTree::Group(_) if !is_attribute => self.operators += 1,
            _ => {}
        }
    }
}
