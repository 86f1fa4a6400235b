//! Loops that end, or do not end, otherwise than a server should.

use std::collections::BTreeSet;

use picr_syntax::tokens::{any_token, name_of};
use proc_macro2::TokenTree;

use crate::check::{Derivation, Subject};
use crate::diagnostic::{Warning, warnings};
use crate::known;
use crate::permission::{Attribute, Directions};
use crate::tree::visit::{EachExpr, Role, Visit};
use crate::tree::*;

/// The `select` that a statement is, or that gives its `let` a value.
fn as_select(statement: &Statement) -> Option<&Select> {
    let (StatementKind::Expr(value, _)
    | StatementKind::Tail(value)
    | StatementKind::Let(Let { value: Some(value), .. })) = &statement.kind
    else {
        return None;
    };
    if let ExprKind::Select(select) = &value.kind { Some(select) } else { None }
}

/// The inputs of a statement that is an input or a `select`, and what follows if it is closed.
fn inputs(statement: &Statement) -> Option<(Vec<&Input>, &OnClosed)> {
    match &statement.kind {
        StatementKind::Input(input, on_closed) => Some((vec![input], on_closed)),
        _ => as_select(statement)
            .map(|select| (select.arms.iter().filter_map(|arm| arm.event.input()).collect(), &select.on_closed)),
    }
}

fn is_shared(derivation: &Derivation, input: &Input) -> bool {
    derivation.actions.get(&input.id).is_some_and(|action| matches!(action.subject, Subject::Shared(_)))
}

fn endless_body(expr: &Expr) -> Option<&Block> {
    match &expr.kind {
        ExprKind::Loop(repeat) if matches!(repeat.header, LoopHeader::Forever) => Some(&repeat.body),
        ExprKind::Rec(rec) => Some(&rec.body),
        _ => None,
    }
}

pub fn not_a_server(proc: &Proc, derivation: &Derivation) -> Vec<Warning> {
    let mut walk = Sequels { derivation, has_sequel: false, warnings: Vec::new() };
    walk.block(&proc.body);
    walk.warnings
}

struct Sequels<'a> {
    derivation: &'a Derivation,
    /// Code follows the current statement in its process.
    has_sequel: bool,
    warnings: Vec<Warning>,
}

impl Visit for Sequels<'_> {
    fn block(&mut self, block: &Block) {
        let outer = self.has_sequel;
        for (at, statement) in block.statements.iter().enumerate() {
            self.has_sequel = outer || !block.statements[at + 1..].iter().all(does_nothing);
            if let StatementKind::Expr(repeat, _) | StatementKind::Tail(repeat) = &statement.kind
                && self.has_sequel
                && endless_body(repeat).is_some_and(|body| self.fails_when_closed(body))
                && !repeat.any(|expr| matches!(expr.kind, ExprKind::Break(target, Some(_)) if target == repeat.id))
            {
                self.warnings.push(warnings::not_a_server(repeat.span));
            }
            self.statement(statement);
        }
        self.has_sequel = outer;
    }

    fn expr(&mut self, expr: &Expr) {
        let outer = self.has_sequel;
        self.has_sequel &= matches!(expr.kind, ExprKind::Block { .. } | ExprKind::If { .. } | ExprKind::Match { .. });
        self.walk_expr(expr);
        self.has_sequel = outer;
    }
}

impl Sequels<'_> {
    /// Whether this would be a server's body but for the plain statements at its start.
    fn fails_when_closed(&self, body: &Block) -> bool {
        let plain = body.statements.iter().take_while(|statement| is_plain(statement)).count();
        let Some((statement, (inputs, OnClosed::Fail))) =
            body.statements.get(plain).and_then(|first| Some((first, inputs(first)?)))
        else {
            return false;
        };
        let can_close = match as_select(statement) {
            Some(select) => {
                inputs.iter().any(|input| !self.derivation.turns.contains_key(&input.id))
                    && !select.arms.iter().any(|arm| matches!(arm.event, Event::Closed { .. }))
            }
            None => inputs.iter().all(|input| is_shared(self.derivation, input)),
        };
        can_close && body.opening().is_some_and(|opening| opening.id != statement.id)
    }
}

