//! `let`, assignment to the name of a channel, and the `let` that stands for a field or an element.

use picr_syntax::Place;
use picr_syntax::tokens::name_of;
use quote::ToTokens;
use syn::{Pat, Stmt};

use super::captures::keep_for_block;
use super::frames::FrameKind;
use super::loans::Borrows;
use super::patterns::Bound;
use super::position::Position;
use super::{Lowerer, Value};
use crate::diagnostic::forms;
use crate::diagnostic::permissions::Destination;
use crate::known;
use crate::permission::{Attribute, Directions};
use crate::resolve::Initialiser;
use crate::rust::peeled;
use crate::tree::{Binding, Exit, ExprKind, How, Let, Mention, Origin, Statement, StatementKind, Target, Use};
use crate::types::{Mode, Type, ValueType};

impl Lowerer<'_> {
    pub(super) fn local(&mut self, mut local: syn::Local, exit: Option<Exit>) -> StatementKind {
        let ty = match &mut local.pat {
            Pat::Type(typed) if !self.frames.is_in_capture() => Some(self.printed_type(&mut typed.ty)),
            _ => None,
        };
        let (keyword, pattern) = (local.let_token, &local.pat);
        let head = [keyword.to_token_stream(), pattern.to_token_stream()].into_iter().collect();
        let (mut matched, mut value, mut otherwise) = (ValueType::UNCHECKED, None, None);
        let initialiser = match (&local.init, pattern) {
            (Some(init), Pat::Ident(_)) if is_scalar(&init.expr) => Initialiser::Scalar,
            (Some(init), Pat::Type(typed))
                if known::is_scalar_type(&typed.ty.to_token_stream().to_string()) && !self.is_proc_call(&init.expr) =>
            {
                Initialiser::Scalar
            }
            (Some(init), Pat::Ident(_) | Pat::Type(_)) => self.initialiser(&init.expr),
            _ => Initialiser::Other,
        };
        let field = local.init.as_ref().filter(|init| ty.is_none() && matches!(*init.expr, syn::Expr::Field(_)));
        let unseen = field.and_then(|init| self.unseen_type(init.expr.to_token_stream()));
        if let Some(mut init) = local.init {
            matched = ty.clone().map_or_else(|| self.type_of(&init.expr), ValueType::known);

            // Rust gets a clone of a channel from `new` in any case.
            let is_clone = |call: &syn::ExprMethodCall| call.method == known::CLONE && call.args.is_empty();
            if let syn::Expr::MethodCall(call) = &*init.expr
                && self.channel_named(&call.receiver).is_some_and(|channel| {
                    is_clone(call)
                        && self.locals.origin(channel.name) == Origin::New
                        && self.value_of(&channel.ident).is_none()
                })
            {
                init.expr = call.receiver.clone();
            }
            value = Some(match &ty {
                Some(ty) if self.hands_over(&init.expr, ty) => self.argument(*init.expr, ty, Destination::Rust.into()),
                Some(Type::Channel(ty))
                    if let Pat::Type(typed) = pattern
                        && ty.directions != Some(Directions::BOTH)
                        && has_own_type(&init.expr) =>
                {
                    let value = self.served_expr(*init.expr, Position::VALUE, exit);
                    self.wrap(value, |value| ExprKind::Weakened(value, typed.ty.clone()))
                }
                _ => self.served_expr(*init.expr, Position::VALUE, exit),
            });
            otherwise = init.diverge.map(|(_, block)| self.arm_block(Bound::default(), *block, Position::STATEMENT));
        }
        let renamed = match (value.as_mut().map(|value| &mut value.kind), pattern) {
            (Some(ExprKind::Capture(capture)), _) => {
                keep_for_block(capture);
                None
            }
            (Some(ExprKind::Use(Use { how: How::Bare, mention, .. })), Pat::Ident(plain))
                if plain.by_ref.is_none() && plain.subpat.is_none() && !is_typed(&matched) =>
            {
                let name = self.locals.create(&plain.ident, Origin::Received);
                let end = self.end_behind(&mention.ident).and(self.values.get(&mention.name)).cloned();
                self.values.extend(end.map(|value| (name, value)));
                Some(name)
            }
            _ => None,
        };
        let bound = match renamed {
            Some(name) => {
                if let Some(Type::Data(_)) = matched.ty {
                    self.values
                        .insert(name, Value { ty: ValueType { is_deduced: true, ..matched }, is_mutable: false });
                }
                Bound { names: vec![name], channels: Vec::new() }
            }
            None => self.pattern(pattern, matched),
        };
        self.locals.enter(&bound.names);
        for &name in &bound.names {
            self.locals.all[name.0].is_guard = name_of(self.locals.ident(name)).starts_with('_');
            self.locals.all[name.0].initialiser = initialiser;
            self.report.unseen.extend(unseen.clone().map(|ty| (name, ty)));
            let store = if self.locals.all[name.0].is_guard { Borrows::pin } else { Borrows::store };
            value.iter().for_each(|value| store(&mut self.borrows, name, value));
        }
        let target = Target::Pattern(head, local.semi_token.span);
        StatementKind::Let(Let { target, value, otherwise, names: bound.names, bindings: bound.channels, renamed })
    }

    /// The channel that `place` names, if it has a written type and belongs to this process.
    pub(super) fn assignable(&self, place: &syn::Expr) -> Option<Binding> {
        let Mention { name, ident } = self.channel_named(place)?;
        let ValueType { ty: Some(Type::Channel(ty)), mode: Mode::Moved, .. } = self.value_of(&ident)? else {
            return None;
        };
        let is_outside = self.frames.is_outside(name, |kind| !matches!(kind, FrameKind::Loop(_)));
        (!is_outside).then_some(Binding { name, ty, is_borrowed: false })
    }

    /// `u = value;` binds `u` again, at its written type.
    pub(super) fn assignment(&mut self, binding: Binding, assign: syn::ExprAssign) -> StatementKind {
        let value = Some(self.argument(*assign.right, &Type::Channel(binding.ty.clone()), Destination::Rust.into()));
        let ident = crate::rust::as_ident(&assign.left).unwrap_or(self.locals.ident(binding.name)).clone();
        StatementKind::Let(Let {
            target: Target::Channel(ident),
            value,
            otherwise: None,
            names: Vec::new(),
            bindings: vec![binding],
            renamed: None,
        })
    }

    /// What goes in front of a statement that is an action on a field or an element.
    pub(super) fn places_of_statement(&mut self, statement: &Stmt) -> Vec<Statement> {
        if let Stmt::Expr(form, _) = statement { self.places_of(form) } else { Vec::new() }
    }

    pub(super) fn places_of(&mut self, form: &syn::Expr) -> Vec<Statement> {
        let places = if self.frames.is_in_capture() { Vec::new() } else { self.forms.take_places(form) };
        places.into_iter().filter_map(|Place { name, expr }| self.bind_place(name, *expr)).collect()
    }

    /// A `Shared` is borrowed, and any other handle is moved.
    pub(super) fn bind_place(&mut self, name: syn::Ident, place: syn::Expr) -> Option<Statement> {
        let mut matched = self.type_of(&place);
        let ValueType { ty: Some(Type::Channel(ty)), mode, .. } = matched.clone().dereferenced() else {
            let unseen = self.unseen_type(place.to_token_stream().into_iter().take(1).collect());
            self.error(unseen.map_or_else(|| forms::unseen_place(&name), |ty| forms::unseen_type(&name, &ty)));
            self.locals.bind(&name, Origin::Faulty);
            return None;
        };
        let (borrows, value) =
            (ty.attribute == Attribute::Shared && mode == Mode::Moved, self.expr(place, Position::VALUE));
        matched =
            ValueType { is_deduced: false, ..matched.at_least(if borrows { Mode::Borrowed } else { Mode::Moved }) };
        let (mut bound, ident) = (Bound::default(), name.clone());
        self.add_name(
            &syn::PatIdent { attrs: Vec::new(), by_ref: None, mutability: None, ident, subpat: None },
            matched,
            &mut bound,
        );
        self.locals.enter(&bound.names);
        for binding in &bound.channels {
            self.locals.all[binding.name.0].is_guard = binding.is_borrowed;
        }
        let (span, target) = (name.span(), Target::Place { name, borrows });
        let local = Let {
            target,
            value: Some(value),
            otherwise: None,
            names: bound.names,
            bindings: bound.channels,
            renamed: None,
        };
        Some(self.plain_statement(span, StatementKind::Let(local)))
    }
}

fn is_scalar(value: &syn::Expr) -> bool {
    use syn::Lit::{Bool, Char, Float, Int};
    matches!(value, syn::Expr::Lit(syn::ExprLit { lit: Int(_) | Float(_) | Bool(_) | Char(_), .. }))
}

/// Whether a copy of this channel's name has the type that the name was declared with. An owner's
/// index and payload may have changed since.
fn is_typed(matched: &ValueType) -> bool {
    match matched.clone().dereferenced().ty {
        Some(Type::Channel(ty)) => !matches!(ty.attribute, Attribute::Unique(_)),
        _ => false,
    }
}

/// Whether the value's type does not depend on where it goes, so that it may be weakened to fit.
fn has_own_type(value: &syn::Expr) -> bool {
    match peeled(value) {
        syn::Expr::MethodCall(call) => call.method == known::CLONE,
        value => matches!(value, syn::Expr::Path(_) | syn::Expr::Field(_)),
    }
}
