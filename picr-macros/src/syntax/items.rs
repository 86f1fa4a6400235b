//! The top level: a list of items, or one expression.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Item, ItemImpl, Token, Type, Visibility};

use super::{Content, Expression, Forms, Proc, Source, SourceItem, is_disabled, misuse, unfinished};
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, group, is_punct, is_word, regroup};

const ITEMS: &[&str] = &["fn", "struct", "enum", "type", "impl", "trait", "use", "mod", "const", "static"];

pub fn parse(source: TokenStream) -> Source {
    let source = unfinished::complete(source);
    let tokens: Vec<TokenTree> = source.clone().into_iter().collect();
    let mut forms = Forms::default();
    let content = if is_expression(&tokens) {
        Content::Expression(expression(&tokens, &mut forms))
    } else {
        Content::Items(item_list(source, &mut forms))
    };
    Source { content, forms }
}

pub fn is_expression(tokens: &[TokenTree]) -> bool {
    // A misspelt `proc` is still an item: only `rec` and `for` start a statement with two words.
    let starts_item = is_word(tokens.first(), &["pub"])
        || !is_word(tokens.first(), &["rec"])
            && as_name(tokens.first()).is_some()
            && as_name(tokens.get(1)).is_some()
            && as_group(tokens.get(2), Delimiter::Parenthesis).is_some();
    let only_items = || {
        syn::parse2::<syn::File>(tokens.iter().cloned().collect())
            .is_ok_and(|file| !file.items.iter().any(|item| matches!(item, Item::Macro(item) if item.ident.is_none())))
    };
    let has_method = || {
        (0..tokens.len()).any(|at| {
            is_word(tokens.get(at), &["impl"]) && first_body(&tokens[at..]).is_some_and(|body| has_proc(&body))
        })
    };
    starts_with_handles(tokens)
        || !(has_proc(tokens) || has_method() || starts_item || looks_like_items(tokens) || only_items())
}

fn has_proc(tokens: &[TokenTree]) -> bool {
    tokens.windows(2).any(|pair| is_word(pair.first(), &["proc"]) && as_name(pair.last()).is_some())
}

fn first_body(tokens: &[TokenTree]) -> Option<Vec<TokenTree>> {
    tokens.iter().find_map(|token| inside(Some(token), Delimiter::Brace))
}

/// Whether everything starts as an item does, though it may not parse.
fn looks_like_items(tokens: &[TokenTree]) -> bool {
    let ends = |token: &TokenTree| is_punct(Some(token), ';') || as_group(Some(token), Delimiter::Brace).is_some();
    tokens.split_inclusive(ends).all(|item| {
        let attributes = 2 * item.chunks_exact(2).take_while(|pair| is_punct(pair.first(), '#')).count();
        let keyword = attributes + usize::from(is_word(item.get(attributes), &["async"]));
        is_punct(item.first(), ';') || is_word(item.get(keyword), ITEMS) && item.len() > keyword + 2
    })
}

fn starts_with_handles(tokens: &[TokenTree]) -> bool {
    is_word(tokens.first(), &["with"]) && (as_name(tokens.get(1)).is_some() || is_word(tokens.get(1), &["mut"]))
}

fn expression(mut tokens: &[TokenTree], forms: &mut Forms) -> Expression {
    let (start, mut capture) = (tokens.first().map_or_else(Span::call_site, TokenTree::span), None);
    if let [TokenTree::Ident(keyword), rest @ ..] = tokens
        && keyword == "move"
        && !is_punct(rest.first(), '|')
    {
        capture = Some(keyword.clone());
        tokens = rest;
    }
    let (mut handles, span) = (Vec::new(), Span::call_site());
    while starts_with_handles(tokens) {
        let end = tokens.iter().position(|token| is_punct(Some(token), ';')).unwrap_or(tokens.len());
        match handle_list.parse2(tokens[1..end].iter().cloned().collect()) {
            Ok(list) => handles.extend(list),
            // Without the handles' types, each use of one would be another error.
            Err(error) => {
                let error = Diagnostic::unexpected(&error, tokens[end - 1].span()).help(
                    "list the handles with their types: `with jobs: Shared<Job>, done: Affine<()>;`\n\
                     help: each is a variable, so name a clone or a field first: `let jobs = self.jobs.clone();`",
                );
                return Expression { start, capture, handles, body: forms.faulty_block(error, span) };
            }
        }
        tokens = tokens.get(end + 1..).unwrap_or_default();
    }
    Expression { start, capture, handles, body: forms.block(tokens.iter().cloned().collect(), span) }
}

