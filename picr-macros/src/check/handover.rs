//! Parting with a permission: rules tCon, tSub and tRev.

use proc_macro2::Span;

use super::explain::{self, Attempt, Cause, Event};
use super::needs::directions_used;
use super::payload::Term;
use super::state::{Holding, Pass};
use super::stretches::Stretch;
use super::{Capability, Handle, Operand, Phase, Point};
use crate::diagnostic::Diagnostic;
use crate::permission::{Attribute, Directions, Permission};
use crate::tokens::show;
use crate::tree::{How, Mention, NameId, NodeId, Recipient, Type, Use};

/// What a recipient asks for.
pub struct Gift {
    pub attribute: Attribute,
    /// `None`: those that the giver has.
    pub directions: Option<Directions>,
    /// The directions in which the recipient may really act.
    pub used: Directions,
    pub payload: Option<Term>,
    /// Completes "it was …", as in "sent on `server`".
    pub recipient: String,
}

const TO_RUST: &str = "handed to Rust code";

impl Pass<'_> {
    /// Rule tRev: a channel that is unique now may carry something else from here on.
    pub fn start_stretch(&mut self, point: Point, holding: &mut Holding, span: Span) {
        if holding.permission == Permission::UNIQUE_NOW && !holding.is_in_stretch {
            let previous = Some((std::mem::replace(&mut holding.payload, self.payloads.unknown()), self.process));
            self.stretches.push(Stretch { payload: holding.payload, previous });
            let revised = Handle::Revised(holding.variable, Some(self.stretches.len() - 1), span);
            holding.variable = self.store(point, holding.variable.name, revised);
            holding.is_in_stretch = true;
        }
    }

    /// Rule tSub.
    pub fn weaken(&mut self, point: Point, holding: &mut Holding, permission: Permission, cause: Cause) {
        if holding.permission != permission {
            let weakened = Handle::Weakened(holding.variable, holding.capability(permission));
            holding.variable = self.store(point, holding.variable.name, weakened);
            holding.set_permission(permission);
            holding.cause = cause;
        }
    }

    /// Rule tCon: splits off `given`, and leaves `kept`.
    pub fn split(&mut self, holding: &mut Holding, kept: Permission, given: Capability) -> Handle {
        let from = holding.variable;
        let handle = if kept == Permission::NONE {
            let is_whole = (holding.permission, holding.allowed) == (given.permission, given.directions);
            if is_whole { Handle::Whole(from) } else { Handle::Weakened(from, given) }
        } else if holding.permission == Permission::Shared {
            Handle::Shared(from, given)
        } else {
            holding.variable = self.variable(from.name);
            Handle::Split { from, kept: holding.variable, kept_as: holding.capability(kept), given_as: given }
        };
        holding.set_permission(kept);
        handle
    }

    /// Hands over a permission, for the use `id`.
    pub fn give(&mut self, id: NodeId, mention: &Mention, gift: &Gift) -> Handle {
        let Some(mut holding) = self.holding(mention) else { return Handle::Unchecked };
        self.start_stretch((id, Phase::Before), &mut holding, mention.span());
        let directions = gift.directions.unwrap_or(holding.allowed);
        let kept = match self.kept_after(mention, &holding, gift, directions) {
            Ok(kept) => kept,
            Err(error) => {
                self.refuse(mention.name, error);
                return Handle::Unchecked;
            }
        };
        if kept != holding.permission {
            let event = match (gift.attribute, kept) {
                (Attribute::Affine, Permission::Shared) => Event::TooManyShares,
                _ => Event::Gave(gift.attribute, gift.recipient.clone()),
            };
            holding.cause = Cause::new(event, mention.span());
        }
        holding.owes_free &= !matches!(gift.attribute, Attribute::Unique(_));
        holding.peers |= gift.used;
        let is_needed = self.needs.at((id, Phase::After)).get(mention.name).is_some();
        self.state.unfreed.extend((holding.owes_free && !is_needed).then_some(mention.name));
        let kept = if is_needed || holding.is_borrowed { kept } else { Permission::NONE };
        let handle = self.split(&mut holding, kept, Capability { permission: gift.attribute.into(), directions });
        self.hold(holding);
        handle
    }

    fn kept_after(
        &mut self,
        mention: &Mention,
        holding: &Holding,
        gift: &Gift,
        directions: Directions,
    ) -> Result<Permission, Diagnostic> {
        let refusal = || explain::refusal(&mention.ident, holding, Attempt::Give(gift.attribute));
        let kept = holding.permission.without(gift.attribute.into()).ok_or_else(refusal)?;
        if !holding.allowed.contains(directions) {
            return Err(explain::wrong_direction(
                &mention.ident,
                holding,
                directions,
                self.program.name(mention.name).ident.span(),
            ));
        }
        if let Some(wanted) = gift.payload {
            if self.payloads.unify(holding.payload, wanted).is_err() {
                return Err(explain::payload_conflict(
                    &mention.ident,
                    holding,
                    &self.payloads,
                    wanted,
                    &gift.recipient,
                ));
            }
            self.payloads.note_origin(holding.payload, mention.span());
            self.traffic.note(wanted, Directions::OUT);
        }
        Ok(kept)
    }

    pub fn usage(&mut self, id: NodeId, Use { mention, how }: &Use) {
        let is_plain_reference =
            self.derivation.borrowed.contains(&mention.name) && !matches!(how, How::Typed(..) | How::Look);
        if !self.is_channel(mention.name) || is_plain_reference {
            if matches!(how, How::Typed(ty, _) if ty.directions.is_none()) {
                self.misused.entry(mention.name).or_insert(mention.span());
            }
            return;
        }
        let (declared, _) =
            self.learnt.channels.get(&mention.name).copied().unwrap_or((Attribute::Affine, Directions::BOTH));
        let operand = match how {
            How::Look => self.look(id, mention, None),
            How::Borrowed => self.look(id, mention, Some(declared)),
            How::Receiver if declared == Attribute::Shared => self.look(id, mention, Some(declared)),
            How::Bare | How::Receiver => Some(self.give_bare(id, mention, declared)),
            How::Typed(ty, recipient) => {
                let gift = Gift {
                    attribute: ty.attribute,
                    directions: ty.directions,
                    used: directions_used(self.program, ty, recipient),
                    payload: Some(self.payloads.written(&ty.payload)),
                    recipient: match recipient {
                        Recipient::Rust => TO_RUST.to_owned(),
                        Recipient::Caller => "returned".to_owned(),
                        Recipient::Message(channel) => format!("sent on `{channel}`"),
                        Recipient::Field(record) => format!("put in `{record}`"),
                        Recipient::Parameter(callee, _) => format!("passed to `{callee}`"),
                    },
                };
                Some(self.give_typed(id, mention, &gift, matches!(recipient, Recipient::Parameter(..))))
            }
            How::Assigned => self.refuse_use(mention, explain::assigned(&mention.ident)),
            How::Mistyped(ty) => self.refuse_use(mention, explain::slot_is_no_channel(&mention.ident, &show(ty))),
        };
        self.derivation.operands.insert(id, operand.unwrap_or(UNCHECKED));
    }

    fn refuse_use(&mut self, mention: &Mention, error: Diagnostic) -> Option<Operand> {
        if self.state.holdings.contains_key(&mention.name) {
            self.refuse(mention.name, error);
        }
        None
    }

    pub fn give_typed(&mut self, id: NodeId, mention: &Mention, gift: &Gift, then_waits: bool) -> Operand {
        let mut handle = self.give(id, mention, gift);
        let allows_both =
            self.state.holdings.get(&mention.name).is_some_and(|holding| holding.allowed == Directions::BOTH);
        if gift.directions.is_none() && allows_both && !matches!(gift.attribute, Attribute::Unique(_)) {
            handle = Handle::Directed(Box::new(handle), gift.attribute);
        }
        if let Some(need) = self.needs.at((id, Phase::After)).get(mention.name).filter(|_| then_waits) {
            self.narrow_to((id, Phase::After), mention.name, need.directions);
        }
        Operand::Owned { handle, is_shared: gift.attribute == Attribute::Shared }
    }

    /// Rust gets what the name was declared as; for an owner, at the index that it has reached.
    fn give_bare(&mut self, id: NodeId, mention: &Mention, declared: Attribute) -> Operand {
        let attribute = match (declared, self.state.holdings.get(&mention.name).map(|holding| holding.permission)) {
            (Attribute::Unique(_), Some(Permission::Unique(index))) => Attribute::Unique(index),
            _ => declared,
        };
        let payload = Some(self.payloads.written(&Type::Variable(usize::MAX - id.0)));
        let gift = Gift { attribute, directions: None, used: Directions::BOTH, payload, recipient: TO_RUST.to_owned() };
        let allowed = self.state.holdings.get(&mention.name).map(|holding| holding.allowed);
        self.taken_whole.extend(allowed.zip(payload).map(|(allowed, payload)| (id, ((attribute, allowed), payload))));
        let handle = self.give(id, mention, &gift);
        if let Some(holding) = self.state.holdings.get_mut(&mention.name).filter(|_| attribute != Attribute::Shared) {
            holding.cause.bare_use = Some(id);
        }
        Operand::Owned { handle, is_shared: attribute == Attribute::Shared }
    }

    /// `let name = u;` goes on checking what Rust has taken from the use `id`.
    pub fn rename(&mut self, point: Point, name: NameId, id: NodeId) {
        if let Some((kind, payload)) = self.taken_whole.remove(&id) {
            self.payloads.evidence_mut(payload).is_exposed = false;
            let holding = self.introduce(point, name, kind, payload, Handle::Bound(name));
            self.hold(holding);
        } else if self.derivation.operands.contains_key(&id) {
            self.learnt.channels.insert(name, (Attribute::Affine, Directions::BOTH));
        }
    }

    /// Rule tIf asks only that the name is held. `lent` is its declared type, if Rust may act on it.
    fn look(&mut self, id: NodeId, mention: &Mention, lent: Option<Attribute>) -> Option<Operand> {
        let mut holding = self.holding(mention)?;
        if holding.permission == Permission::NONE {
            return self.refuse_use(mention, explain::refusal(&mention.ident, &holding, Attempt::Look));
        }
        if lent == Some(Attribute::Shared) && holding.permission > Permission::Shared {
            self.start_stretch((id, Phase::Before), &mut holding, mention.span());
            let cause = Cause::new(Event::Gave(Attribute::Shared, TO_RUST.to_owned()), mention.span());
            self.weaken((id, Phase::Before), &mut holding, Permission::Shared, cause);
        }
        if lent.is_some() {
            holding.peers = Directions::BOTH;
            self.payloads.evidence_mut(holding.payload).is_exposed = true;
        }
        let place = holding.place();
        self.hold(holding);
        Some(place)
    }
}

pub const UNCHECKED: Operand = Operand::Owned { handle: Handle::Unchecked, is_shared: false };
