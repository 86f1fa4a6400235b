//! `select`: its options, and its arms.

use proc_macro2::{Delimiter, Group, Span, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Expr, Pat, Stmt, Token};

use crate::actions;
use crate::cfg::is_disabled;
use crate::diagnostic::{Code, Diagnostic};
use crate::form::{Event, Form, Select, SelectArm};
use crate::forms::{Forms, Found};
use crate::lists::within;
use crate::places::subject_length;
use crate::tokens::{as_group, as_name, generated, is_fat_arrow, is_punct, is_word};

const ARMS: &str = "an arm is `channel?(x) => { … }`, `pattern = future => { … }` or `else => { … }`";

const OPTIONS: &[&str] = &["biased", "keep_open"];

impl Forms {
    /// `after` are the tokens that follow the braces, among which may be an `else`.
    pub(crate) fn select(&mut self, arms: &Group, after: &[TokenTree]) -> Found {
        let otherwise = as_group(after.get(1), Delimiter::Brace).filter(|_| is_word(after.first(), &["else"]));
        let otherwise = otherwise.map(|body| self.block(body.stream(), body.span()));
        let length = if otherwise.is_some() { 4 } else { 2 };
        Some((select(self, arms, otherwise).map(Form::Select), length))
    }
}

fn select(forms: &mut Forms, group: &Group, otherwise: Option<Block>) -> Result<Select, Diagnostic> {
    let tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let mut select = Select { arms: Vec::new(), otherwise, default: None, is_biased: false, keeps_open: false };
    let mut rest = tokens.as_slice();
    while let Some(first) = rest.first() {
        if is_option(rest) {
            set_option(&mut select, rest)?;
            rest = &rest[2..];
            continue;
        }
        let arrow = (0..rest.len()).find(|&at| is_fat_arrow(rest, at));
        let arrow =
            arrow.ok_or_else(|| Diagnostic::new(Code::Syntax, first.span(), "this arm has no `=>`").help(ARMS))?;
        let (mut body, length) = arm_body(forms, &rest[arrow + 2..]).map_err(within(rest[arrow].span(), ARMS))?;
        let (attributes, head) = split_attributes(&rest[..arrow]);
        if !is_disabled(&attributes) {
            // These arms bind nothing, so their attributes go on their bodies.
            if head.len() == 1 && !attributes.is_empty() {
                let block = Block {
                    brace_token: syn::token::Brace(generated(first.span())),
                    stmts: vec![Stmt::Expr(body, None)],
                };
                body = Expr::Block(syn::ExprBlock { attrs: attributes.clone(), label: None, block });
            }
            add_arm(forms, &mut select, attributes, head, body, first.span())?;
        }
        rest = &rest[arrow + 2 + length..];
        rest = &rest[usize::from(is_punct(rest.first(), ','))..];
    }
    if select.arms.is_empty() {
        let message = match select.default {
            Some(_) => "this `select` has no arm but `default`",
            None => "this `select` has no arms",
        };
        return Err(Diagnostic::new(Code::Syntax, group.span(), message).help(ARMS));
    }
    Ok(select)
}

/// A word and a `;`, or a known option with a comma by mistake.
fn is_option(tokens: &[TokenTree]) -> bool {
    as_name(tokens.first()).is_some() && is_punct(tokens.get(1), ';')
        || is_word(tokens.first(), OPTIONS) && is_punct(tokens.get(1), ',')
}

fn set_option(select: &mut Select, tokens: &[TokenTree]) -> Result<(), Diagnostic> {
    let word = &tokens[0];
    let refuse = |message: String, help: &str| Err(Diagnostic::new(Code::Syntax, word.span(), message).help(help));
    let is_set = match as_name(Some(word)) {
        Some(name) if name == "biased" => &mut select.is_biased,
        Some(name) if name == "keep_open" => &mut select.keeps_open,
        _ => return refuse(format!("`select` has no option `{word}`"), "its options are `biased;` and `keep_open;`"),
    };
    if std::mem::replace(is_set, true) {
        return refuse(format!("this `select` is already `{word}`"), "remove one");
    }
    if !select.arms.is_empty() || select.default.is_some() || !is_punct(tokens.get(1), ';') {
        let message = format!("`{word}` comes before the arms, and ends with `;`");
        return refuse(message, &format!("write `select {{ {word}; … }}`"));
    }
    Ok(())
}

fn add_arm(
    forms: &mut Forms,
    select: &mut Select,
    attributes: Vec<Attribute>,
    head: &[TokenTree],
    body: Expr,
    span: Span,
) -> Result<(), Diagnostic> {
    let refuse = |message: &str, help: &str| Err(Diagnostic::new(Code::Syntax, span, message).help(help));
    let (head, guard) = split_guard(forms, head)?;
    let is_only = |word: &str| head.len() == 1 && is_word(head.first(), &[word]);
    if (is_only("else") || is_only("default")) && guard.is_some() {
        return refuse(&format!("`{}` takes no condition", head[0]), "test it inside the arm, with `if`");
    } else if is_only("else") {
        let block = Block { brace_token: syn::token::Brace(span), stmts: vec![Stmt::Expr(body, None)] };
        if select.otherwise.replace(block).is_some() {
            return refuse("this `select` already has an `else`", "remove one");
        }
    } else if is_only("default") {
        if select.default.replace(Box::new(body)).is_some() {
            return refuse("this `select` already has a `default`", "remove one");
        }
    } else {
        let event = event(forms, head, &select.arms, span)?;
        select.arms.push(SelectArm { attributes, event, guard, body });
    }
    Ok(())
}

