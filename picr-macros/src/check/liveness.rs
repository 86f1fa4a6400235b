//! The bottom-up half: the weakest permission that the rest of a process needs for each name.

use std::collections::{BTreeMap, HashMap};

use proc_macro2::Span;

use super::need::{Level, Live, Need};
use super::{Facts, Phase, Point};
use crate::known::{Gives, HandleMethod};
use crate::permission::{Attribute, Directions};
use crate::tree::*;

pub struct Needs {
    at: HashMap<Point, Live>,
    /// For each `|` and name, the branch that gets all that the others do not need.
    heirs: HashMap<(NodeId, NameId), usize>,
}

impl Needs {
    /// The first walk finds the heirs from what the branches need for themselves. The second adds
    /// what the code after each `|` needs to its heirs.
    pub fn of(proc: &Proc, facts: &Facts) -> Self {
        let walk = |heirs| {
            let mut walk = Walk { proc, facts, needs: Self { at: HashMap::new(), heirs }, heirs: HashMap::new() };
            walk.block(&proc.body, Live::default());
            (walk.needs, walk.heirs)
        };
        let (needs, heirs) = walk(HashMap::new());
        if heirs.is_empty() { needs } else { walk(heirs).0 }
    }

    pub fn at(&self, point: Point) -> Live {
        self.at.get(&point).cloned().unwrap_or_default()
    }

    pub fn heir(&self, parallel: NodeId, name: NameId) -> Option<usize> {
        self.heirs.get(&(parallel, name)).copied()
    }
}

/// Each method takes the needs after a construct, and gives those before it.
struct Walk<'a> {
    proc: &'a Proc,
    facts: &'a Facts,
    needs: Needs,
    heirs: HashMap<(NodeId, NameId), usize>,
}

fn bound_names(bindings: &[Binding]) -> impl Iterator<Item = NameId> {
    bindings.iter().map(|binding| binding.name)
}

