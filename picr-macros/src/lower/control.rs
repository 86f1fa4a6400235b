//! Rust's control flow.

use picr_syntax::{Form, is_disabled};
use proc_macro2::Span;
use quote::ToTokens;
use syn::{Expr as Rust, Lifetime, Pat};

use super::Lowerer;
use super::frames::{Frame, FrameKind, LoopFrame};
use super::patterns::Bound;
use super::position::{HasValue, Position, Tail, Want};
use crate::diagnostic::forms::{self as diagnostic, Boundary};
use crate::resolve::Value;
use crate::tree::{
    Arm, Block, Exit, ExitValue, Expr, ExprKind, Fallthrough, Loop, LoopHeader, NodeId, OnClosed, Statement,
    StatementKind,
};
use crate::types::ValueType;

impl Lowerer<'_> {
    /// Lowers something inside a frame, and gives the frame back.
    pub(super) fn within<R>(&mut self, kind: FrameKind, lower: impl FnOnce(&mut Self) -> R) -> (R, Option<FrameKind>) {
        self.frames.stack.push(Frame { first_name: self.locals.next(), kind });
        let lowered = lower(self);
        (lowered, self.frames.stack.pop().map(|frame| frame.kind))
    }

    pub(super) fn block_expr(
        &mut self,
        label: Option<Lifetime>,
        unsafety: Option<Span>,
        block: syn::Block,
        position: Position,
    ) -> Expr {
        let id = self.id();
        let frame = FrameKind::Loop(LoopFrame::new(id, label.clone(), false));
        let (block, frame) = self.within(frame, |lowerer| lowerer.block(block, position));
        let diverges = block.diverges() && !matches!(frame, Some(FrameKind::Loop(LoopFrame { has_break: true, .. })));
        Expr { id, span: block.span, diverges, kind: ExprKind::Block { label, unsafety, block } }
    }

    pub(super) fn conditional(&mut self, branch: syn::ExprIf, position: Position) -> Expr {
        let (keyword, scope, mut bound) = (branch.if_token.span, self.locals.mark(), Bound::default());
        let condition = Box::new(self.condition(*branch.cond, &mut bound));
        let is_partial = branch.else_branch.is_none() && !position.is_unit() && position.want != Want::Result;
        let position = if is_partial { Position { want: Want::Unit, ..position } } else { position };
        let then = self.bound_block(bound, branch.then_branch, position);
        self.locals.leave(scope);
        let otherwise = match branch.else_branch {
            Some((_, otherwise)) => self.arm_block(Bound::default(), *otherwise, position),
            None => self.empty_block(keyword),
        };
        let diverges = condition.diverges || then.diverges() && otherwise.diverges();
        self.node(keyword, diverges, ExprKind::If { keyword, condition, then, otherwise })
    }

    pub(super) fn arms(&mut self, source: syn::ExprMatch, position: Position) -> Expr {
        let matched = self.type_of(&source.expr);
        let scrutinee = Box::new(self.expr(*source.expr, Position::VALUE));
        self.borrows.hold_for_statement(&scrutinee);
        let enabled = source.arms.into_iter().filter(|arm| !is_disabled(&arm.attrs));
        let arms: Vec<Arm> = enabled.map(|arm| self.arm(arm, matched.clone(), position)).collect();
        let diverges = scrutinee.diverges || arms.iter().all(|arm| arm.body.diverges());
        let (keyword, braces) = (source.match_token.span, source.brace_token.span.join());
        self.node(keyword, diverges, ExprKind::Match { keyword, scrutinee, braces, arms })
    }

    pub(super) fn arm(&mut self, arm: syn::Arm, matched: ValueType, position: Position) -> Arm {
        let (pattern, guard) = match arm.pat {
            Pat::Guard(guarded) => (*guarded.pat, Some(*guarded.guard)),
            pattern => (pattern, None),
        };
        let (scope, mut bound) = (self.locals.mark(), self.pattern(&pattern, matched));
        let guard = guard.map(|guard| {
            let plain = self.pattern(&pattern, ValueType::PLAIN);
            self.locals.enter(&plain.names);
            self.guard(guard, &mut bound)
        });
        let body = self.arm_block(bound, *arm.body, position);
        self.locals.leave(scope);
        let pattern = arm.attrs.iter().map(ToTokens::to_token_stream).chain([pattern.into_token_stream()]).collect();
        Arm { pattern, guard, body }
    }

    /// What a server that stands at `position` gives when it is closed. One with a value is no server.
    pub(super) fn server_exit(&self, position: Position, has_value: impl FnOnce() -> HasValue) -> Option<ExitValue> {
        let may_be_unit = match &self.signature.value {
            Value::Written(syn::Type::Path(ty)) => {
                ty.path.segments.iter().all(|segment| segment.arguments.is_none()) && !self.signature.has_plain_value()
            }
            Value::Presumed(ty) => !picr_syntax::tokens::has_word(ty.to_token_stream(), &["impl"]),
            value => matches!(value, Value::Unknown) && self.signature.result.is_some(),
        };
        match position.want {
            Want::Result if self.signature.value.is_unit() => Some(ExitValue::Ok),
            Want::Result => may_be_unit.then_some(ExitValue::OkIfUnit),
            Want::Unit | Want::UnitOrResult => Some(ExitValue::Unit),
            Want::Value | Want::AnyValue => match has_value() {
                HasValue::No => Some(ExitValue::Unit),
                HasValue::Perhaps => Some(ExitValue::UnitIfUnit),
                HasValue::Yes => None,
            },
        }
    }

    pub(super) fn forever(&mut self, source: syn::ExprLoop, position: Position) -> Expr {
        let has_value = || if self.breaks_with_value(&source) { HasValue::Yes } else { HasValue::No };
        let (gives, id) = (self.server_exit(position, has_value), self.id());
        let exit = gives.map(|gives| Exit { target: id, gives });
        self.repeat(id, source.label, source.loop_token.span, position, |lowerer| {
            (LoopHeader::Forever, lowerer.server_block(Bound::default(), source.body, Position::STATEMENT, exit))
        })
    }

    pub(super) fn repeat_while(&mut self, source: syn::ExprWhile) -> Expr {
        let (id, scope, keyword) = (self.id(), self.locals.mark(), source.while_token.span);
        let receives =
            matches!(self.forms.peek(&source.cond), Some(Form::Input(_, None))) && !self.frames.is_in_capture();
        let lowered = self.repeat(id, source.label, keyword, Position::STATEMENT, |lowerer| {
            let places = if receives { lowerer.places_of(&source.cond) } else { Vec::new() };
            if receives && let Some(Form::Input(input, _)) = lowerer.forms.take(&source.cond) {
                let span = input.channel.span();
                let kind = lowerer.input_statement(input, OnClosed::Leave(Exit { target: id, gives: ExitValue::Unit }));
                let first = lowerer.plain_statement(span, kind);
                let mut body = lowerer.block(source.body, Position::STATEMENT);
                body.statements.splice(..0, places.into_iter().chain([first]));
                return (LoopHeader::Forever, body);
            }
            let mut bound = Bound::default();
            let condition = lowerer.condition(*source.cond, &mut bound);
            (LoopHeader::While(condition), lowerer.bound_block(bound, source.body, Position::STATEMENT))
        });
        self.locals.leave(scope);
        lowered
    }

    pub(super) fn repeat_for(&mut self, source: syn::ExprForLoop) -> Expr {
        let matched = self.type_of(&source.expr);
        let (id, items) = (self.id(), self.expr(*source.expr, Position::VALUE));
        self.borrows.hold_for_statement(&items);
        let bound = self.pattern(&source.pat, matched.element());
        self.repeat(id, source.label, source.for_token.span, Position::STATEMENT, |lowerer| {
            (
                LoopHeader::For(source.pat.to_token_stream(), items),
                lowerer.bound_block(bound, source.body, Position::STATEMENT),
            )
        })
    }

    fn repeat(
        &mut self,
        id: NodeId,
        label: Option<syn::Label>,
        keyword: Span,
        position: Position,
        lower: impl FnOnce(&mut Self) -> (LoopHeader, Block),
    ) -> Expr {
        let (label, first_name) = (label.map(|label| label.name), self.locals.next());
        let ((header, body), frame) = self.within(FrameKind::Loop(LoopFrame::new(id, label.clone(), true)), lower);
        let frame = if let Some(FrameKind::Loop(frame)) = frame { frame } else { LoopFrame::new(id, None, true) };
        let has_exit = frame.has_break || body.opening().is_some_and(is_server_start);
        let fallthrough = match frame.hidden_break {
            _ if !matches!(header, LoopHeader::Forever) => Fallthrough::Possible,
            // Code follows it, and only the macro could lead there.
            Fallthrough::Unlikely if !has_exit && self.has_sequel(position) => Fallthrough::Possible,
            Fallthrough::Unlikely if !self.has_sequel(position) => Fallthrough::Never,
            hidden_break => hidden_break,
        };
        let repeat = Loop { label, keyword, header, body, first_name, fallthrough, summary: Default::default() };
        let diverges = !has_exit && fallthrough != Fallthrough::Possible;
        Expr { id, span: keyword, diverges, kind: ExprKind::Loop(Box::new(repeat)) }
    }

    /// Whether a jump is left to rustc: it stays in its closure, has no target, or may be caught by a
    /// loop that a macro puts around it.
    pub(super) fn is_local_jump(&mut self, jump: &Rust) -> bool {
        let (Rust::Break(syn::ExprBreak { label, .. }) | Rust::Continue(syn::ExprContinue { label, .. })) = jump else {
            return self.frames.is_in_capture();
        };
        let target = self.frames.loop_named(label.as_ref(), self.input.hygiene);
        let is_in_macro = label.is_none() && self.frames.position(|kind| matches!(kind, FrameKind::Macro)) > target;
        if is_in_macro && matches!(jump, Rust::Break(_)) {
            self.frames.note_hidden_break(Fallthrough::Possible);
        }
        let is_in_rec = self.frames.position(|kind| matches!(kind, FrameKind::Rec(_))).is_some();
        self.frames.is_in_capture() || is_in_macro || target.is_none() && !is_in_rec
    }

    pub(super) fn jump(&mut self, jump: Rust) -> Expr {
        let target = |label: &Option<Lifetime>| self.frames.loop_named(label.as_ref(), self.input.hygiene);
        let (keyword, span, depth, value) = match jump {
            Rust::Break(jump) => ("break", jump.break_token.span, target(&jump.label), jump.expr),
            Rust::Continue(jump) => ("continue", jump.continue_token.span, target(&jump.label), None),
            Rust::Return(jump) => ("return", jump.return_token.span, None, jump.expr),
            other => return self.rust(other),
        };
        let route = self.frames.route(depth.unwrap_or(0));
        let error = match (route.through_spawn, route.through_branch) {
            _ if depth.is_none() && keyword != "return" => Some(diagnostic::jump_without_loop(keyword, span)),
            (true, _) => Some(diagnostic::jump_out(keyword, span, Boundary::Spawn)),
            (_, through_branch) => through_branch.then(|| diagnostic::jump_out(keyword, span, Boundary::Branch)),
        };
        if let Some(error) = error {
            self.error(error);
            return self.node(span, true, ExprKind::Faulty(Vec::new()));
        }
        for frame in &mut self.frames.stack[depth.unwrap_or(0)..] {
            if let FrameKind::Rec(frame) = &mut frame.kind {
                frame.jumps_out.push((span, keyword));
            }
        }
        let position =
            if depth.is_none() { Position { want: Want::Result, tail: Tail::Returned } } else { Position::VALUE };
        let value = value.map(|value| Box::new(self.expr(*value, position)));
        let kind = match depth.map(|depth| &mut self.frames.stack[depth].kind) {
            Some(FrameKind::Loop(frame)) if keyword == "continue" => ExprKind::Continue(frame.id),
            Some(FrameKind::Loop(frame)) => {
                frame.has_break = true;
                ExprKind::Break(frame.id, value)
            }
            _ => ExprKind::Return(value),
        };
        self.node(span, true, kind)
    }
}

/// Whether this first statement of a loop or `rec` may end it by being closed.
pub fn is_server_start(statement: &Statement) -> bool {
    let leaves = |on_closed: &OnClosed| matches!(on_closed, OnClosed::Leave(_) | OnClosed::LeaveIfShared(_));
    let expr = match &statement.kind {
        StatementKind::Input(_, on_closed) => return leaves(on_closed),
        StatementKind::Faulty(_) => return true,
        StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => Some(expr),
        StatementKind::Let(local) => local.value.as_ref(),
        _ => None,
    };
    matches!(expr.map(|expr| &expr.kind), Some(ExprKind::Select(select)) if leaves(&select.on_closed))
}
