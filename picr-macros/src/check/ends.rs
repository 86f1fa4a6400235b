//! The state of each end of a conversation: where it is handed on, let go, or meets itself from another path.
//!
//! An end is an `Affine` holding, so `|`, `spawn` and liveness treat it as one. Each action leaves it in a
//! variable of the next state's type, so rustc checks the order a second time.

use std::rc::Rc;

use proc_macro2::Span;

use super::payload::{Shape, Term};
use super::state::{Checker, Edge, Holding, Progress, State};
use super::{Handle, Operand, Phase, Point, Step};
use crate::diagnostic::permissions::{Cause, Destination, Event};
use crate::diagnostic::{Diagnostic, forms};
use crate::types::stages::{self as diagnostic, Stage, Unfinished};

use crate::permission::{Attribute, Directions, Permission};
use crate::tree::*;
use crate::types::End;

impl Holding {
    pub fn stage(&self) -> Option<&Stage> {
        self.progress.as_ref().map(|progress| &progress.stage)
    }

    /// It is an end that has been moved or dropped, or whose action was closed.
    fn is_gone(&self) -> bool {
        self.permission == Permission::NONE && !matches!(self.stage(), Some(Stage::Over))
    }

    pub fn set_stage(&mut self, stage: Stage, span: Span) {
        self.permission = if matches!(stage, Stage::Over) { Permission::NONE } else { Permission::Affine(1) };
        self.cause = Cause::new(Event::Acted, span);
        self.progress = Some(Progress { stage, is_excused: self.progress.as_ref().is_some_and(|it| it.is_excused) });
    }
}