/// Whether these are the arms of a `select`, and not those of a `match` on a variable of that name.
/// No pattern of a `match` has a `;`, a `?`, a lone `=`, or a word after `closed`.
pub(crate) fn are_arms(group: &Group) -> bool {
    let tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let starts_with_default = is_word(tokens.first(), &["default"]) && is_fat_arrow(&tokens, 1);
    let tokens = if starts_with_default { &tokens[3 + body_length(&tokens[3..])..] } else { &tokens };
    let Some(arrow) = (0..tokens.len()).find(|&at| is_fat_arrow(tokens, at)) else { return false };
    tokens[..arrow].windows(2).take_while(|pair| !is_word(pair.last(), &["if"])).any(|pair| {
        is_punct(pair.last(), '?')
            || is_punct(pair.last(), ';')
            || is_punct(pair.last(), '=') && !is_punct(pair.first(), '.')
            || starts_closed(pair)
    })
}

fn starts_closed(head: &[TokenTree]) -> bool {
    is_word(head.first(), &["closed"]) && subject_length(&head[1..]).is_some()
}

/// Takes off a condition: `, if …` as in tokio, or `if …` as in a `match`.
fn split_guard<'a>(forms: &mut Forms, head: &'a [TokenTree]) -> Result<(&'a [TokenTree], Option<Expr>), Diagnostic> {
    let starts_guard = |pair: &[TokenTree]| {
        is_word(pair.last(), &["if"])
            && (is_punct(pair.first(), ',')
                || matches!(pair[0], TokenTree::Group(_) | TokenTree::Literal(_))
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
    if starts_closed(head)
        && subject_length(&head[1..]) == Some(head.len() - 1)
        && let Some((channel, place)) = forms.subject(&head[1..], earlier)
    {
        return Ok(Event::Closed { channel, place });
    }
    if let [subject @ .., mark, binders] = head
        && subject_length(subject) == Some(subject.len())
        && let Some(binders) = as_group(Some(binders), Delimiter::Parenthesis)
        && let Some((channel, place)) = forms.subject(subject, earlier)
    {
        if is_punct(Some(mark), '?') {
            return actions::input(channel, place, &binders).map(Event::Input);
        }
        if is_punct(Some(mark), '!') {
            let help = format!("to send without waiting, write `post {channel}!(…);`; to race a send, use a future");
            return Err(Diagnostic::new(Code::Syntax, span, "a `select` cannot wait for an output").help(help));
        }
    }
    if is_word(head.first(), OPTIONS) && as_name(head.get(1)).is_some() {
        return Err(Diagnostic::new(Code::Syntax, span, format!("expected `;` after `{}`", head[0])));
    }
    if !head.iter().any(|token| is_punct(Some(token), '=')) {
        let (message, help) = match head.iter().any(|token| is_word(Some(token), &["closed"])) {
            true => {
                ("`closed` takes one channel: a variable, a field or an element", "write `closed channel => { … }`")
            }
            false if head.iter().any(|token| is_punct(Some(token), '?')) => (
                "an input takes one channel: a variable, a field or an element",
                "name it before the `select`, or use a future: `Ok(x) = channel.recv() => { … }`",
            ),
            false => ("this arm is neither an input nor a future", ARMS),
        };
        return Err(Diagnostic::new(Code::Syntax, span, message).help(help));
    }
    let future = |input: ParseStream| {
        let pattern = Pat::parse_multi_with_leading_vert(input)?;
        input.parse::<Token![=]>()?;
        Ok(Event::Future(Box::new(pattern), input.parse()?))
    };
    future.parse2(forms.cut_out(head.iter().cloned().collect(), false)).map_err(within(span, ARMS))
}

/// The body of an arm, and how many tokens it takes.
fn arm_body(forms: &mut Forms, tokens: &[TokenTree]) -> syn::Result<(Expr, usize)> {
    let length = body_length(tokens);
    if let Some(block) = as_group(tokens.first(), Delimiter::Brace).filter(|_| length == 1) {
        let block = forms.block(block.stream(), block.span());
        return Ok((Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block }), 1));
    }
    Ok((syn::parse2(forms.cut_out(tokens[..length].iter().cloned().collect(), true))?, length))
}

/// As in a `match`, an arm's expression ends at a comma, or with its last block if it is like a statement.
fn body_length(tokens: &[TokenTree]) -> usize {
    let is_block = |at: usize| as_group(tokens.get(at), Delimiter::Brace).is_some();
    if is_block(0) && !is_punct(tokens.get(1), '|') {
        return 1;
    }
    let is_like_statement = is_block(0)
        || is_word(tokens.first(), &["if", "match", "loop", "while", "for", "unsafe", "rec", "select", "spawn", "try"]);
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
