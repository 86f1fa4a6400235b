//! The top-down half: what a process holds at one point, and the pass that carries it along.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use picr_syntax::tokens::name_of;
use proc_macro2::{Ident, Span};

use super::liveness::Needs;
use super::order::SlotUses;
use super::payload::{Payloads, Term};
use super::stretches::{self, Stretch};
use super::{Capability, Derivation, Facts, Handle, Kind, Operand, Point, Step, Variable};
use crate::diagnostic::permissions::{Cause, Event, Held};
use crate::diagnostic::{Diagnostic, payloads, warnings};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{Binding, Mention, Name, NameId, NodeId, Origin, Proc};
use crate::types::stages::{Stage, Unfinished};

/// The paper's assumptions about one name, taken together.
#[derive(Clone)]
pub struct Holding {
    pub variable: Variable,
    pub permission: Permission,
    pub payload: Term,
    /// The directions that its type allows.
    pub allowed: Directions,
    /// The directions in which it keeps the channel open.
    pub open: Directions,
    /// The directions in which other holders may act.
    pub peers: Directions,
    /// It is unique, but its next stretch has begun: by an annotation, or by the action under way.
    pub is_in_stretch: bool,
    /// It has to be used up: it comes from `alloc`, and has been neither freed nor handed on as unique,
    /// or it is a reply.
    pub is_owed: bool,
    /// This process has made it, and has given nobody a handle yet.
    pub is_alone: bool,
    /// The variable is a reference to a handle that Rust owns, or is taken to be one from a method's name.
    pub is_borrowed: bool,
    /// On this path it has been moved into a block, whose end drops it after whatever borrows it.
    pub is_scoped: bool,
    /// Why the permission is no stronger.
    pub cause: Cause,
    /// The use, if the cause is that Rust has taken the bare name.
    pub bare_use: Option<NodeId>,
    pub progress: Option<Progress>,
}

/// What a holding has if it is an end.
#[derive(Clone)]
pub struct Progress {
    pub stage: Stage,
    /// This path has failed, so it may let the end go.
    pub is_excused: bool,
}

impl Holding {
    pub fn capability(&self, permission: Permission) -> Capability {
        Capability { permission, directions: self.allowed }
    }

    pub fn held(&self) -> Held {
        let Self { permission, allowed, peers, is_owed, .. } = *self;
        let owes_free = is_owed && !matches!(permission, Permission::Affine(_));
        Held { permission, allowed, peers, owes_free, cause: self.cause.clone() }
    }

    pub fn place(&self) -> Operand {
        Operand::Place { variable: self.variable, is_reference: self.is_borrowed, view: None }
    }

    pub fn set_permission(&mut self, permission: Permission) {
        self.permission = permission;
        (self.is_in_stretch, self.bare_use) = (false, None);
        if permission == Permission::UNIQUE_NOW {
            (self.open, self.peers) = (Directions::BOTH, Directions::NEITHER);
        }
    }
}

/// A channel with no holding here has had an error, and nothing more is said about it.
#[derive(Clone, Default)]
pub struct State {
    pub holdings: BTreeMap<NameId, Holding>,
    pub is_unreachable: bool,
    /// The channels that have been let go while they were owed. That is no fault if this path panics.
    pub unpaid: BTreeSet<NameId>,
    /// The same for ends, where it is an error.
    pub unfinished: Vec<Rc<Unfinished>>,
}

/// A way out of a construct, and where the steps go that make it agree with the other ways.
pub struct Edge {
    pub point: Point,
    pub span: Span,
    pub state: State,
}

/// The most that a name may have at the start of a loop, where its rounds give back less than they get.
pub type Invariants = HashMap<(NodeId, NameId), (Permission, Cause)>;

#[derive(Default)]
pub struct Target {
    pub exits: Vec<Edge>,
    pub repeats: Vec<Edge>,
    /// The names that its rounds may hand to other processes.
    pub spread: BTreeSet<NameId>,
    /// For a `rec` that branches, the channels that each unfolding is started with.
    pub passed: Vec<NameId>,
    /// What is held at the start of each round.
    pub head: BTreeMap<NameId, Holding>,
    pub only_repeats: bool,
}

/// What can be checked only when every payload is known.
pub enum Deferred {
    /// An action with one value.
    Single {
        channel: Ident,
        payload: Term,
    },
    Sent {
        id: NodeId,
        sent: Ident,
        channel: Ident,
        slot: Term,
    },
    Received {
        name: NameId,
        channel: Ident,
        slot: Term,
    },
    Message {
        id: NodeId,
        payload: Term,
        channel: Operand,
    },
}

pub struct Checker<'a> {
    pub proc: &'a Proc,
    pub needs: &'a Needs,
    pub round: Round<'a>,
    pub derivation: Derivation,
    pub state: State,
    pub payloads: Payloads,
    pub typing: Typing,
    pub position: Position,
    pub loans: Loans,
    pub findings: Findings,
}

