//! Rule tPar: dividing what is held among processes.

use std::collections::BTreeMap;

use proc_macro2::Span;

use super::need::{Level, Need};
use super::state::{Checker, Holding, State};
use super::{Handle, Phase, Point};
use crate::diagnostic::permissions::{self, Cause, Event};
use crate::permission::{Directions, Permission};
use crate::tree::{Block, Expr, NameId, NodeId, Parallel};

/// One process's need of a channel.
#[derive(Clone, Copy)]
struct Claim {
    process: usize,
    need: Need,
}

impl Checker<'_> {
    pub fn parallel(&mut self, expr: &Expr, parallel: &Parallel) {
        let after = self.needs.at((expr.id, Phase::After));
        let (rest, before) = (parallel.branches.len(), self.state.clone());
        let mut claims = self.claims(parallel.branches.iter().map(|branch| &branch.body));
        let mut states = vec![State { is_unreachable: self.state.is_unreachable, ..State::default() }; rest];
        for (name, claims) in &mut claims {
            let mut heir = self.needs.heir(expr.id, *name).unwrap_or(claims[0].process);
            if self.is_pinned(*name) {
                heir = rest;
                claims.push(Claim { process: rest, ..claims[0] });
            } else if let Some(need) = after.get(*name).filter(|_| parallel.branches[heir].recurs) {
                claims.push(Claim { process: rest, need });
            }
            self.divide((expr.id, Phase::Before), *name, claims, heir, &mut states);
        }
        self.note_wait(expr.id, &[]);
        for (branch, state) in parallel.branches.iter().zip(states) {
            let start = self.typing.slot_uses.position();
            let end = self.process(branch.id, &branch.body, state);
            self.typing.slot_uses.end_branch(expr.id, start);
            self.state.is_unreachable |= end.is_unreachable && !branch.recurs;
            for (name, mut holding) in end.holdings.into_iter().filter(|_| !end.is_unreachable) {
                if self.is_pinned(name) {
                    continue;
                }
                if holding.permission != Permission::NONE {
                    // A shared channel keeps its variable, for the sake of jumps that macros hide.
                    let shared = before.holdings.get(&name).filter(|old| old.permission == Permission::Shared);
                    let outside = match shared {
                        Some(old) if old.open == holding.open => old.variable,
                        Some(old) => self.narrowed(old.variable, holding.open),
                        None => self.variable(name),
                    };
                    let inside = std::mem::replace(&mut holding.variable, outside);
                    self.derivation.returned.entry(branch.id).or_default().push((inside, outside));
                }
                self.hold(holding);
            }
        }
    }

    /// `P | the rest`.
    pub fn spawn(&mut self, expr: &Expr, body: &Block) {
        let after = self.needs.at((expr.id, Phase::After));
        let mut states = [State { is_unreachable: self.state.is_unreachable, ..State::default() }];
        for (name, mut claims) in self.claims([body]) {
            // A task cannot keep a reference, so it gets a handle of its own.
            let is_borrowed = self.state.holdings.get(&name).is_some_and(|holding| holding.is_borrowed);
            let rest = if is_borrowed || self.is_pinned(name) { Some(claims[0].need) } else { after.get(name) };
            claims.extend(rest.map(|need| Claim { process: 1, need }));
            let heir = claims.iter().max_by_key(|claim| claim.need.rank()).map_or(0, |claim| claim.process);
            self.divide((expr.id, Phase::Before), name, &claims, heir, &mut states);
        }
        let [state] = states;
        let given: Vec<NameId> = state.holdings.keys().copied().collect();
        self.process(expr.id, body, state);
        for name in given {
            if self.may_settle(name) {
                self.settle_after(expr.id, name);
            }
        }
    }

    /// Rust is borrowing this shared channel, so each process gets a handle of its own.
    fn is_pinned(&self, name: NameId) -> bool {
        self.loans.lent.contains(&name)
            && self.state.holdings.get(&name).is_some_and(|holding| holding.permission == Permission::Shared)
    }

    fn claims<'b>(&self, processes: impl IntoIterator<Item = &'b Block>) -> BTreeMap<NameId, Vec<Claim>> {
        let mut claims: BTreeMap<NameId, Vec<Claim>> = BTreeMap::new();
        for (process, body) in processes.into_iter().enumerate() {
            for (name, need) in self.needs.at((body.id, Phase::Before)).iter() {
                claims.entry(name).or_default().push(Claim { process, need });
            }
        }
        claims
    }

    /// Walks a process that owns what `state` holds, and gives what it still holds at its end.
    fn process(&mut self, id: NodeId, body: &Block, state: State) -> State {
        let outside = std::mem::replace(&mut self.state, state);
        let (outer, lent) = (std::mem::replace(&mut self.position.process, id), std::mem::take(&mut self.loans.lent));
        self.in_frame(id, |checker| {
            let held = checker.state.holdings.values().filter(|holding| holding.permission != Permission::NONE);
            for mut holding in held.cloned().collect::<Vec<_>>() {
                holding.variable =
                    checker.store((id, Phase::Enter), holding.variable.name, Handle::Whole(holding.variable));
                checker.hold(holding);
            }
            checker.block(body);
            let end = checker.leave(body.id, body.span);
            checker.join(vec![end], (body.id, Phase::After));
            checker.narrow((body.id, Phase::After), (body.id, Phase::After), |_| true);
            checker.end_path();
        });
        (self.position.process, self.loans.lent) = (outer, lent);
        std::mem::replace(&mut self.state, outside)
    }

    /// Gives each claim what it needs, and `heir` the remainder. A process that is not among `states`
    /// is the current one.
    fn divide(&mut self, point: Point, name: NameId, claims: &[Claim], heir: usize, states: &mut [State]) {
        let Some(mut remainder) = self.state.holdings.remove(&name) else { return };
        let Some(&heir) = claims.iter().find(|claim| claim.process == heir).or(claims.first()) else { return };
        let others = || claims.iter().filter(|claim| claim.process != heir.process);
        if let Some(rival) = others().find(|claim| claim.need.level == Level::Ownership)
            && matches!(remainder.permission, Permission::Unique(_))
        {
            let (first, second) = if rival.process < heir.process { (*rival, heir) } else { (heir, *rival) };
            return self.derivation.errors.push(permissions::two_owners(
                &self.proc.name(name).ident,
                first.need.site,
                second.need.site,
            ));
        }
        if let Some(first) = others().next() {
            self.start_stretch(point, &mut remainder, first.need.site);
            remainder.is_alone = false;
        }
        if let Some(unlimited) = others().find(|claim| claim.need.level > Level::Shares(usize::MAX))
            && remainder.permission > Permission::Shared
        {
            self.weaken(point, &mut remainder, Permission::Shared, Cause::new(Event::Unlimited, unlimited.need.site));
        }
        let users =
            |direction: Directions| claims.iter().filter(|claim| claim.need.directions.contains(direction)).count();
        let users = [Directions::IN, Directions::OUT].map(|direction| (direction, users(direction)));
        let mut shares: Vec<(Claim, Holding)> =
            others().map(|&claim| (claim, self.share(point, &mut remainder, claim, heir))).collect();
        shares.push((heir, remainder));
        for (claim, mut holding) in shares {
            for (direction, users) in users {
                if users > usize::from(claim.need.directions.contains(direction)) {
                    holding.peers |= direction;
                }
            }
            states.get_mut(claim.process).unwrap_or(&mut self.state).holdings.insert(name, holding);
        }
    }

    /// Splits off what one claim needs. If there are too few shares, the earlier process gets them.
    fn share(&mut self, point: Point, remainder: &mut Holding, claim: Claim, heir: Claim) -> Holding {
        let wanted = |claim: Claim| if let Level::Shares(shares) = claim.need.level { shares } else { usize::MAX };
        let reserved = if heir.process < claim.process { wanted(heir) } else { 0 };
        let (given, kept) = match remainder.permission {
            Permission::Affine(held) => {
                let given = wanted(claim).min(held.saturating_sub(reserved));
                (Permission::Affine(given), Permission::Affine(held - given))
            }
            held => match held.without(Permission::Affine(wanted(claim).min(usize::MAX / 2))) {
                Some(kept @ Permission::Unique(_)) => (Permission::Affine(wanted(claim)), kept),
                _ => (Permission::Shared, Permission::Shared),
            },
        };
        let taken = |site: Span| Cause::new(Event::TakenByProcess, site);
        let mut share = Holding {
            permission: given,
            is_owed: remainder.is_owed && kept == Permission::NONE,
            is_in_stretch: false,
            is_borrowed: false,
            ..remainder.clone()
        };
        if matches!(remainder.permission, Permission::Unique(_))
            || given == Permission::NONE && remainder.permission != given
        {
            share.cause = taken(heir.need.site);
        }
        if given != Permission::NONE {
            if kept != remainder.permission {
                remainder.cause = if kept == Permission::Shared {
                    Cause::new(Event::TooManyShares, claim.need.site)
                } else {
                    taken(claim.need.site)
                };
            }
            let handle = self.split(remainder, kept, remainder.capability(given));
            share.variable = self.store(point, remainder.variable.name, handle);
        }
        share
    }
}
