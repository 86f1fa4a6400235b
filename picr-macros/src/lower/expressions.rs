//! Expressions: which of them concern the checker, and conditions.

use quote::ToTokens;
use syn::{BinOp, Expr as Rust};

use super::Lowerer;
use super::frames::Frame;
use super::matched::Matched;
use super::patterns::Bound;
use super::position::{Position, Want};
use super::rust::{as_ident, first_span, peeled};
use super::templates::{hole, needs_parentheses};
use crate::diagnostic::{Code, Diagnostic};
use crate::misuse;
use crate::syntax::{Form, is_placeholder};
use crate::tokens::generated;
use crate::tree::{Exit, Expr, ExprKind, How, Outcome, StatementKind};

impl Lowerer {
    pub(super) fn expr(&mut self, expr: Rust, position: Position) -> Expr {
        self.served_expr(expr, position, None)
    }

    /// `exit` is for a `select` that begins a server.
    pub(super) fn served_expr(&mut self, expr: Rust, position: Position, exit: Option<Exit>) -> Expr {
        let is_output = matches!(&expr, Rust::Macro(call) if self.as_output(&call.mac).is_some());
        let misuse = match self.forms.peek(&expr) {
            Some(Form::Input(input, None)) if position.want == Want::Value && !self.is_in_capture() => {
                Some(misuse::input_as_value(&input.channel))
            }
            _ => self.misused_action(&expr),
        };
        if misuse.is_none() && (is_output || self.is_statement_form(&expr)) {
            let block = self.arm_block(Bound::default(), expr, Position::STATEMENT);
            return self.node(block.span, block.diverges(), ExprKind::Block { label: None, unsafety: None, block });
        }
        if let Some(error) = misuse {
            let tokens = self.forms.restore(expr.to_token_stream());
            let StatementKind::Faulty(forgotten) = self.faulty(error, tokens) else { return self.rust(expr) };
            return self.node(first_span(&expr), false, ExprKind::Faulty(forgotten));
        }
        if self.forms.peek(&expr).is_some() {
            return self.process(&expr, position, exit);
        }
        let expr = match self.written_call(expr) {
            Ok(call) => return self.proc_call_at(call, position),
            Err(expr) => *expr,
        };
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
    pub(super) fn is_special(&self, expr: &Rust) -> bool {
        match expr {
            _ if self.misused_action(expr).is_some() => true,
            Rust::Block(_) | Rust::Unsafe(_) | Rust::If(_) | Rust::Match(_) | Rust::Loop(_) | Rust::While(_) => true,
            Rust::ForLoop(_) | Rust::Break(_) | Rust::Continue(_) | Rust::Return(_) | Rust::Closure(_) => true,
            Rust::Async(_) | Rust::Macro(_) | Rust::Struct(_) | Rust::Call(_) => true,
            Rust::MethodCall(_) => self.is_proc_call(expr),
            Rust::Await(wait) => self.is_proc_call(&wait.base),
            Rust::Try(attempt) => self.passes_error_on(&attempt.expr),
            Rust::Binary(binary) => self.is_comparison(binary) || is_short_circuit(binary),
            Rust::Cast(cast) => self.is_channel_cast(cast),
            Rust::Path(_) => as_ident(expr).is_some_and(|name| {
                is_placeholder(name)
                    || self.names.channel(name).is_some()
                    || self.rec_named(name).is_some()
                    || self.outer_variable(name).is_some()
            }),
            _ => false,
        }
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
                self.note_lenders(&test.expr);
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

fn is_short_circuit(binary: &syn::ExprBinary) -> bool {
    matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) && !has_let(binary)
}

fn has_let(chain: &syn::ExprBinary) -> bool {
    let is_let = |expr: &Rust| matches!(expr, Rust::Let(_)) || matches!(expr, Rust::Binary(chain) if has_let(chain));
    matches!(chain.op, BinOp::And(_)) && (is_let(&chain.right) || is_let(&chain.left))
}
