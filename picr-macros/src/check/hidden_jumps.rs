//! A `break` or `continue` that a macro hides skips the steps at the end of a round. So while such a
//! macro runs, each channel is in the variable that a round starts with, if its permission allows.

use super::need::Level;
use super::state::{Checker, State};
use super::{Handle, Phase, Step};
use crate::permission::Permission;
use crate::tree::{NodeId, Statement};

impl Checker<'_> {
    /// A hidden `break` lands just after its loop, with each shared channel as the round found it. So the written
    /// ones put it back there, and it is let go there if it has no further use.
    pub fn allow_hidden_break(&mut self, repeat: NodeId, head: &State) {
        let after = self.needs.at((repeat, Phase::After));
        let mut exits = std::mem::take(&mut self.position.targets.entry(repeat).or_default().exits);
        for (name, start) in head.holdings.iter().filter(|(_, holding)| holding.permission == Permission::Shared) {
            if after.get(*name).is_none() && !self.loans.lent.contains(name) {
                self.release((repeat, Phase::Exit), start);
            }
            for exit in exits.iter_mut().filter(|exit| !exit.state.is_unreachable) {
                if let Some(holding) = exit.state.holdings.get_mut(name)
                    && holding.variable != start.variable
                    && holding.variable.origin() == start.variable.origin()
                {
                    self.step(exit.point, Step::Set(start.variable, Handle::Whole(holding.variable)));
                    (holding.variable, holding.open) = (start.variable, start.open);
                }
            }
        }
        self.position.targets.entry(repeat).or_default().exits = exits;
    }

    pub fn allow_hidden_jump(&mut self, statement: &Statement) {
        let Some(jump) = &statement.hidden_jump else { return };
        let Some(target) = self.position.targets.get(&jump.target) else { return };
        let (before, after) = ((statement.id, Phase::Before), (statement.id, Phase::After));
        let (head, spread, only_repeats) = (target.head.clone(), target.spread.clone(), target.only_repeats);
        for (name, start) in head.into_iter().filter(|(name, _)| !jump.in_use.contains(name)) {
            let Some(mut holding) = self.state.holdings.get(&name).cloned() else { continue };
            let has_moved = holding.variable != start.variable && start.permission != Permission::NONE;
            let keeps_payload = self.payloads.root(holding.payload) == self.payloads.root(start.payload)
                && holding.stage() == start.stage();
            // The end of the round would weaken it anyway, and nothing before that needs more.
            let needs_owner = self.needs.at(after).get(name).is_some_and(|need| need.level == Level::Ownership);
            if has_moved
                && keeps_payload
                && holding.permission > start.permission
                && !spread.contains(&name)
                && (only_repeats || !needs_owner)
            {
                self.weaken(before, &mut holding, start.permission, start.cause.clone());
                self.hold(holding.clone());
            }
            let is_revisable = holding.permission == Permission::UNIQUE_NOW;
            if !has_moved || holding.permission != start.permission || !(keeps_payload || is_revisable) {
                continue;
            }
            let moved =
                |from| if keeps_payload { Handle::Whole(from) } else { Handle::Revised(from, None, statement.span) };
            self.step(before, Step::Set(start.variable, moved(holding.variable)));
            self.step(after, Step::Set(holding.variable, moved(start.variable)));
        }
    }
}
