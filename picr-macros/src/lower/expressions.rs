//! Expressions. Ordinary Rust becomes a template, with a hole for each part that the checker needs.

use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr as Rust};

use super::Lowerer;
use super::frames::Frame;
use super::matched::Matched;
use super::patterns::Bound;
use super::position::{Position, Want};
use super::types::attribute_named;
use crate::diagnostic::{Code, Diagnostic};
use crate::permission::{Attribute, Directions};
use crate::syntax::is_placeholder;
use crate::tokens::generated;
use crate::tree::{Exit, Expr, ExprKind, HOLE, How, Mention, Outcome, Recipient, StatementKind, Template, Use};

impl Lowerer {
    pub(super) fn expr(&mut self, expr: Rust, position: Position) -> Expr {
        self.served_expr(expr, position, None)
    }

    /// `exit` is for a `select` that begins a server.
    pub(super) fn served_expr(&mut self, expr: Rust, position: Position, exit: Option<Exit>) -> Expr {
        let is_output = matches!(&expr, Rust::Macro(call) if self.as_output(&call.mac).is_some());
        if is_output || self.is_statement_form(&expr) {
            let block = self.arm_block(Bound::default(), expr, Position::STATEMENT);
            return self.node(block.span, block.diverges(), ExprKind::Block { label: None, unsafety: None, block });
        }
        if let Some(error) = self.misused_action(&expr) {
            let tokens = self.forms.restore(expr.to_token_stream());
            let StatementKind::Faulty(forgotten) = self.faulty(error, tokens) else { return self.rust(expr) };
            return self.node(first_span(&expr), false, ExprKind::Faulty(forgotten));
        }
        if self.forms.peek(&expr).is_some() {
            return self.process(&expr, position, exit);
        }
        match expr {
            Rust::Group(group) if !needs_parentheses(peeled(&group.expr)) && self.is_special(peeled(&group.expr)) => {
                self.served_expr(*group.expr, position, exit)
            }
            Rust::Block(block) => self.block_expr(block.label.map(|label| label.name), None, block.block, position),
            Rust::Unsafe(block) => self.block_expr(None, Some(block.unsafe_token.span), block.block, position),
            Rust::If(branch) => self.conditional(branch, position),
            Rust::Match(arms) => self.arms(arms, position),
            Rust::Loop(forever) => self.forever(forever, position),
            Rust::While(repeat) => self.repeat_while(repeat),
            Rust::ForLoop(repeat) => self.repeat_for(repeat),
            Rust::Break(_) | Rust::Continue(_) | Rust::Return(_) if !self.is_local_jump(&expr) => self.jump(expr),
            Rust::Closure(closure) => self.closure(closure),
            Rust::Async(block) => self.async_block(block),
            Rust::Macro(call) => self.macro_call(call.mac),
            Rust::Struct(literal) => self.struct_literal(literal),
            Rust::Call(call) => self.call(call, position),
            Rust::Try(attempt) if self.passes_error_on(&attempt.expr) => self.expr(*attempt.expr, position),
            Rust::Await(wait) if self.is_proc_call(&wait.base) => self.proc_call_as(*wait.base, Outcome::Result),
            Rust::Binary(binary) if self.is_comparison(&binary) => self.comparison(binary),
            Rust::Binary(binary) if is_short_circuit(&binary) => self.short_circuit(binary),
            Rust::Cast(cast) if self.is_channel_cast(&cast) => self.cast(cast),
            Rust::Path(_) => self.path(expr, position),
            expr => self.rust(expr),
        }
    }

    /// Whether `served_expr` may make more of this than a template.
    fn is_special(&self, expr: &Rust) -> bool {
        match expr {
            _ if self.misused_action(expr).is_some() => true,
            Rust::Block(_) | Rust::Unsafe(_) | Rust::If(_) | Rust::Match(_) | Rust::Loop(_) | Rust::While(_) => true,
            Rust::ForLoop(_) | Rust::Break(_) | Rust::Continue(_) | Rust::Return(_) | Rust::Closure(_) => true,
            Rust::Async(_) | Rust::Macro(_) | Rust::Struct(_) | Rust::Call(_) => true,
            Rust::Await(wait) => self.is_proc_call(&wait.base),
            Rust::Try(attempt) => self.passes_error_on(&attempt.expr),
            Rust::Binary(binary) => self.is_comparison(binary) || is_short_circuit(binary),
            Rust::Cast(cast) => self.is_channel_cast(cast),
            Rust::Path(_) => as_ident(expr).is_some_and(|name| {
                self.names.channel(name).is_some()
                    || self.rec_named(name).is_some()
                    || self.outer_variable(name).is_some()
            }),
            _ => false,
        }
    }

