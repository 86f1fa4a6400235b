//! What is known about a value: enough to see the channels that a pattern takes out of it.

use super::model::Type;
use crate::known::Wrapper;

#[derive(Clone)]
pub struct ValueType {
    /// With no type, only the pattern can say: the fields of a struct may be channels.
    pub ty: Option<Type>,
    pub mode: Mode,
    /// The type was followed through fields or methods by their spelling, and may be wrong.
    pub is_deduced: bool,
}

/// How the names in a pattern come to hold their parts. The later mode wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Moved,
    Borrowed,
    /// The checker sees no channel in it, though it may hold handles.
    Unchecked,
    /// It holds no handle.
    Plain,
}

impl ValueType {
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

    pub fn inside(&self, wrapper: Wrapper) -> Option<Type> {
        self.ty.as_ref()?.inside(wrapper).cloned()
    }

    /// What is behind any references.
    pub fn dereferenced(self) -> Self {
        match self.inside(Wrapper::Reference) {
            Some(inner) => self.part(Some(inner)).at_least(Mode::Borrowed).dereferenced(),
            None => self,
        }
    }

    /// What a field access or a method call reaches.
    pub fn behind_pointers(self) -> Self {
        let target = self.dereferenced();
        match target.inside(Wrapper::Pointer) {
            Some(inner) => target.part(Some(inner)).behind_pointers(),
            None => target,
        }
    }

    /// What a pattern or a `for` takes out of a container or a map.
    pub fn element(self) -> Self {
        let container = self.dereferenced();
        match container.inside(Wrapper::Map) {
            Some(_) => container.item().map_or(Self::UNKNOWN, Self::deduced),
            None => container.part(container.inside(Wrapper::Container)),
        }
    }

    /// The type of such an element, with a reference in it if the container is borrowed.
    pub fn item(&self) -> Option<Type> {
        let container = self.clone().dereferenced();
        let held = |ty: Type| if container.mode == Mode::Moved { ty } else { reference(ty) };
        container.inside(Wrapper::Container).map(held).or_else(|| Some(entry(held(container.inside(Wrapper::Map)?))))
    }
}

pub fn reference(ty: Type) -> Type {
    Type::unwritten(Some((Wrapper::Reference, ty)))
}

pub fn pair(first: Type, second: Type) -> Type {
    Type::Tuple { slots: vec![first, second], spelled: true }
}

/// A key or an index, and this.
pub fn entry(value: Type) -> Type {
    pair(Type::unwritten(None), value)
}
