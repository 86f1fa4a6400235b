//! `select`: rule tIn for the arm that is chosen, and nothing for the others.

use super::payload::Term;
use super::state::Checker;
use super::{Action, Handle, Phase, Point, Subject, Watched};
use crate::diagnostic::forms;
use crate::diagnostic::permissions::{Cause, Event as Reason};
use crate::permission::{Directions, Permission};
use crate::tree::{Event, Expr, Future, Input, NodeId, OnClosed, Select};

/// An arm on a channel that is not shared.
struct Counted<'a> {
    input: &'a Input,
    /// The `select` may be closed without this arm's being so.
    is_guarded: bool,
}

impl Checker<'_> {
    pub fn select(&mut self, expr: &Expr, select: &Select) {
        select.arms.iter().for_each(|arm| self.exprs(arm.guard.as_slice()));
        self.events(expr.id, select);
        self.find_opening_arms(select);
        let mut counted: Vec<Counted> = Vec::new();
        let slots: Vec<_> =
            select.arms.iter().map(|arm| self.watch(arm.event.input()?, arm.guard.is_some(), &mut counted)).collect();
        self.note_select(expr.id, select);
        let start = self.state.clone();
        let mut ends = Vec::new();
        for (arm, slots) in select.arms.iter().zip(slots) {
            self.state = start.clone();
            let input = arm.event.input();
            self.take_back((arm.body.id, Phase::Enter), &counted, Some(input.map_or(arm.body.id, |input| input.id)));
            if let Event::Closed { .. } = arm.event {
                self.excuse_replies();
            }
            if let Some(input) = input {
                self.receive((input.id, Phase::After), input, slots.as_deref());
            }
            self.block(&arm.body);
            ends.push(self.leave(arm.body.id, arm.body.span));
        }
        self.state = start;
        self.excuse_replies();
        match &select.on_closed {
            OnClosed::Fail => {}
            OnClosed::Else(block) => {
                self.take_back((expr.id, Phase::Enter), &counted, None);
                self.block(block);
                ends.push(self.leave(block.id, block.span));
            }
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => {
                self.take_back((expr.id, Phase::Enter), &counted, None);
                let edge = self.leave(expr.id, expr.span);
                self.position.targets.entry(exit.target).or_default().exits.push(edge);
            }
        }
        self.join(ends, (expr.id, Phase::After));
    }

    /// Evaluates what the arms wait for.
    fn events(&mut self, id: NodeId, select: &Select) {
        // The paths of a guarded future meet before the wait, and what any future borrows has to outlast that.
        let outer = self.loans.lent.len();
        if select.arms.iter().any(|arm| matches!(arm.event, Event::Future(_, Future::Guarded(..)))) {
            for arm in &select.arms {
                let future = match &arm.event {
                    Event::Future(_, Future::Unguarded(future)) => Some(future),
                    Event::Future(_, Future::Guarded(future, _)) => future.tail(),
                    _ => None,
                };
                future.into_iter().for_each(|future| self.lend_borrowed((id, Phase::Before), future));
            }
        }
        for arm in &select.arms {
            if let Some(place) = &arm.place {
                self.fenced(true, |checker| _ = checker.statement(&place.binding));
            }
            match &arm.event {
                Event::Future(_, Future::Unguarded(future)) => self.expr(future),
                Event::Future(_, Future::Guarded(future, skipped)) => {
                    self.alternatives((arm.body.id, Phase::Enter), [future, skipped])
                }
                Event::Closed { .. } | Event::Input(_) | Event::Default => {}
            }
        }
        self.loans.lent.truncate(outer);
        for arm in &select.arms {
            if let Event::Closed { id, channel, .. } = &arm.event {
                let operand = self.look(*id, channel, false);
                self.derivation.operands.extend(operand.map(|operand| (*id, operand)));
            }
        }
    }

    /// Finds the future arms after which somebody may come to send on a channel that has no sender now.
    fn find_opening_arms(&mut self, select: &Select) {
        let closed = match &select.on_closed {
            OnClosed::Fail => Default::default(),
            OnClosed::Else(block) => self.needs.at((block.id, Phase::Before)),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => self.needs.at((exit.target, Phase::Exit)),
        };
        let may_send =
            |name: &_| self.state.holdings.get(name).is_some_and(|holding| holding.allowed.contains(Directions::OUT));
        let channels = select.arms.iter().filter_map(|arm| Some(arm.event.input()?.channel.name)).filter(may_send);
        let channels: Vec<_> = channels.filter(|&name| closed.get(name).is_none_or(|need| !need.hands_out)).collect();
        for arm in select.arms.iter().filter(|arm| matches!(arm.event, Event::Future(..))) {
            let needs = self.needs.at((arm.body.id, Phase::Before));
            if channels.iter().any(|&name| needs.get(name).is_some_and(|need| need.hands_out)) {
                self.derivation.opening_arms.insert(arm.body.id);
            }
        }
    }

    fn watch<'b>(&mut self, input: &'b Input, is_guarded: bool, counted: &mut Vec<Counted<'b>>) -> Option<Vec<Term>> {
        let channel = &input.channel;
        if self.is_end(channel.name) {
            self.listen(input, false);
            return None;
        }
        if let Some(first) = counted.iter().find(|other| other.input.channel.name == channel.name) {
            self.refuse(channel.name, forms::two_arms(&channel.ident, first.input.channel.span()));
        }
        let slots = self.start_action((input.id, Phase::Before), channel, Directions::IN, input.binders.len());
        let subject = match self.state.holdings.get(&channel.name).cloned() {
            None => Subject::Counted(Handle::Unchecked),
            Some(holding) => {
                self.warn_if_unmatched(channel, &holding, Directions::IN);
                if holding.permission == Permission::Shared {
                    Subject::Shared(holding.variable)
                } else {
                    counted.push(Counted { input, is_guarded });
                    Subject::Counted(Handle::Whole(holding.variable))
                }
            }
        };
        self.derivation.actions.insert(input.id, Action { subject, next: None, left: None, survives_closing: false });
        slots
    }

    /// Gets the counted handles back from the `select`. No arm is `chosen` if it is closed.
    fn take_back(&mut self, point: Point, counted: &[Counted], chosen: Option<NodeId>) {
        for Counted { input, is_guarded } in counted {
            let Some(mut holding) = self.state.holdings.get(&input.channel.name).cloned() else { continue };
            let (outcome, permission) = match (chosen, holding.permission) {
                (Some(chosen), held) if chosen == input.id => (Watched::Used, held.after_action().unwrap_or(held)),
                (None, Permission::Unique(_)) if !is_guarded => (Watched::Closed, Permission::UNIQUE_NOW),
                (_, held) => (Watched::Unused, held),
            };
            if permission < holding.permission {
                holding.cause = Cause::new(Reason::Acted, input.channel.span());
            }
            if permission != Permission::NONE {
                holding.variable = self.store(point, input.channel.name, Handle::Watched(input.id, outcome));
            }
            holding.set_permission(permission);
            self.hold(holding);
        }
    }
}
