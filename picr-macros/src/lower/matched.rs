//! What is known about a value that a pattern matches: enough to see the channels in it.

use syn::Expr as Rust;

use super::Lowerer;
use super::rust::{as_ident, peeled};
use crate::permission::Attribute;
use crate::tokens::name_of;
use crate::tree::{Type, Wrapper};

#[derive(Clone)]
pub struct Matched {
    /// With no type, only the pattern can say: the fields of a struct may be channels.
    pub ty: Option<Type>,
    pub mode: Mode,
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
    pub const UNKNOWN: Self = Self { ty: None, mode: Mode::Moved };
    pub const UNCHECKED: Self = Self { ty: None, mode: Mode::Unchecked };
    pub const PLAIN: Self = Self { ty: None, mode: Mode::Plain };

    pub fn known(ty: Type) -> Self {
        Self { ty: Some(ty), mode: Mode::Moved }
    }

    pub fn at_least(self, mode: Mode) -> Self {
        Self { mode: self.mode.max(mode), ..self }
    }

    /// A part of this value.
    pub fn part(&self, ty: Option<Type>) -> Self {
        Self { ty, mode: self.mode }
    }

    /// What is behind any references.
    pub fn dereferenced(self) -> Self {
        match self.ty.as_ref().and_then(|ty| ty.inside(Wrapper::Reference)) {
            Some(inner) => self.part(Some(inner.clone())).at_least(Mode::Borrowed).dereferenced(),
            None => self,
        }
    }

    pub fn element(self) -> Self {
        let container = self.dereferenced();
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
                        Matched::UNKNOWN.part(receiver.ty)
                    }
                    "unwrap" | "expect" if receiver.mode <= Mode::Borrowed => receiver.element(),
                    method if BORROWING.contains(&method) => Matched { ty: container, mode: Mode::Borrowed },
                    "into_iter" | "next" | "rev" if receiver.mode == Mode::Borrowed => receiver.part(container),
                    "take" if !call.args.is_empty() && receiver.mode == Mode::Borrowed => receiver.part(container),
                    method if TAKING.contains(&method) => Matched::UNKNOWN.part(container),
                    _ => Matched::UNKNOWN,
                }
            }
            Rust::Lit(_) | Rust::Macro(_) | Rust::Binary(_) | Rust::Closure(_) | Rust::Range(_) => Matched::PLAIN,
            Rust::Unary(unary) if !matches!(unary.op, syn::UnOp::Deref(_)) => Matched::PLAIN,
            expr => as_ident(expr).and_then(|name| self.names.value(name)).unwrap_or(Matched::UNKNOWN),
        }
    }
}
