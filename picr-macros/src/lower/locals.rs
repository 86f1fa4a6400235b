//! `let`, and assignment to the name of a channel.

use proc_macro2::Ident;
use quote::{ToTokens, quote};
use syn::Pat;

use super::Lowerer;
use super::captures::keep_for_block;
use super::matched::{Matched, Mode};
use super::patterns::Bound;
use super::position::Position;
use super::rust::peeled;
use super::templates::hole;
use crate::permission::{Attribute, Directions};
use crate::tokens::generated;
use crate::tree::{Binding, Exit, Expr, ExprKind, How, Let, Mention, Origin, Recipient, StatementKind, Type, Use};

impl Lowerer {
    pub(super) fn local(&mut self, mut local: syn::Local, exit: Option<Exit>) -> StatementKind {
        let ty = match &mut local.pat {
            Pat::Type(typed) if !self.is_in_capture() => Some(self.printed_type(&mut typed.ty)),
            _ => None,
        };
        let (keyword, pattern) = (local.let_token, &local.pat);
        let (head, semicolon) = (quote!(#keyword #pattern), local.semi_token.to_token_stream());
        let (mut matched, mut value, mut otherwise) = (Matched::UNCHECKED, None, None);
        self.has_late_initialisation |= local.init.is_none();
        if let Some(mut init) = local.init {
            self.note_lenders(&init.expr);
            matched = ty.clone().map_or_else(|| self.matched(&init.expr), Matched::known);

            // Rust gets a clone of a channel from `new` in any case.
            let is_clone = |call: &syn::ExprMethodCall| call.method == "clone" && call.args.is_empty();
            if let syn::Expr::MethodCall(call) = &*init.expr
                && self.channel_named(&call.receiver).is_some_and(|channel| {
                    is_clone(call)
                        && self.names.origin(channel.name) == Origin::New
                        && self.names.value(&channel.ident).is_none()
                })
            {
                init.expr = call.receiver.clone();
            }
            value = Some(match &ty {
                Some(ty) if self.hands_over(&init.expr, ty) => self.argument(*init.expr, ty, Recipient::Rust),
                Some(Type::Channel(ty))
                    if let Pat::Type(typed) = pattern
                        && ty.directions != Some(Directions::BOTH)
                        && has_own_type(&init.expr) =>
                {
                    let value = self.served_expr(*init.expr, Position::VALUE, exit);
                    self.weakened(value, &typed.ty)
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
            (Some(ExprKind::Use(Use { how: How::Bare, .. })), Pat::Ident(plain))
                if plain.by_ref.is_none() && plain.subpat.is_none() && !is_typed(&matched) =>
            {
                Some(self.names.create(&plain.ident, Origin::Received))
            }
            _ => None,
        };
        let bound = match renamed {
            Some(name) => Bound { names: vec![name], channels: Vec::new() },
            None => self.pattern(pattern, matched),
        };
        self.names.enter(&bound.names);
        StatementKind::Let(Let {
            is_for_place: false,
            head,
            value,
            otherwise,
            bindings: bound.channels,
            renamed,
            semicolon,
        })
    }

    /// A handle from Rust, at the weaker type that a `let` gives it.
    fn weakened(&mut self, value: Expr, ty: &syn::Type) -> Expr {
        let (handle, converted) = (hole(0, value.span), Ident::new("__converted", value.span));
        let tokens = quote::quote_spanned!(generated(value.span)=> ({
            let handle = #handle;
            let #converted = __picr::conversion::<#ty, _>(&handle).apply(handle);
            #converted
        }));
        self.template(tokens, vec![value], ExprKind::Rust)
    }

    /// The channel that `place` names, if it has a written type and belongs to this process.
    pub(super) fn assignable(&self, place: &syn::Expr) -> Option<Binding> {
        let Mention { name, ident } = self.channel_named(place)?;
        let Matched { ty: Some(Type::Channel(ty)), mode: Mode::Moved, .. } = self.names.value(&ident)? else {
            return None;
        };
        let is_outside = self.frames.iter().any(|frame| frame.first_name().is_some_and(|first| name < first));
        (!is_outside).then_some(Binding { name, ty, is_borrowed: false })
    }

    /// `u = value;` binds `u` again, at its written type.
    pub(super) fn assignment(&mut self, binding: Binding, assign: syn::ExprAssign) -> StatementKind {
        let value = Some(self.argument(*assign.right, &Type::Channel(binding.ty.clone()), Recipient::Rust));
        let (head, semicolon) = (assign.left.to_token_stream(), quote::quote_spanned!(assign.eq_token.span=> ;));
        StatementKind::Let(Let {
            is_for_place: false,
            head,
            value,
            otherwise: None,
            bindings: vec![binding],
            renamed: None,
            semicolon,
        })
    }
}

/// Whether a copy of this channel's name has the type that the name was declared with. An owner's
/// index and payload may have changed since.
fn is_typed(matched: &Matched) -> bool {
    match matched.clone().dereferenced().ty {
        Some(Type::Channel(ty)) => !matches!(ty.attribute, Attribute::Unique(_)),
        _ => false,
    }
}

/// Whether the value's type does not depend on where it goes, so that it may be weakened to fit.
fn has_own_type(value: &syn::Expr) -> bool {
    match peeled(value) {
        syn::Expr::MethodCall(call) => call.method == "clone",
        value => matches!(value, syn::Expr::Path(_) | syn::Expr::Field(_)),
    }
}
