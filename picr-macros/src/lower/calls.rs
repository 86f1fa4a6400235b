//! Calls. The parameter types of a proc of this block say what to hand on.

use quote::{ToTokens, quote_spanned};
use syn::Expr as Rust;

use super::cycles::Edge;
use super::position::{Position, Tail, Want};
use super::processes::wrong_count;
use super::rust::{as_ident, first_span, peeled, peeled_type};
use super::templates::hole;
use super::types::{has_short_lifetime, is_plain_type};
use super::{Lowerer, type_reader};
use crate::tokens::{generated, name_of};
use crate::tree::{Call, Expr, ExprKind, NameId, Outcome, ProcId, Recipient, Type, Wrapper};

impl Lowerer {
    /// The proc of this block that `function` names.
    pub(super) fn callee(&self, function: &Rust) -> Option<ProcId> {
        let Rust::Path(path) = peeled(function) else { return None };
        let (segment, true) = (path.path.segments.first()?, path.path.segments.len() == 1) else { return None };
        let name = name_of(&segment.ident);
        let callee = self.interfaces.iter().position(|proc| !proc.is_method && name_of(&proc.name) == name)?;
        self.names.find(&segment.ident).is_none().then_some(callee)
    }

    pub(super) fn is_proc_name(&self, name: &syn::Ident) -> bool {
        self.interfaces.iter().any(|proc| proc.name == *name)
    }

    pub(super) fn is_proc_call(&self, expr: &Rust) -> bool {
        matches!(expr, Rust::Call(call) if self.callee(&call.func).is_some())
    }

