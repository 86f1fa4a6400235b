//! The top-down half: what a process holds at one point, and the pass that carries it along.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use proc_macro2::Span;

use super::explain::{Cause, Event};
use super::handover::UNCHECKED;
use super::needs::Needs;
use super::order::Traffic;
use super::payload::{Payloads, Term};
use super::slots::Deferred;
use super::stretches::{self, Stretch};
use super::{Capability, Derivation, Facts, Handle, Kind, Operand, Point, Step, Variable, explain};
use crate::diagnostic::Diagnostic;
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{Binding, Mention, NameId, NodeId, Origin, Proc, Program};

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
    /// It comes from `alloc`, and has been neither freed nor handed on as unique.
    pub owes_free: bool,
    /// The variable is a reference to a handle that Rust owns.
    pub is_borrowed: bool,
    /// Why the permission is no stronger.
    pub cause: Cause,
}

impl Holding {
    pub fn capability(&self, permission: Permission) -> Capability {
        Capability { permission, directions: self.allowed }
    }

    pub fn place(&self) -> Operand {
        Operand::Place { variable: self.variable, is_reference: self.is_borrowed }
    }

    pub fn set_permission(&mut self, permission: Permission) {
        self.permission = permission;
        self.is_in_stretch = false;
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
    /// Channels from `alloc` that have been let go. That is no fault if this path panics.
    pub unfreed: BTreeSet<NameId>,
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

pub struct Pass<'a> {
    pub program: &'a Program,
    pub needs: &'a Needs,
    pub facts: &'a Facts,
    pub invariants: &'a Invariants,
    pub weakened: Invariants,
    pub learnt: Facts,
    pub derivation: Derivation,
    pub state: State,
    pub payloads: Payloads,
    pub stretches: Vec<Stretch>,
    pub deferred: Vec<Deferred>,
    pub traffic: Traffic,
    pub targets: HashMap<NodeId, Target>,
    /// The enclosing statements. New variables are declared before the innermost.
    pub frames: Vec<NodeId>,
    /// The proc's body, or the innermost branch, `spawn` or branching `rec`.
    pub process: NodeId,
    pub unfreed: BTreeSet<NameId>,
    /// What each bare use of a channel has given to Rust.
    pub taken_whole: HashMap<NodeId, (Kind, Term)>,

    /// This follows a statement that diverges. It is walked as if that were not there.
    pub is_dead_code: bool,
    /// The first use of each name that is needed as a channel and is not known to be one.
    pub misused: BTreeMap<NameId, Span>,
    /// A use of a channel that has no holding.
    pub unchecked: Option<Mention>,
    variables: usize,
}

impl<'a> Pass<'a> {
    pub fn new(program: &'a Program, needs: &'a Needs, facts: &'a Facts, invariants: &'a Invariants) -> Self {
        Self {
            program,
            needs,
            facts,
            invariants,
            weakened: Invariants::new(),
            learnt: Facts::default(),
            derivation: Derivation::default(),
            state: State::default(),
            payloads: Payloads::default(),
            stretches: Vec::new(),
            deferred: Vec::new(),
            traffic: Traffic::default(),
            targets: HashMap::new(),
            frames: Vec::new(),
            process: NodeId(0),
            unfreed: BTreeSet::new(),
            taken_whole: HashMap::new(),

            is_dead_code: false,
            misused: BTreeMap::new(),
            unchecked: None,
            variables: 0,
        }
    }

    pub fn finish(mut self, proc: &Proc) -> (Derivation, Facts) {
        let guesses = self.traffic.guesses(&self.payloads);
        self.derivation.revisions = stretches::resolve(&mut self.payloads, &self.stretches, &guesses);
        self.derivation.open_slots = stretches::open_slots(&self.payloads, &self.stretches);
        self.check_deferred();
        self.derivation.branch_orders = self.traffic.branch_orders(&self.payloads);
        let mut derivation = self.derivation;
        if derivation.errors.is_empty() && proc.errors.is_empty() && proc.misfit.is_none() {
            derivation.errors.extend(self.unchecked.as_ref().map(explain::unknown_payload_of));
        }
        derivation.warnings.extend(self.unfreed.iter().map(|&name| explain::not_freed(&self.program.name(name).ident)));
        let is_sound = derivation.errors.is_empty() && proc.errors.is_empty() && proc.misfit.is_none();
        derivation.warnings.retain(|warning| is_sound && !proc.allowed.contains(&warning.lint));
        (derivation, self.learnt)
    }

    pub fn is_reachable(&self) -> bool {
        !self.state.is_unreachable && !self.is_dead_code
    }

    pub fn step(&mut self, point: Point, step: Step) {
        self.derivation.steps.entry(point).or_default().push(step);
    }

    pub fn variable(&mut self, name: NameId) -> Variable {
        self.variables += 1;
        let variable = Variable { name, number: self.variables, depth: self.frames.len() };
        if let Some(&frame) = self.frames.last() {
            self.derivation.declarations.entry(frame).or_default().push(variable);
        }
        variable
    }

    /// A new variable that holds `handle`.
    pub fn store(&mut self, point: Point, name: NameId, handle: Handle) -> Variable {
        let variable = self.variable(name);
        self.step(point, Step::Set(variable, handle));
        variable
    }

    pub fn in_frame<R>(&mut self, frame: NodeId, walk: impl FnOnce(&mut Self) -> R) -> R {
        self.frames.push(frame);
        let result = walk(self);
        self.frames.pop();
        result
    }

    /// Reports an error, and gives up on the channel.
    pub fn refuse(&mut self, name: NameId, error: Diagnostic) {
        self.derivation.errors.push(error);
        if let Some(holding) = self.state.holdings.remove(&name) {
            self.blame(&holding.cause);
        }
    }

    /// A bare use that Rust has taken too much from may also have the wrong type. One error will do.
    pub fn blame(&mut self, cause: &Cause) {
        self.derivation.operands.extend(cause.bare_use.map(|id| (id, UNCHECKED)));
    }

    pub fn is_channel(&self, name: NameId) -> bool {
        self.learnt.channels.contains_key(&name) || self.program.name(name).origin == Origin::Faulty
    }

    /// A copy of what is held, to be changed and put back with `hold`.
    pub fn holding(&mut self, mention: &Mention) -> Option<Holding> {
        let holding = self.state.holdings.get(&mention.name).cloned();
        if !self.is_channel(mention.name) {
            self.misused.entry(mention.name).or_insert(mention.span());
        } else if holding.is_none() && self.is_reachable() {
            self.unchecked.get_or_insert_with(|| mention.clone());
        }
        holding
    }

    pub fn hold(&mut self, holding: Holding) {
        self.state.holdings.insert(holding.variable.name, holding);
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
        self.learnt.channels.insert(name, (attribute, allowed));
        let span = self.program.name(name).ident.span();
        self.payloads.note_origin(payload, span);
        let peers = if attribute == Attribute::Unique(0) { Directions::NEITHER } else { Directions::BOTH };
        Holding {
            variable: self.store(point, name, handle),
            permission: attribute.into(),
            payload,
            allowed,
            open: allowed,
            peers,
            is_in_stretch: false,
            owes_free: false,
            is_borrowed: false,
            cause: Cause::new(Event::Declared(attribute), span),
        }
    }

    pub fn bind(&mut self, point: Point, bindings: &[Binding]) {
        for Binding { name, ty, is_borrowed } in bindings {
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
