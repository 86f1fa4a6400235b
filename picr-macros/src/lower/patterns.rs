//! The names that a pattern binds, and which of them are channels.

use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Member, Pat};

use super::Lowerer;
use crate::syntax::is_disabled;
use crate::tokens::name_of;
use crate::tree::{Binding, NameId, Origin, Type};

/// What is known about the value that a pattern matches.
#[derive(Clone)]
pub enum Matched {
    Known(Type),
    /// Only the pattern itself can say: a struct's fields may be channels.
    Unknown,
    /// The checker sees no channel in it, though it may hold handles.
    Unchecked,
    /// A value that is no handle.
    Plain,
}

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
        let matched = if self.is_in_capture() { Matched::Plain } else { matched };
        let part = if matches!(matched, Matched::Known(_)) { Matched::Unknown } else { matched.clone() };
        match pattern {
            Pat::Ident(binding) => {
                let is_moved = binding.by_ref.is_none() && binding.subpat.is_none();
                self.add_name(&binding.ident, if is_moved { matched } else { Matched::Unchecked }, bound);
                if let Some((_, inner)) = &binding.subpat {
                    self.add_pattern(inner, Matched::Unchecked, bound);
                }
            }
            Pat::Type(typed) => {
                let matched = if self.is_in_capture() { Matched::Plain } else { Matched::Known(self.ty(&typed.ty)) };
                self.add_pattern(&typed.pat, matched, bound);
            }
            Pat::Tuple(tuple) => {
                for (at, element) in tuple.elems.iter().enumerate() {
                    let slot = match &matched {
                        Matched::Known(Type::Tuple { slots, .. }) => slots.get(position(&tuple.elems, at, slots.len())),
                        _ => None,
                    };
                    self.add_pattern(element, slot.map_or(part.clone(), |slot| Matched::Known(slot.clone())), bound);
                }
            }
            Pat::Struct(record) => {
                let fields = record.fields.iter().filter(|field| !is_disabled(&field.attrs));
                let fields: Vec<_> = fields.map(|field| (field.member.clone(), &*field.pat)).collect();
                self.add_fields(&record.path, &fields, part, bound);
            }
            Pat::TupleStruct(record) => {
                let length = self.declarations.record(&record.path).map_or(0, |record| record.len());
                let member = |(at, element)| (Member::from(position(&record.elems, at, length)), element);
                self.add_fields(
                    &record.path,
                    &record.elems.iter().enumerate().map(member).collect::<Vec<_>>(),
                    part,
                    bound,
                );
            }
            Pat::Or(cases) => {
                cases.cases.iter().take(1).for_each(|case| self.add_pattern(case, matched.clone(), bound))
            }
            Pat::Paren(inner) => self.add_pattern(&inner.pat, matched, bound),
            Pat::Guard(inner) => self.add_pattern(&inner.pat, matched, bound),
            Pat::Reference(inner) => self.add_pattern(&inner.pat, Matched::Unchecked, bound),
            Pat::Slice(slice) => slice.elems.iter().for_each(|element| self.add_pattern(element, part.clone(), bound)),
            _ => {}
        }
    }

    fn add_name(&mut self, ident: &syn::Ident, matched: Matched, bound: &mut Bound) {
        let origin = match &matched {
            Matched::Known(Type::Channel(_)) => Origin::Typed,
            _ if self.macros.contains(&name_of(ident)) => Origin::Rust,
            Matched::Known(Type::Data(data)) if is_plain_type(&data.tokens.to_string()) => Origin::Rust,
            Matched::Plain => Origin::Rust,
            _ => Origin::Opaque,
        };
        let name = self.names.create(ident, origin);
        bound.names.push(name);
        if let Matched::Known(Type::Channel(ty)) = matched {
            bound.channels.push(Binding { name, ty });
        }
    }

    fn add_fields(&mut self, path: &syn::Path, fields: &[(Member, &Pat)], matched: Matched, bound: &mut Bound) {
        let record = self.declarations.record(path).filter(|_| matches!(matched, Matched::Unknown));
        let record = record.map(|record| (self.instantiate(&record.generics), record));
        for (member, pattern) in fields {
            let ty =
                record.as_ref().and_then(|(generics, record)| Some(self.foreign_type(record.field(member)?, generics)));
            self.add_pattern(pattern, ty.map_or(matched.clone(), Matched::Known), bound);
        }
    }
}

pub fn is_plain_type(name: &str) -> bool {
    const PLAIN: &[&str] = &[
        "u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize", "f32", "f64", "bool",
        "char", "String",
    ];
    PLAIN.contains(&name)
}

/// The index that the element at `at` matches, in a list of `length` with perhaps a `..` in it.
fn position(elements: &syn::punctuated::Punctuated<Pat, syn::Token![,]>, at: usize, length: usize) -> usize {
    let is_after_rest = elements.iter().take(at).any(|element| matches!(element, Pat::Rest(_)));
    if is_after_rest { (length + at).saturating_sub(elements.len()) } else { at }
}

/// The pattern as a test on a reference, or `None` if it always matches.
pub fn filter(pattern: &Pat) -> Option<proc_macro2::TokenStream> {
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
