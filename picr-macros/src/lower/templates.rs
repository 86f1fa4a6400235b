//! Ordinary Rust becomes a template, with a hole for each part that the checker needs.

use picr_syntax::tokens::{any_token, generated, name_of};
use proc_macro2::{Ident, Span, TokenTree};
use quote::ToTokens;
use syn::Expr as Rust;
use syn::visit_mut::{self, VisitMut};

use super::Lowerer;
use super::position::Position;
use crate::known::{self, Gives, HandleMethod};
use crate::permission::Directions;
use crate::rust::{last_name, peeled};
use crate::tree::{Expr, ExprKind, HOLE, How, Mention, Outcome, Template};
use crate::types::Type;

impl Lowerer<'_> {
    pub(super) fn rust(&mut self, mut expr: Rust) -> Expr {
        let mut holes = Holes { lowerer: self, children: Vec::new(), is_root: true, has_await: false };
        holes.visit_expr_mut(&mut expr);
        let Holes { children, has_await, .. } = holes;
        self.template(expr, children, |template| ExprKind::Rust(Template { has_await, ..template }))
    }

    /// `expr` has a hole for each child.
    pub(super) fn template(
        &mut self,
        expr: Rust,
        children: Vec<Expr>,
        kind: impl FnOnce(Template) -> ExprKind,
    ) -> Expr {
        let (id, tokens) = (self.id(), expr.to_token_stream());
        let span = tokens.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        self.note_borrows(id, &expr, &children);
        let (diverges, extends_temporaries) = (children.iter().any(|child| child.diverges), extends(&expr, &children));
        let (is_unordered, ends_use) = (
            is_unordered(&expr, &children),
            finished_receiver(&expr).is_some_and(|it| child_at(it, &children).is_some()),
        );
        let template = Template { tokens, children, has_await: false, extends_temporaries, is_unordered, ends_use };
        Expr { id, span, diverges, kind: kind(template) }
    }

    /// The receiver of `u.method()`.
    fn receiver_use(&mut self, channel: Mention, mut method: HandleMethod) -> Expr {
        // A one-way handle has nothing to give up, and a method of the other way can only be the user's own.
        if let Some(Type::Channel(ty)) = self.value_of(&channel.ident).and_then(|value| value.dereferenced().ty)
            && let Some((allowed, used)) = ty.directions.zip(method.directions)
            && !allowed.contains(used)
        {
            method.directions = Some(Directions::BOTH);
        }
        if method.gives != Gives::Successor {
            return self.mention(channel, How::Receiver(method));
        }
        let mut copy = self.mention(channel, How::Bare);
        if let ExprKind::Use(usage) = &mut copy.kind {
            usage.limit = method.directions.unwrap_or(Directions::BOTH);
        }
        copy
    }
}

pub fn is_compound_assignment(expr: &Rust) -> bool {
    use syn::BinOp::{Eq, Ge, Le, Ne};
    matches!(expr, Rust::Binary(binary) if !matches!(binary.op, Eq(_) | Ne(_) | Le(_) | Ge(_))
        && binary.op.to_token_stream().to_string().ends_with('='))
}

/// Whether the checker has something to do on both sides of a compound assignment.
fn is_unordered(expr: &Rust, children: &[Expr]) -> bool {
    let matters = |side: &Rust| {
        any_token(side.to_token_stream(), &mut |token| {
            let TokenTree::Ident(hole) = token else { return false };
            HOLE.number(hole)
                .and_then(|at| children.get(at))
                .is_some_and(|child| !matches!(child.kind, ExprKind::Variable(_)))
        })
    };
    matches!(expr, Rust::Binary(binary) if is_compound_assignment(expr) && matters(&binary.left) && matters(&binary.right))
}

/// The receiver of `u.len()`, `u.clone()` or `u.recv().await`, which is not borrowed once that has its value.
pub fn finished_receiver(expr: &Rust) -> Option<&Rust> {
    let (call, is_awaited) = if let Rust::Await(wait) = expr { (&*wait.base, true) } else { (expr, false) };
    let Rust::MethodCall(call) = call else { return None };
    match (known::handle_method(&name_of(&call.method)).gives, is_awaited) {
        (Gives::Borrower, true) | (Gives::Value | Gives::Copy, false) => Some(&call.receiver),
        _ => None,
    }
}

/// Rust's rule for an extending expression.
fn extends(expr: &Rust, children: &[Expr]) -> bool {
    let any = |parts: &mut dyn Iterator<Item = &Rust>| parts.filter(|part| extends(part, children)).count() > 0;
    match peeled(expr) {
        Rust::Reference(_) => true,
        Rust::Paren(syn::ExprParen { expr, .. }) | Rust::Cast(syn::ExprCast { expr, .. }) => extends(expr, children),
        Rust::Tuple(syn::ExprTuple { elems, .. }) | Rust::Array(syn::ExprArray { elems, .. }) => any(&mut elems.iter()),
        Rust::Struct(literal) => any(&mut literal.fields.iter().map(|field| &field.expr)),
        Rust::Call(call) => is_constructor(&call.func) && any(&mut call.args.iter()),
        expr => child_at(expr, children).is_some_and(Expr::extends_temporaries),
    }
}

