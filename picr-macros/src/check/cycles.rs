//! Loops and `rec`. Each round has to give back what it started with.

use std::collections::BTreeSet;

use proc_macro2::Span;

use super::explain::{self, Attempt, Cause, Event};
use super::handover::Gift;
use super::state::{Edge, Pass, State};
use super::{Handle, Phase};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{Expr, Loop, LoopHeader, Mention, NameId, NodeId, Rec, Recur};

impl Pass<'_> {
    pub fn repeat(&mut self, id: NodeId, repeat: &Loop) {
        if let LoopHeader::For(_, items) = &repeat.header {
            self.expr(items);
        }
        let head = self.enter_cycle(id, &repeat.spread);
        let target = self.targets.entry(id).or_default();
        (target.head, target.only_repeats) = (head.holdings.clone(), repeat.only_repeats);
        if let LoopHeader::While(condition) = &repeat.header {
            self.expr(condition);
        }
        let at_start = Edge { point: (id, Phase::Exit), span: repeat.keyword, state: self.state.clone() };
        self.block(&repeat.body);
        let end = self.leave(repeat.body.id, repeat.body.span);
        let target = self.targets.entry(id).or_default();
        target.repeats.push(end);
        if repeat.may_end_at_start {
            target.exits.insert(0, at_start);
        }
        self.leave_cycle(id, repeat.keyword, head);
    }

    /// Weakens what is held to the loop's invariant, and gives that.
    fn enter_cycle(&mut self, id: NodeId, spread: &BTreeSet<NameId>) -> State {
        let point = (id, Phase::Before);
        self.release_unused_at(point, (id, Phase::Head));
        for mut holding in self.state.holdings.values().cloned().collect::<Vec<_>>() {
            let name = holding.variable.name;
            if let Some((most, cause)) = self.invariants.get(&(id, name)).filter(|(most, _)| *most < holding.permission)
            {
                self.start_stretch(point, &mut holding, cause.span);
                self.weaken(point, &mut holding, *most, cause.clone());
            }
            if spread.contains(&name) && holding.permission != Permission::UNIQUE_NOW {
                holding.peers = Directions::BOTH;
            }
            self.hold(holding);
        }
        self.targets.entry(id).or_default().spread = spread.clone();
        self.state.clone()
    }

    fn leave_cycle(&mut self, id: NodeId, start: Span, mut head: State) {
        let mut target = self.targets.remove(&id).unwrap_or_default();
        for mut edge in target.repeats.into_iter().filter(|edge| !edge.state.is_unreachable) {
            for (name, wanted) in head.holdings.clone() {
                let Some(holding) = edge.state.holdings.get(&name).filter(|held| held.permission < wanted.permission)
                else {
                    continue;
                };
                if holding.permission >= Permission::Shared {
                    self.weaken_invariant(id, name, start, holding.permission, &holding.cause);
                } else {
                    self.blame(&holding.cause);
                    self.derivation.errors.push(explain::lost_in_loop(
                        &self.program.name(name).ident,
                        &holding.cause,
                        start,
                    ));
                    head.holdings.remove(&name);
                    target.exits.iter_mut().for_each(|exit| drop(exit.state.holdings.remove(&name)));
                }
                edge.state.holdings.remove(&name);
            }
            let unfreed = self.settle(edge, &mut head);
            self.unfreed.extend(unfreed);
        }
        self.state = head;
        self.join(target.exits, (id, Phase::Exit));
    }

    /// An index may rise once and then stay. If it rises again it has no bound, so rule sUnq applies.
    fn weaken_invariant(&mut self, id: NodeId, name: NameId, start: Span, given_back: Permission, cause: &Cause) {
        let invariant = match given_back {
            Permission::Unique(_) if self.invariants.contains_key(&(id, name)) => {
                (Permission::Shared, Cause::new(Event::Looped, start))
            }
            _ => (given_back, cause.clone()),
        };
        if self.weakened.get(&(id, name)).is_none_or(|(other, _)| invariant.0 < *other) {
            self.weakened.insert((id, name), invariant);
        }
    }

    /// Rule tRec.
    pub fn rec(&mut self, id: NodeId, rec: &Rec) {
        self.exprs(&rec.initial);
        for free in &rec.free {
            let Some(mut holding) = self.state.holdings.get(&free.name).cloned() else { continue };
            if holding.permission < Permission::Shared {
                let error = explain::refusal(&free.ident, &holding, Attempt::Recur(&rec.name));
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
        if self.program.is_branching(id) { self.unfoldings(id, rec) } else { self.rounds(id, rec) }
    }

    fn rounds(&mut self, id: NodeId, rec: &Rec) {
        let head = self.enter_cycle(id, &rec.spread);
        self.block(&rec.body);
        let end = self.leave(rec.body.id, rec.body.span);
        self.targets.entry(id).or_default().exits.insert(0, end);
        self.leave_cycle(id, rec.name.span(), head);
    }

    /// Each unfolding is a process of its own, which is passed the channels that it uses.
    fn unfoldings(&mut self, id: NodeId, rec: &Rec) {
        let head = self.needs.at((id, Phase::Head));
        let mut inside = State { is_unreachable: self.state.is_unreachable, ..State::default() };
        for (name, need) in head.iter() {
            let Some(mut holding) = self.state.holdings.get(&name).cloned() else { continue };
            holding.peers |= need.directions;
            (holding.owes_free, holding.is_borrowed) = (false, false);
            inside.holdings.insert(name, holding);
        }
        self.targets.entry(id).or_default().passed = inside.holdings.keys().copied().collect();
        self.pass_channels(id, id, rec.name.span());
        for (name, need) in head.iter() {
            self.state.holdings.entry(name).and_modify(|holding| holding.peers |= need.directions);
        }
        let outside = std::mem::replace(&mut self.state, inside);
        let outer = std::mem::replace(&mut self.process, id);
        self.in_frame(id, |pass| {
            for (at, mut holding) in pass.state.holdings.values().cloned().collect::<Vec<_>>().into_iter().enumerate() {
                holding.variable = pass.store((id, Phase::Enter), holding.variable.name, Handle::Passed(at));
                pass.hold(holding);
            }
            pass.rounds(id, rec);
            pass.end_path();
        });
        (self.state, self.process) = (outside, outer);
    }

    fn pass_channels(&mut self, id: NodeId, rec: NodeId, span: Span) {
        let names = self.targets.entry(rec).or_default().passed.clone();
        let give = |name: NameId| {
            let mut ident = self.program.name(name).ident.clone();
            ident.set_span(span);
            let gift = Gift {
                attribute: Attribute::Shared,
                directions: None,
                used: Directions::NEITHER,
                payload: None,
                recipient: String::new(),
            };
            self.give(id, &Mention { name, ident }, &gift)
        };
        let passed = names.into_iter().map(give).collect();
        self.derivation.passed.insert(id, passed);
    }

    /// Rule tVar.
    pub fn recur(&mut self, expr: &Expr, recur: &Recur) {
        self.exprs(&recur.arguments);
        if self.program.leaves_process(&recur.route) {
            self.pass_channels(expr.id, recur.target, expr.span);
            self.end_path();
        } else {
            let edge = self.leave(expr.id, expr.span);
            self.targets.entry(recur.target).or_default().repeats.push(edge);
        }
    }
}
