//! Reading one written type: by its last path segment, and through the block's aliases.

use std::rc::Rc;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{GenericArgument, GenericParam};

use super::Lowerer;
use super::copies::Home;
use super::declarations::Alias;
use super::rust::peeled_type;
use super::types::{
    ANY_GENERIC, Argument, Substitution, arguments_of, attribute_named, has_short_lifetime, is_plain_type,
    parameter_name,
};
use crate::diagnostic::{Code, Diagnostic};
use crate::permission::{Attribute, Directions, MAX_INDEX};
use crate::tokens::{any_token, has_word, is_punct, name_of, show};
use crate::tree::{ChannelType, Data, Type, Wrapper};

/// Aliases can be cyclic, or double in size at each step. Past this many parts, rustc takes over.
const MAX_PARTS: usize = 512;
const MAX_ALIAS_DEPTH: usize = 32;

pub fn read(lowerer: &mut Lowerer, ty: &syn::Type, substitution: &Substitution) -> (Type, Vec<Diagnostic>) {
    let mut reader = Reader { lowerer, parts: 0, depth: 0, is_argument: false, errors: Vec::new() };
    (reader.read(ty, substitution), reader.errors)
}

struct Reader<'a> {
    lowerer: &'a mut Lowerer,
    parts: usize,
    depth: usize,
    /// The type being read is written inside generic arguments.
    is_argument: bool,
    errors: Vec<Diagnostic>,
}

