//! Calls, `rec`, `|` and `spawn`.

use std::ops::Range;

use proc_macro2::Span;

use super::Translator;
use crate::check::Phase;
use crate::deadlock::code::{self, Child, Instruction, Label, Local, Manner, Part, Recursion, Register};
use crate::deadlock::value::{Tag, Value};
use crate::rust::typed_inputs;
use crate::tree::*;

impl Translator<'_, '_> {
    pub(super) fn call(&mut self, call: &Call, span: Span, to: Register) {
        let arguments = self.exprs(&call.arguments);
        self.forget_tokens(call.path.clone());
        if call.outcome == Outcome::Future {
            return self.local(Local::Abandon(arguments.start));
        }
        self.invoke(call, arguments, span, to);
        if matches!(call.outcome, Outcome::Value | Outcome::Tried) && call.mode != CallMode::Fork {
            self.emit(Instruction::Try(to));
        }
        // Only rustc knows whether the `?` applies again.
        if call.outcome == Outcome::Tried {
            self.emit(Instruction::Lose);
        }
    }

    /// Leaves the callee's `Result` in `result`.
    fn invoke(&mut self, call: &Call, arguments: Range<Register>, span: Span, result: Register) {
        let program = self.library.program;
        let callee = program.procs.get(call.callee).and_then(Proc::function).filter(|callee| {
            !call.may_be_namesake
                && !callee.has_attribute_macro()
                && typed_inputs(&callee.signature).count() == arguments.len()
        });
        let Some(callee) = callee else { return self.emit(Instruction::Lose) };
        let branching = callee.cycle.filter(|&cycle| program.cycles[cycle].driver == Driver::Tree);
        let manner = match (call.mode, branching.map(Recursion::Cycle)) {
            (CallMode::Jump, _) => Manner::Tail,
            (CallMode::Fork, Some(cycle)) => Manner::Fork(cycle),
            (_, Some(cycle)) => Manner::Group(cycle),
            (_, None) => Manner::Nested,
        };
        self.summary.callees.extend(self.is_reachable.then_some(call.callee));
        let entry = Label(call.callee);
        self.emit(Instruction::Call(code::Call { entry, arguments, parameters: 0, result, manner, span }));
    }

    /// `tokio::spawn(p(…))`
    pub(super) fn spawn_call(&mut self, call: &Call, span: Span, to: Register) {
        let arguments = self.exprs(&call.arguments);
        self.forget_tokens(call.path.clone());
        let (entry, mark) = (self.label(), self.mark());
        self.apart(entry, |this, result| {
            let first = this.top;
            for argument in arguments {
                let own = this.register();
                this.take(own, argument);
            }
            this.invoke(call, first..this.top, span, result);
        });
        self.emit(Instruction::Spawn(Child { entry, captures: self.touched_since(mark), span }, to));
    }

    /// Translates the code of another process, which leaves its `Result` in the register that it is given.
    fn apart(&mut self, entry: Label, body: impl FnOnce(&mut Self, Register)) {
        let (mark, after, is_reachable) = (self.mark(), self.label(), self.is_reachable);
        let targets = std::mem::take(&mut self.targets);
        self.emit(Instruction::Jump(after));
        self.place(entry);
        (self.is_reachable, self.depth) = (is_reachable, self.depth + 1);
        let result = self.register();
        body(self, result);
        self.emit(Instruction::Return(result));
        self.reset(mark);
        self.departures.truncate(mark.departures);
        (self.targets, self.depth) = (targets, self.depth - 1);
        self.place(after);
    }

    fn child(&mut self, span: Span, body: impl FnOnce(&mut Self, Register)) -> Child {
        let (entry, mark) = (self.label(), self.mark());
        self.apart(entry, |this, result| {
            body(this, result);
            this.wrap(result, Tag::Ok);
        });
        Child { entry, captures: self.touched_since(mark), span }
    }

    pub(super) fn spawn(&mut self, expr: &Expr, spawn: &Spawn, to: Register) {
        self.steps((expr.id, Phase::Before));
        let child = self.child(expr.span, |this, result| {
            this.prelude(expr.id, Phase::Enter);
            this.block(&spawn.body, result);
        });
        self.emit(Instruction::Spawn(child, to));
    }

