//! The names that a pattern binds, and which of them are channels.

use picr_syntax::is_disabled;
use picr_syntax::tokens::{any_token, name_of};
use proc_macro2::{Ident, Span};
use syn::spanned::Spanned;
use syn::{Member, Pat};

use super::{Lowerer, Value};
use crate::known;
use crate::permission::Attribute;
use crate::resolve::Store;
use crate::rust::position;
use crate::tree::{Binding, NameId, Origin};
use crate::types::{ChannelType, Mode, Type, ValueType};

/// Names that are not yet in scope.
#[derive(Default)]
pub struct Bound {
    pub names: Vec<NameId>,
    pub channels: Vec<Binding>,
}

impl Lowerer<'_> {
    pub(super) fn pattern(&mut self, pattern: &Pat, matched: ValueType) -> Bound {
        let mut bound = Bound::default();
        self.add_pattern(pattern, matched, &mut bound);
        bound
    }

    pub(super) fn add_pattern(&mut self, pattern: &Pat, matched: ValueType, bound: &mut Bound) {
        let matched = if self.frames.is_in_capture() { ValueType::PLAIN } else { matched };
        let whole = matched.clone().dereferenced();
        match pattern {
            Pat::Ident(binding) => {
                let mode = match (&binding.subpat, binding.by_ref) {
                    (Some(_), _) => Mode::Unchecked,
                    (None, Some(_)) => Mode::Borrowed,
                    (None, None) => Mode::Moved,
                };
                self.add_name(binding, matched.at_least(mode), bound);
                binding.subpat.iter().for_each(|(_, inner)| self.add_pattern(inner, ValueType::UNCHECKED, bound));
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
                let fits =
                    self.scope.record(&record.path).map(|known| fields.iter().all(|(member, _)| known.admits(member)));
                self.add_fields(&record.path, &fields, fits, &whole, bound);
            }
            Pat::TupleStruct(present) if present.path.is_ident(known::SOME) || present.path.is_ident(known::OK) => {
                present.elems.iter().for_each(|element| self.add_pattern(element, whole.clone().element(), bound));
            }
            Pat::TupleStruct(record) => {
                let known = self.scope.record(&record.path);
                let length = known.as_ref().map_or(0, |known| known.fields.len());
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
            Pat::Reference(inner) => self.add_pattern(&inner.pat, ValueType::UNCHECKED, bound),
            Pat::Slice(slice) => {
                slice.elems.iter().for_each(|element| self.add_pattern(element, whole.clone().element(), bound))
            }
            _ => {}
        }
    }

    /// A part of the pattern that certainly fails to match some values.
    pub(super) fn refutable_part(&self, pattern: &Pat) -> Option<Span> {
        let is_one_of_several = |path: &syn::Path| {
            path.is_ident(known::SOME) || self.scope.record(path).is_some_and(|record| record.has_siblings)
        };
        match pattern {
            Pat::Lit(literal) => Some(literal.lit.span()),
            Pat::Ident(name) if name.ident == known::NONE => Some(name.ident.span()),
            Pat::Struct(syn::PatStruct { path, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { path, .. })
            | Pat::Path(syn::ExprPath { path, .. }) => {
                path.segments.last().filter(|_| is_one_of_several(path)).map(|last| last.ident.span())
            }
            Pat::Tuple(tuple) => tuple.elems.iter().find_map(|element| self.refutable_part(element)),
            _ => None,
        }
    }

    pub(super) fn add_name(&mut self, binding: &syn::PatIdent, matched: ValueType, bound: &mut Bound) {
        let is_for_rust =
            |ty: &ChannelType| ty.is_faulty || !self.spellings.subjects.contains(&name_of(&binding.ident));
        let ValueType { ty, mode, is_deduced } = matched.clone().dereferenced();
        let store = if let Some(Type::Channel(ty)) = &ty { ty.store.clone() } else { None };
        let ty = ty.filter(|ty| !matches!(ty, Type::Channel(ty) if is_deduced && is_for_rust(ty)));

        let channel = match (&ty, mode) {
            (Some(Type::Channel(ty)), _) if ty.is_faulty => None,
            (Some(Type::Channel(ty)), Mode::Moved) => Some(ty.clone()),
            (Some(Type::Channel(ty)), Mode::Borrowed) if ty.attribute == Attribute::Shared => Some(ty.clone()),
            _ => None,
        };
        let origin = match &ty {
            _ if channel.is_some() && is_deduced => Origin::Deduced,
            _ if channel.is_some() => Origin::Typed,
            Some(Type::Channel(ty)) if ty.is_faulty => Origin::Faulty,
            _ if mode == Mode::Plain || self.is_macro_name(&name_of(&binding.ident)) => Origin::Rust,
            Some(Type::Data(data)) if known::is_plain_type(&data.tokens.to_string()) => Origin::Rust,
            _ => Origin::Opaque,
        };
        let name = self.locals.create(&binding.ident, origin);
        self.locals.all[name.0].store = store;
        self.values.insert(
            name,
            Value { ty: as_collection(matched, &binding.ident), is_mutable: binding.mutability.is_some() },
        );
        bound.names.push(name);
        bound.channels.extend(channel.map(|ty| Binding { name, ty, is_borrowed: mode == Mode::Borrowed }));
    }

    /// `fits` says whether these are the fields of the struct or variant, if it is in this block.
    fn add_fields(
        &mut self,
        path: &syn::Path,
        fields: &[(Member, &Pat)],
        fits: Option<bool>,
        whole: &ValueType,
        bound: &mut Bound,
    ) {
        if !fits.unwrap_or_else(|| !self.scope.is_unknown_variant(path)) {
            self.report.unknown_member.get_or_insert(path.span());
            let first = bound.names.len();
            fields.iter().for_each(|(_, pattern)| self.add_pattern(pattern, ValueType::PLAIN, bound));
            return bound.names[first..].iter().for_each(|&name| self.locals.all[name.0].origin = Origin::Faulty);
        }
        let members = fields.iter().map(|(member, _)| member);
        let mut types =
            self.scope.record(path).map(|record| self.types.fields(&record, members)).unwrap_or_default().into_iter();
        let first = bound.names.len();
        for (_, pattern) in fields {
            let ty = types.next().flatten();
            self.add_pattern(pattern, ValueType { is_deduced: false, ..whole.part(ty) }, bound);
        }
        let mut names = path.segments.iter().map(|segment| name_of(&segment.ident));
        if let Some(ty) =
            names.find(|name| fits.is_none() && name.starts_with(char::is_uppercase) && name != known::ERR)
        {
            self.report.unseen.extend(bound.names[first..].iter().map(|&name| (name, ty.clone())));
        }
    }
}

/// Notes in the type of a `Vec`, a map or the like that its channels are kept in this variable.
fn as_collection(value: ValueType, name: &Ident) -> ValueType {
    let Some(ty @ Type::Data(data)) = value.ty.as_ref().filter(|_| value.mode == Mode::Moved) else { return value };
    let store = |is_two_way| Store { name: name.to_string(), span: name.span(), is_field: false, is_two_way };
    let is_collection = data.tokens.to_string() != "_"
        && !any_token(data.tokens.clone(), &mut |token| known::holds_one(&token.to_string()));
    if is_collection { value.part(Some(ty.in_store(&store))) } else { value }
}
