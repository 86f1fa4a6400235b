//! The forms that hold other processes: `rec`, `|` and `spawn`.

use picr_syntax::tokens::generated;
use picr_syntax::{Form, RecParameter, SpawnKind};
use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::Pat;

use super::Lowerer;
use super::control::is_server_start;
use super::frames::{FrameKind, RecFrame};
use super::patterns::Bound;
use super::position::{HasValue, Position, Tail, Want};
use crate::diagnostic::forms::{self as diagnostic, Boundary};
use crate::diagnostic::permissions::Destination;
use crate::known;
use crate::rust::{calls, first_span};
use crate::tree::{Branch, Exit, Expr, ExprKind, NameId, Parallel, Parameter, Rec, Recipient, Recur, Spawn};
use crate::types::ValueType;

impl Lowerer<'_> {
    pub(super) fn process(&mut self, placeholder: &syn::Expr, position: Position, exit: Option<Exit>) -> Expr {
        let span = first_span(placeholder);
        if let Some(forgotten) = self.refuse_in_capture(placeholder) {
            return self.node(span, false, ExprKind::Faulty(forgotten));
        }
        match self.forms.take(placeholder) {
            Some(Form::Rec { name, parameters, body }) => self.rec(name, parameters, body, position),
            Some(Form::Parallel { branches, is_try }) => self.parallel(span, branches, is_try, position),
            Some(Form::Spawn { body, kind }) => self.spawn(span, body, kind, position),
            Some(Form::Select(select)) => {
                self.select(span, select, position, exit).unwrap_or_else(|| self.forgotten(placeholder))
            }
            _ => self.node(span, false, ExprKind::Faulty(Vec::new())),
        }
    }

    fn rec(&mut self, name: Ident, source: Vec<RecParameter>, body: syn::Block, position: Position) -> Expr {
        let (id, first_name) = (self.id(), self.locals.next());
        let (mut bound, mut parameters, mut written, mut initial) =
            (Bound::default(), Vec::new(), Vec::new(), Vec::new());
        for RecParameter { pattern, ty: mut annotation, initial: value } in source {
            let ty = match &mut annotation {
                Some(ty) => self.printed_type(ty),
                None => self.types.variable(),
            };
            let binds = matches!(pattern, Pat::Ident(_)).then_some(self.locals.next());
            self.add_pattern(&pattern, ValueType::known(ty.clone()), &mut bound);
            initial.push(self.argument(value, &ty, rec_parameter(&name, binds)));
            parameters.push((ty, binds));
            written.push((pattern, annotation));
        }
        let is_tail = position.tail != Tail::No;
        let (routes, jumps_out, shown_jumps) = Default::default();
        let frame = RecFrame { id, name: name.clone(), is_tail, parameters, routes, jumps_out, shown_jumps };
        let ((body, exit), frame) = self.within(FrameKind::Rec(frame), |lowerer| {
            lowerer.frames.stack.last_mut().into_iter().for_each(|frame| frame.first_name = first_name);
            let gives = lowerer.server_exit(position, || lowerer.has_value(&body));
            let exit = gives.map(|gives| Exit { target: id, gives });
            let body = lowerer.server_block(bound, body, Position::ending(position.want), exit);
            let is_server = body.opening().is_some_and(is_server_start);
            (body, gives.filter(|_| is_server))
        });
        let Some(FrameKind::Rec(frame)) = frame else {
            return self.node(name.span(), false, ExprKind::Faulty(Vec::new()));
        };
        let branches = frame.routes.iter().any(|route| route.leaves_process(&self.frames.branching_recs));
        if branches {
            self.frames.branching_recs.push(id);
            // If the proc has nothing more to do or to give, a `return` can end just its own unfolding.
            let may_return = is_tail && self.frames.route(0).is_tail && self.signature.value.is_unit();
            for (span, keyword) in
                frame.jumps_out.into_iter().filter(|&(_, keyword)| !(may_return && keyword == "return"))
            {
                self.error(diagnostic::jump_out(keyword, span, Boundary::BranchingRec(&name)));
            }
        }
        let diverges = body.diverges() && !branches && !body.opening().is_some_and(is_server_start);
        let (is_result, (free, spread, lent, borrowed)) = (position.want == Want::Result, Default::default());
        let relay = self.relay(frame.shown_jumps.map(|is_shown| is_shown && !branches), name.span());
        let rec = Rec {
            name,
            parameters: written,
            initial,
            body,
            relay,
            first_name,
            is_result,
            exit,
            free,
            spread,
            lent,
            borrowed,
        };
        Expr { id, span: rec.name.span(), diverges, kind: ExprKind::Rec(Box::new(rec)) }
    }

    /// The jumps to the loop around a `rec`, for those of a macro in it.
    fn relay(&mut self, [breaks, continues]: [bool; 2], span: Span) -> Vec<Expr> {
        let is_outer = |kind: &FrameKind| !matches!(kind, FrameKind::Loop(_) | FrameKind::Rec(_));
        if !(breaks || continues) || self.frames.loop_named(None, self.input.hygiene) <= self.frames.position(is_outer)
        {
            return Vec::new();
        }
        let mut relay = vec![self.jump(syn::parse_quote_spanned!(span=> continue))];
        if breaks {
            relay.push(self.jump(syn::parse_quote_spanned!(span=> break)));
        }
        relay
    }

    /// `X` or `X(arguments)`.
    pub(super) fn recur(&mut self, name: &Ident, arguments: Vec<syn::Expr>) -> Expr {
        let depth = self.rec_named(name).unwrap_or_default();
        let Some(FrameKind::Rec(frame)) = self.frames.stack.get(depth).map(|frame| &frame.kind) else {
            return self.node(name.span(), true, ExprKind::Faulty(Vec::new()));
        };
        let (target, parameters, route) = (frame.id, frame.parameters.clone(), self.frames.route(depth + 1));
        let error = match (route.through_spawn, self.frames.is_in_capture()) {
            (true, _) => Some(diagnostic::unreachable_rec(name, Boundary::Spawn)),
            (_, true) => Some(diagnostic::unreachable_rec(name, Boundary::Closure)),
            _ => (arguments.len() != parameters.len())
                .then(|| diagnostic::wrong_count(name, parameters.len(), arguments.len())),
        };
        if let Some(error) = error {
            self.error(error);
            let forgotten = self.locals.channels_in(arguments.iter().map(ToTokens::to_token_stream).collect());
            return self.node(name.span(), true, ExprKind::Faulty(forgotten));
        }
        let lower = |(value, (ty, binds))| self.argument(value, &ty, rec_parameter(name, binds));
        let arguments = arguments.into_iter().zip(parameters).map(lower).collect();
        for frame in &mut self.frames.stack[depth..] {
            match &mut frame.kind {
                FrameKind::Rec(frame) if frame.id == target => frame.routes.push(route.clone()),
                FrameKind::Branch { recurs, .. } => *recurs = true,
                _ => {}
            }
        }
        self.node(name.span(), true, ExprKind::Recur(Recur { target, arguments, route }))
    }

    fn parallel(&mut self, span: Span, source: Vec<syn::Block>, is_try: bool, position: Position) -> Expr {
        let has_value = match position.want {
            Want::Unit | Want::UnitOrResult => false,
            Want::Value => true,
            Want::Result if self.signature.value.is_unit() => false,
            Want::AnyValue | Want::Result => source.iter().any(|branch| self.has_value(branch) != HasValue::No),
        };
        let is_tail = position.tail != Tail::No && !has_value && !is_try;
        let position_inside = Position::ending(if has_value { Want::AnyValue } else { Want::UnitOrResult });
        let lower = |body: syn::Block| {
            let (body, frame) = self
                .within(FrameKind::Branch { is_tail, recurs: false }, |lowerer| lowerer.block(body, position_inside));
            Branch {
                id: self.id(),
                body,
                recurs: matches!(frame, Some(FrameKind::Branch { recurs: true, .. })),
                only_forks: false,
            }
        };
        let branches: Vec<Branch> = source.into_iter().map(lower).collect();
        let diverges = branches.iter().any(|branch| branch.body.diverges() && !branch.recurs);
        // With no sequel, a loop is taken to be endless even if a macro may hide its `break`.
        let blocks_sequel = diverges && self.has_sequel(position);
        let parallel =
            self.node(span, diverges, ExprKind::Parallel(Parallel { branches, is_try, has_value, blocks_sequel }));
        if position.want == Want::Result { self.in_position(parallel, position) } else { parallel }
    }

    fn spawn(&mut self, span: Span, mut body: syn::Block, kind: SpawnKind, position: Position) -> Expr {
        let want = if position.is_unit() { Want::UnitOrResult } else { Want::AnyValue };
        // Nobody gets this value. With a `;`, rustc warns if it is a future that would never run.
        if let Some(syn::Stmt::Expr(last, semicolon @ None)) = body.stmts.last_mut().filter(|_| position.is_unit())
            && (matches!(last, syn::Expr::MethodCall(_))
                || matches!(last, syn::Expr::Call(call) if !calls(call, &[known::OK, known::ERR])))
        {
            *semicolon = Some(syn::Token![;](generated(span)));
        }
        let (body, _) = self.within(FrameKind::Spawn, |lowerer| lowerer.block(body, Position::ending(want)));
        let spawn = self.node(span, false, ExprKind::Spawn(Spawn { body, kind }));
        self.in_position(spawn, position)
    }
}

fn rec_parameter(rec: &Ident, binds: Option<NameId>) -> Recipient {
    Recipient { destination: Destination::Callee(rec.clone()), parameter: binds.map(Parameter::OfRec) }
}
