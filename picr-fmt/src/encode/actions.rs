//! Declarations, inputs, outputs and posts.

use std::ops::Range;

use picr_syntax::{Input, Otherwise, Output};
use proc_macro2::{Span, TokenTree};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Pat, PatIdent, Type};

use super::encoder::{Encoder, Shape, name};
use crate::patch::{Gap, Patch};
use crate::text::range;

impl Encoder<'_> {
    pub(super) fn declaration(
        &mut self,
        tokens: &[TokenTree],
        capacity: Option<Box<Expr>>,
        ty: Option<&Type>,
    ) -> Shape {
        let words = range(&tokens[0]).start..range(&tokens[1]).end;
        let text = self.text.words(&words);
        let excess = if ty.is_some() { " as".len() - ":".len() } else { 0 };
        self.patches.push(Patch::new(words, name(&text, excess), text));
        capacity.into_iter().for_each(|mut capacity| self.visit_expr_mut(&mut capacity));
        self.annotation(ty);
        Shape::Operand
    }

    fn annotation(&mut self, ty: Option<&Type>) {
        let colon = ty.map(|ty| self.text.previous_token(self.extent(ty).start));
        self.patches
            .extend(colon.map(|colon| Patch::new(colon, "as", "").suffix(":").gaps(Gap::LineOrSpace, Gap::Tight)));
    }

    /// Makes `pattern: Type` an expression, since only those are sure to be formatted in a macro's input.
    pub(super) fn binder(&mut self, pattern: &mut Pat, ty: Option<&Type>) {
        Bindings(self).visit_pat_mut(pattern);
        self.annotation(ty);
    }

    pub(super) fn input_statement(&mut self, tokens: &[TokenTree], input: Input, otherwise: Option<Block>) -> Shape {
        let (start, list) = (range(&tokens[0]).start, input.span.byte_range());
        if otherwise.as_ref().is_some_and(|block| self.join_else(start, block)) {
            return Shape::Operand;
        }
        self.input(start, input, if otherwise.is_some() { "if " } else { "" });
        self.otherwise(list.end, otherwise.map(|block| Otherwise { unsent: None, block }))
    }

    /// `keyword` goes before the Rust.
    pub(super) fn input(&mut self, start: usize, input: Input, keyword: &str) {
        self.subject(start, input.place, input.span, keyword);
        for (mut pattern, ty) in input.binders {
            self.binder(&mut pattern, ty.as_ref());
        }
    }

    pub(super) fn output(&mut self, tokens: &[TokenTree], output: Output, otherwise: Option<Otherwise>) -> Shape {
        let (start, list) = (range(&tokens[0]).start, output.arguments.span());
        if otherwise.as_ref().is_some_and(|otherwise| self.join_else(start, &otherwise.block)) {
            return Shape::Operand;
        }
        self.subject(start, output.place, list, if otherwise.is_some() { "if " } else { "" });
        match self.forms.message(&output.arguments) {
            Ok(mut values) => values.iter_mut().for_each(|value| self.visit_expr_mut(value)),
            Err(error) => self.refuse(&error),
        }
        self.otherwise(list.byte_range().end, otherwise)
    }

    /// Encodes an action up to its list, as the start of a macro call.
    fn subject(&mut self, start: usize, place: Option<Box<Expr>>, list: Span, keyword: &str) {
        let list = list.byte_range();
        let mark = self.text.previous_token(list.start);
        let Some(place) = self.intricate_place(start, place, keyword) else {
            let text = self.text.words(&(start..mark.end));
            return self.patches.push(Patch::new(start..mark.end, format!("{keyword}{}!", name(&text, 1)), text));
        };
        let (open, is_empty) = (place.end..list.start + 1, self.text.indices(&list).len() == 2);
        let patch = Patch::new(open.clone(), if is_empty { ", Q" } else { ", Q," }, self.text.words(&open));
        self.patches.push(patch.gaps(Gap::Tight, if is_empty { Gap::Tight } else { Gap::LineOrTight }));
    }

    /// If a place has an index that needs formatting, makes it a macro's first argument, and gives its extent.
    pub(super) fn intricate_place(
        &mut self,
        start: usize,
        place: Option<Box<Expr>>,
        keyword: &str,
    ) -> Option<Range<usize>> {
        let mut place = place?;
        let extent = self.extent(&place);
        self.text.indices(&extent).find(|&at| self.text.token(at) == "[" && self.text.token(at + 2) != "]")?;
        // This is `post`, `closed` or nothing.
        let prefix = start..self.text.previous_token(extent.start).end.max(start);
        let words = self.text.words(&prefix);
        let (rust, gap) =
            (format!("{keyword}{}!(", name(&words, 1)), if words.is_empty() { Gap::Tight } else { Gap::Space });
        self.patches.push(Patch::new(prefix, rust, words).gaps(Gap::Keep, gap));
        self.visit_expr_mut(&mut place);
        Some(extent)
    }

    /// `end` is where the list of the action ends.
    fn otherwise(&mut self, end: usize, otherwise: Option<Otherwise>) -> Shape {
        let Some(Otherwise { unsent, mut block }) = otherwise else { return Shape::Operand };
        let keyword = end..self.text.next_token(end).end;
        match unsent.as_ref().map(|(list, _)| list.byte_range().end) {
            Some(end) => self.patches.extend([
                Patch::new(keyword, "* Q!", "else").gaps(Gap::LineOrSpace, Gap::Space),
                Patch::new(end..end, "?", "").gaps(Gap::Tight, Gap::JoinBrace),
            ]),
            None => self.patches.push(Patch::new(keyword, "?", "else").gaps(Gap::Space, Gap::Keep)),
        }
        for (mut pattern, ty) in unsent.into_iter().flat_map(|(_, binders)| binders) {
            self.binder(&mut pattern, ty.as_ref());
        }
        self.visit_block_mut(&mut block);
        Shape::Block
    }
}

/// Hides `ref`, `mut` and `@`, which are all that patterns have and expressions do not.
struct Bindings<'a, 'b>(&'a mut Encoder<'b>);

impl VisitMut for Bindings<'_, '_> {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        let name = binding.ident.span().byte_range();
        let mode = binding.by_ref.map(|word| word.span).or(binding.mutability.map(|word| word.span));
        let words = mode.map_or(name.start, |mode| mode.byte_range().start)..name.end;
        if let Some((at, _)) = &binding.subpat {
            let text = format!("{} @", self.0.text.words(&words));
            self.0.stand_in_for(words.start..at.span.byte_range().end, "Q =", text);
        } else if mode.is_some() {
            self.0.stand_in(words, "Q");
        }
        visit_mut::visit_pat_ident_mut(self, binding);
    }
}
