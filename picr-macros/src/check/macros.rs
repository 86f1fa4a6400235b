//! Calls of other macros, which may evaluate any part of their input, any number of times.

use super::Phase;
use super::state::Checker;
use crate::diagnostic::forms;
use crate::known::MacroInput;
use crate::permission::Permission;
use crate::tree::{Expr, ExprKind, MacroCall, Mention, NameId, NodeId, Origin};

impl Checker<'_> {
    pub fn macro_call(&mut self, id: NodeId, call: &MacroCall) {
        if let Some(namesake) = call.namesake.as_ref().filter(|namesake| {
            self.proc.name(namesake.name).origin == Origin::Received && self.is_channel(namesake.name)
        }) {
            self.refuse(namesake.name, forms::output_or_macro(&namesake.ident));
        }
        self.exprs(&call.by_name);
        let parts = &call.input.children;
        if !parts.is_empty() {
            self.optional_parts(id, call);
        }
        let later = self.needs.at((id, Phase::After));
        let is_hidden = |key: &&Mention| {
            later.get(key.name).is_some() && self.state.holdings.get(&key.name).is_some_and(|held| !held.is_borrowed)
        };
        let keys: Vec<_> = call.keys.iter().filter(is_hidden).map(|key| key.ident.clone()).collect();
        self.derivation.keys.extend((!keys.is_empty()).then_some((id, keys)));
        let is_channel = |expr: &Expr| {
            matches!(expr.kind, ExprKind::Use(_)) && self.derivation.operands.contains_key(&expr.id)
                || matches!(expr.kind, ExprKind::Captured { .. })
        };
        if call.is_plain && !parts.iter().any(|part| part.any(is_channel)) {
            self.derivation.verbatim.insert(id);
        }
    }

    fn optional_parts(&mut self, id: NodeId, call: &MacroCall) {
        let named: Vec<NameId> =
            call.input.children.iter().flat_map(Expr::mentions).map(|(channel, _)| channel.name).collect();
        // A step inside the input might never run, so there are none for the channels that it does not name.
        let (outer, before) = (self.loans.lent.len(), self.state.clone());
        self.loans.lent.extend(before.holdings.keys().filter(|name| !named.contains(name)));
        let may_repeat = call.known.is_unknown() || call.known.input == MacroInput::Process;
        for part in &call.input.children {
            let skipped = self.state.clone();
            self.fenced(may_repeat, |checker| checker.expr(part));
            if self.state.is_unreachable {
                self.state = skipped;
            }
        }
        self.loans.lent.truncate(outer);
        let is_gone =
            |name: &NameId| self.state.holdings.get(name).is_none_or(|holding| holding.permission == Permission::NONE);
        let consumed = before.holdings.iter().filter(|(name, holding)| {
            named.contains(name) && holding.permission != Permission::NONE && !holding.is_borrowed && is_gone(name)
        });
        let consumed: Vec<_> = consumed.map(|(_, holding)| holding.variable).collect();
        if !consumed.is_empty() && !call.may_declare && !call.input.extends_temporaries {
            self.derivation.consumed.insert(id, consumed);
        }
    }
}
