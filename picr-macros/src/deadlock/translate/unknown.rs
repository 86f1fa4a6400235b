//! Code that is not followed. Its handles escape, and the variables that it may change are forgotten.

use picr_syntax::tokens::has_word;
use proc_macro2::TokenStream;
use syn::parse::Parser;
use syn::punctuated::Punctuated;

use super::Translator;
use crate::deadlock::code::{Exits, Instruction, Label, Local, Register, Touch};
use crate::deadlock::value::Tag;
use crate::known::{MacroInput, MacroOutput};
use crate::tree::visit::Visit;
use crate::tree::*;

impl Translator<'_, '_> {
    /// Translates a choice, which jumps to its label if it cannot be made. If no alternative waits or jumps
    /// out, the process then goes on after it.
    pub(super) fn alternatives(&mut self, to: Register, choice: impl FnOnce(&mut Self, Label)) {
        let (mark, unknown, end) = (self.mark(), self.label(), self.label());
        self.scope(|this| choice(this, unknown));
        self.emit(Instruction::Jump(end));
        self.place(unknown);
        let (touches, departures) = (self.touches.len(), self.departures.len());
        if self.departures[mark.departures..].iter().any(|&depth| depth <= mark.targets) {
            self.emit(Instruction::Lose);
        }
        self.expose(self.touched_since(mark));
        self.local(Local::Abandon(mark.top));
        self.local(Local::Forget(to));
        // The code around sees only what the alternatives themselves do.
        self.touches.truncate(touches);
        self.departures.truncate(departures);
        self.place(end);
    }

    pub(super) fn expose(&mut self, touched: Vec<(Register, Touch)>) {
        for (register, touch) in touched {
            self.local(if touch == Touch::Changes { Local::Forget(register) } else { Local::Escape(register) });
        }
    }

    pub(super) fn forget_name(&mut self, name: &str) {
        let namesakes: Vec<Register> =
            self.locals.iter().filter(|local| local.0 == name).map(|local| local.2).collect();
        namesakes.into_iter().for_each(|register| self.local(Local::Forget(register)));
    }

    fn forget_words(&mut self, collect: impl FnOnce(&mut Words)) -> Vec<String> {
        let words = Words::of(collect);
        words.iter().for_each(|word| self.forget_name(word));
        words
    }

    pub(super) fn forget_tokens(&mut self, tokens: TokenStream) {
        self.forget_words(|words| words.tokens(tokens));
    }

    pub(super) fn forget_mentioned(&mut self, expr: &Expr) {
        self.forget_words(|words| words.expr(expr));
    }

    pub(super) fn give_up(&mut self, expr: &Expr) {
        self.forget_mentioned(expr);
        self.emit(Instruction::Lose);
    }

    /// A statement that the search cannot reach. A branch or a task still captures what it names.
    pub(super) fn skip(&mut self, statement: &Statement) {
        if self.depth > 0 {
            self.forget_words(|words| words.statement(statement));
        }
    }

    /// Tokens, with holes for some of `children`.
    pub(super) fn opaque(&mut self, tokens: TokenStream, children: &[Expr]) {
        let may_leave = has_word(tokens.clone(), &["await", "return", "break", "continue", "loop"]);
        let words = self.forget_words(|words| words.tokens(tokens));
        for child in words.iter().filter_map(|word| children.get(word.strip_prefix(HOLE.0)?.parse::<usize>().ok()?)) {
            let value = self.temporary(child);
            self.local(Local::Forget(value));
            self.forget_mentioned(child);
        }
        if may_leave || words.iter().any(|word| word == "?") {
            self.emit(Instruction::Lose);
        }
    }

    pub(super) fn capture(&mut self, expr: &Expr, capture: &Capture) {
        let handles = self.exprs(&capture.uses);
        self.local(Local::Abandon(handles.start));
        self.forget_mentioned(expr);
    }

    pub(super) fn macro_call(&mut self, expr: &Expr, call: &MacroCall, to: Register) {
        match (call.known.input, call.known.output) {
            (_, MacroOutput::Never) => {
                self.forget_mentioned(expr);
                return self.emit(Instruction::Halt);
            }
            (_, MacroOutput::Checked | MacroOutput::ProbablyNever) => return self.give_up(expr),
            _ if call.known.is_opaque => return self.give_up(expr),
            (MacroInput::Text, _) => return,
            _ => {}
        }
        let (input, children) = (call.input.tokens.clone(), &call.input.children);
        let values = Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated.parse2(input.clone()).ok();
        if let Some(values) =
            values.as_ref().filter(|_| call.known.output == MacroOutput::List && call.by_name.is_empty())
        {
            return self.build(Tag::List, values.iter().enumerate(), children, to);
        }
        // It may evaluate any of its input, or none.
        self.alternatives(to, |this, unknown| {
            let condition = this.register();
            this.emit(Instruction::Branch { condition, exits: Exits { otherwise: unknown, unknown } });
            this.exprs(&call.by_name);
            match &values {
                Some(values) if call.known.only_reads() => this.hand_to_rust(values, children),
                _ => this.opaque(input, children),
            }
        });
    }
}
