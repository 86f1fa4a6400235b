//! Unification of payloads. It finds their arities and which slots hold channels; rustc does the rest.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::Span;

use super::Kind;
use crate::diagnostic;
use crate::permission::{Attribute, Directions};
use crate::types::{Data, End, Type};
use picr_syntax::tokens::show;

/// A payload, or one of its slots.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term(usize);

#[derive(Clone)]
pub enum Shape {
    Unknown,
    Tuple {
        slots: Vec<Term>,
        spelled: bool,
    },
    /// With no attribute: a channel goes here, but at what type is not yet known.
    Channel {
        attribute: Option<Attribute>,
        directions: Option<Directions>,
        payload: Term,
    },
    Data(Data),
}

/// What the actions on a term, and the Rust around them, have shown.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// It is the one value of an action.
    pub is_single: bool,
    /// A Rust value is sent in it, so rustc knows its type.
    pub is_sent: bool,
    /// Rust code that the checker cannot see may constrain it.
    pub is_exposed: bool,
}

struct Node {
    parent: Term,
    shape: Shape,
    evidence: Evidence,
}

pub struct Conflict;

#[derive(Default)]
pub struct Payloads {
    nodes: Vec<Node>,
    variables: HashMap<usize, Term>,
    /// Where a term first got a shape.
    origins: HashMap<Term, Span>,
}

/// Deeper terms can only come from a chain of channels with no types, and say nothing.
pub const MAX_DEPTH: usize = 128;

impl Payloads {
    pub fn term(&mut self, shape: Shape) -> Term {
        let term = Term(self.nodes.len());
        self.nodes.push(Node { parent: term, shape, evidence: Evidence::default() });
        term
    }

    pub fn unknown(&mut self) -> Term {
        self.term(Shape::Unknown)
    }

    pub fn tuple(&mut self, arity: usize) -> (Term, Vec<Term>) {
        let slots: Vec<Term> = (0..arity).map(|_| self.unknown()).collect();
        (self.term(Shape::Tuple { slots: slots.clone(), spelled: true }), slots)
    }

    pub fn written(&mut self, ty: &Type) -> Term {
        let shape = match ty {
            Type::Channel(channel) => {
                let payload = self.written(&channel.payload);
                Shape::Channel { attribute: Some(channel.attribute), directions: channel.directions, payload }
            }
            Type::Tuple { slots, spelled } => {
                Shape::Tuple { slots: slots.iter().map(|slot| self.written(slot)).collect(), spelled: *spelled }
            }
            Type::Data(data) => Shape::Data(data.clone()),
            Type::Variable(number) => {
                let fresh = self.exposed();
                return *self.variables.entry(*number).or_insert(fresh);
            }
        };
        self.term(shape)
    }

    pub fn root(&self, mut term: Term) -> Term {
        while self.nodes[term.0].parent != term {
            term = self.nodes[term.0].parent;
        }
        term
    }

    pub fn shape(&self, term: Term) -> &Shape {
        &self.nodes[self.root(term).0].shape
    }

    pub fn set_shape(&mut self, term: Term, shape: Shape) {
        let root = self.root(term);
        self.nodes[root.0].shape = shape;
    }

    pub fn evidence(&self, term: Term) -> Evidence {
        self.nodes[self.root(term).0].evidence
    }

    pub fn evidence_mut(&mut self, term: Term) -> &mut Evidence {
        let root = self.root(term);
        &mut self.nodes[root.0].evidence
    }

    /// The type of the channel that a slot holds, if that is known.
    pub fn kind(&self, slot: Term) -> Option<Kind> {
        match self.shape(slot) {
            Shape::Channel { attribute, directions, .. } => {
                Some(((*attribute)?, directions.unwrap_or(Directions::BOTH)))
            }
            _ => None,
        }
    }

    /// The end that has this payload.
    pub fn end(&self, payload: Term) -> Option<&Rc<End>> {
        if let Shape::Data(data) = self.shape(payload) { data.end.as_ref() } else { None }
    }