fn handle_list(input: ParseStream) -> syn::Result<Vec<(Ident, Type)>> {
    let handle = |input: ParseStream| Ok((input.parse()?, input.parse::<Token![:]>().and_then(|_| input.parse())?));
    Ok(Punctuated::<_, Token![,]>::parse_terminated_with(input, handle)?.into_iter().collect())
}

fn item_list(source: TokenStream, forms: &mut Forms) -> Vec<SourceItem> {
    let items = (|input: ParseStream| Ok(items(input, forms))).parse2(source);
    items.unwrap_or_else(|error| vec![SourceItem::Error(error.into())])
}

fn items(input: ParseStream, forms: &mut Forms) -> Vec<SourceItem> {
    let mut items = Vec::new();
    while !input.is_empty() {
        if let Some(error) = skip_clutter(input) {
            items.push(SourceItem::Error(error));
            continue;
        }
        let (attempt, skipped) = (input.fork(), input.fork());
        let (item, tokens) = (attempt.parse::<Item>().ok(), skip_item(&skipped));
        let keyword = tokens.iter().position(|token| is_word(Some(token), &["proc"])).filter(|_| item.is_none());
        let keyword = keyword.or_else(|| mistaken_fn(&tokens, item.is_some()));
        input.advance_to(if item.is_some() && keyword.is_none() { &attempt } else { &skipped });
        match (keyword.map(|keyword| proc(&tokens, keyword, forms)), item) {
            (Some(Ok(proc)), _) if is_disabled(&proc.attributes) => {}
            (Some(Ok(proc)), _) => items.push(SourceItem::Proc(Box::new(proc))),
            (Some(Err(error)), _) => items.push(SourceItem::Error(error)),
            (None, Some(item)) => items.push(SourceItem::Rust(Box::new(item))),
            (None, None) => match unparsed_impl(&tokens) {
                Some((header, _)) if is_disabled(&header.attrs) => {}
                Some((header, body)) => items.push(SourceItem::Impl(Box::new(header), members(body, forms))),
                None => items.push(stray(tokens)),
            },
        }
    }
    items
}

/// An `impl` that is not Rust, as an empty one and its body.
fn unparsed_impl(tokens: &[TokenTree]) -> Option<(ItemImpl, TokenStream)> {
    let (last, header) = tokens.split_last()?;
    let body = as_group(Some(last), Delimiter::Brace)?;
    let header = header.iter().cloned().chain([regroup(&body, TokenStream::new())]);
    Some((syn::parse2(header.collect()).ok()?, body.stream()))
}

/// An associated type is no alias, so what is not a proc is only passed on.
fn members(body: TokenStream, forms: &mut Forms) -> Vec<SourceItem> {
    let member = |item: SourceItem| match item {
        SourceItem::Rust(item) => SourceItem::Verbatim(item.into_token_stream()),
        item => item,
    };
    item_list(body, forms).into_iter().map(member).collect()
}

