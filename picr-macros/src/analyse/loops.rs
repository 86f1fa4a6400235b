//! What each loop and `rec` does with the names from outside it.

use std::collections::{BTreeMap, BTreeSet};

use crate::tree::visit::{EachExpr, EachExprMut, Role, Visit, VisitMut};
use crate::tree::*;

pub fn analyse(proc: &mut Proc) {
    let summarise = |expr: &mut Expr| match &mut expr.kind {
        ExprKind::Loop(repeat) => {
            let mut body = Body::new(expr.id, repeat.first_name);
            if let LoopHeader::While(condition) = &repeat.header {
                body.expr(condition);
            }
            body.block(&repeat.body);
            repeat.summary = LoopSummary { only_repeats: !body.has_exit, spread: body.spread, lent: body.lent };
        }
        ExprKind::Rec(rec) => {
            let mut body = Body { ends_with_body: true, ..Body::new(expr.id, rec.first_name) };
            body.block(&rec.body);
            rec.borrowed = body.lent;
            // Only one next unfolding can have the variables, and only if this one is done with them.
            let can_lend = body.forks == [true];
            (rec.free, rec.spread, rec.lent) =
                (body.free, body.spread, body.changed.into_values().flatten().filter(|_| can_lend).collect());
        }
        _ => {}
    };
    EachExprMut(summarise).block(&mut proc.body);
}

/// A walk over the body of one loop or `rec`.
struct Body {
    id: NodeId,
    first_name: NameId,
    /// How many branches or `spawn`s enclose the current node, and how many closures.
    processes: usize,
    captures: usize,
    inner_loops: Vec<NodeId>,
    has_exit: bool,
    /// It is left at the end of its body, as a `rec` is.
    ends_with_body: bool,
    free: Vec<Mention>,
    spread: BTreeSet<NameId>,
    lent: Vec<Mention>,
    /// The mutable variables from outside. `None`: another process or a closure names it too.
    changed: BTreeMap<NameId, Option<(Mention, Mutability)>>,
    /// For each process variable in a branch, whether it is a tail call.
    forks: Vec<bool>,
}

impl Body {
    fn new(id: NodeId, first_name: NameId) -> Self {
        let (free, spread, lent, changed, forks) = Default::default();
        Self {
            id,
            first_name,
            processes: 0,
            captures: 0,
            inner_loops: vec![id],
            has_exit: false,
            ends_with_body: false,
            free,
            spread,
            lent,
            changed,
            forks,
        }
    }

    fn mention(&mut self, mention: &Mention, hands_on: bool) {
        self.spread.extend((hands_on || self.processes > 0).then_some(mention.name));
        if mention.name < self.first_name && self.free.iter().all(|free| free.name != mention.name) {
            self.free.push(mention.clone());
        }
    }
}

impl Visit for Body {
    fn subject(&mut self, channel: &Mention, role: Role) {
        self.has_exit |= role == Role::Owns;
        self.mention(channel, role == Role::Posts);
    }

    fn block(&mut self, block: &Block) {
        for (at, statement) in block.statements.iter().enumerate() {
            for loan in
                statement.loans.iter().filter(|loan| loan.probe.is_none() && loan.channel.name < self.first_name)
            {
                let end = block
                    .statements
                    .iter()
                    .position(|last| Some(last.id) == loan.until)
                    .unwrap_or(block.statements.len() - 1);
                let mut is_left = self.ends_with_body && loan.until.is_none();
                let mut breaks = EachExpr(|expr: &Expr| {
                    is_left |= match &expr.kind {
                        ExprKind::Break(target, _) => *target == self.id,
                        ExprKind::Select(select) => {
                            matches!(select.on_closed, OnClosed::Leave(exit) if exit.target == self.id)
                        }
                        _ => false,
                    }
                });
                block.statements[at..=end].iter().for_each(|statement| breaks.statement(statement));
                self.lent.extend(is_left.then(|| loan.channel.clone()));
            }
            self.statement(statement);
        }
    }

    fn expr(&mut self, expr: &Expr) {
        let outer = (self.processes, self.captures);
        match &expr.kind {
            ExprKind::Use(usage) => self.mention(&usage.mention, !usage.how.only_looks()),
            ExprKind::Variable(Variable { mention, mutability: Some(mutability) })
                if mention.name < self.first_name =>
            {
                let changed = self.changed.entry(mention.name).or_insert_with(|| Some((mention.clone(), *mutability)));
                changed.take_if(|_| outer != (0, 0));
            }
            ExprKind::Loop(_) => self.inner_loops.push(expr.id),
            ExprKind::Continue(target) => self.has_exit |= !self.inner_loops.contains(target),
            ExprKind::Break(..) => self.has_exit = true,
            ExprKind::Recur(recur) => {
                self.has_exit = true;
                self.forks
                    .extend((recur.target == self.id && recur.route.through_branch).then_some(recur.route.is_tail));
            }
            ExprKind::Parallel(_) | ExprKind::Spawn(_) => self.processes += 1,
            ExprKind::Capture(_) => self.captures += 1,
            _ => {}
        }
        self.walk_expr(expr);
        (self.processes, self.captures) = outer;
    }
}
