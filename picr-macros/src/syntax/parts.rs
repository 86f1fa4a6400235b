//! The bracketed parts of forms: binders, arguments, `rec` parameters and `select` arms.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Block, Expr, Pat, Stmt, Token, Type};

use super::{Event, Form, Forms, Input, RecParameter, SelectArm, is_disabled, unfinished};
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, is_fat_arrow, is_punct, is_word};

fn list<T>(tokens: TokenStream, element: fn(ParseStream) -> syn::Result<T>) -> syn::Result<Vec<T>> {
    let list = |input: ParseStream| Punctuated::<T, Token![,]>::parse_terminated_with(input, element);
    Ok(list.parse2(tokens)?.into_iter().collect())
}

fn within(brackets: Span, help: &'static str) -> impl Fn(syn::Error) -> Diagnostic {
    move |error| Diagnostic::unexpected(&error, brackets).help(help)
}

fn typed_pattern(input: ParseStream) -> syn::Result<(Pat, Option<Type>)> {
    let pattern = Pat::parse_single(input)?;
    Ok((pattern, input.parse::<Option<Token![:]>>()?.map(|_| input.parse()).transpose()?))
}

pub fn input(channel: Ident, place: Option<Box<Expr>>, binders: &Group) -> Result<Input, Diagnostic> {
    let help = "an input binds patterns, with optional types: `channel?(x, y: u8, _);`";
    let span = binders.span();
    Ok(Input { channel, place, span, binders: list(binders.stream(), typed_pattern).map_err(within(span, help))? })
}

impl Forms {
    /// Expressions with commas between them.
    pub fn arguments(&mut self, tokens: TokenStream) -> syn::Result<Vec<Expr>> {
        list(self.cut_out(tokens, false), |input| input.parse())
    }

    pub fn message(&mut self, arguments: &Group) -> Result<Vec<Expr>, Diagnostic> {
        self.arguments(unfinished::complete(arguments.stream()))
            .map_err(within(arguments.span(), "an output takes expressions: `channel!(a, b);`"))
    }
}

pub fn rec_parameters(forms: &mut Forms, parameters: &Group) -> Result<Vec<RecParameter>, Diagnostic> {
    let parameter = |input: ParseStream| {
        let (pattern, ty) = typed_pattern(input)?;
        input.parse::<Token![=]>()?;
        Ok(RecParameter { pattern, ty, initial: input.parse()? })
    };
    let help = "each parameter of a `rec` has a first value: `rec X(i: u32 = 0) { … }`";
    list(forms.cut_out(parameters.stream(), false), parameter).map_err(within(parameters.span(), help))
}

const ARMS: &str = "an arm is `channel?(x) => { … }`, `pattern = future => { … }` or `else => { … }`";

pub fn select(forms: &mut Forms, group: &Group, mut otherwise: Option<Block>) -> Result<Form, Diagnostic> {
    let tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let mut rest = tokens.as_slice();
    let mut arms = Vec::new();
    while let Some(first) = rest.first() {
        let arrow = (0..rest.len()).find(|&at| is_fat_arrow(rest, at));
        let arrow =
            arrow.ok_or_else(|| Diagnostic::new(Code::Syntax, first.span(), "this arm has no `=>`").help(ARMS))?;
        let (body, length) = arm_body(forms, &rest[arrow + 2..]).map_err(within(rest[arrow].span(), ARMS))?;
        if is_word(rest.first(), &["biased"]) && is_punct(rest.get(1), ';') {
            let error = Diagnostic::new(Code::Syntax, first.span(), "a `select` always chooses fairly");
            return Err(error.help("remove `biased;`"));
        }
        let (attributes, head) = split_attributes(&rest[..arrow]);
        if is_disabled(&attributes) {
        } else if head.len() == 1 && is_word(head.first(), &["else"]) && otherwise.is_none() {
            otherwise =
                Some(Block { brace_token: syn::token::Brace(first.span()), stmts: vec![Stmt::Expr(body, None)] });
        } else {
            let (head, guard) = split_guard(forms, head)?;
            arms.push(SelectArm { event: event(forms, head, &arms, first.span())?, guard, body });
        }
        rest = &rest[arrow + 2 + length..];
        rest = &rest[usize::from(is_punct(rest.first(), ','))..];
    }
    if arms.is_empty() {
        return Err(Diagnostic::new(Code::Syntax, group.span(), "this `select` has no arms").help(ARMS));
    }
    Ok(Form::Select { arms, otherwise })
}

/// Whether these are the arms of a `select`: no pattern of a `match` has a `?` or a lone `=`.
pub fn are_select_arms(group: &Group) -> bool {
    let tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let Some(arrow) = (0..tokens.len()).find(|&at| is_fat_arrow(&tokens, at)) else { return false };
    tokens[..arrow]
        .windows(2)
        .take_while(|pair| !is_word(pair.last(), &["if"]))
        .any(|pair| is_punct(pair.last(), '?') || is_punct(pair.last(), '=') && !is_punct(pair.first(), '.'))
}

