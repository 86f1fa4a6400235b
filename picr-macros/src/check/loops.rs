//! Loops and `rec`. Each round has to give back what it started with.

use std::collections::BTreeSet;

use proc_macro2::Span;

use super::handover::Transfer;
use super::state::{Checker, Edge, State};
use super::{Handle, Phase};
use crate::diagnostic::permissions::{self, Attempt, Cause, Destination, Event};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{Expr, Fallthrough, Loop, LoopHeader, Mention, NameId, NodeId, Rec, Recur};

impl Checker<'_> {
    pub fn repeat(&mut self, id: NodeId, repeat: &Loop) {
        if let LoopHeader::For(_, items) = &repeat.header {
            self.expr(items);
        }
        if self.loans.until_wait.is_some() {
            self.narrow((id, Phase::Before), (id, Phase::Head), |_| true);
        }
        let head = self.enter_cycle(id, &repeat.summary.spread);
        let target = self.position.targets.entry(id).or_default();
        (target.head, target.only_repeats) = (head.holdings.clone(), repeat.summary.only_repeats);
        if let LoopHeader::While(condition) = &repeat.header {
            self.expr(condition);
        }
        let at_start = Edge { point: (id, Phase::Exit), span: repeat.keyword, state: self.state.clone() };
        self.block(&repeat.body);
        let end = self.leave(repeat.body.id, repeat.body.span);
        let target = self.position.targets.entry(id).or_default();
        target.repeats.push(end);
        match repeat.fallthrough {
            Fallthrough::Possible => target.exits.insert(0, at_start),
            Fallthrough::Unlikely => self.allow_hidden_break(id, &head),
            Fallthrough::Never => {}
        }
        self.leave_cycle(id, repeat.keyword, head);
    }

    /// Weakens what is held to the loop's invariant, and gives that.
    fn enter_cycle(&mut self, id: NodeId, spread: &BTreeSet<NameId>) -> State {
        let point = (id, Phase::Before);
        self.release_unused_at(point, (id, Phase::Head));
        for mut holding in self.state.holdings.values().cloned().collect::<Vec<_>>() {
            let name = holding.variable.name;
            if let Some((most, cause)) =
                self.round.invariants.get(&(id, name)).filter(|(most, _)| *most < holding.permission)
            {
                self.start_stretch(point, &mut holding, cause.span);
                self.weaken(point, &mut holding, *most, cause.clone());
            }
            if spread.contains(&name) && holding.permission != Permission::UNIQUE_NOW {
                holding.peers = Directions::BOTH;
            }
            self.hold(holding);
        }
        self.position.targets.entry(id).or_default().spread = spread.clone();
        self.state.clone()
    }

    fn leave_cycle(&mut self, id: NodeId, start: Span, mut head: State) {
        let mut target = self.position.targets.remove(&id).unwrap_or_default();
        self.repeat_ends(&mut target.repeats, &mut target.exits, &mut head, start);
        for mut edge in target.repeats.into_iter().filter(|edge| !edge.state.is_unreachable) {
            for (name, wanted) in head.holdings.clone() {
                let Some(holding) = edge.state.holdings.get(&name).filter(|held| held.permission < wanted.permission)
                else {
                    continue;
                };
                if holding.permission >= Permission::Shared {
                    self.weaken_invariant(id, name, start, holding.permission, &holding.cause);
                } else {
                    self.blame(holding);
                    self.derivation.errors.push(permissions::lost_in_loop(
                        &self.proc.name(name).ident,
                        &holding.cause,
                        holding.bare_use.is_some(),
                        start,
                    ));
                    head.holdings.remove(&name);
                    target.exits.iter_mut().for_each(|exit| drop(exit.state.holdings.remove(&name)));
                }
                edge.state.holdings.remove(&name);
            }
            let unpaid = self.settle(edge, &mut head);
            self.findings.unpaid.extend(unpaid);
        }
        self.state = head;
        self.join(target.exits, (id, Phase::Exit));
    }

    /// An index may rise once and then stay. If it rises again it has no bound, so rule sUnq applies.
    fn weaken_invariant(&mut self, id: NodeId, name: NameId, start: Span, given_back: Permission, cause: &Cause) {
        let invariant = match given_back {
            Permission::Unique(_) if self.round.invariants.contains_key(&(id, name)) => {
                (Permission::Shared, Cause::new(Event::Looped, start))
            }
            _ => (given_back, cause.clone()),
        };
        if self.round.weakened.get(&(id, name)).is_none_or(|(other, _)| invariant.0 < *other) {
            self.round.weakened.insert((id, name), invariant);
        }
    }

    /// Rule tRec.
    pub fn rec(&mut self, id: NodeId, rec: &Rec) {
        self.exprs(&rec.initial);
        for free in &rec.free {
            if self.is_end(free.name) && !self.proc.is_branching(id) {
                continue;
            }
            let Some(mut holding) = self.state.holdings.get(&free.name).cloned() else { continue };
            if holding.permission < Permission::Shared {
                let error = permissions::refusal(&free.ident, &holding.held(), Attempt::Recur(&rec.name));
                self.refuse(free.name, error);
                continue;
            }
            self.start_stretch((id, Phase::Before), &mut holding, free.span());
            self.weaken(
                (id, Phase::Before),
                &mut holding,
                Permission::Shared,
                Cause::new(Event::Recursion, rec.name.span()),
            );
            self.hold(holding);
        }
        if self.proc.is_branching(id) { self.unfoldings(id, rec) } else { self.rounds(id, rec) }
    }

    fn rounds(&mut self, id: NodeId, rec: &Rec) {
        let head = self.enter_cycle(id, &rec.spread);
        for jump in &rec.relay {
            self.expr(jump);
            self.state = head.clone();
        }
        self.block(&rec.body);
        let end = self.leave(rec.body.id, rec.body.span);
        self.position.targets.entry(id).or_default().exits.insert(0, end);
        self.leave_cycle(id, rec.name.span(), head);
    }

    /// Each unfolding is a process of its own, which is passed the channels that it uses.
    fn unfoldings(&mut self, id: NodeId, rec: &Rec) {
        let head = self.needs.at((id, Phase::Head));
        let mut inside = State { is_unreachable: self.state.is_unreachable, ..State::default() };
        for (name, need) in head.iter() {
            let Some(mut holding) = self.state.holdings.get(&name).cloned() else { continue };
            holding.peers |= need.directions;
            (holding.is_owed, holding.is_borrowed) = (false, false);
            inside.holdings.insert(name, holding);
        }
        self.position.targets.entry(id).or_default().passed = inside.holdings.keys().copied().collect();
        self.pass_channels(id, id, rec.name.span());
        self.note_wait(id, &[]);
        for (name, need) in head.iter() {
            self.state.holdings.entry(name).and_modify(|holding| holding.peers |= need.directions);
        }
        let outside = std::mem::replace(&mut self.state, inside);
        let (outer, lent) = (std::mem::replace(&mut self.position.process, id), std::mem::take(&mut self.loans.lent));
        self.in_frame(id, |checker| {
            for (at, mut holding) in
                checker.state.holdings.values().cloned().collect::<Vec<_>>().into_iter().enumerate()
            {
                holding.variable = checker.store((id, Phase::Enter), holding.variable.name, Handle::Passed(at));
                checker.hold(holding);
            }
            checker.rounds(id, rec);
            checker.end_path();
        });
        (self.state, self.position.process, self.loans.lent) = (outside, outer, lent);
    }

    fn pass_channels(&mut self, id: NodeId, rec: NodeId, span: Span) {
        let names = self.position.targets.entry(rec).or_default().passed.clone();
        let give = |name: NameId| {
            let mut ident = self.proc.name(name).ident.clone();
            ident.set_span(span);
            let transfer = Transfer::plain(Attribute::Shared, Directions::NEITHER, Destination::Rust);
            self.give(id, &Mention { name, ident }, &transfer)
        };
        let passed = names.into_iter().map(give).collect();
        self.derivation.passed.insert(id, passed);
    }

    /// Rule tVar.
    pub fn recur(&mut self, expr: &Expr, recur: &Recur) {
        self.exprs(&recur.arguments);
        if recur.route.leaves_process(&self.proc.branching_recs) {
            self.pass_channels(expr.id, recur.target, expr.span);
            self.end_path();
        } else {
            let edge = self.leave(expr.id, expr.span);
            self.position.targets.entry(recur.target).or_default().repeats.push(edge);
        }
    }
}
