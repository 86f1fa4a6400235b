//! The call graph. Procs that call one another run as one loop where that cannot show, so that tail
//! calls need no space and other calls no stack.

use picr_syntax::tokens::{has_word, name_of};
use quote::ToTokens;
use syn::ReturnType;

use crate::rust::has_short_lifetime;
use crate::tree::visit::{EachExpr, EachExprMut, Visit, VisitMut};
use crate::tree::*;

struct Edge {
    caller: ProcId,
    callee: ProcId,
    through_spawn: bool,
}

/// Sets the mode of every call, and gives the cycles.
pub fn analyse(procs: &mut [Proc], imported: &[ImportedProc]) -> Vec<Cycle> {
    let mut edges = Vec::new();
    for (caller, proc) in procs.iter().enumerate() {
        let note = |expr: &Expr| {
            if let ExprKind::Call(call) = &expr.kind {
                edges.push(Edge { caller, callee: call.callee, through_spawn: call.route.through_spawn });
            }
        };
        EachExpr(note).block(&proc.body);
    }
    edges.extend(calls_back(procs, imported));
    let count = procs.len() + imported.len();
    let with_spawns = components(count, edges.iter());
    for edge in edges.iter().filter(|edge| edge.through_spawn && with_spawns[edge.caller] == with_spawns[edge.callee]) {
        if let Some(Proc { header: Header::Function(callee), .. }) = procs.get_mut(edge.callee) {
            callee.declares_send = true;
        }
    }
    let component = components(count, edges.iter().filter(|edge| !edge.through_spawn));
    let own = procs.len();
    for (caller, proc) in procs.iter_mut().enumerate().filter(|_| !imported.is_empty()) {
        // No loop can take in a proc of another block.
        let set_mode = |expr: &mut Expr| {
            if let ExprKind::Call(call) = &mut expr.kind
                && call.callee >= own
                && component[call.callee] == component[caller]
                && !call.route.through_spawn
            {
                call.mode = CallMode::Boxed;
            }
        };
        EachExprMut(set_mode).block(&mut proc.body);
    }
    let mut cycles = Vec::new();
    for leader in 0..count {
        let members: Vec<ProcId> = (0..procs.len()).filter(|&proc| component[proc] == leader).collect();
        let Some(cycle) = join(procs, members) else { continue };
        for &member in &cycle.members {
            if let Header::Function(function) = &mut procs[member].header {
                function.cycle = Some(cycles.len());
            }
        }
        cycles.push(cycle);
    }
    procs.iter_mut().for_each(|proc| EachExprMut(mark_forks).block(&mut proc.body));
    cycles
}

/// The calls by which imported procs lead back into this block.
fn calls_back(procs: &[Proc], imported: &[ImportedProc]) -> Vec<Edge> {
    let find = |name: &str| {
        let is_named = |function: &Function| function.owner.is_none() && name_of(&function.signature.ident) == name;
        procs.iter().position(|proc| proc.function().is_some_and(is_named))
    };
    let mut edges = Vec::new();
    for (caller, proc) in (procs.len()..).zip(imported) {
        let calls = proc.behaviour.calls_back.iter();
        edges.extend(calls.filter_map(|(name, through_spawn)| {
            Some(Edge { caller, callee: find(name)?, through_spawn: *through_spawn })
        }));
    }
    edges
}

/// Sets the modes of the calls among these procs. Gives `None` if a loop makes none of them.
fn join(procs: &mut [Proc], members: Vec<ProcId>) -> Option<Cycle> {
    let functions: Vec<&Function> = members.iter().filter_map(|&member| procs[member].function()).collect();
    functions.first()?;
    let has_attribute = functions.iter().any(|function| function.has_attribute_macro());
    // Only a lone proc with no attribute can have the loop inside its own function.
    let is_in_place = functions.len() == 1 && !has_attribute;
    let can_loop = is_in_place || functions.iter().all(|function| can_share_loop(functions[0], function));
    let (mut driver, mut qualifier) = (Driver::None, None);
    for &member in &members {
        let Proc { body, branching_recs, .. } = &mut procs[member];
        let set_mode = |expr: &mut Expr| {
            let ExprKind::Call(call) = &mut expr.kind else { return };
            if !members.contains(&call.callee) || call.route.through_spawn {
                return;
            }
            let leaves_process = call.route.leaves_process(branching_recs);
            call.may_be_namesake &= is_in_place;
            call.mode = match (call.route.is_tail, leaves_process) {
                _ if !can_loop || !call.is_detachable || call.outcome == Outcome::Future => CallMode::Boxed,
                (true, false) => CallMode::Jump,
                (true, true) if call.route.through_branch => CallMode::Fork,
                // An attribute such as `#[instrument]` sees whether the callee is polled inside its caller.
                _ if has_attribute => CallMode::Boxed,
                _ => CallMode::Nested,
            };
            if call.mode != CallMode::Boxed {
                qualifier = Some(call.qualifier);
                driver = driver.max(match call.mode {
                    CallMode::Jump => Driver::None,
                    _ if leaves_process => Driver::Tree,
                    _ => Driver::Stack,
                });
            }
        };
        EachExprMut(set_mode).block(body);
    }
    Some(Cycle { members, driver, qualifier: qualifier? })
}

