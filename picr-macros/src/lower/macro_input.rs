//! Finding the expressions in the input of another macro.
//!
//! In `info!(target: "app", jobs = %n, "took {n}")`, only `n` is an expression: `target` and `jobs` are
//! keys. Each expression becomes a hole, and all other tokens stay as they are.

use picr_syntax::tokens::{as_group, as_name, is_fat_arrow, is_punct, is_word, name_of, regroup};
use proc_macro2::{Delimiter, Ident, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::{Expr as Rust, Pat, Stmt};

use super::Lowerer;
use super::position::Position;
use super::templates::hole;
use crate::diagnostic::permissions::Destination;
use crate::known::{self, Argument, MacroInput};
use crate::rust::peeled;
use crate::tree::{Expr, How, Mention, Outcome};
use crate::types::ValueType;

/// How many commas an expression may have outside brackets, as in `f::<A, B>(x)`.
const MAX_COMMAS: usize = 8;

pub struct Reader<'a, 'b> {
    pub lowerer: &'a mut Lowerer<'b>,
    pub kind: MacroInput,
    pub children: Vec<Expr>,
    /// The channels that the macro formats under their own names: `"{jobs:?}"` and `?jobs`.
    pub formatted: Vec<Mention>,
}

impl Reader<'_, '_> {
    pub fn input(&mut self, tokens: TokenStream) -> TokenStream {
        let list: Vec<TokenTree> = tokens.clone().into_iter().collect();
        let read = match self.kind {
            MacroInput::Process => Some(self.scan(&list)),
            MacroInput::Arms => Some(self.arms(&list)),
            MacroInput::Expressions(Argument::Matched) => self.matches(&list),
            MacroInput::Expressions(Argument::Unknown) | MacroInput::Futures => self.statements(tokens),
            _ => None,
        };
        read.unwrap_or_else(|| self.list(&list))
    }

    fn is_shown(&self) -> bool {
        self.kind == MacroInput::Expressions(Argument::Shown)
    }

    fn child(&mut self, child: Expr) -> TokenStream {
        let hole = hole(self.children.len(), child.span).into_token_stream();
        self.children.push(child);
        hole
    }

    fn parse(&mut self, tokens: &[TokenTree]) -> Option<Rust> {
        let [expr] = self.lowerer.forms.arguments(tokens.iter().cloned().collect()).ok()?.try_into().ok()?;
        Some(expr)
    }

    /// Arguments, with `,`, `;` or `=>` between them.
    fn list(&mut self, mut tokens: &[TokenTree]) -> TokenStream {
        self.interpolated(tokens);
        let (mut read, mut follows_format) = (TokenStream::new(), false);
        while !tokens.is_empty() {
            let key = key_length(tokens);
            let sigil = usize::from(is_punct(tokens.get(key), '?') || is_punct(tokens.get(key), '%'));
            let (prefix, rest) = tokens.split_at(key + sigil);
            let mut ends = (0..=rest.len()).filter(|&at| at == rest.len() || separator_length(&rest[at..]) > 0);
            let first = ends.clone().next().unwrap_or(rest.len());
            let parsed = ends.by_ref().take(MAX_COMMAS).find_map(|end| Some((self.parse(&rest[..end])?, end)));
            let end = parsed.as_ref().map_or(first, |&(_, end)| end);
            read.extend(prefix.iter().cloned());
            read.extend(match parsed {
                Some((name, _))
                    if (key, sigil) == (0, 1)
                        && let Some(channel) = self.lowerer.channel_named(&name) =>
                {
                    self.formatted.push(channel);
                    name.into_token_stream()
                }
                // `tracing` lets its fields stand in braces.
                Some(_) if self.is_shown() && key == 0 && is_group_of_fields(&rest[..end]) => self.scan(&rest[..end]),
                Some((expr, _)) => self.argument(expr, follows_format || sigil > 0),
                None => self.scan(&rest[..end]),
            });
            follows_format |=
                matches!(&rest[..end], [string] if string_of(string).is_some_and(|text| text.contains('{')));
            let separator = separator_length(&rest[end..]);
            read.extend(rest[end..end + separator].iter().cloned());
            tokens = &rest[end + separator..];
        }
        read
    }

    fn argument(&mut self, expr: Rust, is_formatted: bool) -> TokenStream {
        let how = match self.kind {
            MacroInput::Expressions(Argument::Moved) => How::Bare,
            MacroInput::Futures => {
                let child = self.lowerer.proc_call_as(expr, Outcome::Future);
                return self.child(child);
            }
            MacroInput::Expressions(Argument::Unknown) | MacroInput::Arms if !is_formatted => How::Borrowed,
            _ => How::Formatted,
        };
        // `&jobs` needs no more than `jobs` does.
        let (ampersand, expr) = match peeled(&expr) {
            Rust::Reference(borrow)
                if how.only_looks()
                    && borrow.mutability.is_none()
                    && self.lowerer.channel_named(&borrow.expr).is_some() =>
            {
                (borrow.and_token.to_token_stream(), (*borrow.expr).clone())
            }
            _ => (TokenStream::new(), expr),
        };
        let child = self.lowerer.operand(expr, how);
        [ampersand, self.child(child)].into_iter().collect()
    }

    fn expression(&mut self, expr: Rust) -> TokenStream {
        let child = self.lowerer.expr(expr, Position::VALUE);
        self.child(child)
    }

    /// Gives `None` unless the input is a run of statements.
    fn statements(&mut self, tokens: TokenStream) -> Option<TokenStream> {
        let span = tokens.clone().into_iter().next()?.span();
        let stmts = self.lowerer.forms.statements(tokens).ok()?;
        if matches!(stmts.as_slice(), [Stmt::Expr(_, None)] | [Stmt::Macro(syn::StmtMacro { semi_token: None, .. })]) {
            return None;
        }
        // An input binds names for the statements after it, so they have to stay in one block.
        if stmts
            .iter()
            .any(|statement| matches!(statement, Stmt::Expr(expr, _) if self.lowerer.is_statement_form(expr)))
        {
            let child = self.lowerer.block_expr(
                None,
                None,
                syn::Block { brace_token: syn::token::Brace(span), stmts },
                Position::VALUE,
            );
            return Some(self.child(child));
        }
        Some(stmts.into_iter().map(|statement| self.statement(statement)).collect())
    }

    fn statement(&mut self, statement: Stmt) -> TokenStream {
        let (expr, semicolon) = match statement {
            Stmt::Item(item) => return self.lowerer.forms.restore(item.into_token_stream()),
            Stmt::Local(mut local) => {
                let value = self.children.len();
                if let Some(init) = &mut local.init {
                    let expr = std::mem::replace(&mut *init.expr, Rust::PLACEHOLDER);
                    *init.expr = Rust::Verbatim(if self.kind == MacroInput::Futures {
                        self.argument(expr, false)
                    } else {
                        self.expression(expr)
                    });
                    if let Some((_, otherwise)) = &mut init.diverge {
                        let block = self.expression(std::mem::replace(&mut **otherwise, Rust::PLACEHOLDER));
                        **otherwise = Rust::Verbatim(block);
                    }
                }
                // Only `pin!` is known to declare its variables outside itself.
                let is_pinned = self.kind == MacroInput::Futures;
                for name in self.bind(&local.pat).into_iter().filter(|_| is_pinned) {
                    self.children.get(value).into_iter().for_each(|value| self.lowerer.borrows.pin(name, value));
                }
                return local.into_token_stream();
            }
            Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) => {
                (Rust::Macro(syn::ExprMacro { attrs, mac }), semi_token)
            }
            Stmt::Expr(expr, semicolon) => (expr, semicolon),
        };
        let read = if self.lowerer.channel_named(&expr).is_some() {
            self.argument(expr, false)
        } else {
            self.expression(expr)
        };
        [read, semicolon.into_token_stream()].into_iter().collect()
    }

    /// Brings a pattern's names into scope, as Rust values.
    fn bind(&mut self, pattern: &Pat) -> Vec<crate::tree::NameId> {
        let names = self.lowerer.pattern(pattern, ValueType::PLAIN).names;
        self.lowerer.locals.enter(&names);
        names
    }

    /// `value, pattern if guard`
    fn matches(&mut self, tokens: &[TokenTree]) -> Option<TokenStream> {
        let mut commas = (0..tokens.len()).filter(|&at| is_punct(tokens.get(at), ','));
        let (value, comma) = commas.find_map(|at| Some((self.parse(&tokens[..at])?, at)))?;
        let guard = tokens
            .iter()
            .skip(comma)
            .position(|token| is_word(Some(token), &["if"]))
            .map_or(tokens.len(), |at| comma + at + 1);
        let mut read = self.argument(value, false);
        read.extend(tokens[comma..guard].iter().cloned());
        leading_pattern(&tokens[comma + 1..guard]).iter().for_each(|pattern| _ = self.bind(pattern));
        read.extend(self.list(&tokens[guard..]));
        Some(read)
    }

    /// `pattern = future, if guard => body`, as in `tokio::select!`.
    fn arms(&mut self, mut tokens: &[TokenTree]) -> TokenStream {
        let mut read = TokenStream::new();
        while let Some(arrow) = (0..tokens.len()).find(|&at| is_fat_arrow(tokens, at)) {
            let start = tokens[..arrow]
                .iter()
                .rposition(|token| is_punct(Some(token), ';'))
                .map_or(0, |semicolon| semicolon + 1);
            let future = (start..arrow).find(|&at| is_lone(tokens, at, '=')).map_or(arrow, |equals| equals + 1);
            let guard = (future..arrow)
                .find(|&at| is_punct(tokens.get(at), ',') && is_word(tokens.get(at + 1), &["if"]))
                .unwrap_or(arrow);
            read.extend(tokens[..future].iter().cloned());
            let child =
                self.parse(&tokens[future..guard]).map(|future| self.lowerer.proc_call_as(future, Outcome::Future));
            read.extend(match child {
                Some(child) => self.child(child),
                None => self.scan(&tokens[future..guard]),
            });
            let condition = arrow.min(guard + 2);
            read.extend(tokens[guard..condition].iter().cloned());
            read.extend(self.list(&tokens[condition..arrow]));
            read.extend(tokens[arrow..arrow + 2].iter().cloned());
            let (mark, body) = (self.lowerer.locals.mark(), &tokens[arrow + 2..]);
            leading_pattern(&tokens[start..future]).iter().for_each(|pattern| _ = self.bind(pattern));
            let end = match as_group(body.first(), Delimiter::Brace) {
                Some(_) => 1,
                None => (0..body.len())
                    .find(|&at| is_punct(body.get(at), ',') && self.parse(&body[..at]).is_some())
                    .unwrap_or(body.len()),
            };
            read.extend(match self.parse(&body[..end]) {
                Some(body) => self.expression(body),
                None => self.scan(&body[..end]),
            });
            self.lowerer.locals.leave(mark);
            let comma = usize::from(is_punct(body.get(end), ','));
            read.extend(body[end..end + comma].iter().cloned());
            tokens = &body[end + comma..];
        }
        read.extend(self.scan(tokens));
        read
    }

    /// Finds `{name}` in format strings.
    fn interpolated(&mut self, tokens: &[TokenTree]) {
        for (start, token) in tokens.iter().enumerate() {
            let text = string_of(token).unwrap_or_default();
            for name in text.replace("{{", "").split('{').skip(1).filter_map(|part| part.split(['}', ':']).next()) {
                // A key in front of the string is a field, as in `tracing`.
                let is_argument =
                    (start..tokens.len()).any(|at| is_word(tokens.get(at), &[name]) && is_lone(tokens, at + 1, '='));
                let locals = &self.lowerer.locals;
                if let Some(found) = locals
                    .find_spelled(name, token.span())
                    .filter(|&found| !is_argument && locals.origin(found).may_be_channel())
                {
                    let mut ident = locals.ident(found).clone();
                    ident.set_span(token.span());
                    self.formatted.push(Mention { name: found, ident });
                }
            }
        }
    }

    /// For tokens that are no expression: any name of a channel in them is a use, unless it is a field.
    fn scan(&mut self, tokens: &[TokenTree]) -> TokenStream {
        let (mut read, mut at, is_process) = (TokenStream::new(), 0, self.kind == MacroInput::Process);
        if is_process {
            self.interpolated(tokens);
        }
        while let Some(token) = tokens.get(at) {
            let is_field = is_punct(tokens[..at].last(), '.') && !is_punct(tokens[..at].iter().nth_back(1), '.');
            let is_path = is_punct(tokens.get(at + 1), ':') && is_punct(tokens.get(at + 2), ':');
            let is_key = !is_process && (is_lone(tokens, at + 1, ':') || is_lone(tokens, at + 1, '='));
            let name = as_name(Some(token)).filter(|_| !is_field && !is_path && !is_key);
            let is_cast =
                |ty: &Ident| is_word(tokens.get(at + 1), &["as"]) && known::channel_type(&name_of(ty)).is_some();
            let cast = as_name(tokens.get(at + 2)).filter(is_cast).map(|ty| syn::TypePath {
                attrs: Vec::new(),
                qself: None,
                path: ty.into(),
            });
            match (token, name.and_then(|name| self.lowerer.locals.channel(&name))) {
                (_, Some(channel)) => {
                    let how = match cast.and_then(|ty| self.lowerer.cast_type(&syn::Type::Path(ty))) {
                        Some(ty) => How::Typed(ty, Destination::Rust.into()),
                        None if self.is_shown() => How::Formatted,
                        None => How::Bare,
                    };
                    at += if matches!(how, How::Typed(..)) { 2 } else { 0 };
                    let child = self.lowerer.mention(channel, how);
                    read.extend(self.child(child));
                }
                (TokenTree::Group(group), _) => {
                    let inner: Vec<TokenTree> = group.stream().into_iter().collect();
                    read.extend([regroup(group, if is_process { self.scan(&inner) } else { self.list(&inner) })]);
                }
                _ => read.extend([token.clone()]),
            }
            at += 1;
        }
        read
    }
}

