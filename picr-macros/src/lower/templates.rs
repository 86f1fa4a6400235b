//! Ordinary Rust becomes a template, with a hole for each part that the checker needs.

use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::Expr as Rust;
use syn::visit_mut::{self, VisitMut};

use super::Lowerer;
use super::position::Position;
use super::rust::peeled;
use crate::tokens::generated;
use crate::tree::{Expr, ExprKind, HOLE, How, Outcome, Template};

impl Lowerer {
    pub(super) fn rust(&mut self, mut expr: Rust) -> Expr {
        let mut holes = Holes { lowerer: self, children: Vec::new(), is_root: true };
        holes.visit_expr_mut(&mut expr);
        let children = holes.children;
        self.template(expr.into_token_stream(), children, ExprKind::Rust)
    }

    pub(super) fn template(
        &mut self,
        tokens: TokenStream,
        children: Vec<Expr>,
        kind: fn(Template) -> ExprKind,
    ) -> Expr {
        let span = tokens.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        self.node(span, children.iter().any(|child| child.diverges), kind(Template { tokens, children }))
    }
}

struct Holes<'a> {
    lowerer: &'a mut Lowerer,
    children: Vec<Expr>,
    is_root: bool,
}

impl Holes<'_> {
    fn cut_futures(&mut self, function: &Ident, arguments: &mut syn::punctuated::Punctuated<Rust, syn::Token![,]>) {
        let function = function.to_string();
        // The arguments before a future are evaluated before it.
        let futures = arguments.iter().rposition(|argument| self.lowerer.is_future_argument(&function, argument));
        for argument in arguments.iter_mut().take(futures.map_or(0, |last| last + 1)) {
            self.cut(argument, |lowerer, argument| lowerer.proc_call_as(argument, Outcome::Future));
        }
    }

    fn cut(&mut self, expr: &mut Rust, lower: impl FnOnce(&mut Lowerer, Rust) -> Expr) {
        let child = lower(self.lowerer, std::mem::replace(expr, Rust::PLACEHOLDER));
        *expr = hole(self.children.len(), child.span);
        self.children.push(child);
    }
}

impl VisitMut for Holes<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Rust) {
        if !std::mem::take(&mut self.is_root) && self.lowerer.is_special(expr) {
            return self.cut(expr, |lowerer, expr| lowerer.expr(expr, Position::VALUE));
        }
        match expr {
            Rust::Const(_) => return *expr = Rust::Verbatim(self.lowerer.forms.restore(expr.to_token_stream())),
            Rust::Await(_) => self.lowerer.waits += 1,
            Rust::Reference(borrow) if self.lowerer.channel_named(&borrow.expr).is_none() => {
                self.lowerer.note_lenders(&borrow.expr)
            }
            Rust::Reference(borrow) if let Some(mention) = self.lowerer.channel_named(&borrow.expr) => {
                return self.cut(&mut borrow.expr, |lowerer, _| lowerer.mention(mention, How::Borrowed));
            }
            Rust::Call(syn::ExprCall { func, args, .. })
                if let Rust::Path(path) = peeled(func)
                    && let Some(last) = path.path.segments.last() =>
            {
                self.cut_futures(&last.ident, args);
            }
            Rust::MethodCall(call)
                if call
                    .args
                    .iter()
                    .any(|argument| self.lowerer.is_future_argument(&call.method.to_string(), argument)) =>
            {
                self.cut_futures(&call.method, &mut call.args);
            }
            Rust::MethodCall(call) if let Some(mention) = self.lowerer.channel_named(&call.receiver) => {
                // A conversion takes its receiver, so it gets a handle of its own.
                let converts =
                    call.method == "into" || call.method == "split" || call.method.to_string().starts_with("into_");
                let how = if converts { How::Bare } else { How::Receiver };
                self.cut(&mut call.receiver, |lowerer, _| lowerer.mention(mention, how));
            }
            Rust::Assign(assign) if let Some(mention) = self.lowerer.channel_named(&assign.left) => {
                self.visit_expr_mut(&mut assign.right);
                return self.cut(&mut assign.left, |lowerer, _| lowerer.mention(mention, How::Assigned));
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
