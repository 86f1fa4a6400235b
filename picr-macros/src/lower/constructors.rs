//! Values for places whose types are written: those types say what to hand on.

use proc_macro2::Span;
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{Expr as Rust, Member};

use super::Lowerer;
use super::declarations::Record;
use super::position::Position;
use super::rust::{as_ident, first_span, peeled};
use super::templates::hole;
use super::types::Substitution;
use crate::misuse;
use crate::syntax::is_disabled;
use crate::tree::{Expr, ExprKind, HOLE, How, Recipient, Type, Wrapper};

/// The parts of `Some(…)`, `Ok(…)`, a tuple or an array, and the type of each.
fn parts<'a, 'b>(value: &'a Rust, ty: &'b Type) -> Option<Vec<(&'a Rust, &'b Type)>> {
    let element = ty.inside(Wrapper::Container);
    match (peeled(value), ty) {
        (Rust::Tuple(tuple), Type::Tuple { slots, .. }) if tuple.elems.len() == slots.len() => {
            Some(tuple.elems.iter().zip(slots).collect())
        }
        (Rust::Array(array), _) => element.map(|element| array.elems.iter().map(|part| (part, element)).collect()),
        (Rust::Call(call), _) if as_ident(&call.func).is_some_and(|name| name == "Some" || name == "Ok") => {
            element.map(|element| call.args.iter().map(|part| (part, element)).collect())
        }
        _ => None,
    }
}

impl Lowerer {
    /// Whether `value` puts a channel where `ty` has a channel type.
    pub(super) fn hands_over(&self, value: &Rust, ty: &Type) -> bool {
        match parts(value, ty) {
            Some(parts) => parts.into_iter().any(|(part, ty)| self.hands_over(part, ty)),
            None => {
                let value = if let Rust::Cast(cast) = peeled(value) { &cast.expr } else { value };
                matches!(ty, Type::Channel(_)) && self.channel_named(value).is_some()
            }
        }
    }

    fn wrapped(&mut self, value: &Rust, parts: Vec<(&Rust, &Type)>, recipient: &Recipient) -> Expr {
        let recipient = if let Recipient::Parameter(callee, _) = recipient {
            Recipient::Parameter(callee.clone(), None)
        } else {
            recipient.clone()
        };
        let children = parts.into_iter().map(|(part, ty)| self.argument(part.clone(), ty, recipient.clone())).collect();
        let mut value = peeled(value).clone();
        if let Rust::Tuple(syn::ExprTuple { elems, .. })
        | Rust::Array(syn::ExprArray { elems, .. })
        | Rust::Call(syn::ExprCall { args: elems, .. }) = &mut value
        {
            elems.iter_mut().enumerate().for_each(|(at, part)| *part = hole(at, Span::call_site()));
        }
        self.template(value.into_token_stream(), children, ExprKind::Constructor)
    }

    pub(super) fn tuple_constructor(&mut self, mut call: syn::ExprCall, path: &syn::Path, record: &Record) -> Expr {
        if !record.admits_tuple(call.args.len()) {
            return self.unknown_constructor(call, path);
        }
        let substitution = self.instantiate(&record.generics, record.item);
        let mut children = Vec::new();
        for (at, value) in call.args.iter_mut().enumerate() {
            let value = std::mem::replace(value, hole(at, Span::call_site()));
            children.push(self.field(value, path, &Member::from(at), Some((record, &substitution))));
        }
        self.template(call.into_token_stream(), children, ExprKind::Constructor)
    }

    /// A call of a variant that does not exist, or has other fields.
    pub(super) fn unknown_constructor(&mut self, mut call: syn::ExprCall, path: &syn::Path) -> Expr {
        let values =
            call.args.iter_mut().enumerate().map(|(at, value)| std::mem::replace(value, hole(at, Span::call_site())));
        let children = values.map(|value| self.misplaced_value(value, path)).collect();
        self.template(call.into_token_stream(), children, ExprKind::Rust)
    }

    /// A value for a field that does not exist. rustc reports that, with the names that do.
    fn misplaced_value(&mut self, value: Rust, path: &syn::Path) -> Expr {
        if self.channel_named(&value).is_none() {
            return self.expr(value, Position::VALUE);
        }
        self.misfit.get_or_insert(path.span());
        self.forgotten(&value)
    }

    /// Stands for a value whose place has an error, and gives up on the channels in it.
    pub(super) fn forgotten(&mut self, value: &Rust) -> Expr {
        let names = self.names.channels_in(self.forms.restore(value.to_token_stream()));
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
            self.errors.push(misuse::needless_borrow(name, borrow.and_token.span));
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
            None if record
                .map_or_else(|| self.declarations.is_unknown_variant(path), |(record, _)| !record.admits(member)) =>
            {
                self.misplaced_value(value, path)
            }
            None => self.expr(value, Position::VALUE),
        }
    }

    pub(super) fn struct_literal(&mut self, mut literal: syn::ExprStruct) -> Expr {
        let record = self
            .declarations
            .record(&literal.path)
            .map(|record| (self.instantiate(&record.generics, record.item), record));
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
            let value = std::mem::replace(&mut **rest, hole(children.len(), Span::call_site()));
            children.push(self.expr(value, Position::VALUE));
        }
        self.template(quote!(#literal), children, ExprKind::Constructor)
    }
}
