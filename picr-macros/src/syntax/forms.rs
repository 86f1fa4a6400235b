//! Recognising process forms among Rust tokens.
//!
//! The keywords are contextual: each form is recognised by a shape that is not Rust, or by its
//! place at the start of a statement.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Block, Expr, Stmt, Type};

use super::{Creation, Form, Output, misuse, parts};
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{
    Placeholder, any_token, as_group, as_name, group, is_fat_arrow, is_punct, is_word, precedes_macro_input, regroup,
};

const FORM: Placeholder = Placeholder("__picr_form_");

/// The forms that have been cut out of the source. A block `{ !placeholder }` stands for each;
/// the `!` keeps it from being taken for the fields of a struct.
#[derive(Default)]
pub struct Forms {
    cut: Vec<(Option<Form>, TokenStream)>,
}

/// What may start at a token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Start {
    Nothing,
    /// Just after `while`.
    Action,
    Expression,
    Statement,
}

/// A form, and how many tokens it takes.
pub(super) type Found = Option<(Result<Form, Diagnostic>, usize)>;

impl Forms {
    pub fn peek(&self, expr: &Expr) -> Option<&Form> {
        self.cut.get(number_of(expr)?)?.0.as_ref()
    }

    pub fn take(&mut self, expr: &Expr) -> Option<Form> {
        self.cut.get_mut(number_of(expr)?)?.0.take()
    }

    pub(super) fn peek_mut(&mut self, expr: &Expr) -> Option<&mut Form> {
        self.cut.get_mut(number_of(expr)?)?.0.as_mut()
    }

    pub fn has_rec_named(&self, wanted: &Ident) -> bool {
        self.cut.iter().any(|(form, _)| matches!(form, Some(Form::Rec { name, .. }) if name == wanted))
    }

    /// The tokens as they were written, for Rust that is passed through whole.
    pub fn restore(&self, tokens: TokenStream) -> TokenStream {
        let original = |group: &Group| {
            let ident = as_name(group.stream().into_iter().nth(1).as_ref())?;
            self.cut.get(FORM.number(&ident)?).filter(|_| group.stream().into_iter().count() == 2)
        };
        if !has_forms(tokens.clone()) {
            return tokens;
        }
        let restore = |token: TokenTree| match &token {
            TokenTree::Group(group) => match original(group) {
                Some((_, original)) => self.restore(original.clone()),
                None => regroup(group, self.restore(group.stream())).into(),
            },
            _ => TokenStream::from(token),
        };
        tokens.into_iter().map(restore).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.cut.is_empty()
    }

