//! Expressions: which of them concern the checker, and conditions.

use picr_syntax::tokens::has_word;
use picr_syntax::{Form, is_placeholder};
use quote::ToTokens;
use syn::{BinOp, Expr as Rust};

use super::Lowerer;
use super::patterns::Bound;
use super::position::{Position, Want};
use super::templates::{finished_receiver, hole, is_compound_assignment, needs_parentheses};
use crate::diagnostic;
use crate::rust::{as_ident, first_span, peeled};
use crate::tree::{Binding, Exit, Expr, ExprKind, How, Outcome};
use crate::types::ValueType;

impl Lowerer<'_> {
    pub(super) fn expr(&mut self, expr: Rust, position: Position) -> Expr {
        self.served_expr(expr, position, None)
    }

    /// `exit` is for a `select` that begins a server.
    pub(super) fn served_expr(&mut self, expr: Rust, position: Position, exit: Option<Exit>) -> Expr {
        let is_output = matches!(&expr, Rust::Macro(call) if self.as_output(&call.mac).is_some());
        let misuse = match self.forms.peek(&expr) {
            Some(Form::Input(input, None)) if position.want == Want::Value && !self.frames.is_in_capture() => {
                Some(diagnostic::forms::input_as_value(&input.channel))
            }
            _ => self.misused_action(&expr),
        };
        if misuse.is_none() && (is_output || self.is_statement_form(&expr)) {
            let block = self.arm_block(Bound::default(), expr, Position::STATEMENT);
            return self.node(block.span, block.diverges(), ExprKind::Block { label: None, unsafety: None, block });
        }
        if let Some(error) = misuse {
            let tokens = self.forms.restore(expr.to_token_stream());
            let forgotten = self.give_up(error, tokens);
            return self.node(first_span(&expr), false, ExprKind::Faulty(forgotten));
        }
        if self.forms.peek(&expr).is_some() {
            return self.process(&expr, position, exit);
        }
        if self.is_proc_call(&expr) {
            return self.proc_call_at(expr, Outcome::Value, position);
        }
        match expr {
            Rust::Group(group) if !needs_parentheses(peeled(&group.expr)) && self.is_special(peeled(&group.expr)) => {
                self.served_expr(*group.expr, position, exit)
            }
            Rust::Block(block) => self.block_expr(block.label.map(|label| label.name), None, block.block, position),
            Rust::Unsafe(block) => self.block_expr(None, Some(block.unsafe_token.span), block.block, position),
            Rust::If(branch) => self.conditional(branch, position),
            Rust::Match(arms) if self.is_input_on_end(&arms.expr) => self.match_on_end(arms, position),
            Rust::Match(arms) => self.arms(arms, position),
            Rust::Loop(forever) => self.forever(forever, position),
            Rust::While(repeat) => self.repeat_while(repeat),
            Rust::ForLoop(repeat) => self.repeat_for(repeat),
            Rust::Break(_) | Rust::Continue(_) | Rust::Return(_) if !self.is_local_jump(&expr) => self.jump(expr),
            Rust::Closure(closure) => self.closure(closure),
            Rust::Async(block) => self.async_block(block),
            Rust::Macro(call) => self.macro_call(call.mac, false),
            Rust::Struct(literal) => self.struct_literal(literal),
            Rust::Call(call) => self.call(call, position),
            Rust::Try(attempt) if let Some(outcome) = self.tried_call(&attempt.expr) => {
                self.proc_call_at(*attempt.expr, outcome, position)
            }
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
            _ if finished_receiver(expr).is_some_and(|receiver| self.channel_named(receiver).is_some()) => true,
            Rust::Block(_) | Rust::Unsafe(_) | Rust::If(_) | Rust::Match(_) | Rust::Loop(_) | Rust::While(_) => true,
            Rust::ForLoop(_) | Rust::Break(_) | Rust::Continue(_) | Rust::Return(_) | Rust::Closure(_) => true,
            Rust::Async(_) | Rust::Macro(_) | Rust::Struct(_) | Rust::Call(_) => true,
            Rust::MethodCall(call) => self.is_proc_call(expr) || self.may_borrow_channel(call),
            Rust::Await(wait) => self.is_proc_call(&wait.base),
            Rust::Try(attempt) => self.tried_call(&attempt.expr).is_some(),
            Rust::Binary(binary) => {
                self.is_comparison(binary) || is_short_circuit(binary) || is_compound_assignment(expr)
            }
            Rust::Cast(cast) => self.is_channel_cast(cast),
            Rust::Path(_) => as_ident(expr).is_some_and(|name| {
                is_placeholder(name)
                    || self.locals.channel(name).is_some()
                    || self.rec_named(name).is_some()
                    || self.variable(name).is_some()
            }),
            _ => false,
        }
    }

    fn path(&mut self, expr: Rust, position: Position) -> Expr {
        match as_ident(&expr) {
            // The braces of a form's placeholder have been taken for those of an `if` or a loop.
            Some(name) if is_placeholder(name) => {
                self.error(diagnostic::forms::missing_brace(name.span()));
                self.node(name.span(), false, ExprKind::Faulty(Vec::new()))
            }
            Some(name) if self.rec_named(name).is_some() => self.recur(name, Vec::new()),
            Some(name) if let Some(mention) = self.locals.channel(name) => self.mention(mention, How::Bare),
            Some(name) if let Some(variable) = self.variable(name) => {
                self.node(name.span(), false, ExprKind::Variable(variable))
            }
            Some(name) if self.is_nil(&expr) && position.want != Want::Value => {
                let unit = self.node(name.span(), false, ExprKind::Nil);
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
        self.wrap(value, kind)
    }

    fn short_circuit(&mut self, binary: syn::ExprBinary) -> Expr {
        let (left, operator) = (Box::new(self.expr(*binary.left, Position::VALUE)), binary.op);
        let right = self.arm_block(Bound::default(), *binary.right, Position::VALUE);
        let skipped = self.empty_block(left.span);
        self.node(left.span, left.diverges, ExprKind::ShortCircuit { left, operator, right, skipped })
    }

    /// A part of a condition that may not run, and so may not change a permission.
    pub(super) fn guard(&mut self, condition: Rust, bound: &mut Bound) -> Expr {
        for Binding { name, .. } in &bound.channels {
            let name = &mut self.locals.all[name.0];
            name.is_in_guard |= has_word(condition.to_token_stream(), &[&name.ident.to_string()]);
        }
        let guard = self.condition(condition, bound);
        Expr { diverges: false, ..self.wrap(guard, ExprKind::Guard) }
    }

    /// The condition of an `if` or a `while`, or a guard. The names of its `let`s go into `bound`.
    pub(super) fn condition(&mut self, condition: Rust, bound: &mut Bound) -> Expr {
        match condition {
            Rust::Let(mut test) => {
                let matched = self.type_of(&test.expr);
                let value =
                    self.expr(std::mem::replace(&mut *test.expr, hole(0, test.let_token.span)), Position::VALUE);
                self.borrows.hold_for_statement(&value);
                self.add_pattern(&test.pat, matched, bound);
                // Until the block starts, these are the plain values that the pattern binds.
                let plain = self.pattern(&test.pat, ValueType::PLAIN);
                self.locals.enter(&plain.names);
                self.template(Rust::Let(test), vec![value], ExprKind::Rust)
            }
            Rust::Binary(mut chain) if has_let(&chain) => {
                let span = first_span(&chain.left);
                let first = self.condition(std::mem::replace(&mut *chain.left, hole(0, span)), bound);
                let second = self.guard(std::mem::replace(&mut *chain.right, hole(1, span)), bound);
                self.template(Rust::Binary(chain), vec![first, second], ExprKind::Rust)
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
