//! Local variables and their scopes.

use std::collections::HashMap;

use proc_macro2::{Ident, TokenStream, TokenTree};

use super::matched::{Matched, Mode};
use crate::permission::Directions;
use crate::tokens::{any_token, name_of, same_hygiene};
use crate::tree::{Lent, Mention, Name, NameId, Origin, Type};

#[derive(Default)]
pub struct Names {
    all: Vec<Name>,
    visible: HashMap<String, Vec<NameId>>,
    entered: Vec<NameId>,
    /// What is known of the values that patterns have bound, and whether they are `mut`.
    values: HashMap<NameId, (Matched, bool)>,
    /// The first is passed to the second, in these directions at most.
    forwards: Vec<(NameId, NameId, Directions)>,
}

/// The state of the scope, to go back to.
#[derive(Clone, Copy)]
pub struct Scope(usize);

impl Names {
    /// A name that is not yet in scope.
    pub fn create(&mut self, ident: &Ident, origin: Origin) -> NameId {
        self.all.push(Name {
            ident: ident.clone(),
            origin,
            is_used_as_channel: false,
            directions: Directions::NEITHER,
        });
        NameId(self.all.len() - 1)
    }

    pub fn describe(&mut self, name: NameId, value: Matched, is_mutable: bool) {
        self.values.insert(name, (value, is_mutable));
    }

    pub fn value(&self, ident: &Ident) -> Option<Matched> {
        self.values.get(&self.find(ident)?).map(|(value, _)| value.clone()).filter(|value| value.mode <= Mode::Borrowed)
    }

    fn reference(&self, name: NameId) -> Option<syn::TypeReference> {
        let Some(Type::Data(data)) = &self.values.get(&name)?.0.ty else { return None };
        syn::parse2(data.tokens.clone()).ok()
    }

    /// A shared reference that is never assigned.
    pub fn is_fixed_reference(&self, name: NameId) -> bool {
        self.reference(name).is_some_and(|ty| ty.mutability.is_none())
            && self.values.get(&name).is_some_and(|(_, is_mutable)| !is_mutable)
    }

    /// A Rust variable through which something can be changed.
    pub fn mutable(&self, ident: &Ident) -> Option<Lent> {
        let name = self.find(ident).filter(|&name| !self.origin(name).may_be_channel())?;
        let (_, is_mutable) = self.values.get(&name)?;
        let is_unique_reference = self.reference(name).is_some_and(|ty| ty.mutability.is_some());
        let variable = Mention { name, ident: ident.clone() };
        (*is_mutable || is_unique_reference).then_some(Lent { variable, is_reference: !is_mutable })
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

    /// Every name created from now on is at least this.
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

    pub fn scope(&self) -> Scope {
        Scope(self.entered.len())
    }

    pub fn leave(&mut self, scope: Scope) {
        for name in self.entered.drain(scope.0..) {
            self.visible.get_mut(&name_of(&self.all[name.0].ident)).and_then(Vec::pop);
        }
    }

    pub fn find(&self, ident: &Ident) -> Option<NameId> {
        let same = |name: &&NameId| same_hygiene(self.all[name.0].ident.span(), ident.span());
        self.visible.get(&name_of(ident))?.iter().rev().find(same).copied()
    }

    /// The identifier of a name in scope that is spelled so.
    pub fn spelled(&self, text: &str) -> Option<Ident> {
        self.visible.get(text)?.last().map(|&name| self.ident(name).clone())
    }

    /// A name that the checker may be tracking.
    pub fn channel(&self, ident: &Ident) -> Option<Mention> {
        self.find(ident)
            .filter(|&name| self.origin(name).may_be_channel())
            .map(|name| Mention { name, ident: ident.clone() })
    }

    /// The names in scope that these tokens spell.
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

    pub fn origin(&self, name: NameId) -> Origin {
        self.all[name.0].origin
    }

    pub fn ident(&self, name: NameId) -> &Ident {
        &self.all[name.0].ident
    }

    pub fn give_up_on(&mut self, name: NameId) {
        self.all[name.0].origin = Origin::Faulty;
    }

    pub fn use_as_channel(&mut self, name: NameId) {
        self.all[name.0].is_used_as_channel = true;
    }

    pub fn use_in(&mut self, name: NameId, directions: Directions) {
        self.all[name.0].directions |= directions;
    }

    pub fn forward(&mut self, name: NameId, parameter: NameId, directions: Directions) {
        self.forwards.push((name, parameter, directions));
    }

    /// The names, each with the directions of the parameters that it reaches.
    pub fn finish(mut self) -> Vec<Name> {
        let mut sources: HashMap<NameId, Vec<(NameId, Directions)>> = HashMap::new();
        for &(name, parameter, directions) in &self.forwards {
            sources.entry(parameter).or_default().push((name, directions));
        }
        let mut pending: Vec<NameId> = self.forwards.iter().map(|&(_, parameter, _)| parameter).collect();
        while let Some(parameter) = pending.pop() {
            for &(name, allowed) in sources.get(&parameter).into_iter().flatten() {
                let gained = self.all[parameter.0].directions & allowed;
                if !self.all[name.0].directions.contains(gained) {
                    self.all[name.0].directions |= gained;
                    pending.push(name);
                }
            }
        }
        self.all
    }
}
