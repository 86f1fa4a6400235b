//! Rust's control flow.

use proc_macro2::Span;
use quote::{ToTokens, quote};
use syn::{Expr as Rust, Lifetime, Pat};

use super::Lowerer;
use super::frames::{Frame, HiddenBreak, LoopFrame};
use super::matched::Matched;
use super::patterns::Bound;
use super::position::{Position, Tail, Want};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::{Form, is_disabled};
use crate::tree::{Arm, Block, Exit, Expr, ExprKind, Loop, LoopHeader, NodeId, OnClosed, Statement, StatementKind};

impl Lowerer {
    pub(super) fn block_expr(
        &mut self,
        label: Option<Lifetime>,
        unsafety: Option<Span>,
        block: syn::Block,
        position: Position,
    ) -> Expr {
        let id = self.id();
        let frame = Frame::Loop(LoopFrame::new(id, label.clone(), false));
        let (block, frame) = self.within(frame, |lowerer| lowerer.block(block, position));
        let diverges = block.diverges() && !matches!(frame, Frame::Loop(LoopFrame { has_exit: true, .. }));
        Expr { id, span: block.span, diverges, kind: ExprKind::Block { label, unsafety, block } }
    }

    pub(super) fn conditional(&mut self, branch: syn::ExprIf, position: Position) -> Expr {
        let (keyword, scope, mut bound) = (branch.if_token.span, self.names.scope(), Bound::default());
        let condition = Box::new(self.condition(*branch.cond, &mut bound));
        let is_partial = branch.else_branch.is_none() && !position.is_unit() && position.want != Want::Result;
        let position = if is_partial { Position { want: Want::Unit, ..position } } else { position };
        let then = self.bound_block(bound, branch.then_branch, position);
        self.names.leave(scope);
        let otherwise = match branch.else_branch {
            Some((_, otherwise)) => self.arm_block(Bound::default(), *otherwise, position),
            None => self.empty_block(keyword),
        };
        let diverges = condition.diverges || then.diverges() && otherwise.diverges();
        self.node(keyword, diverges, ExprKind::If { keyword, condition, then, otherwise })
    }

    pub(super) fn arms(&mut self, source: syn::ExprMatch, position: Position) -> Expr {
        self.note_lenders(&source.expr);
        let matched = self.matched(&source.expr);
        let scrutinee = Box::new(self.expr(*source.expr, Position::VALUE));
        let enabled = source.arms.into_iter().filter(|arm| !is_disabled(&arm.attrs));
        let arms: Vec<Arm> = enabled.map(|arm| self.arm(arm, matched.clone(), position)).collect();
        let diverges = scrutinee.diverges || arms.iter().all(|arm| arm.body.diverges());
        let (keyword, braces) = (source.match_token.span, source.brace_token.span.join());
        self.node(keyword, diverges, ExprKind::Match { keyword, scrutinee, braces, arms })
    }

