//! A list of items, parsed so that a mistake costs only the item that it is in.

use std::rc::Rc;

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::{Item, ItemImpl, Token};

use crate::cfg::is_disabled;
use crate::diagnostic::{Code, Diagnostic};
use crate::imports::{self, Import};
use crate::levels::{self, LintLevel};
use crate::misuse;
use crate::procs::{self, Proc, has_proc};
use crate::protocols::Protocol;
use crate::tokens::{as_group, as_name, inside, is_punct, is_word, regroup};

/// The words that start a Rust item.
pub(crate) const KEYWORDS: &[&str] =
    &["fn", "struct", "enum", "type", "impl", "trait", "use", "mod", "const", "static"];

pub enum SourceItem {
    Proc(Box<Proc>),
    /// An `impl` that has procs. Its items are not in the `ItemImpl`.
    Impl(Box<ItemImpl>, Vec<SourceItem>),
    Import(Box<Import>),
    Protocol(Box<Protocol>),
    Rust(Box<Item>),
    /// Rust that declares nothing to the macro, or that `syn` cannot parse. rustc words any error.
    Verbatim(TokenStream),
    Error(Diagnostic),
}

/// The items, and the span of any `#![picr(export)]` among them.
pub(crate) fn parse(source: TokenStream) -> (Vec<SourceItem>, Option<Span>) {
    parse_under(source, &[])
}

fn parse_under(source: TokenStream, outer: &[Rc<LintLevel>]) -> (Vec<SourceItem>, Option<Span>) {
    let (inner, source) = levels::take_inner(&source.into_iter().collect::<Vec<_>>());
    let levels = &[outer, &inner].concat();
    let mut export = None;
    let items = (|input: ParseStream| Ok(items(input, levels, &mut export))).parse2(source.into_iter().collect());
    (items.unwrap_or_else(|error| vec![SourceItem::Error(error.into())]), export)
}

fn items(input: ParseStream, levels: &[Rc<LintLevel>], export: &mut Option<Span>) -> Vec<SourceItem> {
    let mut items = Vec::new();
    while !input.is_empty() {
        match option(input).or_else(|| clutter(input).map(Err)) {
            Some(Ok(span)) => *export = Some(span),
            Some(Err(error)) => items.push(SourceItem::Error(error)),
            None => items.extend(item(input, levels)),
        }
    }
    items
}

/// Takes one item. Gives `None` for one that a false `cfg` removes.
fn item(input: ParseStream, levels: &[Rc<LintLevel>]) -> Option<SourceItem> {
    let (attempt, skipped) = (input.fork(), input.fork());
    let (rust, mut tokens) = (attempt.parse::<Item>().ok(), skip_item(&skipped));
    if rust.is_none() && imports::keyword(&tokens).is_some() && !has_proc(&tokens) {
        if !is_punct(tokens.last(), ';') && skipped.peek(Token![;]) {
            tokens.extend(skipped.parse::<TokenTree>());
        }
        input.advance_to(&skipped);
        return match imports::parse(&tokens) {
            Ok(import) => (!is_disabled(&import.item.attrs)).then(|| SourceItem::Import(Box::new(import))),
            Err(error) => Some(SourceItem::Error(error)),
        };
    }
    if let Some(protocol) = Protocol::parse(&tokens).filter(|_| rust.is_none() && !has_proc(&tokens)) {
        input.advance_to(&skipped);
        return (!is_disabled(&protocol.attributes)).then(|| SourceItem::Protocol(Box::new(protocol)));
    }
    let keyword = tokens.iter().position(|token| is_word(Some(token), &["proc"])).filter(|_| rust.is_none());
    let keyword = keyword.or_else(|| procs::mistaken_fn(&tokens, rust.is_some()));
    input.advance_to(if rust.is_some() && keyword.is_none() { &attempt } else { &skipped });
    match (keyword.map(|keyword| procs::parse(&tokens, keyword, levels)), rust) {
        (Some(Ok(proc)), _) => (!is_disabled(&proc.attributes)).then(|| SourceItem::Proc(Box::new(proc))),
        (Some(Err(error)), _) => Some(SourceItem::Error(error)),
        (None, Some(item)) => Some(SourceItem::Rust(Box::new(item))),
        (None, None) => match unparsed_impl(&tokens) {
            Some((header, _)) if is_disabled(&header.attrs) => None,
            Some((mut header, body)) => {
                let levels = [levels, &levels::take(&mut header.attrs)].concat();
                Some(SourceItem::Impl(Box::new(header), members(body, &levels)))
            }
            None => Some(stray(tokens)),
        },
    }
}

/// An `impl` that is not Rust, as an empty one and its body.
fn unparsed_impl(tokens: &[TokenTree]) -> Option<(ItemImpl, TokenStream)> {
    let (last, header) = tokens.split_last()?;
    let body = as_group(Some(last), Delimiter::Brace)?;
    let header = header.iter().cloned().chain([regroup(&body, TokenStream::new())]);
    Some((syn::parse2(header.collect()).ok()?, body.stream()))
}

