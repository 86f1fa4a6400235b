//! The forms that hold other processes: `rec`, `|`, `spawn` and `select`.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenTree};
use quote::{ToTokens, quote};
use syn::Pat;

use super::Lowerer;
use super::control::is_server_start;
use super::frames::{Frame, RecFrame, jump_out};
use super::matched::Matched;
use super::patterns::{self, Bound};
use super::position::{Position, Tail, Want};
use super::rust::{as_ident, first_span};
use crate::diagnostic::{Code, Diagnostic, count};
use crate::syntax::{self, Form, RecParameter, is_placeholder};
use crate::tokens::{any_token, generated, is_punct};
use crate::tree::{
    Branch, Event, Exit, Expr, ExprKind, OnClosed, Outcome, Parallel, Rec, Recipient, Recur, Select, SelectArm,
    StatementKind,
};

impl Lowerer {
    pub(super) fn process(&mut self, placeholder: &syn::Expr, position: Position, exit: Option<Exit>) -> Expr {
        let span = first_span(placeholder);
        if let Some(StatementKind::Faulty(forgotten)) = self.refuse_in_capture(placeholder) {
            return self.node(span, false, ExprKind::Faulty(forgotten));
        }
        if matches!(self.forms.peek(placeholder), Some(Form::Select(select)) if select.arms.iter().any(|arm| matches!(&arm.event, syntax::Event::Input(input) if input.place.is_some())))
        {
            let stmts = vec![syn::Stmt::Expr(placeholder.clone(), None)];
            let block = syn::Block { brace_token: syn::token::Brace(generated(span)), stmts };
            return self.block_expr(None, None, block, position);
        }
        match self.forms.take(placeholder) {
            Some(Form::Rec { name, parameters, body }) => self.rec(name, parameters, body, position),
            Some(Form::Parallel { branches, is_try: false }) => self.parallel(span, branches, position),
            Some(Form::Spawn { body, .. }) => self.spawn(span, body, position),
            Some(Form::Select(syntax::Select {
                arms,
                otherwise,
                default: None,
                is_biased: false,
                keeps_open: false,
            })) => {
                let forgotten = self.names.channels_in(self.forms.restore(placeholder.to_token_stream()));
                let select = self.select(span, arms, otherwise, position, exit);
                select.unwrap_or_else(|| self.node(span, false, ExprKind::Faulty(forgotten)))
            }
            _ => {
                self.errors.push(super::actions::unsupported(span));
                self.node(span, false, ExprKind::Faulty(Vec::new()))
            }
        }
    }

    fn rec(&mut self, name: Ident, source: Vec<RecParameter>, body: syn::Block, position: Position) -> Expr {
        let (id, first_name) = (self.id(), self.names.next());
        let (mut bound, mut parameters, mut written, mut initial) =
            (Bound::default(), Vec::new(), Vec::new(), Vec::new());
        for RecParameter { pattern, ty: mut annotation, initial: value } in source {
            let ty = match &mut annotation {
                Some(ty) => self.printed_type(ty),
                None => self.type_variable(),
            };
            let binds = matches!(pattern, Pat::Ident(_)).then_some(self.names.next());
            self.add_pattern(&pattern, Matched::known(ty.clone()), &mut bound);
            initial.push(self.argument(value, &ty, Recipient::Parameter(name.clone(), binds)));
            parameters.push((ty, binds));
            written.push((pattern.into_token_stream(), annotation.map_or(quote!(_), ToTokens::into_token_stream)));
        }
        let (free, spread, routes, jumps_out) = (Vec::new(), BTreeSet::new(), Vec::new(), Vec::new());
        let is_tail = position.tail != Tail::No;
        let frame = RecFrame {
            id,
            name: name.clone(),
            is_tail,
            first_name,
            parameters,
            free,
            spread,
            routes,
            mutable: Default::default(),
            jumps_out,
        };
        let (body, frame) = self.within(Frame::Rec(frame), |lowerer| {
            let exit = lowerer.server_exit(id, position, || lowerer.has_value(&body));
            lowerer.server_block(bound, body, Position::ending(position.want), exit)
        });
        let Frame::Rec(frame) = frame else { return self.node(name.span(), false, ExprKind::Faulty(Vec::new())) };
        let branches = frame.routes.iter().any(|route| route.leaves_process(&self.branching_recs));
        if branches {
            self.branching_recs.push(id);
            self.waits += 1;
            let process = format!("`rec {name}` once it recurs through a `|`");
            // If the proc has nothing more to do or to give, a `return` can end just its own unfolding.
            let may_return = is_tail && self.route(0).is_tail && self.returns.is_unit();
            let refused = frame.jumps_out.iter().filter(|&&(_, keyword)| !(may_return && keyword == "return"));
            self.errors.extend(refused.map(|&(span, keyword)| jump_out(keyword, span, &process)));
        }
        let diverges = body.diverges() && !branches && !body.opening().is_some_and(is_server_start);
        let is_result = position.want == Want::Result;
        // Only one next unfolding can have the variables, and only if this one is done with them.
        let leaving: Vec<_> = frame.routes.iter().filter(|route| route.through_branch).collect();
        let can_lend = matches!(leaving.as_slice(), [only] if only.is_tail);
        let lent = frame.mutable.into_values().flatten().filter(|_| can_lend).collect();
        let rec =
            Rec { name, parameters: written, initial, body, free: frame.free, spread: frame.spread, is_result, lent };
        Expr { id, span: rec.name.span(), diverges, kind: ExprKind::Rec(Box::new(rec)) }
    }

