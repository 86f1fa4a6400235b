//! `reused_reply`: a channel goes out as `Affine` while an earlier share may be outstanding.

use std::collections::BTreeSet;

use picr_syntax::tokens::any_token;

use super::paths::{Follow, Point, follow};
use crate::check::{Derivation, Handle, Operand, Subject};
use crate::diagnostic::{Warning, warnings};
use crate::known;
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::visit::{EachExpr, Visit};
use crate::tree::*;

/// The `count`th outstanding share of a channel.
#[derive(Clone)]
struct Share {
    given: Mention,
    count: usize,
    /// A `select` has stopped waiting for it.
    is_late: bool,
    /// It may have come back, so an index that counts it is only a bound.
    is_doubtful: bool,
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        (self.given.name, self.count) == (other.given.name, other.count)
    }
}

struct Shares<'a> {
    derivation: &'a Derivation,
    /// The uses in futures that may be given up.
    abandonable: BTreeSet<NodeId>,
    /// The channels with an input that nothing counts.
    uncounted: BTreeSet<NameId>,
    /// Each use, and whether it is at fault only if its channel is among those.
    reused: Vec<(Mention, bool)>,
}

pub fn reused_reply(proc: &Proc, derivation: &Derivation) -> Vec<Warning> {
    let mut shares =
        Shares { derivation, abandonable: BTreeSet::new(), uncounted: BTreeSet::new(), reused: Vec::new() };
    follow(&mut shares, &proc.body, Vec::new());
    let mut told = BTreeSet::new();
    let is_owner = |name: &Name| match name.written {
        Some((attribute, _)) => matches!(attribute, Attribute::Unique(_)),
        None => matches!(name.origin, Origin::New | Origin::Alloc),
    };
    let reused = shares.reused.iter().filter(|(given, needs_input)| {
        (!needs_input || shares.uncounted.contains(&given.name))
            && is_owner(proc.name(given.name))
            && told.insert(given.name)
    });
    reused.map(|(given, _)| warnings::reused_reply(&given.ident)).collect()
}

/// If this is one use of the right to send: whether it comes from a `Shared`.
fn share(handle: &Handle) -> Option<bool> {
    match handle {
        Handle::Directed(inner, _) => share(inner),
        Handle::Shared(_, given) | Handle::Weakened(_, given) | Handle::Split { given_as: given, .. } => {
            let is_share = given.permission == Permission::Affine(1) && given.directions.contains(Directions::OUT);
            is_share.then_some(matches!(handle, Handle::Shared(..)))
        }
        _ => None,
    }
}

impl Shares<'_> {
    fn abandon(&mut self, future: &Expr) {
        EachExpr(|inner: &Expr| _ = self.abandonable.insert(inner.id)).expr(future);
    }

    fn usage(&mut self, id: NodeId, Use { mention, how, .. }: &Use, shares: &mut Vec<Share>) {
        let mut earlier = shares.iter().filter(|share| share.given.name == mention.name);
        let given = match (self.derivation.operands.get(&id), how) {
            (Some(Operand::Owned { handle: Handle::Whole(_), .. }), How::Bare | How::Typed(..)) => Some(false),
            (Some(Operand::Owned { handle, .. }), _) => share(handle),
            _ => None,
        };
        if let Some(is_shared) = given {
            let count = earlier.clone().count() + 1;
            if count > 1 && is_shared || earlier.any(|share| share.is_late && share.is_doubtful) {
                self.reused.push((mention.clone(), is_shared));
            }
            shares.push(Share { given: mention.clone(), count, is_late: false, is_doubtful: false });
        } else if self.abandonable.contains(&id) {
            self.uncounted.insert(mention.name);
        } else if how.directions().contains(Directions::IN) {
            // Rust or another proc may receive any number of them.
            shares.retain(|share| share.given.name != mention.name);
        }
    }
}

impl Follow for Shares<'_> {
    type Fact = Share;

    fn pass(&mut self, point: Point, shares: &mut Vec<Share>) -> bool {
        match point {
            Point::Expr(expr) => match &expr.kind {
                ExprKind::Use(usage) => self.usage(expr.id, usage, shares),
                ExprKind::Select(select) => select.arms.iter().for_each(|arm| match &arm.event {
                    Event::Future(_, Future::Unguarded(future)) => self.abandon(future),
                    Event::Future(_, Future::Guarded(future, _)) => {
                        future.tail().into_iter().for_each(|it| self.abandon(it))
                    }
                    _ => {}
                }),
                ExprKind::Rust(template)
                    if any_token(template.tokens.clone(), &mut |it| known::may_give_up(&it.to_string())) =>
                {
                    self.abandon(expr)
                }
                ExprKind::Macro(call) if known::may_give_up(&crate::rust::last_name(&call.written.path)) => {
                    self.abandon(expr)
                }
                _ => {}
            },
            Point::Action(channel) => {
                let count = shares.iter().filter(|share| share.given.name == channel.name).count();
                shares.retain(|share| (share.given.name, share.count) != (channel.name, count));
            }
            Point::Received(input) => {
                if self.derivation.actions.get(&input.id).is_some_and(|it| matches!(it.subject, Subject::Shared(_))) {
                    self.uncounted.insert(input.channel.name);
                }
            }
            Point::PassedOver(channel) => shares
                .iter_mut()
                .filter(|share| share.given.name == channel.name)
                .for_each(|share| share.is_late = true),
            Point::Closed(channel) => shares.retain(|share| share.given.name != channel.name),
            Point::End { round: Some(first_name) } => {
                let from_outside = shares.drain(..).filter(|share| share.given.name < first_name);
                self.reused.extend(from_outside.map(|share| (share.given, true)));
            }
            Point::End { round: None } => {}
        }
        true
    }

    fn doubt(share: &mut Share) {
        share.is_doubtful = true;
    }
}
