//! The statements that act on a channel, or create, free or revise one.

use std::rc::Rc;

use picr_syntax::{Creation, Form};
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::Pat;

use super::patterns::Bound;
use super::position::Position;
use super::{Lowerer, Value};
use crate::diagnostic;
use crate::diagnostic::permissions::Destination;
use crate::known::Wrapper;
use crate::permission::Attribute;
use crate::rust::{first_span, peeled};
use crate::tree::{Binder, Exit, Input, Mention, NameId, OnClosed, Origin, Otherwise, Output, StatementKind};
use crate::types::stages;
use crate::types::{ChannelType, Mode, Type, ValueType};

const FAULTY: StatementKind = StatementKind::Faulty(Vec::new());

type Binders = Vec<(Pat, Option<syn::Type>)>;

impl Lowerer<'_> {
    /// Gives `None` for an expression that is not one of these statements.
    pub(super) fn process_statement(&mut self, expr: &syn::Expr, exit: Option<Exit>) -> Option<StatementKind> {
        let form = match peeled(expr) {
            syn::Expr::Macro(call) => Form::Output(self.as_output(&call.mac)?, None),
            expr if self.is_statement_form(expr) => self.forms.take(expr)?,
            _ => return None,
        };
        Some(match form {
            Form::Unparsed(error, tokens) => self.unparsed(error, tokens),
            Form::Error(error, tokens) => StatementKind::Faulty(self.give_up(error, tokens)),
            _ if let Some(forgotten) = self.refuse_in_capture(expr) => StatementKind::Faulty(forgotten),
            form if self.is_action_on_end(&form) => self.action_on_end(form),
            Form::Create { keyword, name, ty, capacity } => self.create(keyword, &name, ty.as_ref(), capacity),
            Form::Free(name) => self.subject(&name).map_or(FAULTY, StatementKind::Free),
            Form::Revise(name, ty) => match (self.subject(&name), self.unique_type(&ty, "revise")) {
                (Some(channel), Some(ty)) => {
                    self.handed.insert(channel.name, Some(ty.clone()));
                    StatementKind::Revise(channel, ty)
                }
                (channel, _) => StatementKind::Faulty(channel.into_iter().map(|channel| channel.name).collect()),
            },
            Form::Input(input, otherwise) => {
                let on_closed = match otherwise {
                    Some(block) => OnClosed::Else(self.block(block, Position::STATEMENT)),
                    None => exit.map_or(OnClosed::Fail, OnClosed::LeaveIfShared),
                };
                self.input_statement(input, on_closed)
            }
            Form::Output(output, otherwise) => self.output(output, otherwise, StatementKind::Output),
            Form::Post(output, otherwise) => self.output(output, otherwise, StatementKind::Post),
            Form::Rec { .. } | Form::Parallel { .. } | Form::Spawn { .. } | Form::Select(_) => return None,
        })
    }

    /// Gives the names to forget, if this form stands in a closure or an async block.
    pub(super) fn refuse_in_capture(&mut self, expr: &syn::Expr) -> Option<Vec<NameId>> {
        let error = self.frames.is_in_capture().then(|| diagnostic::forms::process_in_closure(first_span(expr)))?;
        Some(self.give_up(error, self.forms.restore(expr.to_token_stream())))
    }

    fn create(
        &mut self,
        keyword: Creation,
        name: &Ident,
        written: Option<&syn::Type>,
        capacity: Option<Box<syn::Expr>>,
    ) -> StatementKind {
        let capacity = capacity.map(|capacity| self.expr(*capacity, Position::VALUE));
        let (origin, mut ty) = match keyword {
            Creation::Alloc => (Origin::Alloc, written.map(|ty| self.unique_type(ty, "alloc"))),
            Creation::New => (Origin::New, written.map(|ty| self.channel_type(ty, "new"))),
        };
        if let (Some(written), Some(ty), Some(_)) = (written, &mut ty, &capacity)
            && ty.take_if(|ty| ty.attribute != Attribute::Shared).is_some()
        {
            self.error(diagnostic::types::bounded_is_shared(written));
        }
        if let Some(None) = ty {
            self.locals.bind(name, Origin::Faulty);
            return FAULTY;
        }
        let (name, ty) = (self.locals.bind(name, origin), ty.flatten());
        if let Some(ty) = &ty {
            self.values.insert(name, Value { ty: ValueType::known(Type::Channel(ty.clone())), is_mutable: false });
        }
        StatementKind::Create { name, ty, capacity }
    }

    fn unique_type(&mut self, written: &syn::Type, keyword: &str) -> Option<Rc<ChannelType>> {
        let ty = self.channel_type(written, keyword)?;
        if ty.attribute != Attribute::Unique(0) {
            self.error(diagnostic::types::not_unique_now(written, keyword));
            return None;
        }
        Some(ty)
    }

    /// The channel of an action, `free` or `revise`.
    pub(super) fn subject(&mut self, ident: &Ident) -> Option<Mention> {
        if self.end_behind(ident).is_some() {
            self.refuse_end(ident, stages::not_for_ends(ident));
            return None;
        }
        let mention = self.locals.channel(ident);
        if mention.is_none() {
            if self.locals.find(ident).is_none_or(|name| self.report.non_channels.insert(name)) {
                self.error(self.not_a_channel(ident));
            }
            self.locals.bind(ident, Origin::Faulty);
        }
        mention
    }

    pub(super) fn input_statement(&mut self, input: picr_syntax::Input, on_closed: OnClosed) -> StatementKind {
        let (input, bound) = self.input(&input.channel, input.span, input.binders);
        self.locals.enter(&bound);
        input.map_or(FAULTY, |input| StatementKind::Input(input, on_closed))
    }

    /// An input, and the names that it binds.
    pub(super) fn input(&mut self, subject: &Ident, span: Span, patterns: Binders) -> (Option<Input>, Vec<NameId>) {
        let (channel, slots) = (self.subject(subject), self.slots(subject, patterns.len()));
        let (mut bound, mut binders) = (Bound::default(), Vec::new());
        for ((pattern, mut ty), slot) in patterns.into_iter().zip(slots) {
            if let Some(span) = self.refutable_part(&pattern) {
                self.error(diagnostic::forms::refutable_input(span, subject));
            }
            let annotation = ty
                .as_mut()
                .map(|written| (self.printed_type(written), written.to_token_stream()))
                .map(|(ty, written)| (written, ty));
            let ty = annotation.as_ref().map(|(_, ty)| ty.clone()).or(slot.ty.clone());
            let name = match (&pattern, &annotation) {
                (_, None) if let Some(end) = self.received_end(&pattern, slot.ty.as_ref()) => {
                    self.add_pattern(&pattern, ValueType::known(end), &mut bound);
                    None
                }
                (Pat::Ident(plain), None) if plain.by_ref.is_none() && plain.subpat.is_none() => {
                    Some(self.received(plain, slot))
                }
                (_, annotation) => {
                    self.add_pattern(
                        &pattern,
                        ValueType { ty: ty.clone(), is_deduced: annotation.is_none(), ..slot },
                        &mut bound,
                    );
                    None
                }
            };
            bound.names.extend(name);
            binders.push(Binder { pattern: pattern.to_token_stream(), annotation, ty, name });
        }
        let Some(channel) = channel else {
            bound.names.iter().for_each(|name| self.locals.all[name.0].origin = Origin::Faulty);
            return (None, bound.names);
        };
        (Some(Input { id: self.id(), channel, span, binders, bindings: bound.channels }), bound.names)
    }

    /// The checker finds out whether this is a channel, and of what type.
    fn received(&mut self, binder: &syn::PatIdent, slot: ValueType) -> NameId {
        let name = self.locals.create(&binder.ident, Origin::Received);
        let value = slot.ty.map(|ty| match ty {
            Type::Channel(_) => ValueType::known(ty).at_least(Mode::Unchecked),
            _ if !slot.is_deduced && matches!(ty.inside(Wrapper::Container), Some(Type::Channel(_))) => {
                ValueType::known(ty)
            }
            _ => ValueType::deduced(ty),
        });
        self.values.extend(value.map(|ty| (name, Value { ty, is_mutable: binder.mutability.is_some() })));
        name
    }

    fn output(
        &mut self,
        source: picr_syntax::Output,
        otherwise: Option<picr_syntax::Otherwise>,
        kind: fn(Output, Option<Otherwise>) -> StatementKind,
    ) -> StatementKind {
        let tokens: TokenStream = [source.channel.to_token_stream(), source.arguments.stream()].into_iter().collect();
        let (forgotten, channel) = (self.locals.channels_in(tokens), self.subject(&source.channel));
        let arguments = self.forms.message(&source.arguments).map_err(|error| self.error(error));
        let (Some(channel), Ok(arguments)) = (channel, arguments) else { return StatementKind::Faulty(forgotten) };
        let hints = arguments.iter().map(|argument| self.type_hint(argument)).collect();
        let slots = self.slots(&source.channel, arguments.len());
        // An owner may change its payload with this output.
        let is_fixed = self.carried(&source.channel).is_some_and(|(ty, is_own)| match ty.attribute {
            Attribute::Affine => is_own,
            attribute => attribute == Attribute::Shared,
        });
        let lower = |(value, slot): (syn::Expr, ValueType)| match slot.ty {
            Some(Type::Channel(ty)) if let Some(sent) = self.channel_sent(&value) => {
                let value = self.expr(value, Position::VALUE);
                self.handed.insert(sent, Some(ty));
                value
            }
            Some(ty) if is_fixed && self.hands_over(&value, &ty) => {
                self.argument(value, &ty, Destination::Channel(source.channel.clone()).into())
            }
            _ => self.expr(value, Position::VALUE),
        };
        let arguments: Vec<_> = arguments.into_iter().zip(slots).map(lower).collect();
        let otherwise = otherwise.map(|otherwise| self.otherwise(&source.channel, arguments.len(), otherwise));
        kind(Output { id: self.id(), channel, span: source.arguments.span(), arguments, hints }, otherwise)
    }

    fn otherwise(&mut self, channel: &Ident, arity: usize, source: picr_syntax::Otherwise) -> Otherwise {
        let (mut unsent, mut names) = (None, Vec::new());
        if let Some((span, patterns)) = source.unsent {
            let count = patterns.len();
            (unsent, names) = self.input(channel, span, patterns);
            if count != arity {
                self.error(diagnostic::forms::unsent_count(span, arity, count));
                names.iter().for_each(|name| self.locals.all[name.0].origin = Origin::Faulty);
                unsent = None;
            }
        }
        Otherwise {
            unsent,
            block: self.bound_block(Bound { names, channels: Vec::new() }, source.block, Position::STATEMENT),
        }
    }

    /// The channel in `u` or `u as Affine`.
    pub(super) fn channel_sent(&self, value: &syn::Expr) -> Option<NameId> {
        Some(self.channel_named(if let syn::Expr::Cast(cast) = peeled(value) { &cast.expr } else { value })?.name)
    }

    /// A type that has the channel's payload, and whether it is the channel's own. An owner's payload is taken to be
    /// that of its last share.
    fn carried(&self, channel: &Ident) -> Option<(Rc<ChannelType>, bool)> {
        let name = self.locals.find(channel)?;
        let handed = self.handed.get(&name).map(|ty| Some((ty.clone()?, false)));
        match self.values.get(&name).and_then(|value| value.ty.clone().dereferenced().ty) {
            Some(Type::Channel(ty)) if handed.is_none() || !matches!(ty.attribute, Attribute::Unique(_)) => {
                Some((ty, true))
            }
            _ => handed?,
        }
    }

    /// What is known of each value of a message.
    fn slots(&self, channel: &Ident, arity: usize) -> Vec<ValueType> {
        let carried = self.carried(channel);
        let is_written = self.value_of(channel).is_some()
            && carried.as_ref().is_some_and(|(ty, is_own)| *is_own && !matches!(ty.attribute, Attribute::Unique(_)));
        let slot = |at: usize| match &carried.as_ref()?.0.payload {
            Type::Tuple { slots, .. } if slots.len() == arity => slots.get(at),
            whole => Some(whole).filter(|_| arity == 1),
        };
        (0..arity)
            .map(|at| ValueType { ty: slot(at).cloned(), is_deduced: !is_written, ..ValueType::UNKNOWN })
            .collect()
    }
}
