//! Long blocks. rustc's time for one future grows with the square of its length, so the rest of a
//! long block runs in a future of its own: a `|` with one branch. The futures nest, which keeps
//! every variable in scope for as long as it would have been.

use proc_macro2::TokenTree;
use quote::{ToTokens, quote};
use syn::Stmt;

use super::Lowerer;
use super::frames::Frame;
use super::outlook::Outlook;
use super::patterns::Bound;
use super::position::{Position, Tail, Want};
use crate::syntax::Form;
use crate::tokens::{any_token, is_word};
use crate::tree::{Branch, ExprKind, NameId, Parallel, Statement, StatementKind};

const WAITS_IN_A_CHUNK: usize = 24;
/// Each nested future uses up some of rustc's recursion limit.
const MAX_CHUNKS: usize = 16;

impl Lowerer {
    /// Whether `rest` should be a chunk, after `done` statements with this many waits.
    pub(super) fn starts_chunk(
        &self,
        done: usize,
        waits: usize,
        rest: &[Stmt],
        position: Position,
        outlook: &mut Option<Outlook>,
    ) -> bool {
        let chunks_left = MAX_CHUNKS.saturating_sub(self.chunks);
        // Asking looks at every lender, so not every statement asks.
        let is_due = done % 8 < 2
            && waits >= WAITS_IN_A_CHUNK
            && done * chunks_left >= rest.len()
            && 2 * rest.len() >= done.max(2 * WAITS_IN_A_CHUNK);
        // An input may be one wait with the output before it.
        let is_input =
            matches!(rest.first(), Some(Stmt::Expr(expr, _)) if matches!(self.forms.peek(expr), Some(Form::Input(..))));
        is_due
            && !self.is_in_capture()
            && (!is_input || waits >= 2 * WAITS_IN_A_CHUNK)
            && !self.has_late_initialisation
            && self.can_be_chunk(rest, position, outlook.get_or_insert_with(|| self.outlook(rest)))
    }

    fn can_be_chunk(&self, rest: &[Stmt], position: Position, outlook: &Outlook) -> bool {
        let tokens = |statement: &Stmt| self.forms.restore(statement.to_token_stream());
        // A tail call has to stay one, if it may recur.
        let may_end_proc = |statement: &Stmt| {
            let mut is_ending = |token: &TokenTree| match token {
                TokenTree::Ident(name) if self.interfaces.iter().any(|proc| proc.name == *name && proc.calls_procs) => {
                    true
                }
                _ => position.want == Want::UnitOrResult && is_word(Some(token), &["Ok", "Err"]),
            };
            any_token(tokens(statement), &mut is_ending)
        };
        let is_needed = |&lender: &NameId| {
            let name = self.names.ident(lender);
            outlook.mentions(name, rest) && self.names.find(name) == Some(lender)
        };
        !outlook.may_jump(rest)
            && !self.lenders.iter().any(is_needed)
            && !outlook.assigned(rest).any(|name| self.names.channel(name).is_some())
            && !rest.iter().rev().take(2).any(may_end_proc)
    }

    /// Notes that the result of this expression may borrow from the variables in it. A chunk would
    /// capture such a variable at its start, while the borrow may end only in its middle.
    pub(super) fn note_lenders(&mut self, expr: &syn::Expr) {
        let can_conflict =
            |&name: &NameId| !self.names.origin(name).is_channel() && !self.names.is_fixed_reference(name);
        let lenders: Vec<NameId> = self.names.all_in(expr.to_token_stream()).into_iter().filter(can_conflict).collect();
        self.lenders.extend(lenders);
    }

    pub(super) fn chunk(&mut self, rest: syn::Block, position: Position, outlook: Option<Outlook>) -> Statement {
        let frame = Frame::Branch { first_name: self.names.next(), is_tail: false, recurs: false };
        self.chunks += 1;
        let position = Position { tail: Tail::No, ..position };
        let (body, _) =
            self.within(frame, |lowerer| lowerer.rest_of_block(Bound::default(), rest, position, None, outlook));
        self.chunks -= 1;
        let (span, diverges) = (body.span, body.diverges());
        let branches = vec![Branch { id: self.id(), body, is_bare_call: false, recurs: false }];
        let parallel = Parallel { branches, has_value: true, blocks_sequel: diverges };
        let value = self.node(span, diverges, ExprKind::Parallel(parallel));
        Statement { id: self.id(), span, attributes: quote!(), waits: true, diverges, kind: StatementKind::Tail(value) }
    }
}
