//! In which directions each name is used, through the procs that it is passed to.

use std::collections::{BTreeSet, HashMap};

use crate::permission::{Attribute, Directions};
use crate::tree::visit::{EachExprMut, Role, Visit, VisitMut};
use crate::tree::*;

type Global = (ProcId, NameId);

pub fn analyse(procs: &mut [Proc], imported: &[ImportedProc]) {
    let own = procs
        .iter()
        .map(|proc| proc.function().map(|function| function.parameters.clone()).unwrap_or_default())
        .collect();
    let parameters = Parameters { own, imported };
    let mut sources = HashMap::new();
    for (id, Proc { body, names, .. }) in procs.iter_mut().enumerate() {
        let mut uses =
            Uses { proc: id, names, parameters: &parameters, sources: &mut sources, subjects: BTreeSet::new() };
        uses.block(body);
        let subjects = uses.subjects;
        for (at, name) in names.iter_mut().enumerate().filter(|(_, name)| name.origin == Origin::Deduced) {
            name.origin = if subjects.contains(&NameId(at)) { Origin::Typed } else { Origin::Rust };
        }
    }
    propagate(procs, &sources);
    annotate(procs, &parameters);
    for Proc { body, names, .. } in procs.iter_mut() {
        Watches { names, used: HashMap::new() }.process(body);
    }
    propagate(procs, &sources);
    annotate(procs, &parameters);
    procs.iter_mut().for_each(|proc| widen_methods(&mut proc.body));
}

/// Gives each call of a handle's method all the directions that its process uses. What the method gives
/// may go on borrowing the handle, so the handle cannot be narrowed further until the last such call.
fn widen_methods(process: &mut Block) {
    struct Used(HashMap<NameId, Directions>);

    impl Visit for Used {
        fn subject(&mut self, channel: &Mention, role: Role) {
            *self.0.entry(channel.name).or_insert(Directions::NEITHER) |= role.direction();
        }

        fn expr(&mut self, expr: &Expr) {
            if let ExprKind::Use(usage) = &expr.kind {
                *self.0.entry(usage.mention.name).or_insert(Directions::NEITHER) |= usage.directions;
            }
            self.walk_expr(expr);
        }
    }

    struct Widen(HashMap<NameId, Directions>);

    impl VisitMut for Widen {
        fn expr(&mut self, expr: &mut Expr) {
            match &mut expr.kind {
                ExprKind::Use(usage) if usage.how.lends() => {
                    usage.directions = self.0.get(&usage.mention.name).copied().unwrap_or(Directions::BOTH);
                }
                ExprKind::Spawn(spawn) => widen_methods(&mut spawn.body),
                ExprKind::Parallel(parallel) => {
                    parallel.branches.iter_mut().for_each(|branch| widen_methods(&mut branch.body));
                }
                _ => self.walk_expr(expr),
            }
        }
    }

    let mut used = Used(HashMap::new());
    used.block(process);
    Widen(used.0).block(process);
}

/// Gives each use the directions in which its recipient may act.
fn annotate(procs: &mut [Proc], parameters: &Parameters) {
    let directions: Vec<Vec<Directions>> =
        procs.iter().map(|proc| proc.names.iter().map(|name| name.directions).collect()).collect();
    for (id, proc) in procs.iter_mut().enumerate() {
        let annotate = |expr: &mut Expr| {
            if let ExprKind::Use(usage) = &mut expr.kind {
                let (allowed, parameter) = recipient(usage, id, parameters);
                usage.directions =
                    allowed & parameter.map_or(Directions::BOTH, |(proc, name)| directions[proc][name.0]);
            }
        };
        EachExprMut(annotate).block(&mut proc.body);
    }
}

struct Parameters<'a> {
    /// As `Function::parameters`, for each proc of the block.
    own: Vec<Vec<Option<NameId>>>,
    imported: &'a [ImportedProc],
}

/// The directions that a use allows, and the parameter whose own uses may narrow them.
pub fn passed_to(usage: &Use) -> (Directions, Option<Parameter>) {
    match &usage.how {
        How::Typed(ty, recipient) => {
            let parameter = recipient.parameter.filter(|_| !matches!(ty.attribute, Attribute::Unique(_)));
            (ty.directions.unwrap_or(Directions::BOTH), parameter)
        }
        how => (how.directions() & usage.limit, None),
    }
}