impl Checker<'_> {
    pub fn is_end(&self, name: NameId) -> bool {
        self.proc.conversations.ends.contains_key(&name) && self.is_channel(name)
    }

    /// A new holding, made that of an end if its name is one.
    pub fn as_end(&self, holding: Holding) -> Holding {
        match self.payloads.end(holding.payload).filter(|_| self.is_end(holding.variable.name)) {
            Some(end) => {
                let progress = Some(Progress { stage: Stage::In(end.clone()), is_excused: false });
                Holding { progress, is_owed: false, open: Directions::NEITHER, ..holding }
            }
            None => holding,
        }
    }

    pub fn refuse_end(&mut self, name: NameId, error: Diagnostic) {
        if self.proc.conversations.given_up.contains(&name) {
            self.state.holdings.remove(&name);
        } else {
            self.refuse(name, error);
        }
    }

    /// The end, if it is held and in one state.
    pub fn held_end(&mut self, mention: &Mention) -> Option<(Holding, Rc<End>)> {
        let holding = self.holding(mention)?;
        let error = match holding.stage()? {
            _ if holding.is_gone() => diagnostic::gone(&mention.ident, &holding.cause),
            Stage::In(end) => return Some((holding.clone(), end.clone())),
            Stage::Over => diagnostic::after_end(&mention.ident, &holding.cause),
            Stage::Several(paths) => diagnostic::several_states(&mention.ident, paths),
        };
        self.refuse_end(mention.name, error);
        None
    }

    fn move_out(&mut self, holding: Holding, destination: Destination, span: Span) -> Operand {
        let (handle, cause) =
            (Handle::Whole(holding.variable), Cause::new(Event::Gave(Attribute::Affine, destination), span));
        self.hold(Holding { permission: Permission::NONE, cause, ..holding });
        Operand::Owned { handle, is_shared: false }
    }

    /// Moves an end to a place that `wants` one, or else to Rust, which checks its type.
    fn give_end(&mut self, mention: &Mention, wants: Option<&End>, destination: Destination) -> Option<Operand> {
        let (holding, end) = self.held_end(mention)?;
        if let Some(wanted) = wants.filter(|wanted| !wanted.is_same_role(&end) || wanted.state != end.state) {
            self.refuse_end(mention.name, diagnostic::wrong_state(&mention.ident, &end, wanted, &holding.cause));
            return None;
        }
        Some(self.move_out(holding, destination, mention.span()))
    }

    pub fn end_operand(&mut self, id: NodeId, mention: &Mention, how: &How) -> Option<Operand> {
        let (holding, end) = self.held_end(mention)?;
        let is_last_use = self.needs.at((id, Phase::After)).get(mention.name).is_none();
        let error = match how {
            How::Receiver(_) if !end.speaks() => return Some(holding.place()),
            How::Compared | How::Formatted | How::Borrowed => return Some(holding.place()),
            How::Observed if !is_last_use => return Some(holding.place()),
            How::Offered(otherwise) if !is_last_use => return self.end_operand(id, mention, otherwise),
            How::Typed(ty, recipient) => match ty.end() {
                Some(wanted) => return self.give_end(mention, Some(wanted), recipient.destination.clone()),
                None => diagnostic::not_a_channel(&mention.ident, &end),
            },
            How::Assigned => forms::assigned(&mention.ident),
            _ => {
                let slot = self.payloads.written(&End::clone(&end).into_type(None));
                let payload = self.payloads.channel_in(slot)?;
                self.typing.taken_whole.insert(id, ((Attribute::Affine, Directions::BOTH), payload));
                return self.give_end(mention, None, Destination::Rust);
            }
        };
        self.refuse_end(mention.name, error);
        None
    }

    /// An end as one value of a message on a channel.
    pub fn send_end(&mut self, mention: &Mention, slot: Option<Term>, channel: &proc_macro2::Ident) -> Option<Operand> {
        let ((_, end), slot) = (self.held_end(mention)?, slot?);
        let wanted = self.payloads.end_in(slot).cloned();
        let own = self.payloads.written(&End::clone(&end).into_type(None));
        self.payloads.evidence_mut(slot).is_sent = true;
        self.typing.slot_uses.note(slot, Directions::OUT);
        // If a written type conflicts with it, rustc says so.
        if wanted.is_none() && !matches!(self.payloads.shape(slot), Shape::Data(_)) {
            drop(self.payloads.unify(slot, own));
        }
        self.give_end(mention, wanted.as_deref(), Destination::Channel(channel.clone()))
    }

    /// Handles `drop(c)`, which takes an end at any stage. Gives whether this is one.
    pub fn drop_end(&mut self, template: &Template) -> bool {
        let [Expr { id, kind: ExprKind::Use(Use { mention, .. }), .. }] = template.children.as_slice() else {
            return false;
        };
        let holding =
            self.state.holdings.get(&mention.name).filter(|holding| holding.progress.is_some() && !holding.is_gone());
        let Some(holding) = holding.filter(|_| template.dropped().is_some()).cloned() else { return false };
        let mut operand = Operand::Owned { handle: Handle::NoEnd, is_shared: false };
        if holding.permission != Permission::NONE {
            operand = self.move_out(holding, Destination::Rust, mention.span());
        }
        self.derivation.operands.insert(*id, operand);
        true
    }

    pub fn excuse_ends(&mut self, id: NodeId) {
        if self.proc.conversations.excuses.contains(&id) {
            self.state.unfinished.clear();
            for progress in self.state.holdings.values_mut().filter_map(|holding| holding.progress.as_mut()) {
                progress.is_excused = true;
            }
        }
    }

    /// What is wrong with letting go of this end on the `path`, unless that path comes to fail.
    pub fn unfinished(&self, holding: &Holding, path: Option<Span>) -> Option<Rc<Unfinished>> {
        let progress =
            holding.progress.as_ref().filter(|it| holding.permission != Permission::NONE && !it.is_excused)?;
        let name = Some(self.proc.name(holding.variable.name).ident.clone());
        Some(Rc::new(Unfinished { name, stage: progress.stage.clone(), since: holding.cause.span, path }))
    }

    pub fn lose_end(&mut self, span: Span, end: &Rc<End>) {
        self.state.unfinished.push(Rc::new(Unfinished {
            name: None,
            stage: Stage::In(end.clone()),
            since: span,
            path: None,
        }));
    }

    /// The ends that the node gets and does not name.
    pub fn lose_unnamed(&mut self, id: NodeId) {
        for (span, end) in self.proc.conversations.unnamed.get(&id).into_iter().flatten() {
            self.lose_end(*span, end);
        }
    }

    /// Lets go of the ends that have no use after `needs`.
    pub fn release_ends(&mut self, point: Point, needs: Point, path: Option<Span>) {
        let live = self.needs.at(needs);
        let is_unused = |name: &NameId, holding: &mut Holding| {
            holding.progress.is_some() && live.get(*name).is_none() && !self.loans.lent.contains(name)
        };
        for (_, holding) in self.state.holdings.extract_if(.., is_unused).collect::<Vec<_>>() {
            self.state.unfinished.extend(self.unfinished(&holding, path));
            if holding.permission != Permission::NONE {
                self.release(point, &holding);
            }
        }
    }

    /// The proc returns, and drops the ends that it still holds.
    pub fn return_with_ends(&mut self) {
        let held: Vec<_> = self.state.holdings.values().filter_map(|holding| self.unfinished(holding, None)).collect();
        self.state.unfinished.extend(held);
    }

    /// An end where paths meet.
    pub fn meet(&mut self, all: &[&Holding]) -> Holding {
        if let Some(&gone) = all.iter().find(|holding| holding.is_gone()) {
            let mut joined = gone.clone();
            joined.cause.is_partial |= all.iter().any(|holding| !holding.is_gone());
            return joined;
        }
        let (mut joined, mut paths) = (all[0].clone(), Vec::new());
        if all.iter().any(|holding| holding.stage() != joined.stage()) {
            for holding in all {
                match holding.stage() {
                    Some(Stage::Several(inner)) => paths.extend(inner.iter().cloned()),
                    stage => paths.extend(stage.map(|stage| (stage.clone(), holding.cause.span))),
                }
            }
            joined.set_stage(Stage::several(paths), joined.cause.span);
        }
        let is_excused = all.iter().all(|holding| self.unfinished(holding, None).is_none());
        joined.progress = joined.progress.map(|progress| Progress { is_excused, ..progress });
        let can_stay =
            all.iter().all(|holding| holding.variable == joined.variable && holding.stage() == joined.stage())
                && joined.variable.depth <= self.position.frames.len();
        if !can_stay && joined.permission != Permission::NONE {
            joined.variable = self.variable(joined.variable.name);
        }
        joined
    }

    /// Takes the ends out of an edge, and brings them to `target`.
    pub fn settle_ends(&mut self, edge: &mut Edge, target: &mut State) {
        let ends: Vec<_> = edge.state.holdings.extract_if(.., |_, holding| holding.progress.is_some()).collect();
        for (name, holding) in ends {
            let Some(goal) = target.holdings.get(&name).filter(|goal| goal.permission != Permission::NONE) else {
                edge.state.unfinished.extend(self.unfinished(&holding, Some(edge.span)));
                if holding.permission != Permission::NONE {
                    self.release(edge.point, &holding);
                }
                continue;
            };
            let handle = match (holding.stage(), goal.stage()) {
                _ if holding.variable == goal.variable => continue,
                (Some(Stage::Over), _) => Handle::Stateless(None),
                (Some(Stage::In(_)), Some(Stage::Several(_))) => Handle::Stateless(Some(holding.variable)),
                _ => Handle::Whole(holding.variable),
            };
            self.step(edge.point, Step::Set(goal.variable, handle));
        }
        for unfinished in edge.state.unfinished.drain(..) {
            if !target.unfinished.iter().any(|known| Rc::ptr_eq(known, &unfinished)) {
                target.unfinished.push(unfinished);
            }
        }
    }

    /// Each round of a loop has to leave an end in the state in which it found it.
    pub fn repeat_ends(&mut self, repeats: &mut Vec<Edge>, exits: &mut [Edge], head: &mut State, start: Span) {
        let from_before = if exits.iter().any(|exit| !exit.state.is_unreachable) { head.unfinished.len() } else { 0 };
        repeats.retain(|edge| !edge.state.is_unreachable);
        for edge in repeats.iter_mut() {
            for (name, holding) in &edge.state.holdings {
                let Some(first) = head.holdings.get(name).filter(|first| first.permission != Permission::NONE) else {
                    continue;
                };
                let (Some(was), Some(is), ident) = (first.stage(), holding.stage(), &self.proc.name(*name).ident)
                else {
                    continue;
                };
                let error = match holding.is_gone() {
                    true => diagnostic::gone_in_loop(ident, &holding.cause, start),
                    false if was != is => diagnostic::rounds_differ(ident, was, is, &holding.cause, start),
                    false => continue,
                };
                self.refuse_end(*name, error);
                head.holdings.remove(name);
                exits.iter_mut().for_each(|exit| drop(exit.state.holdings.remove(name)));
            }
            self.settle_ends(edge, head);
        }
        // What was let go before the loop may still be excused after it.
        if !repeats.is_empty() && !self.position.is_dead_code {
            self.findings.unfinished.extend(head.unfinished.drain(from_before..));
        }
    }

    /// One error for each end that is let go too early. After any other error that may only be its effect.
    pub fn report_unfinished(&mut self) {
        let is_sound = self.derivation.errors.is_empty() && self.proc.errors.is_empty();
        let mut reported = Vec::new();
        for unfinished in std::mem::take(&mut self.findings.unfinished).into_iter().filter(|_| is_sound) {
            let place = format!("{:?}", unfinished.name.as_ref().map_or(unfinished.since, |name| name.span()));
            if !reported.contains(&place) {
                reported.push(place);
                self.derivation.errors.push(diagnostic::unfinished(&unfinished));
            }
        }
    }
}
