//! Closures and async blocks. The checker cannot know when they run, so each takes the channels
//! that it names with it when it is made.

use proc_macro2::Span;
use quote::ToTokens;

use super::Lowerer;
use super::frames::Frame;
use super::matched::Matched;
use super::position::Position;
use crate::tree::{Borrows, Captor, Capture, Expr, ExprKind};

impl Lowerer {
    pub(super) fn closure(&mut self, mut closure: syn::ExprClosure) -> Expr {
        let body = std::mem::replace(&mut *closure.body, syn::Expr::Verbatim(Default::default()));
        let mut head = closure.to_token_stream();
        if !matches!(closure.output, syn::ReturnType::Default) {
            // `syn` has printed braces for the missing body.
            let tokens: Vec<_> = head.into_iter().collect();
            head = tokens[..tokens.len() - 1].iter().cloned().collect();
        }
        let borrows = if closure.capture.is_some() { Borrows::Never } else { Borrows::ForStatement };
        self.capture(closure.inputs_begin.span, |lowerer| {
            for input in &closure.inputs {
                let bound = lowerer.pattern(input, Matched::PLAIN);
                lowerer.names.enter(&bound.names);
            }
            Captor::Closure { head, body: Box::new(lowerer.expr(body, Position::VALUE)), borrows }
        })
    }

    pub(super) fn async_block(&mut self, block: syn::ExprAsync) -> Expr {
        let (keyword, capture) = (block.async_token, block.capture);
        self.capture(keyword.span, |lowerer| Captor::Async {
            head: quote::quote!(#keyword #capture),
            body: lowerer.block(block.block, Position::VALUE),
        })
    }

    fn capture(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Captor) -> Expr {
        let scope = self.names.scope();
        let (captor, frame) = self.within(Frame::Capture { first_name: self.names.next(), uses: Vec::new() }, lower);
        self.names.leave(scope);
        let uses = if let Frame::Capture { uses, .. } = frame { uses } else { Vec::new() };
        self.node(span, false, ExprKind::Capture(Capture { uses, captor }))
    }
}

/// A closure that a `let` names may be called until the block ends.
pub fn keep_for_block(capture: &mut Capture) {
    if let Captor::Closure { borrows: borrows @ Borrows::ForStatement, .. } = &mut capture.captor {
        *borrows = Borrows::ForBlock;
    }
}
