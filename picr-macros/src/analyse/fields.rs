//! Which fields of `self` hold the same handle from the start of a proc to its end, so that its waits may claim them.
//!
//! ```text
//! proc serve(&mut self) { while self.inbox?(job) { self.handle(job) } }    // `inbox`, if `handle` keeps it too
//! proc rotate(&mut self) { self.inbox?(job); self.inbox = self.spare(); }  // not `inbox`
//! ```
//!
//! It reads tokens, and gives a field up at any use of `self` that it does not know. That can only hide a deadlock.

use std::collections::{BTreeMap, BTreeSet};

use picr_syntax::tokens::{as_group, as_name, has_word, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::quote;

use crate::known::{self, Gives};

/// The block's structs by name.
#[derive(Default)]
pub struct Structs(BTreeMap<String, Struct>);

#[derive(Default)]
struct Struct {
    fields: Vec<Ident>,
    methods: Vec<Method>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Receiver {
    Shared,
    Exclusive,
    Owned,
    Other,
}

/// What one method does with `self`.
struct Method {
    name: String,
    receiver: Receiver,
    /// The fields that it acts on, as channels.
    acted_on: BTreeSet<String>,
    /// Those that it may move or replace.
    changed: BTreeSet<String>,
    called: BTreeSet<String>,
    may_change_all: bool,
}

impl Structs {
    pub fn of(source: TokenStream) -> Self {
        let (mut structs, tokens) = (Self::default(), source.into_iter().collect::<Vec<_>>());
        for start in (0..tokens.len()).filter(|&at| is_word(tokens.get(at), &["struct", "impl"])) {
            let Some((header, body)) = up_to_braces(&tokens[start..]) else { continue };
            if let Ok(item) = syn::parse2::<syn::ItemImpl>(quote!(#(#header)* {})) {
                let methods = methods(&body.into_iter().collect::<Vec<_>>());
                structs.0.entry(type_name(&item.self_ty).unwrap_or_default()).or_default().methods.extend(methods);
            } else if let Ok(item) = syn::parse2::<syn::ItemStruct>(quote!(#(#header)* { #body })) {
                let is_plain = |field: &syn::Field| field.attrs.iter().all(|it| it.path().is_ident("doc"));
                let fields = item.fields.into_iter().filter(is_plain).filter_map(|field| field.ident);
                structs.0.entry(name_of(&item.ident)).or_default().fields = fields.collect();
            }
        }
        structs
    }

    /// The fields that some method acts on, and that this one has to itself and leaves as they are.
    pub fn stable_fields(&self, owner: &syn::Type, method: &Ident) -> Vec<Ident> {
        let Some(declared) = type_name(owner).and_then(|name| self.0.get(&name)) else { return Vec::new() };
        let named = |name: String| declared.methods.iter().filter(move |method| method.name == name);
        let mut reached: Vec<&Method> = named(name_of(method)).collect();
        if !matches!(reached[..], [Method { receiver: Receiver::Exclusive | Receiver::Owned, .. }]) {
            return Vec::new();
        }
        let (mut next, mut seen) = (0, BTreeSet::new());
        while let Some(&caller) = reached.get(next) {
            for name in caller.called.iter().filter(|&name| seen.insert(name)) {
                let borrows = |callee: &Method| matches!(callee.receiver, Receiver::Shared | Receiver::Exclusive);
                if named(name.clone()).next().is_none() || !named(name.clone()).all(borrows) {
                    return Vec::new();
                }
                reached.extend(named(name.clone()).filter(|callee| callee.receiver == Receiver::Exclusive));
            }
            next += 1;
        }
        let is_stable = |field: &&Ident| {
            let field = name_of(field);
            declared.methods.iter().any(|method| method.acted_on.contains(&field))
                && reached.iter().all(|method| !method.may_change_all && !method.changed.contains(&field))
        };
        declared.fields.iter().filter(is_stable).cloned().collect()
    }
}

fn type_name(ty: &syn::Type) -> Option<String> {
    let syn::Type::Path(syn::TypePath { qself: None, path, .. }) = ty else { return None };
    path.segments.first().filter(|_| path.segments.len() == 1).map(|segment| name_of(&segment.ident))
}

/// The header and the body of the item that starts here.
fn up_to_braces(tokens: &[TokenTree]) -> Option<(&[TokenTree], TokenStream)> {
    let is_end = |token| as_group(Some(token), Delimiter::Brace).is_some() || is_punct(Some(token), ';');
    let end = tokens.iter().position(is_end)?;
    Some((&tokens[..end], as_group(tokens.get(end), Delimiter::Brace)?.stream()))
}

fn methods(tokens: &[TokenTree]) -> Vec<Method> {
    let method = |start: usize| {
        let (header, body) = up_to_braces(&tokens[start..])?;
        let parameters = header.iter().filter_map(|token| as_group(Some(token), Delimiter::Parenthesis));
        let parameters = parameters.map(|group| group.stream()).find(|it| has_word(it.clone(), &["self"]))?;
        let first: String =
            parameters.into_iter().take_while(|it| !is_punct(Some(it), ',')).map(|it| it.to_string()).collect();
        let receiver = match first.as_str() {
            "&self" => Receiver::Shared,
            "&mutself" => Receiver::Exclusive,
            "self" | "mutself" => Receiver::Owned,
            _ => Receiver::Other,
        };
        let [acted_on, changed, called] = Default::default();
        let name = name_of(&as_name(header.get(1))?);
        let mut method = Method { name, receiver, acted_on, changed, called, may_change_all: false };
        method.read(body, Surroundings::Plain);
        Some(method)
    };
    (0..tokens.len()).filter(|&at| is_word(tokens.get(at), &["fn", "proc"])).filter_map(method).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Surroundings {
    Plain,
    /// A macro's input, which may be put in a task.
    MayMove,
    /// A `spawn`, or a closure or block that is `move`.
    Moves,
}

impl Method {
    fn read(&mut self, tokens: TokenStream, outer: Surroundings) {
        let (tokens, mut surroundings) = (tokens.into_iter().collect::<Vec<_>>(), outer);
        for (at, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(group) if is_punct(tokens[..at].last(), '!') => {
                    self.read(group.stream(), surroundings.max(Surroundings::MayMove));
                }
                TokenTree::Group(group) => self.read(group.stream(), surroundings),
                _ if is_punct(Some(token), ';') => surroundings = outer,
                _ if is_word(Some(token), &["move", "spawn"]) => surroundings = Surroundings::Moves,
                // A path may start with `self::`.
                _ if is_word(Some(token), &["self"]) && !is_punct(tokens.get(at + 1), ':') => {
                    self.note_use(&tokens[at + 1..], surroundings);
                }
                _ => {}
            }
        }
    }

    /// `after` follows a `self`.
    fn note_use(&mut self, after: &[TokenTree], surroundings: Surroundings) {
        // A reference cannot go further than the proc, wherever it is moved.
        let surroundings = if self.receiver == Receiver::Owned { surroundings } else { Surroundings::Plain };
        let member =
            as_name(after.get(1)).filter(|_| is_punct(after.first(), '.') && surroundings != Surroundings::Moves);
        let Some(member) = member.as_ref().map(name_of) else { return self.may_change_all = true };
        let has_arguments = |at: usize| as_group(after.get(at), Delimiter::Parenthesis).is_some();
        let only_borrows =
            |method: Ident| !matches!(known::handle_method(&name_of(&method)).gives, Gives::Successor | Gives::Unknown);
        let is_action = (is_punct(after.get(2), '?') || is_punct(after.get(2), '!')) && has_arguments(3)
            || is_punct(after.get(2), '.') && as_name(after.get(3)).is_some_and(only_borrows) && has_arguments(4);
        if has_arguments(2) || is_punct(after.get(2), ':') {
            self.may_change_all |= surroundings != Surroundings::Plain;
            self.called.insert(member);
        } else if is_action && surroundings == Surroundings::Plain {
            self.acted_on.insert(member);
        } else {
            self.changed.insert(member);
        }
    }
}

#[cfg(test)]
mod tests {
    use quote::{format_ident, quote};

    use super::Structs;

    #[test]
    fn a_field_is_given_up_wherever_it_may_be_moved_or_replaced() {
        let cases = [
            (quote!((&mut self) { self.inbox?(x); self.count += 1; self.look(); self.step(x); }), true),
            (quote!((mut self) { while self.inbox?(x) { reply!(self.count); self.inbox.len(); } }), true),
            (quote!((&self) { self.inbox?(x); }), false),
            (quote!((self: Arc<Self>) { self.inbox?(x); }), false),
            (quote!((&mut self) { self.inbox?(x); self.inbox = x; }), false),
            (quote!((&mut self) { self.inbox?(x); swap(&mut self.inbox, &mut x); }), false),
            (quote!((&mut self) { self.inbox?(x); self.inbox.clone_from(&x); }), false),
            (quote!((&mut self) { self.inbox?(x); reset(self); }), false),
            (quote!((&mut self) { self.inbox?(x); self.replaces_by_a_call(); }), false),
            (quote!((&mut self) { self.inbox?(x); self.undeclared(); }), false),
            (quote!((self) { self.inbox?(x); self.finish(); }), false),
            (quote!((self) { self.inbox?(x); self.inbox.into_stream(); }), false),
            (quote!((self) { spawn { self.inbox?(x); }; }), false),
            (quote!((self) { start(move || self.inbox.try_recv()); }), false),
            (quote!((self) { in_task!(self.inbox.recv()); }), false),
        ];
        for (rest, is_stable) in cases {
            let structs = Structs::of(quote! {
                struct Actor<T> { inbox: Shared<T>, count: u32 }
                impl<T> Actor<T> {
                    proc run #rest
                    fn look(&self) { show(self); }
                    proc step(&mut self, x: T) { self.inbox!(x); self.step(x); }
                    fn replaces(&mut self) { self.inbox = Shared::new(); }
                    fn replaces_by_a_call(&mut self) { self.replaces(); }
                    fn finish(self) {}
                }
            });
            let fields = structs.stable_fields(&syn::parse_quote!(Actor<T>), &format_ident!("run"));
            assert_eq!(fields, if is_stable { vec![format_ident!("inbox")] } else { Vec::new() }, "{rest}");
        }
    }
}
