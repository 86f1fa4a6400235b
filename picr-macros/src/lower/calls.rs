//! Calls and constructors, whose parameter and field types say what to hand on.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr as Rust, Member};

use super::Lowerer;
use super::cycles::Edge;
use super::declarations::Record;
use super::expressions::{as_ident, first_span, hole, peeled, peeled_type};
use super::position::{Position, Tail, Want};
use super::processes::wrong_count;
use super::types::Substitution;
use crate::syntax::is_disabled;
use crate::tokens::{any_token, is_punct, name_of};
use crate::tree::{Call, Expr, ExprKind, HOLE, How, Outcome, ProcId, Recipient, Type};

impl Lowerer {
    /// The proc of this block that `function` names. In a closure, a call is plain Rust.
    pub(super) fn callee(&self, function: &Rust) -> Option<ProcId> {
        let Rust::Path(path) = peeled(function) else { return None };
        let (segment, true) = (path.path.segments.first()?, path.path.segments.len() == 1) else { return None };
        let name = name_of(&segment.ident);
        let callee = self.interfaces.iter().position(|proc| !proc.is_method && name_of(&proc.name) == name)?;
        (self.names.find(&segment.ident).is_none() && !self.is_in_capture()).then_some(callee)
    }

    pub(super) fn is_proc_call(&self, expr: &Rust) -> bool {
        matches!(expr, Rust::Call(call) if self.callee(&call.func).is_some())
    }

    pub(super) fn value_of(&mut self, callee: ProcId) -> Option<Type> {
        let (value, generics) = (self.interfaces[callee].value.clone()?, self.interfaces[callee].generics.clone());
        let substitution = self.instantiate(&generics);
        Some(self.foreign_type(&value, &substitution))
    }

    pub(super) fn call(&mut self, mut call: syn::ExprCall, position: Position) -> Expr {
        let name = as_ident(&call.func).cloned();
        if let Some(name) = name.as_ref().filter(|name| self.rec_named(name).is_some()) {
            return self.recur(name, call.args.into_iter().collect());
        }
        if let Some(callee) = self.callee(&call.func) {
            let call = self.proc_call(callee, call, Outcome::Value, position.tail);
            return self.in_position(call, position);
        }
        let is_named = |wanted: &str| name.as_ref().is_some_and(|name| name == wanted);
        if position.want == Want::Result && is_named("Ok") && call.args.len() == 1 && self.is_proc_call(&call.args[0]) {
            return self.expr(std::mem::replace(&mut call.args[0], Rust::PLACEHOLDER), position);
        }
        if position.want == Want::UnitOrResult && (is_named("Ok") || is_named("Err")) {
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
            let substitution = self.instantiate(&record.generics);
            let mut children = Vec::new();
            for (at, value) in call.args.iter_mut().enumerate() {
                let value = std::mem::replace(value, hole(at, proc_macro2::Span::call_site()));
                children.push(self.field(value, path, &Member::from(at), Some((&record, &substitution))));
            }
            return self.template(call.into_token_stream(), children, ExprKind::Constructor);
        }
        let mut segments =
            path.iter().flat_map(|path| path.segments.iter().rev().map(|segment| name_of(&segment.ident)));
        let exits = matches!(segments.next().as_deref(), Some("exit" | "abort"))
            && segments.next().as_deref() == Some("process");
        let call = self.rust(Rust::Call(call));
        Expr { diverges: call.diverges || exits, ..call }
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
        name.set_span(span);
        if parameters.len() != call.args.len() {
            self.errors.push(wrong_count(&name, parameters.len(), call.args.len()));
            return self.node(span, false, ExprKind::Faulty(self.names.channels_in(call.args.to_token_stream())));
        }
        let substitution = self.instantiate(&generics);
        let (mut arguments, mut borrows) = (Vec::new(), false);
        for (value, (written, binds)) in call.args.into_iter().zip(parameters) {
            borrows |= self.may_borrow_from_caller(&value, &written);
            let ty = self.foreign_type(&written, &substitution);
            arguments.push(self.argument(value, &ty, Recipient::Parameter(name.clone(), binds)));
        }
        let mut route = self.route(0);
        route.is_tail = tail == Tail::Returned || route.is_tail && tail == Tail::OfFrame;
        let is_unfolding = outcome != Outcome::Future && !borrows;
        let branches = route.through_branch || !route.is_tail;
        self.calls.push(Edge {
            caller: self.proc,
            callee,
            is_spawned: route.through_spawn,
            is_unfolding,
            branches,
            recs: route.recs.clone(),
        });
        let diverges = arguments.iter().any(|argument| argument.diverges);
        let (path, parentheses) = (call.func.into_token_stream(), call.paren_token.span.join());
        self.node(
            span,
            diverges,
            ExprKind::Call(Call { callee, path, parentheses, arguments, outcome, route, borrows }),
        )
    }

