//! Which statements may suspend their process, and in which a macro may hide a jump.

use std::collections::BTreeSet;

use picr_syntax::tokens::has_word;

use crate::tree::visit::{Role, VisitMut};
use crate::tree::*;

pub fn analyse(proc: &mut Proc) {
    Walk { branching_recs: proc.branching_recs.clone(), ..Walk::default() }.block(&mut proc.body);
}

/// Its counts and lists only grow, so what a statement holds shows in how they change across it.
#[derive(Default)]
struct Walk {
    branching_recs: Vec<NodeId>,
    waits: usize,
    /// For each call of an unknown macro, the loop around it and the waits before that loop.
    macros: Vec<Option<(NodeId, usize)>>,
    /// The calls of any macro.
    calls: usize,
    /// Blocks and jumps, which have steps of their own.
    forks: usize,
    mentioned: Vec<NameId>,
    /// The channels to which Rust may hold a reference, so that they must not be moved.
    borrowed: BTreeSet<NameId>,
    innermost_loop: Option<(NodeId, usize)>,
}

impl VisitMut for Walk {
    fn subject(&mut self, channel: &Mention, role: Role) {
        self.mentioned.push(channel.name);
        self.waits += usize::from(role == Role::Sends);
        self.forks += usize::from(role == Role::Owns);
    }

    fn block(&mut self, block: &mut Block) {
        self.forks += 1;
        self.walk_block(block);
    }

    fn statement(&mut self, statement: &mut Statement) {
        let (waits, macros, forks, mentioned) = (self.waits, self.macros.len(), self.forks, self.mentioned.len());
        self.waits += usize::from(match &statement.kind {
            StatementKind::Verbatim(tokens) => {
                syn::parse2::<syn::Item>(tokens.clone()).is_err() && has_word(tokens.clone(), &["await"])
            }
            kind => matches!(kind, StatementKind::Create { .. } | StatementKind::Input(..)),
        });
        let calls = self.calls;
        self.walk_statement(statement);
        statement.named_by_macros = (self.calls > calls).then(|| self.mentioned[mentioned..].to_vec());
        statement.waits = self.waits > waits || self.macros.len() > macros;
        if let Some(&Some((target, waits_before))) = self.macros.get(macros).filter(|_| self.forks == forks) {
            let in_use = self.mentioned[mentioned..].iter().chain(&self.borrowed).copied().collect();
            statement.hidden_jump = Some(HiddenJump { target, in_use, is_prompt: self.waits <= waits_before + 1 });
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        let (outer, forks) = (self.innermost_loop, self.forks);
        self.waits += usize::from(match &expr.kind {
            ExprKind::Rust(template) => template.has_await,
            ExprKind::Macro(call) => call.input.has_await,
            ExprKind::Rec(_) => self.branching_recs.contains(&expr.id),
            ExprKind::Recur(recur) => recur.route.through_branch && !recur.route.is_tail,
            kind => matches!(kind, ExprKind::Call(_) | ExprKind::Parallel(_) | ExprKind::Select(_)),
        });
        match &expr.kind {
            ExprKind::Use(usage) => {
                self.mentioned.push(usage.mention.name);
                self.borrowed.extend(matches!(usage.how, How::Borrowed).then_some(usage.mention.name));
            }
            ExprKind::Macro(call) => {
                self.calls += 1;
                if call.known.is_opaque {
                    self.macros.push(outer);
                }
            }
            ExprKind::Loop(_) => self.innermost_loop = Some((expr.id, self.waits)),
            ExprKind::Rec(_) | ExprKind::Parallel(_) | ExprKind::Spawn(_) | ExprKind::Capture(_) => {
                self.innermost_loop = None
            }
            ExprKind::Break(..) | ExprKind::Continue(_) | ExprKind::Return(_) | ExprKind::Recur(_) => self.forks += 1,
            _ => {}
        }
        self.walk_expr(expr);
        self.innermost_loop = outer;
        if matches!(&expr.kind, ExprKind::Macro(call) if call.is_plain) {
            self.forks = forks;
        }
    }
}