    /// Whether a `?` after this can only repeat what the call does anyway.
    pub(super) fn passes_error_on(&self, expr: &Rust) -> bool {
        let Rust::Call(call) = expr else { return false };
        let Some(callee) =
            self.callee(&call.func).map(|callee| &self.interfaces[callee]).filter(|_| !self.is_in_capture())
        else {
            return false;
        };
        let is_never_tried = |name: &str| {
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

    pub(super) fn call(&mut self, mut call: syn::ExprCall, position: Position) -> Expr {
        let name = as_ident(&call.func).cloned();
        if let Some(name) = name.as_ref().filter(|name| self.rec_named(name).is_some()) {
            return self.recur(name, call.args.into_iter().collect());
        }
        if let Some(callee) = self.callee(&call.func) {
            if self.is_in_capture() {
                return self.proc_call(callee, call, Outcome::Future, Tail::No);
            }
            let call = self.proc_call(callee, call, Outcome::Value, position.tail);
            return self.in_position(call, position);
        }
        let is_named = |wanted: &str| name.as_ref().is_some_and(|name| name == wanted);
        if position.want == Want::Result && is_named("Ok") && call.args.len() == 1 && self.is_proc_call(&call.args[0]) {
            return self.expr(std::mem::replace(&mut call.args[0], Rust::PLACEHOLDER), position);
        }
        if let Some(result) = self.result.clone().filter(|_| position.want == Want::Result && is_named("Ok"))
            && call
                .args
                .first()
                .zip(result.inside(Wrapper::Container))
                .is_some_and(|(value, ty)| self.hands_over(value, ty))
        {
            return self.argument(Rust::Call(call), &result, Recipient::Caller);
        }
        if position.want == Want::UnitOrResult && (is_named("Ok") || is_named("Err")) {
            let route = self.route(0);
            if route.through_branch || route.through_spawn {
                return self.end_of_process(call);
            }
            let return_token = syn::Token![return](first_span(&call.func));
            return self.jump(Rust::Return(syn::ExprReturn {
                attrs: Vec::new(),
                return_token,
                expr: Some(Box::new(Rust::Call(call))),
            }));
        }
        let path = if let Rust::Path(path) = peeled(&call.func) { Some(path.path.clone()) } else { None };
        if let Some(path) = &path
            && let Some(record) = self.declarations.record(path)
        {
            return self.tuple_constructor(call, path, &record);
        }
        if let Some(path) = path.as_ref().filter(|path| self.declarations.is_unknown_variant(path))
            && call.args.iter().any(|value| self.channel_named(value).is_some())
        {
            return self.unknown_constructor(call, path);
        }
        let mut segments =
            path.iter().flat_map(|path| path.segments.iter().rev().map(|segment| name_of(&segment.ident)));
        let exits = matches!(segments.next().as_deref(), Some("exit" | "abort"))
            && segments.next().as_deref() == Some("process");
        let call = self.rust(Rust::Call(call));
        Expr { diverges: call.diverges || exits, ..call }
    }

    /// `Ok(())` or `Err(…)` at the end of a branch or a `spawn` that gives no value.
    fn end_of_process(&mut self, call: syn::ExprCall) -> Expr {
        let fails = as_ident(&call.func).is_some_and(|name| name == "Err");
        let result = self.rust(Rust::Call(call));
        let (span, written) = (generated(result.span), hole(0, result.span));
        let tokens = match fails {
            true => {
                quote_spanned!(span=> ({ let __outcome: __picr::Result<(), _> = #written; __outcome?; __picr::never() }))
            }
            false => quote_spanned!(span=> ({ let _: __picr::Result<(), __picr::Closed> = #written; })),
        };
        let end = self.template(tokens, vec![result], ExprKind::Rust);
        Expr { diverges: end.diverges || fails, ..end }
    }

    pub(super) fn proc_call_as(&mut self, expr: Rust, outcome: Outcome) -> Expr {
        match expr {
            Rust::Call(call) if let Some(callee) = self.callee(&call.func) => {
                self.proc_call(callee, call, outcome, Tail::No)
            }
            expr => self.expr(expr, Position::VALUE),
        }
    }

    fn proc_call(&mut self, callee: ProcId, call: syn::ExprCall, outcome: Outcome, tail: Tail) -> Expr {
        self.waits += 1;
        let (span, interface) = (first_span(&call.func), &self.interfaces[callee]);
        let (mut name, generics) = (interface.name.clone(), interface.generics.clone());
        let parameters: Vec<_> =
            interface.parameters.iter().map(|parameter| (parameter.ty.clone(), parameter.name)).collect();
        let item = Some(name.span());
        name.set_span(span);
        if parameters.len() != call.args.len() {
            self.errors.push(wrong_count(&name, parameters.len(), call.args.len()));
            return self.node(span, false, ExprKind::Faulty(self.names.channels_in(call.args.to_token_stream())));
        }
        let substitution = self.instantiate(&generics, item);
        let mut route = self.route(0);
        route.is_tail = tail == Tail::Returned || route.is_tail && tail == Tail::OfFrame;
        let (mut arguments, mut borrows) = (Vec::new(), self.is_in_capture());
        for (value, (written, binds)) in call.args.into_iter().zip(parameters) {
            borrows |= self.may_borrow_from_caller(&value, &written, route.is_tail && !route.through_branch);
            let (ty, errors) = type_reader::read(self, &written, &substitution);
            arguments.push(match errors.is_empty() {
                true => self.argument(value, &ty, Recipient::Parameter(name.clone(), binds)),
                false => self.forgotten(&value),
            });
            // The callee reports these too, and rustc shows equal errors once.
            self.errors.extend(errors);
        }
        let is_unfolding = outcome != Outcome::Future && !borrows;

        self.calls.push(Edge { caller: self.proc, callee, is_unfolding, route: route.clone() });
        let diverges = arguments.iter().any(|argument| argument.diverges);
        let (path, parentheses) = (call.func.into_token_stream(), call.paren_token.span.join());
        self.node(
            span,
            diverges,
            ExprKind::Call(Call { callee, path, parentheses, arguments, outcome, route, borrows }),
        )
    }

    /// Whether an argument may borrow from the caller. A plain tail call ends the caller, so it can
    /// pass on any reference that it has; any other call can only copy a shared one.
    fn may_borrow_from_caller(&self, value: &Rust, parameter: &syn::Type, is_plain_tail: bool) -> bool {
        let takes_reference =
            matches!(peeled(value), Rust::Reference(_)) || has_short_lifetime(&parameter.to_token_stream().to_string());
        if !takes_reference || as_ident(value).is_some() && is_plain_tail || self.channel_named(value).is_some() {
            return false;
        }
        let own = self.interfaces.get(self.proc).map_or(&[][..], |proc| &proc.parameters);
        let outlives_call = |name: NameId| {
            own.iter().find(|parameter| parameter.name == Some(name)).is_some_and(|parameter| {
                match peeled_type(&parameter.ty) {
                    syn::Type::Reference(reference) => is_plain_tail || reference.mutability.is_none(),
                    _ => as_ident(value).is_some(),
                }
            })
        };
        let borrowed = if let Rust::Reference(borrow) = peeled(value) { Some(&*borrow.expr) } else { None };

        matches!(borrowed, Some(Rust::Call(_) | Rust::MethodCall(_) | Rust::Macro(_)))
            || !self.names.all_in(value.to_token_stream()).into_iter().all(outlives_call)
    }

    /// Whether this is a call to a proc, as the argument of a function that wants its future.
    pub(super) fn is_future_argument(&self, function: &str, argument: &Rust) -> bool {
        const TAKING_FUTURES: &[&str] = &["spawn", "spawn_local", "timeout", "timeout_at", "scope", "pin", "block_on"];
        TAKING_FUTURES.contains(&function) && self.is_proc_call(argument)
    }
}
