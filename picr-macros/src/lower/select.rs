//! `select`. Its guards are evaluated first, and then what each enabled arm waits for.

use proc_macro2::{Ident, Span};
use syn::Expr as Rust;

use super::Lowerer;
use super::patterns::Bound;
use super::position::Position;
use crate::diagnostic;
use crate::permission::Directions;
use crate::rust::peeled;
use crate::tree::{
    Block, Event, Exit, Expr, ExprKind, Future, OnClosed, Outcome, Place, Select, SelectArm, StatementKind,
};
use crate::types::ValueType;

impl Lowerer<'_> {
    /// Gives `None` if an arm has no channel.
    pub(super) fn select(
        &mut self,
        span: Span,
        source: picr_syntax::Select,
        position: Position,
        exit: Option<Exit>,
    ) -> Option<Expr> {
        let mark = self.locals.mark();
        let is_input = |arm: &&picr_syntax::SelectArm| matches!(arm.event, picr_syntax::Event::Input(_));
        let on_ends: Vec<bool> =
            source.arms.iter().filter(is_input).map(|arm| self.end_of_arm(arm).is_some()).collect();
        // An input on an end makes no server.
        let exit = exit.filter(|_| on_ends.is_empty() || on_ends.contains(&false));
        let (mut rest, mut arms) = (source.arms, Vec::new());
        while let Some(first) = rest.first() {
            arms.push(match self.end_of_arm(first) {
                None => self.select_arm(rest.remove(0), position),
                end => self.arms_on_end(rest.extract_if(.., |arm| self.end_of_arm(arm) == end).collect(), position),
            });
        }
        if let Some(body) = source.default {
            let body = self.arm_block(Bound::default(), *body, position);
            arms.push(Some(SelectArm {
                attributes: Vec::new(),
                guard: None,
                place: None,
                event: Event::Default,
                body,
            }));
        }
        let on_closed = match source.otherwise {
            Some(block) => OnClosed::Else(self.block(block, position)),
            None => exit.map_or(OnClosed::Fail, OnClosed::Leave),
        };
        let arms: Vec<SelectArm> = arms.into_iter().collect::<Option<_>>()?;
        self.locals.leave(mark);
        let goes_on_closed = matches!(&on_closed, OnClosed::Else(block) if !block.diverges());
        let diverges = arms.iter().all(|arm| arm.body.diverges()) && !goes_on_closed;
        let select = Select { arms, on_closed, is_biased: source.is_biased, keeps_open: source.keeps_open };
        Some(self.node(span, diverges, ExprKind::Select(Box::new(select))))
    }

    fn select_arm(&mut self, arm: picr_syntax::SelectArm, position: Position) -> Option<SelectArm> {
        let guard = arm.guard.map(|guard| self.expr(guard, Position::VALUE));
        let (place, event, bound) = match arm.event {
            picr_syntax::Event::Input(input) => {
                let place = self.arm_place(&input.channel, input.place, guard.is_some());
                let (input, names) = self.input(&input.channel, input.span, input.binders);
                (place, input.map(Event::Input), Bound { names, channels: Vec::new() })
            }
            picr_syntax::Event::Closed { channel, place } => {
                let place = self.arm_place(&channel, place, guard.is_some());
                (
                    place,
                    self.subject(&channel).map(|channel| Event::Closed {
                        id: self.id(),
                        channel,
                        directions: Directions::NEITHER,
                    }),
                    Bound::default(),
                )
            }
            picr_syntax::Event::Future(pattern, future) => {
                let future = self.arm_future(*future, guard.is_some());
                let bound = self.pattern(&pattern, ValueType::UNKNOWN);
                (None, Some(Event::Future(pattern, future)), bound)
            }
        };
        let body = self.arm_block(bound, arm.body, position);
        Some(SelectArm { attributes: arm.attributes, guard, place, event: event?, body })
    }

    fn arm_place(&mut self, name: &Ident, place: Option<Box<Rust>>, is_guarded: bool) -> Option<Place> {
        fn has_index(place: &Rust) -> bool {
            if let Rust::Field(field) = peeled(place) {
                has_index(&field.base)
            } else {
                matches!(peeled(place), Rust::Index(_))
            }
        }
        let is_lazy = is_guarded && has_index(place.as_ref()?);
        Some(Place { binding: self.bind_place(name.clone(), *place?)?, is_lazy })
    }

    fn arm_future(&mut self, future: Rust, is_guarded: bool) -> Future {
        let future = match &future {
            Rust::Await(wait) => {
                self.error(diagnostic::forms::awaited_arm(wait.await_token.span));
                Expr { span: wait.await_token.span, ..self.forgotten(&future) }
            }
            _ => self.proc_call_as(future, Outcome::Future),
        };
        self.borrows.hold_output_for_statement(&future);
        if !is_guarded {
            return Future::Unguarded(future);
        }
        let span = future.span;
        let statements = vec![self.plain_statement(span, StatementKind::Tail(future))];
        Future::Guarded(Block { statements, ..self.empty_block(span) }, self.empty_block(span))
    }
}
