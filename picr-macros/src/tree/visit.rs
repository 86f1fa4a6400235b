//! Walks over the tree, in the order of evaluation. A visitor overrides the nodes that it cares about,
//! and calls `walk_…` to go on into them.

use super::*;
use crate::permission::Directions;

/// What a statement or an arm does with the channel that it names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Receives,
    Sends,
    Posts,
    /// `free` or `revise`
    Owns,
    /// `closed u`
    Watches,
}

impl Role {
    pub fn direction(self) -> Directions {
        match self {
            Self::Receives => Directions::IN,
            Self::Sends | Self::Posts => Directions::OUT,
            Self::Owns | Self::Watches => Directions::NEITHER,
        }
    }
}

macro_rules! visitor {
    ($Visit:ident $($mut:tt)?) => {
        pub trait $Visit {
            fn block(&mut self, block: &$($mut)? Block) {
                self.walk_block(block);
            }

            fn statement(&mut self, statement: &$($mut)? Statement) {
                self.walk_statement(statement);
            }

            fn expr(&mut self, expr: &$($mut)? Expr) {
                self.walk_expr(expr);
            }

            fn subject(&mut self, _channel: &Mention, _role: Role) {}

            fn exprs(&mut self, exprs: &$($mut)? [Expr]) {
                for expr in exprs {
                    self.expr(expr);
                }
            }

            fn optional(&mut self, expr: &$($mut)? Option<Expr>) {
                if let Some(expr) = expr {
                    self.expr(expr);
                }
            }

            fn walk_block(&mut self, block: &$($mut)? Block) {
                for statement in &$($mut)? block.statements {
                    self.statement(statement);
                }
            }

            fn walk_statement(&mut self, statement: &$($mut)? Statement) {
                let role = if matches!(statement.kind, StatementKind::Post(..)) { Role::Posts } else { Role::Sends };
                match &$($mut)? statement.kind {
                    StatementKind::Verbatim(_) | StatementKind::Faulty(_) | StatementKind::MacroHint(..) => {}
                    StatementKind::Let(local) => {
                        self.optional(&$($mut)? local.value);
                        if let Some(otherwise) = &$($mut)? local.otherwise {
                            self.block(otherwise);
                        }
                    }
                    StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => self.expr(expr),
                    StatementKind::Create { capacity, .. } => self.optional(capacity),
                    StatementKind::Free(channel) | StatementKind::Revise(channel, _) => self.subject(channel, Role::Owns),
                    StatementKind::Input(input, on_closed) => {
                        self.subject(&input.channel, Role::Receives);
                        if let OnClosed::Else(block) = on_closed {
                            self.block(block);
                        }
                    }
                    StatementKind::Output(output, otherwise) | StatementKind::Post(output, otherwise) => {
                        self.exprs(&$($mut)? output.arguments);
                        self.subject(&output.channel, role);
                        if let Some(otherwise) = otherwise {
                            self.block(&$($mut)? otherwise.block);
                        }
                    }
                }
            }

            fn walk_expr(&mut self, expr: &$($mut)? Expr) {
                match &$($mut)? expr.kind {
                    ExprKind::Use(_) | ExprKind::Variable(_) | ExprKind::Captured { .. } | ExprKind::Faulty(_) => {}
                    ExprKind::Continue(_) | ExprKind::Nil | ExprKind::Break(_, None) | ExprKind::Return(None) => {}
                    ExprKind::Rust(template) | ExprKind::Constructor(template) => self.exprs(&$($mut)? template.children),
                    ExprKind::Macro(call) => {
                        self.exprs(&$($mut)? call.by_name);
                        self.exprs(&$($mut)? call.input.children);
                    }
                    ExprKind::Diverging(inner) | ExprKind::Shorthand(_, inner) | ExprKind::Weakened(inner, _)
                    | ExprKind::Guard(inner) | ExprKind::Break(_, Some(inner)) | ExprKind::Return(Some(inner))
                    | ExprKind::Succeed(inner) | ExprKind::Discard(inner) | ExprKind::EndOfProcess { result: inner, .. } => {
                        self.expr(inner)
                    }
                    ExprKind::Compare(operands, _) => self.exprs(&$($mut)? **operands),
                    ExprKind::Capture(capture) => {
                        self.exprs(&$($mut)? capture.uses);
                        match &$($mut)? capture.captor {
                            Captor::Closure { body, .. } => self.expr(body),
                            Captor::Async { body, .. } => self.block(body),
                        }
                    }
                    ExprKind::ShortCircuit { left: condition, right: then, skipped: otherwise, .. }
                    | ExprKind::If { condition, then, otherwise, .. } => {
                        self.expr(condition);
                        self.block(then);
                        self.block(otherwise);
                    }
                    ExprKind::Block { block, .. } | ExprKind::Spawn(Spawn { body: block, .. }) => self.block(block),
                    ExprKind::Match { scrutinee, arms, .. } => {
                        self.expr(scrutinee);
                        for arm in arms {
                            self.optional(&$($mut)? arm.guard);
                            self.block(&$($mut)? arm.body);
                        }
                    }
                    ExprKind::Loop(repeat) => {
                        if let LoopHeader::While(header) | LoopHeader::For(_, header) = &$($mut)? repeat.header {
                            self.expr(header);
                        }
                        self.block(&$($mut)? repeat.body);
                    }
                    ExprKind::Call(Call { arguments, .. }) | ExprKind::Recur(Recur { arguments, .. }) => self.exprs(arguments),
                    ExprKind::Rec(rec) => {
                        self.exprs(&$($mut)? rec.initial);
                        self.block(&$($mut)? rec.body);
                        self.exprs(&$($mut)? rec.relay);
                    }
                    ExprKind::Parallel(parallel) => {
                        for branch in &$($mut)? parallel.branches {
                            self.block(&$($mut)? branch.body);
                        }
                    }
                    ExprKind::Select(select) => self.walk_select(select),
                }
            }

            fn walk_select(&mut self, select: &$($mut)? Select) {
                for arm in &$($mut)? select.arms {
                    self.optional(&$($mut)? arm.guard);
                }
                for arm in &$($mut)? select.arms {
                    if let Some(place) = &$($mut)? arm.place {
                        self.statement(&$($mut)? place.binding);
                    }
                    match &$($mut)? arm.event {
                        Event::Input(input) => self.subject(&input.channel, Role::Receives),
                        Event::Closed { channel, .. } => self.subject(channel, Role::Watches),
                        Event::Future(_, Future::Unguarded(future)) => self.expr(future),
                        Event::Future(_, Future::Guarded(future, _)) => self.block(future),
                        Event::Default => {}
                    }
                }
                for arm in &$($mut)? select.arms {
                    self.block(&$($mut)? arm.body);
                }
                if let OnClosed::Else(block) = &$($mut)? select.on_closed {
                    self.block(block);
                }
            }
        }
    };
}

