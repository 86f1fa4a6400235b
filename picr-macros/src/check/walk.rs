//! The walk over blocks, statements and expressions.

use super::cuts::Cuts;
use super::state::Checker;
use super::{Operand, Phase, Point, Step};
use crate::diagnostic::forms;
use crate::permission::Permission;
use crate::tree::*;

impl Checker<'_> {
    pub fn body(&mut self) {
        self.block(&self.proc.body);
        self.return_with_ends();
        self.end_path();
    }

    /// The caller joins the block's end with whatever else leads to the same place.
    pub fn block(&mut self, block: &Block) {
        self.in_frame(block.id, |checker| {
            checker.excuse_ends(block.id);
            checker.release_ends((block.id, Phase::Before), (block.id, Phase::Before), Some(block.span));
            checker.bind((block.id, Phase::Before), &block.bindings);
            checker.release_unused((block.id, Phase::Before));
        });
        let (mut request, was_dead_code) = (None, self.position.is_dead_code);
        let mut cuts = if block.id == self.proc.body.id { Cuts::of(self.proc) } else { Cuts::default() };
        let mut loans = Vec::new();
        for (at, statement) in block.statements.iter().enumerate() {
            let skipped = (statement.diverges && at + 1 < block.statements.len()).then(|| self.state.clone());
            self.in_frame(statement.id, |checker| {
                let outer = std::mem::replace(&mut checker.loans.until_wait, statement.waits.then(Vec::new));
                let is_reply = request.as_ref().is_some_and(|(_, replies): &(_, Vec<NameId>)| !replies.is_empty());
                checker.cut_before(at, &mut cuts, loans.is_empty() && !is_reply);
                checker.narrow_before(statement);
                if let Some((output, replies)) = request.take() {
                    checker.fuse_request(output, replies, statement);
                }
                checker.allow_hidden_jump(statement);
                checker.start_loans(block, statement, &mut loans);
                request = checker.statement(statement).map(|replies| (statement, replies));
                checker.end_loans(Some(statement.id), &mut loans);
                checker.release_from_closures(&block.statements[..at], statement);
                if !statement.diverges && !matches!(statement.kind, StatementKind::Tail(_)) {
                    checker.release_unused((statement.id, Phase::After));
                }
                checker.loans.until_wait = outer;
            });
            if let Some(state) = skipped {
                (self.state, self.position.is_dead_code) = (state, true);
            }
        }
        self.end_loans(None, &mut loans);
        self.position.is_dead_code = was_dead_code;
        self.state.is_unreachable |= block.diverges();
    }

    /// For an output on a shared channel, gives the unique channels that it sends one share of.
    pub fn statement(&mut self, statement: &Statement) -> Option<Vec<NameId>> {
        let (before, after) = ((statement.id, Phase::Before), (statement.id, Phase::After));
        match &statement.kind {
            _ if self.take_turn(statement) => {}
            StatementKind::Verbatim(_) | StatementKind::MacroHint(..) => {}
            StatementKind::Faulty(names) => self.forget(names),
            StatementKind::Let(local) => {
                self.exprs(local.value.as_slice());
                if let Some(otherwise) = &local.otherwise {
                    let state = self.state.clone();
                    self.block(otherwise);
                    self.state = state;
                }
                self.bind(after, &local.bindings);
                if let (Some(name), Some(value)) = (local.renamed, &local.value) {
                    self.rename(after, name, value.id);
                }
            }
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => self.expr(expr),
            StatementKind::Create { name, ty, capacity: None } => self.create(before, *name, ty.as_deref()),
            StatementKind::Create { name, ty, capacity: Some(capacity) } => {
                self.expr(capacity);
                self.create_bounded((statement.id, Phase::Enter), *name, ty.as_deref());
            }
            StatementKind::Free(channel) => self.free(before, channel),
            StatementKind::Revise(channel, ty) => self.revise(before, channel, ty),
            StatementKind::Input(input, on_closed) => self.input(statement.id, input, on_closed),
            StatementKind::Output(output, otherwise) => return self.output(statement.id, output, otherwise.as_ref()),
            StatementKind::Post(output, otherwise) => self.post(statement.id, output, otherwise.as_ref()),
        }
        None
    }

    fn forget(&mut self, names: &[NameId]) {
        self.state.holdings.retain(|name, _| !names.contains(name));
    }

    pub fn exprs(&mut self, exprs: &[Expr]) {
        exprs.iter().for_each(|expr| self.expr(expr));
    }

    pub fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Rust(template) if self.drop_end(template) => {}
            ExprKind::Rust(template) | ExprKind::Constructor(template) => self.template(expr.id, template),
            ExprKind::Use(usage) => self.usage(expr.id, usage),
            ExprKind::Shorthand(_, inner) | ExprKind::Succeed(inner) | ExprKind::Discard(inner) => self.expr(inner),
            ExprKind::Diverging(inner)
            | ExprKind::Weakened(inner, _)
            | ExprKind::EndOfProcess { result: inner, .. } => self.expr(inner),
            ExprKind::Macro(call) => self.macro_call(expr.id, call),
            ExprKind::Compare(operands, _) => self.exprs(&**operands),
            ExprKind::Capture(capture) => self.capture(capture),
            ExprKind::Captured { .. } | ExprKind::Variable(_) | ExprKind::Nil => {}
            ExprKind::Guard(inner) => self.guard(inner),
            ExprKind::ShortCircuit { left: condition, right: then, skipped: otherwise, .. }
            | ExprKind::If { condition, then, otherwise, .. } => {
                self.expr(condition);
                self.alternatives((expr.id, Phase::After), [then, otherwise]);
            }
            ExprKind::Block { block, .. } => {
                self.block(block);
                let mut exits = self.position.targets.remove(&expr.id).unwrap_or_default().exits;
                exits.insert(0, self.leave(block.id, block.span));
                self.join(exits, (expr.id, Phase::After));
            }
            ExprKind::Match { arms, .. } if self.proc.conversations.choices.contains_key(&expr.id) => {
                self.choose(expr.id, arms)
            }
            ExprKind::Match { scrutinee, arms, .. } => {
                self.expr(scrutinee);
                arms.iter().for_each(|arm| self.exprs(arm.guard.as_slice()));
                self.alternatives((expr.id, Phase::After), arms.iter().map(|arm| &arm.body));
            }
            ExprKind::Loop(repeat) => self.repeat(expr.id, repeat),
            ExprKind::Break(target, value) => {
                value.iter().for_each(|value| self.expr(value));
                let edge = self.leave(expr.id, expr.span);
                self.position.targets.entry(*target).or_default().exits.push(edge);
            }
            ExprKind::Continue(target) => {
                let edge = self.leave(expr.id, expr.span);
                self.position.targets.entry(*target).or_default().repeats.push(edge);
            }
            ExprKind::Return(value) => {
                value.iter().for_each(|value| self.expr(value));
                self.return_with_ends();
                self.end_path();
            }
            ExprKind::Call(call) => {
                self.call(call);
                self.note_wait(expr.id, &[]);
            }
            ExprKind::Rec(rec) => self.rec(expr.id, rec),
            ExprKind::Recur(recur) => self.recur(expr, recur),
            ExprKind::Parallel(parallel) => self.parallel(expr, parallel),
            ExprKind::Spawn(spawn) => self.spawn(expr, &spawn.body),
            ExprKind::Select(select) => self.select(expr, select),
            ExprKind::Faulty(names) => self.forget(names),
        }
        self.state.is_unreachable |= expr.diverges;
        self.excuse_ends(expr.id);
        if expr.is_failure() {
            self.excuse_replies();
        }
    }

    fn template(&mut self, id: NodeId, template: &Template) {
        if template.is_unordered {
            return self.fenced(true, |checker| checker.parts(id, template));
        }
        let borrowed = self.loans.until_wait.as_ref().map_or(0, Vec::len);
        self.parts(id, template);
        if let Some(ExprKind::Use(usage)) =
            template.children.first().filter(|_| template.ends_use).map(|child| &child.kind)
        {
            self.end_use(id, usage, borrowed);
        }
    }

    /// A jump drops the handles of the closures in its arguments, so no step after it may name them.
    fn call(&mut self, call: &Call) {
        let after = self.position.frames.last().map(|&statement| (statement, Phase::After));
        let earlier = after.and_then(|after| self.derivation.steps.get(&after)).map_or(0, Vec::len);
        self.exprs(&call.arguments);
        if let (CallMode::Jump, Some(steps)) =
            (call.mode, after.and_then(|after| self.derivation.steps.get_mut(&after)))
        {
            steps.truncate(earlier);
        }
    }

    fn guard(&mut self, guard: &Expr) {
        let mentions: Vec<Mention> = guard.mentions().into_iter().map(|(mention, _)| mention).collect();
        let held = |checker: &Self, mention: &Mention| {
            checker.state.holdings.get(&mention.name).map(|holding| holding.permission)
        };
        let before: Vec<_> = mentions.iter().map(|mention| held(self, mention)).collect();
        self.fenced(false, |checker| checker.expr(guard));
        for (mention, before) in mentions.iter().zip(before) {
            if before.is_some() && held(self, mention).is_some_and(|after| Some(after) != before) {
                self.refuse(mention.name, forms::handed_over_in_guard(&mention.ident));
            }
        }
    }

    fn capture(&mut self, capture: &Capture) {
        self.exprs(&capture.uses);
        let borrows = match &capture.captor {
            Captor::Closure { borrows, .. } => *borrows,
            Captor::Async { .. } => Borrows::Never,
        };
        for taken in &capture.uses {
            let (ExprKind::Use(usage), Some(operand)) = (&taken.kind, self.derivation.operands.get(&taken.id)) else {
                continue;
            };
            let is_borrowed =
                borrows == Borrows::ForStatement && matches!(operand, Operand::Owned { is_shared: true, .. });
            let variable = self.variable(usage.mention.name);
            self.derivation.captured.insert(taken.id, variable);
            if let (true, Some(&statement)) = (is_borrowed, self.position.frames.last()) {
                self.step((statement, Phase::After), Step::Release(variable));
            }
        }
    }

    /// Rule tWeak, as early as it can be: lets go of the channels that have no further use.
    pub fn release_unused(&mut self, point: Point) {
        self.release_unused_at(point, point);
    }

    pub fn release_unused_at(&mut self, point: Point, needs: Point) {
        self.release_ends(point, needs, None);
        let live = self.needs.at(needs);
        let is_unused = |name: &NameId, _: &mut _| live.get(*name).is_none() && !self.loans.lent.contains(name);
        let unused: Vec<_> = self.state.holdings.extract_if(.., is_unused).collect();
        for (name, holding) in unused.into_iter().filter(|(_, holding)| holding.permission != Permission::NONE) {
            self.state.unpaid.extend(holding.is_owed.then_some(name));
            self.release(point, &holding);
        }
    }

    /// The process ends here, or starts another round.
    pub fn end_path(&mut self) {
        if self.is_reachable() {
            self.findings.unpaid.append(&mut self.state.unpaid);
            self.findings.unfinished.append(&mut self.state.unfinished);
        }
    }
}
