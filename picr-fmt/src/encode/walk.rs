//! Finding the forms in a body.

use picr_syntax::{Form, tokens::is_word};
use proc_macro2::TokenTree;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Macro, MacroDelimiter, Stmt};

use super::encoder::{Encoder, Shape};
use crate::find::{Skip, is_picr};
use crate::patch::{Gap, Patch};

impl Encoder<'_> {
    /// Encodes the form that this expression stands for, if it is a placeholder.
    fn form(&mut self, expr: &Expr) -> Option<Shape> {
        let (Expr::Block(placeholder), Some(form)) = (expr, self.forms.take(expr)) else { return None };
        let tokens: Vec<TokenTree> = self.forms.restore(placeholder.block.to_token_stream()).into_iter().collect();
        // In `Q as T` and `Q | Q`, the attribute would protect only the first operand.
        let extent = self.extent(&placeholder.block);
        if placeholder.attrs.iter().any(|attribute| Skip::of(attribute) == Some(Skip::Everything))
            && self.text.comments(&extent).is_empty()
        {
            self.patches.push(Patch::new(extent.clone(), "Q", &self.text.source[extent]));
            return Some(Shape::Operand);
        }
        Some(match form {
            Form::Create { ty, capacity, .. } => self.declaration(&tokens, capacity, ty.as_ref()),
            Form::Free(_) => self.declaration(&tokens, None, None),
            Form::Revise(_, ty) => self.declaration(&tokens, None, Some(&ty)),
            Form::Input(input, otherwise) => self.input_statement(&tokens, input, otherwise),
            Form::Output(output, otherwise) | Form::Post(output, otherwise) => self.output(&tokens, output, otherwise),
            Form::Rec { parameters, body, .. } => self.rec(&tokens, parameters, body),
            Form::Parallel { branches, .. } => self.parallel(&tokens, branches),
            Form::Spawn { body, .. } => self.spawn(&tokens, body),
            Form::Select(select) => self.select(&tokens, select),
            Form::Unparsed(error, _) | Form::Error(error, _) => {
                self.refuse(&error);
                Shape::Block
            }
        })
    }
}

impl VisitMut for Encoder<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        if self.form(expr).is_none() {
            visit_mut::visit_expr_mut(self, expr);
        }
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        block.stmts.retain(|statement| !matches!(statement, Stmt::Expr(Expr::Verbatim(empty), _) if empty.is_empty()));
        let count = block.stmts.len();
        for (at, statement) in block.stmts.iter_mut().enumerate() {
            match statement {
                // No form needs a `;`, but its Rust may.
                Stmt::Expr(expr, None) if at + 1 < count && self.forms.peek(expr).is_some() => {
                    let end = self.extent(expr).end;
                    if self.form(expr) == Some(Shape::Operand) {
                        self.patches.push(Patch::new(end..end, "; Q;", "").gaps(Gap::Tight, Gap::Keep));
                    }
                }
                // rustfmt would remove this `;`, and the loop would then have to give the block's value.
                Stmt::Expr(expr @ Expr::Loop(_), Some(end)) if at + 1 == count => {
                    self.visit_expr_mut(expr);
                    self.patches.push(Patch::new(end.span.byte_range(), " Q;", ";").gaps(Gap::Tight, Gap::Keep));
                }
                _ => self.visit_stmt_mut(statement),
            }
        }
    }

    /// The input of a macro may be the values of an output, and may have forms in it.
    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if is_picr(&call.path) || matches!(call.delimiter, MacroDelimiter::Brace(_)) {
            return;
        }
        // rustfmt would give square brackets to an output on a channel of this name.
        let name = call.path.to_token_stream().into_iter().next();
        if is_word(name.as_ref(), &["vec"]) && matches!(call.delimiter, MacroDelimiter::Paren(_)) {
            self.stand_in(self.extent(&name), "Q");
        }
        let (patches, problem) = (self.patches.len(), self.problem.take());
        if let Ok(mut arguments) = self.forms.arguments(call.tokens.clone()) {
            arguments.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        } else if let Ok(mut repetition) = self.forms.statements(call.tokens.clone()) {
            repetition.iter_mut().for_each(|part| self.visit_stmt_mut(part));
        }
        // What looks like a faulty form may be the macro's own syntax.
        if std::mem::replace(&mut self.problem, problem).is_some() {
            self.patches.truncate(patches);
        }
    }
}