/// What this walk takes from those before it, and what it gives to the next.
pub struct Round<'a> {
    pub facts: &'a Facts,
    pub learnt: Facts,
    pub invariants: &'a Invariants,
    pub weakened: Invariants,
}

/// The uses of payloads, which are resolved at the end of the walk.
#[derive(Default)]
pub struct Typing {
    pub stretches: Vec<Stretch>,
    pub deferred: Vec<Deferred>,
    pub slot_uses: SlotUses,
    /// What each bare use of a channel has given to Rust.
    pub taken_whole: HashMap<NodeId, (Kind, Term)>,
}

/// Where the walk is.
pub struct Position {
    /// The enclosing statements. New variables are declared before the innermost.
    pub frames: Vec<NodeId>,
    pub targets: HashMap<NodeId, Target>,
    /// The proc's body, or the innermost branch, `spawn` or branching `rec`.
    pub process: NodeId,
    /// This follows a statement that diverges. It is walked as if that were not there.
    pub is_dead_code: bool,
    variables: usize,
}

/// What keeps handles from moving here.
#[derive(Default)]
pub struct Loans {
    /// The channels that Rust is borrowing, which stay in their variables as they are.
    pub lent: Vec<NameId>,
    /// If this statement waits, the channels that its temporaries may be borrowing.
    pub until_wait: Option<Vec<NameId>>,
    pub fences: Vec<Fence>,
}

/// Surrounds code that may not run just once, in its place.
#[derive(Clone, Copy)]
pub struct Fence {
    /// The variables up to this depth are from outside.
    pub depth: usize,
    /// The statement around it, if it is taken to run at most once. A handle is then narrowed where it is, and a
    /// ticket that is used up lets rustc confirm that. Otherwise no handle is narrowed.
    pub once_in: Option<NodeId>,
}

/// What is reported at the end of the walk.
#[derive(Default)]
pub struct Findings {
    pub unpaid: BTreeSet<NameId>,
    pub unfinished: Vec<Rc<Unfinished>>,
    /// The first use of each name that is needed as a channel and is not known to be one.
    pub misused: BTreeMap<NameId, Span>,
    /// A use of a channel that has no holding.
    pub unchecked: Option<Mention>,
}

impl<'a> Checker<'a> {
    pub fn new(proc: &'a Proc, needs: &'a Needs, facts: &'a Facts, invariants: &'a Invariants) -> Self {
        let (frames, targets, process) = (Vec::new(), HashMap::new(), proc.body.id);
        Self {
            proc,
            needs,
            round: Round { facts, learnt: Facts::default(), invariants, weakened: Invariants::new() },
            derivation: Derivation::default(),
            state: State::default(),
            payloads: Payloads::default(),
            typing: Typing::default(),
            position: Position { frames, targets, process, is_dead_code: false, variables: 0 },
            loans: Loans::default(),
            findings: Findings::default(),
        }
    }

    pub fn finish(mut self) -> (Derivation, Facts) {
        let proc = self.proc;
        let hints = self.typing.slot_uses.hints(&self.payloads);
        self.derivation.revisions = stretches::resolve(&mut self.payloads, &self.typing.stretches, &hints);
        self.derivation.open_slots = stretches::open_slots(&self.payloads, &self.typing.stretches);
        self.check_deferred();
        self.report_unfinished();
        self.hoist_exits();
        self.derivation.branch_orders = self.typing.slot_uses.branch_orders(&self.payloads);
        let mut derivation = self.derivation;
        if derivation.errors.is_empty() && proc.errors.is_empty() && proc.unknown_member.is_none() {
            derivation
                .errors
                .extend(self.findings.unchecked.as_ref().map(|mention| payloads::unknown_payload_of(&mention.ident)));
        }
        let warning = |name: &Name| {
            if name.origin == Origin::Alloc {
                warnings::not_freed(&name.ident)
            } else {
                warnings::unanswered(&name.ident, "")
            }
        };
        derivation.warnings.extend(self.findings.unpaid.iter().map(|&name| warning(proc.name(name))));
        let is_sound = derivation.errors.is_empty() && proc.errors.is_empty() && proc.unknown_member.is_none();
        // The witnesses of open slots are assigned in one future.
        derivation.cuts.retain(|_| is_sound && derivation.open_slots.is_empty());
        derivation.warnings.retain(|_| is_sound);
        (derivation, self.round.learnt)
    }

    pub fn is_reachable(&self) -> bool {
        !self.state.is_unreachable && !self.position.is_dead_code
    }

    pub fn step(&mut self, point: Point, step: Step) {
        self.derivation.steps.entry(point).or_default().push(step);
    }

    /// Rule tWeak. A guard is left for its scope to drop.
    pub fn release(&mut self, point: Point, holding: &Holding) {
        if !holding.is_scoped && !self.proc.name(holding.variable.name).is_guard {
            self.step(point, Step::Release(holding.variable));
        }
    }

