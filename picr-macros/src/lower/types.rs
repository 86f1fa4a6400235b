//! Reading channel types: by their last path segment, and through the block's aliases.

use std::collections::HashMap;
use std::rc::Rc;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{GenericArgument, GenericParam, Generics, PathArguments, PathSegment};

use super::Lowerer;
use crate::diagnostic::{Code, Diagnostic};
use crate::permission::{Attribute, Directions, MAX_INDEX};
use crate::tokens::{any_token, generated, has_word, is_punct, is_word, name_of, regroup, show};
use crate::tree::{ChannelType, Data, Type};

/// Aliases can be cyclic, or double in size at each step. Past this many parts, rustc takes over.
const MAX_PARTS: usize = 512;
const MAX_ALIAS_DEPTH: usize = 32;

/// Among a proc's generic parameters, stands for those that cannot be seen.
pub const ANY_GENERIC: &str = "*";

/// What the generic parameters of another item stand for. Lifetimes start with `'`.
#[derive(Default)]
pub struct Substitution(HashMap<String, Argument>);

#[derive(Clone)]
enum Argument {
    Type(Type, TokenStream),
    Const(syn::Expr),
    Lifetime,
}

struct Reader<'a> {
    lowerer: &'a mut Lowerer,
    parts: usize,
    depth: usize,
    errors: Vec<Diagnostic>,
}

impl Lowerer {
    /// A type that is written in the proc being lowered.
    pub(super) fn ty(&mut self, ty: &syn::Type) -> Type {
        let mut reader = Reader { lowerer: self, parts: 0, depth: 0, errors: Vec::new() };
        let (ty, errors) = (reader.read(ty, &Substitution::default()), reader.errors);
        self.errors.extend(errors);
        ty
    }

    /// A type that has to be a channel type, for the sake of `user`.
    pub(super) fn channel_type(&mut self, ty: &syn::Type, user: &str) -> Option<Rc<ChannelType>> {
        if let Type::Channel(channel) = self.ty(ty) {
            return Some(channel);
        }
        let message = format!("{user} needs a channel type, and `{}` is not visibly one", show(&ty.to_token_stream()));
        let help = "write `Shared<T>`, `Affine<T>` or `Unique<T>`; `picr!` sees only the aliases in its own block";
        self.errors.push(Diagnostic::new(Code::NotAChannel, ty.span(), message).help(help));
        None
    }

    /// A type from another item, which reports its own errors.
    pub(super) fn foreign_type(&mut self, ty: &syn::Type, substitution: &Substitution) -> Type {
        Reader { lowerer: self, parts: 0, depth: 0, errors: Vec::new() }.read(ty, substitution)
    }

    /// Fresh variables for the parameters of a callee or a struct.
    pub(super) fn instantiate(&mut self, generics: &Generics) -> Substitution {
        let names = generics.params.iter().map(parameter_name).chain(["Self".to_owned()]);
        let argument = |name: String| {
            let argument = if name.starts_with('\'') { Argument::Lifetime } else { self.inferred_argument() };
            (name, argument)
        };
        Substitution(names.map(argument).collect())
    }

    fn inferred_argument(&mut self) -> Argument {
        Argument::Type(self.type_variable(), quote::quote!(_))
    }

    pub(super) fn type_variable(&mut self) -> Type {
        self.type_variables += 1;
        Type::Variable(self.type_variables)
    }

    /// The type in `u as Affine`, which may leave out everything but the attribute.
    pub(super) fn cast_type(&mut self, ty: &syn::Type) -> Option<Rc<ChannelType>> {
        if let syn::Type::Path(path) = ty
            && let Some(segment) = path.path.segments.last()
            && segment.arguments.is_none()
            && let Some(attribute) = attribute_named(&segment.ident)
        {
            return Some(Rc::new(ChannelType { attribute, directions: None, payload: self.type_variable() }));
        }
        match self.ty(ty) {
            Type::Channel(channel) => Some(channel),
            _ => None,
        }
    }
}

pub fn attribute_named(ident: &Ident) -> Option<Attribute> {
    match name_of(ident).as_str() {
        "Shared" => Some(Attribute::Shared),
        "Affine" => Some(Attribute::Affine),
        "Unique" => Some(Attribute::Unique(0)),
        _ => None,
    }
}

