//! Borrows that outlast their statement. While Rust borrows a channel, its handle stays where it is:
//! it is not released, narrowed or moved, and whoever else needs it gets a clone.

use super::state::Checker;
use super::{Handle, Operand, Phase, Point, Step, Variable};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::visit::{EachExpr, Visit};
use crate::tree::*;

impl Checker<'_> {
    /// `active` has the loans of the block that have not ended.
    pub fn start_loans(&mut self, block: &Block, statement: &Statement, active: &mut Vec<Loan>) {
        let point = (statement.id, Phase::Before);
        for loan in statement.loans.iter().cloned().chain(loans_to_temporaries(statement)) {
            let name = loan.channel.name;
            if self
                .state
                .holdings
                .get(&name)
                .is_none_or(|holding| holding.is_borrowed || holding.permission == Permission::NONE)
            {
                continue;
            }
            let outlasts_use = self.needs.at((loan.until.unwrap_or(block.id), Phase::After)).get(name).is_none();
            match loan.probe {
                // If the result does borrow, it gets a handle of its own. This one is let go as ever.
                Some(Probe { call, usage }) => {
                    if !(outlasts_use || self.is_let_go_early(block, statement, &loan))
                        || !has_node(block, usage)
                        || self.declared(name) != Attribute::Shared
                        || self.derivation.probes.insert(usage, call).is_some()
                    {
                        continue;
                    }
                    self.step(point, Step::OpenLoan(usage));
                }
                None => {
                    let is_borrowed_already = self.loans.lent.contains(&name);
                    let variable = self.lend(point, &loan.channel, !statement.loans.is_empty());
                    if let Some(variable) =
                        variable.filter(|_| outlasts_use && loan.until.is_none() && !is_borrowed_already)
                    {
                        self.step(point, Step::Scope(variable));
                        self.state.holdings.entry(name).and_modify(|holding| holding.is_scoped = true);
                    }
                }
            }
            active.push(loan);
        }
    }

    /// Whether some path lets go of the channel, or of a direction, while the loan that starts at `first` lasts, as one that returns does.
    fn is_let_go_early(&self, block: &Block, first: &Statement, loan: &Loan) -> bool {
        struct Search<F>(F, bool);

        impl<F: Fn(Point) -> bool> Visit for Search<F> {
            fn block(&mut self, block: &Block) {
                let ends = block.statements.iter().filter(|it| !it.diverges).map(|it| (it.id, Phase::After));
                self.1 |= ends.chain([(block.id, Phase::Before)]).any(&self.0);
                self.walk_block(block);
            }

            fn expr(&mut self, expr: &Expr) {
                self.1 |= matches!(expr.kind, ExprKind::Use(_)) && self.0((expr.id, Phase::After));
                self.walk_expr(expr);
            }
        }

        let open = self.state.holdings.get(&loan.channel.name).map_or(Directions::BOTH, |holding| holding.open);
        let needs_less = |point: Point| {
            self.needs.at(point).get(loan.channel.name).is_none_or(|need| !need.directions.contains(open))
        };
        let mut search = Search(needs_less, false);
        for statement in block.statements.iter().skip_while(|statement| statement.id != first.id) {
            search.1 |= needs_less((statement.id, Phase::After));
            search.statement(statement);
            if Some(statement.id) == loan.until {
                break;
            }
        }
        search.1
    }

    /// Ends the loans that last until this statement, or else until the end of the block.
    pub fn end_loans(&mut self, until: Option<NodeId>, active: &mut Vec<Loan>) {
        for loan in active.extract_if(.., |loan| loan.until == until) {
            match (loan.probe, until) {
                (Some(probe), Some(statement)) => self.step((statement, Phase::After), Step::EndLoan(probe.usage)),
                (Some(_), None) => {}
                (None, _) => {
                    _ = self
                        .loans
                        .lent
                        .iter()
                        .rposition(|&name| name == loan.channel.name)
                        .map(|at| self.loans.lent.remove(at))
                }
            }
        }
    }

    /// In Rust, a closure that a `let` names only borrows. So a last `drop(u)` takes the handle that it has here too.
    pub fn release_from_closures(&mut self, earlier: &[Statement], statement: &Statement) {
        let after = (statement.id, Phase::After);
        let Some(name) = dropped_by(statement).filter(|&name| self.needs.at(after).get(name).is_none()) else { return };
        for closure in earlier {
            let StatementKind::Let(Let { value: Some(Expr { kind: ExprKind::Capture(capture), .. }), .. }) =
                &closure.kind
            else {
                continue;
            };
            let borrows = matches!(capture.captor, Captor::Closure { borrows: Borrows::ForBlock, .. });
            for taken in capture.uses.iter().filter(|_| borrows) {
                if let Some(Operand::Owned { is_shared: true, .. }) = self.derivation.operands.get(&taken.id)
                    && let Some(&variable) = self.derivation.captured.get(&taken.id).filter(|it| it.name == name)
                {
                    self.step(after, Step::Release(variable));
                }
            }
        }
    }

    /// Whether the statement waits, and nothing in it so far may be borrowing this shared channel.
    pub fn may_settle(&self, name: NameId) -> bool {
        self.loans.until_wait.as_ref().is_some_and(|borrowed| !borrowed.contains(&name))
            && self.state.holdings.get(&name).is_some_and(|holding| holding.permission == Permission::Shared)
    }

    /// The method call `id` is done with its receiver, whose borrow is the one at `position` in its statement.
    pub fn end_use(&mut self, id: NodeId, usage: &Use, position: usize) {
        let name = usage.mention.name;
        if let Some(borrowed) = &mut self.loans.until_wait
            && usage.how.may_keep_borrow()
            && borrowed.get(position) == Some(&name)
        {
            borrowed.remove(position);
        }
        if self.may_settle(name) {
            self.settle_after(id, name);
        }
    }

    /// Gives the variable that is borrowed. If Rust `may_act` through the borrow, the channel is shared first.
    fn lend(&mut self, point: Point, channel: &Mention, may_act: bool) -> Option<Variable> {
        self.loans.lent.push(channel.name);
        let mut holding = self.state.holdings.get(&channel.name).cloned()?;
        if may_act {
            self.share_for_rust(point, &mut holding, channel.span());
        }
        self.hold(holding.clone());
        Some(holding.variable)
    }

    /// Lends the channels that an expression borrows. The caller ends the loans.
    pub fn lend_borrowed(&mut self, point: Point, expr: &Expr) {
        for (channel, _) in expr.mentions().iter().filter(|(_, how)| how.as_ref().is_some_and(|how| how.lends())) {
            self.lend(point, channel, true);
        }
    }

    /// Code after a block's last expression would end that expression's temporaries early. Where they are
    /// meant to last, the steps out of the block go before it instead.
    pub fn hoist_exits(&mut self) {
        struct Hoist<'a, 'b>(&'a mut Checker<'b>);

        impl Visit for Hoist<'_, '_> {
            fn block(&mut self, block: &Block) {
                self.walk_block(block);
                let Some((tail, last)) =
                    block.tail().filter(|tail| tail.extends_temporaries()).zip(block.statements.last())
                else {
                    return;
                };
                let named: Vec<NameId> = tail.mentions().iter().map(|(channel, _)| channel.name).collect();
                let is_independent = |step: &Step| match step {
                    Step::Release(variable)
                    | Step::Set(variable, Handle::Whole(_) | Handle::Weakened(..) | Handle::Revised(..)) => {
                        !named.contains(&variable.name)
                    }
                    _ => false,
                };
                let (steps, exit) = (&mut self.0.derivation.steps, (block.id, Phase::Exit));
                let jumps = tail
                    .any(|expr| matches!(expr.kind, ExprKind::Break(..) | ExprKind::Continue(_) | ExprKind::Recur(_)));
                if !jumps && steps.get(&exit).is_some_and(|steps| steps.iter().all(is_independent)) {
                    let hoisted = steps.remove(&exit).unwrap_or_default();
                    steps.entry((last.id, Phase::Before)).or_default().extend(hoisted);
                }
            }
        }

        let body = &self.proc.body;
        Hoist(self).block(body);
    }
}

