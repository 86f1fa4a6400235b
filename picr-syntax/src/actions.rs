//! Inputs, outputs and posts, on a name or on a place.

use proc_macro2::{Delimiter, Group, Ident, TokenTree};
use syn::{Block, Expr};

use crate::diagnostic::{Code, Diagnostic};
use crate::form::{Form, Input, Otherwise, Output};
use crate::forms::{Forms, Found};
use crate::places::subject_length;
use crate::tokens::{as_group, as_name, is_punct, is_word, statement_length};
use crate::{lists, misuse};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Input,
    Output,
    Post,
}

impl Forms {
    /// An input or an output at the start of these tokens.
    pub(crate) fn action(&mut self, tokens: &[TokenTree]) -> Found {
        let (subject, rest) = tokens.split_at(subject_length(tokens)?);
        let kind = match rest.first() {
            mark if is_punct(mark, '?') => Kind::Input,
            mark if is_punct(mark, '!') => Kind::Output,
            _ => return None,
        };
        let arguments = as_group(rest.get(1), Delimiter::Parenthesis);
        if let [name] = subject
            && let Some(error) = slip_on_name(&as_name(Some(name))?, kind, rest)
        {
            return Some((Err(error), statement_length(tokens)));
        }
        let (arguments, after) = (arguments?, &rest[2..]);
        let is_rust = match kind {
            // It may be a macro call, until names are known.
            Kind::Output => subject.len() == 1 && !is_word(after.first(), &["else"]),
            // As in `self.callback?(x).len()`.
            _ => subject.len() > 1 && is_operator(after.first()) && !is_needlessly_awaited(after),
        };
        if is_rust {
            return None;
        }
        let found = self.finish_action(kind, subject, arguments, after)?;
        Some(with_length(found, subject.len() + 2, tokens))
    }

    /// The tokens start with `post` and a word.
    pub(crate) fn post(&mut self, tokens: &[TokenTree]) -> Found {
        let (subject, rest) = tokens[1..].split_at(subject_length(&tokens[1..])?);
        let arguments = as_group(rest.get(1), Delimiter::Parenthesis).filter(|_| is_punct(rest.first(), '!'));
        let found = arguments.and_then(|arguments| self.finish_action(Kind::Post, subject, arguments, &rest[2..]));
        let error = Diagnostic::new(Code::Syntax, tokens[0].span(), "`post` takes one output");
        Some(with_length(found.unwrap_or(Err(error.help("write `post channel!(value);`"))), subject.len() + 3, tokens))
    }

    /// The form, and the length of its `else`; or `None` if the subject is no name and no place.
    fn finish_action(
        &mut self,
        kind: Kind,
        subject: &[TokenTree],
        arguments: Group,
        after: &[TokenTree],
    ) -> Option<Result<(Form, usize), Diagnostic>> {
        let (channel, place) = self.subject(subject, &[])?;
        if is_needlessly_awaited(after) {
            return Some(Err(match kind {
                Kind::Post => {
                    Diagnostic::new(Code::Misplaced, channel.span(), "a `post` never waits, and has no error")
                        .help("remove the `.await` or `?` after it; to learn that nobody may receive, add `else { … }`")
                }
                _ => misuse::needless_await(&channel),
            }));
        }
        Some(self.otherwise(kind, after).and_then(|(otherwise, length)| {
            let form = match kind {
                Kind::Input => Form::Input(input(channel, place, &arguments)?, otherwise.map(|it| it.block)),
                Kind::Output => Form::Output(Output { channel, place, arguments }, otherwise),
                Kind::Post => Form::Post(Output { channel, place, arguments }, otherwise),
            };
            Ok((form, length))
        }))
    }

    /// An optional `else { … }` or `else (a, b) { … }`, and how many tokens it takes.
    fn otherwise(&mut self, kind: Kind, tokens: &[TokenTree]) -> Result<(Option<Otherwise>, usize), Diagnostic> {
        if !is_word(tokens.first(), &["else"]) {
            return Ok((None, 0));
        }
        let list = as_group(tokens.get(1), Delimiter::Parenthesis);
        let length = if list.is_some() { 3 } else { 2 };
        let Some(body) = as_group(tokens.get(length - 1), Delimiter::Brace) else {
            let names_value = tokens.get(1).is_some_and(|next| !is_word(Some(next), &["return", "break", "continue"]))
                && (list.is_some() || as_group(tokens.get(2), Delimiter::Brace).is_some());
            let help = match kind != Kind::Input && names_value {
                true => "write `else { … };`, or `else (value) { … };` to get the unsent value back",
                false => "write `else { … };`",
            };
            return Err(
                Diagnostic::new(Code::Syntax, tokens[0].span(), "the `else` of an action takes a block").help(help)
            );
        };
        let unsent = match list {
            Some(list) if kind == Kind::Input => {
                let error = Diagnostic::new(Code::Syntax, list.span(), "the `else` of an input has no values to bind");
                return Err(error.help("write `else { … };`"));
            }
            Some(list) => {
                let help = "the `else` binds a pattern for each unsent value: `channel!(a, b) else (a, _) { … };`";
                Some((list.span(), lists::binders(&list, help)?))
            }
            None => None,
        };
        let block: Block = self.block(body.stream(), body.span());
        Ok((Some(Otherwise { unsent, block }), length))
    }
}

pub(crate) fn input(channel: Ident, place: Option<Box<Expr>>, binders: &Group) -> Result<Input, Diagnostic> {
    let help = "an input binds patterns, with optional types: `channel?(x, y: u8, _);`";
    Ok(Input { channel, place, span: binders.span(), binders: lists::binders(binders, help)? })
}

/// An action takes `head` tokens and its `else`. An error takes the whole statement.
fn with_length(
    found: Result<(Form, usize), Diagnostic>,
    head: usize,
    tokens: &[TokenTree],
) -> (Result<Form, Diagnostic>, usize) {
    match found {
        Ok((form, otherwise)) => (Ok(form), head + otherwise),
        Err(error) => (Err(error), statement_length(tokens)),
    }
}

/// A spelling from the π-calculus. `rest` starts at the `?` or `!` after the name.
fn slip_on_name(channel: &Ident, kind: Kind, rest: &[TokenTree]) -> Option<Diagnostic> {
    let is_input = kind == Kind::Input;
    if as_group(rest.get(1), Delimiter::Parenthesis).is_none() {
        let has_operand = as_name(rest.get(1)).is_some() || matches!(rest.get(1), Some(TokenTree::Literal(_)));
        let is_unfinished = rest.len() == 1 || is_punct(rest.get(1), ';') || is_punct(rest.get(1), '<');
        let is_action = has_operand && channel != "macro_rules" || !is_input && is_unfinished;
        return is_action.then(|| misuse::needs_parentheses(channel, is_input));
    }
    if is_input && is_punct(rest.get(2), '.') && !is_needlessly_awaited(&rest[2..]) {
        return Some(misuse::dotted_sequence(channel));
    }
    let precedes_input = is_punct(rest.get(4), '?') && as_group(rest.get(5), Delimiter::Parenthesis).is_some();
    (is_punct(rest.get(2), '|') && (is_input || precedes_input)).then(|| misuse::bare_branch(rest[2].span()))
}

fn is_operator(token: Option<&TokenTree>) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if !";,".contains(punct.as_char()))
}

/// Whether an action is followed by `.await` or `?;`.
fn is_needlessly_awaited(rest: &[TokenTree]) -> bool {
    is_punct(rest.first(), '.') && is_word(rest.get(1), &["await"])
        || is_punct(rest.first(), '?') && is_punct(rest.get(1), ';')
}
