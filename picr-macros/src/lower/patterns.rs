//! The names that a pattern binds, and which of them are channels.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Member, Pat};

use super::Lowerer;
use super::matched::{Matched, Mode};
use super::types::is_plain_type;
use crate::permission::Attribute;
use crate::syntax::is_disabled;
use crate::tokens::name_of;
use crate::tree::{Binding, ChannelType, NameId, Origin, Type};

/// Names that are not yet in scope.
#[derive(Default)]
pub struct Bound {
    pub names: Vec<NameId>,
    pub channels: Vec<Binding>,
}

impl Lowerer {
    pub(super) fn pattern(&mut self, pattern: &Pat, matched: Matched) -> Bound {
        let mut bound = Bound::default();
        self.add_pattern(pattern, matched, &mut bound);
        bound
    }

    pub(super) fn add_pattern(&mut self, pattern: &Pat, matched: Matched, bound: &mut Bound) {
        let matched = if self.is_in_capture() { Matched::PLAIN } else { matched };
        let whole = matched.clone().dereferenced();
        match pattern {
            Pat::Ident(binding) => {
                let mode = match (&binding.subpat, binding.by_ref) {
                    (Some(_), _) => Mode::Unchecked,
                    (None, Some(_)) => Mode::Borrowed,
                    (None, None) => Mode::Moved,
                };
                self.add_name(binding, matched.at_least(mode), bound);
                binding.subpat.iter().for_each(|(_, inner)| self.add_pattern(inner, Matched::UNCHECKED, bound));
            }
            Pat::Type(typed) => self.add_pattern(&typed.pat, matched, bound),
            Pat::Tuple(tuple) => {
                for (at, element) in tuple.elems.iter().enumerate() {
                    let slot = match &whole.ty {
                        Some(Type::Tuple { slots, .. }) => slots.get(position(&tuple.elems, at, slots.len())),
                        _ => None,
                    };
                    self.add_pattern(element, whole.part(slot.cloned()), bound);
                }
            }
            Pat::Struct(record) => {
                let fields = record.fields.iter().filter(|field| !is_disabled(&field.attrs));
                let fields: Vec<_> = fields.map(|field| (field.member.clone(), &*field.pat)).collect();
                let fits = self
                    .declarations
                    .record(&record.path)
                    .map(|known| fields.iter().all(|(member, _)| known.admits(member)));
                self.add_fields(&record.path, &fields, fits, &whole, bound);
            }
            Pat::TupleStruct(present) if present.path.is_ident("Some") || present.path.is_ident("Ok") => {
                present.elems.iter().for_each(|element| self.add_pattern(element, whole.clone().element(), bound));
            }
            Pat::TupleStruct(record) => {
                let known = self.declarations.record(&record.path);
                let length = known.as_ref().map_or(0, |known| known.len());
                let has_rest = record.elems.iter().any(|element| matches!(element, Pat::Rest(_)));
                let fits = known.map(|known| known.admits_tuple(if has_rest { length } else { record.elems.len() }));
                let member = |(at, element)| (Member::from(position(&record.elems, at, length)), element);
                let fields: Vec<_> = record.elems.iter().enumerate().map(member).collect();
                self.add_fields(&record.path, &fields, fits, &whole, bound);
            }
            Pat::Or(cases) => {
                cases.cases.iter().take(1).for_each(|case| self.add_pattern(case, matched.clone(), bound))
            }
            Pat::Paren(inner) => self.add_pattern(&inner.pat, matched, bound),
            Pat::Guard(inner) => self.add_pattern(&inner.pat, matched, bound),
            Pat::Reference(inner) => self.add_pattern(&inner.pat, Matched::UNCHECKED, bound),
            Pat::Slice(slice) => {
                slice.elems.iter().for_each(|element| self.add_pattern(element, whole.clone().element(), bound))
            }
            _ => {}
        }
    }

