//! Names: what the block declares, and what each identifier refers to.
//!
//! After [`resolve`], every proc has a number and a [`Signature`], and the [`Environment`] does not
//! change again. Variables are resolved by [`Locals`] as each body is lowered.

mod blocks;
mod hygiene;
mod locals;
mod naming;
mod protocols;
mod scope;
mod signatures;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use picr_syntax::tokens::name_of;
use picr_syntax::{Content, SourceItem, is_disabled};
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::{FnArg, ItemImpl, Stmt};

pub use self::blocks::{
    Answer, Behaviour, Export, Fact, Facts, Import, Imports, Interface, Library, Linked, Question, Route, Slot,
    Solution, Summary,
};
pub use self::hygiene::{Hygiene, is_identical};
pub use self::locals::{Initialiser, Locals, Mention, Name, NameId, Origin, Store};
pub use self::naming::{BlockId, TypeAlias};
pub use self::protocols::{Part, Protocol, State, Transition, method_name};
pub use self::scope::{Alias, Found, Record, Scope, imported_names, value_names};
pub use self::signatures::{ImplId, Owner, ProcId, Signature, Value};
use crate::diagnostic::Diagnostic;
use crate::rust::{parameter_name, peeled_type};

/// All that a proc can see outside its own body.
#[derive(Default)]
pub struct Environment {
    /// The block's own, and then the imported ones.
    pub procs: Vec<Signature>,
    pub imported: Vec<ImportedProc>,
    /// Keeps the scopes of other blocks alive.
    linked: Linked,
    /// The headers of the `impl`s that have procs.
    impls: Vec<ItemImpl>,
    /// The block's own, in order.
    protocols: Vec<Rc<Protocol>>,
}

/// A proc of another block.
pub struct ImportedProc {
    /// Its name in this block.
    pub name: String,
    pub behaviour: Behaviour,
}

/// The block's items in order, as they are to be printed.
pub enum Item {
    Proc(ProcId),
    /// An empty `impl`, and the items that go into it.
    Impl(ImplId, Box<ItemImpl>, Vec<Item>),
    Protocol(Rc<Protocol>),
    Rust(TokenStream),
    Error(Diagnostic),
}

/// A body that is still to be lowered.
pub enum Body {
    Proc(Box<picr_syntax::Proc>),
    Expression(Box<picr_syntax::Expression>),
}

/// What a call has in front of a proc's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Qualifier {
    None,
    /// `Self::`
    SelfType,
    /// `self.`
    Receiver,
}

/// Gives the bodies by `ProcId`.
pub fn resolve(content: Content, library: &Library, mut linked: Linked) -> (Environment, Vec<Item>, Vec<Body>) {
    let links = std::mem::take(&mut linked.links);
    let (mut environment, mut bodies) = (Environment { linked, ..Environment::default() }, Vec::new());
    let items = match content {
        Content::Items(mut items) => {
            let rust =
                items.iter().filter_map(|item| if let SourceItem::Rust(item) = item { Some(&**item) } else { None });
            environment.protocols = protocols::declared(&items);
            let scope = Scope::of_block(rust, &environment.protocols, links, None);
            environment.linked.own.set(scope.clone());
            if !library.imports.list.is_empty() {
                let mut is_early = early(&items).into_iter();
                items.retain(|_| is_early.next() == Some(false));
            }
            environment.collect(items, None, &scope, &mut bodies)
        }
        Content::Expression(mut expression) => {
            expression.imports.retain(|_| library.imports.list.is_empty());
            // The `with` list may use the aliases of the body.
            let items = expression
                .body
                .stmts
                .iter()
                .filter_map(|statement| if let Stmt::Item(item) = statement { Some(item) } else { None });
            let scope = Scope::of_block([], &[], links, None).with_items(items);
            environment.procs.push(Signature::of_expression(expression.result.clone(), scope));
            bodies.push(Body::Expression(expression.into()));
            vec![Item::Proc(0)]
        }
    };
    for (signature, behaviour) in library.signatures(&environment.linked) {
        let name = signature.name.as_ref().map(name_of).unwrap_or_default();
        environment.imported.push(ImportedProc { name, behaviour });
        environment.procs.push(signature);
    }
    (environment, items, bodies)
}

/// The items that a block prints before it asks about its imports. [`resolve`] leaves them out.
pub fn early_items(content: &Content) -> Vec<TokenStream> {
    let items = match content {
        Content::Items(items) => items,
        Content::Expression(form) => return form.imports.iter().map(|import| import.item.to_token_stream()).collect(),
    };
    let printed = |(item, is_early): (&SourceItem, bool)| match item {
        SourceItem::Import(import) => Some(Imports::as_use(import.item.clone()).into_token_stream()),
        SourceItem::Rust(item) if is_early => Some(item.to_token_stream()),
        _ => None,
    };
    items.iter().zip(early(items)).filter_map(printed).collect()
}

