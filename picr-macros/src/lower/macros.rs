//! Macro calls: telling an output from a macro, and finding the channels in a macro's input.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr as Rust, Macro, MacroDelimiter};

use super::Lowerer;
use super::frames::HiddenBreak;
use super::position::Position;
use super::templates::hole;
use super::types::attribute_named;
use crate::syntax::Output;
use crate::tokens::{any_token, as_name, generated, has_word, is_punct, is_word, name_of, regroup};
use crate::tree::{Captor, Capture, Expr, ExprKind, How, Origin, Outcome, Recipient};

const DIVERGING: &[&str] = &["panic", "unreachable", "todo", "unimplemented", "bail"];
const STATEMENTS: &[&str] = &[
    "print",
    "println",
    "eprint",
    "eprintln",
    "assert",
    "assert_eq",
    "assert_ne",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
    "trace",
    "debug",
    "info",
    "warn",
    "error",
    "ensure",
];
const VALUES: &[&str] = &[
    "format",
    "format_args",
    "write",
    "writeln",
    "vec",
    "dbg",
    "matches",
    "concat",
    "stringify",
    "line",
    "file",
    "column",
    "env",
    "cfg",
    "json",
    "anyhow",
    "pin",
];

/// What a macro does with a channel or a call to a proc that is a whole argument.
#[derive(Clone, Copy)]
enum Takes {
    Values,
    References,
    Futures,
}

fn name(call: &Macro) -> String {
    call.path.segments.last().map(|segment| name_of(&segment.ident)).unwrap_or_default()
}

pub fn is_familiar(call: &Macro) -> bool {
    is_familiar_name(&name(call))
}

pub fn is_familiar_name(name: &str) -> bool {
    [DIVERGING, STATEMENTS, VALUES].iter().any(|names| names.contains(&name))
}

impl Lowerer {
    /// `u!(…)` is an output where `u` is a channel, and a mistaken one where `u` may hold a handle.
    pub(super) fn as_output(&self, call: &Macro) -> Option<Output> {
        let (channel, MacroDelimiter::Paren(parentheses)) = (call.path.get_ident()?, &call.delimiter) else {
            return None;
        };
        let is_macro = match self.names.origin(self.names.find(channel)?) {
            Origin::Alloc | Origin::New | Origin::Typed => false,
            Origin::Received => is_familiar(call) && call.tokens.to_string().starts_with('"'),
            Origin::Opaque | Origin::Faulty => is_familiar(call),
            Origin::Rust => true,
        };
        let mut arguments = Group::new(Delimiter::Parenthesis, call.tokens.clone());
        arguments.set_span(parentheses.span.join());
        (!is_macro).then(|| Output { channel: channel.clone(), place: None, arguments })
    }

    pub(super) fn macro_has_value(&self, call: &Macro) -> bool {
        let name = name(call);
        self.as_output(call).is_none() && !STATEMENTS.contains(&name.as_str()) && !DIVERGING.contains(&name.as_str())
    }

    pub(super) fn macro_call(&mut self, mut call: Macro) -> Expr {
        let name = name(&call);
        let span = call.path.segments.first().map_or(call.bang_token.span, |segment| segment.ident.span());
        let shows_wait =
            has_word(call.tokens.clone(), &["await"]) || ["join", "try_join", "select"].contains(&name.as_str());
        self.waits += usize::from(!is_familiar(&call) || shows_wait);
        let (mut children, mut uses) = (Vec::new(), Vec::new());
        let is_quoted = name == "stringify" || name == "picr";
        let parsed =
            (self.concerns_checker(call.tokens.clone()) && !is_quoted).then(|| self.macro_arguments(&call)).flatten();
        match parsed {
            Some((arguments, separator)) => {
                let takes = match name.as_str() {
                    "vec" | "dbg" => Takes::Values,
                    "join" | "try_join" | "pin" => Takes::Futures,
                    _ => Takes::References,
                };
                self.interpolated(call.tokens.clone(), &mut uses);
                let arguments: Vec<_> =
                    arguments.into_iter().map(|argument| self.macro_argument(argument, takes, &mut children)).collect();
                call.tokens = join(arguments, separator);
            }
            None if name == "stringify" => {}
            None => {
                self.interpolated(call.tokens.clone(), &mut uses);
                call.tokens = self.scan(call.tokens.clone(), &mut uses);
                if has_word(call.tokens.clone(), &["break"]) {
                    self.note_hidden_break(HiddenBreak::Yes);
                }
            }
        }
        if !is_familiar(&call) {
            let target = self.note_hidden_break(HiddenBreak::Perhaps);
            self.hidden_jumps.note_call(target, shows_wait);
        }
        let diverges = DIVERGING.contains(&name.as_str());
        self.macros.insert(name);
        let mut lowered = self.template(call.into_token_stream(), children, ExprKind::Rust);
        if !uses.is_empty() {
            let (names, uses) = uses.into_iter().unzip();
            let captor = Captor::Macro { call: Box::new(lowered), names };
            lowered = self.node(span, false, ExprKind::Capture(Capture { uses, captor }));
        }
        Expr { diverges, span, ..lowered }
    }

