//! The facts about a block's procs that its importers need.

use picr_syntax::tokens::name_of;

use crate::permission::Directions;
use crate::resolve::{Fact, Slot, Summary};
use crate::tree::visit::{Role, Visit};
use crate::tree::{Block, Expr, ExprKind, Mention, NameId, NodeId, Parameter, Proc, ProcId, Program};

/// Needs no other analysis.
pub fn summarise(program: &Program) -> Summary {
    let name = |(id, proc): (ProcId, &Proc)| match proc.function() {
        Some(function) if function.owner.is_none() => name_of(&function.signature.ident),
        _ => format!("#{id}"),
    };
    let imported = program.imported.iter().map(|proc| proc.name.clone());
    let names: Vec<String> = program.procs.iter().enumerate().map(name).chain(imported).collect();
    let mut summary = Summary::default();
    for (proc, name) in program.procs.iter().zip(&names) {
        let mut collector = Collector { proc, name, names: &names, process: proc.body.id, facts: Vec::new() };
        collector.block(&proc.body);
        let mut facts = with_watchers(collector.facts);
        // Only what is passed to a name can make a caller depend on it.
        let unfolded: Vec<Slot> = (facts.iter())
            .filter_map(
                |fact| if let Fact::Passes(.., slot @ Slot::RecParameter(_)) = fact { Some(*slot) } else { None },
            )
            .collect();
        facts.retain(|fact| match fact {
            Fact::Uses(slot, _) | Fact::Watches(slot, _) | Fact::Passes(slot, ..) => {
                !matches!(slot, Slot::RecParameter(_)) || unfolded.contains(slot)
            }
            Fact::Calls(_) | Fact::Spawns(_) => true,
        });
        // A parameter with a pattern is not followed.
        let parameters = proc.function().into_iter().flat_map(|function| function.parameters.iter().enumerate());
        let unnamed = parameters.filter(|(_, name)| name.is_none());
        facts.extend(unnamed.map(|(at, _)| Fact::Uses(Slot::Parameter(at), Directions::BOTH)));
        summary.0.extend(facts.into_iter().map(|fact| (name.clone(), fact)));
    }
    summary
}

/// Gives each `closed` arm a slot of its own, and repeats there what its process does with the channel.
fn with_watchers(facts: Vec<(NodeId, Fact<String>)>) -> Vec<Fact<String>> {
    let mut all = Vec::new();
    for (at, (process, fact)) in facts.iter().enumerate() {
        let (&Fact::Watches(watched, _), watcher) = (fact, Slot::Watcher(at)) else {
            all.push(fact.clone());
            continue;
        };
        all.push(Fact::Watches(watched, watcher));
        for mut fact in facts.iter().filter(|(other, _)| other == process).map(|(_, fact)| fact.clone()) {
            if let Fact::Uses(slot, _) | Fact::Passes(slot, ..) = &mut fact
                && *slot == watched
            {
                *slot = watcher;
                all.push(fact);
            }
        }
    }
    all
}

struct Collector<'a> {
    proc: &'a Proc,
    name: &'a str,
    /// By `ProcId`.
    names: &'a [String],
    /// The body of the proc, `spawn` or branch that the walk is in.
    process: NodeId,
    facts: Vec<(NodeId, Fact<String>)>,
}

impl Collector<'_> {
    fn slot(&self, name: NameId) -> Slot {
        let parameters = self.proc.function().map_or(&[][..], |function| &function.parameters);
        parameters.iter().position(|&own| own == Some(name)).map_or(Slot::RecParameter(name.0), Slot::Parameter)
    }

    fn note(&mut self, fact: Fact<String>) {
        self.facts.push((self.process, fact));
    }

    fn apart(&mut self, body: &Block) {
        let outer = std::mem::replace(&mut self.process, body.id);
        self.block(body);
        self.process = outer;
    }
}

impl Visit for Collector<'_> {
    fn subject(&mut self, channel: &Mention, role: Role) {
        let slot = self.slot(channel.name);
        self.note(if role == Role::Watches { Fact::Watches(slot, slot) } else { Fact::Uses(slot, role.direction()) });
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Spawn(spawn) => return self.apart(&spawn.body),
            ExprKind::Parallel(parallel) => {
                return parallel.branches.iter().for_each(|branch| self.apart(&branch.body));
            }
            ExprKind::Use(usage) => {
                let slot = self.slot(usage.mention.name);
                self.note(match super::usage::passed_to(usage) {
                    (allowed, None) => Fact::Uses(slot, allowed),
                    (allowed, Some(Parameter::OfProc(callee, at))) => {
                        Fact::Passes(slot, allowed, self.names[callee].clone(), Slot::Parameter(at))
                    }
                    (allowed, Some(Parameter::OfRec(name))) => {
                        Fact::Passes(slot, allowed, self.name.to_owned(), self.slot(name))
                    }
                });
            }
            ExprKind::Call(call) => {
                let callee = self.names[call.callee].clone();
                self.note(if call.route.through_spawn { Fact::Spawns(callee) } else { Fact::Calls(callee) });
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