/// Which items can go in front of the procs. Only the scope of a `macro_rules!` depends on the order.
fn early(items: &[SourceItem]) -> Vec<bool> {
    let (mut has_waiting, mut is_ordered) = (false, false);
    let is_early = |item: &SourceItem| match item {
        SourceItem::Import(_) => true,
        SourceItem::Rust(item) => {
            let has_macros =
                |attributes: &[syn::Attribute]| attributes.iter().any(|it| it.path().is_ident("macro_use"));
            is_ordered |= has_waiting
                && (matches!(**item, syn::Item::Macro(_))
                    || matches!(&**item, syn::Item::Mod(module) if has_macros(&module.attrs)));
            !is_ordered || matches!(**item, syn::Item::Use(syn::ItemUse { tree: syn::UseTree::Path(_), .. }))
        }
        _ => {
            has_waiting = true;
            false
        }
    };
    items.iter().map(is_early).collect()
}

impl Environment {
    fn collect(
        &mut self,
        source: Vec<SourceItem>,
        owner: Option<Owner>,
        scope: &Scope,
        bodies: &mut Vec<Body>,
    ) -> Vec<Item> {
        let mut protocols = self.protocols.clone().into_iter();
        let collect = |item: SourceItem| match item {
            SourceItem::Proc(mut proc) => {
                let is_enabled = |input: &FnArg| !matches!(input, FnArg::Typed(input) if is_disabled(&input.attrs));
                proc.signature.inputs =
                    std::mem::take(&mut proc.signature.inputs).into_iter().filter(is_enabled).collect();
                self.procs.push(Signature::of(&proc, owner, scope));
                bodies.push(Body::Proc(proc));
                Item::Proc(self.procs.len() - 1)
            }
            SourceItem::Impl(header, members) => {
                let owner = Owner { id: self.impls.len(), is_of_trait: header.trait_.is_some() };
                self.impls.push((*header).clone());
                let scope = scope.with_generics(&header.generics, type_name(&header));
                Item::Impl(owner.id, header, self.collect(members, Some(owner), &scope, bodies))
            }
            SourceItem::Import(import) => Item::Rust(Imports::as_use(import.item).into_token_stream()),
            SourceItem::Rust(item) => Item::Rust(item.into_token_stream()),
            SourceItem::Verbatim(tokens) => Item::Rust(tokens),
            SourceItem::Protocol(_) => protocols.next().map_or(Item::Rust(TokenStream::new()), Item::Protocol),
            SourceItem::Error(error) => Item::Error(error),
        };
        source.into_iter().map(collect).collect()
    }

    /// The proc that `caller` calls by this name, if no variable hides it.
    pub fn callee(&self, caller: &Signature, name: &Ident, qualifier: Qualifier) -> Option<ProcId> {
        let is_named = |proc: &Signature| {
            proc.name.as_ref().is_some_and(|own| name_of(own) == name_of(name))
                && proc.receiver.is_some() == (qualifier == Qualifier::Receiver)
                && if qualifier == Qualifier::None {
                    proc.owner.is_none()
                } else {
                    self.share_self(caller.owner, proc.owner)
                }
        };
        // As in Rust, an inherent method hides a trait's.
        let candidates = self.procs.iter().enumerate().filter(|(_, proc)| is_named(proc));
        candidates.min_by_key(|(_, proc)| proc.owner.is_some_and(|owner| owner.is_of_trait)).map(|(id, _)| id)
    }

    /// Whether any type in sight may be an end.
    pub fn has_protocols(&self) -> bool {
        !self.protocols.is_empty() || self.linked.scopes().any(|(_, scope)| scope.has_protocols())
    }

    /// A protocol of another block, or else of this one.
    pub fn protocol(&self, block: Option<BlockId>, name: &Ident) -> Option<Found<Protocol>> {
        let (_, scope) = self.linked.scopes().find(|(id, _)| *id == block)?;
        Some(scope.protocol_part(&name.clone().into())?.0)
    }

    pub fn is_proc_name(&self, name: &Ident) -> bool {
        self.procs.iter().any(|proc| proc.name.as_ref() == Some(name))
    }

    /// Whether `Self` and the generic parameters mean the same in two `impl`s.
    fn share_self(&self, a: Option<Owner>, b: Option<Owner>) -> bool {
        let spelling = |owner: Owner| {
            let ItemImpl { generics, self_ty, .. } = &self.impls[owner.id];
            (generics.params.iter().map(parameter_name).collect::<Vec<_>>(), self_ty.to_token_stream().to_string())
        };
        a == b || a.map(spelling) == b.map(spelling)
    }
}

fn type_name(header: &ItemImpl) -> Option<String> {
    let syn::Type::Path(ty) = peeled_type(&header.self_ty) else { return None };
    (ty.path.segments.len() == 1).then(|| name_of(&ty.path.segments[0].ident))
}