    pub(super) fn rust(&mut self, mut expr: Rust) -> Expr {
        let mut holes = Holes { lowerer: self, children: Vec::new(), is_root: true };
        holes.visit_expr_mut(&mut expr);
        let children = holes.children;
        self.template(expr.into_token_stream(), children, ExprKind::Rust)
    }

    pub(super) fn template(
        &mut self,
        tokens: proc_macro2::TokenStream,
        children: Vec<Expr>,
        kind: fn(Template) -> ExprKind,
    ) -> Expr {
        let span = tokens.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        self.node(span, children.iter().any(|child| child.diverges), kind(Template { tokens, children }))
    }

    fn path(&mut self, expr: Rust, position: Position) -> Expr {
        match as_ident(&expr) {
            // The braces of a form's placeholder have been taken for those of an `if` or a loop.
            Some(name) if is_placeholder(name) => {
                self.errors.push(Diagnostic::new(Code::Syntax, name.span(), "expected `{` before this"));
                self.node(name.span(), false, ExprKind::Faulty(Vec::new()))
            }
            Some(name) if let Some(mention) = self.names.channel(name) => self.mention(mention, How::Bare),
            Some(name) if let Some(outer) = self.outer_variable(name) => {
                self.note_outer_variable(&outer);
                self.node(name.span(), false, ExprKind::Outer(outer.variable))
            }
            Some(name) if self.names.find(name).is_none() && self.rec_named(name).is_some() => {
                self.recur(name, Vec::new())
            }
            Some(name) if self.is_nil(&expr) && position.want != Want::Value => {
                let unit =
                    self.template(quote::quote_spanned!(generated(name.span())=> ()), Vec::new(), ExprKind::Rust);
                self.in_position(unit, position)
            }
            _ => self.rust(expr),
        }
    }

    /// Fits a process's own value to what its place wants.
    pub(super) fn in_position(&mut self, value: Expr, position: Position) -> Expr {
        let kind = match position.want {
            Want::Unit | Want::UnitOrResult => ExprKind::Discard,
            Want::Result => ExprKind::Succeed,
            Want::Value | Want::AnyValue => return value,
        };
        self.node(value.span, value.diverges, kind(Box::new(value)))
    }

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