    pub fn end_in(&self, slot: Term) -> Option<&Rc<End>> {
        if let Shape::Channel { payload, .. } = self.shape(slot) { self.end(*payload) } else { None }
    }

    /// The payload of the channel in a slot. Gives `None` if the slot holds something else.
    pub fn channel_in(&mut self, slot: Term) -> Option<Term> {
        match self.shape(slot) {
            Shape::Channel { payload, .. } => Some(*payload),
            Shape::Unknown => {
                let payload = self.unknown();
                self.set_shape(slot, Shape::Channel { attribute: None, directions: None, payload });
                Some(payload)
            }
            Shape::Tuple { .. } | Shape::Data(_) => None,
        }
    }

    fn origin(&self, term: Term) -> Option<Span> {
        self.origins.get(&term).copied()
    }

    pub fn note_origin(&mut self, term: Term, span: Span) {
        if !matches!(self.shape(term), Shape::Unknown) {
            self.origins.entry(term).or_insert(span);
        }
    }

    /// Changes nothing if the two conflict, so that one mistake gives one error.
    pub fn unify(&mut self, a: Term, b: Term) -> Result<(), Conflict> {
        if self.conflict(a, b, 0, &mut HashSet::new()) {
            return Err(Conflict);
        }
        self.merge(a, b, 0)
    }

