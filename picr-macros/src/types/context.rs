//! What the names in a written type mean: its scope, and the arguments of its item.

use std::collections::HashMap;

use picr_syntax::tokens::{any_token, generated, is_punct, is_word, name_of, regroup};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{GenericArgument, Generics};

use super::model::{Argument, Home, Written};
use crate::known;
use crate::resolve::Scope;

pub struct Context {
    pub scope: Scope,
    /// What the generic parameters of another item stand for. Lifetimes start with `'`.
    pub arguments: HashMap<String, Argument>,
    pub home: Home,
}

impl Written {
    pub fn inferred() -> Self {
        Self { tokens: quote!(_), printed: quote!(_), spelling: None }
    }
}

impl Context {
    /// For the types that are written in the proc being lowered.
    pub fn local(scope: &Scope) -> Self {
        Self { scope: scope.clone(), arguments: HashMap::new(), home: Home::ThisProc }
    }

    /// For the types in an item, whose name is at `item`. It has no arguments yet.
    pub fn of_item(scope: &Scope, generics: &Generics, item: Option<Span>) -> Self {
        Self {
            home: item
                .filter(|_| generics.params.is_empty() && scope.origin().is_none())
                .map_or(Home::Elsewhere, Home::Item),
            ..Self::local(scope)
        }
    }

    pub fn get(&self, argument: &GenericArgument) -> Option<&Argument> {
        let GenericArgument::Type(syn::Type::Path(ty)) = argument else { return None };
        self.arguments.get(&name_of(ty.path.get_ident()?))
    }

    /// Gives `None` for a type that cannot be written without its parameters, such as `T::Item`.
    pub fn apply(&self, ty: &syn::Type) -> Option<Written> {
        let written = ty.to_token_stream();
        let tokens = self.substitute(written.clone(), |argument| &argument.tokens)?;
        let printed = match self.scope.origin() {
            None if self.arguments.is_empty() => tokens.clone(),
            None => self.substitute(written.clone(), |argument| &argument.printed)?,
            Some(block) => match block.alias(ty, &|name| self.arguments.contains_key(name)) {
                Some((name, parameters)) => {
                    let (module, name) = (&block.module, Ident::new(&name, generated(Span::call_site())));
                    let argument = |name: &String| match &self.arguments[name] {
                        Argument::Type(_, argument) => argument.printed.clone(),
                        Argument::Const(value) => value.to_token_stream(),
                        Argument::Lifetime => quote!(_),
                    };
                    let arguments = parameters.iter().map(argument);
                    quote!(#module::#name<#(#arguments),*>)
                }
                None => quote!(_),
            },
        };
        Some(Written { tokens, printed, spelling: self.spelling(written) })
    }

    /// The identities of the names in a type, if none of them can be an alias or a generic parameter.
    fn spelling(&self, ty: TokenStream) -> Option<String> {
        let (mut spelling, mut is_lifetime) = (String::new(), false);
        let is_unknown = any_token(ty, &mut |token| {
            let follows_apostrophe = std::mem::replace(&mut is_lifetime, is_punct(Some(token), '\''));
            let TokenTree::Ident(ident) = token else {
                return is_punct(Some(token), '!') || is_punct(Some(token), ';');
            };
            let name = name_of(ident);
            let word = match self.arguments.get(&name) {
                _ if follows_apostrophe => return false,
                Some(Argument::Type(_, argument)) => argument.spelling.clone(),
                Some(Argument::Const(_) | Argument::Lifetime) => None,
                None if (known::is_prelude_type(&name) || name == "mut") && !self.scope.declares(&name) => {
                    Some(name + " ")
                }
                None => self.scope.identity(&name).filter(|_| name != "Self").map(|word| word + " "),
            };
            spelling.extend(word.as_deref());
            word.is_none()
        });
        (!is_unknown).then_some(spelling)
    }

    fn substitute(&self, ty: TokenStream, form: fn(&Written) -> &TokenStream) -> Option<TokenStream> {
        let tokens: Vec<TokenTree> = ty.into_iter().collect();
        let mut applied = TokenStream::new();
        for (at, token) in tokens.iter().enumerate() {
            let previous = at.checked_sub(1).map(|before| &tokens[before]);
            let name = match token {
                TokenTree::Group(group) => {
                    applied.extend([regroup(group, self.substitute(group.stream(), form)?)]);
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
                Some(Argument::Type(_, argument)) => form(argument).clone(),
                Some(Argument::Const(value)) => value.to_token_stream(),
                Some(Argument::Lifetime) => Ident::new("_", generated(token.span())).into_token_stream(),
            });
        }
        Some(applied)
    }
}