    pub(super) fn keep(&mut self, form: Form, original: TokenStream) -> TokenTree {
        let span = original.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        self.cut.push((Some(form), original));
        let placeholder = FORM.ident(self.cut.len() - 1, span);
        group(Delimiter::Brace, span, quote::quote_spanned!(span=> !#placeholder))
    }

    /// Replaces every form by a placeholder. Only in braces do the tokens start a statement.
    pub(super) fn cut_out(&mut self, stream: TokenStream, in_braces: bool) -> TokenStream {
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
                    let before = self.cut.len();
                    let in_braces = matches!(inner.delimiter(), Delimiter::Brace | Delimiter::None);
                    let content = self.cut_out(inner.stream(), in_braces);
                    if self.cut.len() == before { token.clone() } else { regroup(inner, content) }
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
        if start != Start::Expression
            && let found @ Some(_) = self.action_on_place(tokens)
        {
            return found;
        }
        let Some(word) = as_name(tokens.first()) else {
            if let Some(error) = misuse::restriction(tokens) {
                return Some((Err(error), statement_length(tokens)));
            }
            return if start >= Start::Expression { self.parallel(tokens, start) } else { None };
        };
        let is_named = as_name(tokens.get(1)).is_some();
        let block = as_group(tokens.get(1), Delimiter::Brace).filter(|_| start >= Start::Expression);
        match (word.to_string().as_str(), block) {
            (keyword @ ("alloc" | "new" | "free" | "revise"), _) if is_named => declaration(keyword, tokens),
            ("post", _) if is_named => Some(post(tokens)),
            ("rec", _) if is_named => self.rec(tokens),
            ("spawn", Some(body)) => Some((Ok(Form::Spawn(self.block(body.stream(), body.span()))), 2)),
            ("select", Some(arms)) => {
                let otherwise = self.else_block(&tokens[2..]);
                let length = if otherwise.is_some() { 4 } else { 2 };
                Some((parts::select(self, &arms, otherwise), length))
            }
            _ if start == Start::Expression => None,
            _ => self.action(tokens),
        }
    }

    fn action(&mut self, tokens: &[TokenTree]) -> Found {
        let channel = as_name(tokens.first())?;
        let is_input = is_punct(tokens.get(1), '?');
        if !is_input && !is_punct(tokens.get(1), '!') {
            return None;
        }
        let refuse = |error: Diagnostic| Some((Err(error), statement_length(tokens)));
        let Some(arguments) = as_group(tokens.get(2), Delimiter::Parenthesis) else {
            let has_operand = as_name(tokens.get(2)).is_some() || matches!(tokens.get(2), Some(TokenTree::Literal(_)));
            let is_unfinished = tokens.len() == 2 || is_punct(tokens.get(2), ';') || is_punct(tokens.get(2), '<');
            let is_action = has_operand && channel != "macro_rules" || !is_input && is_unfinished;
            return if is_action { refuse(misuse::needs_parentheses(&channel, is_input)) } else { None };
        };
        if is_input && is_needlessly_awaited(&tokens[3..]) {
            return refuse(misuse::needless_await(&channel));
        }
        if is_input && is_punct(tokens.get(3), '.') {
            return refuse(misuse::dotted_sequence(&channel));
        }
        let precedes_input = is_punct(tokens.get(5), '?') && as_group(tokens.get(6), Delimiter::Parenthesis).is_some();
        if is_punct(tokens.get(3), '|') && (is_input || precedes_input) {
            return refuse(misuse::bare_branch(tokens[3].span()));
        }
        let otherwise = self.else_block(&tokens[3..]);
        if otherwise.is_none() && is_word(tokens.get(3), &["else"]) {
            let error = Diagnostic::new(Code::Syntax, tokens[3].span(), "the `else` of an action takes a block");
            return refuse(error.help("write `else { … };`"));
        }
        let length = if otherwise.is_some() { 5 } else { 3 };
        if is_input {
            return Some((parts::input(channel, None, &arguments).map(|input| Form::Input(input, otherwise)), length));
        }
        Some((Ok(Form::Output(Output { channel, place: None, arguments }, Some(otherwise?))), length))
    }

    pub(super) fn else_block(&mut self, tokens: &[TokenTree]) -> Option<Block> {
        let body = as_group(tokens.get(1), Delimiter::Brace).filter(|_| is_word(tokens.first(), &["else"]))?;
        Some(self.block(body.stream(), body.span()))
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
        let parameters = list.map_or(Ok(Vec::new()), |list| parts::rec_parameters(self, &list));
        let body = self.block(body.stream(), body.span());
        Some((parameters.map(|parameters| Form::Rec { name, parameters, body }), length))
    }

    fn parallel(&mut self, tokens: &[TokenTree], start: Start) -> Found {
        let mut branches = vec![as_group(tokens.first(), Delimiter::Brace)?];
        while let bar @ Some(TokenTree::Punct(punct)) = tokens.get(2 * branches.len() - 1)
            && is_punct(bar, '|')
        {
            match as_group(tokens.get(2 * branches.len()), Delimiter::Brace) {
                Some(branch) => branches.push(branch),
                None if branches.len() == 1 && (start != Start::Statement || is_closure(&tokens[2..])) => return None,
                None => return Some((Err(misuse::bare_branch(punct.span())), statement_length(tokens))),
            }
        }
        let length = 2 * branches.len() - 1;
        (length > 1).then(|| {
            (
                Ok(Form::Parallel(branches.iter().map(|branch| self.block(branch.stream(), branch.span())).collect())),
                length,
            )
        })
    }
}

pub fn is_placeholder(ident: &Ident) -> bool {
    FORM.number(ident).is_some()
}

pub(super) fn has_forms(tokens: TokenStream) -> bool {
    any_token(tokens, &mut |token| matches!(token, TokenTree::Ident(ident) if FORM.number(ident).is_some()))
}

fn number_of(expr: &Expr) -> Option<usize> {
    let Expr::Block(block) = expr else { return None };
    let [Stmt::Expr(Expr::Unary(content), None)] = block.block.stmts.as_slice() else { return None };
    let Expr::Path(path) = &*content.expr else { return None };
    FORM.number(path.path.get_ident()?)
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
        word if is_word(word, &["select"]) => block.as_ref().is_some_and(parts::are_select_arms),
        word if is_word(word, &["spawn"]) => {
            block.is_some() && is_word(tokens.get(3), &["await"]) && is_punct(tokens.get(2), '.')
        }
        _ => false,
    };
    is_form && !is_punct(before, '.') && !is_punct(before, '\'')
}

/// Whether an action is followed by `.await` or `?;`.
pub(super) fn is_needlessly_awaited(rest: &[TokenTree]) -> bool {
    is_punct(rest.first(), '.') && is_word(rest.get(1), &["await"])
        || is_punct(rest.first(), '?') && is_punct(rest.get(1), ';')
}

/// How many tokens come before the next `;`.
pub(super) fn statement_length(tokens: &[TokenTree]) -> usize {
    tokens.iter().position(|token| is_punct(Some(token), ';')).unwrap_or(tokens.len())
}

fn declaration(keyword: &str, tokens: &[TokenTree]) -> Found {
    let name = as_name(tokens.get(1))?;
    let misspelt = |code: Code, message: String| {
        let ty = if keyword == "revise" { ": Unique<T>" } else { "" };
        let error = Diagnostic::new(code, name.span(), message).help(format!("write `{keyword} {name}{ty};`"));
        Some((Err(error), statement_length(tokens)))
    };
    if is_punct(tokens.get(2), '.') {
        return misspelt(Code::PaperSpelling, format!("a `;` follows `{keyword}`, where the π-calculus has a `.`"));
    }
    if matches!(keyword, "new" | "alloc") && (is_punct(tokens.get(2), '=') || is_punct(tokens.get(2), '<')) {
        let message = format!("`{keyword}` makes the channel itself, and takes only a name and a type");
        let ty = if keyword == "new" { "Shared" } else { "Unique" };
        let help = format!(
            "write `{keyword} {name};` or `{keyword} {name}: {ty}<T>;`; take a handle from Rust with `let {name}: {ty}<T> = …;`"
        );
        return Some((
            Err(Diagnostic::new(Code::Syntax, tokens[2].span(), message).help(help)),
            statement_length(tokens),
        ));
    }
    let (ty, length) = match is_punct(tokens.get(2), ':').then(|| leading_type(&tokens[3..statement_length(tokens)])) {
        None => (None, 2),
        Some(Some((ty, length))) => (Some(ty), 3 + length),
        Some(None) => return misspelt(Code::Syntax, format!("expected a type and then `;` after `{name}:`")),
    };
    let form = match (keyword, ty) {
        ("alloc", ty) => Form::Create { keyword: Creation::Alloc, name, ty },
        ("new", ty) => Form::Create { keyword: Creation::New, name, ty },
        ("free", None) => Form::Free(name),
        ("free", Some(_)) => return misspelt(Code::Syntax, "`free` takes no type".into()),
        (_, Some(ty)) => Form::Revise(name, ty),
        (_, None) => return misspelt(Code::Syntax, "`revise` needs the new type".into()),
    };
    Some((Ok(form), length))
}

/// A type and its length. As after any declaration, the next statement may follow without a `;`.
fn leading_type(tokens: &[TokenTree]) -> Option<(Type, usize)> {
    let split = |input: ParseStream| Ok((input.parse()?, input.parse::<TokenStream>()?));
    let (ty, rest) = split.parse2(tokens.iter().cloned().collect()).ok()?;
    let rest: Vec<TokenTree> = rest.into_iter().collect();
    (!matches!(rest.first(), Some(TokenTree::Punct(_)))).then_some((ty, tokens.len().checked_sub(rest.len())?))
}

fn post(tokens: &[TokenTree]) -> (Result<Form, Diagnostic>, usize) {
    let arguments = as_group(tokens.get(3), Delimiter::Parenthesis).filter(|_| is_punct(tokens.get(2), '!'));
    match as_name(tokens.get(1)).zip(arguments) {
        Some((channel, arguments)) if !is_word(tokens.get(4), &["else"]) => {
            (Ok(Form::Post(Output { channel, place: None, arguments })), 4)
        }
        _ => (Err(misshapen_post(tokens[0].span())), statement_length(tokens)),
    }
}

pub(super) fn misshapen_post(keyword: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, keyword, "`post` takes one output, and never fails")
        .help("write `post channel!(value);`")
}
