//! The derivation's steps.

use super::Translator;
use crate::check::{Capability, Handle, Operand, Phase, Point, Step, Variable, Watched};
use crate::deadlock::code::{Instruction, Local, Register};
use crate::deadlock::value::Value;
use crate::tree::{How, NodeId, Use};

impl Translator<'_, '_> {
    pub(super) fn declare_variables(&mut self, variables: Option<&Vec<Variable>>) {
        for &variable in variables.into_iter().flatten() {
            let register = self.register();
            self.variables.insert(variable, register);
        }
    }

    /// The variables and steps with which a block, a statement or a process starts.
    pub(super) fn prelude(&mut self, id: NodeId, phase: Phase) {
        self.declare_variables(self.derivation.declarations.get(&id));
        self.steps((id, phase));
    }

    pub(super) fn variable(&mut self, variable: Variable) -> Register {
        self.variables.get(&variable).copied().unwrap_or_else(|| {
            self.emit(Instruction::Lose);
            self.register()
        })
    }

    pub(super) fn steps(&mut self, point: Point) {
        self.steps_with(point, None);
    }

    /// `capacity` is for a step that makes a channel with a buffer.
    pub(super) fn steps_with(&mut self, point: Point, capacity: Option<Register>) {
        for step in self.derivation.steps.get(&point).into_iter().flatten() {
            match step {
                Step::Set(variable, Handle::Bounded(_, name)) => {
                    let to = self.variable(*variable);
                    self.emit(Instruction::Create { to, capacity, name: name.clone() });
                }
                Step::Set(variable, handle) => {
                    let to = self.variable(*variable);
                    self.handle(handle, to);
                }
                Step::Free(variable, _) | Step::Release(variable) => {
                    let register = self.variable(*variable);
                    self.local(Local::Drop(register));
                }
                Step::Narrow { from, to, directions, .. } => {
                    let register = self.variable(*to);
                    if from != to {
                        self.take_variable(register, *from);
                    }
                    if !self.derivation.borrowed.contains(&to.name) {
                        self.local(Local::Restrict(register, None, *directions));
                    }
                }
                // Rust is borrowing the channel, and says how long it lasts.
                Step::Scope(variable) => {
                    let register = self.variable(*variable);
                    self.local(Local::Escape(register));
                }
                // So it is here, and the use that lends it makes it escape.
                Step::OpenLoan(_) | Step::EndLoan(_) | Step::Ticket(_) => {}
            }
        }
    }

    fn restrict(&mut self, handle: Register, to: Capability) {
        self.local(Local::Restrict(handle, Some(to.permission), to.directions));
    }

    pub(super) fn take_variable(&mut self, to: Register, from: Variable) {
        let from = self.variable(from);
        self.take(to, from);
    }

    pub(super) fn borrow_variable(&mut self, to: Register, from: Variable) {
        let from = self.variable(from);
        self.local(Local::Borrow(to, from.into()));
    }

    pub(super) fn handle(&mut self, handle: &Handle, to: Register) {
        match handle {
            Handle::Whole(from) => self.take_variable(to, *from),
            Handle::Bound(name) => self.read(&self.proc.name(*name).ident, to),
            Handle::Weakened(from, capability) => {
                self.take_variable(to, *from);
                self.restrict(to, *capability);
            }
            Handle::Shared(from, capability) => {
                self.borrow_variable(to, *from);
                self.local(Local::Clone(to));
                self.restrict(to, *capability);
            }
            Handle::Split { from, kept, kept_as, given_as } => {
                let kept_in = self.variable(*kept);
                self.take_variable(kept_in, *from);
                self.handle(&Handle::Shared(*kept, *given_as), to);
                self.restrict(kept_in, *kept_as);
            }
            Handle::Revised(from, ..) => {
                self.take_variable(to, *from);
                self.local(Local::Revise(to));
            }
            Handle::Allocated(_, name) => self.emit(Instruction::Create { to, capacity: None, name: name.clone() }),
            // Only rustc knows which directions it keeps.
            Handle::Directed(inner, _) => {
                self.handle(inner, to);
                self.local(Local::Forget(to));
            }
            Handle::Watched(input, outcome) if let Some(&watch) = self.watches.get(input) => {
                self.take(to, watch);
                if !matches!(outcome, Watched::Unused) {
                    self.local(Local::Advance { handle: to, was_closed: matches!(outcome, Watched::Closed) });
                }
            }
            Handle::Passed(at) => self.take(to, self.passed + at),
            Handle::Bounded(..) | Handle::Watched(..) | Handle::Unchecked => self.emit(Instruction::Lose),
            // The search does not follow conversations.
            Handle::Stepped(..) | Handle::Stateless(_) | Handle::NoEnd => self.emit(Instruction::Lose),
        }
    }

    pub(super) fn usage(&mut self, id: NodeId, usage: &Use, to: Register) {
        match self.derivation.operands.get(&id) {
            None => self.read(&usage.mention.ident, to),
            Some(Operand::Place { .. }) if matches!(usage.how, How::Formatted) => self.set(to, Value::Unknown),
            Some(operand) => self.operand(id, operand, to),
        }
        if self.derivation.probes.contains_key(&id) {
            self.local(Local::Forget(to));
        }
    }

    pub(super) fn operand(&mut self, id: NodeId, operand: &Operand, to: Register) {
        self.steps((id, Phase::Before));
        match operand {
            Operand::Place { variable, .. } => self.borrow_variable(to, *variable),
            Operand::Owned { handle, .. } => {
                self.handle(handle, to);
                self.steps((id, Phase::After));
            }
        }
    }
}
