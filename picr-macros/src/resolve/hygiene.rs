//! Whether two identifiers with one spelling are the same variable or label to rustc.
//!
//! They are if their syntax contexts are equal. If not they may still be, since rustc ignores what a
//! procedural macro adds with `Span::call_site()`, and stable Rust cannot ask about that. So such a
//! pair is noted as a doubt, `expand::hygiene` has rustc decide it, and the block is compiled again.

use std::cell::RefCell;

use proc_macro2::{Ident, Span};

#[derive(Default)]
pub struct Hygiene {
    /// Pairs of contexts, and whether rustc takes them for the same.
    verdicts: Vec<([String; 2], bool)>,
    doubts: RefCell<Vec<[Span; 2]>>,
}

/// Stable Rust shows a span's context only through `Debug`. If that ever stops, all contexts are
/// equal, and names resolve by their spelling.
fn contexts(spans: [Span; 2]) -> [String; 2] {
    let mut contexts = spans.map(|span| format!("{:?}", span.located_at(Span::call_site())));
    contexts.sort();
    contexts
}

/// Whether two identifiers are certainly the same name.
pub fn is_identical(a: &Ident, b: &Ident) -> bool {
    let [first, second] = contexts([a.span(), b.span()]);
    a == b && first == second
}

impl Hygiene {
    pub fn new(verdicts: impl IntoIterator<Item = ([Span; 2], bool)>) -> Self {
        Self {
            verdicts: verdicts.into_iter().map(|(pair, is_same)| (contexts(pair), is_same)).collect(),
            ..Self::default()
        }
    }

    /// A doubt counts as different, which is right for `macro_rules!`.
    pub fn is_same(&self, a: Span, b: Span) -> bool {
        let pair = contexts([a, b]);
        if pair[0] == pair[1] {
            return true;
        }
        let verdict = self.verdicts.iter().find(|(decided, _)| *decided == pair);
        let mut doubts = self.doubts.borrow_mut();
        if verdict.is_none() && doubts.iter().all(|&doubt| contexts(doubt) != pair) {
            doubts.push([a, b]);
        }
        verdict.is_some_and(|&(_, is_same)| is_same)
    }

    pub fn doubts(&self) -> Vec<[Span; 2]> {
        self.doubts.borrow().clone()
    }
}