/// The `u` of `drop(u);`.
fn dropped_by(statement: &Statement) -> Option<NameId> {
    let StatementKind::Expr(Expr { kind: ExprKind::Rust(call), .. }, _) = &statement.kind else { return None };
    let ExprKind::Use(Use { mention, how: How::Bare, .. }) = &call.dropped()?.kind else { return None };
    Some(mention.name)
}

/// A use in another macro's input may have been replaced by the channel's name, which then keeps it.
fn has_node(block: &Block, usage: NodeId) -> bool {
    let mut is_found = false;
    EachExpr(|expr: &Expr| is_found |= expr.id == usage && matches!(expr.kind, ExprKind::Use(_))).block(block);
    is_found
}

/// In `{ &format!("{jobs:?}") }` no step may follow the last expression, so the block drops `jobs`.
fn loans_to_temporaries(statement: &Statement) -> Vec<Loan> {
    let StatementKind::Tail(tail) = &statement.kind else { return Vec::new() };
    let has_blocks = matches!(tail.kind, ExprKind::Block { .. } | ExprKind::If { .. } | ExprKind::Match { .. });
    let mentions = if tail.extends_temporaries() && !has_blocks { tail.mentions() } else { Vec::new() };
    let borrowed =
        mentions.into_iter().filter(|(_, how)| how.as_ref().is_some_and(|how| how.lends() || how.only_looks()));
    borrowed.map(|(channel, _)| Loan { channel, until: None, probe: None }).collect()
}