    fn concerns_checker(&self, tokens: TokenStream) -> bool {
        any_token(tokens, &mut |token| {
            let TokenTree::Ident(ident) = token else { return false };
            is_word(Some(token), &["break", "continue", "return", "spawn", "select"])
                || self.names.channel(ident).is_some()
                || self.is_proc_name(ident)
                || self.outer_variable(ident).is_some()
        })
    }

    /// The input as a list of expressions, and what separates them.
    fn macro_arguments(&mut self, call: &Macro) -> Option<(Vec<Rust>, TokenStream)> {
        if matches!(call.delimiter, MacroDelimiter::Brace(_)) {
            return None;
        }
        let tokens: Vec<TokenTree> = call.tokens.clone().into_iter().collect();
        let parts: Vec<TokenStream> =
            tokens.split(|token| is_punct(Some(token), ';')).map(|part| part.iter().cloned().collect()).collect();
        match parts.as_slice() {
            [list] => Some((self.forms.arguments(list.clone()).ok()?, quote!(,))),
            [element, length] if name(call) == "vec" => {
                Some((self.forms.arguments(quote!(#element, #length)).ok()?, quote!(;)))
            }
            _ => None,
        }
    }

    fn macro_argument(&mut self, argument: Rust, takes: Takes, children: &mut Vec<Expr>) -> TokenStream {
        if let Rust::Assign(syn::ExprAssign { left, eq_token, right, .. }) = argument {
            let value = self.macro_argument(*right, takes, children);
            return quote!(#left #eq_token #value);
        }
        let child = match takes {
            Takes::Values => self.expr(argument, Position::VALUE),
            Takes::References => self.looked_at(argument),
            Takes::Futures => self.proc_call_as(argument, Outcome::Future),
        };
        let hole = hole(children.len(), child.span);
        children.push(child);
        hole.into_token_stream()
    }

    /// Finds `{name}` in format strings.
    fn interpolated(&mut self, tokens: TokenStream, uses: &mut Vec<(Ident, Expr)>) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for token in &tokens {
            let (TokenTree::Literal(literal), true) = (token, token.to_string().ends_with(['"', '#'])) else {
                continue;
            };
            for part in literal.to_string().replace("{{", "").split('{').skip(1) {
                let name = part.split(['}', ':']).next().unwrap_or_default();
                let is_argument =
                    tokens.windows(2).any(|pair| is_word(pair.first(), &[name]) && is_punct(pair.last(), '='));
                if let Some(mut ident) = self.names.spelled(name).filter(|_| !is_argument) {
                    ident.set_span(literal.span());
                    self.take_by_name(&ident, How::Look, uses);
                }
            }
        }
    }

    fn take_by_name(&mut self, ident: &Ident, how: How, uses: &mut Vec<(Ident, Expr)>) {
        let Some(mention) = self.names.channel(ident) else { return };
        if !uses.iter().any(|(taken, _)| taken == ident) {
            uses.push((ident.clone(), self.mention(mention, how)));
        }
    }

    /// For input that is not a list of expressions: takes every channel whose name is in it.
    fn scan(&mut self, tokens: TokenStream, uses: &mut Vec<(Ident, Expr)>) -> TokenStream {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let mut scanned = TokenStream::new();
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let is_member = at > 0 && is_punct(tokens.get(at - 1), '.')
                || is_punct(tokens.get(at + 1), ':') && is_punct(tokens.get(at + 2), ':');
            let mention = as_name(Some(token)).filter(|_| !is_member).and_then(|ident| self.names.channel(&ident));
            let cast = as_name(tokens.get(at + 2))
                .filter(|ty| is_word(tokens.get(at + 1), &["as"]) && attribute_named(ty).is_some());
            match (token, mention, cast.and_then(|ty| self.cast_type(&syn::parse_quote!(#ty)))) {
                (_, Some(mention), Some(ty)) => {
                    let taken = self.mention(mention, How::Typed(ty, Recipient::Rust));
                    let name = quote::format_ident!("__cast_{}", taken.id.0, span = generated(token.span()));
                    name.to_tokens(&mut scanned);
                    uses.push((name, taken));
                    at += 2;
                }
                (_, Some(mention), None) => {
                    self.take_by_name(&mention.ident, How::Bare, uses);
                    scanned.extend([token.clone()]);
                }
                (TokenTree::Group(group), ..) => scanned.extend([regroup(group, self.scan(group.stream(), uses))]),
                _ => scanned.extend([token.clone()]),
            }
            at += 1;
        }
        scanned
    }
}

fn join(parts: Vec<TokenStream>, separator: TokenStream) -> TokenStream {
    let separators = std::iter::once(TokenStream::new()).chain(std::iter::repeat(separator));
    separators.zip(parts).flat_map(<[TokenStream; 2]>::from).collect()
}
