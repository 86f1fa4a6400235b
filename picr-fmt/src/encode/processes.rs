//! `rec`, `spawn` and `|`.

use picr_syntax::RecParameter;
use proc_macro2::TokenTree;
use syn::Block;
use syn::visit_mut::VisitMut;

use super::encoder::{Encoder, Shape};
use super::short::braces;
use crate::patch::{Gap, Patch};
use crate::text::range;

impl Encoder<'_> {
    pub(super) fn rec(&mut self, tokens: &[TokenTree], parameters: Vec<RecParameter>, mut body: Block) -> Shape {
        let has_list = tokens.len() == 4;
        self.stand_in(range(&tokens[0]).start..range(&tokens[1]).end, if has_list { "if Q!" } else { "if Q" });
        for RecParameter { mut pattern, ty, mut initial } in parameters {
            self.binder(&mut pattern, ty.as_ref());
            self.visit_expr_mut(&mut initial);
        }
        self.visit_block_mut(&mut body);
        Shape::Block
    }

    pub(super) fn spawn(&mut self, tokens: &[TokenTree], mut body: Block) -> Shape {
        let keywords = range(&tokens[0]).start..range(&tokens[tokens.len() - 2]).end;
        if self.join_spawn(keywords.start, &body) {
            return Shape::Operand;
        }
        self.stand_in(keywords, "if Q");
        self.visit_block_mut(&mut body);
        Shape::Block
    }

    pub(super) fn parallel(&mut self, tokens: &[TokenTree], mut branches: Vec<Block>) -> Shape {
        let (start, first) = (range(&tokens[0]).start, braces(&branches[0]).start);
        if self.join_all_branches(start, &branches) {
            return Shape::Operand;
        }
        self.patches.push(match start < first {
            true => Patch::new(range(&tokens[0]), "if Q", "try"),
            false => Patch::new(start..start, "if Q", "").gaps(Gap::Keep, Gap::Tight),
        });
        for branch in &branches[1..] {
            let bar = self.text.previous_token(braces(branch).start);
            self.patches.push(Patch::new(bar, "else if Q", "|").gaps(Gap::Space, Gap::Space));
        }
        let joined = self.join_some_branches(&branches);
        for (branch, _) in branches.iter_mut().zip(joined).filter(|(_, is_joined)| !is_joined) {
            self.visit_block_mut(branch);
        }
        Shape::Block
    }
}