fn string_of(token: &TokenTree) -> Option<String> {
    syn::parse2::<syn::LitStr>(token.clone().into()).ok().map(|string| string.value())
}

/// Whether this punctuation is not a part of `==`, `=>`, `::` or the like.
fn is_lone(tokens: &[TokenTree], at: usize, mark: char) -> bool {
    let is_joint =
        |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Punct(punct)) if punct.spacing() == Spacing::Joint);
    let runs_on = is_joint(tokens.get(at)) && "=>:".chars().any(|next| is_punct(tokens.get(at + 1), next));
    is_punct(tokens.get(at), mark) && !runs_on && !is_joint(tokens[..at].last())
}

/// The length of a `key =`, `dotted.key =` or `"key":` at the start.
fn key_length(tokens: &[TokenTree]) -> usize {
    let is_part = |at: usize| {
        if at.is_multiple_of(2) {
            matches!(tokens[at], TokenTree::Ident(_) | TokenTree::Literal(_))
        } else {
            is_punct(tokens.get(at), '.')
        }
    };
    let length = (0..tokens.len()).take_while(|&at| is_part(at)).count();
    if length % 2 == 1 && (is_lone(tokens, length, '=') || is_lone(tokens, length, ':')) { length + 1 } else { 0 }
}

/// `{ key = value }`
fn is_group_of_fields(tokens: &[TokenTree]) -> bool {
    let Some(group) = as_group(tokens.first(), Delimiter::Brace).filter(|_| tokens.len() == 1) else { return false };
    let inner: Vec<TokenTree> = group.stream().into_iter().collect();
    key_length(&inner) > 0 && !inner.iter().any(|token| is_punct(Some(token), ';'))
}

fn separator_length(tokens: &[TokenTree]) -> usize {
    if is_fat_arrow(tokens, 0) {
        2
    } else {
        usize::from(is_punct(tokens.first(), ',') || is_punct(tokens.first(), ';'))
    }
}

fn leading_pattern(tokens: &[TokenTree]) -> Option<Pat> {
    let pattern = |input: syn::parse::ParseStream| {
        Ok((Pat::parse_multi_with_leading_vert(input)?, input.parse::<TokenStream>()?).0)
    };
    pattern.parse2(tokens.iter().cloned().collect()).ok()
}
