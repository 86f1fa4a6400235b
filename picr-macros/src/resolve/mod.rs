//! Names: what the block declares, and what each identifier refers to.
//!
//! After [`resolve`], every proc has a number and a [`Signature`], and the [`Environment`] does not
//! change again. Variables are resolved by [`Locals`] as each body is lowered.

mod hygiene;
mod locals;
mod scope;
mod signatures;
#[cfg(test)]
mod tests;

use picr_syntax::tokens::name_of;
use picr_syntax::{Content, SourceItem, is_disabled};
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::{FnArg, ItemImpl, Stmt};

pub use self::hygiene::{Hygiene, is_identical};
pub use self::locals::{Locals, Mention, Name, NameId, Origin, Store};
pub use self::scope::{Alias, Found, Record, Scope, imported_names, value_names};
pub use self::signatures::{ImplId, Owner, ProcId, Signature, Value};
use crate::diagnostic::Diagnostic;
use crate::rust::{parameter_name, peeled_type};

/// All that a proc can see outside its own body.
#[derive(Default)]
pub struct Environment {
    pub procs: Vec<Signature>,
    /// The headers of the `impl`s that have procs.
    impls: Vec<ItemImpl>,
}

/// The block's items in order, as they are to be printed.
pub enum Item {
    Proc(ProcId),
    /// An empty `impl`, and the items that go into it.
    Impl(ImplId, Box<ItemImpl>, Vec<Item>),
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
pub fn resolve(content: Content) -> (Environment, Vec<Item>, Vec<Body>) {
    let (mut environment, mut bodies) = (Environment::default(), Vec::new());
    let items = match content {
        Content::Items(items) => {
            let rust =
                items.iter().filter_map(|item| if let SourceItem::Rust(item) = item { Some(&**item) } else { None });
            let scope = Scope::default().with_items(rust);
            environment.collect(items, None, &scope, &mut bodies)
        }
        Content::Expression(expression) => {
            // The `with` list may use the aliases of the body.
            let items = expression
                .body
                .stmts
                .iter()
                .filter_map(|statement| if let Stmt::Item(item) = statement { Some(item) } else { None });
            let scope = Scope::default().with_items([]).with_items(items);
            environment.procs.push(Signature::of_expression(expression.result.clone(), scope));
            bodies.push(Body::Expression(expression.into()));
            vec![Item::Proc(0)]
        }
    };
    (environment, items, bodies)
}

impl Environment {
    fn collect(
        &mut self,
        source: Vec<SourceItem>,
        owner: Option<Owner>,
        scope: &Scope,
        bodies: &mut Vec<Body>,
    ) -> Vec<Item> {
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
            SourceItem::Import(import) => Item::Rust(import.item.into_token_stream()),
            SourceItem::Rust(item) => Item::Rust(item.into_token_stream()),
            SourceItem::Verbatim(tokens) => Item::Rust(tokens),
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
