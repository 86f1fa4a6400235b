//! The types that the checker needs, and the generic parameters in them.

use std::collections::HashMap;
use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{GenericArgument, GenericParam, Generics, PathArguments, PathSegment};

use super::copies::Home;
use super::{Lowerer, type_reader};
use crate::diagnostic::{Code, Diagnostic};
use crate::permission::Attribute;
use crate::tokens::{generated, is_punct, is_word, name_of, regroup, show};
use crate::tree::{ChannelType, Type};

/// Among a proc's generic parameters, stands for those that cannot be seen.
pub const ANY_GENERIC: &str = "*";

/// What the generic parameters of another item stand for. Lifetimes start with `'`.
#[derive(Default)]
pub struct Substitution {
    pub arguments: HashMap<String, Argument>,
    pub home: Home,
}

#[derive(Clone)]
pub enum Argument {
    Type(Type, TokenStream),
    Const(syn::Expr),
    Lifetime,
}

impl Lowerer {
    /// A type that is written in the proc being lowered.
    pub(super) fn ty(&mut self, ty: &syn::Type) -> Type {
        let (ty, errors) = type_reader::read(self, ty, &Substitution::default());
        self.errors.extend(errors);
        ty
    }

    /// Like `ty`, for a type that is also printed. One with an error is replaced by that error.
    pub(super) fn printed_type(&mut self, written: &mut syn::Type) -> Type {
        let errors = self.errors.len();
        let ty = self.ty(written);
        if let Some(error) = self.errors.get(errors) {
            let faulty = error.to_type();
            // The channel type stays, so that its import is still used.
            if let syn::Type::Path(path) = written
                && let Some(last) = path.path.segments.last_mut().filter(|last| attribute_named(&last.ident).is_some())
                && let PathArguments::AngleBracketed(arguments) = &mut last.arguments
            {
                arguments.args = [GenericArgument::Type(faulty)].into_iter().collect();
            } else {
                *written = faulty;
            }
        }
        ty
    }

    /// A type that has to be a channel type, for the sake of `user`.
    pub(super) fn channel_type(&mut self, ty: &syn::Type, user: &str) -> Option<Rc<ChannelType>> {
        if let Type::Channel(channel) = self.ty(ty) {
            return Some(channel).filter(|channel| !channel.is_faulty);
        }
        let message = format!("{user} needs a channel type, and `{}` is not visibly one", show(&ty.to_token_stream()));
        let help = "write `Shared<T>`, `Affine<T>` or `Unique<T>`; `picr!` sees only the aliases in its own block";
        self.errors.push(Diagnostic::new(Code::NotAChannel, ty.span(), message).help(help));
        None
    }

    /// A type from another item, which reports its own errors.
    pub(super) fn foreign_type(&mut self, ty: &syn::Type, substitution: &Substitution) -> Type {
        type_reader::read(self, ty, substitution).0
    }

    /// Fresh variables for the parameters of a callee or a struct, whose name is at `item`.
    pub(super) fn instantiate(&mut self, generics: &Generics, item: Option<Span>) -> Substitution {
        let names = generics.params.iter().map(parameter_name).chain(["Self".to_owned()]);
        let argument = |name: String| {
            let argument = if name.starts_with('\'') { Argument::Lifetime } else { self.inferred_argument() };
            (name, argument)
        };
        Substitution { arguments: names.map(argument).collect(), home: Home::of(generics, item) }
    }

    pub(super) fn inferred_argument(&mut self) -> Argument {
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
            return Some(Rc::new(ChannelType {
                attribute,
                directions: None,
                payload: self.type_variable(),
                is_faulty: false,
            }));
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
                Some(Argument::Lifetime) => quote_spanned!(generated(token.span())=> _),
            });
        }
        Some(applied)
    }
}

pub fn is_plain_type(name: &str) -> bool {
    const PLAIN: &[&str] = &[
        "u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize", "f32", "f64", "bool",
        "char", "String",
    ];
    PLAIN.contains(&name)
}

/// Whether a type spells a reference or a lifetime that is not `'static`.
pub fn has_short_lifetime(ty: &str) -> bool {
    ty.replace("& 'static", "").replace("&'static", "").replace("'static", "").contains(['&', '\''])
}
