//! The statements that act on a channel, or create, free or revise one.

use std::rc::Rc;

use proc_macro2::{Group, Ident, Span, TokenStream};
use quote::ToTokens;
use syn::Pat;
use syn::spanned::Spanned;

use super::Lowerer;
use super::macros::{is_familiar, is_familiar_name};
use super::matched::Matched;
use super::patterns::Bound;
use super::position::Position;
use super::rust::{as_ident, first_span, peeled};
use crate::diagnostic::{Code, Diagnostic};
use crate::misuse::{self, Likeness};
use crate::permission::{Attribute, Directions};
use crate::syntax::{self, Creation, Form};
use crate::tokens::name_of;
use crate::tree::{
    Binder, ChannelType, Exit, Input, Mention, NameId, OnClosed, Origin, Output, Recipient, StatementKind, Type,
    Wrapper,
};

impl Lowerer {
    /// Gives `None` for an expression that is not one of these statements.
    pub(super) fn process_statement(&mut self, expr: &syn::Expr, exit: Option<Exit>) -> Option<StatementKind> {
        let form = match peeled(expr) {
            syn::Expr::Macro(call) => {
                let output = self.as_output(&call.mac)?;
                return Some(self.refuse_in_capture(expr).unwrap_or_else(|| self.output_statement(output, None)));
            }
            expr if self.is_statement_form(expr) => self.forms.take(expr)?,
            _ => return None,
        };
        if matches!(form, Form::Free(_) | Form::Revise(..)) {
            self.hidden_jumps.note_exit();
        }
        let kind = match form {
            Form::Unparsed(error, tokens) => self.unparsed(error, tokens),
            Form::Error(error, tokens) => self.faulty(error, tokens),
            _ if let Some(refused) = self.refuse_in_capture(expr) => refused,
            Form::Create { capacity: Some(_), .. }
            | Form::Post(_, Some(_))
            | Form::Output(_, Some(syntax::Otherwise { unsent: Some(_), .. })) => {
                self.faulty(unsupported(super::rust::first_span(expr)), Default::default())
            }
            Form::Create { keyword, name, ty, .. } => self.create(keyword, &name, ty.as_ref()),
            Form::Free(name) => self.subject(&name, Directions::NEITHER).map_or(FAULTY, StatementKind::Free),
            Form::Revise(name, ty) => match (self.subject(&name, Directions::NEITHER), self.unique_type(&ty, "revise"))
            {
                (Some(channel), Some(ty)) => StatementKind::Revise(channel, ty),
                (channel, _) => StatementKind::Faulty(channel.into_iter().map(|channel| channel.name).collect()),
            },
            Form::Input(input, otherwise) => {
                let on_closed = match otherwise {
                    Some(block) => OnClosed::Else(self.block(block, Position::STATEMENT)),
                    None => exit.map_or(OnClosed::Fail, OnClosed::LeaveIfShared),
                };
                self.input_statement(input, on_closed)
            }
            Form::Output(output, otherwise) => self.output_statement(output, otherwise.map(|it| it.block)),
            Form::Post(output, None) => match self.output(output) {
                Ok(output) => {
                    self.note_mention(&output.channel, true);
                    StatementKind::Post(output)
                }
                Err(forgotten) => StatementKind::Faulty(forgotten),
            },
            Form::Rec { .. } | Form::Parallel { .. } | Form::Spawn { .. } | Form::Select(_) => return None,
        };
        Some(kind)
    }

