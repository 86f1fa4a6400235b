//! The slots of messages: arities, and the channels that are sent and received in them.

use std::collections::HashSet;

use proc_macro2::Ident;

use super::handover::Transfer;
use super::payload::{Shape, Term};
use super::state::{Checker, Deferred, Holding};
use super::{Handle, Kind, MessageType, Operand, Point, stretches};
use crate::diagnostic::permissions::Destination;
use crate::diagnostic::{Diagnostic, payloads};
use crate::permission::{Attribute, Directions};
use crate::tree::{Expr, ExprKind, How, Input, Mention, NameId, NodeId, Origin, Recipient, Use};
use crate::types::Type;

impl Checker<'_> {
    /// The slots of an action with this many values.
    pub fn slots(&mut self, channel: &Mention, holding: &Holding, arity: usize) -> Option<Vec<Term>> {
        let payload = holding.payload;
        let is_written = matches!(self.payloads.shape(payload), Shape::Data(_));
        let (slots, fits) = if arity == 1 {
            self.typing.deferred.push(Deferred::Single { channel: channel.ident.clone(), payload });
            self.payloads.evidence_mut(payload).is_single = true;
            (vec![payload], !self.is_spelled_tuple(payload))
        } else {
            let (tuple, slots) = self.payloads.tuple(arity);
            if let Shape::Tuple { spelled: false, .. } = self.payloads.shape(payload) {
                self.payloads.set_shape(tuple, Shape::Tuple { slots: slots.clone(), spelled: false });
            }
            (slots, !is_written && self.payloads.unify(payload, tuple).is_ok())
        };
        if !fits {
            self.typing.deferred.pop_if(|_| arity == 1);
            self.refuse(
                channel.name,
                payloads::wrong_arity(&channel.ident, Some(&holding.held()), arity, &self.payloads.describe(payload)),
            );
            return None;
        }
        self.payloads.note_origin(payload, channel.span());
        Some(slots)
    }

    fn is_spelled_tuple(&self, payload: Term) -> bool {
        matches!(self.payloads.shape(payload), Shape::Tuple { spelled: true, .. })
    }

    /// The type of the channel in a slot, from what is known so far or else from the round before.
    fn slot_kind(&self, slot: Term, before: Option<&Kind>) -> Option<Kind> {
        match self.payloads.shape(slot) {
            Shape::Channel { attribute: Some(attribute), directions: None, .. } => {
                Some((*attribute, before.map_or(Directions::BOTH, |&(_, directions)| directions)))
            }
            _ => self.payloads.kind(slot).or(before.copied()),
        }
    }

    /// One value of an output. There is no `slot` if the channel has had an error.
    pub fn send(&mut self, value: &Expr, slot: Option<Term>, channel: &Ident) {
        let usage = match &value.kind {
            ExprKind::Use(Use { mention, how: How::Bare, .. }) if self.is_end(mention.name) => {
                let operand = self.send_end(mention, slot, channel);
                self.derivation.operands.insert(value.id, operand.unwrap_or(Operand::UNCHECKED));
                return;
            }
            ExprKind::Use(usage) if self.is_channel(usage.mention.name) => usage,
            _ => {
                if let Some(slot) = slot {
                    self.payloads.evidence_mut(slot).is_sent = true;
                    self.typing.slot_uses.note(slot, Directions::OUT);
                }
                return self.expr(value);
            }
        };
        let transfer = match (slot, &usage.how) {
            (Some(slot), How::Typed(ty, Recipient { destination: Destination::Rust, .. })) => {
                let cast = self.payloads.written(&Type::Channel(ty.clone()));
                self.payloads.evidence_mut(slot).is_sent = true;
                // If they conflict, rustc says so in the user's types.
                drop(self.payloads.unify(slot, cast));
                return self.expr(value);
            }
            (Some(slot), _) => self.transfer_for(value.id, usage, slot, channel),
            (None, _) => None,
        };
        let operand = transfer.map(|transfer| self.give_typed(value.id, &usage.mention, &transfer));
        if operand.is_none() {
            self.state.holdings.remove(&usage.mention.name);
        }
        self.derivation.operands.insert(value.id, operand.unwrap_or(Operand::UNCHECKED));
    }

    fn transfer_for(&mut self, id: NodeId, usage: &Use, slot: Term, channel: &Ident) -> Option<Transfer> {
        if self.proc.name(usage.mention.name).origin == Origin::Faulty {
            return None;
        }
        self.typing.deferred.push(Deferred::Sent {
            id,
            sent: usage.mention.ident.clone(),
            channel: channel.clone(),
            slot,
        });
        let payload = Some(self.payloads.channel_in(slot)?);
        let (attribute, directions) = self.slot_kind(slot, self.round.facts.slots.get(&id))?;
        Some(Transfer {
            attribute,
            directions: Some(directions),
            used: directions,
            payload,
            destination: Destination::Channel(channel.clone()),
        })
    }

    /// Binds what an input receives. There are no `slots` if the channel has had an error.
    pub fn receive(&mut self, point: Point, input: &Input, slots: Option<&[Term]>) {
        for (at, binder) in input.binders.iter().enumerate() {
            let slot = slots.map(|slots| slots[at]);
            slot.into_iter().for_each(|slot| self.typing.slot_uses.note(slot, Directions::IN));
            if let (Some(slot), Some((written, ty))) = (slot, &binder.annotation) {
                let annotated = self.payloads.written(ty);
                if self.payloads.unify(slot, annotated).is_err() {
                    self.derivation.mistyped_inputs.insert(input.id);
                    self.derivation.errors.push(payloads::wrong_annotation(
                        &input.channel.ident,
                        self.state.holdings.get(&input.channel.name).map(Holding::held).as_ref(),
                        written,
                        &self.payloads.show(slot),
                    ));
                }
            }
            match (binder.name, slot) {
                (None, Some(slot))
                    if binder.pattern.to_string() == "_"
                        && let Some(end) = self.payloads.end_in(slot).cloned() =>
                {
                    self.lose_end(input.span, &end);
                }
                (Some(name), Some(slot)) => self.receive_name(point, name, slot, &input.channel.ident),
                // It may be a channel, and nothing more is said about it.
                (Some(name), None) if self.proc.name(name).is_used_as_channel => {
                    self.round.learnt.channels.insert(name, (Attribute::Affine, Directions::BOTH));
                }
                _ => {}
            }
        }
        self.bind(point, &input.bindings);
    }

    fn receive_name(&mut self, point: Point, name: NameId, slot: Term, channel: &Ident) {
        self.typing.deferred.push(Deferred::Received { name, channel: channel.clone(), slot });
        let kind = self.slot_kind(slot, self.round.facts.channels.get(&name));
        if (kind.is_some() || self.proc.name(name).is_used_as_channel)
            && let (Some(payload), Some(kind)) = (self.payloads.channel_in(slot), kind)
        {
            let holding = self.introduce(point, name, kind, payload, Handle::Bound(name));
            self.hold(holding);
        }
    }

    pub fn check_deferred(&mut self) {
        let mut faulty = HashSet::new();
        for deferred in std::mem::take(&mut self.typing.deferred) {
            let (term, error) = match deferred {
                Deferred::Single { channel, payload } => (
                    payload,
                    self.is_spelled_tuple(payload)
                        .then(|| payloads::wrong_arity(&channel, None, 1, &self.payloads.describe(payload))),
                ),
                Deferred::Sent { id, sent, channel, slot } => {
                    self.round.learnt.slots.extend(self.payloads.kind(slot).map(|kind| (id, kind)));
                    let error = match self.payloads.shape(slot) {
                        Shape::Channel { attribute: Some(_), .. } => None,
                        Shape::Channel { .. } | Shape::Unknown => Some(payloads::unknown_slot(&sent, &channel)),
                        Shape::Data(_) | Shape::Tuple { .. } => {
                            Some(payloads::slot_is_no_channel(&sent, &self.payloads.describe(slot)))
                        }
                    };
                    (slot, error)
                }
                Deferred::Received { name, channel, slot } => (slot, self.check_received(name, &channel, slot)),
                Deferred::Message { id, payload, channel } => {
                    let ty = stretches::written(&self.payloads, payload)
                        .map_or(MessageType::PayloadOf(channel), MessageType::Written);
                    self.derivation.message_types.insert(id, ty);
                    self.derivation.static_messages.extend(self.payloads.is_static(payload).then_some(id));
                    continue;
                }
            };
            self.derivation.errors.extend(error.filter(|_| faulty.insert(self.payloads.root(term))));
        }
    }

    fn check_received(&mut self, name: NameId, channel: &Ident, slot: Term) -> Option<Diagnostic> {
        self.derivation.found_ends.extend(self.payloads.end_in(slot).map(|end| (name, end.clone())));
        self.round.learnt.channels.remove(&name);
        self.round.learnt.channels.extend(self.payloads.kind(slot).map(|kind| (name, kind)));
        let (binder, used) = (&self.proc.name(name).ident, *self.findings.misused.get(&name)?);
        let mut ident = binder.clone();
        ident.set_span(used);
        Some(match self.payloads.shape(slot) {
            Shape::Channel { .. } | Shape::Unknown => payloads::unknown_binder(binder, channel),
            Shape::Data(_) | Shape::Tuple { .. } => {
                payloads::received_no_channel(&ident, binder, channel, &self.payloads.describe(slot))
            }
        })
    }
}
