//! The places where a call to a proc is its future, and is not awaited.

use picr_syntax::tokens::name_of;
use proc_macro2::Ident;
use syn::Expr as Rust;

use super::Lowerer;
use crate::diagnostic::{Diagnostic, forms};
use crate::known;
use crate::resolve::{Initialiser, Signature};
use crate::rust::{as_ident, last_name, peeled};

impl Lowerer<'_> {
    fn called(&self, call: &Rust) -> Option<&Signature> {
        Some(&self.input.environment.procs[self.callee(call)?.0])
    }

    pub(super) fn gives_no_future(&self, call: &Rust) -> bool {
        self.called(call).is_some_and(|callee| callee.value.is_unit() || callee.has_plain_value())
    }

    fn initialiser_of(&self, variable: &Rust) -> Initialiser {
        let name = as_ident(variable).and_then(|name| self.locals.find(name));
        name.map_or(Initialiser::Other, |name| self.locals.all[name.0].initialiser)
    }

    pub(super) fn initialiser(&self, value: &Rust) -> Initialiser {
        if let Some(callee) = self.called(value).filter(|_| !self.frames.is_in_capture()) {
            let is_plain =
                matches!(callee.value.ty(), Some(syn::Type::Path(ty)) if known::is_plain_type(&last_name(&ty.path)));
            return if is_plain || callee.value.is_unit() { Initialiser::ProcValue } else { Initialiser::Other };
        }
        if let Rust::Call(call) = peeled(value)
            && let Rust::Path(function) = peeled(&call.func)
            && let Some(owner) = function.path.segments.iter().nth_back(1)
            && known::is_set_of_futures(&name_of(&owner.ident))
        {
            return Initialiser::SetOfFutures;
        }
        Initialiser::Other
    }

    /// `timeout(limit, p())` or `all.push(p())`
    pub(super) fn is_future_argument(&self, receiver: Option<&Rust>, function: &Ident, argument: &Rust) -> bool {
        let is_set = receiver.is_some_and(|receiver| self.initialiser_of(receiver) == Initialiser::SetOfFutures);
        known::takes_future(&name_of(function)) && self.is_proc_call(argument)
            || is_set && self.gives_no_future(argument)
    }

    /// `p().instrument(span)`
    pub(super) fn is_future_receiver(&self, call: &syn::ExprMethodCall) -> bool {
        let gives_unit = self.called(&call.receiver).is_some_and(|callee| callee.value.is_unit());
        self.gives_no_future(&call.receiver)
            && known::adapts_future(&name_of(&call.method), call.args.len(), gives_unit)
    }

    /// `let next = p(); …; next.await`
    pub(super) fn misused_as_future(&self, future: &Rust) -> Option<Diagnostic> {
        let future = if let Rust::Reference(borrow) = peeled(future) { &borrow.expr } else { future };
        as_ident(future).filter(|_| self.initialiser_of(future) == Initialiser::ProcValue).map(forms::value_as_future)
    }
}