impl Reader<'_> {
    fn read(&mut self, ty: &syn::Type, substitution: &Substitution) -> Type {
        self.parts += 1;
        if self.parts > MAX_PARTS || self.depth > MAX_ALIAS_DEPTH {
            return self.lowerer.type_variable();
        }
        match ty {
            syn::Type::Group(group) => self.read(&group.elem, substitution),
            syn::Type::Paren(paren) => self.read(&paren.elem, substitution),
            syn::Type::Infer(_) => self.lowerer.type_variable(),
            syn::Type::Tuple(tuple) if tuple.elems.len() != 1 => {
                let slots = tuple.elems.iter().map(|slot| self.read(slot, substitution)).collect();
                Type::Tuple { slots, spelled: true }
            }
            syn::Type::Path(path) if path.qself.is_none() => {
                self.path(&path.path, substitution).unwrap_or_else(|| self.data(ty, substitution))
            }
            _ => self.data(ty, substitution),
        }
    }

    fn data(&mut self, ty: &syn::Type, substitution: &Substitution) -> Type {
        let Some(tokens) =
            substitution.apply(ty.to_token_stream()).filter(|tokens| !has_word(tokens.clone(), &["impl"]))
        else {
            return self.lowerer.type_variable();
        };
        let text = tokens.to_string();
        let generics = &self.lowerer.generics;
        let is_generic = |ident: &Ident| ident == "_" || ident == "Self" || generics.contains(&name_of(ident));
        let may_borrow = has_short_lifetime(&text)
            || generics.iter().any(|generic| generic == ANY_GENERIC) && !is_plain_type(&text)
            || any_token(tokens.clone(), &mut |token| matches!(token, TokenTree::Ident(ident) if is_generic(ident)));
        self.parts += text.len() / 64;
        let (spelling, inner) = (self.spelling(tokens.clone()), self.inner(ty, substitution));
        // An alias in the proc could not name a lifetime or a generic parameter.
        let can_copy = spelling.is_none() && (!may_borrow || matches!(substitution.home, Home::ThisProc));
        let copied = can_copy.then(|| self.lowerer.copies.of(&tokens, substitution.home, self.is_argument)).flatten();
        Type::Data(Data { tokens, may_borrow, spelling, inner, copied })
    }

    fn read_as(&mut self, is_argument: bool, ty: &syn::Type, substitution: &Substitution) -> Type {
        let outer = std::mem::replace(&mut self.is_argument, is_argument);
        let ty = self.read(ty, substitution);
        self.is_argument = outer;
        ty
    }

    fn spelling(&self, ty: TokenStream) -> Option<String> {
        let mut spelling = String::new();
        let mut is_lifetime = false;
        let is_unknown = any_token(ty, &mut |token| {
            let follows_apostrophe = std::mem::replace(&mut is_lifetime, is_punct(Some(token), '\''));
            let TokenTree::Ident(ident) = token else {
                return is_punct(Some(token), '!') || is_punct(Some(token), ';');
            };
            let name = name_of(ident);
            if follows_apostrophe {
                return false;
            }
            spelling.extend([&name, " "]);
            let is_standard = is_plain_type(&name) || ["str", "mut", "Vec", "Option", "Box"].contains(&name.as_str());
            let declarations = &self.lowerer.declarations;
            self.lowerer.generics.contains(&name)
                || declarations.alias(&ident.clone().into()).is_some()
                || !(is_standard || declarations.is_nominal(&name))
        });
        (!is_unknown).then_some(spelling)
    }

    /// What a reference or a standard container holds.
    fn inner(&mut self, ty: &syn::Type, substitution: &Substitution) -> Option<(Wrapper, Rc<Type>)> {
        let (wrapper, inner) = match ty {
            syn::Type::Reference(reference) => (Wrapper::Reference, &*reference.elem),
            syn::Type::Slice(syn::TypeSlice { elem, .. }) | syn::Type::Array(syn::TypeArray { elem, .. }) => {
                (Wrapper::Container, &**elem)
            }
            syn::Type::Path(path) => {
                let last = path.path.segments.last()?;
                let (wrapper, at) = match name_of(&last.ident).as_str() {
                    "Option" | "Result" | "Vec" | "VecDeque" => (Wrapper::Container, 0),
                    "HashMap" | "BTreeMap" => (Wrapper::Map, 1),
                    "Box" | "Rc" | "Arc" => (Wrapper::Pointer, 0),
                    _ => return None,
                };
                let GenericArgument::Type(inner) = arguments_of(last).get(at).copied()? else { return None };
                (wrapper, inner)
            }
            _ => return None,
        };
        // Rust may hold handles at types that the checker cannot count with.
        let errors = self.errors.len();
        let inner = self.read_as(true, inner, substitution);
        self.errors.split_off(errors).is_empty().then(|| (wrapper, Rc::new(inner)))
    }

    fn path(&mut self, path: &syn::Path, substitution: &Substitution) -> Option<Type> {
        if let Some(Argument::Type(ty, _)) =
            path.get_ident().and_then(|ident| substitution.arguments.get(&name_of(ident)))
        {
            self.parts += size(ty);
            return Some(ty.clone());
        }
        let segment = path.segments.last()?;
        let arguments = arguments_of(segment);
        let is_generic = self.depth == 0
            && substitution.arguments.is_empty()
            && self.lowerer.generics.contains(&name_of(&segment.ident));
        if let Some(alias) = self.lowerer.declarations.alias(path).filter(|_| !is_generic) {
            let inner = self.alias_arguments(&alias, &arguments, substitution);
            self.depth += 1;
            let ty = self.read_as(false, &alias.ty, &inner);
            self.depth -= 1;
            return match ty {
                Type::Tuple { slots, .. } => Some(Type::Tuple { slots, spelled: false }),
                Type::Data(aliased) => match self.data(
                    &syn::Type::Path(syn::TypePath { attrs: Vec::new(), qself: None, path: path.clone() }),
                    substitution,
                ) {
                    Type::Data(written) => Some(Type::Data(Data {
                        tokens: written.tokens,
                        copied: written.copied,
                        may_borrow: written.may_borrow || aliased.may_borrow,
                        ..aliased
                    })),
                    inferred => Some(inferred),
                },
                ty => Some(ty),
            };
        }
        let errors = self.errors.len();
        let attribute = attribute_named(&segment.ident)?;
        let GenericArgument::Type(payload) = arguments.first()? else { return None };
        self.errors.extend(unsized_payload(payload));
        let (attribute, directions) = match (attribute, arguments.get(1)) {
            (attribute, None) => (attribute, Directions::BOTH),
            (Attribute::Unique(_), Some(index)) => {
                (Attribute::Unique(self.index(index, substitution)), Directions::BOTH)
            }
            (attribute, Some(directions)) => (attribute, self.directions(directions, substitution)),
        };
        let payload = self.read_as(true, payload, substitution);
        Some(Type::Channel(Rc::new(ChannelType {
            attribute,
            directions: Some(directions),
            payload,
            is_faulty: self.errors.len() > errors,
        })))
    }

    fn alias_arguments(&mut self, alias: &Alias, arguments: &[&GenericArgument], outer: &Substitution) -> Substitution {
        let mut inner = Substitution { home: Home::of(&alias.generics, alias.item), ..Substitution::default() };
        let mut arguments = arguments.iter().copied();
        for parameter in &alias.generics.params {
            let argument = match parameter {
                GenericParam::Lifetime(_) => Argument::Lifetime,
                _ => match (arguments.next(), parameter) {
                    (Some(argument), _) if let Some(known) = outer.get(argument) => known.clone(),
                    (Some(GenericArgument::Type(ty)), _) => self.type_argument(ty, outer),
                    (Some(GenericArgument::Const(value)), _) => Argument::Const(value.clone()),
                    (None, GenericParam::Type(syn::TypeParam { default: Some((_, ty)), .. })) => {
                        self.type_argument(ty, &inner)
                    }
                    (None, GenericParam::Const(syn::ConstParam { default: Some((_, value)), .. })) => {
                        Argument::Const(value.clone())
                    }
                    _ => self.lowerer.inferred_argument(),
                },
            };
            inner.arguments.insert(parameter_name(parameter), argument);
        }
        inner
    }

    fn type_argument(&mut self, ty: &syn::Type, substitution: &Substitution) -> Argument {
        let resolved = self.read_as(true, ty, substitution);
        let tokens = substitution.apply(ty.to_token_stream()).filter(|_| self.parts <= MAX_PARTS);
        Argument::Type(resolved, tokens.unwrap_or_else(|| quote::quote!(_)))
    }

    fn index(&mut self, argument: &GenericArgument, substitution: &Substitution) -> usize {
        let written = match substitution.get(argument) {
            Some(Argument::Const(value)) => value.to_token_stream(),
            _ => argument.to_token_stream(),
        };
        let digits = written.to_string().replace(['{', '}', ' ', '_'], "");
        let digits = digits.trim_end_matches("usize");
        let error = match digits.parse() {
            Ok(index) if index <= MAX_INDEX => return index,
            _ if digits.bytes().all(|digit| digit.is_ascii_digit()) && !digits.is_empty() => {
                Diagnostic::new(Code::Limit, argument.span(), format!("a uniqueness index is at most {MAX_INDEX}"))
                    .help("for more holders than that, use a `Shared` channel")
            }
            _ => Diagnostic::new(Code::Syntax, argument.span(), "a uniqueness index must be a number")
                .help("`picr!` counts before constants are known: write it as in `Unique<T, 2>`"),
        };
        self.errors.push(error);
        0
    }

    fn directions(&mut self, argument: &GenericArgument, substitution: &Substitution) -> Directions {
        let written = match substitution.get(argument) {
            Some(Argument::Type(_, tokens)) => tokens.clone(),
            _ => argument.to_token_stream(),
        };
        let mut last = String::new();
        any_token(written, &mut |token| {
            last = token.to_string();
            false
        });
        [Directions::IN, Directions::OUT, Directions::BOTH]
            .into_iter()
            .find(|known| known.marker() == last)
            .unwrap_or_else(|| {
                let error =
                    Diagnostic::new(Code::Syntax, argument.span(), "a channel's direction must be `In` or `Out`");
                self.errors.push(
                    error.help("leave it out for both directions; several values go in a tuple: `Shared<(A, B)>`"),
                );
                Directions::BOTH
            })
    }
}

fn unsized_payload(payload: &syn::Type) -> Option<Diagnostic> {
    let written = || show(&payload.to_token_stream());
    let owned = match peeled_type(payload) {
        syn::Type::Path(path) if path.path.is_ident("str") => "String".to_owned(),
        syn::Type::Slice(slice) => format!("Vec<{}>", show(&slice.elem.to_token_stream())),
        syn::Type::TraitObject(_) => format!("Box<{}>", written()),
        _ => return None,
    };
    let message = format!("a message is moved, so it cannot have the unsized type `{}`", written());
    Some(Diagnostic::new(Code::Syntax, payload.span(), message).help(format!("send `{owned}` or a reference")))
}

fn size(ty: &Type) -> usize {
    match ty {
        Type::Channel(channel) => 1 + size(&channel.payload),
        Type::Tuple { slots, .. } => 1 + slots.iter().map(size).sum::<usize>(),
        Type::Data(_) | Type::Variable(_) => 1,
    }
}