    pub(super) fn parallel(&mut self, expr: &Expr, parallel: &Parallel, to: Register) {
        self.summary.sees_timing |= parallel.is_try;
        self.steps((expr.id, Phase::Before));
        let branches = parallel.branches.iter().map(|branch| self.branch(branch, parallel.has_value)).collect();
        let results = self.top;
        self.top += parallel.branches.len();
        self.emit(Instruction::Parallel { branches, results, cancels: parallel.is_try });
        let field = |register: Register, at: usize| code::Place { register, path: vec![Part::Field(at)] };
        for (branch, result) in parallel.branches.iter().zip(results..) {
            self.emit(Instruction::Try(result));
            let Some(returned) = self.derivation.returned.get(&branch.id) else { continue };
            for (&(_, outside), at) in returned.iter().zip(1..) {
                let outside = self.variable(outside);
                self.local(Local::Take(outside, field(result, at)));
            }
            self.local(Local::Take(result, field(result, 0)));
        }
        if parallel.has_value {
            let keys = (0..parallel.branches.len()).collect();
            self.local(Local::Build { to, tag: Tag::Tuple, keys, first: results });
        }
    }

    /// It gives its value, in a tuple with the channels that it hands back if there are any.
    fn branch(&mut self, branch: &Branch, has_value: bool) -> Child {
        self.child(branch.body.span, |this, result| {
            this.prelude(branch.id, Phase::Enter);
            let value = this.register();
            this.block(&branch.body, value);
            if !has_value {
                this.local(Local::Drop(value));
            }
            this.steps((branch.body.id, Phase::After));
            let Some(returned) = this.derivation.returned.get(&branch.id) else { return this.take(result, value) };
            for &(inside, _) in returned {
                let handle = this.register();
                this.take_variable(handle, inside);
            }
            this.local(Local::Build {
                to: result,
                tag: Tag::Tuple,
                keys: (0..=returned.len()).collect(),
                first: value,
            });
        })
    }

    /// The channels with which an unfolding starts, after its other arguments.
    fn pass_channels(&mut self, id: NodeId) {
        for handle in self.derivation.passed.get(&id).into_iter().flatten() {
            let register = self.register();
            self.handle(handle, register);
        }
    }

    pub(super) fn rec(&mut self, id: NodeId, rec: &Rec, to: Register) {
        let initial = self.exprs(&rec.initial);
        self.steps((id, Phase::Before));
        if !self.proc.is_branching(id) {
            return self.rounds(id, rec, initial, to);
        }
        self.pass_channels(id);
        let (entry, mark, outer) = (self.label(), self.mark(), self.passed);
        self.unfoldings.insert(id, (entry, initial.start));
        self.passed = initial.end;
        self.apart(entry, |this, result| {
            this.prelude(id, Phase::Enter);
            this.rounds(id, rec, initial.clone(), result);
            if !rec.is_result {
                this.wrap(result, Tag::Ok);
            }
        });
        self.passed = outer;
        // The unfoldings are given their arguments and nothing else.
        let borrowed = self.touched_since(mark).into_iter().filter(|&(register, _)| register < initial.start);
        self.expose(borrowed.collect());
        let (parameters, manner) = (initial.start, Manner::Group(Recursion::Rec(id)));
        let (arguments, span) = (parameters..mark.top, rec.name.span());
        self.emit(Instruction::Call(code::Call { entry, arguments, parameters, result: to, manner, span }));
        self.emit(Instruction::Try(to));
        if rec.is_result {
            self.wrap(to, Tag::Ok);
        }
    }

    fn rounds(&mut self, id: NodeId, rec: &Rec, initial: Range<Register>, to: Register) {
        let first = self.top;
        for value in initial {
            let argument = self.register();
            self.take(argument, value);
        }
        self.target(id, to, |this, _| {
            this.scope(|this| {
                rec.parameters.iter().zip(first..).for_each(|((pattern, _), argument)| this.bind(argument, pattern));
                this.block(&rec.body, to);
            });
        });
    }

    pub(super) fn recur(&mut self, expr: &Expr, Recur { target, arguments, route }: &Recur, result: Register) {
        let arguments = self.exprs(arguments);
        if !route.leaves_process(&self.proc.branching_recs) {
            self.steps((expr.id, Phase::Exit));
            return self.continue_to(*target, arguments);
        }
        let Some(&(entry, parameters)) = self.unfoldings.get(target) else { return self.emit(Instruction::Lose) };
        self.pass_channels(expr.id);
        let (forks, recursion) = (route.through_branch && route.is_tail, Recursion::Rec(*target));
        let manner = if forks { Manner::Fork(recursion) } else { Manner::Group(recursion) };
        let (arguments, span) = (arguments.start..self.top, expr.span);
        self.emit(Instruction::Call(code::Call { entry, arguments, parameters, result, manner, span }));
        if forks {
            self.set(result, Value::data(Tag::Ok, [Value::unit()]));
        }
        self.emit(Instruction::Return(result));
    }
}
