//! In which directions each name is used, through the procs that it is passed to.
//!
//! Each proc gives its [`Fact`]s. They are solved here for the block itself, and go into its summary for importers.

use std::collections::{BTreeSet, HashSet};

use picr_syntax::tokens::name_of;

use crate::known::Gives;
use crate::permission::{Attribute, Directions};
use crate::resolve::{Fact, Facts, Slot, Solution, Summary};
use crate::tree::visit::{Role, Visit, VisitMut};
use crate::tree::*;

/// Needs no other analysis.
pub fn summarise(program: &Program) -> Summary {
    let name = |id: ProcId| match program.procs.get(id).map(Proc::function) {
        Some(Some(function)) if function.owner.is_none() => name_of(&function.signature.ident),
        Some(_) => format!("#{id}"),
        None => program.imported[id - program.procs.len()].name.clone(),
    };
    let mut summary = Summary::default();
    for (id, proc) in program.procs.iter().enumerate() {
        for fact in Collector::of(id, proc).facts {
            summary.0.extend(fact.resolved(fact.callee().copied().map(name)).map(|fact| (name(id), fact)));
        }
    }
    summary
}

pub fn analyse(procs: &mut [Proc], imported: &[ImportedProc]) {
    let (mut facts, mut kept) = (Facts(Default::default()), Vec::new());
    for (id, proc) in procs.iter().enumerate() {
        let collector = Collector::of(id, proc);
        facts.0.insert(id, collector.facts.into_iter().collect());
        kept.push(collector.kept);
    }
    for (id, proc) in (procs.len()..).zip(imported) {
        let parameters = proc.behaviour.directions.iter().enumerate();
        facts.0.insert(id, parameters.map(|(at, &used)| Fact::Uses(Slot::Parameter(at), used)).collect());
    }
    let used = facts.directions();
    for (id, (Proc { body, names, .. }, kept)) in procs.iter_mut().zip(kept).enumerate() {
        Annotator { id, process: body.id, names, used: &used, kept }.block(body);
        for (at, name) in names.iter_mut().enumerate() {
            name.directions = used.of(id, Slot::Name(at));
            if name.origin == Origin::Deduced {
                name.origin = Origin::Rust;
            }
        }
    }
}

/// The directions that a use in the proc `id` allows, and the parameter whose own uses may narrow them.
fn passed_to(id: ProcId, usage: &Use) -> (Directions, Option<(ProcId, Slot)>) {
    let How::Typed(ty, recipient) = &usage.how else { return (usage.how.directions() & usage.limit, None) };
    let parameter = recipient.parameter.filter(|_| !matches!(ty.attribute, Attribute::Unique(_)));
    let slot = parameter.map(|parameter| match parameter {
        Parameter::OfProc(callee, at) => (callee, Slot::Parameter(at)),
        Parameter::OfRec(name) => (id, Slot::Name(name.0)),
    });
    (ty.directions.unwrap_or(Directions::BOTH), slot)
}

fn only_watches(usage: &Use) -> bool {
    usage.how.method().is_some_and(|method| method.directions.is_none())
}

struct Collector {
    id: ProcId,
    /// The body of the proc, `spawn` or branch that the walk is in.
    process: NodeId,
    /// A future that is made here is used up before the statement ends.
    is_awaited: bool,
    facts: BTreeSet<Fact<ProcId>>,
    /// The handles that a value may go on borrowing.
    kept: HashSet<Slot>,
}

impl Collector {
    fn of(id: ProcId, proc: &Proc) -> Self {
        let (facts, kept) = Default::default();
        let mut collector = Self { id, process: proc.body.id, is_awaited: false, facts, kept };
        collector.block(&proc.body);
        for (at, name) in proc.function().iter().flat_map(|function| &function.parameters).enumerate() {
            collector.facts.insert(match name {
                Some(name) => Fact::Passes(Slot::Parameter(at), Directions::BOTH, id, Slot::Name(name.0)),
                // A parameter with a pattern is not followed.
                None => Fact::Uses(Slot::Parameter(at), Directions::BOTH),
            });
        }
        collector
    }

