//! `select`, as a `match`.

use picr_syntax::tokens::{inside, is_fat_arrow, is_punct, is_word};
use picr_syntax::{Event, Select, SelectArm};
use proc_macro2::{Delimiter, TokenTree};
use syn::visit_mut::VisitMut;

use super::encoder::{Encoder, Shape};
use crate::patch::{Gap, Patch};
use crate::text::range;

impl Encoder<'_> {
    pub(super) fn select(&mut self, tokens: &[TokenTree], select: Select) -> Shape {
        if let [keyword, arms, otherwise, _] = tokens {
            self.stand_in(range(keyword), "if match Q");
            self.patches
                .push(Patch::new(range(arms).end..range(otherwise).end, "?", "else").gaps(Gap::Space, Gap::Keep));
        } else {
            self.stand_in(range(&tokens[0]), "match Q");
        }
        let inside = inside(tokens.get(1), Delimiter::Brace).unwrap_or_default();
        for (at, token) in inside.iter().enumerate() {
            if is_punct(inside.get(at + 1), ';') {
                self.stand_in(range(token).start..range(&inside[at + 1]).end, "Q => Q,");
            } else if is_word(Some(token), &["else"]) && is_fat_arrow(&inside, at + 1) {
                self.stand_in(range(token), "Q");
            }
        }
        select.arms.into_iter().for_each(|arm| self.arm(arm));
        select.default.into_iter().for_each(|mut body| self.visit_expr_mut(&mut body));
        select.otherwise.into_iter().for_each(|mut body| self.visit_block_mut(&mut body));
        Shape::Block
    }

    fn arm(&mut self, SelectArm { event, guard, mut body, .. }: SelectArm) {
        let is_future = matches!(event, Event::Future(..));
        match event {
            Event::Input(input) => {
                let subject =
                    input.place.as_ref().map_or(input.channel.span().byte_range(), |place| self.extent(place));
                self.input(subject.start, input, "");
            }
            Event::Closed { channel, place } => {
                let subject = place.as_ref().map_or(channel.span().byte_range(), |place| self.extent(place));
                let start = self.text.previous_token(subject.start).start;
                match self.intricate_place(start, place, "") {
                    Some(_) => {
                        self.patches.push(Patch::new(subject.end..subject.end, ", Q)", "").gaps(Gap::Tight, Gap::Keep))
                    }
                    None => self.stand_in(start..subject.end, "Q"),
                }
            }
            Event::Future(pattern, mut future) => {
                let equals = self.text.next_token(self.extent(&pattern).end);
                self.patches.push(Patch::new(equals, "if", "").suffix(" =").gaps(Gap::LineOrSpace, Gap::Tight));
                self.visit_expr_mut(&mut future);
            }
        }
        if let Some(mut guard) = guard {
            let keyword = self.text.previous_token(self.extent(&guard).start);
            let before = self.text.previous_token(keyword.start);
            let (start, comma) =
                if &self.text.source[before.clone()] == "," { (before.start, ",") } else { (keyword.start, "") };
            let patch = Patch::new(start..keyword.end, if is_future { " &&" } else { "if" }, "if");
            self.patches.push(patch.suffix(comma).gaps(Gap::LineOrSpace, Gap::Keep));
            self.visit_expr_mut(&mut guard);
        }
        if is_future {
            let arrow = self.text.previous_token(self.text.previous_token(self.extent(&body).start).start).start;
            self.patches.push(Patch::new(arrow..arrow + "=>".len(), "=>", "=>").gaps(Gap::Keep, Gap::JoinBrace));
        }
        self.visit_expr_mut(&mut body);
    }
}
