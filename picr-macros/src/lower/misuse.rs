//! Code that is valid Rust, but can only be a mistaken action.

use picr_syntax::misuse;
use picr_syntax::tokens::name_of;
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{Expr as Rust, MacroDelimiter, Stmt};

use super::Lowerer;
use crate::diagnostic::Diagnostic;
use crate::diagnostic::forms::{self, Missing, NonChannel};
use crate::known::{self, MacroInput};
use crate::rust::{as_ident, last_name};
use crate::tree::{NameId, Statement, StatementKind};
use crate::types::stages;
use crate::types::{Type, ValueType};

impl Lowerer<'_> {
    pub(super) fn misused_action(&self, expr: &Rust) -> Option<Diagnostic> {
        use syn::Expr::{Await, Binary, Call, Field, Macro, MethodCall, Try};
        let output = |expr: &Rust| if let Macro(call) = expr { self.as_output(&call.mac) } else { None };
        let is_process = |expr: &Rust| {
            output(expr).is_some()
                || self.callee(expr).is_some_and(|(callee, _)| self.input.environment.procs[callee].value.is_unit())
        };
        match expr {
            Call(call) if let Some(field) = self.input_on_field(call) => Some(misuse::misplaced_place(field)),
            Call(call) if let Try(input) = &*call.func => {
                self.checked_channel(as_ident(&input.expr)?).map(forms::input_as_value)
            }
            Binary(both) if matches!(both.op, syn::BinOp::BitOr(_) | syn::BinOp::Or(_)) => {
                (is_process(&both.left) || is_process(&both.right)).then(|| misuse::bare_branch(both.op.span()))
            }
            Try(attempt) if let Await(_) = &*attempt.expr => self.misused_action(&attempt.expr),
            Await(syn::ExprAwait { base, .. }) | Try(syn::ExprTry { expr: base, .. })
                if let Some(output) = output(base) =>
            {
                Some(misuse::needless_await(&output.channel))
            }
            Await(wait) => self.misused_as_future(&wait.base),
            Call(call)
                if let Rust::Path(function) = &*call.func
                    && let Some(root) = function.path.segments.first()
                    && known::certainly_takes_future(&name_of(&root.ident), &last_name(&function.path)) =>
            {
                self.misused_as_future(call.args.last()?)
            }
            Try(input) if let Some(name) = as_ident(&input.expr).filter(|name| self.end_behind(name).is_some()) => {
                Some(stages::input_as_value(name))
            }
            Try(input) => {
                self.checked_channel(as_ident(&input.expr)?).map(|channel| misuse::needs_parentheses(channel, true))
            }
            Macro(call) => self.misused_macro(&call.mac),
            MethodCall(call) if known::is_result_method(&name_of(&call.method)) => {
                output(&call.receiver).map(|output| forms::output_as_result(&output.channel))
            }
            Field(syn::ExprField { base, .. }) | MethodCall(syn::ExprMethodCall { receiver: base, .. }) => {
                output(base).map(|output| misuse::dotted_sequence(&output.channel))
            }
            _ => None,
        }
    }

    pub(super) fn misused_macro(&self, call: &syn::Macro) -> Option<Diagnostic> {
        if self.known_macro(call).input == MacroInput::Arms {
            let tokens: Vec<_> = call.tokens.clone().into_iter().collect();
            let is_action = |name: &Ident, is_input| {
                self.checked_channel(name).is_some() && (is_input || known::macro_named(&name_of(name)).is_opaque)
            };
            return misuse::acted_on(&tokens, &is_action).map(|channel| forms::action_in_select_macro(&channel));
        }
        let name = call.path.get_ident().filter(|_| !matches!(call.delimiter, MacroDelimiter::Paren(_)))?;
        self.checked_channel(name)
            .filter(|name| !self.is_macro_name(&name_of(name)))
            .map(|channel| misuse::needs_parentheses(channel, false))
    }

    /// `self.jobs?(job)` could call a function in a field, but not with a variable that does not exist.
    fn input_on_field(&self, call: &syn::ExprCall) -> Option<Span> {
        let Rust::Try(input) = &*call.func else { return None };
        let place = match &*input.expr {
            Rust::Field(field) => field.member.span(),
            Rust::Index(index) => index.bracket_token.span.join(),
            _ => return None,
        };
        let is_unbound =
            |name: &Ident| self.locals.find(name).is_none() && !name_of(name).starts_with(char::is_uppercase);
        let is_binder = |value: &Rust| matches!(value, Rust::Infer(_)) || as_ident(value).is_some_and(is_unbound);
        // The expression form may name variables from outside.
        (self.signature.name.is_some() && !call.args.is_empty() && call.args.iter().all(is_binder)).then_some(place)
    }

    pub(super) fn not_a_channel(&self, ident: &Ident) -> Diagnostic {
        let Some(name) = self.locals.find(ident) else { return forms::unknown_channel(ident, self.missing(ident)) };
        let value = self.value_of(ident).map_or(ValueType::UNKNOWN, ValueType::dereferenced);
        let kind = match (&value.ty, value.clone().element().ty) {
            (Some(Type::Channel(_)), _) => NonChannel::Borrowed,
            (_, Some(Type::Channel(_))) => NonChannel::Container,
            _ if let Some(ty) = self.unseen_type(ident.to_token_stream()) => return forms::unseen_type(ident, &ty),
            _ => NonChannel::Unknown,
        };
        forms::not_a_channel(ident, self.locals.ident(name).span(), kind)
    }

    /// A type whose definition the block does not see, and that a variable in these tokens has or comes from.
    pub(super) fn unseen_type(&self, tokens: TokenStream) -> Option<String> {
        let own = |name: NameId| {
            let mut value = self.values.get(&name)?.ty.clone().behind_pointers();
            value = value.item().map_or(value, ValueType::known).behind_pointers();
            let Type::Data(data) = value.ty? else { return None };
            let ty = last_name(&syn::parse2::<syn::TypePath>(data.tokens.clone()).ok()?.path);
            (data.may_be_alias() && !self.scope.declares(&ty) && ty != "Self").then_some(ty)
        };
        self.locals
            .all_in(tokens)
            .into_iter()
            .find_map(|name| self.report.unseen.get(&name).cloned().or_else(|| own(name)))
    }

    fn missing(&self, ident: &Ident) -> Missing<'_> {
        match self.locals.similar_channel(ident) {
            Some(similar) => Missing::Misspelt(similar),
            None if self.signature.name.is_none() => Missing::NotTaken,
            None => Missing::NotDeclared,
        }
    }

    /// An output on a name that is no channel is a macro call. If rustc finds no such macro, this says why.
    pub(super) fn missing_channel_hint(&mut self, statement: &Stmt) -> Option<Statement> {
        let (Stmt::Macro(syn::StmtMacro { mac: call, .. })
        | Stmt::Expr(Rust::Macro(syn::ExprMacro { mac: call, .. }), _)) = statement
        else {
            return None;
        };
        let ident = call.path.get_ident().filter(|_| matches!(call.delimiter, MacroDelimiter::Paren(_)))?;
        // The test for a macro imports its name, which rustc refuses for the name of an attribute.
        if !self.known_macro(call).is_opaque
            || known::is_built_in_attribute(&name_of(ident))
            || self.as_output(call).is_some()
        {
            return None;
        }
        let note = match self.unseen_type(ident.to_token_stream()) {
            Some(ty) => forms::unseen_type(ident, &ty).text(),
            None => forms::taken_for_macro(ident, self.locals.find(ident).is_none().then(|| self.missing(ident)))?,
        };
        Some(self.plain_statement(ident.span(), StatementKind::MacroHint(ident.clone(), note)))
    }
}