/// `Ok(())` or `nil`.
fn does_nothing(statement: &Statement) -> bool {
    let StatementKind::Tail(value) = &statement.kind else {
        return matches!(statement.kind, StatementKind::Verbatim(_));
    };
    value.any(|expr| match &expr.kind {
        ExprKind::Rust(template) => template.tokens.to_string().replace(' ', "") == "Ok(())",
        kind => matches!(kind, ExprKind::Nil),
    })
}

/// Rust with no process and no jump. A loop that tests whether to go on is not waiting to be closed.
fn is_plain(statement: &Statement) -> bool {
    struct Search(bool);

    impl Visit for Search {
        fn subject(&mut self, _: &Mention, _: Role) {
            self.0 = true;
        }

        fn expr(&mut self, expr: &Expr) {
            use ExprKind::{Break, Call, Parallel, Recur, Return, Select, Spawn};
            self.0 |=
                matches!(expr.kind, Break(..) | Return(_) | Recur(_) | Call(_) | Parallel(_) | Select(_) | Spawn(_));
            self.walk_expr(expr);
        }
    }

    let mut search = Search(matches!(statement.kind, StatementKind::Create { .. }));
    search.statement(statement);
    !search.0
}

pub fn client_ends_server(program: &Program, derivations: &[Derivation], id: ProcId) -> Vec<Warning> {
    let mut failing: Vec<Mention> = Vec::new();
    let servers = |expr: &Expr| {
        let Some(body) = endless_body(expr) else { return };
        let Some((inputs, OnClosed::Leave(_) | OnClosed::LeaveIfShared(_) | OnClosed::Else(_))) =
            body.statements.iter().find_map(inputs)
        else {
            return;
        };
        let requests = inputs.into_iter().filter(|input| is_shared(&derivations[id], input));
        let mut walk = Clients::new(program, derivations, vec![id], requests.flat_map(Input::bound_names).collect());
        // A channel that one arm stores may be used by an earlier arm in a later round.
        walk.block(body);
        walk.block(body);
        for channel in walk.failing {
            failing.extend(failing.iter().all(|known| known.name != channel.name).then_some(channel));
        }
    };
    EachExpr(servers).block(&program.procs[id].body);
    failing.iter().map(|channel| warnings::client_ends_server(&channel.ident)).collect()
}

/// Follows the channels that clients have sent, to the actions that fail if a client has gone.
struct Clients<'a> {
    program: &'a Program,
    derivations: &'a [Derivation],
    /// The proc being walked, after those that have called it.
    calls: Vec<ProcId>,
    sent: BTreeSet<NameId>,
    /// The names of the fields and collections in which such a channel has been put.
    stores: BTreeSet<String>,
    failing: Vec<Mention>,
}

impl<'a> Clients<'a> {
    fn new(program: &'a Program, derivations: &'a [Derivation], calls: Vec<ProcId>, sent: BTreeSet<NameId>) -> Self {
        Self { program, derivations, calls, sent, stores: BTreeSet::new(), failing: Vec::new() }
    }

    fn proc(&self) -> ProcId {
        self.calls.last().copied().unwrap_or_default()
    }

    fn is_sent(&self, name: NameId) -> bool {
        let store = self.program.procs[self.proc()].name(name).store.as_ref();
        self.sent.contains(&name) || store.is_some_and(|store| self.stores.contains(&store.name))
    }

    /// Whether this waits for a result that was promised, as a stage does that keeps results in order.
    fn is_ticket(&self, input: &Input) -> bool {
        let proc = &self.program.procs[self.proc()];
        matches!(proc.name(input.channel.name).written, Some((Attribute::Affine, directions))
            if directions == Directions::IN || proc.result().is_some())
    }

    /// Whether the value is a message or a part of one, rather than something that is looked up by it.
    fn is_from_client(&self, value: &Expr) -> bool {
        match &value.kind {
            ExprKind::Use(usage) => self.is_sent(usage.mention.name),
            ExprKind::Rust(template) => {
                let start = template
                    .tokens
                    .clone()
                    .into_iter()
                    .find_map(|token| if let TokenTree::Ident(word) = token { Some(word) } else { None })
                    .into_iter();
                let holes = start
                    .chain(after_let(&template.tokens))
                    .filter_map(|word| template.children.get(HOLE.number(&word)?));
                holes.into_iter().any(|child| self.is_from_client(child))
            }
            _ => false,
        }
    }