    fn conflict(&self, a: Term, b: Term, depth: usize, seen: &mut HashSet<(Term, Term)>) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        if a == b || depth > MAX_DEPTH || !seen.insert((a, b)) {
            return false;
        }
        fn differ<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
            a.is_some() && b.is_some() && a != b
        }
        match (self.shape(a), self.shape(b)) {
            (Shape::Tuple { slots: a, .. }, Shape::Tuple { slots: b, .. }) => {
                a.len() != b.len() || a.iter().zip(b).any(|(&a, &b)| self.conflict(a, b, depth + 1, seen))
            }
            (
                Shape::Channel { attribute, directions, payload },
                Shape::Channel { attribute: other, directions: others, payload: inner },
            ) => {
                differ(attribute, other)
                    || differ(directions, others)
                    || self.conflict(*payload, *inner, depth + 1, seen)
            }
            (Shape::Channel { attribute, .. }, Shape::Tuple { .. })
            | (Shape::Tuple { .. }, Shape::Channel { attribute, .. }) => attribute.is_some(),
            (Shape::Data(a), Shape::Data(b)) => differ(&a.spelling, &b.spelling),
            (Shape::Data(data), Shape::Tuple { .. } | Shape::Channel { attribute: Some(_), .. })
            | (Shape::Tuple { .. } | Shape::Channel { attribute: Some(_), .. }, Shape::Data(data)) => {
                data.spelling.is_some()
            }
            _ => false,
        }
    }

    fn merge(&mut self, a: Term, b: Term, depth: usize) -> Result<(), Conflict> {
        let (a, b) = (self.root(a), self.root(b));
        if a == b || depth > MAX_DEPTH {
            return Ok(());
        }
        if self.contains(a, b) || self.contains(b, a) || depth > 0 && self.conflict(a, b, depth, &mut HashSet::new()) {
            return Err(Conflict);
        }
        let shape = match (self.shape(a).clone(), self.shape(b).clone()) {
            (Shape::Unknown, shape) | (shape, Shape::Unknown) => shape,
            (Shape::Tuple { slots, spelled }, Shape::Tuple { slots: others, spelled: both }) => {
                slots.iter().zip(others).try_for_each(|(&a, b)| self.merge(a, b, depth + 1))?;
                Shape::Tuple { slots, spelled: spelled && both }
            }
            (
                Shape::Channel { attribute, directions, payload },
                Shape::Channel { attribute: other, directions: others, payload: inner },
            ) => {
                self.merge(payload, inner, depth + 1)?;
                Shape::Channel { attribute: attribute.or(other), directions: directions.or(others), payload }
            }
            (Shape::Channel { attribute: None, .. }, shape) | (shape, Shape::Channel { attribute: None, .. }) => shape,
            // A written type may be an alias for anything, so rustc compares it. Merging it with
            // another would make an error show in the wrong place.
            _ => return Ok(()),
        };
        let (first, second) = (self.evidence(a), self.evidence(b));
        let evidence = Evidence {
            is_single: first.is_single || second.is_single,
            is_sent: first.is_sent || second.is_sent,
            is_exposed: first.is_exposed || second.is_exposed,
        };
        // The older term is the root, which keeps the paths short: most merges add a new term.
        let (root, child) = if a.0 < b.0 { (a, b) } else { (b, a) };
        self.nodes[child.0].parent = root;
        self.nodes[root.0] = Node { parent: root, shape, evidence };
        Ok(())
    }

    pub fn parts(&self, term: Term) -> Vec<Term> {
        match self.shape(term) {
            Shape::Tuple { slots, .. } => slots.clone(),
            Shape::Channel { payload, .. } => vec![*payload],
            Shape::Unknown | Shape::Data(_) => Vec::new(),
        }
    }

    /// The roots of all that is inside these terms.
    pub fn inside(&self, mut pending: Vec<Term>) -> HashSet<Term> {
        let mut found = HashSet::new();
        while let Some(term) = pending.pop() {
            pending.extend(self.parts(term).into_iter().filter(|&part| found.insert(self.root(part))));
        }
        found
    }

    fn contains(&self, outer: Term, inner: Term) -> bool {
        !matches!(self.shape(outer), Shape::Unknown | Shape::Data(_)) && self.inside(vec![outer]).contains(&inner)
    }

    /// Whether every part is written, and borrows nothing.
    pub fn is_static(&self, term: Term) -> bool {
        self.inside(vec![term]).into_iter().chain([term]).all(|part| match self.shape(part) {
            Shape::Unknown | Shape::Channel { attribute: None, .. } => false,
            Shape::Data(data) => !data.may_borrow,
            Shape::Tuple { .. } | Shape::Channel { .. } => true,
        })
    }

    /// A payload that only Rust constrains.
    pub fn exposed(&mut self) -> Term {
        let term = self.unknown();
        self.evidence_mut(term).is_exposed = true;
        term
    }

    pub fn describe(&self, term: Term) -> diagnostic::payloads::Payload {
        let may_be_alias = matches!(self.shape(term), Shape::Data(data) if data.may_be_alias());
        let arity = if let Shape::Tuple { slots, .. } = self.shape(term) { slots.len() } else { 1 };
        diagnostic::payloads::Payload { text: self.show(term), arity, origin: self.origin(term), may_be_alias }
    }

    /// The term as a type, for a message.
    pub fn show(&self, term: Term) -> String {
        self.show_within(term, 4)
    }

    fn show_within(&self, term: Term, depth: usize) -> String {
        match self.shape(term) {
            Shape::Data(data) => show(&data.tokens),
            Shape::Channel { payload, .. } if self.end(*payload).is_some() => self.show_within(*payload, depth),
            Shape::Tuple { slots, .. } if depth > 0 => {
                format!(
                    "({})",
                    slots.iter().map(|&slot| self.show_within(slot, depth - 1)).collect::<Vec<_>>().join(", ")
                )
            }
            Shape::Channel { attribute: Some(attribute), directions, payload } if depth > 0 => {
                let payload = self.show_within(*payload, depth - 1);
                match (attribute, directions.filter(|&directions| directions != Directions::BOTH)) {
                    (Attribute::Unique(index @ 1..), _) => format!("Unique<{payload}, {index}>"),
                    (attribute, None) => format!("{attribute}<{payload}>"),
                    (attribute, Some(directions)) => format!("{attribute}<{payload}, {}>", directions.marker()),
                }
            }
            _ => "_".to_owned(),
        }
    }
}
