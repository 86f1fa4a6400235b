//! Following a written type through fields, indexing, maps and iterators.
//!
//! For `pending: HashMap<u32, Affine<u8>>`, this finds that `pending.remove(&id)` holds an `Affine<u8>`.
//! It goes by the names of methods, so such a value is marked as deduced.

use std::rc::Rc;

use picr_syntax::tokens::name_of;
use syn::{Expr as Rust, GenericArgument, Member};

use super::context::Context;
use super::model::{ChannelType, Data, Type};
use super::reader::Types;
use super::value::{Mode, ValueType, entry, pair, reference};
use crate::known::{self, ContainerMethod, Wrapper};
use crate::permission::{Attribute, Directions};
use crate::resolve::Scope;
use crate::rust::peeled;

pub struct Deduction<'a> {
    pub types: &'a mut Types,
    pub scope: &'a Scope,
    /// The type of a variable, of `self` or of a call to a proc.
    pub lookup: &'a dyn Fn(&Rust, &mut Types) -> Option<ValueType>,
}

impl Deduction<'_> {
    pub fn of(&mut self, expr: &Rust) -> ValueType {
        match peeled(expr) {
            expr if let Some(value) = (self.lookup)(expr, self.types) => value,
            Rust::Reference(borrow) => self.of(&borrow.expr).at_least(Mode::Borrowed),
            Rust::Paren(inner) => self.of(&inner.expr),
            Rust::MethodCall(call) => self.method(call),
            Rust::Lit(_) | Rust::Macro(_) | Rust::Binary(_) | Rust::Closure(_) | Rust::Range(_) => ValueType::PLAIN,
            Rust::Unary(unary) if !matches!(unary.op, syn::UnOp::Deref(_)) => ValueType::PLAIN,
            expr => self.projection(expr).map_or(ValueType::UNKNOWN, ValueType::deduced),
        }
    }

    fn read(&mut self, ty: &syn::Type) -> Type {
        self.types.read(ty, &Context::local(self.scope)).0
    }

    fn read_path(&mut self, path: syn::Path) -> Type {
        self.read(&syn::Type::Path(syn::TypePath { attrs: Vec::new(), qself: None, path }))
    }

    fn projection(&mut self, expr: &Rust) -> Option<Type> {
        match expr {
            Rust::Field(access) => match (self.of(&access.base).behind_pointers().ty?, &access.member) {
                (Type::Tuple { slots, .. }, Member::Unnamed(at)) => slots.get(at.index as usize).cloned(),
                (Type::Data(Data { record: Some(record), .. }), member) => {
                    self.types.fields(&record, [member]).pop()?
                }
                _ => None,
            },
            Rust::Index(index) => {
                let base = self.of(&index.expr).behind_pointers();
                let element = base.inside(Wrapper::Container).or(base.inside(Wrapper::Map))?;
                if matches!(peeled(&index.index), Rust::Range(_)) { base.ty } else { Some(element) }
            }
            Rust::Struct(literal) if literal.path.segments.len() == 1 && self.scope.record(&literal.path).is_some() => {
                Some(self.read_path(literal.path.clone()))
            }
            Rust::Try(attempt) => self.of(&attempt.expr).item(),
            Rust::Call(call) if let Rust::Path(function) = peeled(&call.func) => {
                self.function(&function.path, call.args.first())
            }
            _ => None,
        }
    }

    /// `Vec::<T>::new()` and `mem::take(&mut all)`.
    fn function(&mut self, function: &syn::Path, first_argument: Option<&Rust>) -> Option<Type> {
        let mut segments = function.segments.iter().rev();
        let (name, owner) = (name_of(&segments.next()?.ident), segments.next()?);
        match name.as_str() {
            "take" | "replace" if owner.ident == "mem" => self.of(first_argument?).dereferenced().ty,
            "new" | "with_capacity" | "default" | "bounded" if !owner.arguments.is_none() => {
                Some(self.read_path(owner.clone().into()))
            }
            _ => None,
        }
    }

    fn method(&mut self, call: &syn::ExprMethodCall) -> ValueType {
        let (method, receiver) = (name_of(&call.method), self.of(&call.receiver).dereferenced());
        let container = receiver.ty.clone().filter(|ty| ty.inside(Wrapper::Container).is_some());
        let is_shared = matches!(&receiver.ty, Some(Type::Channel(ty)) if ty.attribute == Attribute::Shared);
        // `take(3)` is an iterator's, and `take()` an `Option`'s.
        // And `last()` is a slice's, unless it follows a method that gives elements.
        let is_iterator = |receiver: &Rust| matches!(receiver, Rust::MethodCall(inner) if known::container_method(&name_of(&inner.method)).is_some_and(|kind| kind != ContainerMethod::Unwraps));
        let kind = if method == "take" && !call.args.is_empty() || method == "last" && is_iterator(&call.receiver) {
            Some(ContainerMethod::Iterates)
        } else {
            known::container_method(&method)
        };
        let mode = match kind {
            _ if method == "clone" && is_shared => return ValueType { mode: Mode::Moved, ..receiver },
            _ if let Some(ty) = self.reshaping_method(call, &receiver) => return ValueType::deduced(ty),
            _ if matches!(method.as_str(), "unwrap" | "expect") && receiver.mode <= Mode::Borrowed => {
                return receiver.element();
            }
            Some(ContainerMethod::Borrows) => Mode::Borrowed,
            Some(ContainerMethod::Iterates) if receiver.mode == Mode::Borrowed => Mode::Borrowed,
            Some(ContainerMethod::Iterates | ContainerMethod::Takes) => Mode::Moved,
            _ => return ValueType::UNKNOWN,
        };
        ValueType { ty: container, mode, ..receiver }
    }

    /// The methods whose result is not simply the receiver's elements.
    fn reshaping_method(&mut self, call: &syn::ExprMethodCall, receiver: &ValueType) -> Option<Type> {
        let method = name_of(&call.method);
        if let ("collect", Some(GenericArgument::Type(ty))) =
            (method.as_str(), call.turbofish.as_ref().and_then(|turbofish| turbofish.args.first()))
        {
            return Some(self.read(ty));
        }
        let whole = receiver.clone().behind_pointers();
        let (value, element) = (whole.inside(Wrapper::Map), whole.inside(Wrapper::Container));
        let items = match (method.as_str(), value) {
            ("split", _) if let Some(Type::Channel(ty)) = &whole.ty => {
                let end = |directions| {
                    Type::Channel(Rc::new(ChannelType {
                        directions: Some(directions),
                        payload: ty.payload.clone(),
                        store: None,
                        ..**ty
                    }))
                };
                return (ty.attribute == Attribute::Shared).then(|| pair(end(Directions::OUT), end(Directions::IN)));
            }
            ("clone", _) if matches!(receiver.ty, Some(Type::Data(_))) => return receiver.ty.clone(),
            ("get" | "get_mut" | "values" | "values_mut" | "entry", Some(value)) => reference(value),
            ("remove" | "insert" | "into_values", Some(value)) => value,
            ("iter" | "iter_mut", Some(value)) => entry(reference(value)),
            ("drain" | "pop_first" | "pop_last", Some(value)) => entry(value),
            ("into_iter", Some(_)) => receiver.item()?,
            (_, Some(_)) => return None,
            ("remove" | "swap_remove", None) => return element,
            ("flatten", None) => ValueType::known(receiver.item()?).item()?,
            ("iter" | "get" | "first" | "last", None) if receiver.inside(Wrapper::Pointer).is_some() => {
                reference(element?)
            }
            ("cloned", None) => ValueType::known(element?).dereferenced().ty?,
            ("enumerate", None) => entry(receiver.item()?),
            ("zip", None) => {
                pair(receiver.item()?, self.of(call.args.first()?).item().unwrap_or(Type::unwritten(None)))
            }
            (method, None) => match known::container_method(method)? {
                ContainerMethod::Unwraps => return receiver.item(),
                ContainerMethod::Filters => receiver.item()?,
                _ => return None,
            },
        };
        Some(Type::unwritten(Some((Wrapper::Container, items))))
    }
}