    /// A part of the pattern that certainly fails to match some values.
    pub(super) fn refutable_part(&self, pattern: &Pat) -> Option<Span> {
        let is_one_of_several = |path: &syn::Path| {
            path.is_ident("Some") || self.declarations.record(path).is_some_and(|record| record.has_siblings)
        };
        match pattern {
            Pat::Lit(literal) => Some(literal.lit.span()),
            Pat::Ident(name) if name.ident == "None" => Some(name.ident.span()),
            Pat::Struct(syn::PatStruct { path, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { path, .. })
            | Pat::Path(syn::ExprPath { path, .. }) => {
                path.segments.last().filter(|_| is_one_of_several(path)).map(|last| last.ident.span())
            }
            Pat::Tuple(tuple) => tuple.elems.iter().find_map(|element| self.refutable_part(element)),
            _ => None,
        }
    }

    fn add_name(&mut self, binding: &syn::PatIdent, matched: Matched, bound: &mut Bound) {
        let is_for_rust = |ty: &ChannelType| ty.is_faulty || !self.subjects.contains(&name_of(&binding.ident));
        let Matched { ty, mode, is_deduced } = matched.clone().dereferenced();
        let ty = ty.filter(|ty| !matches!(ty, Type::Channel(ty) if is_deduced && is_for_rust(ty)));

        let channel = match (&ty, mode) {
            (Some(Type::Channel(ty)), _) if ty.is_faulty => None,
            (Some(Type::Channel(ty)), Mode::Moved) => Some(ty.clone()),
            (Some(Type::Channel(ty)), Mode::Borrowed) if ty.attribute == Attribute::Shared => Some(ty.clone()),
            _ => None,
        };
        let origin = match &ty {
            _ if channel.is_some() => Origin::Typed,
            Some(Type::Channel(ty)) if ty.is_faulty => Origin::Faulty,
            _ if mode == Mode::Plain || self.macros.contains(&name_of(&binding.ident)) => Origin::Rust,
            Some(Type::Data(data)) if is_plain_type(&data.tokens.to_string()) => Origin::Rust,
            _ => Origin::Opaque,
        };
        let name = self.names.create(&binding.ident, origin);
        self.names.describe(name, matched, binding.mutability.is_some());
        bound.names.push(name);
        bound.channels.extend(channel.map(|ty| Binding { name, ty, is_borrowed: mode == Mode::Borrowed }));
    }

    /// `fits` says whether these are the fields of the struct or variant, if it is in this block.
    fn add_fields(
        &mut self,
        path: &syn::Path,
        fields: &[(Member, &Pat)],
        fits: Option<bool>,
        whole: &Matched,
        bound: &mut Bound,
    ) {
        if !fits.unwrap_or_else(|| !self.declarations.is_unknown_variant(path)) {
            self.misfit.get_or_insert(path.span());
            let first = bound.names.len();
            fields.iter().for_each(|(_, pattern)| self.add_pattern(pattern, Matched::PLAIN, bound));
            return bound.names[first..].iter().for_each(|&name| self.names.give_up_on(name));
        }
        let record =
            self.declarations.record(path).map(|record| (self.instantiate(&record.generics, record.item), record));
        for (member, pattern) in fields {
            let ty =
                record.as_ref().and_then(|(generics, record)| Some(self.foreign_type(record.field(member)?, generics)));
            self.add_pattern(pattern, Matched { is_deduced: false, ..whole.part(ty) }, bound);
        }
    }
}

/// The index that the element at `at` matches, in a list of `length` with perhaps a `..` in it.
fn position(elements: &syn::punctuated::Punctuated<Pat, syn::Token![,]>, at: usize, length: usize) -> usize {
    let is_after_rest = elements.iter().take(at).any(|element| matches!(element, Pat::Rest(_)));
    if is_after_rest { (length + at).saturating_sub(elements.len()) } else { at }
}

/// The pattern as a test on a reference, or `None` if it always matches.
pub fn filter(pattern: &Pat) -> Option<TokenStream> {
    struct Unbind {
        may_fail: bool,
    }

    impl VisitMut for Unbind {
        fn visit_pat_mut(&mut self, pattern: &mut Pat) {
            if let Pat::Ident(binding) = pattern {
                (binding.by_ref, binding.mutability) = (None, None);
                if name_of(&binding.ident).starts_with(char::is_uppercase) {
                    self.may_fail = true;
                } else {
                    let wildcard = syn::PatWild { attrs: Vec::new(), underscore_token: Default::default() };
                    *pattern = binding.subpat.take().map_or(Pat::Wild(wildcard), |(_, inner)| *inner);
                }
            }
            self.may_fail |= !matches!(pattern, Pat::Wild(_) | Pat::Tuple(_) | Pat::Rest(_));
            visit_mut::visit_pat_mut(self, pattern);
        }

        fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
            field.colon_token.get_or_insert_default();
            visit_mut::visit_field_pat_mut(self, field);
        }
    }

    let (mut unbind, mut pattern) = (Unbind { may_fail: false }, pattern.clone());
    unbind.visit_pat_mut(&mut pattern);
    unbind.may_fail.then(|| pattern.into_token_stream())
}
