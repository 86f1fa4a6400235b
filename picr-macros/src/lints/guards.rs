//! Values with a `_name`, which a Rust programmer expects to live to the end of their scope.

use std::collections::BTreeSet;

use picr_syntax::tokens::name_of;

use crate::diagnostic::{Warning, warnings};
use crate::tree::visit::{Role, Visit};
use crate::tree::*;

/// The variables that a body names, and whether its own task may wait.
#[derive(Default)]
struct Summary {
    named: BTreeSet<NameId>,
    waits: bool,
}

impl Visit for Summary {
    fn subject(&mut self, channel: &Mention, role: Role) {
        self.named.insert(channel.name);
        self.waits |= matches!(role, Role::Sends | Role::Receives);
    }

    fn expr(&mut self, expr: &Expr) {
        let waited = self.waits;
        match &expr.kind {
            ExprKind::Use(Use { mention, .. }) | ExprKind::Variable(Variable { mention, .. }) => {
                _ = self.named.insert(mention.name)
            }
            ExprKind::Rust(template) => self.waits |= template.has_await,
            ExprKind::Macro(call) => self.waits |= call.input.has_await,
            ExprKind::Call(call) => self.waits |= call.outcome != Outcome::Future,
            ExprKind::Select(_) => self.waits = true,
            _ => {}
        }
        self.walk_expr(expr);
        if matches!(expr.kind, ExprKind::Spawn(_) | ExprKind::Capture(_)) {
            self.waits = waited;
        }
    }
}

fn summary(proc: &Proc) -> Summary {
    let mut summary = Summary::default();
    summary.block(&proc.body);
    summary
}

pub fn released_early(proc: &Proc) -> Vec<Warning> {
    let Summary { named, waits } = summary(proc);
    let unused =
        proc.body.bindings.iter().filter(|binding| waits && !binding.is_borrowed && !named.contains(&binding.name));
    let idents = unused.map(|binding| &proc.name(binding.name).ident);
    let is_guard = |name: &str| name.starts_with('_') && !name.starts_with(WILDCARD_PARAMETER);
    idents.filter(|ident| is_guard(&name_of(ident))).map(warnings::released_early).collect()
}

pub fn dropped_before_call(proc: &Proc) -> Vec<Warning> {
    let mut walk = Guards { proc, named: summary(proc).named, in_scope: Vec::new(), dropped: BTreeSet::new() };
    walk.block(&proc.body);
    walk.dropped.into_iter().map(|name| warnings::dropped_before_call(&proc.name(name).ident)).collect()
}

struct Guards<'a> {
    proc: &'a Proc,
    /// A guard that is named again may have been moved or dropped on purpose.
    named: BTreeSet<NameId>,
    in_scope: Vec<NameId>,
    dropped: BTreeSet<NameId>,
}

impl Visit for Guards<'_> {
    fn block(&mut self, block: &Block) {
        let outer = self.in_scope.len();
        for statement in &block.statements {
            self.statement(statement);
            if let StatementKind::Let(Let { names, value: Some(value), .. }) = &statement.kind {
                let is_macro = matches!(&value.kind, ExprKind::Macro(call) if call.known.is_opaque);
                let may_have_destructor = |name: &Name| name.is_guard && (name.origin != Origin::Rust || is_macro);
                self.in_scope.extend(
                    names
                        .iter()
                        .filter(|&&name| may_have_destructor(self.proc.name(name)) && !self.named.contains(&name)),
                );
            }
        }
        self.in_scope.truncate(outer);
    }

    fn expr(&mut self, expr: &Expr) {
        if matches!(&expr.kind, ExprKind::Call(call) if call.mode == CallMode::Jump) {
            self.dropped.extend(&self.in_scope);
        }
        self.walk_expr(expr);
    }
}
