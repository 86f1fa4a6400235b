//! Closures and async blocks. The checker cannot know when they run, so each takes the channels
//! that it names with it when it is made.

use std::collections::{HashMap, HashSet};

use picr_syntax::tokens::name_of;
use proc_macro2::Span;
use quote::ToTokens;

use super::Lowerer;
use super::frames::FrameKind;
use super::position::Position;
use crate::known;
use crate::permission::Directions;
use crate::rust::peeled;
use crate::tree::visit::{EachExprMut, Visit, VisitMut};
use crate::tree::{Block, Borrows, Captor, Capture, Expr, ExprKind, How, NameId, NodeId, Use};
use crate::types::ValueType;

impl Lowerer<'_> {
    pub(super) fn closure(&mut self, mut closure: syn::ExprClosure) -> Expr {
        let body = std::mem::replace(&mut *closure.body, syn::Expr::Verbatim(Default::default()));
        let mut head = closure.to_token_stream();
        if !matches!(closure.output, syn::ReturnType::Default) {
            // `syn` has printed braces for the missing body.
            let tokens: Vec<_> = head.into_iter().collect();
            head = tokens[..tokens.len() - 1].iter().cloned().collect();
        }
        let borrows = if closure.capture.is_some() { Borrows::Never } else { Borrows::ForStatement };
        let lent = self.lent_to_result(&body).filter(|_| borrows == Borrows::ForStatement);
        self.capture(closure.inputs_begin.span, lent, |lowerer| {
            for input in &closure.inputs {
                let bound = lowerer.pattern(input, ValueType::PLAIN);
                lowerer.locals.enter(&bound.names);
            }
            Captor::Closure { head, body: Box::new(lowerer.expr(body, Position::VALUE)), borrows }
        })
    }

    pub(super) fn async_block(&mut self, block: syn::ExprAsync) -> Expr {
        let (keyword, capture) = (block.async_token, block.capture);
        self.capture(keyword.span, None, |lowerer| Captor::Async {
            head: [keyword.to_token_stream(), capture.to_token_stream()].into_iter().collect(),
            body: lowerer.block(block.block, Position::VALUE),
        })
    }

    /// The channel in `|job| jobs.send(job)`. The futures may outlive the closure, so it borrows the process's own handle.
    fn lent_to_result(&self, body: &syn::Expr) -> Option<NameId> {
        match peeled(body) {
            syn::Expr::Block(body) if let Some(syn::Stmt::Expr(tail, None)) = body.block.stmts.last() => {
                self.lent_to_result(tail)
            }
            syn::Expr::MethodCall(call) if known::handle_method(&name_of(&call.method)).gives.borrows() => {
                Some(self.channel_named(&call.receiver).filter(|channel| self.is_shared(channel))?.name)
            }
            _ => None,
        }
    }

    fn capture(&mut self, span: Span, lent: Option<NameId>, lower: impl FnOnce(&mut Self) -> Captor) -> Expr {
        let mark = self.locals.mark();
        let (captor, _) = self.within(FrameKind::Capture, lower);
        self.locals.leave(mark);
        let mut capture = self.node(span, false, ExprKind::Capture(Capture { uses: Vec::new(), captor }));
        // No channel is declared inside a capture, so the outermost one takes them all.
        if !self.frames.is_in_capture() {
            let mut uses = Vec::new();
            EachExprMut(|expr: &mut Expr| self.take_use(expr, lent, &mut uses)).expr(&mut capture);
            if let ExprKind::Capture(capture) = &mut capture.kind {
                capture.uses = uses;
                if let Captor::Async { body, .. } = &mut capture.captor {
                    move_last_uses(body);
                }
            }
        }
        capture
    }

    /// Replaces a use of a channel by the handle that it gives, and adds the use to `uses`.
    fn take_use(&mut self, expr: &mut Expr, lent: Option<NameId>, uses: &mut Vec<Expr>) {
        let ExprKind::Use(usage) = &mut expr.kind else { return };
        let (is_borrowed, is_shared) =
            (matches!(usage.how, How::Borrowed | How::Receiver(_)), self.is_shared(&usage.mention));
        let (name, channel, limit) =
            (usage.mention.ident.clone(), usage.mention.name, usage.how.directions() & usage.limit);
        let is_lent = is_borrowed && lent == Some(channel);
        if usage.how.only_looks() {
            usage.how = How::Observed;
        } else if usage.how.lends() && !is_lent {
            usage.how = How::Bare;
        }
        usage.limit = if is_shared { limit } else { Directions::BOTH };

        // One handle serves all the uses of a `Shared`, as in Rust. Two would keep each other open.
        let can_share = |usage: &Use| is_shared && matches!(usage.how, How::Bare | How::Observed);
        let earlier = uses.iter_mut().filter(|_| can_share(usage)).find_map(|earlier| match &mut earlier.kind {
            ExprKind::Use(first) if first.mention.name == channel && can_share(first) => Some((earlier.id, first)),
            _ => None,
        });
        let (taken, is_new) = (earlier.as_ref().map_or(expr.id, |(id, _)| *id), earlier.is_none());
        if let Some((_, first)) = earlier.filter(|_| limit != Directions::NEITHER) {
            (first.how, first.limit) = (How::Bare, first.limit | limit);
        }
        let is_in_place = is_borrowed || is_shared && limit == Directions::NEITHER;
        let captured = self.node(expr.span, false, ExprKind::Captured { taken, name, is_in_place });
        uses.extend(Some(std::mem::replace(expr, captured)).filter(|_| is_new));
    }
}

/// An async block runs once, so the last use of a handle in it can move that. After a borrow, which may
/// still be alive, only `drop(c)` does.
fn move_last_uses(body: &mut Block) {
    #[derive(Default)]
    struct Search {
        /// For each handle, its last use if that can move it.
        last: HashMap<NodeId, Option<NodeId>>,
        borrowed: HashSet<NodeId>,
        dropped: HashSet<NodeId>,
        may_repeat: bool,
    }

    impl Visit for Search {
        fn expr(&mut self, expr: &Expr) {
            let outer = self.may_repeat;
            match &expr.kind {
                &ExprKind::Captured { taken, is_in_place, .. } => {
                    self.borrowed.extend(is_in_place.then_some(taken));
                    let can_move = !outer && (!self.borrowed.contains(&taken) || self.dropped.contains(&expr.id));
                    self.last.insert(taken, can_move.then_some(expr.id));
                }
                ExprKind::Rust(call) => self.dropped.extend(call.dropped().map(|argument| argument.id)),
                ExprKind::Loop(_) | ExprKind::Capture(_) | ExprKind::Macro(_) => self.may_repeat = true,
                _ => {}
            }
            self.walk_expr(expr);
            self.may_repeat = outer;
        }
    }

    let mut search = Search::default();
    search.block(body);
    EachExprMut(|expr: &mut Expr| {
        if let ExprKind::Captured { taken, is_in_place, .. } = &mut expr.kind {
            *is_in_place |= search.last.get(taken) == Some(&Some(expr.id));
        }
    })
    .block(body);
}

/// A closure that a `let` names may be called until the block ends.
pub fn keep_for_block(capture: &mut Capture) {
    if let Captor::Closure { borrows: borrows @ Borrows::ForStatement, .. } = &mut capture.captor {
        *borrows = Borrows::ForBlock;
    }
}