/// The items of an `impl`. Its Rust is only passed on, so that an associated type is not taken for an alias.
fn members(body: TokenStream, levels: &[Rc<LintLevel>]) -> Vec<SourceItem> {
    let member = |item: SourceItem| match item {
        SourceItem::Rust(item) => SourceItem::Verbatim(item.into_token_stream()),
        SourceItem::Import(import) => SourceItem::Error(misuse::misplaced_import(import.keyword)),
        SourceItem::Protocol(protocol) => SourceItem::Error(
            Diagnostic::new(
                Code::Misplaced,
                protocol.keyword,
                "a `protocol` declares types, so it cannot stand in an `impl`",
            )
            .help("move it among the items of the block"),
        ),
        item => item,
    };
    let (items, export) = parse_under(body, levels);
    items.into_iter().map(member).chain(export.map(|span| SourceItem::Error(misplaced_export(span)))).collect()
}

/// Whether these tokens start with `#![picr…]`.
pub(crate) fn starts_with_option(tokens: &[TokenTree]) -> bool {
    is_punct(tokens.first(), '#')
        && is_punct(tokens.get(1), '!')
        && inside(tokens.get(2), Delimiter::Bracket).is_some_and(|meta| is_word(meta.first(), &["picr"]))
}

/// Takes `#![picr(export)]` and gives its span, or takes a slip in it.
fn option(input: ParseStream) -> Option<Result<Span, Diagnostic>> {
    let ahead = input.fork();
    ahead.parse::<Token![#]>().ok()?;
    let is_inner = ahead.parse::<Option<Token![!]>>().ok()?.is_some();
    let brackets: TokenTree = ahead.parse().ok()?;
    let meta = inside(Some(&brackets), Delimiter::Bracket)?;
    if !is_word(meta.first(), &["picr"]) || is_punct(meta.get(1), ':') && !is_inner {
        return None;
    }
    input.advance_to(&ahead);
    let options = inside(meta.get(1), Delimiter::Parenthesis).unwrap_or_default();
    Some(match meta.len() == 2 && options.len() == 1 && is_word(options.first(), &["export"]) {
        true if is_inner => Ok(brackets.span()),
        true => Err(misplaced_export(brackets.span())),
        false => Err(Diagnostic::new(Code::Syntax, brackets.span(), "`picr!` has no such option")
            .help("its one option is `#![picr(export)]`")),
    })
}

fn misplaced_export(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, span, "`export` applies to a whole `picr!` block")
        .help("write `#![picr(export)]`, with the `!`, at the start of the block")
}

/// Takes what belongs to no item, so that it does not spoil the next one.
fn clutter(input: ParseStream) -> Option<Diagnostic> {
    let span = input.span();
    if input.peek(Token![;]) || input.peek(Token![,]) {
        let separator: TokenTree = input.parse().ok()?;
        return Some(
            Diagnostic::new(Code::Syntax, span, format!("unexpected `{separator}` between items")).help("remove it"),
        );
    }
    let is_inner = input.peek(Token![#]) && input.peek2(Token![!]) && input.peek3(syn::token::Bracket);
    is_inner.then(|| {
        // A run of them is one mistake, but `#![picr(export)]` after it is none.
        while input.peek(Token![#]) && input.peek2(Token![!]) && option(&input.fork()).is_none() {
            (0..3).for_each(|_| drop(input.parse::<TokenTree>()));
        }
        Diagnostic::new(Code::Misplaced, span, "an inner attribute or `//!` comment cannot stand in a macro")
            .help("move it to the top of the module, or put `#[…]` or `///` on one item")
    })
}

/// The tokens up to the first `;` or block that ends an item.
fn skip_item(input: ParseStream) -> Vec<TokenTree> {
    let mut tokens = Vec::new();
    while let Ok(token) = input.parse::<TokenTree>() {
        let is_const_argument =
            "<,=".chars().any(|mark| is_punct(tokens.last(), mark)) && (input.peek(Token![>]) || input.peek(Token![,]));
        let ends =
            is_punct(Some(&token), ';') || as_group(Some(&token), Delimiter::Brace).is_some() && !is_const_argument;
        tokens.push(token);
        if ends {
            break;
        }
    }
    tokens
}

fn stray(tokens: Vec<TokenTree>) -> SourceItem {
    let is_impl = tokens.iter().any(|token| is_word(Some(token), &["impl"]));
    if let Some(body) = inside(tokens.last(), Delimiter::Brace).filter(|body| has_proc(body) && !is_impl)
        && let Some(keyword) = body.iter().find(|token| is_word(Some(token), &["proc"]))
    {
        let error =
            Diagnostic::new(Code::Misplaced, keyword.span(), "a proc must stand directly in `picr!` or in an `impl`");
        return SourceItem::Error(error.help("put the macro inside the `mod` or `trait`: `mod name { picr! { … } }`"));
    }
    if tokens.iter().any(|token| is_word(Some(token), KEYWORDS)) {
        return SourceItem::Verbatim(tokens.into_iter().collect());
    }
    let culprit = tokens.iter().find(|token| as_name(Some(token)).is_some()).or(tokens.first());
    let span = culprit.map_or_else(Span::call_site, TokenTree::span);
    SourceItem::Error(
        Diagnostic::new(Code::Syntax, span, "expected `proc` or a Rust item")
            .help("process statements go inside a proc: `proc name(parameters) { … }`"),
    )
}
