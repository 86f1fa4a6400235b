//! Keeps generated names from the user.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use picr_syntax::tokens::{PLACE, as_name, generated, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote_spanned;

use super::source::{Source, key, start_of};

pub fn hide_names(expansion: TokenStream, root: &TokenStream, source: &Source) -> TokenStream {
    let (nowhere, tokens): (_, Vec<TokenTree>) = (generated(Span::call_site()), expansion.into_iter().collect());
    let mut hidden = TokenStream::new();
    for (at, token) in tokens.iter().enumerate() {
        let before = tokens[..at].last();
        hidden.extend(match token {
            // Inside a macro call, a rename replaces the whole of `mut name`.
            TokenTree::Ident(word) if let (true, Some(name)) = (word == "mut" || word == "ref", tokens[at..].iter().take(3).find_map(|it| as_name(Some(it)))) => {
                TokenTree::from(Ident::new(&word.to_string(), start_of(name.span()))).into()
            }
            TokenTree::Ident(name) if matches!(source.at(name.span()), Some((TokenTree::Ident(own), _)) if own == name) => token.clone().into(),
            TokenTree::Ident(name) if name == "__picr" && !is_punct(before, '\'') => match is_word(before, &["as"]) {
                true if is_punct(tokens.get(at + 1), ';') => quote_spanned!(nowhere=> _),
                _ => quote_spanned!(nowhere=> #root::__private),
            },
            TokenTree::Ident(name) if is_generated_variable(name) && !is_punct(before, '\'') => TokenTree::from(unlisted(name)).into(),
            TokenTree::Ident(name) if name.to_string().starts_with("__picr") => TokenTree::from(Ident::new(&name.to_string(), nowhere)).into(),
            TokenTree::Group(group) => {
                let mut content = hide_names(group.stream(), root, source);
                let mut span = group.span();
                if let (Delimiter::Parenthesis, Some((TokenTree::Group(written), _))) = (group.delimiter(), source.at(group.span())) {
                    (content, span) = (with_commas(content, written.stream()), written.span_open());
                }
                picr_syntax::tokens::group(group.delimiter(), span, content).into()
            }
            _ => TokenStream::from(token.clone()),
        });
    }
    hidden
}

fn is_generated_variable(name: &Ident) -> bool {
    let text = name.to_string();
    let is_numbered =
        text.rsplit_once('_').is_some_and(|(start, end)| start != "field" && end.starts_with(char::is_numeric));
    let is_local = text
        .strip_prefix("__")
        .is_some_and(|rest| rest.starts_with(char::is_lowercase) && !rest.starts_with("picr") && rest != "private");
    let may_be = is_numbered && !text.starts_with("__picr") || text == "message" || text == "handle";
    is_local || text.starts_with(PLACE) || may_be && key(name.span()) == key(generated(name.span()))
}

/// rust-analyzer lists no variable whose name starts with `<`, and leaves it to us whether a name that is not ASCII is valid.
fn unlisted(name: &Ident) -> Ident {
    let (text, span) = (name_of(name), generated(name.span()));
    let number = BuildHasherDefault::<DefaultHasher>::new().hash_one(&text);
    let unlisted = AssertUnwindSafe(|| Ident::new(&format!("<π{number:x}"), span));
    catch_unwind(unlisted).unwrap_or_else(|_| Ident::new(&text, span))
}

/// Signature help starts from the `(` or the comma before the cursor, so the arguments of a proc get the user's own.
fn with_commas(arguments: TokenStream, written: TokenStream) -> TokenStream {
    let (mut commas, mut is_own) = (written.into_iter().filter(|token| is_punct(Some(token), ',')), false);
    let mut tokens = Vec::new();
    for token in arguments {
        let comma = is_punct(Some(&token), ',').then(|| commas.next()).flatten();
        is_own |= comma.as_ref().is_some_and(|comma| key(comma.span()) == key(token.span()));
        tokens.push(comma.filter(|_| !is_own).unwrap_or(token));
    }
    tokens.into_iter().chain(commas.take(usize::from(!is_own))).collect()
}
