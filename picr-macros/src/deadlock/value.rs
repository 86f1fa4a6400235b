//! What the search knows of a value.

use std::rc::Rc;

use crate::permission::{Directions, Permission};

pub type ChannelId = usize;
pub type ProcessId = usize;

/// A field's position, or the number that stands for its name.
pub type Key = usize;

#[derive(Clone, Default, Hash)]
pub enum Value {
    /// It holds no handle of a channel that is still followed.
    #[default]
    Unknown,
    /// Never negative, so that it means the same at every integer type.
    Number(u64),
    Bool(bool),
    Handle(Handle),
    /// The `JoinHandle` of a task that has not ended.
    Task(ProcessId),
    Data(Tag, Rc<Vec<(Key, Value)>>),
}

#[derive(Clone, Copy, Hash)]
pub struct Handle {
    pub channel: ChannelId,
    pub permission: Permission,
    /// The directions in which it keeps the channel open.
    pub rights: Directions,
    /// It is a reference to a handle that is counted elsewhere.
    pub is_borrowed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tag {
    Tuple,
    /// An array or a `Vec`.
    List,
    /// `start..end`
    Range,
    /// The `JoinHandle` of a task that has ended, around its result.
    Ended,
    Ok,
    Err,
    Some,
    None,
    /// `Enum::Name`
    Variant(usize),
    /// A name alone, which may be an alias.
    Named(usize),
}

impl Tag {
    /// Whether two values of one type have the same constructor, if their spellings settle that.
    pub fn is_same(self, other: Self) -> Option<bool> {
        let is_of_prelude = |tag: Self| matches!(tag, Self::Ok | Self::Err | Self::Some | Self::None);
        match (self, other) {
            _ if self == other => Some(true),
            (Self::Variant(_), Self::Variant(_)) => Some(false),
            _ => (is_of_prelude(self) && is_of_prelude(other)).then_some(false),
        }
    }
}

impl Handle {
    /// An action lets go of it in the same step as the message is taken.
    pub fn is_last_share(self) -> bool {
        self.permission == Permission::Affine(1)
    }

    pub fn is_owner(self) -> bool {
        matches!(self.permission, Permission::Unique(_))
    }
}

impl Value {
    pub fn data(tag: Tag, fields: impl IntoIterator<Item = Self>) -> Self {
        Self::Data(tag, Rc::new(fields.into_iter().enumerate().collect()))
    }

    pub fn unit() -> Self {
        Self::data(Tag::Tuple, [])
    }

    pub fn error() -> Self {
        Self::data(Tag::Err, [Self::Unknown])
    }

    pub fn tag(&self) -> Option<Tag> {
        if let Self::Data(tag, _) = self { Some(*tag) } else { None }
    }

    pub fn field(&self, key: Key) -> Option<&Self> {
        let Self::Data(_, fields) = self else { return None };
        fields.iter().find(|field| field.0 == key).map(|field| &field.1)
    }

    pub fn field_mut(&mut self, key: Key) -> Option<&mut Self> {
        let Self::Data(_, fields) = self else { return None };
        Rc::make_mut(fields).iter_mut().find(|field| field.0 == key).map(|field| &mut field.1)
    }

    /// Visits everything in it that has no fields.
    pub fn leaves(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Data(_, fields) => fields.iter().for_each(|(_, field)| field.leaves(visit)),
            leaf => visit(leaf),
        }
    }

    pub fn leaves_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        match self {
            Self::Data(_, fields) => Rc::make_mut(fields).iter_mut().for_each(|(_, field)| field.leaves_mut(visit)),
            leaf => visit(leaf),
        }
    }

    pub fn any(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.leaves(&mut |leaf| found |= test(leaf));
        found
    }

    pub fn has_handles(&self) -> bool {
        self.any(|leaf| matches!(leaf, Self::Handle(_) | Self::Task(_)))
    }

    /// Moves the value out if it is certainly not `Copy`. To copy any other does no harm.
    pub fn take(&mut self) -> Self {
        let owns = self.any(|leaf| matches!(leaf, Self::Handle(Handle { is_borrowed: false, .. }) | Self::Task(_)));
        if owns { std::mem::take(self) } else { self.clone() }
    }

    /// Whether it has at most this many parts. A loop can double a value in each round.
    pub fn fits(&self, room: &mut usize) -> bool {
        let Some(left) = room.checked_sub(1) else { return false };
        *room = left;
        if let Self::Data(_, fields) = self { fields.iter().all(|(_, field)| field.fits(room)) } else { true }
    }
}

#[derive(Clone, Copy)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Operator {
    /// `None` if the operands are such that the user's own code may run.
    pub fn apply(self, left: &Value, right: &Value) -> Option<Value> {
        let number = |result: Option<u64>| Some(result.map_or(Value::Unknown, Value::Number));
        let (left, right) = match (self, left, right) {
            (_, Value::Number(left), Value::Number(right)) => (*left, *right),
            (_, Value::Bool(left), Value::Bool(right)) => (u64::from(*left), u64::from(*right)),
            (Self::Equal | Self::Unequal, Value::Handle(left), Value::Handle(right)) => {
                (left.channel as u64, right.channel as u64)
            }
            _ => return None,
        };
        Some(Value::Bool(match self {
            Self::Add => return number(left.checked_add(right)),
            Self::Subtract => return number(left.checked_sub(right)),
            Self::Multiply => return number(left.checked_mul(right)),
            Self::Divide => return number(left.checked_div(right)),
            Self::Remainder => return number(left.checked_rem(right)),
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
            Self::AtLeast => left >= right,
        }))
    }
}
