//! Calls. The parameter types of a proc of this block say what to hand on.

use quote::{ToTokens, quote, quote_spanned};
use syn::Expr as Rust;

use super::callees::{Callee, WrittenCall};
use super::cycles::Edge;
use super::position::{Position, Tail, Want};
use super::processes::wrong_count;
use super::procs::Receiver;
use super::rust::{as_ident, first_span, peeled, peeled_type};
use super::templates::hole;
use super::types::has_short_lifetime;
use super::{Lowerer, type_reader};
use crate::tokens::{generated, name_of};
use crate::tree::{Call, Expr, ExprKind, NameId, Outcome, Qualifier, Recipient, Wrapper};

impl Lowerer {
    pub(super) fn call(&mut self, mut call: syn::ExprCall, position: Position) -> Expr {
        let name = as_ident(&call.func).cloned();
        if let Some(name) = name.as_ref().filter(|name| self.rec_named(name).is_some()) {
            return self.recur(name, call.args.into_iter().collect());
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
        match self.written_call(expr) {
            Ok(call) => self.proc_call(call, outcome, Tail::No),
            Err(expr) => self.expr(*expr, Position::VALUE),
        }
    }

    pub(super) fn proc_call_at(&mut self, call: WrittenCall, position: Position) -> Expr {
        if self.is_in_capture() {
            return self.proc_call(call, Outcome::Future, Tail::No);
        }
        let call = self.proc_call(call, Outcome::Value, position.tail);
        self.in_position(call, position)
    }

    fn proc_call(&mut self, call: WrittenCall, outcome: Outcome, tail: Tail) -> Expr {
        self.waits += 1;
        let WrittenCall { callee: Callee { id: callee, qualifier }, span, path, parentheses, arguments: values } = call;
        let interface = &self.interfaces[callee];
        let (mut name, generics) = (interface.name.clone(), interface.generics.clone());
        let parameters: Vec<_> =
            interface.parameters.iter().map(|parameter| (parameter.ty.clone(), parameter.name)).collect();
        // The types of an associated proc may name the generic parameters of its `impl`.
        let item = (qualifier == Qualifier::None).then(|| name.span());
        name.set_span(span);
        if parameters.len() != values.len() {
            self.errors.push(wrong_count(&name, parameters.len(), values.len()));
            return self.node(span, false, ExprKind::Faulty(self.names.channels_in(quote!(#(#values),*))));
        }
        let substitution = self.instantiate(&generics, item);
        let mut route = self.route(0);
        route.is_tail = tail == Tail::Returned || route.is_tail && tail == Tail::OfFrame;
        let is_plain_tail = route.is_tail && !route.through_branch;
        let lends_self = self.interfaces[callee].receiver == Some(Receiver::Exclusive) && !is_plain_tail;
        let (mut arguments, mut borrows) = (Vec::new(), self.is_in_capture() || lends_self);
        for (value, (written, binds)) in values.into_iter().zip(parameters) {
            borrows |= self.may_borrow_from_caller(&value, &written, is_plain_tail);
            let (ty, errors) = type_reader::read(self, &written, &substitution);
            arguments.push(match errors.is_empty() {
                true => self.argument(value, &ty, Recipient::Parameter(name.clone(), binds)),
                false => self.forgotten(&value),
            });
            // The callee reports these too, and rustc shows equal errors once.
            self.errors.extend(errors);
        }
        let is_unfolding = outcome != Outcome::Future && !borrows;

        self.calls.push(Edge { caller: self.proc, callee, qualifier, is_unfolding, route: route.clone() });
        let diverges = arguments.iter().any(|argument| argument.diverges);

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
}
