//! A channel in an expression: named, compared or cast.

use syn::{BinOp, Expr as Rust};

use super::Lowerer;
use super::frames::Frame;
use super::position::Position;
use super::rust::{as_ident, peeled, peeled_type};
use super::types::attribute_named;
use crate::permission::{Attribute, Directions};
use crate::tree::{Expr, ExprKind, How, Mention, Recipient, Use};

impl Lowerer {
    pub(super) fn channel_named(&self, expr: &Rust) -> Option<Mention> {
        self.names.channel(as_ident(peeled(expr))?)
    }

    pub(super) fn mention(&mut self, mention: Mention, how: How) -> Expr {
        match &how {
            How::Typed(ty, recipient) => {
                self.names.use_as_channel(mention.name);
                let directions = ty.directions.unwrap_or(Directions::BOTH);
                match recipient {
                    Recipient::Parameter(_, Some(parameter)) if !matches!(ty.attribute, Attribute::Unique(_)) => {
                        self.names.forward(mention.name, *parameter, directions);
                    }
                    _ => self.names.use_in(mention.name, directions),
                }
            }
            How::Look if !self.is_in_capture() => {}
            _ => self.names.use_in(mention.name, Directions::BOTH),
        }
        if matches!(how, How::Borrowed) {
            self.hidden_jumps.note_borrow(mention.name);
        }
        self.note_mention(&mention, !matches!(how, How::Look));
        let (span, ident) = (mention.span(), mention.ident.clone());
        let captor = self
            .frames
            .iter()
            .position(|frame| matches!(frame, Frame::Capture { first_name, .. } if mention.name < *first_name));
        let Some(depth) = captor else { return self.node(span, false, ExprKind::Use(Use { mention, how })) };
        let how = if matches!(how, How::Look | How::Borrowed | How::Receiver) { How::Bare } else { how };
        let taken = self.node(span, false, ExprKind::Use(Use { mention, how }));
        let kind = ExprKind::Captured(taken.id, ident);
        if let Frame::Capture { uses, .. } = &mut self.frames[depth] {
            uses.push(taken);
        }
        self.node(span, false, kind)
    }

    /// An operand that is only borrowed.
    pub(super) fn looked_at(&mut self, expr: Rust) -> Expr {
        match self.channel_named(&expr) {
            Some(mention) => self.mention(mention, How::Look),
            None => self.expr(expr, Position::VALUE),
        }
    }

    pub(super) fn is_comparison(&self, binary: &syn::ExprBinary) -> bool {
        let names_channel = self.channel_named(&binary.left).or(self.channel_named(&binary.right)).is_some();
        matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_)) && names_channel
    }

    pub(super) fn comparison(&mut self, binary: syn::ExprBinary) -> Expr {
        let operands = [self.looked_at(*binary.left), self.looked_at(*binary.right)];
        let diverges = operands.iter().any(|operand| operand.diverges);
        self.node(operands[0].span, diverges, ExprKind::Compare(Box::new(operands), binary.op))
    }

    pub(super) fn is_channel_cast(&self, cast: &syn::ExprCast) -> bool {
        let syn::Type::Path(ty) = peeled_type(&cast.ty) else { return false };
        let is_attribute = |segment: &syn::PathSegment| attribute_named(&segment.ident).is_some();
        match as_ident(peeled(&cast.expr)) {
            Some(name) if self.names.channel(name).is_some() => {
                ty.path.segments.last().is_some_and(is_attribute) || self.declarations.alias(&ty.path).is_some()
            }
            Some(_) => ty.path.segments.last().is_some_and(|last| is_attribute(last) && last.arguments.is_none()),
            None => false,
        }
    }

    pub(super) fn cast(&mut self, cast: syn::ExprCast) -> Expr {
        match (self.channel_named(&cast.expr), self.cast_type(peeled_type(&cast.ty))) {
            (Some(mention), Some(ty)) => self.mention(mention, How::Typed(ty, Recipient::Rust)),
            (None, _) if let Some(name) = as_ident(peeled(&cast.expr)) => {
                let error = self.not_a_channel(name);
                self.errors.push(error);
                self.node(name.span(), false, ExprKind::Faulty(Vec::new()))
            }
            _ => self.rust(Rust::Cast(cast)),
        }
    }
}
