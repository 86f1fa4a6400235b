//! Calls. The parameter types of a proc say what to hand on.

use picr_syntax::tokens::name_of;
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::Expr as Rust;

use super::Lowerer;
use super::frames::FrameKind;
use super::position::{Position, Tail, Want};
use crate::diagnostic;
use crate::diagnostic::permissions::Destination;
use crate::known::{self, Wrapper};
use crate::resolve::{Signature, Value};
use crate::rust::{as_ident, calls, first_span, has_short_lifetime, parameter_name, peeled, peeled_type};
use crate::tree::{Call, CallMode, Expr, ExprKind, NameId, Outcome, Parameter, ProcId, Qualifier, Recipient};
use crate::types::{Context, Type};

impl Lowerer<'_> {
    /// The proc that this calls, as `p(…)`, `Self::p(…)` or `self.p(…)`.
    pub(super) fn callee(&self, call: &Rust) -> Option<(ProcId, Qualifier)> {
        let (name, qualifier, arguments) = match call {
            Rust::MethodCall(call) if as_ident(&call.receiver)? == "self" => {
                (&call.method, Qualifier::Receiver, &call.args)
            }
            Rust::Call(call) if let Rust::Path(syn::ExprPath { qself: None, path, .. }) = peeled(&call.func) => {
                match path.segments.iter().map(|segment| &segment.ident).collect::<Vec<_>>()[..] {
                    _ if path.leading_colon.is_some() => return None,
                    [name] if self.locals.find(name).is_none() && self.rec_named(name).is_none() => {
                        (name, Qualifier::None, &call.args)
                    }
                    [ty, name] if ty == "Self" => (name, Qualifier::SelfType, &call.args),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let callee = self.input.environment.callee(self.signature, name, qualifier)?;
        let Signature { owner, parameters, .. } = &self.input.environment.procs[callee];
        let is_namesake = owner.is_some_and(|owner| owner.is_of_trait) && parameters.len() != arguments.len();
        (!is_namesake).then_some((callee, qualifier))
    }

    pub(super) fn is_proc_call(&self, expr: &Rust) -> bool {
        self.callee(expr).is_some()
    }

    /// The outcome of `call?`, if the `?` seems only to repeat what a call to a proc does anyway.
    pub(super) fn tried_call(&self, call: &Rust) -> Option<Outcome> {
        let callee = &self.input.environment.procs[self.callee(call).filter(|_| !self.frames.is_in_capture())?.0];
        // Any name may be an alias for a `Result`, so rustc is asked.
        let is_named = matches!(callee.value.ty(), Some(syn::Type::Path(_)));
        let outcome =
            if is_named || matches!(callee.value, Value::Presumed(_)) { Outcome::Tried } else { Outcome::Value };
        self.gives_no_future(call).then_some(outcome)
    }

    /// A call that is not to a proc.
    pub(super) fn call(&mut self, mut call: syn::ExprCall, position: Position) -> Expr {
        if let Some(name) = as_ident(&call.func).filter(|name| self.rec_named(name).is_some()).cloned() {
            return self.recur(&name, call.args.into_iter().collect());
        }
        if position.want == Want::Result && calls(&call, &[known::OK]) && call.args.len() == 1 {
            if self.is_proc_call(&call.args[0]) {
                return self.expr(std::mem::replace(&mut call.args[0], Rust::PLACEHOLDER), position);
            }
            let value = self.types.value(self.signature, &Context::local(&self.signature.scope));
            if let Some(value) = value.filter(|ty| self.hands_over(&call.args[0], ty)) {
                return self.argument(
                    Rust::Call(call),
                    &Type::unwritten(Some((Wrapper::Container, value))),
                    Destination::Caller.into(),
                );
            }
        }
        if position.want == Want::UnitOrResult && calls(&call, &[known::OK, known::ERR]) {
            return self.end_of_process(call);
        }
        let Rust::Path(syn::ExprPath { path, .. }) = peeled(&call.func).clone() else {
            return self.rust(Rust::Call(call));
        };
        if let Some(record) = self.scope.record(&path) {
            return self.tuple_constructor(call, &path, &record);
        }
        if self.scope.is_unknown_variant(&path) && call.args.iter().any(|value| self.channel_named(value).is_some()) {
            return self.unknown_constructor(call, &path);
        }
        let names: Vec<String> = path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
        let may_be_importable = !calls(&call, &[known::DROP, known::SOME, known::OK, known::ERR]);
        let channels: Vec<NameId> =
            call.args.iter().filter_map(|value| Some(self.channel_named(value)?.name)).collect();
        // The expression form may name a variable from outside, which no `use` could find.
        let spawn = as_ident(&call.func).filter(|&name| name == "spawn" && self.locals.find(name).is_none());
        let spawn = spawn.filter(|_| self.signature.name.is_some()).cloned();
        let mut call = self.rust(Rust::Call(call));
        if let (ExprKind::Rust(template), Some(spawn)) = (&mut call.kind, spawn) {
            let function = diagnostic::forms::spawn_unless_missing(&spawn);
            template.tokens = function.into_iter().chain(template.tokens.clone().into_iter().skip(1)).collect();
        }
        if let (ExprKind::Rust(template), true) = (&mut call.kind, may_be_importable) {
            for argument in &mut template.children {
                if let ExprKind::Use(usage) = &mut argument.kind {
                    usage.is_for_unseen_place = channels.contains(&usage.mention.name);
                }
            }
        }
        if matches!(names.as_slice(), [.., module, function] if known::never_returns(module, function)) {
            self.diverging(call)
        } else {
            call
        }
    }

    /// The checker does not look into a closure, so nothing there needs confirming.
    pub(super) fn diverging(&mut self, call: Expr) -> Expr {
        if self.frames.is_in_capture() { call } else { Expr { diverges: true, ..self.wrap(call, ExprKind::Diverging) } }
    }

    /// `Ok(())` or `Err(…)` at the end of a process that gives no value.
    fn end_of_process(&mut self, call: syn::ExprCall) -> Expr {
        let (route, fails) = (self.frames.route(0), calls(&call, &[known::ERR]));
        if route.through_branch || route.through_spawn {
            let result = self.rust(Rust::Call(call));
            return Expr {
                diverges: result.diverges || fails,
                ..self.wrap(result, |result| ExprKind::EndOfProcess { result, fails })
            };
        }
        let return_token = syn::Token![return](first_span(&call.func));
        self.jump(Rust::Return(syn::ExprReturn {
            attrs: Vec::new(),
            return_token,
            expr: Some(Box::new(Rust::Call(call))),
        }))
    }

    /// An expression, which has this outcome if it is a call to a proc.
    pub(super) fn proc_call_as(&mut self, expr: Rust, outcome: Outcome) -> Expr {
        self.proc_call(expr, outcome, Tail::No)
    }

    pub(super) fn proc_call_at(&mut self, call: Rust, outcome: Outcome, position: Position) -> Expr {
        if self.frames.is_in_capture() {
            return self.proc_call(call, Outcome::Future, Tail::No);
        }
        let call = self.proc_call(call, outcome, position.tail);
        self.in_position(call, position)
    }

    fn proc_call(&mut self, expr: Rust, outcome: Outcome, tail: Tail) -> Expr {
        let (callee, qualifier, span, path, turbofish, parentheses, values) = match (self.callee(&expr), expr) {
            (Some((callee, qualifier)), Rust::Call(call)) => {
                let last = if let Rust::Path(path) = peeled(&call.func) { path.path.segments.last() } else { None };
                let turbofish = last.map(|last| last.arguments.to_token_stream()).unwrap_or_default();
                (
                    callee,
                    qualifier,
                    first_span(&call.func),
                    call.func.into_token_stream(),
                    turbofish,
                    call.paren_token,
                    call.args,
                )
            }
            (Some((callee, qualifier)), Rust::MethodCall(call)) => {
                let turbofish = call.turbofish.to_token_stream();
                let path = [
                    call.receiver.to_token_stream(),
                    call.dot_token.to_token_stream(),
                    call.method.to_token_stream(),
                    turbofish.clone(),
                ];
                (
                    callee,
                    qualifier,
                    call.method.span(),
                    path.into_iter().collect(),
                    turbofish,
                    call.paren_token,
                    call.args,
                )
            }
            (_, expr) => return self.expr(expr, Position::VALUE),
        };
        let signature = &self.input.environment.procs[callee];
        let mut name = signature.name.clone().unwrap_or_else(|| Ident::new("proc", span));
        // The types of an associated proc may name the generic parameters of its `impl`.
        let item = (qualifier == Qualifier::None).then(|| name.span());
        name.set_span(span);
        if signature.parameters.len() != values.len() {
            self.error(diagnostic::forms::wrong_count(&name, signature.parameters.len(), values.len()));
            return self.node(span, false, ExprKind::Faulty(self.locals.channels_in(values.to_token_stream())));
        }
        let context = self.types.instantiate(&signature.scope, &signature.generics, item);
        let mut route = self.frames.route(0);
        route.is_tail = tail == Tail::Returned || route.is_tail && tail == Tail::OfFrame;
        let is_plain_tail = route.is_tail && !route.through_branch;
        let copies_self = signature
            .receiver
            .as_ref()
            .is_none_or(|receiver| matches!(receiver.kind, syn::ReceiverKind::Reference(_, _, None)));
        let may_run_elsewhere =
            self.frames.position(|kind| matches!(kind, FrameKind::Capture | FrameKind::Macro)).is_some();
        let mut is_detachable =
            !may_run_elsewhere && (copies_self || is_plain_tail) && self.repeats_generics(&turbofish);
        let may_be_namesake = qualifier != Qualifier::None && signature.may_be_of_trait;
        let mut arguments = Vec::new();
        for (at, (value, written)) in values.into_iter().zip(&signature.parameters).enumerate() {
            is_detachable &= !self.may_borrow_from_caller(&value, written, is_plain_tail);
            let (ty, errors) = self.types.read(written, &context);
            // A trait's method may be hidden by an inherent one, whose uses are not in sight.
            let is_certain = !signature.owner.is_some_and(|owner| owner.is_of_trait);
            let recipient = Recipient {
                destination: Destination::Callee(name.clone()),
                parameter: is_certain.then_some(Parameter::OfProc(callee, at)),
            };
            arguments.push(if errors.is_empty() {
                self.argument(value, &ty, recipient)
            } else {
                self.forgotten(&value)
            });
            // The callee reports these too, and rustc shows equal errors once.
            self.report.errors.extend(errors);
        }
        let (diverges, parentheses, mode) =
            (arguments.iter().any(|argument| argument.diverges), parentheses.span.join(), CallMode::Plain);
        let call = Call {
            callee,
            qualifier,
            path,
            parentheses,
            arguments,
            outcome,
            route,
            is_detachable,
            may_be_namesake,
            mode,
        };
        self.node(span, diverges, ExprKind::Call(call))
    }

    /// Whether these generic arguments, if any are written, are this proc's own parameters.
    fn repeats_generics(&self, turbofish: &TokenStream) -> bool {
        let own = self.signature.generics.params.iter().map(parameter_name).filter(|name| !name.starts_with('\''));
        let written = turbofish.to_string().replace([':', '<', '>', ' '], "");
        written.is_empty()
            || written
                .split(',')
                .filter(|name| !name.starts_with('\''))
                .zip(own)
                .all(|(written, own)| written == own || written == "_")
    }

    /// Whether an argument may borrow from the caller. A plain tail call ends the caller, so it can
    /// pass on any reference that it has; any other call can only copy a shared one.
    fn may_borrow_from_caller(&self, value: &Rust, parameter: &syn::Type, is_plain_tail: bool) -> bool {
        let takes_reference = matches!(peeled(value), Rust::Reference(_)) || has_short_lifetime(parameter);
        if !takes_reference || as_ident(value).is_some() && is_plain_tail || self.channel_named(value).is_some() {
            return false;
        }
        let outlives_call = |name: NameId| match self
            .parameters
            .iter()
            .position(|&own| own == Some(name))
            .map(|at| peeled_type(&self.signature.parameters[at]))
        {
            Some(syn::Type::Reference(reference)) => is_plain_tail || reference.mutability.is_none(),
            ty => ty.is_some() && as_ident(value).is_some(),
        };
        let borrowed = if let Rust::Reference(borrow) = peeled(value) { Some(&*borrow.expr) } else { None };
        // A name that is neither known nor a `static`'s has been declared by a macro.
        let is_unseen =
            |name: &Ident| self.locals.find(name).is_none() && name_of(name).starts_with(char::is_lowercase);
        matches!(borrowed, Some(Rust::Call(_) | Rust::MethodCall(_) | Rust::Macro(_)))
            || borrowed.and_then(as_ident).is_some_and(|name| name != "self" && is_unseen(name))
            || !self.locals.all_in(value.to_token_stream()).into_iter().all(outlives_call)
    }
}
