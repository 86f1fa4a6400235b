//! The search for deadlocks. It runs each proc that makes channels under every schedule, within a budget.
//!
//! `translate` turns the tree and its derivation into `code`, so the model lets go of each handle where the
//! generated program does. `machine` has the runtime's rules, `search` tries the schedules, `stuck` judges a
//! state, and `story` explains it.
//!
//! It never guesses. A process whose next step depends on anything unknown is *lost*, and a channel that
//! unknown code may hold has *escaped*. Both are taken to be able to do anything, at any time.

mod code;
mod machine;
mod search;
mod story;
mod stuck;
#[cfg(test)]
mod tests;
mod translate;
mod value;

use std::collections::BTreeSet;

use self::code::Label;
use self::search::Search;
use self::translate::Library;
use crate::check::Derivation;
use crate::diagnostic::{self, Lint, Warning};
use crate::tree::visit::Visit;
use crate::tree::{Expr, ExprKind, Proc, ProcId, Program, Statement, StatementKind};

/// The work that the search may do for one proc, and for one block. An instruction costs one, and so does each
/// value in a state that is reached. It is no time, so a program gets the same warnings on every machine.
const PROC_BUDGET: usize = 60_000;
const BLOCK_BUDGET: usize = 240_000;

/// What every proc gets, however much those before it have spent.
const LEAST_BUDGET: usize = 4_000;

/// Each warning, and the proc that can deadlock.
pub fn warnings(program: &Program, derivations: &[Derivation]) -> Vec<(ProcId, Warning)> {
    if !crate::lints::is_sound(&program.procs, derivations) {
        return Vec::new();
    }
    let (mut library, mut left, mut warnings) = (Library::new(program, derivations), BLOCK_BUDGET, Vec::new());
    // A deadlock is told once, and not again for each proc that calls the one at fault.
    let mut settled = BTreeSet::new();
    for root in roots(program) {
        if program.procs[root].level(Lint::Deadlock).is_some_and(|set| set.level == "allow") {
            continue;
        }
        let sees_timing = library.load(root);
        let mut search = Search::new(&library.code, sees_timing, left.clamp(LEAST_BUDGET, PROC_BUDGET));
        if let Some(witness) = search.run(Label(root)) {
            let (story, procs) = story::story(program, &library.code, root, &witness);
            if procs.is_disjoint(&settled) {
                let owner = procs.into_iter().find(|&id| program.procs[id].silences(Lint::Deadlock)).unwrap_or(root);
                warnings.extend(diagnostic::deadlock::warning(&story).map(|warning| (owner, warning)));
            }
            settled.insert(root);
        }
        left = left.saturating_sub(search.spent);
    }
    warnings
}

#[derive(Default)]
struct Survey {
    makes_channel: bool,
    callees: Vec<ProcId>,
}

impl Survey {
    fn of(proc: &Proc) -> Self {
        let mut survey = Self::default();
        survey.block(&proc.body);
        survey
    }
}

impl Visit for Survey {
    fn statement(&mut self, statement: &Statement) {
        self.makes_channel |= matches!(statement.kind, StatementKind::Create { .. });
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Call(call) = &expr.kind {
            self.callees.push(call.callee);
        }
        self.walk_expr(expr);
    }
}

/// The procs that make channels, themselves or through a call. Callees come before their callers.
fn roots(program: &Program) -> Vec<ProcId> {
    let surveys: Vec<Survey> = program.procs.iter().map(Survey::of).collect();
    let mut callers = vec![Vec::new(); surveys.len()];
    for (caller, survey) in surveys.iter().enumerate() {
        survey
            .callees
            .iter()
            .filter(|&&callee| callee < surveys.len())
            .for_each(|&callee| callers[callee].push(caller));
    }
    // A walk up from each maker finishes a caller before its callee.
    let (mut seen, mut finished) = (vec![false; surveys.len()], Vec::new());
    for maker in (0..surveys.len()).rev().filter(|&id| surveys[id].makes_channel) {
        let mut path = if std::mem::replace(&mut seen[maker], true) { Vec::new() } else { vec![maker] };
        while let Some(&proc) = path.last() {
            match callers[proc].pop() {
                Some(caller) => path.extend((!std::mem::replace(&mut seen[caller], true)).then_some(caller)),
                None => finished.extend(path.pop()),
            }
        }
    }
    finished.reverse();
    finished
}
