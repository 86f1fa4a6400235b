//! To complete a name, rust-analyzer expands the block again with a marker at the cursor. It looks up the
//! marker's offset in the first expansion, so the two must agree up to there.
//!
//! They do, because the marker is taken out before the block is compiled, and put back into the result.

use picr_syntax::MISSING_NAME;
use picr_syntax::tokens::{any_token, is_punct, is_word, regroup};
use proc_macro2::{Ident, TokenStream, TokenTree};

use super::source::key;

const MARKER: &str = "raCompletionMarker";

pub struct Cursor {
    marker: Ident,
    /// The places that stand for the cursor's, the nearest first.
    places: Vec<Place>,
}

enum Place {
    /// The half-typed word.
    Word,
    After(TokenTree),
    /// At the start of these brackets.
    Inside(TokenTree),
    /// At the `;` with which `mentions` opens a statement or a block that starts with this token.
    Anchor(TokenTree),
    /// At the one that closes it.
    LastAnchor(TokenTree),
}

fn is_marker(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Ident(word) if word.to_string().contains(MARKER))
}

impl Cursor {
    /// Gives the source as the user has typed it.
    pub fn take(source: TokenStream) -> (TokenStream, Option<Self>) {
        let mut tokens: Vec<TokenTree> = source.clone().into_iter().collect();
        let Some(at) = tokens.iter().position(|token| any_token(token.clone().into(), &mut is_marker)) else {
            return (source, None);
        };
        let mut cursor = match tokens.remove(at) {
            TokenTree::Group(group) => {
                let (content, Some(mut cursor)) = Self::take(group.stream()) else { return (source, None) };
                if cursor.places.is_empty() {
                    cursor.places.push(Place::Inside(group.clone().into()));
                }
                cursor.places.push(Place::Anchor(group.clone().into()));
                tokens.insert(at, regroup(&group, content));
                cursor
            }
            TokenTree::Ident(marker) => match marker.to_string().replace(MARKER, "") {
                typed if typed.is_empty() => {
                    Self { marker, places: tokens[..at].last().cloned().map(Place::After).into_iter().collect() }
                }
                typed => {
                    let Ok(mut typed) = syn::parse::Parser::parse_str(<Ident as syn::ext::IdentExt>::parse_any, &typed)
                    else {
                        return (source, None);
                    };
                    typed.set_span(marker.span());
                    tokens.insert(at, typed.into());
                    Self { places: vec![Place::Word, Place::Anchor(marker.clone().into())], marker }
                }
            },
            _ => return (source, None),
        };
        let mut has_ended = false;
        for token in tokens[..at].iter().rev() {
            has_ended |= is_punct(Some(token), ';');
            cursor.places.push(if has_ended { Place::LastAnchor } else { Place::Anchor }(token.clone()));
        }
        (tokens.into_iter().collect(), Some(cursor))
    }

    pub fn put_back(&self, expansion: TokenStream) -> TokenStream {
        self.places.iter().find_map(|place| self.put(expansion.clone(), place)).unwrap_or(expansion)
    }

    fn put(&self, tokens: TokenStream, place: &Place) -> Option<TokenStream> {
        let (mut tokens, marker): (Vec<TokenTree>, _) =
            (tokens.into_iter().collect(), TokenTree::from(self.marker.clone()));
        let is_at = |token: &TokenTree, other: &TokenTree| key(token.span()) == key(other.span());
        let is_same = |token: &TokenTree, other: &TokenTree| {
            is_at(token, other) && (matches!(token, TokenTree::Group(_)) || token.to_string() == other.to_string())
        };
        let is_anchor = |token: &TokenTree, start: &TokenTree| {
            is_punct(Some(token), ';') && !is_punct(Some(start), ';') && is_at(token, start)
        };
        let found = match place {
            Place::Word => tokens
                .iter()
                .position(|token| token.to_string() == marker.to_string().replace(MARKER, "") && is_at(token, &marker)),
            Place::After(other) | Place::Inside(other) => tokens.iter().position(|token| is_same(token, other)),
            Place::Anchor(start) => tokens.iter().position(|token| is_anchor(token, start)),
            Place::LastAnchor(start) => tokens.iter().rposition(|token| is_anchor(token, start)),
        };
        match (found, place) {
            (Some(at), Place::Word) => tokens[at] = marker,
            (Some(at), Place::After(_)) if is_word(tokens.get(at + 1), &[MISSING_NAME]) => tokens[at + 1] = marker,
            (Some(at), Place::After(_)) => tokens.insert(at + 1, marker),
            (Some(at), Place::Inside(_)) => {
                let TokenTree::Group(group) = &tokens[at] else { return None };
                tokens[at] = regroup(group, std::iter::once(marker).chain(group.stream()).collect());
            }
            (Some(at), _) => tokens.insert(at, marker),
            (None, _) => {
                let (at, filled) = tokens.iter().enumerate().find_map(|(at, token)| match token {
                    TokenTree::Group(group) => Some((at, regroup(group, self.put(group.stream(), place)?))),
                    _ => None,
                })?;
                tokens[at] = filled;
            }
        }
        Some(tokens.into_iter().collect())
    }
}
