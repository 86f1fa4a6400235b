//! What is known about a value that a pattern matches: enough to see the channels in it.

use syn::Expr as Rust;

use super::rust::{as_ident, peeled};
use super::{Lowerer, deduction};
use crate::permission::Attribute;
use crate::tokens::name_of;
use crate::tree::{Type, Wrapper};

#[derive(Clone)]
pub struct Matched {
    /// With no type, only the pattern can say: the fields of a struct may be channels.
    pub ty: Option<Type>,
    pub mode: Mode,
    /// The type comes from [`deduction`](super::deduction), and may be wrong.
    pub is_deduced: bool,
}

/// How the names in the pattern come to hold their parts. The later mode wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Moved,
    Borrowed,
    /// The checker sees no channel in it, though it may hold handles.
    Unchecked,
    /// It holds no handle.
    Plain,
}

/// Methods of a container that give something with the same elements, by value or by reference.
const TAKING: &[&str] = &["pop", "pop_front", "pop_back", "take", "drain", "into_iter", "next", "rev"];
const BORROWING: &[&str] =
    &["iter", "iter_mut", "as_ref", "as_mut", "get", "get_mut", "first", "last", "front", "back", "values"];

impl Matched {
    pub const UNKNOWN: Self = Self { ty: None, mode: Mode::Moved, is_deduced: false };
    pub const UNCHECKED: Self = Self { ty: None, mode: Mode::Unchecked, is_deduced: false };
    pub const PLAIN: Self = Self { ty: None, mode: Mode::Plain, is_deduced: false };

    pub fn known(ty: Type) -> Self {
        Self { ty: Some(ty), ..Self::UNKNOWN }
    }

    pub fn deduced(ty: Type) -> Self {
        Self { is_deduced: true, ..Self::known(ty) }
    }

    pub fn at_least(self, mode: Mode) -> Self {
        Self { mode: self.mode.max(mode), ..self }
    }

    /// A part of this value.
    pub fn part(&self, ty: Option<Type>) -> Self {
        Self { ty, ..*self }
    }

    /// What a method of this value gives.
    fn result(&self, ty: Option<Type>, mode: Mode) -> Self {
        Self { ty, mode, ..*self }
    }

    /// What is behind any references.
    pub fn dereferenced(self) -> Self {
        match self.ty.as_ref().and_then(|ty| ty.inside(Wrapper::Reference)) {
            Some(inner) => self.part(Some(inner.clone())).at_least(Mode::Borrowed).dereferenced(),
            None => self,
        }
    }

    /// What a field access or a method call reaches.
    pub fn behind_pointers(self) -> Self {
        let target = self.dereferenced();
        match target.ty.as_ref().and_then(|ty| ty.inside(Wrapper::Pointer)) {
            Some(inner) => target.part(Some(inner.clone())).behind_pointers(),
            None => target,
        }
    }

    pub fn element(self) -> Self {
        let container = self.dereferenced();
        if container.ty.as_ref().is_some_and(|ty| ty.inside(Wrapper::Map).is_some()) {
            return deduction::item(&container).map_or(Self::UNKNOWN, Self::deduced);
        }
        container.part(container.ty.as_ref().and_then(|ty| ty.inside(Wrapper::Container)).cloned())
    }
}

impl Lowerer {
    pub(super) fn matched(&mut self, expr: &Rust) -> Matched {
        match peeled(expr) {
            call if let Some(callee) = self.callee(call) => Matched::UNKNOWN.part(self.value_of(callee.id)),
            Rust::Reference(borrow) => self.matched(&borrow.expr).at_least(Mode::Borrowed),
            Rust::Paren(inner) => self.matched(&inner.expr),
            Rust::MethodCall(call) => {
                let (method, receiver) = (name_of(&call.method), self.matched(&call.receiver).dereferenced());
                let container = receiver.ty.clone().filter(|ty| ty.inside(Wrapper::Container).is_some());
                match method.as_str() {
                    "clone" if matches!(&receiver.ty, Some(Type::Channel(ty)) if ty.attribute == Attribute::Shared) => {
                        receiver.result(receiver.ty.clone(), Mode::Moved)
                    }
                    _ if let Some(ty) = self.deduce_method(call, &receiver) => Matched::deduced(ty),
                    "unwrap" | "expect" if receiver.mode <= Mode::Borrowed => receiver.element(),
                    method if BORROWING.contains(&method) => receiver.result(container, Mode::Borrowed),
                    "into_iter" | "next" | "rev" if receiver.mode == Mode::Borrowed => receiver.part(container),
                    "take" if !call.args.is_empty() && receiver.mode == Mode::Borrowed => receiver.part(container),
                    method if TAKING.contains(&method) => receiver.result(container, Mode::Moved),
                    _ => Matched::UNKNOWN,
                }
            }
            Rust::Lit(_) | Rust::Macro(_) | Rust::Binary(_) | Rust::Closure(_) | Rust::Range(_) => Matched::PLAIN,
            Rust::Unary(unary) if !matches!(unary.op, syn::UnOp::Deref(_)) => Matched::PLAIN,
            expr if as_ident(expr).is_some_and(|name| name == "self") => {
                self.receiver.clone().unwrap_or(Matched::UNKNOWN)
            }
            expr if let Some(ty) = self.deduce(expr) => Matched::deduced(ty),
            expr => as_ident(expr).and_then(|name| self.names.value(name)).unwrap_or(Matched::UNKNOWN),
        }
    }
}