visitor!(Visit);
visitor!(VisitMut mut);

/// Calls a function on every expression, outer ones first.
pub struct EachExpr<F>(pub F);

impl<F: FnMut(&Expr)> Visit for EachExpr<F> {
    fn expr(&mut self, expr: &Expr) {
        self.0(expr);
        self.walk_expr(expr);
    }
}

pub struct EachExprMut<F>(pub F);

impl<F: FnMut(&mut Expr)> VisitMut for EachExprMut<F> {
    fn expr(&mut self, expr: &mut Expr) {
        self.0(expr);
        self.walk_expr(expr);
    }
}

impl Expr {
    /// Whether this or any expression in it passes the test.
    pub fn any(&self, mut test: impl FnMut(&Self) -> bool) -> bool {
        let mut found = false;
        EachExpr(|expr: &Self| found = found || test(expr)).expr(self);
        found
    }

    /// The channels that it names, as subjects or in expressions.
    pub fn mentions(&self) -> Vec<(Mention, Option<How>)> {
        struct Mentions(Vec<(Mention, Option<How>)>);

        impl Visit for Mentions {
            fn subject(&mut self, channel: &Mention, _: Role) {
                self.0.push((channel.clone(), None));
            }

            fn expr(&mut self, expr: &Expr) {
                if let ExprKind::Use(usage) = &expr.kind {
                    self.0.push((usage.mention.clone(), Some(usage.how.clone())));
                }
                self.walk_expr(expr);
            }
        }

        let mut mentions = Mentions(Vec::new());
        mentions.expr(self);
        mentions.0
    }
}