/// Takes what belongs to no item, so that it does not spoil the next one.
fn skip_clutter(input: ParseStream) -> Option<Diagnostic> {
    let span = input.span();
    if input.peek(Token![;]) || input.peek(Token![,]) {
        let separator: TokenTree = input.parse().ok()?;
        return Some(
            Diagnostic::new(Code::Syntax, span, format!("unexpected `{separator}` between items")).help("remove it"),
        );
    }
    let is_inner = input.peek(Token![#]) && input.peek2(Token![!]) && input.call(Attribute::parse_inner).is_ok();
    is_inner.then(|| {
        Diagnostic::new(Code::Misplaced, span, "an inner attribute or `//!` comment cannot stand in a macro")
            .help("move it to the top of the module, or put `#[…]` or `///` on one item")
    })
}

fn inside(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Vec<TokenTree>> {
    Some(as_group(token, delimiter)?.stream().into_iter().collect())
}

/// The place of the `fn`, if this function holds process statements.
fn mistaken_fn(tokens: &[TokenTree], is_rust: bool) -> Option<usize> {
    let keyword = tokens.iter().position(|token| is_word(Some(token), &["fn"]))?;
    as_name(tokens.get(keyword + 1))?;
    let parameters = tokens[keyword..].iter().find_map(|token| inside(Some(token), Delimiter::Parenthesis))?;
    let body = inside(tokens.last(), Delimiter::Brace)?;
    let has_forms = || {
        let mut found = Forms::default();
        found.cut_out(body.iter().cloned().collect(), true);
        !found.is_empty()
    };
    (misuse::acts_on_parameter(&parameters, &body) || !is_rust && has_forms()).then_some(keyword)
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
    if tokens.iter().any(|token| is_word(Some(token), ITEMS)) {
        return SourceItem::Verbatim(tokens.into_iter().collect());
    }
    let culprit = tokens.iter().find(|token| as_name(Some(token)).is_some()).or(tokens.first());
    let span = culprit.map_or_else(Span::call_site, TokenTree::span);
    SourceItem::Error(
        Diagnostic::new(Code::Syntax, span, "expected `proc` or a Rust item")
            .help("process statements go inside a proc: `proc name(parameters) { … }`"),
    )
}

/// A proc with a slip in its header keeps its signature if it can, so that its callers are checked.
fn proc(tokens: &[TokenTree], keyword: usize, forms: &mut Forms) -> Result<Proc, Diagnostic> {
    const SHAPE: &str = "a proc is written `proc name(parameter: Type) { … }`, and is always async";
    let span = tokens[keyword].span();
    let slip = |span: Span, message: &str| Diagnostic::new(Code::Syntax, span, message).help(SHAPE);
    let (mut before, mut slips) = (&tokens[..keyword], Vec::new());
    let body = as_group(tokens.last(), Delimiter::Brace);
    let end = tokens.len() - usize::from(body.is_some() || is_punct(tokens.last(), ';'));
    let mut header = tokens[keyword + 1..end].to_vec();
    if is_word(tokens.get(keyword), &["fn"]) {
        let error = Diagnostic::new(Code::Misplaced, span, "a `fn` cannot hold process statements");
        slips.push(
            error.help("declare it with `proc`, which is always async, or wrap its body in `picr! { with …; … }`"),
        );
    }
    if let [rest @ .., qualifier] = before
        && is_word(Some(qualifier), &["async", "const", "unsafe"])
    {
        slips.push(slip(qualifier.span(), &format!("a proc is not declared `{qualifier}`")));
        before = rest;
    }
    if let Some(name) = as_name(header.first()).filter(|_| header.len() == 1 || is_punct(header.get(1), '-')) {
        slips.push(slip(name.span(), "a proc needs a list of parameters, even an empty one"));
        header.insert(1, group(Delimiter::Parenthesis, name.span(), TokenStream::new()));
    }
    let prefix = |input: ParseStream| Ok((input.call(Attribute::parse_outer)?, input.parse::<Visibility>()?));
    let explain = |error: syn::Error| Diagnostic::unexpected(&error, tokens[end - 1].span()).help(SHAPE);
    let (mut attributes, visibility) = prefix.parse2(before.iter().cloned().collect()).map_err(explain)?;
    let signature =
        syn::parse2([Ident::new("fn", span).into()].into_iter().chain(header).collect()).map_err(explain)?;
    let Some(body) = body else {
        let body = forms.faulty_block(slip(span, "this proc has no body"), span);
        return Ok(Proc { attributes, visibility, signature, body });
    };
    let (inner, statements) = split_inner_attributes(body.stream());
    attributes.extend(inner);
    let mut body = forms.block(statements, body.span());
    if let Some(slip) = slips.into_iter().next() {
        body.stmts.splice(..0, forms.faulty_block(slip, span).stmts);
    }
    Ok(Proc { attributes, visibility, signature, body })
}

/// The `#![…]` at the start of a body, as attributes of its proc.
fn split_inner_attributes(body: TokenStream) -> (Vec<Attribute>, TokenStream) {
    let split = |input: ParseStream| Ok((input.call(Attribute::parse_inner)?, input.parse()?));
    let (inner, rest): (Vec<Attribute>, _) = split.parse2(body.clone()).unwrap_or((Vec::new(), body));
    (inner.into_iter().map(|attribute| Attribute { style: syn::AttrStyle::Outer, ..attribute }).collect(), rest)
}
