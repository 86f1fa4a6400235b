//! Values for places whose types are written: those types say what to hand on.

use picr_syntax::is_disabled;
use proc_macro2::Span;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{Expr as Rust, Member};

use super::Lowerer;
use super::position::Position;
use super::templates::hole;
use crate::diagnostic;
use crate::diagnostic::permissions::Destination;
use crate::known::{self, Wrapper};
use crate::resolve::{Found, Record};
use crate::rust::{as_ident, calls, first_span, peeled};
use crate::tree::{Expr, ExprKind, HOLE, How, Recipient};
use crate::types::Type;

/// The parts of `Some(…)`, `Ok(…)`, a tuple or an array, and the type of each.
fn parts<'a, 'b>(value: &'a Rust, ty: &'b Type) -> Option<Vec<(&'a Rust, &'b Type)>> {
    let element = ty.inside(Wrapper::Container);
    match (peeled(value), ty) {
        (Rust::Tuple(tuple), Type::Tuple { slots, .. }) if tuple.elems.len() == slots.len() => {
            Some(tuple.elems.iter().zip(slots).collect())
        }
        (Rust::Array(array), _) => element.map(|element| array.elems.iter().map(|part| (part, element)).collect()),
        (Rust::Call(call), _) if calls(call, &[known::SOME, known::OK]) => {
            element.map(|element| call.args.iter().map(|part| (part, element)).collect())
        }
        _ => None,
    }
}