    fn bind(&mut self, value: &Expr, bindings: &[Binding]) {
        if self.is_from_client(value) {
            self.sent.extend(bindings.iter().map(|binding| binding.name));
        }
    }

    /// Whether a call fails if the channel that it gets as this parameter is closed.
    fn callee_fails(&self, call: &Call, at: usize) -> bool {
        let Some(callee) =
            self.program.procs.get(call.callee).filter(|_| !self.calls.contains(&call.callee) && self.calls.len() < 4)
        else {
            return false;
        };
        let parameter = callee.function().and_then(|function| *function.parameters.get(at)?);
        let mut walk = Self::new(
            self.program,
            self.derivations,
            [&self.calls[..], &[call.callee]].concat(),
            parameter.into_iter().collect(),
        );
        walk.block(&callee.body);
        !walk.failing.is_empty()
    }
}

/// The first word of the value in `let pattern = value`.
fn after_let(tokens: &proc_macro2::TokenStream) -> Option<proc_macro2::Ident> {
    let mut tokens = tokens.clone().into_iter();
    tokens.next().filter(|first| first.to_string() == "let")?;
    tokens
        .skip_while(|token| token.to_string() != "=")
        .find_map(|token| if let TokenTree::Ident(word) = token { Some(word) } else { None })
}

impl Visit for Clients<'_> {
    fn statement(&mut self, statement: &Statement) {
        let Derivation { actions, turns, .. } = &self.derivations[self.proc()];
        let survives = |id| {
            actions.get(id).is_none_or(|action| action.survives_closing)
                && turns.get(id).is_none_or(|turn| !turn.may_fail)
        };
        match &statement.kind {
            StatementKind::Input(input, _) if self.is_ticket(input) => {}
            StatementKind::Input(Input { id, channel, .. }, _)
            | StatementKind::Output(Output { id, channel, .. }, None) => {
                self.failing.extend((self.is_sent(channel.name) && !survives(id)).then(|| channel.clone()));
            }
            StatementKind::Let(Let { value: Some(value), bindings, renamed, .. }) => {
                self.bind(value, bindings);
                self.sent.extend(renamed.filter(|_| self.is_from_client(value)));
            }
            _ => {}
        }
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            // These fail on their own, and the server goes on.
            ExprKind::Spawn(_) | ExprKind::Capture(_) => return,
            ExprKind::Parallel(parallel)
                if !parallel.is_try && parallel.branches.iter().any(|branch| branch.recurs) =>
            {
                return;
            }
            ExprKind::Match { scrutinee, arms, .. } => {
                arms.iter().for_each(|arm| self.bind(scrutinee, &arm.body.bindings))
            }
            ExprKind::If { condition, then, .. } => self.bind(condition, &then.bindings),
            ExprKind::Loop(repeat) if let LoopHeader::For(_, items) = &repeat.header => {
                self.bind(items, &repeat.body.bindings)
            }
            ExprKind::Call(call) if matches!(call.outcome, Outcome::Value | Outcome::Tried) => {
                for (at, argument) in call.arguments.iter().enumerate() {
                    if let ExprKind::Use(usage) = &argument.kind
                        && self.is_sent(usage.mention.name)
                        && self.callee_fails(call, at)
                    {
                        self.failing.push(usage.mention.clone());
                    }
                }
            }
            ExprKind::Rust(template) => {
                let mut words = BTreeSet::new();
                any_token(template.tokens.clone(), &mut |token| {
                    words.extend(if let TokenTree::Ident(word) = token { Some(name_of(word)) } else { None });
                    false
                });
                let is_channel = |expr: &Expr| {
                    self.derivations[self.proc()].operands.contains_key(&expr.id) && self.is_from_client(expr)
                };
                if words.iter().any(|word| known::stores_argument(word))
                    && template.children.iter().any(|child| child.any(is_channel))
                {
                    self.stores.extend(words);
                }
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