pub fn is_constructor(function: &Rust) -> bool {
    matches!(peeled(function), Rust::Path(path) if last_name(&path.path).starts_with(char::is_uppercase))
}

/// The child that this hole stands for.
pub fn child_at<'a>(hole: &Rust, children: &'a [Expr]) -> Option<&'a Expr> {
    let Rust::Verbatim(tokens) = peeled(hole) else { return None };
    let proc_macro2::TokenTree::Ident(ident) = tokens.clone().into_iter().next()? else { return None };
    children.get(HOLE.number(&ident)?)
}

type Arguments = syn::punctuated::Punctuated<Rust, syn::Token![,]>;

struct Holes<'a, 'b> {
    lowerer: &'a mut Lowerer<'b>,
    children: Vec<Expr>,
    is_root: bool,
    has_await: bool,
}

impl Holes<'_, '_> {
    /// Cuts out the arguments up to the `last` future, since those before it are evaluated before it.
    fn cut_futures<'r>(&mut self, arguments: impl Iterator<Item = &'r mut Rust>, last: usize) {
        for argument in arguments.take(last + 1) {
            self.cut(argument, |lowerer, argument| lowerer.proc_call_as(argument, Outcome::Future));
        }
    }

    fn last_future(&self, receiver: Option<&Rust>, function: &Ident, arguments: &Arguments) -> Option<usize> {
        arguments.iter().rposition(|argument| self.lowerer.is_future_argument(receiver, function, argument))
    }

    fn cut(&mut self, expr: &mut Rust, lower: impl FnOnce(&mut Lowerer, Rust) -> Expr) {
        let child = lower(self.lowerer, std::mem::replace(expr, Rust::PLACEHOLDER));
        *expr = hole(self.children.len(), child.span);
        self.children.push(child);
    }
}

impl VisitMut for Holes<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Rust) {
        if !std::mem::take(&mut self.is_root) && self.lowerer.is_special(expr) {
            return self.cut(expr, |lowerer, expr| lowerer.expr(expr, Position::VALUE));
        }
        match expr {
            Rust::Const(_) => return *expr = Rust::Verbatim(self.lowerer.forms.restore(expr.to_token_stream())),
            Rust::Await(_) => self.has_await = true,
            Rust::Reference(borrow) if let Some(mention) = self.lowerer.channel_named(&borrow.expr) => {
                return self.cut(&mut borrow.expr, |lowerer, _| lowerer.mention(mention, How::Borrowed));
            }
            Rust::Call(syn::ExprCall { func, args, .. })
                if let Rust::Path(path) = peeled(func)
                    && let Some(function) = path.path.segments.last()
                    && let Some(last) = self.last_future(None, &function.ident, args) =>
            {
                self.cut_futures(args.iter_mut(), last);
            }
            Rust::MethodCall(call)
                if let Some(last) = self.last_future(Some(&call.receiver), &call.method, &call.args) =>
            {
                self.visit_expr_mut(&mut call.receiver);
                self.cut_futures(call.args.iter_mut(), last);
            }
            Rust::MethodCall(call) if self.lowerer.is_future_receiver(call) => {
                self.cut_futures([&mut *call.receiver].into_iter(), 0);
            }
            Rust::MethodCall(call) if let Some(mention) = self.lowerer.channel_named(&call.receiver) => {
                let method = known::handle_method(&name_of(&call.method));
                let takes_end = self.lowerer.end_behind(&mention.ident).is_some() && call.method != known::READY;
                self.cut(&mut call.receiver, |lowerer, _| match takes_end {
                    true => lowerer.mention(mention, How::Bare),
                    false => lowerer.receiver_use(mention, method),
                });
            }
            // The right side runs first.
            Rust::Assign(assign) => {
                self.visit_expr_mut(&mut assign.right);
                return match self.lowerer.channel_named(&assign.left) {
                    Some(mention) => self.cut(&mut assign.left, |lowerer, _| lowerer.mention(mention, How::Assigned)),
                    None => self.visit_expr_mut(&mut assign.left),
                };
            }
            // rustc forgets the invisible brackets of a `macro_rules!` fragment that passes through here.
            Rust::Group(group) if needs_parentheses(peeled(&group.expr)) => {
                let paren_token = syn::token::Paren(generated(group.group_token.span));
                let inner = std::mem::replace(&mut *group.expr, Rust::PLACEHOLDER);
                *expr = Rust::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: Box::new(inner) });
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}
    fn visit_pat_mut(&mut self, _: &mut syn::Pat) {}
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
    fn visit_generic_argument_mut(&mut self, _: &mut syn::GenericArgument) {}
}

pub fn needs_parentheses(expr: &Rust) -> bool {
    matches!(expr, Rust::Binary(_) | Rust::Cast(_) | Rust::Unary(_) | Rust::Reference(_) | Rust::Range(_))
        || matches!(expr, Rust::Closure(_) | Rust::Assign(_) | Rust::Struct(_))
}

pub fn hole(number: usize, span: Span) -> Rust {
    Rust::Verbatim(HOLE.ident(number, span).into_token_stream())
}
