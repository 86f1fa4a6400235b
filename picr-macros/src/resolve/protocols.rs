//! A `protocol` with its names resolved, and the Rust items that it stands for.

use std::rc::Rc;

use picr_syntax::tokens::{has_word, name_of};
use picr_syntax::{SourceItem, is_disabled};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{Attribute, GenericParam, Generics, Item, Variant, Visibility, parse_quote};

use crate::diagnostic::{Diagnostic, protocols as diagnostic};

pub struct Protocol {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub name: Ident,
    pub parameters: Vec<Ident>,
    pub roles: Vec<Ident>,
    /// Each once, in the order of first mention.
    pub labels: Vec<Variant>,
    /// The first is the start.
    pub states: Vec<State>,
    /// If there are any, only the names above mean anything.
    pub errors: Vec<Diagnostic>,
}

pub struct State {
    pub attributes: Vec<Attribute>,
    pub name: Ident,
    /// A role.
    pub speaker: usize,
    pub transitions: Vec<Transition>,
}

#[derive(Clone, Copy)]
pub struct Transition {
    pub label: usize,
    /// `None` is `end`.
    pub next: Option<usize>,
}

/// One of the items that a protocol declares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Labels,
    Role(usize),
    State(usize),
}

/// The protocols among a block's items, in order.
pub fn declared(items: &[SourceItem]) -> Vec<Rc<Protocol>> {
    let mut taken: Vec<Ident> = items.iter().filter_map(type_name).cloned().collect();
    let protocols = items.iter().filter_map(|item| match item {
        SourceItem::Protocol(source) => Some(Rc::new(Protocol::of(source, &mut taken))),
        _ => None,
    });
    protocols.collect()
}

fn type_name(item: &SourceItem) -> Option<&Ident> {
    let SourceItem::Rust(item) = item else { return None };
    let (attributes, name) = match &**item {
        Item::Enum(item) => (&item.attrs, &item.ident),
        Item::Struct(item) => (&item.attrs, &item.ident),
        Item::Trait(item) => (&item.attrs, &item.ident),
        Item::Type(item) => (&item.attrs, &item.ident),
        _ => return None,
    };
    (!is_disabled(attributes)).then_some(name)
}

fn position<'a>(names: impl IntoIterator<Item = &'a Ident>, wanted: &Ident) -> Option<usize> {
    names.into_iter().position(|name| name_of(name) == name_of(wanted))
}

