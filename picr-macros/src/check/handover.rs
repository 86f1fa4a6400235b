//! Parting with a permission: rules tCon, tSub and tRev.

use proc_macro2::Span;

use super::payload::Term;
use super::state::{Checker, Holding};
use super::stretches::Stretch;
use super::{Capability, Handle, Operand, Phase, Point};
use crate::diagnostic::permissions::{self, Attempt, Cause, Destination, Event};
use crate::diagnostic::{Diagnostic, forms, payloads};
use crate::known::{Gives, HandleMethod};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{How, Mention, NameId, NodeId, Recipient, Use};
use crate::types::Type;

/// What a recipient asks for.
pub struct Transfer {
    pub attribute: Attribute,
    /// `None`: those that the giver has.
    pub directions: Option<Directions>,
    /// The directions in which the recipient may really act.
    pub used: Directions,
    pub payload: Option<Term>,
    pub destination: Destination,
}

impl Transfer {
    /// In the giver's directions and with its payload.
    pub fn plain(attribute: Attribute, used: Directions, destination: Destination) -> Self {
        Self { attribute, directions: None, used, payload: None, destination }
    }
}

impl Checker<'_> {
    /// Rule tRev: a channel that is unique now may carry something else from here on.
    pub fn start_stretch(&mut self, point: Point, holding: &mut Holding, span: Span) {
        if holding.permission == Permission::UNIQUE_NOW && !holding.is_in_stretch {
            let previous =
                Some((std::mem::replace(&mut holding.payload, self.payloads.unknown()), self.position.process));
            self.typing.stretches.push(Stretch { payload: holding.payload, previous });
            let revised = Handle::Revised(holding.variable, Some(self.typing.stretches.len() - 1), span);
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
    pub fn give(&mut self, id: NodeId, mention: &Mention, transfer: &Transfer) -> Handle {
        let Some(mut holding) = self.holding(mention) else { return Handle::Unchecked };
        self.start_stretch((id, Phase::Before), &mut holding, mention.span());
        let directions = transfer.directions.unwrap_or(holding.allowed);
        let kept = match self.kept_after(mention, &holding, transfer, directions) {
            Ok(kept) => kept,
            Err(error) => {
                self.refuse(mention.name, error);
                return Handle::Unchecked;
            }
        };
        if kept != holding.permission {
            let event = match (transfer.attribute, kept) {
                (Attribute::Affine, Permission::Shared) => Event::TooManyShares,
                _ => Event::Gave(transfer.attribute, transfer.destination.clone()),
            };
            holding.cause = Cause::new(event, mention.span());
        }
        holding.is_owed &= !matches!(transfer.attribute, Attribute::Unique(_)) && kept != Permission::NONE;
        holding.peers |= transfer.used;
        holding.is_alone = false;
        let is_needed = self.needs.at((id, Phase::After)).get(mention.name).is_some();
        self.state.unpaid.extend((holding.is_owed && !is_needed).then_some(mention.name));
        let kept = if is_needed || holding.is_borrowed || self.loans.lent.contains(&mention.name) {
            kept
        } else {
            Permission::NONE
        };
        let handle = self.split(&mut holding, kept, Capability { permission: transfer.attribute.into(), directions });
        self.hold(holding);
        handle
    }

    fn kept_after(
        &mut self,
        mention: &Mention,
        holding: &Holding,
        transfer: &Transfer,
        directions: Directions,
    ) -> Result<Permission, Diagnostic> {
        let refusal = || permissions::refusal(&mention.ident, &holding.held(), Attempt::Give(transfer.attribute));
        let kept = holding.permission.without(transfer.attribute.into()).ok_or_else(refusal)?;
        if !holding.allowed.contains(directions) {
            return Err(permissions::wrong_direction(
                &mention.ident,
                &holding.held(),
                directions,
                self.proc.name(mention.name).ident.span(),
            ));
        }
        if let Some(wanted) = transfer.payload {
            if self.payloads.unify(holding.payload, wanted).is_err() {
                return Err(payloads::payload_conflict(
                    &mention.ident,
                    &holding.held(),
                    &self.payloads.describe(holding.payload),
                    &self.payloads.describe(wanted),
                    &transfer.destination,
                ));
            }
            self.payloads.note_origin(holding.payload, mention.span());
            self.typing.slot_uses.note(wanted, Directions::OUT);
        }
        Ok(kept)
    }

    pub fn usage(&mut self, id: NodeId, Use { mention, how, directions, .. }: &Use) {
        let is_plain_reference = self.derivation.borrowed.contains(&mention.name)
            && !matches!(how, How::Typed(..) | How::Compared | How::Formatted);
        if !self.is_channel(mention.name) || is_plain_reference {
            if matches!(how, How::Typed(ty, _) if ty.directions.is_none()) {
                self.findings.misused.entry(mention.name).or_insert(mention.span());
            }
            return;
        }
        let mut operand = if self.is_end(mention.name) {
            self.end_operand(id, mention, how)
        } else {
            self.operand(id, mention, how, *directions)
        };
        match &mut operand {
            Some(Operand::Place { view, .. }) => *view = self.lend_view(mention.name, how),
            // A callee is awaited at once.
            _ if matches!(how, How::Typed(_, Recipient { destination: Destination::Callee(_), .. }))
                || self.may_settle(mention.name) =>
            {
                self.settle_after(id, mention.name);
            }
            _ => {}
        }
        self.derivation.operands.insert(id, operand.unwrap_or(Operand::UNCHECKED));
    }

    /// Notes that Rust borrows the handle, and gives the directions to which rustc should hold it.
    fn lend_view(&mut self, name: NameId, how: &How) -> Option<Directions> {
        if let Some(borrowed) = self.loans.until_wait.as_mut().filter(|_| how.may_keep_borrow() || how.only_looks()) {
            borrowed.push(name);
        }
        let (holding, used) = (self.state.holdings.get_mut(&name)?, how.directions());
        holding.is_alone &= how.only_looks()
            || how.method().is_some_and(|method| !matches!(method.gives, Gives::Copy | Gives::Unknown));
        let is_narrower = holding.allowed != used && holding.allowed.contains(used) && !matches!(how, How::Compared);
        (is_narrower && holding.permission == Permission::Shared).then_some(used)
    }

    /// What a bare use of this name hands to Rust.
    pub fn declared(&self, name: NameId) -> Attribute {
        self.round.learnt.channels.get(&name).map_or(Attribute::Affine, |&(attribute, _)| attribute)
    }

    fn operand(&mut self, id: NodeId, mention: &Mention, how: &How, used: Directions) -> Option<Operand> {
        let declared = self.declared(mention.name);
        match how {
            How::Compared | How::Formatted => self.look(id, mention, false),
            How::Borrowed | How::Receiver(HandleMethod { directions: None, .. }) => self.look(id, mention, true),
            How::Receiver(_) if declared == Attribute::Shared => self.look(id, mention, true),
            How::Bare if declared == Attribute::Shared => Some(self.give_bare_for(id, mention, declared, used)),
            How::Bare | How::Receiver(_) => Some(self.give_bare(id, mention, declared)),
            // A handle with neither direction keeps nobody waiting.
            How::Observed if declared == Attribute::Shared => {
                let transfer =
                    Transfer { directions: Some(used), ..Transfer::plain(declared, used, Destination::Rust) };
                Some(Operand::Owned { handle: self.give(id, mention, &transfer), is_shared: true })
            }
            How::Observed | How::Offered(_) if self.is_last_use(id, mention.name) => {
                Some(self.give_bare(id, mention, declared))
            }
            How::Observed => self.look(id, mention, false),
            How::Offered(otherwise) => self.operand(id, mention, otherwise, used),
            How::Typed(ty, recipient) => {
                let (payload, destination) = (Some(self.payloads.written(&ty.payload)), recipient.destination.clone());
                let transfer =
                    Transfer { attribute: ty.attribute, directions: ty.directions, used, payload, destination };
                Some(self.give_typed(id, mention, &transfer))
            }
            How::Assigned => self.refuse_use(mention, forms::assigned(&mention.ident)),
            How::Mistyped(data) => {
                let slot = self.payloads.written(&Type::Data((**data).clone()));
                self.refuse_use(mention, payloads::slot_is_no_channel(&mention.ident, &self.payloads.describe(slot)))
            }
        }
    }

    /// Whether nothing needs the name after the use `id`, and what is held can be handed over as declared.
    fn is_last_use(&self, id: NodeId, name: NameId) -> bool {
        let can_give = |holding: &Holding| {
            matches!(holding.permission, Permission::Unique(_)) || holding.permission >= self.declared(name).into()
        };
        self.needs.at((id, Phase::After)).get(name).is_none()
            && !self.loans.lent.contains(&name)
            && self.state.holdings.get(&name).is_some_and(can_give)
    }

    fn refuse_use(&mut self, mention: &Mention, error: Diagnostic) -> Option<Operand> {
        if self.state.holdings.contains_key(&mention.name) {
            self.refuse(mention.name, error);
        }
        None
    }

    pub fn give_typed(&mut self, id: NodeId, mention: &Mention, transfer: &Transfer) -> Operand {
        let mut handle = self.give(id, mention, transfer);
        let allows_both =
            self.state.holdings.get(&mention.name).is_some_and(|holding| holding.allowed == Directions::BOTH);
        if transfer.directions.is_none() && allows_both && !matches!(transfer.attribute, Attribute::Unique(_)) {
            handle = Handle::Directed(Box::new(handle), transfer.attribute);
        }
        Operand::Owned { handle, is_shared: transfer.attribute == Attribute::Shared }
    }

    /// Rust gets what the name was declared as; for an owner, at the index that it has reached.
    fn give_bare(&mut self, id: NodeId, mention: &Mention, declared: Attribute) -> Operand {
        self.give_bare_for(id, mention, declared, Directions::BOTH)
    }

    /// The same, in no more directions than Rust has `used`.
    fn give_bare_for(&mut self, id: NodeId, mention: &Mention, declared: Attribute, used: Directions) -> Operand {
        let attribute = match (declared, self.state.holdings.get(&mention.name).map(|holding| holding.permission)) {
            (Attribute::Unique(_), Some(Permission::Unique(index))) => Attribute::Unique(index),
            _ => declared,
        };
        let payload = Some(self.payloads.exposed());
        let allowed = self.state.holdings.get(&mention.name).map(|holding| holding.allowed);
        let directions = Some(used).filter(|&used| used != Directions::BOTH && allowed == Some(Directions::BOTH));
        let transfer = Transfer { payload, directions, ..Transfer::plain(attribute, used, Destination::Rust) };
        self.typing
            .taken_whole
            .extend(allowed.zip(payload).map(|(allowed, payload)| (id, ((attribute, allowed), payload))));
        let handle = self.give(id, mention, &transfer);
        if let Some(holding) = self.state.holdings.get_mut(&mention.name).filter(|_| attribute != Attribute::Shared) {
            holding.bare_use = Some(id);
        }
        Operand::Owned { handle, is_shared: attribute == Attribute::Shared }
    }

    /// `let name = u;` goes on checking what Rust has taken from the use `id`.
    pub fn rename(&mut self, point: Point, name: NameId, id: NodeId) {
        if let Some((kind, payload)) = self.typing.taken_whole.remove(&id) {
            self.payloads.evidence_mut(payload).is_exposed = false;
            let holding = self.introduce(point, name, kind, payload, Handle::Bound(name));
            self.hold(holding);
        } else if self.derivation.operands.contains_key(&id) {
            self.round.learnt.channels.insert(name, (Attribute::Affine, Directions::BOTH));
        }
    }

    /// Rule tIf asks only that the name is held. If it `is_lent`, Rust may act on it.
    pub fn look(&mut self, id: NodeId, mention: &Mention, is_lent: bool) -> Option<Operand> {
        let mut holding = self.holding(mention)?;
        if holding.permission == Permission::NONE {
            return self.refuse_use(mention, permissions::refusal(&mention.ident, &holding.held(), Attempt::Look));
        }
        if is_lent {
            self.share_for_rust((id, Phase::Before), &mut holding, mention.span());
            holding.peers = Directions::BOTH;
            // Rust may have found that the caller is gone.
            holding.is_owed &= !matches!(holding.permission, Permission::Affine(_));
            self.payloads.evidence_mut(holding.payload).is_exposed = true;
        }
        let place = holding.place();
        self.hold(holding);
        Some(place)
    }

    /// A channel from `new` is still unique until Rust borrows it.
    pub fn share_for_rust(&mut self, point: Point, holding: &mut Holding, span: Span) {
        if self.declared(holding.variable.name) == Attribute::Shared && holding.permission > Permission::Shared {
            self.start_stretch(point, holding, span);
            self.weaken(
                point,
                holding,
                Permission::Shared,
                Cause::new(Event::Gave(Attribute::Shared, Destination::Rust), span),
            );
        }
    }
}