impl Walk<'_> {
    fn record(&mut self, id: NodeId, phase: Phase, live: &Live) {
        self.needs.at.insert((id, phase), live.clone());
    }

    fn require(&self, mut live: Live, mention: &Mention, need: Need, combine: fn(Need, Need) -> Need) -> Live {
        let name = self.proc.name(mention.name);
        let is_unproven = name.origin == Origin::Received
            && !name.is_used_as_channel
            && !self.facts.channels.contains_key(&mention.name);
        if name.origin.may_be_channel() && !is_unproven {
            live.add(mention.name, need, combine);
        }
        live
    }

    fn act(&self, live: Live, channel: &Mention, direction: Directions) -> Live {
        self.require(
            live,
            channel,
            Need { actions: 1, ..Need::new(Level::Shares(1), direction, channel.span()) },
            Need::and,
        )
    }

    fn hold(&self, live: Live, channel: &Mention, level: Level) -> Live {
        self.require(live, channel, Need::new(level, Directions::NEITHER, channel.span()), Need::or)
    }

    fn block(&mut self, block: &Block, mut live: Live) -> Live {
        self.record(block.id, Phase::After, &live);
        for (from_end, statement) in block.statements.iter().rev().enumerate() {
            self.record(statement.id, Phase::After, &live);
            // Code that cannot be reached is checked as if the statement before it were not there.
            let unreachable = if statement.diverges && from_end > 0 { live.clone() } else { Live::default() };
            live = self.statement(statement, live).or(&unreachable);
            self.hidden_continue(statement, &mut live);
            self.record(statement.id, Phase::Before, &live);
        }
        self.record(block.id, Phase::Before, &live);
        live.without(bound_names(&block.bindings))
    }

    fn statement(&mut self, statement: &Statement, live: Live) -> Live {
        match &statement.kind {
            StatementKind::Verbatim(_) | StatementKind::MacroHint(..) => live,
            StatementKind::Faulty(forgotten) => self.forgotten(live, forgotten, statement.span),
            StatementKind::Let(local) => {
                let mut live = live.without(bound_names(&local.bindings).chain(local.renamed));
                if let Some(otherwise) = &local.otherwise {
                    live = live.or(&self.block(otherwise, Live::default()));
                }
                self.exprs(local.value.as_slice(), live)
            }
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => self.expr(expr, live),
            StatementKind::Create { name, capacity, .. } => self.exprs(capacity.as_slice(), live.without([*name])),
            StatementKind::Free(channel) | StatementKind::Revise(channel, _) => {
                self.hold(live, channel, Level::Ownership)
            }
            StatementKind::Input(input, on_closed) => {
                let closed = self.closed(on_closed, Live::default());
                self.act(live.without(input.bound_names()).or(&closed), &input.channel, Directions::IN)
            }
            StatementKind::Output(output, otherwise) => {
                let live = self.otherwise(otherwise.as_ref(), live);
                self.exprs(&output.arguments, self.act(live, &output.channel, Directions::OUT))
            }
            StatementKind::Post(output, otherwise) => {
                let live = self.otherwise(otherwise.as_ref(), live);
                self.record(output.id, Phase::After, &live);
                let need = Need::new(Level::Shares(1), Directions::OUT, output.channel.span());
                self.exprs(&output.arguments, self.require(live, &output.channel, need, Need::and))
            }
        }
    }

    fn otherwise(&mut self, otherwise: Option<&Otherwise>, after: Live) -> Live {
        let Some(Otherwise { unsent, block }) = otherwise else { return after };
        let closed = self.block(block, after.clone()).without(unsent.iter().flat_map(Input::bound_names));
        after.or(&closed)
    }

    /// A macro may start the next round, which needs the loop's shared channels.
    fn hidden_continue(&self, statement: &Statement, live: &mut Live) {
        if let Some(jump) = statement.hidden_jump.as_ref().filter(|jump| jump.is_prompt) {
            self.keep_for_round(jump.target, live);
        }
    }

    /// A channel that is in use after such a macro keeps the directions that it needs wherever a jump would land.
    fn keep_directions(&self, repeat: NodeId, live: &mut Live) {
        for (name, need) in [Phase::Head, Phase::Exit]
            .iter()
            .flat_map(|&phase| self.needs.at((repeat, phase)).iter().collect::<Vec<_>>())
        {
            if live.get(name).is_some() {
                live.add(name, need, |there, here| Need { directions: here.directions | there.directions, ..here });
            }
        }
    }

    fn keep_for_round(&self, repeat: NodeId, live: &mut Live) {
        for (name, need) in self.needs.at((repeat, Phase::Head)).iter() {
            if self.is_shared(name) && need.level != Level::Ownership {
                live.add(name, need, Need::or);
            }
        }
    }

    /// Keeps the names until the error, so that letting go of them early causes no warning.
    fn forgotten(&self, mut live: Live, names: &[NameId], span: Span) -> Live {
        for &name in names {
            live.add(name, Need::new(Level::Shares(1), Directions::BOTH, span), Need::or);
        }
        live
    }

    fn closed(&mut self, on_closed: &OnClosed, after: Live) -> Live {
        match on_closed {
            OnClosed::Fail => Live::default(),
            OnClosed::Else(block) => self.block(block, after),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => self.needs.at((exit.target, Phase::Exit)),
        }
    }

    fn exprs(&mut self, exprs: &[Expr], live: Live) -> Live {
        exprs.iter().rev().fold(live, |live, expr| self.expr(expr, live))
    }

    fn expr(&mut self, expr: &Expr, live: Live) -> Live {
        let mut live = if expr.diverges { Live::default() } else { live };
        let borrowed = match &expr.kind {
            ExprKind::Loop(repeat) => repeat.summary.lent.as_slice(),
            ExprKind::Rec(rec) if !self.proc.is_branching(expr.id) => &rec.borrowed,
            _ => &[],
        };
        live = borrowed.iter().fold(live, |live, channel| self.hold(live, channel, Level::Shares(1)));
        if let ExprKind::Macro(call) = &expr.kind
            && let Some(repeat) = call.may_leave
        {
            if call.shows_jump {
                self.keep_for_round(repeat, &mut live);
            }
            self.keep_directions(repeat, &mut live);
        }
        self.record(expr.id, Phase::After, &live);
        self.record(expr.id, Phase::Exit, &live);
        match &expr.kind {
            ExprKind::Rust(template) if template.is_unordered => self.unordered(&template.children, live),
            ExprKind::Rust(template) | ExprKind::Constructor(template) => self.exprs(&template.children, live),
            ExprKind::Use(usage) => self.usage(expr.id, usage, &usage.how, live),
            ExprKind::Shorthand(_, inner) | ExprKind::Succeed(inner) | ExprKind::Discard(inner) => {
                self.expr(inner, live)
            }
            ExprKind::Diverging(inner)
            | ExprKind::Weakened(inner, _)
            | ExprKind::EndOfProcess { result: inner, .. } => self.expr(inner, live),
            ExprKind::Macro(call) => {
                // A macro may go on without evaluating a part that diverges.
                let part = |live: Live, part: &Expr| {
                    if part.diverges { self.expr(part, Live::default()).or(&live) } else { self.expr(part, live) }
                };
                let live = call.input.children.iter().rev().fold(live, part);
                self.exprs(&call.by_name, live)
            }
            ExprKind::Compare(operands, _) => self.exprs(&**operands, live),
            ExprKind::Capture(capture) => self.exprs(&capture.uses, live),
            ExprKind::Captured { .. } | ExprKind::Variable(_) | ExprKind::Nil => live,
            ExprKind::Guard(inner) => {
                let live =
                    inner.mentions().iter().fold(live, |live, (mention, _)| self.hold(live, mention, Level::Shares(1)));
                self.expr(inner, live)
            }
            ExprKind::ShortCircuit { left: condition, right: then, skipped: otherwise, .. }
            | ExprKind::If { condition, then, otherwise, .. } => {
                let live = self.block(then, live.clone()).or(&self.block(otherwise, live));
                self.expr(condition, live)
            }
            ExprKind::Block { block, .. } => self.block(block, live),
            ExprKind::Match { scrutinee, arms, .. } => {
                let bodies =
                    arms.iter().fold(Live::default(), |others, arm| others.or(&self.block(&arm.body, live.clone())));
                let guards = arms.iter().rev().fold(bodies, |live, arm| self.exprs(arm.guard.as_slice(), live));
                self.expr(scrutinee, guards)
            }
            ExprKind::Loop(repeat) => self.repeat(expr.id, repeat, live),
            ExprKind::Break(target, value) => {
                let live = self.needs.at((*target, Phase::Exit));
                value.iter().fold(live, |live, value| self.expr(value, live))
            }
            ExprKind::Continue(target) => self.needs.at((*target, Phase::Head)),
            ExprKind::Return(value) => value.iter().fold(live, |live, value| self.expr(value, live)),
            ExprKind::Call(call) => self.exprs(&call.arguments, live),
            ExprKind::Rec(rec) => self.rec(expr.id, rec, live),
            ExprKind::Recur(recur) => {
                let head = self.needs.at((recur.target, Phase::Head));
                self.exprs(&recur.arguments, head)
            }
            ExprKind::Parallel(parallel) => self.parallel(expr.id, parallel, live),
            ExprKind::Spawn(spawn) => {
                let needs = self.block(&spawn.body, Live::default());
                needs.iter().for_each(|(name, need)| live.add(name, need.elsewhere(), Need::and));
                live
            }
            ExprKind::Select(select) => self.select(select, live),
            ExprKind::Faulty(forgotten) => self.forgotten(live, forgotten, expr.span),
        }
    }

    /// A shared channel that several parts name is held until they have all run.
    fn unordered(&mut self, parts: &[Expr], mut live: Live) -> Live {
        let mentions: Vec<Mention> = parts.iter().flat_map(Expr::mentions).map(|(channel, _)| channel).collect();
        for (at, channel) in mentions.iter().enumerate() {
            if mentions[..at].iter().any(|other| other.name == channel.name) && self.is_shared(channel.name) {
                live = self.hold(live, channel, Level::Unrestricted);
            }
        }
        self.exprs(parts, live)
    }

    fn is_shared(&self, name: NameId) -> bool {
        matches!(self.facts.channels.get(&name), Some((Attribute::Shared, _)))
    }

    fn usage(&self, id: NodeId, usage: &Use, how: &How, live: Live) -> Live {
        let (mention, declared) = (&usage.mention, self.facts.channels.get(&usage.mention.name).copied());
        let is_shared = self.is_shared(mention.name);
        let (attribute, directions) = match how {
            How::Observed if is_shared => (Attribute::Shared, Directions::NEITHER),
            How::Compared | How::Formatted | How::Observed | How::Assigned | How::Mistyped(_) => {
                return self.hold(live, mention, Level::Shares(1));
            }
            How::Offered(otherwise) => return self.usage(id, usage, otherwise, live),
            How::Borrowed | How::Receiver(HandleMethod { directions: None, .. }) if !is_shared => {
                return self.require(
                    live,
                    mention,
                    Need::new(Level::Shares(1), Directions::BOTH, mention.span()),
                    Need::or,
                );
            }
            How::Borrowed => (Attribute::Shared, Directions::BOTH),
            How::Receiver(_) if usage.directions == Directions::NEITHER && is_shared => {
                return self.hold(live, mention, Level::Unrestricted);
            }
            How::Receiver(_)
                if declared == Some((Attribute::Shared, Directions::BOTH)) && usage.directions != Directions::BOTH =>
            {
                let need = Need::new(Level::Unrestricted, usage.directions, mention.span());
                return self.require(live, mention, Need { has_method: true, ..need }, Need::and);
            }
            How::Bare if is_shared && usage.limit != Directions::BOTH => (Attribute::Shared, usage.limit),
            How::Bare | How::Receiver(_) => {
                self.facts.slots.get(&id).copied().or(declared).unwrap_or((Attribute::Affine, Directions::BOTH))
            }
            How::Typed(ty, _) => (ty.attribute, usage.directions),
        };
        let level = match attribute {
            Attribute::Unique(_) => Level::Ownership,
            Attribute::Shared => Level::Unrestricted,
            Attribute::Affine => Level::Shares(1),
        };
        let need = Need::new(level, directions, mention.span());
        let only_acts = how.method().is_some_and(|method| method.gives != Gives::Copy);
        self.require(live, mention, if only_acts { need } else { need.elsewhere() }, Need::and)
    }

    /// The needs at the start of each round. A round that uses up shares needs them without limit.
    fn cycle(&mut self, id: NodeId, mut round: impl FnMut(&mut Self, Live) -> Live) -> Live {
        let mut head = self.needs.at((id, Phase::Head));
        let mut is_first = true;
        loop {
            let mut next = round(self, head.clone()).or(&head);
            let has_grown = |&(name, need): &(NameId, Need)| {
                head.get(name).is_none_or(|old| {
                    (old.level, old.directions, old.hands_out) != (need.level, need.directions, need.hands_out)
                })
            };
            let grown: Vec<(NameId, Need)> = next.iter().filter(has_grown).collect();
            if grown.is_empty() {
                return head;
            }
            for (name, need) in grown {
                if !is_first && head.get(name).is_some_and(|old| old.level < need.level) {
                    next.add(name, Need { level: Level::Unrestricted, ..need }, Need::or);
                }
            }
            self.record(id, Phase::Head, &next);
            (head, is_first) = (next, false);
        }
    }

    fn repeat(&mut self, id: NodeId, repeat: &Loop, after: Live) -> Live {
        let head = self.cycle(id, |walk, head| {
            let mut live = walk.block(&repeat.body, head);
            if repeat.fallthrough == Fallthrough::Possible {
                live = live.or(&after);
            }
            if let LoopHeader::While(condition) = &repeat.header { walk.expr(condition, live) } else { live }
        });
        if let LoopHeader::For(_, items) = &repeat.header { self.expr(items, head) } else { head }
    }

    /// Rule tRec: every name from outside is unrestricted.
    fn rec(&mut self, id: NodeId, rec: &Rec, after: Live) -> Live {
        let branches = self.proc.is_branching(id);
        let end = if branches { Live::default() } else { after.clone() };
        self.record(id, Phase::Exit, &end);
        let head = self.cycle(id, |walk, _| {
            let body = walk.block(&rec.body, end.clone());
            let live = rec.relay.iter().fold(body, |live, jump| live.or(&walk.expr(jump, Live::default())));
            rec.free.iter().fold(live, |live, free| walk.hold(live, free, Level::Unrestricted))
        });
        self.exprs(&rec.initial, if branches { head.merge(&after, Need::and) } else { head })
    }

    fn parallel(&mut self, id: NodeId, parallel: &Parallel, after: Live) -> Live {
        let mut ends = vec![Live::default(); parallel.branches.len()];
        let mut live = Live::default();
        for (name, need) in after.iter() {
            let heir = self.needs.heir(id, name).filter(|&heir| !parallel.branches[heir].recurs);
            heir.map_or(&mut live, |heir| &mut ends[heir]).add(name, need, Need::or);
        }
        let mut best: BTreeMap<NameId, Need> = BTreeMap::new();
        for (at, (branch, end)) in parallel.branches.iter().zip(ends).enumerate() {
            for (name, need) in self.block(&branch.body, end).iter() {
                if best.get(&name).is_none_or(|best| need.rank() > best.rank()) {
                    best.insert(name, need);
                    self.heirs.insert((id, name), at);
                }
                live.add(name, Need { has_method: false, ..need }, |need, earlier| earlier.and(need));
            }
        }
        live
    }

    fn select(&mut self, select: &Select, after: Live) -> Live {
        let mut live = self.closed(&select.on_closed, after.clone());
        for arm in &select.arms {
            let body = self.block(&arm.body, after.clone());
            live = live.or(&match &arm.event {
                Event::Input(input) => self.act(body.without(input.bound_names()), &input.channel, Directions::IN),
                Event::Closed { channel, directions, .. } => {
                    let need = Need::new(Level::Shares(1), *directions, channel.span());
                    self.require(body, channel, need, Need::or)
                }
                Event::Future(..) | Event::Default => body,
            });
        }
        for channel in select.arms.iter().filter_map(|arm| Some(arm.event.input()?.channel.name)) {
            if let Some(need) = live.get(channel) {
                live.add(channel, Need { hands_out: false, ..need }, |cleared, _| cleared);
            }
        }
        for arm in select.arms.iter().rev() {
            live = match (&arm.event, &arm.place) {
                (Event::Future(_, Future::Unguarded(future)), _) => self.expr(future, live),
                (Event::Future(_, Future::Guarded(future, skipped)), _) => {
                    self.record(arm.body.id, Phase::Enter, &live);
                    self.block(future, live.clone()).or(&self.block(skipped, live))
                }
                (_, Some(place)) => self.statement(&place.binding, live),
                (_, None) => live,
            };
        }
        select.arms.iter().rev().fold(live, |live, arm| self.exprs(arm.guard.as_slice(), live))
    }
}
