//! Inputs, outputs, posts and `select`.

use super::Translator;
use crate::check::{self, Action, Phase, ServerUse};
use crate::deadlock::code::{self, Arm, Choice, Instruction, Label, Local, Register, Subject};
use crate::deadlock::value::{Tag, Value};
use crate::permission::{Directions, Permission};
use crate::tree::*;

impl<'a> Translator<'a, '_> {
    fn action(&mut self, id: NodeId) -> Option<&'a Action> {
        let action = self.derivation.actions.get(&id);
        if action.is_none() {
            self.emit(Instruction::Lose);
        }
        action
    }

    fn subject(&mut self, action: &Action, channel: &Mention, recovers: bool) -> Subject {
        let handle = self.register();
        match &action.subject {
            check::Subject::Shared(variable) => self.borrow_variable(handle, *variable),
            check::Subject::Counted(counted) => self.handle(counted, handle),
        }
        Subject { handle, name: channel.ident.clone(), recovers }
    }

    /// Keeps what an action leaves of its handle.
    fn remainder(&mut self, action: &Action, handle: Register, was_closed: bool) {
        match if was_closed { action.left } else { action.next } {
            Some(variable) => {
                let kept = self.variable(variable);
                self.local(Local::Advance { handle, was_closed });
                self.take(kept, handle);
            }
            None => self.local(Local::Drop(handle)),
        }
    }

    fn fail(&mut self) {
        let error = self.register();
        self.set(error, Value::error());
        self.emit(Instruction::Return(error));
    }

    /// Ends a server or a `while`, on the edge at `id`.
    fn leave(&mut self, id: NodeId, exit: Exit) {
        self.steps((id, Phase::Exit));
        let value = self.register();
        match exit.gives {
            ExitValue::Unit => self.set(value, Value::unit()),
            ExitValue::Ok => self.set(value, Value::data(Tag::Ok, [Value::unit()])),
            ExitValue::OkIfUnit | ExitValue::UnitIfUnit => self.emit(Instruction::Lose),
        }
        self.break_to(exit.target, value);
    }

    fn receive(&mut self, input: &Input, message: Register) {
        self.bind_message(message, &input.binders);
        self.local(Local::Drop(message));
        self.steps((input.id, Phase::After));
    }

    pub(super) fn input(&mut self, statement: NodeId, input: &Input, on_closed: &OnClosed) {
        let Some(action) = self.action(input.id) else { return };
        let (message, body, closed) = (self.register(), self.label(), self.label());
        self.scope(|this| {
            this.declare_variables(this.derivation.temporaries.get(&statement));
            this.steps((input.id, Phase::Before));
            let subject = this.subject(action, &input.channel, action.survives_closing);
            let (handle, span) = (subject.handle, input.channel.span());
            let serves = action.survives_closing && !matches!(on_closed, OnClosed::Else(_));
            let arms = vec![Arm { event: code::Event::Input(subject), guard: None, body }];
            let choice = Choice { arms, message, closed, span, is_select: false, is_biased: false, serves };
            this.emit(Instruction::Choose(choice));
            this.place(closed);
            this.remainder(action, handle, true);
            match on_closed {
                OnClosed::Else(block) => this.diverging(block),
                OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) if serves => this.leave(input.id, *exit),
                _ => this.fail(),
            }
            this.place(body);
            this.remainder(action, handle, false);
        });
        self.receive(input, message);
    }

    fn message(&mut self, output: &Output) -> Register {
        self.steps((output.id, Phase::Before));
        let message = self.register();
        match output.arguments.as_slice() {
            [only] => self.expr(only, message),
            arguments => self.scope(|this| {
                let values = this.exprs(arguments);
                let keys = (0..values.len()).collect();
                this.local(Local::Build { to: message, tag: Tag::Tuple, keys, first: values.start });
            }),
        }
        message
    }

    fn otherwise(&mut self, Otherwise { unsent, block }: &Otherwise, message: Register) {
        match unsent {
            Some(unsent) => self.receive(unsent, message),
            None => self.local(Local::Drop(message)),
        }
        let value = self.register();
        self.block(block, value);
    }

    pub(super) fn output(&mut self, statement: NodeId, output: &Output, otherwise: Option<&Otherwise>) {
        let (temporaries, request) =
            (self.derivation.temporaries.get(&statement), self.derivation.requests.get(&statement));
        // Those of a request last until its reply.
        self.declare_variables(temporaries.filter(|_| request.is_some()));
        self.scope(|this| {
            this.declare_variables(temporaries.filter(|_| request.is_none()));
            this.send(output, request, otherwise);
        });
    }

    fn send(&mut self, output: &Output, request: Option<&ServerUse>, otherwise: Option<&Otherwise>) {
        let Some(action) = self.action(output.id) else { return };
        let message = self.message(output);
        let recovers = action.survives_closing && request.is_none();
        let subject = self.subject(action, &output.channel, recovers);
        let (handle, closed, end) = (subject.handle, self.label(), self.label());
        if let (Some(ServerUse::Last(server)), check::Subject::Shared(_)) = (request, &action.subject) {
            self.take_variable(handle, *server);
            self.local(Local::Restrict(handle, Some(Permission::Affine(1)), Directions::OUT));
        }
        self.emit(Instruction::Send { subject, message, closed, is_request: request.is_some() });
        // A reply with no `else` lets go of its handle, whatever the outcome.
        if otherwise.is_some() || !recovers {
            self.remainder(action, handle, false);
        }
        self.unless_closed(output, otherwise, closed, end);
        match otherwise {
            Some(otherwise) => {
                self.remainder(action, handle, true);
                self.otherwise(otherwise, message);
            }
            None if recovers => {}
            None => self.fail(),
        }
        self.place(end);
    }

    /// Ends the path on which a message has gone, and starts the other.
    fn unless_closed(&mut self, output: &Output, otherwise: Option<&Otherwise>, closed: Label, end: Label) {
        if otherwise.is_some() {
            self.steps((output.id, Phase::Exit));
        }
        self.emit(Instruction::Jump(end));
        self.place(closed);
    }

    pub(super) fn post(&mut self, statement: NodeId, output: &Output, otherwise: Option<&Otherwise>) {
        let Some(action) = self.action(output.id) else { return };
        self.declare_variables(self.derivation.temporaries.get(&statement));
        let message = self.message(output);
        let (subject, closed, end) = (self.subject(action, &output.channel, false), self.label(), self.label());
        self.emit(Instruction::Post { subject, message, closed: otherwise.map(|_| closed) });
        if let Some(handler) = otherwise {
            self.unless_closed(output, otherwise, closed, end);
            self.otherwise(handler, message);
            self.place(end);
        }
    }

    pub(super) fn select(&mut self, expr: &Expr, select: &Select, to: Register) {
        let is_foreign = |arm: &SelectArm| {
            matches!(arm.event, Event::Future(..))
                || arm.guard.is_some() && arm.place.as_ref().is_some_and(|place| place.is_lazy)
        };
        if select.arms.iter().any(is_foreign) {
            return self.give_up(expr);
        }
        self.summary.sees_timing |= select.is_biased || select.arms.iter().any(|arm| arm.event.input().is_none());
        let guards: Vec<Option<Register>> =
            select.arms.iter().map(|arm| arm.guard.as_ref().map(|guard| self.temporary(guard))).collect();
        self.steps((expr.id, Phase::Before));
        for place in select.arms.iter().filter_map(|arm| arm.place.as_ref()) {
            self.statement(&place.binding);
            self.steps((place.binding.id, Phase::After));
        }
        let arms: Option<Vec<Arm>> = (select.arms.iter().zip(guards))
            .map(|(arm, guard)| Some(Arm { event: self.event(&arm.event)?, guard, body: self.label() }))
            .collect();
        let Some(arms) = arms else { return self.give_up(expr) };
        let bodies: Vec<Label> = arms.iter().map(|arm| arm.body).collect();
        let (message, closed, end) = (self.register(), self.label(), self.label());
        let serves = matches!(select.on_closed, OnClosed::Leave(_) | OnClosed::LeaveIfShared(_));
        let (span, is_biased) = (expr.span, select.is_biased);
        self.emit(Instruction::Choose(Choice { arms, message, closed, span, is_select: true, is_biased, serves }));
        for (arm, body) in select.arms.iter().zip(bodies) {
            self.place(body);
            self.scope(|this| {
                this.steps((arm.body.id, Phase::Enter));
                arm.event.input().into_iter().for_each(|input| this.receive(input, message));
                this.block(&arm.body, to);
            });
            self.emit(Instruction::Jump(end));
        }
        self.place(closed);
        self.steps((expr.id, Phase::Enter));
        match &select.on_closed {
            OnClosed::Else(block) => self.block(block, to),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => self.leave(expr.id, *exit),
            OnClosed::Fail => self.fail(),
        }
        self.place(end);
    }

    fn event(&mut self, event: &Event) -> Option<code::Event> {
        Some(match event {
            Event::Input(input) => {
                let action = self.action(input.id)?;
                self.steps((input.id, Phase::Before));
                let subject = self.subject(action, &input.channel, true);
                self.watches.insert(input.id, subject.handle);
                code::Event::Input(subject)
            }
            Event::Closed { id, channel, .. } => {
                let handle = self.register();
                self.operand(*id, self.derivation.operands.get(id)?, handle);
                code::Event::Closed(Subject { handle, name: channel.ident.clone(), recovers: false })
            }
            Event::Default => code::Event::Default,
            Event::Future(..) => return None,
        })
    }
}
