//! What a process keeps across each wait. With the `trace` feature, `expand::claims` tells the runtime.

use super::state::Checker;
use super::{Kept, Variable};
use crate::permission::Permission;
use crate::tree::{NameId, NodeId, Select, StatementKind, Template};
use crate::types::stages::Stage;

impl Checker<'_> {
    /// Notes what is held as the wait at `id` begins, or at one more point where it may. The wait takes over the
    /// handles of its `subjects`, unless they are shared.
    pub fn note_wait(&mut self, id: NodeId, subjects: &[NameId]) {
        let held = self.state.holdings.iter().filter(|(name, holding)| {
            holding.permission != Permission::NONE
                && !holding.is_borrowed
                && holding.stage().is_none_or(|stage| matches!(stage, Stage::In(_)))
                && (holding.permission == Permission::Shared || !subjects.contains(name))
        });
        let variables: Vec<Variable> = held.map(|(_, holding)| holding.variable).collect();
        let is_in_branch = self.position.process != self.proc.body.id;
        self.derivation
            .kept
            .entry(id)
            .or_insert(Kept { variables: Vec::new(), is_in_branch })
            .variables
            .push(variables);
    }

    /// Walks the parts of plain Rust. An `.await` may stand between any two.
    pub fn parts(&mut self, id: NodeId, template: &Template) {
        let note = |checker: &mut Self| {
            if template.has_await {
                checker.note_wait(id, &[]);
            }
        };
        note(self);
        for part in &template.children {
            self.expr(part);
            note(self);
        }
    }

    pub fn note_select(&mut self, id: NodeId, select: &Select) {
        let mut subjects: Vec<NameId> =
            select.arms.iter().filter_map(|arm| Some(arm.event.input()?.channel.name)).collect();
        // An arm only borrows an end.
        subjects.retain(|&name| !self.is_end(name));
        // The variable of an element may be in the scope of its guard.
        for place in select.arms.iter().filter_map(|arm| arm.place.as_ref()) {
            if let StatementKind::Let(local) = &place.binding.kind {
                subjects.extend(local.bindings.iter().map(|binding| binding.name));
            }
        }
        self.note_wait(id, &subjects);
    }
}
