//! The variables of one proc, and which binding each identifier refers to.

use std::collections::HashMap;
use std::rc::Rc;

use picr_syntax::tokens::{any_token, name_of};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};

use super::hygiene::Hygiene;
use crate::permission::{Attribute, Directions};

/// One binding in a proc. A later binding has a greater number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameId(pub usize);

pub struct Name {
    pub ident: Ident,
    pub origin: Origin,
    /// It is `let _name` or a borrowed field, and stays as it is to the end of its scope.
    pub is_guard: bool,
    pub initialiser: Initialiser,
    /// Its channel type, if that is written: for the name itself, or for what it comes from.
    pub written: Option<(Attribute, Directions)>,
    /// The guard of its pattern looks at it.
    pub is_in_guard: bool,
    /// Where its channel comes from, if that is a field or a collection.
    pub store: Option<Rc<Store>>,
    /// It is acted on, freed, revised, or handed over at a channel type. Set by `analyse`.
    pub is_used_as_channel: bool,
    /// Set by `analyse`.
    pub is_received_on: bool,
    /// Every way in which it may be used, here or in the procs that it is passed to. Set by `analyse`.
    pub directions: Directions,
}

/// What a `let` has given a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Initialiser {
    SetOfFutures,
    /// The value of a proc, which is no future.
    ProcValue,
    /// A number, a `bool` or a `char`, as a literal or by its written type.
    Scalar,
    Other,
}

/// A field or a collection that holds channels.
pub struct Store {
    pub name: String,
    pub span: Span,
    pub is_field: bool,
    /// It holds two-way `Shared`s, and is private.
    pub is_two_way: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Alloc,
    New,
    /// A parameter, field or `let` of a channel type.
    Typed,
    /// Its channel type was followed through fields or methods. `analyse` makes it `Typed` if it is
    /// acted on, and `Rust` if not.
    Deduced,
    /// Bound by an input with no type: a channel if the payload says so.
    Received,
    /// Bound by a statement that has an error, so nothing more is said about it.
    Faulty,
    /// A Rust value whose type may be an alias for a channel type.
    Opaque,
    /// Any other Rust value.
    Rust,
    /// A function or a constant in the body, which has no hygiene.
    Item,
}

impl Origin {
    /// It is a channel whatever the payloads turn out to be.
    pub fn is_channel(self) -> bool {
        matches!(self, Self::Alloc | Self::New | Self::Typed | Self::Deduced)
    }

    pub fn may_be_channel(self) -> bool {
        !matches!(self, Self::Opaque | Self::Rust | Self::Item)
    }
}

/// A name where it is written.
#[derive(Clone)]
pub struct Mention {
    pub name: NameId,
    pub ident: Ident,
}

impl Mention {
    pub fn span(&self) -> Span {
        self.ident.span()
    }
}

pub struct Locals<'a> {
    hygiene: &'a Hygiene,
    pub all: Vec<Name>,
    /// The bindings in scope, by spelling and in order.
    visible: HashMap<String, Vec<NameId>>,
    entered: Vec<NameId>,
}

/// Which bindings are in scope, to go back to.
#[derive(Clone, Copy)]
pub struct Mark(usize);

impl<'a> Locals<'a> {
    pub fn new(hygiene: &'a Hygiene) -> Self {
        Self { hygiene, all: Vec::new(), visible: HashMap::new(), entered: Vec::new() }
    }

    /// A binding that is not yet in scope.
    pub fn create(&mut self, ident: &Ident, origin: Origin) -> NameId {
        let directions = Directions::NEITHER;
        self.all.push(Name {
            ident: ident.clone(),
            origin,
            is_guard: false,
            initialiser: Initialiser::Other,
            written: None,
            is_in_guard: false,
            store: None,
            is_used_as_channel: false,
            is_received_on: false,
            directions,
        });
        NameId(self.all.len() - 1)
    }

    /// Every binding that is created from now on is at least this.
    pub fn next(&self) -> NameId {
        NameId(self.all.len())
    }

    pub fn enter(&mut self, names: &[NameId]) {
        for &name in names {
            self.visible.entry(name_of(&self.all[name.0].ident)).or_default().push(name);
            self.entered.push(name);
        }
    }

    pub fn bind(&mut self, ident: &Ident, origin: Origin) -> NameId {
        let name = self.create(ident, origin);
        self.enter(&[name]);
        name
    }

    pub fn mark(&self) -> Mark {
        Mark(self.entered.len())
    }

    pub fn leave(&mut self, mark: Mark) {
        for name in self.entered.drain(mark.0..) {
            self.visible.get_mut(&name_of(&self.all[name.0].ident)).and_then(Vec::pop);
        }
    }

    pub fn find(&self, ident: &Ident) -> Option<NameId> {
        self.find_spelled(&name_of(ident), ident.span())
    }

    /// The same for a name in a format string, which has the string's hygiene.
    pub fn find_spelled(&self, text: &str, span: Span) -> Option<NameId> {
        let is_meant =
            |name: &NameId| self.origin(*name) == Origin::Item || self.hygiene.is_same(self.ident(*name).span(), span);
        self.visible.get(text)?.iter().rev().copied().find(is_meant)
    }

    /// A name that the checker may be tracking.
    pub fn channel(&self, ident: &Ident) -> Option<Mention> {
        let name = self.find(ident).filter(|&name| self.origin(name).may_be_channel())?;
        Some(Mention { name, ident: ident.clone() })
    }

    /// The bindings in scope that these tokens spell, whatever the tokens mean.
    pub fn all_in(&self, tokens: TokenStream) -> Vec<NameId> {
        let mut found = Vec::new();
        any_token(tokens, &mut |token| {
            if let TokenTree::Ident(ident) = token {
                found.extend(self.find(ident));
            }
            false
        });
        found
    }

    pub fn channels_in(&self, tokens: TokenStream) -> Vec<NameId> {
        self.all_in(tokens).into_iter().filter(|&name| self.origin(name).may_be_channel()).collect()
    }

    /// A channel in scope whose name is one slip away.
    pub fn similar_channel(&self, ident: &Ident) -> Option<&Ident> {
        let wanted: Vec<char> = name_of(ident).chars().collect();
        let is_similar = |name: &&Name| {
            let other: Vec<char> = name_of(&name.ident).chars().collect();
            let prefix = wanted.iter().zip(&other).take_while(|(a, b)| a == b).count();
            let suffix =
                wanted[prefix..].iter().rev().zip(other[prefix..].iter().rev()).take_while(|(a, b)| a == b).count();
            let longest = wanted.len().max(other.len());
            (name.origin.is_channel() || name.origin == Origin::Received)
                && longest > 2
                && longest - prefix - suffix <= 1 + longest / 5
        };
        self.entered.iter().rev().map(|name| &self.all[name.0]).find(is_similar).map(|name| &name.ident)
    }

    pub fn origin(&self, name: NameId) -> Origin {
        self.all[name.0].origin
    }

    pub fn ident(&self, name: NameId) -> &Ident {
        &self.all[name.0].ident
    }
}
