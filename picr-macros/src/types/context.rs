//! What the names in a written type mean: its scope, and the arguments of its item.

use std::collections::HashMap;

use picr_syntax::tokens::{generated, is_punct, is_word, name_of, regroup};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{GenericArgument, Generics};

use super::model::{Home, Type};
use crate::resolve::Scope;

pub struct Context {
    pub scope: Scope,
    /// What the generic parameters of another item stand for. Lifetimes start with `'`.
    pub arguments: HashMap<String, Argument>,
    pub home: Home,
}

#[derive(Clone)]
pub enum Argument {
    Type(Type, TokenStream),
    Const(syn::Expr),
    Lifetime,
}

impl Context {
    /// For the types that are written in the proc being lowered.
    pub fn local(scope: &Scope) -> Self {
        Self { scope: scope.clone(), arguments: HashMap::new(), home: Home::ThisProc }
    }

    /// For the types in an item, whose name is at `item`. It has no arguments yet.
    pub fn of_item(scope: &Scope, generics: &Generics, item: Option<Span>) -> Self {
        Self {
            home: item.filter(|_| generics.params.is_empty()).map_or(Home::Elsewhere, Home::Item),
            ..Self::local(scope)
        }
    }

    pub fn get(&self, argument: &GenericArgument) -> Option<&Argument> {
        let GenericArgument::Type(syn::Type::Path(ty)) = argument else { return None };
        self.arguments.get(&name_of(ty.path.get_ident()?))
    }

    /// Gives `None` for a type that cannot be written without its parameters, such as `T::Item`.
    pub fn apply(&self, ty: TokenStream) -> Option<TokenStream> {
        let tokens: Vec<TokenTree> = ty.into_iter().collect();
        let mut applied = TokenStream::new();
        for (at, token) in tokens.iter().enumerate() {
            let previous = at.checked_sub(1).map(|before| &tokens[before]);
            let name = match token {
                TokenTree::Group(group) => {
                    applied.extend([regroup(group, self.apply(group.stream())?)]);
                    continue;
                }
                TokenTree::Ident(ident) if is_punct(previous, '\'') => format!("'{ident}"),
                TokenTree::Ident(ident) if !is_punct(previous, ':') => name_of(ident),
                _ => String::new(),
            };
            let is_qualified = is_punct(tokens.get(at + 1), ':') || is_word(tokens.get(at + 1), &["as"]);
            applied.extend(match self.arguments.get(&name) {
                None => token.clone().into(),
                Some(_) if is_qualified => return None,
                Some(Argument::Type(_, tokens)) => tokens.clone(),
                Some(Argument::Const(value)) => value.to_token_stream(),
                Some(Argument::Lifetime) => Ident::new("_", generated(token.span())).into_token_stream(),
            });
        }
        Some(applied)
    }
}
