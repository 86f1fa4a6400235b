//! Following a written type through fields, indexing, maps and iterators.
//!
//! This goes by spelling, and Rust could mean something else. So a name whose type is only deduced
//! becomes a channel only if the proc acts on it, and is otherwise left to Rust.

use std::collections::HashSet;
use std::rc::Rc;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;
use syn::{Expr as Rust, GenericArgument, Member};

use super::Lowerer;
use super::matched::{Matched, Mode};
use super::rust::peeled;
use super::types::Substitution;
use crate::permission::{Attribute, Directions};
use crate::tokens::{as_group, as_name, is_punct, is_word, name_of};
use crate::tree::{ChannelType, Data, Type, Wrapper};

/// Methods of an iterator or an `Option` whose result has the same items.
const ADAPTERS: &[&str] = &[
    "by_ref",
    "cycle",
    "filter",
    "find",
    "nth",
    "ok",
    "ok_or",
    "ok_or_else",
    "skip",
    "skip_while",
    "step_by",
    "take_while",
];

/// Methods of an `Option` or of a map's entry that give its item.
const UNWRAPPERS: &[&str] =
    &["or_default", "or_insert", "or_insert_with", "unwrap_or", "unwrap_or_default", "unwrap_or_else"];

/// The names that are spelled as the channel of an action, a `free` or a `revise`.
pub fn subjects(tokens: TokenStream, found: &mut HashSet<String>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let is_action = (is_punct(tokens.get(at + 1), '!') || is_punct(tokens.get(at + 1), '?'))
            && as_group(tokens.get(at + 2), Delimiter::Parenthesis).is_some();
        let follows_keyword = is_word(tokens[..at].last(), &["free", "revise"]);
        match as_name(Some(token)) {
            Some(name) => found.extend((is_action || follows_keyword).then(|| name_of(&name))),
            None if let TokenTree::Group(group) = token => subjects(group.stream(), found),
            None => {}
        }
    }
}

impl Lowerer {
    /// The type of an expression that is no method call, with any borrow spelled in it.
    pub(super) fn deduce(&mut self, expr: &Rust) -> Option<Type> {
        match expr {
            Rust::Field(access) => {
                let base = self.matched(&access.base).behind_pointers().ty?;
                self.field_type(&base, &access.member)
            }
            Rust::Index(index) => {
                let base = self.matched(&index.expr).behind_pointers().ty?;
                let element = base.inside(Wrapper::Container).or(base.inside(Wrapper::Map))?;
                Some(if matches!(peeled(&index.index), Rust::Range(_)) { &base } else { element }.clone())
            }
            Rust::Try(attempt) => item(&self.matched(&attempt.expr)),
            Rust::Call(call) if let Rust::Path(function) = peeled(&call.func) => {
                self.deduce_call(&function.path, call.args.first())
            }
            _ => None,
        }
    }

    /// `Vec::<T>::new()` and `mem::take(&mut all)`.
    fn deduce_call(&mut self, function: &syn::Path, first_argument: Option<&Rust>) -> Option<Type> {
        let mut segments = function.segments.iter().rev();
        let (name, owner) = (name_of(&segments.next()?.ident), segments.next()?);
        match name.as_str() {
            "take" | "replace" if owner.ident == "mem" => self.matched(first_argument?).dereferenced().ty,
            "new" | "with_capacity" | "default" if !owner.arguments.is_none() => {
                let ty = syn::Type::Path(syn::TypePath { attrs: Vec::new(), qself: None, path: owner.clone().into() });
                Some(self.foreign_type(&ty, &Substitution::default()))
            }
            _ => None,
        }
    }

    fn field_type(&mut self, base: &Type, member: &Member) -> Option<Type> {
        match (base, member) {
            (Type::Tuple { slots, .. }, Member::Unnamed(at)) => slots.get(at.index as usize).cloned(),
            (Type::Data(data), _) => {
                let record = self.declarations.record(&syn::parse2::<syn::TypePath>(data.tokens.clone()).ok()?.path)?;
                let substitution = self.instantiate(&record.generics, record.item);
                Some(self.foreign_type(record.field(member)?, &substitution))
            }
            _ => None,
        }
    }