    /// A name that is certainly a channel, whatever the payloads turn out to be.
    pub(super) fn checked_channel<'a>(&self, ident: &'a Ident) -> Option<&'a Ident> {
        self.names.origin(self.names.find(ident)?).is_channel().then_some(ident)
    }

    /// An action in a place where it is valid Rust, but cannot mean what was intended.
    pub(super) fn misused_action(&self, expr: &syn::Expr) -> Option<Diagnostic> {
        use syn::Expr::{Await, Binary, Call, Field, Macro, MethodCall, Try};
        let output = |expr: &syn::Expr| if let Macro(call) = expr { self.as_output(&call.mac) } else { None };
        let is_process = |expr: &syn::Expr| {
            output(expr).is_some()
                || self.callee(expr).is_some_and(|callee| self.interfaces[callee.id].returns.is_unit())
        };
        match expr {
            Call(call) if let Some(field) = self.input_on_field(call) => Some(misuse::misplaced_place(field)),
            Call(call) if let Try(input) = &*call.func => {
                self.checked_channel(as_ident(&input.expr)?).map(misuse::input_as_value)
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
            Try(input) => {
                self.checked_channel(as_ident(&input.expr)?).map(|channel| misuse::needs_parentheses(channel, true))
            }
            Macro(call) if call.mac.path.segments.last().is_some_and(|last| last.ident == "select") => {
                let tokens: Vec<_> = call.mac.tokens.clone().into_iter().collect();
                let is_action = |name: &Ident, is_input| {
                    self.checked_channel(name).is_some() && (is_input || !is_familiar_name(&name_of(name)))
                };
                misuse::acted_on(&tokens, &is_action).map(|channel| misuse::action_in_select_macro(&channel))
            }
            Macro(call) if !matches!(call.mac.delimiter, syn::MacroDelimiter::Paren(_)) && !is_familiar(&call.mac) => {
                self.checked_channel(call.mac.path.get_ident()?)
                    .map(|channel| misuse::needs_parentheses(channel, false))
            }
            MethodCall(call) if RESULT_METHODS.iter().any(|method| call.method == method) => {
                output(&call.receiver).map(|output| misuse::output_as_result(&output.channel))
            }
            Field(syn::ExprField { base, .. }) | MethodCall(syn::ExprMethodCall { receiver: base, .. }) => {
                output(base).map(|output| misuse::dotted_sequence(&output.channel))
            }
            _ => None,
        }
    }

    /// `self.jobs?(job)` could call a function in a field, but not with a variable that does not exist.
    fn input_on_field(&self, call: &syn::ExprCall) -> Option<Span> {
        let syn::Expr::Try(input) = &*call.func else { return None };
        let place = match &*input.expr {
            syn::Expr::Field(field) => field.member.span(),
            syn::Expr::Index(index) => index.bracket_token.span.join(),
            _ => return None,
        };
        let is_unbound =
            |name: &Ident| self.names.find(name).is_none() && !name_of(name).starts_with(char::is_uppercase);
        let is_binder =
            |value: &syn::Expr| matches!(value, syn::Expr::Infer(_)) || as_ident(value).is_some_and(is_unbound);
        // The expression form may name variables from outside.
        (!self.interfaces.is_empty() && !call.args.is_empty() && call.args.iter().all(is_binder)).then_some(place)
    }

    pub(super) fn refuse_in_capture(&mut self, expr: &syn::Expr) -> Option<StatementKind> {
        self.is_in_capture().then(|| {
            let error = Diagnostic::new(
                Code::Misplaced,
                first_span(expr),
                "a process cannot run in a closure or an async block",
            )
            .help("run it with `spawn { … }` or `{ … } | { … }`; for a timeout, use `select`");
            let tokens = self.forms.restore(expr.to_token_stream());
            self.faulty(error, tokens)
        })
    }

    fn create(&mut self, keyword: Creation, name: &Ident, written: Option<&syn::Type>) -> StatementKind {
        self.waits += 1;
        let (origin, ty) = match keyword {
            Creation::Alloc => (Origin::Alloc, written.map(|ty| self.unique_type(ty, "alloc"))),
            Creation::New => (Origin::New, written.map(|ty| self.channel_type(ty, "`new`"))),
        };
        if let Some(None) = ty {
            self.names.bind(name, Origin::Faulty);
            return FAULTY;
        }
        let (name, ty) = (self.names.bind(name, origin), ty.flatten());
        if let Some(ty) = &ty {
            self.names.describe(name, Matched::known(Type::Channel(ty.clone())), false);
        }
        StatementKind::Create { name, ty }
    }

    fn unique_type(&mut self, written: &syn::Type, keyword: &str) -> Option<Rc<ChannelType>> {
        let ty = self.channel_type(written, &format!("`{keyword}`"))?;
        if ty.attribute != Attribute::Unique(0) {
            let error = Diagnostic::new(
                Code::Syntax,
                written.span(),
                format!("`{keyword}` gives a channel that is unique now"),
            );
            self.errors
                .push(error.help(
                    "write `Unique<T>`; it weakens by itself where it is used, and `new` takes any channel type",
                ));
            return None;
        }
        Some(ty)
    }

    /// The channel of an action, `free` or `revise`.
    fn subject(&mut self, ident: &Ident, directions: Directions) -> Option<Mention> {
        let Some(mention) = self.names.channel(ident) else {
            if self.names.find(ident).is_none_or(|name| self.mistaken.insert(name)) {
                let error = self.not_a_channel(ident);
                self.errors.push(error);
            }
            self.names.bind(ident, Origin::Faulty);
            return None;
        };
        self.names.use_as_channel(mention.name);
        self.names.use_in(mention.name, directions);
        self.note_mention(&mention, false);
        Some(mention)
    }

    pub(super) fn not_a_channel(&self, ident: &Ident) -> Diagnostic {
        match self.names.find(ident) {
            Some(name) => misuse::not_a_channel(ident, self.names.ident(name).span(), self.likeness(ident)),
            None => Diagnostic::new(Code::NotAChannel, ident.span(), format!("cannot find a channel `{ident}`")).help(
                match self.interfaces.is_empty() {
                    _ if let Some(similar) = self.names.similar_channel(ident) => {
                        format!("a channel with a similar name exists: `{similar}`")
                    }
                    true => format!("take a handle from outside by starting with `with {ident}: Shared<T>;`"),
                    false => format!("make it a parameter, or create it with `new {ident};` or `alloc {ident};`"),
                },
            ),
        }
    }

    /// What a variable that is no channel is known to be.
    fn likeness(&self, ident: &Ident) -> Likeness {
        let Some(value) = self.names.value(ident).map(Matched::dereferenced) else { return Likeness::Unknown };
        match (&value.ty, value.clone().element().ty) {
            (Some(Type::Channel(_)), _) => Likeness::Borrowed,
            (_, Some(Type::Channel(_))) => Likeness::Container,
            _ => Likeness::Unknown,
        }
    }

    pub(super) fn input_statement(&mut self, input: syntax::Input, on_closed: OnClosed) -> StatementKind {
        let (input, bound) = self.input(input);
        self.names.enter(&bound);
        input.map_or(FAULTY, |input| StatementKind::Input(input, on_closed))
    }

    /// An input, and the names that it binds.
    pub(super) fn input(&mut self, mut input: syntax::Input) -> (Option<Input>, Vec<NameId>) {
        self.waits += 1;
        let channel = self.subject(&input.channel, Directions::IN);
        let (mut bound, mut binders) = (Bound::default(), Vec::new());
        let slots = self.written_slots(&input.channel, input.binders.len());
        for ((pattern, ty), slot) in input.binders.iter_mut().zip(slots) {
            if let Some(span) = self.refutable_part(pattern) {
                let error = Diagnostic::new(
                    Code::Misplaced,
                    span,
                    "an input takes whatever arrives, so its pattern must match every message",
                );
                self.errors.push(error.help(format!(
                    "receive a name and `match` on it: `{}?(message); match message {{ … }}`",
                    input.channel
                )));
            }
            let annotation = ty.as_mut().map(|written| {
                let ty = self.printed_type(written);
                (written.to_token_stream(), ty)
            });
            let name = match (&*pattern, &annotation) {
                (Pat::Ident(plain), None) if plain.by_ref.is_none() && plain.subpat.is_none() => {
                    let name = self.names.create(&plain.ident, Origin::Received);
                    if let Some(ty) = slot.filter(|ty| !matches!(ty, Type::Channel(_))) {
                        let value = if holds_channels(&ty) { Matched::known(ty) } else { Matched::deduced(ty) };
                        self.names.describe(name, value, plain.mutability.is_some());
                    }
                    Some(name)
                }
                (_, annotation) => {
                    let matched = annotation.as_ref().map_or(Matched::UNKNOWN, |(_, ty)| Matched::known(ty.clone()));
                    self.add_pattern(pattern, matched, &mut bound);
                    None
                }
            };
            bound.names.extend(name);
            binders.push(Binder { pattern: pattern.to_token_stream(), annotation, name });
        }
        let Some(channel) = channel else {
            let idents: Vec<Ident> = bound.names.iter().map(|&name| self.names.ident(name).clone()).collect();
            return (None, idents.iter().map(|ident| self.names.create(ident, Origin::Faulty)).collect());
        };
        (Some(Input { id: self.id(), channel, span: input.span, binders, bindings: bound.channels }), bound.names)
    }

    fn output_statement(&mut self, output: syntax::Output, otherwise: Option<syn::Block>) -> StatementKind {
        self.waits += 1;
        match self.output(output) {
            Ok(output) => StatementKind::Output(output, otherwise.map(|block| self.block(block, Position::STATEMENT))),
            Err(forgotten) => StatementKind::Faulty(forgotten),
        }
    }

    /// Fails with the names to forget.
    fn output(&mut self, output: syntax::Output) -> Result<Output, Vec<NameId>> {
        let tokens: TokenStream = [output.channel.to_token_stream(), output.arguments.stream()].into_iter().collect();
        let forgotten = self.names.channels_in(tokens);
        let (Some(channel), Some(arguments)) =
            (self.subject(&output.channel, Directions::OUT), self.message(&output.arguments))
        else {
            return Err(forgotten);
        };
        let guesses = arguments.iter().map(|argument| self.guess(argument, channel.span())).collect();
        let slots = self.written_slots(&output.channel, arguments.len());
        let lower = |(value, slot): (syn::Expr, Option<Type>)| match slot
            .filter(|ty| holds_channels(ty) && self.hands_over(&value, ty))
        {
            Some(ty) => self.argument(value, &ty, Recipient::Message(output.channel.clone())),
            None => self.expr(value, Position::VALUE),
        };
        let arguments = arguments.into_iter().zip(slots).map(lower).collect();
        Ok(Output { id: self.id(), channel, span: output.arguments.span(), arguments, guesses })
    }

    /// The type of each slot, for a channel whose payload is written and cannot change.
    fn written_slots(&self, channel: &Ident, arity: usize) -> Vec<Option<Type>> {
        let payload = match self.names.value(channel).and_then(|value| value.dereferenced().ty) {
            Some(Type::Channel(ty)) if !matches!(ty.attribute, Attribute::Unique(_)) => Some(ty.payload.clone()),
            _ => None,
        };
        let slot = |at: usize| match payload.as_ref()? {
            Type::Tuple { slots, .. } if slots.len() == arity => slots.get(at),
            whole => Some(whole).filter(|_| arity == 1),
        };
        (0..arity).map(|at| slot(at).cloned()).collect()
    }

    fn message(&mut self, arguments: &Group) -> Option<Vec<syn::Expr>> {
        let parsed = self.forms.message(arguments);
        parsed.map_err(|error| self.errors.push(error)).ok()
    }
}

fn holds_channels(ty: &Type) -> bool {
    matches!(ty.inside(Wrapper::Container), Some(Type::Channel(_)))
}

const RESULT_METHODS: &[&str] = &["is_ok", "is_err", "ok", "unwrap", "expect", "map_err", "unwrap_or_else"];
const FAULTY: StatementKind = StatementKind::Faulty(Vec::new());

pub(super) fn unsupported(span: proc_macro2::Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, span, "this form is not supported yet")
}
