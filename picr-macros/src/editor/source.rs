//! The user's tokens, by their spans.

use std::collections::HashMap;

use picr_syntax::tokens::is_punct;
use proc_macro2::{Span, TokenStream, TokenTree};

/// Spans cannot be compared in any other way.
pub fn key(span: Span) -> String {
    format!("{span:?}")
}

/// The empty place in front of a token, where no cursor is.
pub fn start_of(span: Span) -> Span {
    span.unwrap().start().into()
}

/// Each token, and the one after it.
#[derive(Default)]
pub struct Source(HashMap<String, (TokenTree, Option<TokenTree>)>);

impl Source {
    pub fn of(tokens: TokenStream) -> Self {
        let (mut source, mut pending) = (Self::default(), vec![tokens]);
        while let Some(tokens) = pending.pop() {
            let mut tokens = tokens.into_iter().peekable();
            while let Some(token) = tokens.next() {
                if let TokenTree::Group(group) = &token {
                    pending.push(group.stream());
                }
                source.0.insert(key(token.span()), (token, tokens.peek().cloned()));
            }
        }
        source
    }

    /// The tokens after this one, up to the end of its statement.
    pub fn after(&self, span: Span) -> impl Iterator<Item = TokenTree> {
        let next = |span: Span| self.at(span)?.1.clone().filter(|token| !is_punct(Some(token), ';'));
        // Tokens that another macro has made may share their spans.
        std::iter::successors(next(span), move |token| next(token.span())).take(self.0.len())
    }

    pub fn at(&self, span: Span) -> Option<&(TokenTree, Option<TokenTree>)> {
        self.0.get(&key(span))
    }
}