    /// Likewise for a method call.
    pub(super) fn deduce_method(&mut self, call: &syn::ExprMethodCall, receiver: &Matched) -> Option<Type> {
        let method = name_of(&call.method);
        if let ("collect", Some(GenericArgument::Type(ty))) =
            (method.as_str(), call.turbofish.as_ref().and_then(|turbofish| turbofish.args.first()))
        {
            return Some(self.foreign_type(ty, &Substitution::default()));
        }
        let whole = receiver.clone().behind_pointers().ty?;
        let (value, element) = (whole.inside(Wrapper::Map).cloned(), whole.inside(Wrapper::Container).cloned());
        let items = match (method.as_str(), value) {
            ("split", _) if let Type::Channel(ty) = &whole => {
                let end = |directions| {
                    Type::Channel(Rc::new(ChannelType {
                        directions: Some(directions),
                        payload: ty.payload.clone(),
                        ..**ty
                    }))
                };
                return (ty.attribute == Attribute::Shared).then(|| pair(end(Directions::OUT), end(Directions::IN)));
            }
            ("clone", _) if matches!(receiver.ty, Some(Type::Data(_))) => return receiver.ty.clone(),
            ("get" | "get_mut" | "values" | "values_mut" | "entry", Some(value)) => wrapped(Wrapper::Reference, value),
            ("remove" | "insert" | "into_values", Some(value)) => value,
            ("iter" | "iter_mut", Some(value)) => pair(other(), wrapped(Wrapper::Reference, value)),
            ("drain" | "pop_first" | "pop_last", Some(value)) => pair(other(), value),
            ("into_iter", Some(_)) => item(receiver)?,
            (_, Some(_)) => return None,
            ("remove" | "swap_remove", None) => return element,
            (method, None) if UNWRAPPERS.contains(&method) => return item(receiver),
            ("flatten", None) => item(&Matched::known(item(receiver)?))?,
            ("iter" | "get" | "first" | "last", None) if receiver.ty.as_ref()?.inside(Wrapper::Pointer).is_some() => {
                wrapped(Wrapper::Reference, element?)
            }
            ("cloned", None) => Matched::known(element?).dereferenced().ty?,
            ("enumerate", None) => pair(other(), item(receiver)?),
            ("zip", None) => {
                let second = item(&self.matched(call.args.first()?));
                pair(item(receiver)?, second.unwrap_or_else(other))
            }
            (method, None) if ADAPTERS.contains(&method) => item(receiver)?,
            _ => return None,
        };
        Some(wrapped(Wrapper::Container, items))
    }
}

/// What a `for` takes from a container or a map.
pub fn item(container: &Matched) -> Option<Type> {
    let container = container.clone().dereferenced();
    let held = |ty: &Type| match container.mode {
        Mode::Moved => ty.clone(),
        _ => wrapped(Wrapper::Reference, ty.clone()),
    };
    let ty = container.ty.as_ref()?;
    ty.inside(Wrapper::Container).map(held).or_else(|| Some(pair(other(), held(ty.inside(Wrapper::Map)?))))
}

fn unwritten(inner: Option<(Wrapper, Rc<Type>)>) -> Type {
    Type::Data(Data { tokens: quote!(_), may_borrow: true, spelling: None, inner, copied: None })
}

/// A type in which no channel is seen.
fn other() -> Type {
    unwritten(None)
}

fn wrapped(wrapper: Wrapper, inner: Type) -> Type {
    unwritten(Some((wrapper, Rc::new(inner))))
}

fn pair(first: Type, second: Type) -> Type {
    Type::Tuple { slots: vec![first, second], spelled: true }
}