pub fn parameter_name(parameter: &GenericParam) -> String {
    match parameter {
        GenericParam::Lifetime(parameter) => parameter.lifetime.to_string(),
        GenericParam::Type(parameter) => name_of(&parameter.ident),
        GenericParam::Const(parameter) => name_of(&parameter.ident),
    }
}

/// The type and const arguments of a path segment.
pub fn arguments_of(segment: &PathSegment) -> Vec<&GenericArgument> {
    let PathArguments::AngleBracketed(arguments) = &segment.arguments else { return Vec::new() };
    arguments.args.iter().filter(|argument| !matches!(argument, GenericArgument::Lifetime(_))).collect()
}

impl Substitution {
    fn get(&self, argument: &GenericArgument) -> Option<&Argument> {
        let GenericArgument::Type(syn::Type::Path(ty)) = argument else { return None };
        self.0.get(&name_of(ty.path.get_ident()?))
    }

    /// Gives `None` for a type that cannot be written without its parameters, such as `T::Item`.
    fn apply(&self, ty: TokenStream) -> Option<TokenStream> {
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
            applied.extend(match self.0.get(&name) {
                None => token.clone().into(),
                Some(_) if is_qualified => return None,
                Some(Argument::Type(_, tokens)) => tokens.clone(),
                Some(Argument::Const(value)) => value.to_token_stream(),
                Some(Argument::Lifetime) => quote_spanned!(generated(token.span())=> _),
            });
        }
        Some(applied)
    }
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
        let text = tokens.to_string().replace("& 'static", "").replace("&'static", "").replace("'static", "");
        let generics = &self.lowerer.generics;
        let is_generic = |ident: &Ident| ident == "_" || ident == "Self" || generics.contains(&name_of(ident));
        let may_borrow = text.contains(['&', '\''])
            || generics.iter().any(|generic| generic == ANY_GENERIC) && !super::patterns::is_plain_type(&text)
            || any_token(tokens.clone(), &mut |token| matches!(token, TokenTree::Ident(ident) if is_generic(ident)));
        self.parts += text.len() / 64;
        Type::Data(Data { tokens, may_borrow })
    }

    fn path(&mut self, path: &syn::Path, substitution: &Substitution) -> Option<Type> {
        if let Some(Argument::Type(ty, _)) = path.get_ident().and_then(|ident| substitution.0.get(&name_of(ident))) {
            self.parts += size(ty);
            return Some(ty.clone());
        }
        let segment = path.segments.last()?;
        let arguments = arguments_of(segment);
        let is_generic =
            self.depth == 0 && substitution.0.is_empty() && self.lowerer.generics.contains(&name_of(&segment.ident));
        if let Some(alias) = self.lowerer.declarations.alias(path).filter(|_| !is_generic) {
            let inner = self.alias_arguments(&alias.generics, &arguments, substitution);
            self.depth += 1;
            let ty = self.read(&alias.ty, &inner);
            self.depth -= 1;
            return match ty {
                Type::Tuple { slots, .. } => Some(Type::Tuple { slots, spelled: false }),
                Type::Data(_) => None,
                ty => Some(ty),
            };
        }
        let GenericArgument::Type(payload) = arguments.first()? else { return None };
        let (attribute, directions) = match (attribute_named(&segment.ident)?, arguments.get(1)) {
            (attribute, None) => (attribute, Directions::BOTH),
            (Attribute::Unique(_), Some(index)) => {
                (Attribute::Unique(self.index(index, substitution)), Directions::BOTH)
            }
            (attribute, Some(directions)) => (attribute, self.directions(directions, substitution)),
        };
        let payload = self.read(payload, substitution);
        Some(Type::Channel(Rc::new(ChannelType { attribute, directions: Some(directions), payload })))
    }

    fn alias_arguments(
        &mut self,
        generics: &Generics,
        arguments: &[&GenericArgument],
        outer: &Substitution,
    ) -> Substitution {
        let mut inner = Substitution::default();
        let mut arguments = arguments.iter().copied();
        for parameter in &generics.params {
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
            inner.0.insert(parameter_name(parameter), argument);
        }
        inner
    }

    fn type_argument(&mut self, ty: &syn::Type, substitution: &Substitution) -> Argument {
        let resolved = self.read(ty, substitution);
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

fn size(ty: &Type) -> usize {
    match ty {
        Type::Channel(channel) => 1 + size(&channel.payload),
        Type::Tuple { slots, .. } => 1 + slots.iter().map(size).sum::<usize>(),
        Type::Data(_) | Type::Variable(_) => 1,
    }
}
