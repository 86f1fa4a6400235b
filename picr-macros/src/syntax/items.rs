//! The top level: a list of items, or one expression.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Item, Token, Type, Visibility};

use super::{Content, Expression, Forms, Proc, Source, SourceItem, is_disabled};
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, is_punct, is_word};

pub fn parse(source: TokenStream) -> Source {
    let tokens: Vec<TokenTree> = source.clone().into_iter().collect();
    let mut forms = Forms::default();
    let content = if is_expression(&tokens) {
        Content::Expression(expression(&tokens, &mut forms))
    } else {
        let items = (|input: ParseStream| Ok(items(input, &mut forms))).parse2(source);
        Content::Items(items.unwrap_or_else(|error| vec![SourceItem::Error(error.into())]))
    };
    Source { content, forms }
}

pub fn is_expression(tokens: &[TokenTree]) -> bool {
    let has_proc = tokens.windows(2).any(|pair| is_word(pair.first(), &["proc"]) && as_name(pair.last()).is_some());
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
    starts_with_handles(tokens) || !(has_proc || starts_item || only_items())
}

fn starts_with_handles(tokens: &[TokenTree]) -> bool {
    is_word(tokens.first(), &["with"]) && as_name(tokens.get(1)).is_some()
}

fn expression(mut tokens: &[TokenTree], forms: &mut Forms) -> Expression {
    let mut capture = None;
    if let [TokenTree::Ident(keyword), rest @ ..] = tokens
        && keyword == "move"
        && !is_punct(rest.first(), '|')
    {
        capture = Some(keyword.clone());
        tokens = rest;
    }
    let mut handles = Ok(Vec::new());
    if starts_with_handles(tokens) {
        let end = tokens.iter().position(|token| is_punct(Some(token), ';')).unwrap_or(tokens.len());
        handles = handle_list.parse2(tokens[1..end].iter().cloned().collect()).map_err(|error| {
            Diagnostic::from(error)
                .help("list the handles with their types: `with jobs: Shared<Job>, done: Affine<()>;`")
        });
        tokens = tokens.get(end + 1..).unwrap_or_default();
    }
    Expression { capture, handles, body: forms.block(tokens.iter().cloned().collect(), Span::call_site()) }
}

fn handle_list(input: ParseStream) -> syn::Result<Vec<(Ident, Type)>> {
    let handle = |input: ParseStream| Ok((input.parse()?, input.parse::<Token![:]>().and_then(|_| input.parse())?));
    Ok(Punctuated::<_, Token![,]>::parse_terminated_with(input, handle)?.into_iter().collect())
}

fn items(input: ParseStream, forms: &mut Forms) -> Vec<SourceItem> {
    let mut items = Vec::new();
    while !input.is_empty() {
        let attempt = input.fork();
        if let Ok(item) = attempt.parse::<Item>() {
            input.advance_to(&attempt);
            items.push(SourceItem::Rust(Box::new(item)));
            continue;
        }
        let tokens = skip_item(input);
        match tokens.iter().position(|token| is_word(Some(token), &["proc"])) {
            Some(keyword) => match proc(&tokens, keyword, forms) {
                Ok(proc) if is_disabled(&proc.attributes) => {}
                Ok(proc) => items.push(SourceItem::Proc(Box::new(proc))),
                Err(error) => items.push(SourceItem::Error(error)),
            },
            None => items.push(stray(tokens)),
        }
    }
    items
}

/// The tokens up to the first `;` or block that ends an item.
fn skip_item(input: ParseStream) -> Vec<TokenTree> {
    let mut tokens = Vec::new();
    while let Ok(token) = input.parse::<TokenTree>() {
        let is_const_argument = input.peek(Token![>]) || input.peek(Token![,]);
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
    const ITEMS: &[&str] = &["fn", "struct", "enum", "type", "impl", "trait", "use", "mod", "const", "static"];
    if tokens.iter().any(|token| is_word(Some(token), ITEMS)) {
        return SourceItem::Unparsed(tokens.into_iter().collect());
    }
    let culprit = tokens.iter().find(|token| as_name(Some(token)).is_some()).or(tokens.first());
    let span = culprit.map_or_else(Span::call_site, TokenTree::span);
    SourceItem::Error(
        Diagnostic::new(Code::Syntax, span, "expected `proc` or a Rust item")
            .help("process statements go inside a proc: `proc name(parameters) { … }`"),
    )
}

fn proc(tokens: &[TokenTree], keyword: usize, forms: &mut Forms) -> Result<Proc, Diagnostic> {
    const SHAPE: &str = "a proc is written `proc name(parameters) { … }`, and is always async";
    let span = tokens[keyword].span();
    let body = as_group(tokens.last(), Delimiter::Brace)
        .ok_or_else(|| Diagnostic::new(Code::Syntax, span, "this proc has no body").help(SHAPE))?;
    let prefix = |input: ParseStream| Ok((input.call(Attribute::parse_outer)?, input.parse::<Visibility>()?));
    let explain = |error: syn::Error| Diagnostic::from(error).help(SHAPE);
    let (attributes, visibility) = prefix.parse2(tokens[..keyword].iter().cloned().collect()).map_err(explain)?;
    let signature =
        [Ident::new("fn", span).into()].into_iter().chain(tokens[keyword + 1..tokens.len() - 1].iter().cloned());
    let signature = syn::parse2(signature.collect()).map_err(explain)?;
    Ok(Proc { attributes, visibility, signature, body: forms.block(body.stream(), body.span()) })
}
