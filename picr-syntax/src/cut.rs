//! Finding the process forms among Rust tokens.
//!
//! The keywords are contextual: each form is recognised by a shape that is not Rust, or by its
//! place at the start of a statement.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

use crate::diagnostic::{Code, Diagnostic};
use crate::form::{Form, SpawnKind};
use crate::forms::{Forms, Found};
use crate::tokens::{
    as_group, as_name, is_fat_arrow, is_punct, is_word, precedes_macro_input, regroup, statement_length,
};
use crate::{imports, misuse, select};

/// What may start at a token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Start {
    Nothing,
    /// Just after `while`.
    Action,
    Expression,
    Statement,
}

impl Forms {
    /// Replaces every form by a placeholder. Only in braces do the tokens start a statement.
    pub(crate) fn cut_out(&mut self, stream: TokenStream, in_braces: bool) -> TokenStream {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let mut output: Vec<TokenTree> = Vec::new();
        let mut in_condition = false;
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let mut start = start_after(&output, in_braces, in_condition);
            if start == Start::Nothing && is_unmistakable(output.last(), &tokens[at..]) {
                start = Start::Expression;
            }
            if let Some((form, length)) = self.recognise(&tokens[at..], start) {
                let original: TokenStream = tokens[at..at + length].iter().cloned().collect();
                let form = form.unwrap_or_else(|error| Form::Error(error, original.clone()));
                output.push(self.keep(form, original));
                at += length;
                continue;
            }
            let ends_pattern = is_punct(tokens.get(at + 1), '=') || is_punct(tokens.get(at + 1), '|');
            let ends_condition = as_group(Some(token), Delimiter::Brace).is_some() && !ends_pattern;
            if ends_condition || is_punct(Some(token), ';') || is_fat_arrow(&tokens, at) {
                in_condition = false;
            }
            in_condition |= is_word(Some(token), &["if", "while", "match", "in"]);
            output.push(match token {
                TokenTree::Group(inner) if !precedes_macro_input(&output) && !is_punct(output.last(), '#') => {
                    let before = self.count();
                    let in_braces = matches!(inner.delimiter(), Delimiter::Brace | Delimiter::None);
                    let content = self.cut_out(inner.stream(), in_braces);
                    if self.count() == before { token.clone() } else { regroup(inner, content) }
                }
                _ => token.clone(),
            });
            at += 1;
        }
        output.into_iter().collect()
    }

    fn recognise(&mut self, tokens: &[TokenTree], start: Start) -> Found {
        if start == Start::Nothing {
            return None;
        }
        if let Some(error) = misuse::restriction(tokens) {
            return Some((Err(error), statement_length(tokens)));
        }
        let word = as_name(tokens.first()).map(|word| word.to_string()).unwrap_or_default();
        let is_named = as_name(tokens.get(1)).is_some();
        let block = |at: usize| as_group(tokens.get(at), Delimiter::Brace).filter(|_| start >= Start::Expression);
        match word.as_str() {
            "alloc" | "new" | "free" | "revise" if is_named => self.declaration(&word, tokens),
            "post" if is_named || is_word(tokens.get(1), &["self"]) => self.post(tokens),
            "import" if imports::length(tokens).is_some() => {
                Some((Err(misuse::misplaced_import(tokens[0].span())), statement_length(tokens)))
            }
            "rec" if is_named => self.rec(tokens),
            "spawn" if let Some(body) = block(1) => Some((Ok(self.spawn(&body, SpawnKind::Task)), 2)),
            "spawn" if let Some((kind, body)) = SpawnKind::named(tokens.get(1)).zip(block(2)) => {
                Some((Ok(self.spawn(&body, kind)), 3))
            }
            "select" if let Some(arms) = block(1) => self.select(&arms, &tokens[2..]),
            "try" if let Some(first) = block(1) => self.try_parallel(&first, tokens),
            _ if block(0).is_some() => self.parallel(tokens, start, false),
            _ if start == Start::Expression => None,
            _ => self.action(tokens),
        }
    }

    fn spawn(&mut self, body: &Group, kind: SpawnKind) -> Form {
        Form::Spawn { body: self.block(body.stream(), body.span()), kind }
    }

    fn rec(&mut self, tokens: &[TokenTree]) -> Found {
        let name = as_name(tokens.get(1))?;
        let list = as_group(tokens.get(2), Delimiter::Parenthesis);
        let length = if list.is_some() { 4 } else { 3 };
        let Some(body) = as_group(tokens.get(length - 1), Delimiter::Brace) else {
            let error = match is_punct(tokens.get(2), '.') {
                true => {
                    Diagnostic::new(Code::PaperSpelling, name.span(), "the body of a `rec` is a block, with no `.`")
                }
                false => Diagnostic::new(Code::Syntax, name.span(), format!("`rec {name}` needs a block")),
            };
            return Some((Err(error.help(format!("write `rec {name} {{ …; {name} }}`"))), statement_length(tokens)));
        };
        let parameters = list.map_or(Ok(Vec::new()), |list| self.rec_parameters(&list));
        let body = self.block(body.stream(), body.span());
        Some((parameters.map(|parameters| Form::Rec { name, parameters, body }), length))
    }

    /// A lone `try { … }` is left to rustc, unless its braces enclose the branches by mistake.
    fn try_parallel(&mut self, first: &Group, tokens: &[TokenTree]) -> Found {
        if let Some((form, length)) = self.parallel(&tokens[1..], Start::Statement, true) {
            return Some((form, length + 1));
        }
        let inside: Vec<TokenTree> = first.stream().into_iter().collect();
        let encloses = as_group(inside.first(), Delimiter::Brace).is_some() && is_punct(inside.get(1), '|');
        encloses.then(|| (Err(misplaced_try(&tokens[0])), 2))
    }

    fn parallel(&mut self, tokens: &[TokenTree], start: Start, is_try: bool) -> Found {
        let mut branches = vec![as_group(tokens.first(), Delimiter::Brace)?];
        while let Some(bar) = tokens.get(2 * branches.len() - 1).filter(|&bar| is_punct(Some(bar), '|')) {
            let next = tokens.get(2 * branches.len());
            let error = match as_group(next, Delimiter::Brace) {
                Some(branch) => {
                    branches.push(branch);
                    continue;
                }
                None if let Some(keyword) = next.filter(|_| is_word(next, &["try"])) => misplaced_try(keyword),
                None if branches.len() == 1 && (start != Start::Statement || is_closure(&tokens[2..])) => return None,
                None => misuse::bare_branch(bar.span()),
            };
            return Some((Err(error), statement_length(tokens)));
        }
        let length = 2 * branches.len() - 1;
        (length > 1).then(|| {
            let branches = branches.iter().map(|branch| self.block(branch.stream(), branch.span())).collect();
            (Ok(Form::Parallel { branches, is_try }), length)
        })
    }
}