fn field_types(label: &Variant) -> TokenStream {
    let types = label.fields.iter().map(|field| &field.ty);
    quote!(#(#types),*)
}

impl Protocol {
    /// `taken` has the names of the block's other types, and gains those of this protocol.
    fn of(source: &picr_syntax::Protocol, taken: &mut Vec<Ident>) -> Self {
        let written: Vec<_> = source.states.iter().filter(|state| !is_disabled(&state.attributes)).collect();
        let mut protocol = Self {
            attributes: source.attributes.clone(),
            visibility: source.visibility.clone(),
            name: source.name.clone(),
            parameters: source.generics.type_params().map(|parameter| parameter.ident.clone()).collect(),
            roles: source.roles.clone(),
            labels: Vec::new(),
            states: Vec::new(),
            errors: source.error.iter().cloned().collect(),
        };
        for state in &written {
            let (attributes, name) = (state.attributes.clone(), state.name.clone());
            protocol.states.push(State { attributes, name, speaker: 0, transitions: Vec::new() });
        }
        // Each stage assumes that those before it have found nothing, so one mistake is one error.
        if protocol.errors.is_empty() {
            protocol.check_header(&source.generics, taken);
        }
        if protocol.errors.is_empty() {
            written.iter().enumerate().for_each(|(at, state)| protocol.resolve_state(at, state));
        }
        if protocol.errors.is_empty() {
            protocol.check_all_is_used();
        }
        taken.extend(protocol.parts().map(|(name, _)| name.clone()));
        protocol
    }

    fn check_header(&mut self, generics: &Generics, taken: &[Ident]) {
        let is_plain = |parameter: &&GenericParam| matches!(parameter, GenericParam::Type(ty) if ty.colon_token.is_none() && ty.default.is_none());
        let bounded = generics.params.iter().find(|parameter| !is_plain(parameter)).map(ToTokens::to_token_stream);
        let mut errors = Vec::new();
        if let Some(tokens) = bounded.or(generics.where_clause.as_ref().map(|it| it.where_token.to_token_stream())) {
            errors.push(diagnostic::not_a_plain_parameter(&tokens));
        }
        if self.roles.len() != 2 {
            errors.push(diagnostic::not_two_roles(self.roles.get(2).unwrap_or(&self.name), self.roles.len()));
        }
        if self.states.is_empty() {
            errors.push(diagnostic::no_states(&self.name));
        }
        let own: Vec<&Ident> = self.parameters.iter().chain(self.parts().map(|(name, _)| name)).collect();
        for (at, name) in own.iter().enumerate() {
            let mut others = own[..at].iter().copied().chain(taken.iter().filter(|_| at >= self.parameters.len()));
            if let Some(other) = others.find(|other| name_of(other) == name_of(name)) {
                errors.push(diagnostic::name_taken(name, other));
            } else if name_of(name) == "end" {
                errors.push(diagnostic::named_end(name));
            }
        }
        self.errors = errors;
    }

    fn resolve_state(&mut self, at: usize, source: &picr_syntax::State) {
        match position(&self.roles, &source.speaker) {
            Some(speaker) => self.states[at].speaker = speaker,
            None => self.errors.push(diagnostic::unknown_role(&source.speaker, &self.name, &self.roles)),
        }
        let mut earlier: Vec<&Ident> = Vec::new();
        for picr_syntax::Transition { label, next } in &source.transitions {
            if is_disabled(&label.attrs) {
                continue;
            }
            if let Some(other) = earlier.iter().find(|other| method_name(other) == method_name(&label.ident)) {
                self.errors.push(diagnostic::label_twice(&label.ident, other, &source.name, &method_name(other)));
                continue;
            }
            earlier.push(&label.ident);
            let state = position(self.states.iter().map(|state| &state.name), next);
            if state.is_none() && next != "end" {
                self.errors.push(diagnostic::unknown_state(next, &self.name));
            }
            let label = self.add_label(label);
            self.states[at].transitions.push(Transition { label, next: state });
        }
        if earlier.is_empty() {
            self.errors.push(diagnostic::no_labels(&source.name));
        }
    }

    fn add_label(&mut self, label: &Variant) -> usize {
        let Some(at) = self.label(&label.ident) else {
            if label.ident == "open" {
                self.errors.push(diagnostic::named_open(&label.ident, &self.name));
            }
            self.labels.push(label.clone());
            return self.labels.len() - 1;
        };
        let first = &mut self.labels[at];
        let spelling = |label: &Variant| field_types(label).to_string().replace(' ', "");
        if spelling(first) != spelling(label) {
            self.errors.push(diagnostic::other_fields(&label.ident, &first.ident));
        }
        let text = |attribute: &Attribute| attribute.to_token_stream().to_string();
        let known: Vec<String> = first.attrs.iter().map(text).collect();
        first.attrs.extend(label.attrs.iter().filter(|attribute| !known.contains(&text(attribute))).cloned());
        at
    }

    fn check_all_is_used(&mut self) {
        let (mut is_reached, mut pending) = (vec![false; self.states.len()], vec![0]);
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_reached[at], true) {
                pending.extend(self.states[at].transitions.iter().filter_map(|transition| transition.next));
            }
        }
        if let Some(at) = is_reached.iter().position(|is_reached| !is_reached) {
            self.errors.push(diagnostic::unreachable_state(&self.states[at].name, &self.states[0].name));
        }
        let fields: TokenStream = self.labels.iter().map(field_types).collect();
        let unused = self.parameters.iter().filter(|name| !has_word(fields.clone(), &[&name.to_string()]));
        self.errors.extend(unused.map(diagnostic::unused_parameter));
    }

    /// The names that it gives its module.
    pub fn parts(&self) -> impl Iterator<Item = (&Ident, Part)> {
        let roles = self.roles.iter().enumerate().map(|(at, name)| (name, Part::Role(at)));
        let states = self.states.iter().enumerate().map(|(at, state)| (&state.name, Part::State(at)));
        [(&self.name, Part::Labels)].into_iter().chain(roles).chain(states)
    }

    pub fn label(&self, name: &Ident) -> Option<usize> {
        position(self.labels.iter().map(|label| &label.ident), name)
    }

    pub fn is_non_exhaustive(&self) -> bool {
        self.attributes.iter().any(|attribute| has_word(attribute.meta.to_token_stream(), &["non_exhaustive"]))
    }

    /// The enum of all labels, as a type.
    pub fn label_type(&self) -> TokenStream {
        let (name, parameters) = (&self.name, &self.parameters);
        if parameters.is_empty() { quote!(#name) } else { quote!(#name<#(#parameters),*>) }
    }

    /// The parameters that a state's enum mentions: all of them if it holds an end.
    pub fn parameters_of(&self, state: usize) -> Vec<&Ident> {
        let mentions = |name: &Ident, transition: &Transition| {
            transition.next.is_some() || has_word(field_types(&self.labels[transition.label]), &[&name.to_string()])
        };
        let transitions = &self.states[state].transitions;
        self.parameters.iter().filter(|name| transitions.iter().any(|it| mentions(name, it))).collect()
    }

    pub fn state_type(&self, state: usize) -> TokenStream {
        let (name, parameters) = (&self.states[state].name, self.parameters_of(state));
        if parameters.is_empty() { quote!(#name) } else { quote!(#name<#(#parameters),*>) }
    }

    pub fn end_type(&self, role: usize, state: usize) -> TokenStream {
        let (name, parameters, state) = (&self.roles[role], &self.parameters, self.state_type(state));
        quote!(#name<#(#parameters,)* #state>)
    }

    /// The types in a variant of a state's enum: the label's fields, and then the listener's end.
    pub fn heard_fields(&self, state: usize, transition: Transition) -> Vec<TokenStream> {
        let fields = self.labels[transition.label].fields.iter().map(|field| field.ty.to_token_stream());
        fields.chain(transition.next.map(|next| self.end_type(1 - self.states[state].speaker, next))).collect()
    }

    /// An enum that it declares, with only what the checker reads.
    pub fn outline(&self, part: Part) -> Option<Item> {
        let (name, variants): (TokenStream, Vec<TokenStream>) = match part {
            Part::Role(_) => return None,
            _ if !self.errors.is_empty() => return None,
            Part::Labels => (self.label_type(), self.labels.iter().map(bare).collect()),
            Part::State(state) => {
                let variant = |&transition: &Transition| {
                    let (name, fields) = (&self.labels[transition.label].ident, self.heard_fields(state, transition));
                    quote!(#name(#(#fields),*))
                };
                (self.state_type(state), self.states[state].transitions.iter().map(variant).collect())
            }
        };
        syn::parse2(quote!(enum #name { #(#variants),* })).ok()
    }

    /// The declaration for an interface, as an item that `from_item` reads.
    pub fn to_item(&self) -> Item {
        let state = |state: &State| {
            let transitions = state.transitions.iter().map(|transition| {
                let next = transition.next.map_or(quote!(end), |next| self.states[next].name.to_token_stream());
                let label = bare(&self.labels[transition.label]);
                quote!(#label => #next)
            });
            let (name, speaker) = (&state.name, self.roles.get(state.speaker));
            quote!(#name: #speaker { #(#transitions),* })
        };
        let attribute = self.is_non_exhaustive().then(|| quote!(#[non_exhaustive]));
        let (name, roles, states) = (self.label_type(), &self.roles, self.states.iter().map(state));
        parse_quote!(declaration! { #attribute protocol #name(#(#roles),*) { #(#states)* } })
    }

    pub fn from_item(item: &Item) -> Option<Rc<Self>> {
        let Item::Macro(item) = item else { return None };
        let source = picr_syntax::Protocol::parse(&item.mac.tokens.clone().into_iter().collect::<Vec<_>>())?;
        Some(Rc::new(Self::of(&source, &mut Vec::new())))
    }
}

/// A label without attributes.
fn bare(label: &Variant) -> TokenStream {
    let (name, fields) = (&label.ident, field_types(label));
    quote!(#name(#fields))
}

/// The label in snake case: `HTTPGet` is `http_get`.
pub fn method_name(label: &Ident) -> String {
    let letters: Vec<char> = name_of(label).chars().collect();
    let mut name = String::new();
    for (at, &letter) in letters.iter().enumerate() {
        // A digit counts as being of the case of the letter before it.
        let before = letters[..at].iter().rev().find(|before| !before.is_numeric());
        let starts_word = before.is_some_and(|before| {
            before.is_lowercase() || before.is_uppercase() && letters.get(at + 1).is_some_and(|it| it.is_lowercase())
        });
        if letter.is_uppercase() && starts_word {
            name.push('_');
        }
        name.extend(letter.to_lowercase());
    }
    // These cannot be raw identifiers.
    if matches!(name.as_str(), "self" | "super" | "crate") { name + "_" } else { name }
}
