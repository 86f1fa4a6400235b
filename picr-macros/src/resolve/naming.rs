//! Names for the types of another block.
//!
//! `Key` in an exported declaration means nothing where it is imported, or something else. So the
//! exporter defines a hidden alias for each type that it writes, and the importer prints that. Both
//! derive the alias's name from the type's text.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use picr_syntax::tokens::{generated, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, GenericArgument, GenericParam, Generics, Lifetime, Type};

use crate::rust::{arguments_of, parameter_name, peeled_type};

/// Tells a block from every other that the program has.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockId(pub u64);

/// The block that a scope was imported from.
pub struct Foreign {
    pub id: BlockId,
    /// The path from the importer to the module of its aliases.
    pub module: TokenStream,
    pub aliases: BTreeSet<String>,
}

impl Foreign {
    /// The alias for a type, and the generic parameters that it takes.
    pub fn alias(&self, ty: &Type, is_parameter: &dyn Fn(&str) -> bool) -> Option<(String, Vec<String>)> {
        alias_name(ty, is_parameter).filter(|(name, _)| self.aliases.contains(name))
    }
}

/// `type name<lifetimes, parameters> = ty;`
pub struct TypeAlias {
    pub name: String,
    /// The item in which the type is written.
    pub item: Ident,
    /// The attributes around it.
    pub attributes: Vec<Attribute>,
    pub lifetimes: Vec<Lifetime>,
    pub parameters: Vec<GenericParam>,
    pub ty: Type,
    /// It is written inside generic arguments.
    pub is_argument: bool,
}

impl TypeAlias {
    /// The aliases for a type, and for each part that the checker may take out of it.
    pub fn all_in(ty: &Type, item: &Ident, generics: &Generics, attributes: &[Attribute]) -> Vec<Self> {
        let parameter = |name: &str| generics.params.iter().find(|parameter| parameter_name(parameter) == name);
        let (mut pending, mut aliases) = (vec![(ty, false)], Vec::new());
        while let Some((ty, is_argument)) = pending.pop() {
            let ty = peeled_type(ty);
            pending.extend(parts(ty).into_iter().map(|part| (part, is_argument || matches!(ty, Type::Path(_)))));
            let Some((name, parameters)) = alias_name(ty, &|name| parameter(name).is_some()) else { continue };
            let (mut ty, declared) = (ty.clone(), generics.lifetimes().map(|declared| declared.lifetime.clone()));
            let mut lifetimes = NameLifetimes(declared.collect());
            lifetimes.visit_type_mut(&mut ty);
            aliases.push(Self {
                name,
                item: item.clone(),
                attributes: attributes.to_vec(),
                lifetimes: lifetimes.0,
                parameters: parameters.iter().filter_map(|name| parameter(name).cloned()).collect(),
                ty,
                is_argument,
            });
        }
        aliases
    }
}

fn parts(ty: &Type) -> Vec<&Type> {
    match ty {
        Type::Tuple(tuple) => tuple.elems.iter().collect(),
        Type::Paren(syn::TypeParen { elem, .. })
        | Type::Reference(syn::TypeReference { elem, .. })
        | Type::Slice(syn::TypeSlice { elem, .. })
        | Type::Array(syn::TypeArray { elem, .. }) => vec![elem],
        Type::Path(path) => {
            let Some(last) = path.path.segments.last() else { return Vec::new() };
            // `Page<SIZE>` is spelled as `Page<Key>` is, but a constant can have no alias. A wrong guess is an error.
            let name = name_of(&last.ident);
            let takes_types = crate::known::channel_type(&name).is_some() || crate::known::wrapper(&name).is_some();
            let may_be_constant = |ty: &Type| matches!(peeled_type(ty), Type::Path(ty) if !crate::rust::last_name(&ty.path).contains(char::is_lowercase));
            let arguments = arguments_of(last).into_iter().take(
                if matches!(crate::known::channel_type(&name), Some(crate::permission::Attribute::Unique(_))) {
                    1
                } else {
                    usize::MAX
                },
            );
            let types = arguments.filter_map(|argument| match argument {
                GenericArgument::Type(ty) if takes_types || !may_be_constant(ty) => Some(ty),
                _ => None,
            });
            types.collect()
        }
        _ => Vec::new(),
    }
}

/// Gives `None` for a type that means nothing outside its item, such as `T::Item`, `impl Trait` or `Self`.
fn alias_name(ty: &Type, is_parameter: &dyn Fn(&str) -> bool) -> Option<(String, Vec<String>)> {
    let (mut pending, mut parameters) = (vec![ty.to_token_stream()], Vec::new());
    while let Some(tokens) = pending.pop() {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            let is_path = |at: usize| is_punct(tokens.get(at), ':') && is_punct(tokens.get(at + 1), ':');
            let is_free = !is_punct(tokens[..at].last(), '\'') && !at.checked_sub(2).is_some_and(is_path);
            match token {
                TokenTree::Group(group) => pending.push(group.stream()),
                _ if is_free && is_word(Some(token), &["impl", "Self", "_"]) => return None,
                TokenTree::Ident(name) if is_free && is_parameter(&name_of(name)) => {
                    if is_path(at + 1) {
                        return None;
                    }
                    parameters.push(name_of(name));
                }
                _ => {}
            }
        }
    }
    parameters.sort();
    parameters.dedup();
    let mut hasher = DefaultHasher::new();
    (portable(ty).replace(' ', ""), &parameters).hash(&mut hasher);
    Some((format!("T{:016x}", hasher.finish()), parameters))
}

/// Tokens as one line of text that can be parsed again.
pub fn portable(tokens: &impl ToTokens) -> String {
    let mut text = String::new();
    for token in tokens.to_token_stream() {
        let piece = match &token {
            TokenTree::Group(group) => match (group.delimiter(), portable(&group.stream())) {
                (Delimiter::Parenthesis, inner) => format!("({inner})"),
                (Delimiter::Bracket, inner) => format!("[{inner}]"),
                (Delimiter::Brace, inner) => format!("{{{inner}}}"),
                (Delimiter::None, inner) => inner,
            },
            TokenTree::Ident(name) if name == "$crate" => "crate".to_owned(),
            token => token.to_string().replace(['\n', '\r'], " "),
        };
        let is_joint = matches!(&token, TokenTree::Punct(punct) if punct.spacing() == proc_macro2::Spacing::Joint);
        text.extend([piece.as_str(), if is_joint { "" } else { " " }]);
    }
    text
}

/// Names the lifetimes that a signature leaves out, as an alias must.
struct NameLifetimes(Vec<Lifetime>);

impl VisitMut for NameLifetimes {
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        reference.lifetime.get_or_insert_with(|| Lifetime::new("'_", reference.and_token.span));
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = Lifetime::new(&format!("'__elided_{}", self.0.len()), generated(lifetime.span()));
            self.0.push(lifetime.clone());
        }
    }

    // Those in `fn(&T)` and `Fn(&T)` belong to the function.
    fn visit_type_fn_ptr_mut(&mut self, _: &mut syn::TypeFnPtr) {}

    fn visit_parenthesized_generic_arguments_mut(&mut self, _: &mut syn::ParenthesizedGenericArguments) {}
}
