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
use crate::known::ContainerMethod::{self, *};
use crate::known::{self, Wrapper};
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
        if known::takes_place(&name_of(&owner.ident), &name) {
            return self.of(first_argument?).dereferenced().ty;
        }
        (known::makes_own_type(&name) && !owner.arguments.is_none()).then(|| self.read_path(owner.clone().into()))
    }

    fn method(&mut self, call: &syn::ExprMethodCall) -> ValueType {
        let (method, receiver) = (name_of(&call.method), self.of(&call.receiver).dereferenced());
        let container = receiver.ty.clone().filter(|ty| ty.inside(Wrapper::Container).is_some());
        let gives_elements = |inner: &syn::ExprMethodCall| {
            matches!(
                known::container_method(&name_of(&inner.method), false),
                Some(Takes | Removes | Iterates | Filters | Flattens | Clones)
            )
        };
        let is_iterator =
            !call.args.is_empty() || matches!(&*call.receiver, Rust::MethodCall(inner) if gives_elements(inner));
        let mode = match (known::container_method(&method, is_iterator), &receiver.ty) {
            (_, Some(Type::Channel(ty))) if ty.attribute == Attribute::Shared && method == known::CLONE => {
                return ValueType { mode: Mode::Moved, ..receiver };
            }
            (_, Some(ty @ Type::Data(_))) if method == known::CLONE => return ValueType::deduced(ty.clone()),
            _ if method == known::SPLIT => return halves(receiver).map_or(ValueType::UNKNOWN, ValueType::deduced),
            (Some(kind), _) if let Some(ty) = self.reshaped(kind, call, &receiver) => return ValueType::deduced(ty),
            (Some(Unwraps), _) if receiver.mode <= Mode::Borrowed => return receiver.element(),
            (Some(Lends | Borrows), _) => Mode::Borrowed,
            (Some(Iterates), _) if receiver.mode == Mode::Borrowed => Mode::Borrowed,
            (Some(Iterates | Takes), _) => Mode::Moved,
            _ => return ValueType::UNKNOWN,
        };
        ValueType { ty: container, mode, ..receiver }
    }

    /// The result of a method, where that is not simply the receiver's elements.
    fn reshaped(&mut self, kind: ContainerMethod, call: &syn::ExprMethodCall, receiver: &ValueType) -> Option<Type> {
        let whole = receiver.clone().behind_pointers();
        let element = whole.inside(Wrapper::Container);
        let items = match (kind, whole.inside(Wrapper::Map)) {
            (Collects, _) if let GenericArgument::Type(ty) = call.turbofish.as_ref()?.args.first()? => {
                return Some(self.read(ty));
            }
            (Borrows, Some(value)) => reference(value),
            (Removes, Some(value)) => value,
            (Lends, Some(value)) => entry(reference(value)),
            (Takes, Some(value)) => entry(value),
            (Iterates, Some(_)) | (Filters, None) => receiver.item()?,
            (Removes, None) => return element,
            (Defaults, None) => return receiver.item(),
            (Flattens, None) => ValueType::known(receiver.item()?).item()?,
            (Lends | Borrows, None) if receiver.inside(Wrapper::Pointer).is_some() => reference(element?),
            (Clones, None) => ValueType::known(element?).dereferenced().ty?,
            (Enumerates, None) => entry(receiver.item()?),
            (Zips, None) => pair(receiver.item()?, self.of(call.args.first()?).item().unwrap_or(Type::unwritten(None))),
            _ => return None,
        };
        Some(Type::unwritten(Some((Wrapper::Container, items))))
    }
}

/// What `split` makes of a `Shared`.
fn halves(whole: ValueType) -> Option<Type> {
    let Type::Channel(ty) = whole.behind_pointers().ty? else { return None };
    let half = |directions: Directions| {
        let (directions, payload) = (Some(directions), ty.payload.clone());
        Type::Channel(Rc::new(ChannelType { directions, payload, store: None, ..*ty }))
    };
    (ty.attribute == Attribute::Shared).then(|| pair(half(Directions::OUT), half(Directions::IN)))
}
