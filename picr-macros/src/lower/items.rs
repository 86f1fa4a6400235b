//! The items of a block, and the `impl`s among them.

use proc_macro2::TokenTree;
use quote::{ToTokens, quote};
use syn::{FnArg, Generics, ItemImpl, Signature};

use super::Lowerer;
use super::matched::{Matched, Mode};
use super::rust::peeled_type;
use super::types::{Substitution, parameter_name};
use crate::syntax::{self, SourceItem};
use crate::tokens::{any_token, name_of};
use crate::tree::{Item, Owner, Proc};

/// A proc, and the `impl` that it stands in.
type Placed = (syntax::Proc, Option<Owner>);

impl Lowerer {
    pub(super) fn items(&mut self, source: Vec<SourceItem>) -> (Vec<Item>, Vec<Proc>) {
        let mut procs = Vec::new();
        let items = self.collect(source, None, &mut procs);
        let interface = |(proc, owner): &mut Placed| {
            self.enter(*owner, &proc.signature.generics);
            self.interface(&mut proc.signature)
        };
        let headers: Vec<_> = procs.iter_mut().map(interface).collect();
        for (id, (proc, _)) in procs.iter().enumerate() {
            let mut names_proc = |token: &TokenTree| matches!(token, TokenTree::Ident(name) if self.is_proc_name(name));
            self.interfaces[id].calls_procs =
                any_token(proc.forms.restore(proc.body.to_token_stream()), &mut names_proc);
        }
        let lower = |(id, ((proc, owner), (parameters, errors))): (_, (Placed, _))| {
            (self.proc, self.errors) = (id, errors);
            self.enter(owner, &proc.signature.generics);
            self.receiver = self.receiver(&proc.signature);
            self.proc(proc, parameters)
        };
        (items, procs.into_iter().zip(headers).enumerate().map(lower).collect())
    }

    fn collect(&mut self, source: Vec<SourceItem>, owner: Option<Owner>, procs: &mut Vec<Placed>) -> Vec<Item> {
        let collect = |item: SourceItem| match item {
            SourceItem::Proc(proc) => {
                procs.push((*proc, owner));
                Item::Proc(procs.len() - 1)
            }
            SourceItem::Impl(header, members) => {
                let owner = Owner { id: self.impls.len(), is_of_trait: header.trait_.is_some() };
                self.impls.push((*header).clone());
                Item::Impl(owner.id, header, self.collect(members, Some(owner), procs))
            }
            SourceItem::Rust(item) => {
                self.declare(&item, true);
                Item::Rust(item.into_token_stream())
            }
            SourceItem::Import(import) => Item::Error(super::actions::unsupported(import.keyword)),
            SourceItem::Verbatim(tokens) => Item::Rust(tokens),
            SourceItem::Error(error) => Item::Error(error),
        };
        source.into_iter().map(collect).collect()
    }

    pub(super) fn declare(&mut self, item: &syn::Item, is_top_level: bool) {
        self.declarations.add(item, is_top_level);
        if let syn::Item::Macro(definition) = item {
            self.macros.extend(definition.ident.as_ref().map(name_of));
        }
    }

    /// Brings a proc's generic parameters into scope, with those of its `impl`, and `Self`.
    fn enter(&mut self, owner: Option<Owner>, generics: &Generics) {
        let header = owner.map(|owner| &self.impls[owner.id]);
        let outer = header.into_iter().flat_map(|header| &header.generics.params);
        self.generics = outer.chain(&generics.params).map(parameter_name).collect();
        self.declarations.self_type = header.and_then(type_name);
        self.owner = owner;
    }

    fn receiver(&mut self, signature: &Signature) -> Option<Matched> {
        let FnArg::Receiver(receiver) = signature.inputs.first().filter(|_| self.owner.is_some())? else { return None };
        let (ty, mode) = match &receiver.kind {
            syn::ReceiverKind::Typed(_, ty) => ((**ty).clone(), Mode::Moved),
            syn::ReceiverKind::Reference(..) => (syn::parse2(quote!(Self)).ok()?, Mode::Borrowed),
            _ => (syn::parse2(quote!(Self)).ok()?, Mode::Moved),
        };
        Some(Matched::deduced(self.foreign_type(&ty, &Substitution::default())).at_least(mode))
    }

    /// Whether `Self` and the generic parameters mean the same in this `impl` as in the current one.
    pub(super) fn shares_self(&self, other: Option<Owner>) -> bool {
        let spelling = |owner: Owner| {
            let ItemImpl { generics, self_ty, .. } = &self.impls[owner.id];
            let parameters: Vec<String> = generics.params.iter().map(parameter_name).collect();
            (parameters, self_ty.to_token_stream().to_string())
        };
        other == self.owner || other.map(spelling) == self.owner.map(spelling)
    }
}

fn type_name(header: &ItemImpl) -> Option<String> {
    let syn::Type::Path(ty) = peeled_type(&header.self_ty) else { return None };
    (ty.path.segments.len() == 1).then(|| name_of(&ty.path.segments[0].ident))
}