    fn is_comparison(&self, binary: &syn::ExprBinary) -> bool {
        let names_channel = self.channel_named(&binary.left).or(self.channel_named(&binary.right)).is_some();
        matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_)) && names_channel
    }

    fn comparison(&mut self, binary: syn::ExprBinary) -> Expr {
        let operands = [self.looked_at(*binary.left), self.looked_at(*binary.right)];
        let diverges = operands.iter().any(|operand| operand.diverges);
        self.node(operands[0].span, diverges, ExprKind::Compare(Box::new(operands), binary.op))
    }

    fn is_channel_cast(&self, cast: &syn::ExprCast) -> bool {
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

    fn cast(&mut self, cast: syn::ExprCast) -> Expr {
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

    fn short_circuit(&mut self, binary: syn::ExprBinary) -> Expr {
        let (left, operator) = (Box::new(self.expr(*binary.left, Position::VALUE)), binary.op);
        let right = self.arm_block(Bound::default(), *binary.right, Position::VALUE);
        let skipped = self.empty_block(left.span);
        self.node(left.span, left.diverges, ExprKind::ShortCircuit { left, operator, right, skipped })
    }

    /// A part of a condition that may not run, and so may not change a permission.
    pub(super) fn guard(&mut self, lower: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let (guard, frame) = self.within(Frame::Guard(Vec::new()), lower);
        let mentions = if let Frame::Guard(mentions) = frame { mentions } else { Vec::new() };
        self.node(guard.span, false, ExprKind::Guard(Box::new(guard), mentions))
    }

    /// The condition of an `if` or a `while`, or a guard. The names of its `let`s go into `bound`.
    pub(super) fn condition(&mut self, condition: Rust, bound: &mut Bound) -> Expr {
        match condition {
            Rust::Let(mut test) => {
                let matched = self.matched(&test.expr);
                let value =
                    self.expr(std::mem::replace(&mut *test.expr, hole(0, test.let_token.span)), Position::VALUE);
                self.add_pattern(&test.pat, matched, bound);
                // Until the block starts, these are the plain values that the pattern binds.
                let plain = self.pattern(&test.pat, Matched::PLAIN);
                self.names.enter(&plain.names);
                self.template(test.into_token_stream(), vec![value], ExprKind::Rust)
            }
            Rust::Binary(chain) if has_let(&chain) => {
                let first = self.condition(*chain.left, bound);
                let second = self.guard(|lowerer| lowerer.condition(*chain.right, bound));
                let (left, operator, right) = (hole(0, first.span), chain.op, hole(1, second.span));
                self.template(quote::quote!(#left #operator #right), vec![first, second], ExprKind::Rust)
            }
            condition => self.expr(condition, Position::VALUE),
        }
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
                self.cut(&mut call.receiver, |lowerer, _| lowerer.mention(mention, How::Receiver));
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

fn needs_parentheses(expr: &Rust) -> bool {
    matches!(expr, Rust::Binary(_) | Rust::Cast(_) | Rust::Unary(_) | Rust::Reference(_) | Rust::Range(_))
        || matches!(expr, Rust::Closure(_) | Rust::Assign(_) | Rust::Struct(_))
}

pub fn hole(number: usize, span: Span) -> Rust {
    Rust::Verbatim(HOLE.ident(number, span).into_token_stream())
}

fn is_short_circuit(binary: &syn::ExprBinary) -> bool {
    matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) && !has_let(binary)
}

fn has_let(chain: &syn::ExprBinary) -> bool {
    let is_let = |expr: &Rust| matches!(expr, Rust::Let(_)) || matches!(expr, Rust::Binary(chain) if has_let(chain));
    matches!(chain.op, BinOp::And(_)) && (is_let(&chain.right) || is_let(&chain.left))
}

/// The expression inside any `macro_rules!` fragments.
pub fn peeled(expr: &Rust) -> &Rust {
    if let Rust::Group(group) = expr { peeled(&group.expr) } else { expr }
}

pub fn peeled_type(ty: &syn::Type) -> &syn::Type {
    if let syn::Type::Group(group) = ty { peeled_type(&group.elem) } else { ty }
}

pub fn as_ident(expr: &Rust) -> Option<&Ident> {
    match peeled(expr) {
        Rust::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The span of the first token. `Spanned` would print the whole expression to find it.
pub fn first_span(expr: &Rust) -> Span {
    match expr {
        Rust::Block(block) => block.block.brace_token.span.open(),
        Rust::If(branch) => branch.if_token.span,
        Rust::Match(arms) => arms.match_token.span,
        Rust::Loop(forever) => forever.loop_token.span,
        Rust::While(repeat) => repeat.while_token.span,
        Rust::ForLoop(repeat) => repeat.for_token.span,
        Rust::Binary(binary) => first_span(&binary.left),
        Rust::Call(call) => first_span(&call.func),
        Rust::MethodCall(call) => first_span(&call.receiver),
        expr => expr.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span()),
    }
}

/// The attributes that `syn` gives to an expression statement.
pub fn attributes_of(expr: &mut Rust) -> Option<&mut Vec<syn::Attribute>> {
    macro_rules! of {
        ($($variant:ident)*) => {
            match expr {
                Rust::Assign(assign) => attributes_of(&mut assign.left),
                Rust::Binary(binary) => attributes_of(&mut binary.left),
                Rust::Cast(cast) => attributes_of(&mut cast.expr),
                $(Rust::$variant(expr) => Some(&mut expr.attrs),)*
                _ => None,
            }
        };
    }
    let attributes = of!(Array Async Await Block Break Call Closure Continue Field ForLoop Group If Index Infer Lit Loop Macro Match MethodCall Paren Path Reference Return Struct Try Tuple Unary Unsafe While)?;
    // An attribute inside the braces does the same from outside them.
    attributes.iter_mut().for_each(|attribute| attribute.style = syn::AttrStyle::Outer);
    Some(attributes)
}
