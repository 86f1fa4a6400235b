//! Where paths meet, each channel has the weakest permission that any of them leaves.

use proc_macro2::Span;

use super::state::{Checker, Edge, Holding, State};
use super::{Handle, Phase, Point, Step};
use crate::diagnostic::payloads;
use crate::permission::Permission;
use crate::tree::{Block, NameId, NodeId};

impl Checker<'_> {
    /// Ends the current path at the node `id`.
    pub fn leave(&mut self, id: NodeId, span: Span) -> Edge {
        let edge = Edge { point: (id, Phase::Exit), span, state: self.state.clone() };
        self.state.is_unreachable = true;
        edge
    }

    /// Rule tIf, for any number of arms.
    pub fn alternatives<'b>(&mut self, after: Point, arms: impl IntoIterator<Item = &'b Block>) {
        let start = self.state.clone();
        let walk = |arm: &Block| {
            self.state = start.clone();
            self.block(arm);
            self.leave(arm.id, arm.span)
        };
        let ends = arms.into_iter().map(walk).collect();
        self.join(ends, after);
    }

    pub fn join(&mut self, mut edges: Vec<Edge>, needs: Point) {
        edges.retain(|edge| !edge.state.is_unreachable);
        let Some(first) = edges.first() else {
            let depth = self.position.frames.len();
            self.state.holdings.retain(|_, holding| holding.variable.depth <= depth);
            self.state.is_unreachable = true;
            return;
        };
        let (live, lent) = (self.needs.at(needs), self.loans.lent.clone());
        let mut joined = State::default();
        for &name in first.state.holdings.keys().filter(|&&name| live.get(name).is_some() || lent.contains(&name)) {
            joined.holdings.extend(self.weakest(name, &edges).map(|holding| (name, holding)));
        }
        for edge in edges {
            let unpaid = self.settle(edge, &mut joined);
            joined.unpaid.extend(unpaid);
        }
        self.state = joined;
    }

    fn weakest(&mut self, name: NameId, edges: &[Edge]) -> Option<Holding> {
        let all: Vec<&Holding> = edges.iter().map(|edge| edge.state.holdings.get(&name)).collect::<Option<_>>()?;
        if self.is_end(name) {
            return Some(self.meet(&all));
        }
        let (at, &weakest) = all.iter().enumerate().min_by_key(|(_, holding)| holding.permission)?;
        let mut joined = weakest.clone();
        if let Some(stronger) = all.iter().find(|holding| holding.permission > weakest.permission) {
            joined.cause.note_path(&stronger.cause, edges[at].span);
        }
        // A channel that is unique now can be revised to agree with the others.
        joined.payload =
            all.iter().find(|holding| holding.permission != Permission::UNIQUE_NOW).unwrap_or(&all[0]).payload;
        for holding in &all {
            joined.open |= holding.open;
            joined.variable.narrowed |= holding.variable.narrowed;
            joined.is_alone &= holding.is_alone;
            joined.peers |= holding.peers;
            joined.is_owed |= holding.is_owed;
            joined.is_in_stretch &= holding.is_in_stretch && holding.payload == joined.payload;
        }
        let is_unchanged = |holding: &&Holding| {
            (holding.variable.origin(), holding.permission) == (joined.variable.origin(), joined.permission)
        };
        let can_stay = all.iter().all(is_unchanged) && joined.variable.depth <= self.position.frames.len();
        if joined.permission != Permission::NONE {
            joined.variable = match can_stay {
                true if all.iter().any(|holding| holding.variable == joined.variable) => joined.variable,
                true => self.narrowed(weakest.variable, joined.variable.narrowed),
                false => self.variable(name),
            };
        }
        Some(joined)
    }

    /// Brings an edge to the state `target`. Gives the channels that its path has not freed.
    pub fn settle(&mut self, mut edge: Edge, target: &mut State) -> Vec<NameId> {
        self.settle_ends(&mut edge, target);
        let mut unpaid: Vec<NameId> = edge.state.unpaid.into_iter().collect();
        for (name, holding) in
            edge.state.holdings.into_iter().filter(|(_, holding)| holding.permission != Permission::NONE)
        {
            let Some(goal) = target.holdings.get(&name).filter(|goal| goal.permission != Permission::NONE) else {
                unpaid.extend(holding.is_owed.then_some(name));
                self.release(edge.point, &holding);
                continue;
            };
            let mut handle = Handle::Whole(holding.variable);
            if holding.permission == Permission::UNIQUE_NOW {
                if holding.payload != goal.payload {
                    handle = Handle::Revised(holding.variable, None, self.proc.name(name).ident.span());
                }
            } else if self.payloads.unify(holding.payload, goal.payload).is_err() {
                let error = payloads::paths_disagree(
                    &self.proc.name(name).ident,
                    &self.payloads.describe(holding.payload),
                    &self.payloads.describe(goal.payload),
                    edge.span,
                );
                self.derivation.errors.push(error);
                target.holdings.remove(&name);
                continue;
            }
            if holding.permission != goal.permission {
                let variable =
                    if let Handle::Whole(variable) = handle { variable } else { self.store(edge.point, name, handle) };
                handle = Handle::Weakened(variable, goal.capability(goal.permission));
            }
            if !matches!(handle, Handle::Whole(variable) if variable == goal.variable) {
                self.step(edge.point, Step::Set(goal.variable, handle));
            }
            // The name has been bound again in a loop whose rounds start narrowed.
            if goal.permission == Permission::Shared && !goal.open.contains(holding.open) {
                let (from, to) = (goal.variable, goal.variable);
                self.step(edge.point, Step::Narrow { from, to, directions: goal.open, ticket: None });
            }
        }
        unpaid
    }
}