    /// `X` or `X(arguments)`.
    pub(super) fn recur(&mut self, name: &Ident, arguments: Vec<syn::Expr>) -> Expr {
        let depth = self.rec_named(name).unwrap_or_default();
        self.hidden_jumps.note_exit();
        let Some(Frame::Rec(frame)) = self.frames.get(depth) else {
            return self.node(name.span(), true, ExprKind::Faulty(Vec::new()));
        };
        let (target, parameters, route) = (frame.id, frame.parameters.clone(), self.route(depth + 1));
        let error = if route.through_spawn || self.is_in_capture() {
            let place = if route.through_spawn { "a `spawn`" } else { "a closure or an async block" };
            let error =
                Diagnostic::new(Code::JumpOut, name.span(), format!("`{name}` cannot be reached from inside {place}"));
            Some(error.help(format!("spawn the other work and recur here: `spawn {{ … }}; {name}`")))
        } else {
            (arguments.len() != parameters.len()).then(|| wrong_count(name, parameters.len(), arguments.len()))
        };
        if let Some(error) = error {
            self.errors.push(error);
            let forgotten = self.names.channels_in(quote!(#(#arguments)*));
            return self.node(name.span(), true, ExprKind::Faulty(forgotten));
        }
        let lower = |(value, (ty, binds))| self.argument(value, &ty, Recipient::Parameter(name.clone(), binds));
        let arguments = arguments.into_iter().zip(parameters).map(lower).collect();
        self.waits += usize::from(route.through_branch && !route.is_tail);
        for frame in &mut self.frames[depth..] {
            match frame {
                Frame::Rec(frame) if frame.id == target => frame.routes.push(route.clone()),
                Frame::Branch { recurs, .. } => *recurs = true,
                _ => {}
            }
        }
        self.node(name.span(), true, ExprKind::Recur(Recur { target, arguments, route }))
    }

    fn parallel(&mut self, span: Span, source: Vec<syn::Block>, position: Position) -> Expr {
        self.waits += 1;
        let has_value = match position.want {
            Want::Unit | Want::UnitOrResult => false,
            Want::Value => true,
            Want::Result if self.returns.is_unit() => false,
            Want::AnyValue | Want::Result => source.iter().any(|branch| self.has_value(branch)),
        };
        let is_tail = position.tail != Tail::No && !has_value;
        let position_inside = Position::ending(if has_value { Want::AnyValue } else { Want::UnitOrResult });
        let lower = |body: syn::Block| {
            let is_bare_call = self.is_bare_call(&body);
            let (body, frame) = self
                .within(Frame::Branch { first_name: self.names.next(), is_tail, recurs: false }, |lowerer| {
                    lowerer.block(body, position_inside)
                });
            Branch { id: self.id(), body, is_bare_call, recurs: matches!(frame, Frame::Branch { recurs: true, .. }) }
        };
        let branches: Vec<Branch> = source.into_iter().map(lower).collect();
        let diverges = branches.iter().any(|branch| branch.body.diverges() && !branch.recurs);
        // With no sequel, a loop is taken to be endless even if a macro may hide its `break`.
        let blocks_sequel = diverges && self.has_sequel(position);
        let parallel = self.node(span, diverges, ExprKind::Parallel(Parallel { branches, has_value, blocks_sequel }));
        if position.want == Want::Result { self.in_position(parallel, position) } else { parallel }
    }

    fn is_bare_call(&self, body: &syn::Block) -> bool {
        let [syn::Stmt::Expr(call, _)] = body.stmts.as_slice() else { return false };
        let arguments = match call {
            syn::Expr::Call(call) => &call.args,
            syn::Expr::MethodCall(call) => &call.args,
            call => return matches!(call, syn::Expr::Path(_)),
        };
        let may_wait = &mut |token: &TokenTree| {
            let TokenTree::Ident(word) = token else { return is_punct(Some(token), '!') };
            word == "await" || is_placeholder(word) || self.is_proc_name(word)
        };
        !any_token(arguments.to_token_stream(), may_wait)
    }

    fn spawn(&mut self, span: Span, mut body: syn::Block, position: Position) -> Expr {
        let want = if position.is_unit() { Want::UnitOrResult } else { Want::AnyValue };
        // Nobody gets this value. With a `;`, rustc warns if it is a future that would never run.
        if let Some(syn::Stmt::Expr(last, semicolon @ None)) = body.stmts.last_mut().filter(|_| position.is_unit())
            && is_call(last)
        {
            *semicolon = Some(syn::Token![;](generated(span)));
        }
        let (body, _) = self.within(Frame::Spawn { first_name: self.names.next() }, |lowerer| {
            lowerer.block(body, Position::ending(want))
        });
        let spawn = self.node(span, false, ExprKind::Spawn(body));
        self.in_position(spawn, position)
    }

    /// Gives `None` if an arm has no channel.
    fn select(
        &mut self,
        span: Span,
        source: Vec<syntax::SelectArm>,
        otherwise: Option<syn::Block>,
        position: Position,
        exit: Option<Exit>,
    ) -> Option<Expr> {
        self.waits += 1;
        let arms: Vec<Option<SelectArm>> = source.into_iter().map(|arm| self.select_arm(arm, position)).collect();
        let on_closed = match otherwise {
            Some(block) => OnClosed::Else(self.block(block, position)),
            None => exit.map_or(OnClosed::Fail, OnClosed::Leave),
        };
        let arms: Vec<SelectArm> = arms.into_iter().collect::<Option<_>>()?;
        let goes_on_closed = matches!(&on_closed, OnClosed::Else(block) if !block.diverges());
        let diverges = arms.iter().all(|arm| arm.body.diverges()) && !goes_on_closed;
        Some(self.node(span, diverges, ExprKind::Select(Box::new(Select { arms, on_closed }))))
    }

    fn select_arm(&mut self, arm: syntax::SelectArm, position: Position) -> Option<SelectArm> {
        let guard = arm.guard.map(|guard| self.expr(guard, Position::VALUE));
        let (event, bound) = match arm.event {
            syntax::Event::Input(input) => {
                let (input, names) = self.input(input);
                (input.map(Event::Input), Bound { names, channels: Vec::new() })
            }
            syntax::Event::Closed { channel, .. } => {
                self.errors.push(super::actions::unsupported(channel.span()));
                return None;
            }
            syntax::Event::Future(pattern, future) => {
                let future = match self.is_proc_call(&future) {
                    _ if let syn::Expr::Await(wait) = &*future => {
                        let error = Diagnostic::new(
                            Code::Misplaced,
                            wait.await_token.span,
                            "a `select` awaits its futures itself",
                        );
                        self.errors.push(error.help("remove this `.await`"));
                        self.node(
                            wait.await_token.span,
                            false,
                            ExprKind::Faulty(self.names.channels_in(future.to_token_stream())),
                        )
                    }
                    true => self.proc_call_as(*future, Outcome::Future),
                    false => self.expr(*future, Position::VALUE),
                };
                let (filter, bound) = (patterns::filter(&pattern), self.pattern(&pattern, Matched::UNKNOWN));
                (Some(Event::Future { pattern: pattern.into_token_stream(), filter, future }), bound)
            }
        };
        let body = self.arm_block(bound, arm.body, position);
        Some(SelectArm { guard, event: event?, body })
    }
}

pub fn wrong_count(callee: &Ident, parameters: usize, arguments: usize) -> Diagnostic {
    let message = format!("`{callee}` takes {}, but is given {arguments}", count(parameters, "argument"));
    Diagnostic::new(Code::Arguments, callee.span(), message).help("pass one argument for each parameter, in order")
}

fn is_call(expr: &syn::Expr) -> bool {
    match expr {
        syn::Expr::Call(call) => as_ident(&call.func).is_none_or(|name| name != "Ok" && name != "Err"),
        expr => matches!(expr, syn::Expr::MethodCall(_)),
    }
}
