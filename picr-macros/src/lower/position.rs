//! What the place of an expression asks of it.

use proc_macro2::{TokenStream, TokenTree};
use syn::{Expr, Stmt};

use super::Lowerer;

use super::rust::{as_ident, peeled};
use crate::syntax::Form;
use crate::tokens::is_punct;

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

impl Lowerer {
    /// Whether a block ends in a value, rather than in a process that just ends.
    pub(super) fn has_value(&self, block: &syn::Block) -> bool {
        match block.stmts.last() {
            Some(Stmt::Expr(expr, None)) => self.is_value(expr),
            Some(Stmt::Macro(statement)) => statement.semi_token.is_none() && self.macro_has_value(&statement.mac),
            _ => false,
        }
    }

    fn is_value(&self, expr: &Expr) -> bool {
        match self.forms.peek(expr) {
            Some(Form::Spawn { .. }) => return true,
            Some(Form::Parallel { branches, .. }) => return branches.iter().any(|branch| self.has_value(branch)),
            Some(Form::Rec { body, .. }) => return self.has_value(body),
            Some(Form::Select(crate::syntax::Select { arms, .. })) => {
                return arms.iter().any(|arm| self.is_value(&arm.body));
            }
            Some(_) => return false,
            None => {}
        }
        match peeled(expr) {
            Expr::Block(block) => self.has_value(&block.block),
            Expr::If(branch) => {
                let otherwise = branch.else_branch.as_ref();
                otherwise.is_some_and(|(_, otherwise)| self.has_value(&branch.then_branch) || self.is_value(otherwise))
            }
            Expr::Match(arms) => arms.arms.iter().any(|arm| self.is_value(&arm.body)),
            Expr::Loop(forever) => self.breaks_with_value(&forever.body),
            Expr::Macro(call) => self.macro_has_value(&call.mac),
            call if let Some(callee) = self.callee(call) => !self.interfaces[callee.id].returns.is_unit(),
            Expr::Call(call) => !self.is_process_variable(&call.func),
            Expr::Tuple(tuple) => !tuple.elems.is_empty(),
            Expr::ForLoop(_)
            | Expr::While(_)
            | Expr::Assign(_)
            | Expr::Break(_)
            | Expr::Continue(_)
            | Expr::Return(_) => false,
            expr => !self.is_nil(expr) && !self.is_process_variable(expr),
        }
    }

    /// A `rec` that is not yet entered has no frame, so the forms are asked too.
    fn is_process_variable(&self, expr: &Expr) -> bool {
        as_ident(expr).is_some_and(|name| self.rec_named(name).is_some() || self.forms.has_rec_named(name))
    }

    pub(super) fn breaks_with_value(&self, body: &syn::Block) -> bool {
        fn search(tokens: TokenStream) -> bool {
            let tokens: Vec<_> = tokens.into_iter().collect();
            tokens.iter().enumerate().any(|(at, token)| match token {
                TokenTree::Group(group) => search(group.stream()),
                TokenTree::Ident(word) if word == "break" => {
                    let value = tokens.get(at + if is_punct(tokens.get(at + 1), '\'') { 3 } else { 1 });
                    value.is_some() && !is_punct(value, ';') && !is_punct(value, ',')
                }
                _ => false,
            })
        }
        search(self.forms.restore(quote::ToTokens::to_token_stream(body)))
    }
}
