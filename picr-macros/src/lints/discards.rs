//! `never_awaited`: the calls whose values are thrown away. Only rustc knows which of them give futures.

use std::collections::HashMap;

use crate::check::Discard;
use crate::known;
use crate::rust::last_name;
use crate::tree::visit::Visit;
use crate::tree::*;

#[derive(Default)]
struct Discards(HashMap<NodeId, Discard>);

pub fn discarded(proc: &Proc) -> HashMap<NodeId, Discard> {
    let mut discards = Discards::default();
    discards.block(&proc.body);
    discards.0
}

impl Discards {
    fn value(&mut self, value: &Expr, is_let: bool) {
        let mut is_bare = false;
        let function = match &value.kind {
            ExprKind::Block { block, .. } => return self.value_of(block, is_let),
            ExprKind::If { then, otherwise, .. } => {
                return [then, otherwise].into_iter().for_each(|arm| self.value_of(arm, is_let));
            }
            ExprKind::Match { arms, .. } => return arms.iter().for_each(|arm| self.value_of(&arm.body, is_let)),
            ExprKind::Call(call) if call.outcome == Outcome::Future => String::new(),
            ExprKind::Rust(template) if !value.diverges => match syn::parse2(template.tokens.clone()) {
                Ok(syn::Expr::MethodCall(call)) => call.method.to_string(),
                Ok(syn::Expr::Call(ref call)) if let syn::Expr::Path(function) = &*call.func => {
                    is_bare =
                        call.args.iter().all(|argument| matches!(argument, syn::Expr::Lit(_) | syn::Expr::Path(_)))
                            && template.children.iter().all(|child| matches!(child.kind, ExprKind::Variable(_)));
                    last_name(&function.path)
                }
                _ => return,
            },
            _ => return,
        };
        if !function.starts_with(char::is_uppercase) && !known::may_be_inferred_later(&function) {
            let statement = if is_bare { Discard::BareCall } else { Discard::Statement };
            self.0.insert(value.id, if is_let { Discard::Let } else { statement });
        }
    }

    /// The last call in a `spawn` whose value nobody takes has been given a `;`.
    fn value_of(&mut self, block: &Block, is_let: bool) {
        if let Some(StatementKind::Tail(value) | StatementKind::Expr(value, _)) =
            block.statements.last().map(|it| &it.kind)
        {
            self.value(value, is_let);
        }
    }
}

impl Visit for Discards {
    fn statement(&mut self, statement: &Statement) {
        if let StatementKind::Let(Let { target: Target::Pattern(head, _), value: Some(value), .. }) = &statement.kind
            && head.to_string() == "let _"
        {
            self.value(value, true);
        }
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Spawn(spawn) => self.value_of(&spawn.body, false),
            ExprKind::Rust(Template { tokens, children, .. })
                if let [value] = &children[..]
                    && tokens.to_string() == format!("_ = {}", HOLE.ident(0, expr.span)) =>
            {
                self.value(value, true)
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