    pub fn number(&mut self) -> usize {
        self.position.variables += 1;
        self.position.variables
    }

    pub fn variable(&mut self, name: NameId) -> Variable {
        let (number, frames) = (self.number(), &self.position.frames);
        let frame = frames.last().copied().unwrap_or(self.proc.body.id);
        let variable = Variable { name, number, narrowed: Directions::BOTH, frame, depth: frames.len() };
        self.derivation.declarations.entry(frame).or_default().push(variable);
        variable
    }

    /// A new variable that holds `handle`.
    pub fn store(&mut self, point: Point, name: NameId, handle: Handle) -> Variable {
        let variable = self.variable(name);
        self.step(point, Step::Set(variable, handle));
        variable
    }

    pub fn in_frame<R>(&mut self, frame: NodeId, walk: impl FnOnce(&mut Self) -> R) -> R {
        self.position.frames.push(frame);
        let result = walk(self);
        self.position.frames.pop();
        result
    }

    /// Reports an error, and gives up on the channel.
    pub fn refuse(&mut self, name: NameId, error: Diagnostic) {
        self.derivation.errors.push(error);
        if let Some(holding) = self.state.holdings.remove(&name) {
            self.blame(&holding);
        }
    }

    /// A bare use that Rust has taken too much from may also have the wrong type. One error will do.
    pub fn blame(&mut self, holding: &Holding) {
        self.derivation.operands.extend(holding.bare_use.map(|id| (id, Operand::UNCHECKED)));
    }

    pub fn is_channel(&self, name: NameId) -> bool {
        self.round.learnt.channels.contains_key(&name) || self.proc.name(name).origin == Origin::Faulty
    }

    /// A copy of what is held, to be changed and put back with `hold`.
    pub fn holding(&mut self, mention: &Mention) -> Option<Holding> {
        let holding = self.state.holdings.get(&mention.name).cloned();
        if !self.is_channel(mention.name) {
            self.findings.misused.entry(mention.name).or_insert(mention.span());
        } else if holding.is_none() && self.is_reachable() {
            self.findings.unchecked.get_or_insert_with(|| mention.clone());
        }
        holding
    }

    pub fn hold(&mut self, holding: Holding) {
        self.state.holdings.insert(holding.variable.name, holding);
    }

    /// Whether somebody may be waiting for this `Affine` name to be sent on.
    fn is_reply_to_give(&self, name: NameId, allowed: Directions) -> bool {
        let Name { ident, directions, is_received_on, is_in_guard, .. } = self.proc.name(name);
        allowed.contains(Directions::OUT)
            && !(*is_received_on || *is_in_guard)
            && *directions != Directions::IN
            && !name_of(ident).starts_with('_')
    }

    /// The current path has failed, as it would by a `?`, or has found that a caller is gone.
    pub fn excuse_replies(&mut self) {
        let is_excused = |name: &NameId| self.proc.name(*name).origin != Origin::Alloc;
        self.state.unpaid.retain(|name| !is_excused(name));
        self.state.holdings.iter_mut().for_each(|(name, holding)| holding.is_owed &= !is_excused(name));
    }

    /// Starts to track a name.
    pub fn introduce(
        &mut self,
        point: Point,
        name: NameId,
        (attribute, allowed): Kind,
        payload: Term,
        handle: Handle,
    ) -> Holding {
        self.round.learnt.channels.insert(name, (attribute, allowed));
        let span = self.proc.name(name).ident.span();
        self.payloads.note_origin(payload, span);
        let peers = if attribute == Attribute::Unique(0) { Directions::NEITHER } else { Directions::BOTH };
        let holding = Holding {
            variable: self.store(point, name, handle),
            permission: attribute.into(),
            payload,
            allowed,
            open: allowed,
            peers,
            is_in_stretch: false,
            is_owed: attribute == Attribute::Affine && self.is_reply_to_give(name, allowed),
            is_alone: false,
            is_borrowed: false,
            is_scoped: false,
            cause: Cause::new(Event::Declared(attribute), span),
            bare_use: None,
            progress: None,
        };
        self.as_end(holding)
    }

    pub fn bind(&mut self, point: Point, bindings: &[Binding]) {
        for Binding { name, ty, is_borrowed } in
            bindings.iter().filter(|binding| self.proc.name(binding.name).origin != Origin::Rust)
        {
            if let Some(old) = self.state.holdings.remove(name).filter(|old| old.permission != Permission::NONE) {
                self.step(point, Step::Release(old.variable));
            }
            let (kind, payload) =
                ((ty.attribute, ty.directions.unwrap_or(Directions::BOTH)), self.payloads.written(&ty.payload));
            let holding = self.introduce(point, *name, kind, payload, Handle::Bound(*name));
            self.hold(Holding { is_borrowed: *is_borrowed, ..holding });
            self.derivation.borrowed.extend(is_borrowed.then_some(*name));
        }
    }
}