    fn slot(&mut self, name: NameId) -> Slot {
        let slot = Slot::InProcess { process: self.process.0, name: name.0 };
        self.facts.insert(Fact::Passes(Slot::Name(name.0), Directions::BOTH, self.id, slot));
        slot
    }

    fn apart(&mut self, body: &Block) {
        let outer = std::mem::replace(&mut self.process, body.id);
        self.block(body);
        self.process = outer;
    }
}

impl Visit for Collector {
    fn subject(&mut self, channel: &Mention, role: Role) {
        let slot = self.slot(channel.name);
        self.facts.insert(if role == Role::Watches { Fact::Watches(slot) } else { Fact::Uses(slot, role.direction()) });
    }

    fn block(&mut self, block: &Block) {
        let outer = std::mem::take(&mut self.is_awaited);
        self.walk_block(block);
        self.is_awaited = outer;
    }

    fn expr(&mut self, expr: &Expr) {
        let outer = self.is_awaited;
        match &expr.kind {
            ExprKind::Spawn(spawn) => return self.apart(&spawn.body),
            ExprKind::Parallel(parallel) => {
                return parallel.branches.iter().for_each(|branch| self.apart(&branch.body));
            }
            ExprKind::Rust(template) => self.is_awaited |= template.has_await,
            ExprKind::Macro(call) => self.is_awaited |= call.input.has_await,
            ExprKind::Select(_) => self.is_awaited = true,
            ExprKind::Use(usage) => {
                let slot = self.slot(usage.mention.name);
                self.facts.insert(match passed_to(self.id, usage) {
                    _ if only_watches(usage) => Fact::Watches(slot),
                    (allowed, None) => Fact::Uses(slot, allowed),
                    (allowed, Some((callee, parameter))) => Fact::Passes(slot, allowed, callee, parameter),
                });
                let is_spent = outer && usage.how.method().is_some_and(|method| method.gives == Gives::Borrower);
                if usage.how.may_keep_borrow() && !is_spent {
                    self.kept.insert(slot);
                }
            }
            ExprKind::Call(Call { callee, route, .. }) => {
                self.facts.insert(if route.through_spawn { Fact::Spawns(*callee) } else { Fact::Calls(*callee) });
            }
            _ => {}
        }
        self.walk_expr(expr);
        self.is_awaited = outer;
    }
}

/// Writes the solution into the tree.
struct Annotator<'a> {
    id: ProcId,
    process: NodeId,
    names: &'a mut [Name],
    used: &'a Solution<ProcId>,
    kept: HashSet<Slot>,
}

impl Annotator<'_> {
    fn slot(&self, name: NameId) -> Slot {
        Slot::InProcess { process: self.process.0, name: name.0 }
    }

    fn apart(&mut self, body: &mut Block) {
        let outer = std::mem::replace(&mut self.process, body.id);
        self.block(body);
        self.process = outer;
    }
}

impl VisitMut for Annotator<'_> {
    fn subject(&mut self, channel: &Mention, role: Role) {
        let name = &mut self.names[channel.name.0];
        name.is_used_as_channel = true;
        name.is_received_on |= role == Role::Receives;
        if name.origin == Origin::Deduced {
            name.origin = Origin::Typed;
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Spawn(spawn) => return self.apart(&mut spawn.body),
            ExprKind::Parallel(parallel) => {
                return parallel.branches.iter_mut().for_each(|branch| self.apart(&mut branch.body));
            }
            ExprKind::Select(select) => {
                for arm in &mut select.arms {
                    if let Event::Closed { channel, directions, .. } = &mut arm.event {
                        *directions = self.used.of(self.id, self.slot(channel.name));
                    }
                }
            }
            ExprKind::Use(usage) => {
                let slot = self.slot(usage.mention.name);
                self.names[usage.mention.name.0].is_used_as_channel |= matches!(usage.how, How::Typed(..));
                usage.directions = match passed_to(self.id, usage) {
                    // A handle cannot be narrowed while it is borrowed, and where a kept borrow ends is not always in sight.
                    _ if only_watches(usage) || usage.how.lends() && self.kept.contains(&slot) => {
                        self.used.of(self.id, slot)
                    }
                    (allowed, None) => allowed,
                    (allowed, Some((callee, parameter))) => allowed & self.used.of(callee, parameter),
                };
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
