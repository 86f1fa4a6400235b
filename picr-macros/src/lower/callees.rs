//! Which proc of this block a call names: `p(…)`, or in an `impl`, `Self::p(…)` and `self.p(…)`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::Expr as Rust;

use super::Lowerer;
use super::procs::Interface;
use super::rust::{as_ident, first_span, peeled, peeled_type};
use super::types::is_plain_type;
use crate::tokens::name_of;
use crate::tree::{ProcId, Qualifier, Type};

#[derive(Clone, Copy)]
pub struct Callee {
    pub id: ProcId,
    pub qualifier: Qualifier,
}

/// A call to a proc, taken apart.
pub struct WrittenCall {
    pub callee: Callee,
    pub span: Span,
    /// Everything before the parentheses.
    pub path: TokenStream,
    pub parentheses: Span,
    pub arguments: Vec<Rust>,
}

impl Lowerer {
    pub(super) fn callee(&self, call: &Rust) -> Option<Callee> {
        let (name, qualifier) = match call {
            Rust::MethodCall(call) if as_ident(&call.receiver)? == "self" => (&call.method, Qualifier::Receiver),
            Rust::Call(call) if let Rust::Path(syn::ExprPath { qself: None, path, .. }) = peeled(&call.func) => {
                match path.segments.iter().map(|segment| &segment.ident).collect::<Vec<_>>()[..] {
                    [name] if self.names.find(name).is_none() && self.rec_named(name).is_none() => {
                        (name, Qualifier::None)
                    }
                    [ty, name] if ty == "Self" => (name, Qualifier::SelfType),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let (name, is_method) = (name_of(name), qualifier == Qualifier::Receiver);
        let is_named = |proc: &Interface| {
            proc.receiver.is_some() == is_method
                && name_of(&proc.name) == name
                && if qualifier == Qualifier::None { proc.owner.is_none() } else { self.shares_self(proc.owner) }
        };
        // As in Rust, an inherent method hides a trait's.
        let candidates = self.interfaces.iter().enumerate().filter(|(_, proc)| is_named(proc));
        let (id, _) = candidates.min_by_key(|(_, proc)| proc.owner.is_some_and(|owner| owner.is_of_trait))?;
        Some(Callee { id, qualifier })
    }

    /// Gives the expression back if it is no call to a proc.
    pub(super) fn written_call(&self, expr: Rust) -> Result<WrittenCall, Box<Rust>> {
        match (self.callee(&expr), expr) {
            (Some(callee), Rust::Call(call)) => Ok(WrittenCall {
                callee,
                span: first_span(&call.func),
                path: call.func.into_token_stream(),
                parentheses: call.paren_token.span.join(),
                arguments: call.args.into_iter().collect(),
            }),
            (Some(callee), Rust::MethodCall(call)) => {
                let syn::ExprMethodCall { receiver, dot_token, method, turbofish, .. } = &call;
                Ok(WrittenCall {
                    callee,
                    span: method.span(),
                    path: quote!(#receiver #dot_token #method #turbofish),
                    parentheses: call.paren_token.span.join(),
                    arguments: call.args.into_iter().collect(),
                })
            }
            (_, expr) => Err(Box::new(expr)),
        }
    }

    pub(super) fn is_proc_name(&self, name: &Ident) -> bool {
        self.interfaces.iter().any(|proc| proc.name == *name)
    }

    pub(super) fn is_proc_call(&self, expr: &Rust) -> bool {
        self.callee(expr).is_some()
    }

    /// Whether this is a call to a proc, as the argument of a function that wants its future.
    pub(super) fn is_future_argument(&self, function: &str, argument: &Rust) -> bool {
        const TAKING_FUTURES: &[&str] = &["spawn", "spawn_local", "timeout", "timeout_at", "scope", "pin", "block_on"];
        TAKING_FUTURES.contains(&function) && self.is_proc_call(argument)
    }

    /// Whether a `?` after this can only repeat what the call does anyway.
    pub(super) fn passes_error_on(&self, expr: &Rust) -> bool {
        let Some(callee) =
            self.callee(expr).map(|callee| &self.interfaces[callee.id]).filter(|_| !self.is_in_capture())
        else {
            return false;
        };
        let is_never_tried = |name: &str| {
            let name = self.declarations.behind_self(name);
            is_plain_type(name)
                || self.declarations.is_nominal(name)
                || ["Vec", "Shared", "Affine", "Unique"].contains(&name)
        };
        callee.returns.is_unit()
            || match callee.value.as_ref().map(peeled_type) {
                Some(syn::Type::Path(value)) => {
                    value.path.segments.last().is_some_and(|last| is_never_tried(&name_of(&last.ident)))
                }
                value => matches!(value, Some(syn::Type::Tuple(_))),
            }
    }

    pub(super) fn value_of(&mut self, callee: ProcId) -> Option<Type> {
        let (value, generics) = (self.interfaces[callee].value.clone()?, self.interfaces[callee].generics.clone());
        let substitution = self.instantiate(&generics, None);
        Some(self.foreign_type(&value, &substitution))
    }
}
