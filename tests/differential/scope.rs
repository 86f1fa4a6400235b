//! What may be written at a point of a body. It is a cautious borrow checker, so that every program is valid Rust.

use crate::names::Name;
use crate::stage::Role;
use crate::wire::Ways;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Value,
    MutableValue,
    /// A `&Value`.
    Reference,
    Number,
    /// Something with a `number` method that is not `Send`, or not `Sync`.
    Unshared,
    Channel(Role),
    /// Only the template that declared it uses it.
    Opaque,
}

/// A variable, or a field of one.
#[derive(Clone)]
pub struct Place {
    pub name: Name,
    pub field: String,
    pub kind: Kind,
    pub may_be_moved: bool,
    pub borrows: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Construct {
    Block,
    /// A loop. An `async fn` always writes its label.
    Loop {
        label: Name,
        shows_label: bool,
    },
    LabelledBlock(Name),
    /// It runs many times, and no unlabelled jump may leave it: a `while`'s condition, or a proc's last loop.
    Repeated,
    Rec,
    Macro,
    /// The input of a macro that leaves temporaries. They would end with the call if it named a channel.
    Matched,
    Closure,
    Async,
    Branch,
}

impl Construct {
    fn repeats(self) -> bool {
        matches!(self, Self::Loop { .. } | Self::Repeated | Self::Rec)
    }

    fn captures(self) -> bool {
        matches!(self, Self::Closure | Self::Async | Self::Branch)
    }

    pub fn label(self) -> Option<Name> {
        if let Self::Loop { label, .. } | Self::LabelledBlock(label) = self { Some(label) } else { None }
    }
}

#[derive(Clone, Default)]
pub struct Scope {
    pub places: Vec<Place>,
    /// From the outermost, each with the number of places that were declared outside it.
    pub around: Vec<(Construct, usize)>,
    /// The places that a temporary of an unfinished statement may borrow.
    pub loans: Vec<usize>,
    /// The channels that the body's current outermost statement may send or receive on.
    pub used: Vec<Role>,
    /// And what it may do with the wire.
    pub ways: Ways,
    /// A call that takes every channel is still to come.
    pub is_before_call: bool,
    /// The channels of which the manual does not say when the body lets go.
    pub kept: Vec<Role>,
    /// `self` is moved or lent to a call whose arguments are being written.
    pub is_self_taken: bool,
}

impl Scope {
    pub fn enter(&mut self, construct: Construct) {
        self.around.push((construct, self.places.len()));
    }

    pub fn leave(&mut self) {
        let (_, outside) = self.around.pop().unwrap();
        self.places.truncate(outside);
        self.loans.retain(|&place| place < outside);
    }

    pub fn declare(&mut self, name: Name, field: &str, kind: Kind) -> usize {
        self.places.push(Place { name, field: field.into(), kind, may_be_moved: false, borrows: None });
        self.places.len() - 1
    }

    /// No later statement names a variable from before, so a long proc can be divided here.
    pub fn retire_variables(&mut self) {
        for place in self.places.iter_mut().filter(|place| !matches!(place.kind, Kind::Channel(_))) {
            place.kind = Kind::Opaque;
        }
    }

    /// The names that would hide this one here.
    pub fn later_than(&self, name: Name) -> impl Iterator<Item = Name> {
        let variables = self.places.iter().map(|place| place.name).skip_while(move |&other| other != name);
        let labels = self.around.iter().filter_map(|(it, _)| it.label()).skip_while(move |&other| other != name);
        variables.chain(labels)
    }

    pub fn is_within(&self, is_wanted: impl Fn(Construct) -> bool) -> bool {
        self.around.iter().any(|&(construct, _)| is_wanted(construct))
    }

    fn is_outside(&self, place: usize, is_wanted: fn(Construct) -> bool) -> bool {
        self.around.iter().any(|&(construct, outside)| place < outside && is_wanted(construct))
    }

    fn is_lent(&self, place: usize) -> bool {
        self.loans.contains(&place) || self.places.iter().any(|other| other.borrows == Some(place))
    }

    pub fn can_read(&self, place: usize) -> bool {
        !self.places[place].may_be_moved
    }

    pub fn can_move(&self, place: usize) -> bool {
        self.can_read(place) && !self.is_lent(place) && !self.is_outside(place, Construct::repeats)
    }

    pub fn can_assign(&self, place: usize) -> bool {
        !self.is_lent(place) && !self.is_outside(place, Construct::captures)
    }

    pub fn can_return(&self) -> bool {
        !self.is_within(Construct::captures)
    }

    /// What a jump may leave, from the innermost.
    pub fn exits(&self) -> impl Iterator<Item = Construct> {
        self.around.iter().rev().map(|&(construct, _)| construct).take_while(|construct| !construct.captures())
    }

    /// The label of the loop to which an unlabelled jump goes.
    pub fn innermost_loop(&self) -> Option<Name> {
        let is_target = |it: &Construct| it.label().is_some() || *it == Construct::Repeated;
        if let Construct::Loop { label, .. } = self.exits().find(is_target)? { Some(label) } else { None }
    }
}
