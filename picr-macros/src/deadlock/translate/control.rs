//! Blocks, statements and control flow.

use std::ops::Range;

use picr_syntax::tokens::has_word;

use super::{Target as Destination, Translator};
use crate::check::Phase;
use crate::deadlock::code::{Exits, Instruction, Label, Local, Register};
use crate::deadlock::value::{Operator, Tag, Value};
use crate::tree::*;

impl Translator<'_, '_> {
    pub(super) fn block(&mut self, block: &Block, to: Register) {
        self.scope(|this| {
            this.prelude(block.id, Phase::Before);
            for statement in &block.statements {
                if !this.is_reachable {
                    this.skip(statement);
                    continue;
                }
                this.prelude(statement.id, Phase::Before);
                if has_word(statement.attributes.clone(), &["cfg", "cfg_attr"]) {
                    this.emit(Instruction::Lose);
                }
                match &statement.kind {
                    StatementKind::Tail(value) => this.expr(value, to),
                    _ => this.statement(statement),
                }
                this.steps((statement.id, Phase::After));
            }
            this.steps((block.id, Phase::Exit));
        });
    }

    /// A block whose end rustc has found that nothing reaches.
    pub(super) fn diverging(&mut self, block: &Block) {
        let value = self.register();
        self.block(block, value);
        self.emit(Instruction::Halt);
    }

    pub(super) fn statement(&mut self, statement: &Statement) {
        let id = statement.id;
        match &statement.kind {
            StatementKind::Verbatim(tokens) if is_item(tokens) => {}
            StatementKind::Verbatim(_) | StatementKind::Faulty(_) => {
                self.skip(statement);
                self.emit(Instruction::Lose);
            }
            StatementKind::Let(local) => self.declaration(local),
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => self.scope(|this| _ = this.temporary(expr)),
            StatementKind::Create { capacity: Some(capacity), .. } => self.scope(|this| {
                let capacity = this.temporary(capacity);
                this.steps_with((id, Phase::Enter), Some(capacity));
            }),
            StatementKind::Input(input, on_closed) => self.input(id, input, on_closed),
            StatementKind::Output(output, otherwise) => self.output(id, output, otherwise.as_ref()),
            StatementKind::Post(output, otherwise) => self.scope(|this| this.post(id, output, otherwise.as_ref())),
            StatementKind::Create { .. } | StatementKind::Free(_) | StatementKind::Revise(..) => {}
            StatementKind::MacroHint(..) => {}
        }
    }

    pub(super) fn temporary(&mut self, expr: &Expr) -> Register {
        let register = self.register();
        self.expr(expr, register);
        register
    }

    pub(super) fn exprs(&mut self, exprs: &[Expr]) -> Range<Register> {
        let first = self.top;
        exprs.iter().for_each(|expr| _ = self.temporary(expr));
        first..self.top
    }

    /// `to` is empty until then.
    pub(super) fn expr(&mut self, expr: &Expr, to: Register) {
        self.scope(|this| this.unscoped(expr, to));
        if matches!(expr.kind, ExprKind::Rust(_) | ExprKind::Spawn(_)) {
            self.steps((expr.id, Phase::After));
        }
    }

    fn unscoped(&mut self, expr: &Expr, to: Register) {
        match &expr.kind {
            ExprKind::Rust(template) => self.template(template, false, to),
            ExprKind::Constructor(template) => self.template(template, true, to),
            ExprKind::Macro(call) => self.macro_call(expr, call, to),
            ExprKind::Use(usage) => self.usage(expr.id, usage, to),
            ExprKind::Variable(variable) => self.read(&variable.mention.ident, to),
            ExprKind::Shorthand(_, inner) | ExprKind::Guard(inner) => self.expr(inner, to),
            ExprKind::Nil => self.set(to, Value::unit()),
            ExprKind::Weakened(inner, _) => {
                self.expr(inner, to);
                self.local(Local::Forget(to));
            }
            ExprKind::Diverging(inner) => {
                self.expr(inner, to);
                self.emit(Instruction::Halt);
            }
            ExprKind::Succeed(inner) => {
                self.expr(inner, to);
                self.wrap(to, Tag::Ok);
            }
            ExprKind::Discard(inner) => _ = self.temporary(inner),
            ExprKind::EndOfProcess { result, fails } => {
                let result = self.temporary(result);
                if *fails {
                    self.emit(Instruction::Try(result));
                }
            }
            ExprKind::Compare(operands, operator) => {
                self.expr(&operands[0], to);
                let right = self.temporary(&operands[1]);
                let operator = if matches!(operator, syn::BinOp::Ne(_)) { Operator::Unequal } else { Operator::Equal };
                self.local(Local::Compute(to, operator, right));
            }
            ExprKind::Capture(capture) => self.capture(expr, capture),
            ExprKind::ShortCircuit { left, operator, right, skipped } => {
                let is_and = matches!(operator, syn::BinOp::And(_));
                let side = |this: &mut Self, holds: bool| {
                    this.block(if holds == is_and { right } else { skipped }, to);
                    if holds != is_and {
                        this.set(to, Value::Bool(holds));
                    }
                };
                self.conditional(left, to, side);
            }
            ExprKind::If { condition, then, otherwise, .. } => {
                self.conditional(condition, to, |this, holds| this.block(if holds { then } else { otherwise }, to))
            }
            ExprKind::Match { scrutinee, arms, .. } => self.arms(scrutinee, arms, to),
            ExprKind::Block { block, .. } => self.target(expr.id, to, |this, _| this.block(block, to)),
            ExprKind::Loop(repeat) => self.repeat(expr.id, repeat, to),
            ExprKind::Break(target, value) => {
                value.iter().for_each(|value| self.expr(value, to));
                self.steps((expr.id, Phase::Exit));
                self.break_to(*target, to);
            }
            ExprKind::Continue(target) => {
                self.steps((expr.id, Phase::Exit));
                self.continue_to(*target, 0..0);
            }
            ExprKind::Return(value) => {
                match value {
                    Some(value) => self.expr(value, to),
                    None => self.set(to, Value::data(Tag::Ok, [Value::unit()])),
                }
                self.emit(Instruction::Return(to));
            }
            ExprKind::Call(call) => self.call(call, expr.span, to),
            ExprKind::Rec(rec) => self.rec(expr.id, rec, to),
            ExprKind::Recur(recur) => self.recur(expr, recur, to),
            ExprKind::Parallel(parallel) => self.parallel(expr, parallel, to),
            ExprKind::Spawn(spawn) => self.spawn(expr, spawn, to),
            ExprKind::Select(select) => self.select(expr, select, to),
            ExprKind::Captured { .. } | ExprKind::Faulty(_) => self.give_up(expr),
        }
    }

