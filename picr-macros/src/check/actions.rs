//! The paper's logical rules for one channel: tAll, tRst1, tFree, tIn and tOut.

use super::handover::Transfer;
use super::need::Level;
use super::payload::Term;
use super::state::{Checker, Deferred, Edge, Holding};
use super::stretches::Stretch;
use super::{Action, Handle, Phase, Point, ServerUse, Step, Subject};
use crate::diagnostic::permissions::{self, Attempt, Cause, Destination, Event};
use crate::diagnostic::{forms, warnings};
use crate::known::MacroOutput;
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::*;
use crate::types::ChannelType;

const UNCHECKED_ACTION: Action =
    Action { subject: Subject::Counted(Handle::Unchecked), next: None, left: None, survives_closing: true };

impl Checker<'_> {
    fn annotated_stretch(&mut self, ty: &ChannelType) -> (Term, usize) {
        let payload = self.payloads.written(&ty.payload);
        self.typing.stretches.push(Stretch { payload, previous: None });
        (payload, self.typing.stretches.len() - 1)
    }

    /// Rules tAll and tRst1.
    pub fn create(&mut self, point: Point, name: NameId, ty: Option<&ChannelType>) {
        let Name { ident, origin, .. } = self.proc.name(name);
        let (payload, stretch) = match ty.map(|ty| self.annotated_stretch(ty)) {
            Some((payload, stretch)) => (payload, Some(stretch)),
            None => (self.payloads.tuple(0).0, None),
        };
        let unique = (Attribute::Unique(0), Directions::BOTH);
        let mut holding = self.introduce(point, name, unique, payload, Handle::Allocated(stretch, ident.clone()));
        holding.is_alone = true;
        (holding.is_in_stretch, holding.is_owed) = (ty.is_some(), *origin == Origin::Alloc);
        if let Some(ty) = ty {
            holding.allowed = ty.directions.unwrap_or(Directions::BOTH);
            holding.open = holding.allowed;
            self.weaken(
                point,
                &mut holding,
                ty.attribute.into(),
                Cause::new(Event::Declared(ty.attribute), ident.span()),
            );
            self.round.learnt.channels.insert(name, (ty.attribute, holding.allowed));
        } else if *origin == Origin::New {
            self.round.learnt.channels.insert(name, (Attribute::Shared, Directions::BOTH));
        }
        self.hold(holding);
    }

    /// A channel with a buffer is shared from the start: with itself, since it may receive what it has sent.
    pub fn create_bounded(&mut self, point: Point, name: NameId, ty: Option<&ChannelType>) {
        let payload = match ty {
            Some(ty) => self.annotated_stretch(ty).0,
            None => {
                let (payload, unit) = (self.payloads.unknown(), self.payloads.tuple(0).0);
                self.typing.stretches.push(Stretch { payload, previous: Some((unit, self.position.process)) });
                payload
            }
        };
        let handle = Handle::Bounded(self.typing.stretches.len() - 1, self.proc.name(name).ident.clone());
        let mut holding = self.introduce(point, name, (Attribute::Shared, Directions::BOTH), payload, handle);
        holding.is_alone = true;
        if let Some(directions) = ty.and_then(|ty| ty.directions).filter(|&directions| directions != Directions::BOTH) {
            (holding.allowed, holding.open) = (directions, directions);
            holding.variable =
                self.store(point, name, Handle::Weakened(holding.variable, holding.capability(Permission::Shared)));
            self.round.learnt.channels.insert(name, (Attribute::Shared, directions));
        }
        self.hold(holding);
    }

    fn unique_now(&mut self, channel: &Mention, attempt: Attempt) -> Option<Holding> {
        let holding = self.holding(channel)?;
        if holding.permission != Permission::UNIQUE_NOW {
            self.refuse(channel.name, permissions::refusal(&channel.ident, &holding.held(), attempt));
            return None;
        }
        Some(holding)
    }

    /// Rule tFree.
    pub fn free(&mut self, point: Point, channel: &Mention) {
        let Some(holding) = self.unique_now(channel, Attempt::Free) else { return };
        self.step(point, Step::Free(holding.variable, channel.span()));
        self.hold(Holding {
            permission: Permission::NONE,
            is_owed: false,
            cause: Cause::new(Event::Freed, channel.span()),
            ..holding
        });
    }

    /// Rule tRev, where it is written.
    pub fn revise(&mut self, point: Point, channel: &Mention, ty: &ChannelType) {
        let Some(holding) = self.unique_now(channel, Attempt::Revise) else { return };
        let (payload, stretch) = self.annotated_stretch(ty);
        self.payloads.note_origin(payload, channel.span());
        let variable =
            self.store(point, channel.name, Handle::Revised(holding.variable, Some(stretch), channel.span()));
        self.hold(Holding { variable, payload, is_in_stretch: true, ..holding });
    }

    /// Checks that the process may start an action, and gives its slots.
    pub fn start_action(
        &mut self,
        point: Point,
        channel: &Mention,
        direction: Directions,
        arity: usize,
    ) -> Option<Vec<Term>> {
        let mut holding = self.holding(channel)?;
        let error = if holding.permission == Permission::NONE {
            permissions::refusal(&channel.ident, &holding.held(), Attempt::Act(direction))
        } else if !holding.allowed.contains(direction) {
            permissions::wrong_direction(
                &channel.ident,
                &holding.held(),
                direction,
                self.proc.name(channel.name).ident.span(),
            )
        } else {
            self.start_stretch(point, &mut holding, channel.span());
            self.hold(holding.clone());
            return self.slots(channel, &holding, arity);
        };
        self.refuse(channel.name, error);
        None
    }

    pub fn warn_if_unmatched(&mut self, channel: &Mention, holding: &Holding, direction: Directions) {
        if !holding.peers.contains(direction.opposite()) && self.is_reachable() {
            self.derivation.warnings.push(warnings::never_completes(&channel.ident, direction, holding.peers));
        }
    }

    /// The decrement of rules tIn and tOut. Also gives what is held if the action is closed.
    fn act(&mut self, channel: &Mention, direction: Directions) -> (Action, Option<Holding>) {
        let Some(mut holding) = self.state.holdings.get(&channel.name).cloned() else {
            return (UNCHECKED_ACTION, None);
        };
        let Some(remaining) = holding.permission.after_action() else {
            self.refuse(channel.name, permissions::refusal(&channel.ident, &holding.held(), Attempt::Act(direction)));
            return (UNCHECKED_ACTION, None);
        };
        self.warn_if_unmatched(channel, &holding, direction);
        if remaining == Permission::Shared {
            let action =
                Action { subject: Subject::Shared(holding.variable), next: None, left: None, survives_closing: false };
            return (action, Some(holding));
        }
        let subject = Subject::Counted(Handle::Whole(holding.variable));
        let next = (remaining != Permission::NONE).then(|| self.variable(channel.name));
        holding.variable = next.unwrap_or(holding.variable);
        holding.set_permission(remaining);
        if let Permission::Affine(_) = remaining {
            holding.cause = Cause::new(Event::Acted, channel.span());
        }
        self.hold(holding.clone());
        (Action { subject, next, left: next, survives_closing: false }, Some(holding))
    }

    /// Follows the path on which an action is closed. An owner is then the only holder.
    fn when_closed<R>(
        &mut self,
        action: &mut Action,
        holding: Option<Holding>,
        walk: impl FnOnce(&mut Self) -> R,
    ) -> R {
        let completed = self.state.clone();
        action.survives_closing = true;
        self.excuse_replies();
        if let Some(mut holding) = holding.filter(|holding| matches!(holding.permission, Permission::Unique(1..))) {
            holding.variable = self.variable(holding.variable.name);
            holding.set_permission(Permission::UNIQUE_NOW);
            action.left = Some(holding.variable);
            self.hold(holding);
        }
        let result = walk(self);
        self.state = completed;
        result
    }

    /// Rule tIn.
    pub fn input(&mut self, statement: NodeId, input: &Input, on_closed: &OnClosed) {
        let slots = self.start_action((input.id, Phase::Before), &input.channel, Directions::IN, input.binders.len());
        self.note_wait(input.id, &[input.channel.name]);
        let (mut action, closed) = self.act(&input.channel, Directions::IN);
        match on_closed {
            OnClosed::Fail => {}
            OnClosed::LeaveIfShared(exit) if !self.serves(input.channel.name, exit.target) => {}
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => {
                let edge =
                    self.when_closed(&mut action, closed, |checker| checker.leave(input.id, input.channel.span()));
                self.position.targets.entry(exit.target).or_default().exits.push(edge);
            }
            OnClosed::Else(block) => self.when_closed(&mut action, closed, |checker| {
                checker.block(block);
                checker.require_divergence(input, block);
            }),
        }
        self.derivation.actions.insert(input.id, action);
        self.set_aside_temporaries(statement);
        self.receive((input.id, Phase::After), input, slots.as_deref());
    }

    /// The `else` of an input has just been walked.
    pub fn require_divergence(&mut self, input: &Input, block: &Block) {
        if !self.state.is_unreachable && !may_diverge(block) {
            self.derivation.errors.push(forms::else_falls_through(&input.channel.ident, block.span));
        }
    }

    /// Whether a loop that begins with an input on this channel is a server. A channel from `new` or
    /// `alloc` counts as shared if the loop just uses it up, though the checker may still be counting.
    fn serves(&self, channel: NameId, target: NodeId) -> bool {
        let Some(holding) = self.state.holdings.get(&channel) else { return true };
        let is_created = matches!(self.proc.name(channel).origin, Origin::Alloc | Origin::New);
        let is_drained =
            self.needs.at((target, Phase::Head)).get(channel).is_some_and(|need| need.level == Level::Unrestricted)
                && self.position.targets.get(&target).is_some_and(|target| !target.spread.contains(&channel));
        holding.permission == Permission::Shared || is_created && is_drained
    }

    /// Gives the slots, unless the channel has had an error.
    fn message(&mut self, output: &Output) -> Option<Vec<Term>> {
        let slots =
            self.start_action((output.id, Phase::Before), &output.channel, Directions::OUT, output.arguments.len());
        let subject = self.state.holdings.get(&output.channel.name);
        self.typing.deferred.extend(subject.map(|holding| Deferred::Message {
            id: output.id,
            payload: holding.payload,
            channel: holding.place(),
        }));
        for (at, value) in output.arguments.iter().enumerate() {
            if let Some(slots) = &slots {
                self.typing.slot_uses.note_hint(slots[at], output.hints[at].as_ref());
            }
            self.send(value, slots.as_ref().map(|slots| slots[at]), &output.channel.ident);
        }
        slots
    }

    /// The path on which an output or a post is closed, up to where it meets the other.
    fn otherwise(&mut self, Otherwise { unsent, block }: &Otherwise, slots: Option<&[Term]>) -> Edge {
        if let Some(unsent) = unsent {
            self.receive((unsent.id, Phase::After), unsent, slots);
        }
        self.block(block);
        self.leave(block.id, block.span)
    }

    /// Rule tOut. On a shared or affine channel, gives the unique channels that the message has one share of.
    pub fn output(&mut self, statement: NodeId, output: &Output, otherwise: Option<&Otherwise>) -> Option<Vec<NameId>> {
        let has = |checker: &Self, name: &NameId, permission| {
            checker.state.holdings.get(name).is_some_and(|held| held.permission == permission)
        };
        let mut replies: Vec<NameId> =
            output.arguments.iter().flat_map(Expr::channels_carried).map(|(_, name)| name).collect();
        replies.retain(|name| has(self, name, Permission::UNIQUE_NOW));
        let slots = self.message(output);
        let is_last_share = has(self, &output.channel.name, Permission::Affine(1));
        replies.retain(|name| has(self, name, Permission::Unique(1)));
        self.note_wait(output.id, &[output.channel.name]);
        let (mut action, closed) = self.act(&output.channel, Directions::OUT);
        if let Some(otherwise) = otherwise {
            let end = self.when_closed(&mut action, closed, |checker| checker.otherwise(otherwise, slots.as_deref()));
            let sent = self.leave(output.id, output.channel.span());
            self.join(vec![sent, end], (statement, Phase::After));
        }
        let is_request = (is_last_share || matches!(action.subject, Subject::Shared(_))) && otherwise.is_none();
        action.survives_closing |= self.is_reply(output.channel.name);
        self.derivation.actions.insert(output.id, action);
        self.set_aside_temporaries(statement);
        is_request.then_some(replies)
    }

    fn is_reply(&self, channel: NameId) -> bool {
        matches!(self.round.learnt.channels.get(&channel), Some((Attribute::Affine, _)))
            && self.proc.name(channel).origin != Origin::New
    }

    /// In `server!(reply); reply?(x)` only the receiver of the request can answer, so one wait will do.
    pub fn fuse_request(&mut self, output: &Statement, replies: Vec<NameId>, next: &Statement) {
        let StatementKind::Input(input, OnClosed::Fail) = &next.kind else { return };
        let is_plain = output.attributes.is_empty() && next.attributes.is_empty();
        if !is_plain
            || !replies.contains(&input.channel.name)
            || self.derivation.steps.contains_key(&(next.id, Phase::Before))
        {
            return;
        }
        let StatementKind::Output(Output { id, .. }, _) = &output.kind else { return };
        let after = self.derivation.steps.get(&(output.id, Phase::After)).map(Vec::as_slice);
        let server_use = match (self.derivation.actions.get(id).map(|action| &action.subject), after) {
            (Some(Subject::Shared(_)), None) => ServerUse::Borrowed,
            (Some(&Subject::Shared(server)), Some(&[Step::Release(released)])) if released == server => {
                if self.derivation.borrowed.contains(&server.name) {
                    self.step((next.id, Phase::After), Step::Release(server));
                    ServerUse::Borrowed
                } else {
                    ServerUse::Last(server)
                }
            }
            (Some(&Subject::Counted(Handle::Whole(server))), None) => ServerUse::Last(server),
            _ => return,
        };
        self.derivation.steps.remove(&(output.id, Phase::After));
        self.derivation.requests.insert(output.id, server_use);
        // The owner's handle goes straight into the request, and rustc is slow with many variables in scope.
        let declared = self.derivation.declarations.entry(output.id).or_default();
        let owner = self.state.holdings.get(&input.channel.name).map(|holding| holding.variable);
        self.derivation
            .temporaries
            .entry(output.id)
            .or_default()
            .extend(declared.extract_if(.., |&mut variable| Some(variable) == owner));
    }

    /// `{ u!(e) } | { the rest }`, in which the rest stays the owner.
    pub fn post(&mut self, statement: NodeId, output: &Output, otherwise: Option<&Otherwise>) {
        let slots = self.message(output);
        let subject = match self.state.holdings.get_mut(&output.channel.name) {
            Some(holding) if holding.permission == Permission::Shared => {
                holding.peers |= Directions::OUT;
                Subject::Shared(holding.variable)
            }
            _ => {
                let transfer = Transfer::plain(Attribute::Affine, Directions::OUT, Destination::Post);
                Subject::Counted(self.give(output.id, &output.channel, &transfer))
            }
        };
        self.derivation.actions.insert(output.id, Action { subject, next: None, left: None, survives_closing: false });
        if let Some(otherwise) = otherwise {
            let posted =
                Edge { point: (output.id, Phase::Exit), span: output.channel.span(), state: self.state.clone() };
            self.excuse_replies();
            let end = self.otherwise(otherwise, slots.as_deref());
            self.join(vec![posted, end], (statement, Phase::After));
        }
        self.set_aside_temporaries(statement);
    }

    /// Gives the variables that end within an action a scope of their own, which keeps futures small.
    fn set_aside_temporaries(&mut self, statement: NodeId) {
        let holdings = &self.state.holdings;
        let is_held = |variable: &super::Variable| {
            holdings
                .get(&variable.name)
                .is_some_and(|held| held.variable == *variable && held.permission != Permission::NONE)
                || self.derivation.cuts.contains(&statement)
                || self.derivation.captured.values().any(|captured| captured == variable)
        };
        let (held, temporary) =
            self.derivation.declarations.remove(&statement).unwrap_or_default().into_iter().partition(is_held);
        self.derivation.declarations.insert(statement, held);
        self.derivation.temporaries.insert(statement, temporary);
    }
}

/// Whether the block ends in Rust that may diverge without the checker knowing.
fn may_diverge(block: &Block) -> bool {
    let Some(StatementKind::Expr(last, _) | StatementKind::Tail(last)) = block.statements.last().map(|last| &last.kind)
    else {
        return block
            .statements
            .iter()
            .any(|statement| matches!(statement.kind, StatementKind::Faulty(_) | StatementKind::Verbatim(_)));
    };
    match &last.kind {
        ExprKind::Macro(call) => call.known.output != MacroOutput::Unit,
        ExprKind::Rust(_)
        | ExprKind::Capture(_)
        | ExprKind::Faulty(_)
        | ExprKind::Match { .. }
        | ExprKind::If { .. }
        | ExprKind::Block { .. } => true,
        _ => false,
    }
}
