//! A name or a type in the body: what it refers to, and how a channel is used.

use std::rc::Rc;

use picr_syntax::tokens::{name_of, show};
use proc_macro2::Ident;
use quote::ToTokens;
use syn::visit::Visit;
use syn::{BinOp, Expr as Rust, GenericArgument, PathArguments};

use super::Lowerer;
use super::frames::FrameKind;
use super::position::Position;
use crate::diagnostic;
use crate::diagnostic::permissions::Destination;
use crate::known;
use crate::permission::{Attribute, Directions};
use crate::resolve::Scope;
use crate::rust::{as_ident, peeled, peeled_type};
use crate::tree::{Expr, ExprKind, How, Mention, Mutability, Origin, Use, Variable};
use crate::types::stages;
use crate::types::{ChannelType, Context, Deduction, Mode, Type, Types, ValueType, channel_attribute};

impl Lowerer<'_> {
    pub(super) fn channel_named(&self, expr: &Rust) -> Option<Mention> {
        self.locals.channel(as_ident(expr)?)
    }

    /// A name that is certainly a channel, whatever the payloads turn out to be.
    pub(super) fn checked_channel<'a>(&self, ident: &'a Ident) -> Option<&'a Ident> {
        self.locals.origin(self.locals.find(ident)?).is_channel().then_some(ident)
    }

    /// Whether the channel is declared as `Shared`, whatever the payloads turn out to be.
    pub(super) fn is_shared(&self, channel: &Mention) -> bool {
        match self.value_of(&channel.ident).and_then(|value| value.ty) {
            Some(Type::Channel(ty)) => ty.attribute == Attribute::Shared,
            _ => self.locals.origin(channel.name) == Origin::New,
        }
    }

    /// The depth of the frame of the `rec` with this name, unless a later variable hides it.
    pub(super) fn rec_named(&self, name: &Ident) -> Option<usize> {
        let is_visible =
            |&depth: &usize| self.locals.find(name).is_none_or(|local| local < self.frames.stack[depth].first_name);
        self.frames.rec_named(name).filter(is_visible)
    }

    /// What is known of a variable, if that may show a channel.
    pub(super) fn value_of(&self, ident: &Ident) -> Option<ValueType> {
        Some(self.values.get(&self.locals.find(ident)?)?.ty.clone()).filter(|value| value.mode <= Mode::Borrowed)
    }

    /// A Rust variable that later passes need to find in the tree.
    pub(super) fn variable(&self, ident: &Ident) -> Option<Variable> {
        let name = self.locals.find(ident).filter(|&name| !self.locals.origin(name).may_be_channel())?;
        let is_outer = self.frames.is_outside(name, |kind| matches!(kind, FrameKind::Rec(_)));
        let mutability = self.values.get(&name).filter(|_| is_outer).and_then(|value| match &value.ty.ty {
            _ if value.is_mutable => Some(Mutability::Binding),
            Some(Type::Data(data)) => {
                syn::parse2::<syn::TypeReference>(data.tokens.clone()).ok()?.mutability.map(|_| Mutability::Reference)
            }
            _ => None,
        });
        let variable = Variable { mention: Mention { name, ident: ident.clone() }, mutability };
        (mutability.is_some() || self.borrows.is_borrower(name) || self.locals.all[name.0].is_guard).then_some(variable)
    }

    pub(super) fn mention(&mut self, mention: Mention, how: How) -> Expr {
        match &how {
            How::Typed(ty, _) => _ = self.handed.insert(mention.name, Some(ty.clone())),
            How::Bare => _ = self.handed.insert(mention.name, None),
            _ => {}
        }
        self.node(
            mention.span(),
            false,
            ExprKind::Use(Use {
                mention,
                how,
                is_for_unseen_place: false,
                limit: Directions::BOTH,
                directions: Directions::NEITHER,
            }),
        )
    }

    /// An operand that is used in this way if it is a channel.
    pub(super) fn operand(&mut self, expr: Rust, how: How) -> Expr {
        match self.channel_named(&expr) {
            Some(mention) => self.mention(mention, how),
            None => self.expr(expr, Position::VALUE),
        }
    }

    pub(super) fn is_comparison(&self, binary: &syn::ExprBinary) -> bool {
        let names_channel = self.channel_named(&binary.left).or(self.channel_named(&binary.right)).is_some();
        matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_)) && names_channel
    }

    pub(super) fn comparison(&mut self, binary: syn::ExprBinary) -> Expr {
        let operands = [self.operand(*binary.left, How::Compared), self.operand(*binary.right, How::Compared)];
        let diverges = operands.iter().any(|operand| operand.diverges);
        self.node(operands[0].span, diverges, ExprKind::Compare(Box::new(operands), binary.op))
    }

    pub(super) fn is_channel_cast(&self, cast: &syn::ExprCast) -> bool {
        let (syn::Type::Path(ty), Some(name)) = (peeled_type(&cast.ty), as_ident(&cast.expr)) else { return false };
        let is_attribute = channel_attribute(&ty.path, &self.scope).is_some();
        match self.locals.channel(name) {
            Some(_) => is_attribute || self.scope.alias(&ty.path).is_some(),
            None => is_attribute && ty.path.segments.last().is_some_and(|last| last.arguments.is_none()),
        }
    }

    pub(super) fn cast(&mut self, cast: syn::ExprCast) -> Expr {
        match (self.channel_named(&cast.expr), self.cast_type(peeled_type(&cast.ty))) {
            (Some(mention), Some(ty)) => self.mention(mention, How::Typed(ty, Destination::Rust.into())),
            (None, _) if let Some(name) = as_ident(&cast.expr) => {
                self.error(self.not_a_channel(name));
                self.node(name.span(), false, ExprKind::Faulty(Vec::new()))
            }
            _ => self.rust(Rust::Cast(cast)),
        }
    }

    /// The type in `u as Affine`, which may leave out everything but the attribute.
    pub(super) fn cast_type(&mut self, ty: &syn::Type) -> Option<Rc<ChannelType>> {
        if let syn::Type::Path(path) = ty
            && path.path.segments.last().is_some_and(|last| last.arguments.is_none())
            && let Some(attribute) = channel_attribute(&path.path, &self.scope)
        {
            return Some(Rc::new(ChannelType {
                attribute,
                directions: None,
                payload: self.types.variable(),
                is_faulty: false,
                store: None,
            }));
        }
        if let Type::Channel(channel) = self.unprinted_type(ty) { Some(channel) } else { None }
    }

    /// A type that is written in this proc.
    fn ty(&mut self, ty: &syn::Type) -> Type {
        let (ty, errors) = self.types.read(ty, &Context::local(&self.scope));
        self.report.errors.extend(errors);
        ty
    }

    /// Like `ty`, for a type that is printed only as what it stands for.
    fn unprinted_type(&mut self, written: &syn::Type) -> Type {
        struct Aliases<'a>(&'a Scope, &'a mut Vec<syn::TypePath>);

        impl Visit<'_> for Aliases<'_> {
            fn visit_type_path(&mut self, ty: &syn::TypePath) {
                let is_inferred =
                    show(&ty.to_token_stream()).split([' ', ',', '<', '>', '(', ')']).any(|word| word == "_");
                if self.0.alias(&ty.path).is_some() && !is_inferred {
                    return self.1.push(ty.clone());
                }
                syn::visit::visit_type_path(self, ty);
            }
        }

        Aliases(&self.scope, &mut self.report.aliases).visit_type(written);
        self.ty(written)
    }

    /// Like `ty`, for a type that is also printed. One with an error is replaced by that error.
    pub(super) fn printed_type(&mut self, written: &mut syn::Type) -> Type {
        let errors = self.report.errors.len();
        let ty = self.ty(written);
        if let Some(faulty) = self.report.errors.get(errors).map(|error| error.to_type()) {
            // The channel type stays, so that its import is still used.
            if let syn::Type::Path(path) = written
                && let Some(last) =
                    path.path.segments.last_mut().filter(|last| known::channel_type(&name_of(&last.ident)).is_some())
                && let PathArguments::AngleBracketed(arguments) = &mut last.arguments
            {
                arguments.args = [GenericArgument::Type(faulty)].into_iter().collect();
            } else {
                *written = faulty;
            }
        }
        ty
    }

    /// A type that has to be a channel type, for the sake of `form`.
    pub(super) fn channel_type(&mut self, ty: &syn::Type, form: &str) -> Option<Rc<ChannelType>> {
        if let Type::Channel(channel) = self.unprinted_type(ty) {
            if let Some(end) = channel.end().filter(|_| form == "new" && !channel.is_faulty) {
                self.error(stages::not_created(syn::spanned::Spanned::span(ty), end));
                return None;
            }
            return Some(channel).filter(|channel| !channel.is_faulty);
        }
        self.error(diagnostic::types::not_a_channel_type(ty, form));
        None
    }

    /// What is known of an expression's value.
    pub(super) fn type_of(&mut self, expr: &Rust) -> ValueType {
        let mut types = std::mem::replace(&mut self.types, Types::new(false));
        let lookup = |expr: &Rust, types: &mut Types| match (self.callee(expr), as_ident(peeled(expr))) {
            _ if let Some(value) = self.type_of_ends(expr, types) => Some(value),
            (Some((callee, _)), _) => {
                let callee = &self.input.environment.procs[callee];
                let context = types.instantiate(&callee.scope, &callee.generics, None);
                Some(ValueType::UNKNOWN.part(types.value(callee, &context)))
            }
            (_, Some(name)) if name == "self" => self.receiver(types),
            (_, name) => self.value_of(name?),
        };
        let value = Deduction { types: &mut types, scope: &self.scope, lookup: &lookup }.of(expr);
        self.types = types;
        value
    }

    /// What `self` is, if its `impl` is in sight.
    fn receiver(&self, types: &mut Types) -> Option<ValueType> {
        let receiver = self.signature.receiver.as_ref().filter(|_| self.signature.owner.is_some())?;
        let own = syn::Type::Path(syn::TypePath {
            attrs: Vec::new(),
            qself: None,
            path: Ident::new("Self", receiver.self_token.span).into(),
        });
        let (ty, mode) = match &receiver.kind {
            syn::ReceiverKind::Typed(_, ty) => (&**ty, Mode::Moved),
            syn::ReceiverKind::Reference(..) => (&own, Mode::Borrowed),
            _ => (&own, Mode::Moved),
        };
        Some(ValueType::deduced(types.read(ty, &Context::local(&self.signature.scope)).0).at_least(mode))
    }
}