impl Lowerer<'_> {
    /// Whether `value` puts a channel where `ty` has a channel type.
    pub(super) fn hands_over(&self, value: &Rust, ty: &Type) -> bool {
        match parts(value, ty) {
            Some(parts) => parts.into_iter().any(|(part, ty)| self.hands_over(part, ty)),
            None => matches!(ty, Type::Channel(_)) && self.channel_sent(value).is_some(),
        }
    }

    fn wrapped(&mut self, value: &Rust, parts: Vec<(&Rust, &Type)>, recipient: &Recipient) -> Expr {
        let recipient = Recipient::from(recipient.destination.clone());
        let children = parts.into_iter().map(|(part, ty)| self.argument(part.clone(), ty, recipient.clone())).collect();
        let mut value = peeled(value).clone();
        if let Rust::Tuple(syn::ExprTuple { elems, .. })
        | Rust::Array(syn::ExprArray { elems, .. })
        | Rust::Call(syn::ExprCall { args: elems, .. }) = &mut value
        {
            elems.iter_mut().enumerate().for_each(|(at, part)| *part = hole(at, Span::call_site()));
        }
        self.template(value, children, ExprKind::Constructor)
    }

    pub(super) fn tuple_constructor(
        &mut self,
        mut call: syn::ExprCall,
        path: &syn::Path,
        record: &Found<Record>,
    ) -> Expr {
        if !record.admits_tuple(call.args.len()) {
            return self.unknown_constructor(call, path);
        }
        let members: Vec<Member> = (0..call.args.len()).map(Member::from).collect();
        let mut children = Vec::new();
        for (value, ty) in call.args.iter_mut().zip(self.types.fields(record, &members)) {
            let value = std::mem::replace(value, hole(children.len(), Span::call_site()));
            children.push(self.field(value, path, ty, true));
        }
        self.template(Rust::Call(call), children, ExprKind::Constructor)
    }

    /// A call of a variant that does not exist, or has other fields.
    pub(super) fn unknown_constructor(&mut self, mut call: syn::ExprCall, path: &syn::Path) -> Expr {
        let values =
            call.args.iter_mut().enumerate().map(|(at, value)| std::mem::replace(value, hole(at, Span::call_site())));
        let children = values.map(|value| self.misplaced_value(value, path)).collect();
        self.template(Rust::Call(call), children, ExprKind::Rust)
    }

    /// A value for a field that does not exist. rustc reports that, with the names that do.
    fn misplaced_value(&mut self, value: Rust, path: &syn::Path) -> Expr {
        if self.channel_named(&value).is_none() {
            return self.expr(value, Position::VALUE);
        }
        self.report.unknown_member.get_or_insert(path.span());
        self.forgotten(&value)
    }

    /// Stands for a value whose place has an error, and gives up on the channels in it.
    pub(super) fn forgotten(&mut self, value: &Rust) -> Expr {
        let names = self.locals.channels_in(self.forms.restore(value.to_token_stream()));
        self.node(first_span(value), false, ExprKind::Faulty(names))
    }

    /// A value for a place whose type is written.
    pub(super) fn argument(&mut self, value: Rust, ty: &Type, recipient: Recipient) -> Expr {
        if let Some(parts) = parts(&value, ty).filter(|_| self.hands_over(&value, ty)) {
            return self.wrapped(&value, parts, &recipient);
        }
        if let (Rust::Reference(borrow), Type::Channel(_)) = (peeled(&value), ty)
            && let Some(name) = as_ident(&borrow.expr).and_then(|name| self.checked_channel(name))
        {
            self.error(diagnostic::forms::needless_borrow(name, borrow.and_token.span));
            return self.forgotten(&value);
        }
        let mention = match (peeled(&value), ty) {
            (Rust::Cast(cast), Type::Channel(wanted)) => self.channel_named(&cast.expr).filter(|_| {
                self.cast_type(&cast.ty)
                    .is_some_and(|cast| cast.attribute == wanted.attribute && cast.directions.is_none())
            }),
            (value, _) => self.channel_named(value),
        };
        match (mention, ty) {
            (Some(mention), Type::Channel(wanted)) => self.mention(mention, How::Typed(wanted.clone(), recipient)),
            (Some(mention), Type::Data(data)) => self.mention(mention, How::Mistyped(Box::new(data.clone()))),
            _ => self.expr(value, Position::VALUE),
        }
    }

    fn field(&mut self, value: Rust, path: &syn::Path, ty: Option<Type>, may_exist: bool) -> Expr {
        match ty.zip(path.segments.last()) {
            Some((ty, name)) => self.argument(value, &ty, Destination::Field(name.ident.clone()).into()),
            None if may_exist => {
                let mut value = self.expr(value, Position::VALUE);
                if let ExprKind::Use(usage) = &mut value.kind {
                    usage.is_for_unseen_place = true;
                }
                value
            }
            None => self.misplaced_value(value, path),
        }
    }

    pub(super) fn struct_literal(&mut self, mut literal: syn::ExprStruct) -> Expr {
        let (record, mut children) = (self.scope.record(&literal.path), Vec::new());
        let fields: Vec<_> = literal.fields.iter_mut().filter(|field| !is_disabled(&field.attrs)).collect();
        let members = fields.iter().map(|field| &field.member);
        let mut types =
            record.as_ref().map(|record| self.types.fields(record, members)).unwrap_or_default().into_iter();
        for field in fields {
            let span = first_span(&field.expr);
            let value = std::mem::replace(&mut field.expr, hole(children.len(), span));
            let may_exist = record
                .as_ref()
                .map_or_else(|| !self.scope.is_unknown_variant(&literal.path), |record| record.admits(&field.member));
            let mut child = self.field(value, &literal.path, types.next().flatten(), may_exist);
            if let (None, Member::Named(name)) = (field.colon_token, &mut field.member) {
                let name = std::mem::replace(name, HOLE.ident(children.len(), span));
                child = self.node(span, false, ExprKind::Shorthand(name, Box::new(child)));
            }
            children.push(child);
        }
        if let Some(rest) = &mut literal.rest {
            let value = std::mem::replace(&mut **rest, hole(children.len(), Span::call_site()));
            children.push(self.expr(value, Position::VALUE));
        }
        self.template(Rust::Struct(literal), children, ExprKind::Constructor)
    }
}