    fn arm(&mut self, arm: syn::Arm, matched: Matched, position: Position) -> Arm {
        let (pattern, guard) = match arm.pat {
            Pat::Guard(guarded) => (*guarded.pat, Some(*guarded.guard)),
            pattern => (pattern, None),
        };
        let (scope, mut bound) = (self.names.scope(), self.pattern(&pattern, matched));
        let guard = guard.map(|guard| {
            let plain = self.pattern(&pattern, Matched::PLAIN);
            self.names.enter(&plain.names);
            self.guard(|lowerer| lowerer.condition(guard, &mut bound))
        });
        let body = self.arm_block(bound, *arm.body, position);
        self.names.leave(scope);
        let attributes = arm.attrs;
        Arm { pattern: quote!(#(#attributes)* #pattern), guard, body }
    }

    /// Where a server that stands at `position` goes when it is closed. One with a value is no server.
    pub(super) fn server_exit(
        &self,
        target: NodeId,
        position: Position,
        has_value: impl FnOnce() -> bool,
    ) -> Option<Exit> {
        match position.want {
            Want::Result => self.returns.is_unit().then_some(Exit { target, is_result: true }),
            Want::Unit | Want::UnitOrResult => Some(Exit { target, is_result: false }),
            Want::Value | Want::AnyValue => (!has_value()).then_some(Exit { target, is_result: false }),
        }
    }

    pub(super) fn forever(&mut self, source: syn::ExprLoop, position: Position) -> Expr {
        let id = self.id();
        let exit = self.server_exit(id, position, || self.breaks_with_value(&source.body));
        self.repeat(id, source.label, source.loop_token.span, position, |lowerer| {
            (LoopHeader::Forever, lowerer.server_block(Bound::default(), source.body, Position::STATEMENT, exit))
        })
    }

    pub(super) fn repeat_while(&mut self, source: syn::ExprWhile) -> Expr {
        let (id, scope, keyword) = (self.id(), self.names.scope(), source.while_token.span);
        let receives = matches!(self.forms.peek(&source.cond), Some(Form::Input(_, None))) && !self.is_in_capture();
        let lowered = self.repeat(id, source.label, keyword, Position::STATEMENT, |lowerer| {
            let places = if receives { lowerer.places_of(&source.cond) } else { Vec::new() };
            if receives && let Some(Form::Input(input, _)) = lowerer.forms.take(&source.cond) {
                let span = input.channel.span();
                let kind = lowerer.input_statement(input, OnClosed::Leave(Exit { target: id, is_result: false }));
                let first =
                    Statement { id: lowerer.id(), span, attributes: quote!(), waits: true, diverges: false, kind };
                let mut body = lowerer.block(source.body, Position::STATEMENT);
                body.statements.splice(..0, places.into_iter().chain([first]));
                return (LoopHeader::Forever, body);
            }
            let mut bound = Bound::default();
            let condition = lowerer.condition(*source.cond, &mut bound);
            (LoopHeader::While(condition), lowerer.bound_block(bound, source.body, Position::STATEMENT))
        });
        self.names.leave(scope);
        lowered
    }

    pub(super) fn repeat_for(&mut self, source: syn::ExprForLoop) -> Expr {
        self.note_lenders(&source.expr);
        let matched = self.matched(&source.expr);
        let (id, items) = (self.id(), self.expr(*source.expr, Position::VALUE));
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
        let label = label.map(|label| label.name);
        let start = self.hidden_jumps.mark();
        self.hidden_jumps.start_loop(id, self.waits);
        let ((header, body), frame) = self.within(Frame::Loop(LoopFrame::new(id, label.clone(), true)), lower);
        let frame = if let Frame::Loop(frame) = frame { frame } else { LoopFrame::new(id, None, true) };
        let has_exit = frame.has_exit || body.opening().is_some_and(is_server_start);
        let hides_break = match frame.hidden_break {
            HiddenBreak::No => false,
            HiddenBreak::Perhaps => !has_exit && self.has_sequel(position),
            HiddenBreak::Yes => true,
        };
        let may_end_at_start = hides_break || !matches!(header, LoopHeader::Forever);
        let only_repeats = !self.hidden_jumps.has_exit_since(start);
        let repeat = Loop { label, keyword, header, body, may_end_at_start, only_repeats, spread: frame.spread };
        Expr { id, span: keyword, diverges: !has_exit && !may_end_at_start, kind: ExprKind::Loop(Box::new(repeat)) }
    }

    /// A jump that stays in its closure, or that has no target, is rustc's business.
    pub(super) fn is_local_jump(&self, jump: &Rust) -> bool {
        self.is_in_capture()
            || match jump {
                _ if self.frames.iter().any(|frame| matches!(frame, Frame::Rec(_))) => false,
                Rust::Break(jump) => self.loop_named(jump.label.as_ref()).is_none(),
                Rust::Continue(jump) => self.loop_named(jump.label.as_ref()).is_none(),
                _ => false,
            }
    }

    pub(super) fn jump(&mut self, jump: Rust) -> Expr {
        match &jump {
            Rust::Return(_) | Rust::Continue(syn::ExprContinue { label: None, .. }) => self.hidden_jumps.note_fork(),
            _ => self.hidden_jumps.note_exit(),
        }
        let (keyword, span, depth, value) = match jump {
            Rust::Break(jump) => ("break", jump.break_token.span, self.loop_named(jump.label.as_ref()), jump.expr),
            Rust::Continue(jump) => ("continue", jump.continue_token.span, self.loop_named(jump.label.as_ref()), None),
            Rust::Return(jump) => ("return", jump.return_token.span, None, jump.expr),
            other => return self.rust(other),
        };
        if depth.is_none() && keyword != "return" {
            let help = "a `rec` is not a loop: it runs again where its name is written, and ends where it is not";
            self.errors.push(Diagnostic::new(Code::JumpOut, span, format!("this `{keyword}` has no loop")).help(help));
            return self.node(span, true, ExprKind::Faulty(Vec::new()));
        }
        if !self.may_jump(depth.unwrap_or(0), keyword, span) {
            return self.node(span, true, ExprKind::Faulty(Vec::new()));
        }
        let position =
            if depth.is_none() { Position { want: Want::Result, tail: Tail::Returned } } else { Position::VALUE };
        let value = value.map(|value| Box::new(self.expr(*value, position)));
        let kind = match depth.map(|depth| &mut self.frames[depth]) {
            Some(Frame::Loop(frame)) if keyword == "continue" => ExprKind::Continue(frame.id),
            Some(Frame::Loop(frame)) => {
                frame.has_exit = true;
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
