//! Giving up a direction. Before a wait, a handle stops keeping its channel open for what it will not do again.
//!
//! ```text
//! jobs!(1);                  send(&jobs_1, 1).await?;
//! while jobs?(n) { … }       jobs_1_in = narrow::<In>(jobs_1);
//!                            loop { receive(&jobs_1_in).await … }
//! ```
//!
//! That is a move, so on a path that the checker has not seen, rustc finds `jobs_1` gone. The new variable is
//! declared beside the old one, which keeps the order of drops.

use super::state::{Checker, Fence};
use super::{Phase, Point, Step, Variable};
use crate::permission::{Directions, Permission};
use crate::tree::{NameId, NodeId, OnClosed, Statement, StatementKind};

impl Checker<'_> {
    /// Walks code that may be skipped. If it `may_repeat`, it may also run later than it is written.
    pub fn fenced(&mut self, may_repeat: bool, walk: impl FnOnce(&mut Self)) {
        let (before, frames) = (self.state.holdings.clone(), &self.position.frames);
        self.loans.fences.push(Fence { depth: frames.len(), once_in: frames.last().copied().filter(|_| !may_repeat) });
        walk(self);
        self.loans.fences.pop();
        for (name, holding) in &mut self.state.holdings {
            if let Some(old) = before.get(name).filter(|old| old.variable == holding.variable) {
                holding.open = old.open;
            }
        }
    }

    /// Narrows each channel that passes the test to what is needed at `needs`.
    pub fn narrow(&mut self, point: Point, needs: Point, is_due: impl Fn(NameId) -> bool) {
        for (name, _) in self.needs.at(needs).iter().filter(|&(name, _)| is_due(name)) {
            self.narrow_one(point, needs, name);
        }
    }

    pub fn narrow_before(&mut self, statement: &Statement) {
        let (point, exempt) = ((statement.id, Phase::Before), self.needs_no_narrowing(statement));
        let needs = self.needs.at(point);
        // A macro of a known name may yet hide a wait. It sees the channels that it names as they are.
        let macro_may_wait =
            |name: NameId| statement.named_by_macros.as_ref().is_some_and(|named| !named.contains(&name));
        self.narrow(point, point, |name| {
            (statement.waits || macro_may_wait(name)) && Some(name) != exempt
                || needs.get(name).is_some_and(|need| need.has_method)
        });
    }

    /// Another holder has just been made, at the node `id`, and the statement may wait for it.
    pub fn settle_after(&mut self, id: NodeId, name: NameId) {
        let point = (id, Phase::After);
        if self.needs.at(point).get(name).is_some() {
            self.narrow_one(point, point, name);
        } else if let Some(holding) = self.state.holdings.get(&name).cloned()
            && holding.permission == Permission::Shared
            && !self.loans.lent.contains(&name)
            && self.loans.fences.iter().all(|fence| fence.depth < holding.variable.depth || fence.once_in.is_some())
        {
            self.state.holdings.remove(&name);
            self.release(point, &holding);
        }
    }

    fn narrow_one(&mut self, point: Point, needs: Point, name: NameId) {
        let (Some(mut holding), Some(need)) = (self.state.holdings.get(&name).cloned(), self.needs.at(needs).get(name))
        else {
            return;
        };
        // Until it has another holder, a buffer can be filled only because this one may receive.
        let kept = if holding.is_alone && need.has_method { need.directions | Directions::IN } else { need.directions };
        let from = holding.variable;
        let fences: Vec<_> = self.loans.fences.iter().filter(|fence| from.depth <= fence.depth).copied().collect();
        if kept.contains(holding.open)
            || self.loans.lent.contains(&name)
            || self.proc.name(name).is_guard
            || [Permission::UNIQUE_NOW, Permission::NONE].contains(&holding.permission)
            || fences.iter().any(|fence| fence.once_in.is_none())
        {
            return;
        }
        holding.open = holding.open & kept;
        let ticket = fences.first().and_then(|fence| fence.once_in).map(|statement| {
            let ticket = self.number();
            self.step((statement, Phase::Before), Step::Ticket(ticket));
            ticket
        });
        if ticket.is_none() {
            holding.variable = self.narrowed(from, holding.open);
        }
        self.step(point, Step::Narrow { from, to: holding.variable, directions: holding.open, ticket });
        self.hold(holding);
    }

    /// The variable that has the handle of `variable`, once that is narrowed to these directions.
    pub fn narrowed(&mut self, variable: Variable, narrowed: Directions) -> Variable {
        let (wanted, declared) =
            (Variable { narrowed, ..variable }, self.derivation.declarations.entry(variable.frame).or_default());
        if !declared.contains(&wanted) {
            declared.insert(declared.iter().position(|&other| other == variable).unwrap_or(declared.len()), wanted);
        }
        wanted
    }

    /// An action narrows a last share by itself, and an owner with one peer is closed either way.
    fn needs_no_narrowing(&self, statement: &Statement) -> Option<NameId> {
        let (channel, stops) = match &statement.kind {
            StatementKind::Input(input, on_closed) => (input.channel.name, matches!(on_closed, OnClosed::Fail)),
            StatementKind::Output(output, otherwise) => (output.channel.name, otherwise.is_none()),
            _ => return None,
        };
        let permission = self.state.holdings.get(&channel)?.permission;
        (permission == Permission::Affine(1) || permission == Permission::Unique(1) && stops).then_some(channel)
    }
}