/// The same, with the parameter as a name of this block. What an imported proc does is known already.
fn recipient(usage: &Use, proc: ProcId, parameters: &Parameters) -> (Directions, Option<Global>) {
    match passed_to(usage) {
        (allowed, Some(Parameter::OfProc(callee, at))) => match parameters.own.get(callee) {
            Some(names) => (allowed, names.get(at).copied().flatten().map(|name| (callee, name))),
            None => (allowed & parameters.imported[callee - parameters.own.len()].behaviour.directions[at], None),
        },
        (allowed, Some(Parameter::OfRec(name))) => (allowed, Some((proc, name))),
        (allowed, None) => (allowed, None),
    }
}

/// For each parameter, the names that are passed to it, and in which directions at most.
type Sources = HashMap<Global, Vec<(Global, Directions)>>;

fn propagate(procs: &mut [Proc], sources: &Sources) {
    let mut pending: Vec<Global> = sources.keys().copied().collect();
    while let Some(parameter @ (callee, name)) = pending.pop() {
        let used = procs[callee].name(name).directions;
        for &(source @ (proc, name), allowed) in sources.get(&parameter).into_iter().flatten() {
            let directions = &mut procs[proc].names[name.0].directions;
            if !directions.contains(used & allowed) {
                *directions |= used & allowed;
                pending.push(source);
            }
        }
    }
}

struct Uses<'a> {
    proc: ProcId,
    names: &'a mut [Name],
    parameters: &'a Parameters<'a>,
    sources: &'a mut Sources,
    subjects: BTreeSet<NameId>,
}

impl Visit for Uses<'_> {
    fn subject(&mut self, channel: &Mention, role: Role) {
        let name = &mut self.names[channel.name.0];
        name.is_used_as_channel = true;
        self.subjects.insert(channel.name);
        name.directions |= role.direction();
        name.is_received_on |= role == Role::Receives;
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Use(usage) = &expr.kind {
            let name = &mut self.names[usage.mention.name.0];
            name.is_used_as_channel |= matches!(usage.how, How::Typed(..));
            match recipient(usage, self.proc, self.parameters) {
                (allowed, Some(parameter)) => {
                    self.sources.entry(parameter).or_default().push(((self.proc, usage.mention.name), allowed))
                }
                (allowed, None) => name.directions |= allowed,
            }
        }
        self.walk_expr(expr);
    }
}

/// Gives each `closed` arm the directions in which its own process uses the channel.
struct Watches<'a> {
    names: &'a mut [Name],
    used: HashMap<NameId, Directions>,
}

impl Watches<'_> {
    /// The processes inside it are done first, and keep what they get.
    fn process(&mut self, body: &mut Block) {
        self.block(body);
        let mut arms = |expr: &mut Expr| {
            let ExprKind::Select(select) = &mut expr.kind else { return };
            for arm in &mut select.arms {
                if let Event::Closed { channel, directions: directions @ Directions::NEITHER, .. } = &mut arm.event {
                    // A handle that is only watched stays open, as it would in Rust.
                    let used = self.used.get(&channel.name).copied().filter(|&used| used != Directions::NEITHER);
                    *directions = used.unwrap_or(Directions::BOTH);
                    self.names[channel.name.0].directions |= *directions;
                }
            }
        };
        EachExprMut(&mut arms).block(body);
    }

    fn note(&mut self, name: NameId, directions: Directions) {
        *self.used.entry(name).or_insert(Directions::NEITHER) |= directions;
    }
}

impl VisitMut for Watches<'_> {
    fn subject(&mut self, channel: &Mention, role: Role) {
        self.note(channel.name, role.direction());
    }

    fn expr(&mut self, expr: &mut Expr) {
        let mut apart = |body: &mut Block| Watches { names: self.names, used: HashMap::new() }.process(body);
        match &mut expr.kind {
            ExprKind::Use(usage) => self.note(usage.mention.name, usage.directions),
            ExprKind::Spawn(spawn) => apart(&mut spawn.body),
            ExprKind::Parallel(parallel) => parallel.branches.iter_mut().for_each(|branch| apart(&mut branch.body)),
            _ => self.walk_expr(expr),
        }
    }
}
