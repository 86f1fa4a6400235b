//! Actions on the ends of conversations: whose turn it is, which labels the state has, and where each leads.

use std::rc::Rc;

use proc_macro2::Span;

use super::state::{Checker, Holding};
use super::{Handle, Phase, Point, Step, Turn};
use crate::diagnostic::permissions::{Cause, Event};
use crate::permission::Permission;
use crate::resolve::Transition;
use crate::tree::*;
use crate::types::End;
use crate::types::stages::{self as diagnostic, Stage};

fn stage_after(end: &End, transition: &Transition) -> Stage {
    transition.next.map_or(Stage::Over, |state| Stage::In(Rc::new(end.at(state))))
}

/// The transition of the end's state that has this label.
fn transition<'a>(end: &'a End, label: &Label) -> Option<&'a Transition> {
    end.now().transitions.iter().find(|transition| Some(transition.label) == label.number)
}

impl Checker<'_> {
    /// Checks a statement if it acts on an end, and gives whether it does.
    pub fn take_turn(&mut self, statement: &Statement) -> bool {
        self.lose_unnamed(statement.id);
        match &statement.kind {
            StatementKind::Output(output, otherwise) if self.proc.conversations.said.contains_key(&output.id) => {
                self.say(statement.id, output, otherwise.as_ref());
            }
            StatementKind::Input(input, on_closed) if self.is_end(input.channel.name) => self.hear(input, on_closed),
            // Rust would drop it at once.
            StatementKind::Expr(Expr { kind: ExprKind::Use(usage), .. }, _)
            | StatementKind::Let(Let { value: Some(Expr { kind: ExprKind::Use(usage), .. }), .. })
                if !matches!(&statement.kind, StatementKind::Let(local) if !local.names.is_empty() || !local.bindings.is_empty()) =>
            {
                let holding = self.state.holdings.get(&usage.mention.name);
                self.state
                    .unfinished
                    .extend(holding.and_then(|holding| self.unfinished(holding, Some(statement.span))));
                return false;
            }
            _ => return false,
        }
        true
    }

    /// The end, if it is its turn to speak, or else to listen.
    fn on_turn(&mut self, channel: &Mention, said: Option<&Label>) -> Option<(Holding, Rc<End>)> {
        let (holding, end) = self.held_end(channel)?;
        if end.speaks() != said.is_some() {
            let said = said.map(|label| &label.ident);
            self.refuse_end(channel.name, diagnostic::out_of_turn(&channel.ident, said, &end, &holding.cause));
            return None;
        }
        Some((holding, end))
    }

    /// Follows the path on which an action is closed, which uses the end up.
    fn closed_end(&mut self, before: Option<Holding>, channel: &Mention, block: &Block) {
        if let Some(holding) = before {
            self.hold(Holding {
                permission: Permission::NONE,
                cause: Cause::new(Event::Acted, channel.span()),
                ..holding
            });
        }
        self.block(block);
    }

    fn say(&mut self, statement: NodeId, output: &Output, otherwise: Option<&Otherwise>) {
        let (channel, label) = (&output.channel, &self.proc.conversations.said[&output.id]);
        self.exprs(&output.arguments);
        self.note_wait(output.id, &[channel.name]);
        let turn = self.on_turn(channel, Some(label));
        let before = self.state.clone();
        if let Some((mut holding, end)) = turn {
            if let Some(transition) = transition(&end, label) {
                let (from, next) = (holding.variable, transition.next.map(|_| self.variable(channel.name)));
                let may_fail = next.is_some() && otherwise.is_none();
                self.derivation.turns.insert(output.id, Turn { from, next, may_fail });
                holding.variable = next.unwrap_or(from);
                holding.set_stage(stage_after(&end, transition), label.ident.span());
                self.hold(holding);
            } else {
                self.refuse_end(
                    channel.name,
                    diagnostic::no_such_label(&channel.ident, &label.ident, &end, &holding.cause),
                );
            }
        }
        if let Some(Otherwise { block, .. }) = otherwise {
            let sent = self.leave(output.id, channel.span());
            self.state = before;
            self.closed_end(self.state.holdings.get(&channel.name).cloned(), channel, block);
            let closed = self.leave(block.id, block.span);
            self.join(vec![sent, closed], (statement, Phase::After));
        }
    }

    /// Starts an input, or an arm of a `select`. The end stays in its variable until the label is known.
    pub fn listen(&mut self, input: &Input, may_fail: bool) -> Option<Holding> {
        let (holding, _) = self.on_turn(&input.channel, None)?;
        self.derivation.turns.insert(input.id, Turn { from: holding.variable, next: None, may_fail });
        Some(holding)
    }

    fn hear(&mut self, input: &Input, on_closed: &OnClosed) {
        self.note_wait(input.id, &[]);
        let holding = self.listen(input, matches!(on_closed, OnClosed::Fail));
        if let OnClosed::Else(block) = on_closed {
            let heard = self.state.clone();
            if let Some(holding) = &holding {
                self.step((input.id, Phase::Enter), Step::Release(holding.variable));
            }
            self.closed_end(holding, &input.channel, block);
            self.require_divergence(input, block);
            self.state = heard;
        }
        if let Some(case) = self.proc.conversations.heard.get(&input.id)
            && let Some(covered) = self.cover(&input.channel, std::slice::from_ref(case), false)
        {
            self.advance((input.id, Phase::After), &input.channel, &covered[0], case.span);
        }
        self.lose_unnamed(input.id);
        self.bind((input.id, Phase::After), &input.bindings);
    }

    /// The transitions that each case may be chosen for, if the cases are those of the end's state.
    fn cover(&mut self, channel: &Mention, cases: &[Case], is_choice: bool) -> Option<Vec<Vec<Transition>>> {
        let (holding, end) = self.held_end(channel)?;
        let (mut left, mut fits, mut covered) = (end.now().transitions.clone(), Vec::new(), Vec::new());
        for case in cases {
            let mut own: Vec<(Transition, Fit)> = Vec::new();
            for (label, fit) in &case.labels {
                let Some(&transition) = transition(&end, label) else {
                    self.refuse_end(
                        channel.name,
                        diagnostic::no_such_label(&channel.ident, &label.ident, &end, &holding.cause),
                    );
                    return None;
                };
                own.push((transition, *fit));
            }
            if case.labels.is_empty() {
                own.extend(left.iter().map(|&transition| (transition, Fit::Yes)));
            }
            for &(transition, fit) in own.iter().filter(|_| !case.is_guarded) {
                left.retain(|other| other.label != transition.label || fit != Fit::Yes);
                fits.push((transition.label, fit));
            }
            covered.push(own.into_iter().map(|(transition, _)| transition).collect::<Vec<_>>());
        }
        // Whether several patterns cover a label between them is for rustc to say.
        left.retain(|transition| {
            matches!(
                fits.iter().filter(|(label, _)| *label == transition.label).collect::<Vec<_>>()[..],
                [] | [(_, Fit::No)]
            )
        });
        if !left.is_empty() {
            let is_partly = covered.iter().flatten().any(|named| left.iter().any(|it| it.label == named.label));
            let error = diagnostic::unhandled(&channel.ident, &end, &left, is_choice, is_partly, &holding.cause);
            self.refuse_end(channel.name, error);
            return None;
        }
        Some(covered)
    }

    /// Moves the end past a label that is one of these.
    fn advance(&mut self, point: Point, channel: &Mention, transitions: &[Transition], span: Span) {
        let Some((mut holding, end)) = self.held_end(channel) else { return };
        let (from, stage) =
            (holding.variable, Stage::several(transitions.iter().map(|it| (stage_after(&end, it), span)).collect()));
        match &stage {
            Stage::Over => self.step(point, Step::Release(from)),
            Stage::In(_) => {
                holding.variable = self.store(point, channel.name, Handle::Stepped(from, transitions[0].label))
            }
            Stage::Several(_) => holding.variable = self.store(point, channel.name, Handle::Stateless(Some(from))),
        }
        holding.set_stage(stage, span);
        // An arm that is never chosen has nothing to finish.
        holding.progress.iter_mut().for_each(|progress| progress.is_excused |= transitions.is_empty());
        self.hold(holding);
    }

    /// The `Match` that follows the input of a whole label.
    pub fn choose(&mut self, id: NodeId, arms: &[Arm]) {
        let (channel, cases) = &self.proc.conversations.choices[&id];
        let covered = self.cover(channel, cases, true);
        arms.iter().for_each(|arm| self.exprs(arm.guard.as_slice()));
        let (start, mut ends) = (self.state.clone(), Vec::new());
        for (at, (Arm { body, .. }, case)) in arms.iter().zip(cases).enumerate() {
            let point = (body.id, Phase::Before);
            self.state = start.clone();
            if let Some(covered) = &covered {
                self.advance(point, channel, &covered[at], case.span);
            }
            self.lose_unnamed(body.id);
            let outer = self.state.holdings.extract_if(.., |name, _| *name != channel.name).collect::<Vec<_>>();
            self.release_ends(point, point, None);
            self.state.holdings.extend(outer);
            self.block(body);
            ends.push(self.leave(body.id, body.span));
        }
        let labels = |transitions: Vec<Transition>| transitions.iter().map(|transition| transition.label).collect();
        self.derivation.covered.extend(covered.map(|covered| (id, covered.into_iter().map(labels).collect())));
        self.join(ends, (id, Phase::After));
    }
}
