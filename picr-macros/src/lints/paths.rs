//! Carries facts along every path of a proc. Where paths meet, a fact of either holds.
//!
//! A loop is walked once, and its follower is told of each fact that a round adds. A `spawn` and the
//! branches of a `|` are walked as if each ran to its end first.

use proc_macro2::TokenStream;

use crate::tree::visit::{Role, Visit};
use crate::tree::*;

pub enum Point<'a> {
    Expr(&'a Expr),
    /// An input, an output or a `post` has completed.
    Action(&'a Mention),
    Received(&'a Input),
    /// A `select` has taken another arm than this input.
    PassedOver(&'a Mention),
    /// On this path the channel is closed.
    Closed(&'a Mention),
    /// The proc has ended, or a round of the loop whose own names start at this. Only the facts that it has added are given.
    End {
        round: Option<NameId>,
    },
}

/// A pattern, with any `let` in front of it, and its guard.
pub struct Case<'a> {
    pub value: &'a Expr,
    pub pattern: &'a TokenStream,
    pub guard: Option<&'a Expr>,
}

pub trait Follow {
    type Fact: Clone + PartialEq;

    /// Gives `false` to skip the parts of an expression.
    fn pass(&mut self, point: Point, facts: &mut Vec<Self::Fact>) -> bool;

    /// Gives the facts where the pattern matches, and leaves those where it does not.
    fn split(&mut self, _: Case, facts: &mut Vec<Self::Fact>) -> Vec<Self::Fact> {
        facts.clone()
    }

    /// Whether `split` accounts for all that a pattern does with this value.
    fn only_matches(_: &Expr) -> bool {
        false
    }

    /// The fact holds on only some of the paths that meet.
    fn doubt(_: &mut Self::Fact) {}
}

pub fn follow<F: Follow>(follower: &mut F, body: &Block, facts: Vec<F::Fact>) {
    let mut walk = Walk { follower, facts: Some(facts), breaks: Vec::new(), heads: Vec::new() };
    walk.block(body);
    walk.end(None, &[]);
}

/// `None` where no path leads.
type Facts<F> = Option<Vec<<F as Follow>::Fact>>;

struct Walk<'a, F: Follow> {
    follower: &'a mut F,
    facts: Facts<F>,
    breaks: Vec<(NodeId, Facts<F>)>,
    heads: Vec<(NodeId, NameId, Vec<F::Fact>)>,
}

impl<F: Follow> Walk<'_, F> {
    fn pass(&mut self, point: Point) -> bool {
        self.facts.as_mut().is_some_and(|facts| self.follower.pass(point, facts))
    }

    fn end(&mut self, round: Option<NameId>, start: &[F::Fact]) {
        if let Some(mut facts) = self.facts.take() {
            facts.retain(|fact| !start.contains(fact));
            self.follower.pass(Point::End { round }, &mut facts);
        }
    }

    fn join(&mut self, other: Facts<F>) {
        let Some(other) = other else { return };
        let Some(facts) = &mut self.facts else { return self.facts = Some(other) };
        facts.iter_mut().filter(|fact| !other.contains(fact)).for_each(F::doubt);
        for mut fact in other {
            if !facts.contains(&fact) {
                F::doubt(&mut fact);
                facts.push(fact);
            }
        }
    }

    /// Walks a path that starts with `facts`, and gives those at its end. The current path stays as it is.
    fn aside(&mut self, facts: Facts<F>, walk: impl FnOnce(&mut Self)) -> Facts<F> {
        let current = std::mem::replace(&mut self.facts, facts);
        walk(self);
        std::mem::replace(&mut self.facts, current)
    }

    fn matched(&mut self, value: &Expr) {
        if !F::only_matches(value) {
            self.expr(value);
        }
    }

    fn split(&mut self, value: &Expr, pattern: &TokenStream, guard: Option<&Expr>) -> Facts<F> {
        self.facts.as_mut().map(|facts| self.follower.split(Case { value, pattern, guard }, facts))
    }

    /// Gives the facts where a condition holds.
    fn condition(&mut self, condition: &Expr) -> Facts<F> {
        if let ExprKind::Rust(Template { tokens, children, .. }) = &condition.kind
            && tokens.clone().into_iter().next().is_some_and(|first| first.to_string() == "let")
        {
            self.matched(children.first()?);
            return self.split(&children[0], tokens, None);
        }
        self.expr(condition);
        self.facts.clone()
    }

    /// The path on which these channels are closed, if it goes on after their statement.
    fn closed(&mut self, channels: &[&Mention], on_closed: &OnClosed) -> Facts<F> {
        self.aside(self.facts.clone(), |walk| {
            channels.iter().for_each(|channel| _ = walk.pass(Point::Closed(channel)));
            match on_closed {
                OnClosed::Fail => walk.facts = None,
                OnClosed::Else(block) => walk.block(block),
                OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => {
                    walk.breaks.push((exit.target, walk.facts.take()))
                }
            }
        })
    }

    fn rounds(&mut self, id: NodeId, first_name: NameId, first: Facts<F>, body: &Block) -> Facts<F> {
        self.heads.push((id, first_name, self.facts.clone().unwrap_or_default()));
        self.aside(first, |walk| walk.block(body))
    }

    fn repeat(&mut self, target: NodeId) {
        if let Some((_, first_name, head)) = self.heads.iter().rfind(|(id, ..)| *id == target).cloned() {
            self.end(Some(first_name), &head);
        }
    }

    fn select(&mut self, select: &Select) {
        let inputs: Vec<&Input> = select.arms.iter().filter_map(|arm| arm.event.input()).collect();
        for arm in &select.arms {
            self.optional(&arm.guard);
            arm.place.iter().for_each(|place| self.statement(&place.binding));
            match &arm.event {
                Event::Future(_, Future::Unguarded(future)) => self.expr(future),
                Event::Future(_, Future::Guarded(future, _)) => self.block(future),
                _ => {}
            }
        }
        let mut ends =
            vec![self.closed(&inputs.iter().map(|input| &input.channel).collect::<Vec<_>>(), &select.on_closed)];
        for arm in &select.arms {
            ends.push(self.aside(self.facts.clone(), |walk| {
                for &input in &inputs {
                    if arm.event.input().is_some_and(|chosen| chosen.id == input.id) {
                        walk.pass(Point::Action(&input.channel));
                        walk.pass(Point::Received(input));
                    } else {
                        walk.pass(Point::PassedOver(&input.channel));
                    }
                }
                if let Event::Closed { channel, .. } = &arm.event {
                    walk.pass(Point::Closed(channel));
                }
                walk.block(&arm.body);
            }));
        }
        self.facts = None;
        ends.into_iter().for_each(|end| self.join(end));
    }
}

impl<F: Follow> Visit for Walk<'_, F> {
    fn subject(&mut self, channel: &Mention, _: Role) {
        self.pass(Point::Action(channel));
    }

    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Let(Let { target: Target::Pattern(pattern, _), value: Some(value), otherwise, .. }) => {
                self.matched(value);
                let matched = self.split(value, pattern, None);
                otherwise.iter().for_each(|block| self.block(block));
                self.facts = matched;
            }
            StatementKind::Input(input, on_closed) => {
                self.closed(&[&input.channel], on_closed);
                self.pass(Point::Action(&input.channel));
                self.pass(Point::Received(input));
            }
            StatementKind::Output(output, Some(otherwise)) | StatementKind::Post(output, Some(otherwise)) => {
                let unsent = self.aside(self.facts.clone(), |walk| {
                    walk.pass(Point::Closed(&output.channel));
                    walk.block(&otherwise.block);
                });
                self.exprs(&output.arguments);
                self.pass(Point::Action(&output.channel));
                self.join(unsent);
            }
            _ => self.walk_statement(statement),
        }
    }

    fn expr(&mut self, expr: &Expr) {
        let enters = self.pass(Point::Expr(expr));
        match &expr.kind {
            _ if !enters => {}
            ExprKind::ShortCircuit { left: condition, right: then, skipped: otherwise, .. }
            | ExprKind::If { condition, then, otherwise, .. } => {
                let holds = self.condition(condition);
                let end = self.aside(holds, |walk| walk.block(then));
                self.block(otherwise);
                self.join(end);
            }
            ExprKind::Match { scrutinee, arms, .. } => {
                self.matched(scrutinee);
                let mut ends = Vec::new();
                for arm in arms {
                    let matched = self.split(scrutinee, &arm.pattern, arm.guard.as_ref());
                    ends.push(self.aside(matched, |walk| {
                        walk.optional(&arm.guard);
                        walk.block(&arm.body);
                    }));
                }
                self.facts = None;
                ends.into_iter().for_each(|end| self.join(end));
            }
            ExprKind::Loop(repeat) => {
                if let LoopHeader::For(_, items) = &repeat.header {
                    self.expr(items);
                }
                let first = match &repeat.header {
                    LoopHeader::While(condition) => self.condition(condition),
                    _ => self.facts.clone(),
                };
                let end = self.rounds(expr.id, repeat.first_name, first, &repeat.body);
                self.aside(end, |walk| walk.repeat(expr.id));
                self.facts.take_if(|_| repeat.fallthrough != Fallthrough::Possible);
            }
            ExprKind::Rec(rec) => {
                self.exprs(&rec.initial);
                self.facts = self.rounds(expr.id, rec.first_name, self.facts.clone(), &rec.body);
            }
            ExprKind::Spawn(Spawn { body, .. }) => {
                self.block(body);
                self.facts.get_or_insert_default();
            }
            ExprKind::Parallel(parallel) => {
                // The branches that recur go last, so that what the others do counts for this round.
                let (again, others): (Vec<&Branch>, Vec<_>) =
                    parallel.branches.iter().partition(|branch| branch.recurs);
                others.into_iter().chain(again).for_each(|branch| self.block(&branch.body));
            }
            ExprKind::Select(select) => self.select(select),
            _ => self.walk_expr(expr),
        }
        match &expr.kind {
            ExprKind::Break(target, _) => self.breaks.push((*target, self.facts.take())),
            ExprKind::Continue(target) | ExprKind::Recur(Recur { target, .. }) => self.repeat(*target),
            ExprKind::Return(_) => self.end(None, &[]),
            _ => {}
        }
        let breaks: Vec<_> = self.breaks.extract_if(.., |(target, _)| *target == expr.id).collect();
        breaks.into_iter().for_each(|(_, facts)| self.join(facts));
        self.facts.take_if(|_| expr.diverges);
    }
}