/// Whether one function beside `a` can have the loop for both.
fn can_share_loop(a: &Function, b: &Function) -> bool {
    let shape = |Function { signature, .. }: &Function| {
        let output = if let ReturnType::Type(_, ty) = &signature.output {
            ty.to_token_stream().to_string()
        } else {
            "Result<(),Closed>".to_owned()
        };
        let parts = [
            signature.receiver().to_token_stream(),
            signature.generics.to_token_stream(),
            signature.generics.where_clause.to_token_stream(),
        ];
        (parts.map(|part| part.to_string()), output.replace(' ', "").replace("picr::", ""))
    };
    let output = &b.signature.output;
    let has_named_result =
        !b.has_attribute_macro() || !has_short_lifetime(output) && !has_word(output.to_token_stream(), &["impl"]);
    a.owner == b.owner
        && a.owner.is_none_or(|owner| !owner.is_of_trait)
        && shape(a) == shape(b)
        && has_named_result
        && !has_word(b.signature.inputs.to_token_stream(), &["impl"])
}

fn mark_forks(expr: &mut Expr) {
    let ExprKind::Parallel(parallel) = &mut expr.kind else { return };
    for branch in &mut parallel.branches {
        let [Statement { kind: StatementKind::Expr(only, _) | StatementKind::Tail(only), .. }] =
            branch.body.statements.as_slice()
        else {
            continue;
        };
        let arguments = match &(if let ExprKind::Discard(inner) = &only.kind { inner } else { only }).kind {
            ExprKind::Recur(recur) if recur.route.is_tail => &recur.arguments,
            ExprKind::Call(call) if call.mode == CallMode::Fork && !call.may_be_namesake => &call.arguments,
            _ => continue,
        };
        let may_wait = |expr: &Expr| match &expr.kind {
            ExprKind::Rust(template) => template.has_await,
            kind => !matches!(
                kind,
                ExprKind::Use(_) | ExprKind::Variable(_) | ExprKind::Constructor(_) | ExprKind::Shorthand(..)
            ),
        };
        branch.only_forks = !arguments.iter().any(|argument| argument.any(may_wait));
    }
}

/// For each proc, one member of its strongly connected component (Kosaraju's algorithm).
fn components<'a>(procs: usize, calls: impl Iterator<Item = &'a Edge>) -> Vec<ProcId> {
    let (mut callees, mut callers) = (vec![Vec::new(); procs], vec![Vec::new(); procs]);
    for call in calls {
        callees[call.caller].push(call.callee);
        callers[call.callee].push(call.caller);
    }
    let (mut seen, mut finished) = (vec![false; procs], Vec::new());
    for start in 0..procs {
        let mut path = if std::mem::replace(&mut seen[start], true) { Vec::new() } else { vec![start] };
        while let Some(&proc) = path.last() {
            match callees[proc].pop() {
                Some(callee) => path.extend((!std::mem::replace(&mut seen[callee], true)).then_some(callee)),
                None => finished.extend(path.pop()),
            }
        }
    }
    let mut component = vec![None; procs];
    for &leader in finished.iter().rev() {
        let mut pending = vec![leader];
        while let Some(proc) = pending.pop() {
            if component[proc].is_none() {
                component[proc] = Some(leader);
                pending.append(&mut callers[proc]);
            }
        }
    }
    component.into_iter().flatten().collect()
}