    fn conditional(&mut self, condition: &Expr, to: Register, side: impl Fn(&mut Self, bool)) {
        self.alternatives(to, |this, unknown| {
            let (mark, otherwise, end) = (this.mark(), this.label(), this.label());
            this.scope(|this| {
                this.condition(condition, Exits { otherwise, unknown });
                side(this, true);
            });
            this.emit(Instruction::Jump(end));
            this.place(otherwise);
            this.local(Local::Abandon(mark.top));
            side(this, false);
            this.place(end);
        });
    }

    fn arms(&mut self, scrutinee: &Expr, arms: &[Arm], to: Register) {
        self.alternatives(to, |this, unknown| {
            let value = this.scrutinee(scrutinee, arms.iter().map(|arm| &arm.pattern));
            let end = this.label();
            for arm in arms {
                let (mark, exits) = (this.mark(), Exits { otherwise: this.label(), unknown });
                this.scope(|this| {
                    let pattern = this.parsed_pattern(arm.pattern.clone());
                    if let Some(guard) = &arm.guard {
                        this.emit(Instruction::Match { value, pattern: pattern.clone(), moves: false, exits });
                        this.condition(guard, exits);
                    }
                    this.emit(Instruction::Match { value, pattern, moves: true, exits });
                    this.block(&arm.body, to);
                });
                this.emit(Instruction::Jump(end));
                this.place(exits.otherwise);
                this.local(Local::EndTemporaries(mark.top));
            }
            this.emit(Instruction::Jump(unknown));
            this.place(end);
        });
    }

    /// Translates something that a `break` can leave. Its body is given the label of its start.
    pub(super) fn target(&mut self, id: NodeId, value: Register, body: impl FnOnce(&mut Self, Label)) {
        let target = Destination { id, value, scope: self.top, again: self.label(), end: self.label() };
        self.targets.push(target);
        self.place(target.again);
        body(self, target.again);
        self.targets.pop();
        self.place(target.end);
    }

    fn jump(&mut self, id: NodeId, prepare: impl FnOnce(&mut Self, Destination) -> Label) {
        let Some(at) = self.targets.iter().rposition(|target| target.id == id) else {
            return self.emit(Instruction::Lose);
        };
        let target = self.targets[at];
        let label = prepare(self, target);
        self.departures.push(at + 1);
        self.local(Local::Unwind(target.scope));
        self.emit(Instruction::Jump(label));
    }

    pub(super) fn break_to(&mut self, id: NodeId, value: Register) {
        self.jump(id, |this, target| {
            this.take(target.value, value);
            target.end
        });
    }

    pub(super) fn continue_to(&mut self, id: NodeId, arguments: Range<Register>) {
        self.jump(id, |this, target| {
            (target.scope - arguments.len()..).zip(arguments).for_each(|(to, from)| this.take(to, from));
            target.again
        });
    }

    fn repeat(&mut self, id: NodeId, repeat: &Loop, to: Register) {
        self.alternatives(to, |this, unknown| {
            let items = if let LoopHeader::For(_, items) = &repeat.header { this.temporary(items) } else { to };
            this.steps((id, Phase::Before));
            let (mark, exits) = (this.mark(), Exits { otherwise: this.label(), unknown });
            this.target(id, to, |this, again| {
                this.scope(|this| {
                    match &repeat.header {
                        LoopHeader::Forever => {}
                        LoopHeader::While(condition) => this.condition(condition, exits),
                        LoopHeader::For(pattern, _) => {
                            let item = this.register();
                            this.emit(Instruction::Next { items, item, exits });
                            let pattern = this.parsed_pattern(pattern.clone());
                            this.local(Local::Bind(item, pattern));
                        }
                    }
                    let value = this.register();
                    this.block(&repeat.body, value);
                });
                this.emit(Instruction::Jump(again));
                this.place(exits.otherwise);
                this.local(Local::Abandon(mark.top));
                this.steps((id, Phase::Exit));
            });
        });
    }
}

fn is_item(tokens: &proc_macro2::TokenStream) -> bool {
    match syn::parse2::<syn::Item>(tokens.clone()) {
        Ok(syn::Item::Macro(call)) => call.ident.is_some(),
        parsed => parsed.is_ok() || tokens.is_empty(),
    }
}