fn misplaced_try(keyword: &TokenTree) -> Diagnostic {
    Diagnostic::new(Code::Syntax, keyword.span(), "`try` stands once, directly before the first branch")
        .help("write `try { first } | { second }`")
}

fn is_group(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(_))
}

/// Whether these tokens, after a `|`, close a list of closure parameters.
fn is_closure(tokens: &[TokenTree]) -> bool {
    let mut statement = tokens[..statement_length(tokens)].iter();
    statement.any(|token| is_punct(Some(token), '|')) && !tokens.get(1).is_some_and(is_group)
}

fn start_after(before: &[TokenTree], in_braces: bool, in_condition: bool) -> Start {
    let last = before.last();
    let second_last = before.len().checked_sub(2).and_then(|at| before.get(at));
    let is_joined = matches!(second_last, Some(TokenTree::Punct(punct)) if punct.spacing() == Spacing::Joint);
    let is_attribute = is_punct(second_last, '#') && as_group(last, Delimiter::Bracket).is_some();
    let is_block = as_group(last, Delimiter::Brace).is_some();
    match last {
        _ if is_word(last, &["while"]) => Start::Action,
        _ if in_condition => Start::Nothing,
        None if in_braces => Start::Statement,
        None => Start::Expression,
        _ if is_block || is_attribute || is_punct(last, ';') || is_punct(second_last, '=') && is_punct(last, '>') => {
            Start::Statement
        }
        // A `macro_rules!` fragment may be a whole statement.
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::None => Start::Statement,
        Some(TokenTree::Punct(punct)) if !is_joined => match punct.as_char() {
            '=' | ',' | ':' | '|' => Start::Expression,
            _ => Start::Nothing,
        },
        _ if is_word(last, &["return", "break"]) => Start::Expression,
        _ => Start::Nothing,
    }
}

/// Whether these tokens start a form that could not be Rust, even as an operand or in a condition.
fn is_unmistakable(before: Option<&TokenTree>, tokens: &[TokenTree]) -> bool {
    let block = as_group(tokens.get(1), Delimiter::Brace);
    let is_form = match tokens.first() {
        word if is_word(word, &["rec"]) => as_name(tokens.get(1)).is_some(),
        word if is_word(word, &["select"]) => block.as_ref().is_some_and(select::are_arms),
        word if is_word(word, &["spawn"]) => {
            block.is_some() && is_word(tokens.get(3), &["await"]) && is_punct(tokens.get(2), '.')
                || SpawnKind::named(tokens.get(1)).is_some()
        }
        word if is_word(word, &["try"]) => block.is_some() && is_punct(tokens.get(2), '|'),
        _ => false,
    };
    is_form && !is_punct(before, '.') && !is_punct(before, '\'')
}