/// Takes off a condition: `, if …` as in tokio, or `if …` as in a `match`.
fn split_guard<'a>(forms: &mut Forms, head: &'a [TokenTree]) -> Result<(&'a [TokenTree], Option<Expr>), Diagnostic> {
    let starts_guard = |pair: &[TokenTree]| {
        is_word(pair.last(), &["if"])
            && (is_punct(pair.first(), ',')
                || matches!(pair[0], TokenTree::Group(_))
                || as_name(pair.first()).is_some())
    };
    let Some(before) = head.windows(2).position(starts_guard) else { return Ok((head, None)) };
    let condition = syn::parse2(forms.cut_out(head[before + 2..].iter().cloned().collect(), false))
        .map_err(within(head[before + 1].span(), "a condition is written `channel?(x), if ready => { … }`"))?;
    Ok((&head[..before + usize::from(!is_punct(head.get(before), ','))], Some(condition)))
}

fn split_attributes(head: &[TokenTree]) -> (Vec<Attribute>, &[TokenTree]) {
    let length = 2 * head.chunks_exact(2).take_while(|pair| is_punct(pair.first(), '#')).count();
    let attributes = Attribute::parse_outer.parse2(head[..length].iter().cloned().collect());
    (attributes.unwrap_or_default(), &head[length..])
}

fn event(forms: &mut Forms, head: &[TokenTree], earlier: &[SelectArm], span: Span) -> Result<Event, Diagnostic> {
    let (channel, place, length) = match forms.place(head, earlier) {
        Some((place, length)) => (Some(place.name), Some(place.expr), length),
        None => (as_name(head.first()), None, 1),
    };
    if let (Some(channel), Some([mark, binders])) = (channel, head.get(length..))
        && let Some(binders) = as_group(Some(binders), Delimiter::Parenthesis)
    {
        if is_punct(Some(mark), '?') {
            return input(channel, place, &binders).map(Event::Input);
        }
        if is_punct(Some(mark), '!') {
            let help = format!("to send without waiting, write `post {channel}!(…);`; to race a send, use a future");
            return Err(Diagnostic::new(Code::Syntax, span, "a `select` cannot wait for an output").help(help));
        }
    }
    if head.len() == 1 && is_word(head.first(), &["else"]) {
        return Err(Diagnostic::new(Code::Syntax, span, "this `select` already has an `else`").help("remove one"));
    }
    if !head.iter().any(|token| is_punct(Some(token), '=')) {
        return Err(Diagnostic::new(Code::Syntax, span, "this arm is neither an input nor a future").help(ARMS));
    }
    let future = |input: ParseStream| {
        let pattern = Pat::parse_multi_with_leading_vert(input)?;
        input.parse::<Token![=]>()?;
        Ok(Event::Future(Box::new(pattern), input.parse()?))
    };
    future.parse2(forms.cut_out(head.iter().cloned().collect(), false)).map_err(within(span, ARMS))
}

/// A block, or an expression up to a comma; and how many tokens it takes.
fn arm_body(forms: &mut Forms, tokens: &[TokenTree]) -> syn::Result<(Expr, usize)> {
    if let Some(block) = as_group(tokens.first(), Delimiter::Brace).filter(|_| !is_punct(tokens.get(1), '|')) {
        let block = forms.block(block.stream(), block.span());
        return Ok((Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block }), 1));
    }
    let length = expression_length(tokens);
    Ok((syn::parse2(forms.cut_out(tokens[..length].iter().cloned().collect(), true))?, length))
}

/// As in a `match`, an arm's expression ends at a comma, or with its last block if it is like a statement.
fn expression_length(tokens: &[TokenTree]) -> usize {
    let is_block = |at: usize| as_group(tokens.get(at), Delimiter::Brace).is_some();
    let is_like_statement = is_block(0)
        || is_word(tokens.first(), &["if", "match", "loop", "while", "for", "unsafe", "rec", "select", "spawn"]);
    let continues = |at: usize| {
        is_block(at)
            || is_word(tokens.get(at), &["else", "in"])
            || ".?=|".chars().any(|mark| is_punct(tokens.get(at), mark))
    };
    let mut generics = 0_usize;
    for (at, token) in tokens.iter().enumerate() {
        let opens_generics =
            generics > 0 || is_punct(tokens[..at].last(), ':') || at >= 2 && is_word(tokens.get(at - 2), &["as"]);
        match token {
            TokenTree::Punct(punct) => match punct.as_char() {
                ',' if generics == 0 => return at,
                '<' if opens_generics => generics += 1,
                '>' if !is_punct(tokens[..at].last(), '-') => generics = generics.saturating_sub(1),
                _ => {}
            },
            _ if is_like_statement && is_block(at) && !continues(at + 1) => return at + 1,
            _ => {}
        }
    }
    tokens.len()
}
