//! What the place of an expression asks of it, and whether a block ends in a value.

use picr_syntax::{Form, Forms};
use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::{Expr, Stmt};

use super::Lowerer;
use super::frames::FrameKind;
use crate::known::MacroOutput;
use crate::rust::{as_ident, peeled};

#[derive(Clone, Copy)]
pub struct Position {
    pub want: Want,
    pub tail: Tail,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    Unit,
    /// The end of a proc with no written type, or of a process with no value, where `Ok(())` and `Err(…)` are its result.
    UnitOrResult,
    Value,
    /// The end of a block: a value if the code there has one.
    AnyValue,
    /// The proc's `Result`.
    Result,
}

/// Whether anything is left to do after the expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tail {
    No,
    /// It ends the innermost proc, `rec` or branch.
    OfFrame,
    Returned,
}

impl Position {
    pub const STATEMENT: Self = Self { want: Want::Unit, tail: Tail::No };
    pub const VALUE: Self = Self { want: Want::Value, tail: Tail::No };

    pub fn ending(want: Want) -> Self {
        Self { want, tail: Tail::OfFrame }
    }

    pub fn is_unit(self) -> bool {
        matches!(self.want, Want::Unit | Want::UnitOrResult)
    }

    /// The position of the last expression of a block that stands here.
    pub fn inside_block(self) -> Self {
        if self.want == Want::Value { Self { want: Want::AnyValue, ..self } } else { self }
    }
}

/// Whether a block ends in a value, rather than in a process that just ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum HasValue {
    No,
    /// It ends in a macro call.
    Perhaps,
    Yes,
}

impl Lowerer<'_> {
    /// Whether the proc or the `spawn` may have more to do after what stands in this position.
    pub(super) fn has_sequel(&self, position: Position) -> bool {
        let task = self.frames.position(|kind| matches!(kind, FrameKind::Spawn)).unwrap_or_default();
        match position.tail {
            Tail::No => true,
            Tail::OfFrame => !self.frames.route(task).is_tail,
            Tail::Returned => false,
        }
    }

    pub(super) fn has_value(&self, block: &syn::Block) -> HasValue {
        match block.stmts.last() {
            Some(Stmt::Expr(expr, None)) => self.is_value(expr),
            Some(Stmt::Macro(statement)) if statement.semi_token.is_none() => self.macro_has_value(&statement.mac),
            _ => HasValue::No,
        }
    }

    fn macro_has_value(&self, call: &syn::Macro) -> HasValue {
        let is_value = self.as_output(call).is_none() && self.known_macro(call).output == MacroOutput::Value;
        if is_value { HasValue::Perhaps } else { HasValue::No }
    }

    fn is_value(&self, expr: &Expr) -> HasValue {
        let any = |ends: &mut dyn Iterator<Item = HasValue>| ends.max().unwrap_or(HasValue::No);
        let is_value = match (self.forms.peek(expr), peeled(expr)) {
            (Some(Form::Parallel { branches, .. }), _) => {
                return any(&mut branches.iter().map(|branch| self.has_value(branch)));
            }
            (Some(Form::Rec { body, .. }), _) => return self.has_value(body),
            (Some(Form::Select(select)), _) => {
                return any(&mut select
                    .arms
                    .iter()
                    .map(|arm| &arm.body)
                    .chain(select.default.as_deref())
                    .map(|body| self.is_value(body)));
            }
            (Some(form), _) => matches!(form, Form::Spawn { .. }),
            (_, Expr::Block(block)) => return self.has_value(&block.block),
            (_, Expr::If(syn::ExprIf { then_branch, else_branch: Some((_, otherwise)), .. })) => {
                return self.has_value(then_branch).max(self.is_value(otherwise));
            }
            (_, Expr::Match(arms)) => return any(&mut arms.arms.iter().map(|arm| self.is_value(&arm.body))),
            (_, Expr::Macro(call)) => return self.macro_has_value(&call.mac),
            (_, Expr::Loop(forever)) => self.breaks_with_value(forever),
            (_, call) if let Some((callee, _)) = self.callee(call) => {
                !self.input.environment.procs[callee].value.is_unit()
            }
            (_, Expr::Call(call)) => !self.is_process_variable(&call.func),
            (_, Expr::Tuple(tuple)) => !tuple.elems.is_empty(),
            (_, Expr::If(_) | Expr::ForLoop(_) | Expr::While(_) | Expr::Assign(_)) => false,
            (_, Expr::Break(_) | Expr::Continue(_) | Expr::Return(_)) => false,
            (_, expr) => !self.is_nil(expr) && !self.is_process_variable(expr),
        };
        if is_value { HasValue::Yes } else { HasValue::No }
    }

    /// A `rec` that is not yet entered has no frame, so the forms are asked too.
    fn is_process_variable(&self, expr: &Expr) -> bool {
        as_ident(expr).is_some_and(|name| {
            self.rec_named(name).is_some() || self.locals.find(name).is_none() && self.forms.has_rec_named(name)
        })
    }

    /// Whether a `break` gives this loop a value.
    pub(super) fn breaks_with_value(&self, forever: &syn::ExprLoop) -> bool {
        let mut search = BreakSearch { forms: &self.forms, label: forever.label.as_ref(), depth: 0, found: false };
        search.visit_block(&forever.body);
        search.found
    }
}

struct BreakSearch<'a> {
    forms: &'a Forms,
    label: Option<&'a syn::Label>,
    /// How many inner loops enclose the expression.
    depth: usize,
    found: bool,
}

impl<'a> Visit<'a> for BreakSearch<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        match (self.forms.peek(expr), expr) {
            (Some(Form::Input(_, Some(block)) | Form::Rec { body: block, .. }), _) => self.visit_block(block),
            (Some(Form::Output(_, Some(otherwise)) | Form::Post(_, Some(otherwise))), _) => {
                self.visit_block(&otherwise.block)
            }
            (Some(Form::Select(select)), _) => {
                select
                    .arms
                    .iter()
                    .map(|arm| &arm.body)
                    .chain(select.default.as_deref())
                    .for_each(|body| self.visit_expr(body));
                select.otherwise.iter().for_each(|block| self.visit_block(block));
            }
            (_, Expr::Break(syn::ExprBreak { label, expr: Some(_), .. })) => {
                self.found |=
                    label.as_ref().map_or(self.depth == 0, |label| self.label.is_some_and(|own| own.name == *label));
            }
            (_, Expr::Closure(_) | Expr::Async(_)) => {}
            _ => {
                let is_loop = usize::from(matches!(expr, Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_)));
                self.depth += is_loop;
                syn::visit::visit_expr(self, expr);
                self.depth -= is_loop;
            }
        }
    }

    fn visit_macro(&mut self, call: &'a syn::Macro) {
        let arguments = call.parse_body_with(Punctuated::<Expr, syn::Token![,]>::parse_terminated).unwrap_or_default();
        let mut search = BreakSearch { forms: self.forms, label: self.label, depth: self.depth, found: false };
        arguments.iter().for_each(|argument| search.visit_expr(argument));
        self.found |= search.found;
    }

    fn visit_item(&mut self, _: &'a syn::Item) {}
}