    /// Whether an argument may be a reference to one of the caller's own variables.
    fn may_borrow_from_caller(&self, value: &Rust, parameter: &syn::Type) -> bool {
        let has_reference = |tokens: TokenStream| {
            any_token(tokens, &mut |token| is_punct(Some(token), '&') || is_punct(Some(token), '\''))
        };
        let takes_reference = matches!(peeled(value), Rust::Reference(_)) || has_reference(parameter.to_token_stream());
        if as_ident(value).is_some() || !takes_reference {
            return false;
        }
        let own = self.interfaces.get(self.proc).map_or(&[][..], |proc| &proc.parameters);
        let is_reference_parameter = |name| {
            own.iter().any(|parameter| {
                parameter.name == Some(name) && matches!(peeled_type(&parameter.ty), syn::Type::Reference(_))
            })
        };
        let is_temporary = matches!(peeled(value), Rust::Reference(borrow) if matches!(*borrow.expr, Rust::Call(_) | Rust::MethodCall(_) | Rust::Macro(_)));
        is_temporary
            || any_token(
                value.to_token_stream(),
                &mut |token| matches!(token, TokenTree::Ident(ident) if self.names.find(ident).is_some_and(|name| !is_reference_parameter(name))),
            )
    }

    /// A value for a place whose type is written.
    pub(super) fn argument(&mut self, value: Rust, ty: &Type, recipient: Recipient) -> Expr {
        let mention = match (peeled(&value), ty) {
            (Rust::Cast(cast), Type::Channel(wanted)) => self.channel_named(&cast.expr).filter(|_| {
                self.cast_type(&cast.ty)
                    .is_some_and(|cast| cast.attribute == wanted.attribute && cast.directions.is_none())
            }),
            (value, _) => self.channel_named(value),
        };
        match (mention, ty) {
            (Some(mention), Type::Channel(wanted)) => self.mention(mention, How::Typed(wanted.clone(), recipient)),
            (Some(mention), Type::Data(data)) => self.mention(mention, How::Mistyped(data.tokens.clone())),
            _ => self.expr(value, Position::VALUE),
        }
    }

    fn field(
        &mut self,
        value: Rust,
        path: &syn::Path,
        member: &Member,
        record: Option<(&Record, &Substitution)>,
    ) -> Expr {
        let ty = record.and_then(|(record, substitution)| Some(self.foreign_type(record.field(member)?, substitution)));
        match ty.zip(path.segments.last()) {
            Some((ty, name)) => self.argument(value, &ty, Recipient::Field(name.ident.clone())),
            None => self.expr(value, Position::VALUE),
        }
    }

    pub(super) fn struct_literal(&mut self, mut literal: syn::ExprStruct) -> Expr {
        let record = self.declarations.record(&literal.path).map(|record| (self.instantiate(&record.generics), record));
        let record = record.as_ref().map(|(substitution, record)| (&**record, substitution));
        let mut children = Vec::new();
        for field in literal.fields.iter_mut().filter(|field| !is_disabled(&field.attrs)) {
            let span = first_span(&field.expr);
            let value = std::mem::replace(&mut field.expr, hole(children.len(), span));
            let mut child = self.field(value, &literal.path, &field.member, record);
            if let (None, Member::Named(name)) = (field.colon_token, &mut field.member) {
                let name = std::mem::replace(name, HOLE.ident(children.len(), span));
                child = self.node(span, false, ExprKind::Shorthand(name, Box::new(child)));
            }
            children.push(child);
        }
        if let Some(rest) = &mut literal.rest {
            let value = std::mem::replace(&mut **rest, hole(children.len(), proc_macro2::Span::call_site()));
            children.push(self.expr(value, Position::VALUE));
        }
        self.template(quote!(#literal), children, ExprKind::Constructor)
    }
}
