//! A stretch lies between two moments at which a channel is unique, and has one payload (rule tRev).
//! What its uses leave open stays as it was.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::payload::{MAX_DEPTH, Payloads, Shape, Term};
use super::{OpenSlots, Revision, Sketch};
use crate::permission::Directions;
use crate::tree::{NodeId, TypeHint};
use picr_syntax::tokens::has_word;

/// The most parts of one payload that are printed. rustc infers any others.
const MAX_PARTS: usize = 1024;

pub struct Stretch {
    pub payload: Term,
    /// The payload before, and the process that revises it. `None` where an annotation gives the payload.
    pub previous: Option<(Term, NodeId)>,
}

/// Completes the payloads, and says how to revise to each.
pub fn resolve(payloads: &mut Payloads, stretches: &[Stretch], hints: &HashMap<Term, TypeHint>) -> Vec<Revision> {
    // A channel that is sent takes its payload from its carrier, so the carriers go first.
    for stretch in stretches {
        if let Some((previous, _)) = stretch.previous.filter(|_| !payloads.parts(stretch.payload).is_empty()) {
            inherit(payloads, stretch.payload, previous, false, 0);
        }
    }
    let mut kept = vec![false; stretches.len()];
    for (stretch, kept) in stretches.iter().zip(&mut kept) {
        let Some((previous, _)) = stretch.previous else { continue };
        let evidence = payloads.evidence(stretch.payload);
        let changes_arity =
            evidence.is_single && matches!(payloads.shape(previous), Shape::Tuple { spelled: true, .. });
        let is_unconstrained = !changes_arity && !evidence.is_sent && !evidence.is_exposed;
        *kept = is_unconstrained && matches!(payloads.shape(stretch.payload), Shape::Unknown);
        *kept = *kept && payloads.unify(stretch.payload, previous).is_ok();
        inherit(payloads, stretch.payload, previous, false, 0);
    }
    stretches
        .iter()
        .zip(kept)
        .map(|(stretch, kept)| if kept { Revision::Keep } else { revision(payloads, stretch, hints) })
        .collect()
}

/// Copies from `previous` whatever `term` leaves open.
fn inherit(payloads: &mut Payloads, term: Term, previous: Term, is_exposed: bool, depth: usize) {
    if depth > MAX_DEPTH || payloads.root(term) == payloads.root(previous) {
        return;
    }
    let evidence = payloads.evidence(term);
    let is_exposed = is_exposed || evidence.is_exposed;
    match (payloads.shape(term).clone(), payloads.shape(previous).clone()) {
        (Shape::Unknown, Shape::Tuple { spelled: true, .. }) if evidence.is_single => {}
        (Shape::Unknown, Shape::Unknown | Shape::Channel { attribute: None, .. }) => {}
        (Shape::Unknown, _) if !is_exposed && !evidence.is_sent => drop(payloads.unify(term, previous)),
        (Shape::Tuple { slots, .. }, Shape::Tuple { slots: before, .. }) if slots.len() == before.len() => {
            slots
                .into_iter()
                .zip(before)
                .for_each(|(slot, before)| inherit(payloads, slot, before, is_exposed, depth + 1));
        }
        (
            Shape::Channel { attribute: None, payload, .. },
            Shape::Channel { attribute: attribute @ Some(_), directions, payload: before },
        ) => {
            payloads.set_shape(term, Shape::Channel { attribute, directions, payload });
            // The slot's type is all or nothing, so a channel that is sent in it has to fit.
            if payloads.unify(payload, before).is_err() {
                inherit(payloads, payload, before, is_exposed, depth + 1);
            }
        }
        _ => {}
    }
}

fn revision(payloads: &Payloads, stretch: &Stretch, hints: &HashMap<Term, TypeHint>) -> Revision {
    let evidence = payloads.evidence(stretch.payload);
    match (payloads.shape(stretch.payload), stretch.previous) {
        (Shape::Unknown, Some((previous, _))) if !evidence.is_sent => {
            // rustc cannot tell whether a payload such as `{integer}` is the one that Rust asks for.
            let may_be_literal =
                |part: Term| matches!(payloads.shape(part), Shape::Unknown) && payloads.evidence(part).is_sent;
            let is_vague = payloads.inside(vec![previous]).into_iter().chain([previous]).any(may_be_literal);
            if !evidence.is_exposed || is_vague { Revision::InferredOrUnit } else { Revision::InferredOrKept }
        }
        _ => {
            let mut sketch = sketch(payloads, stretch.payload, 0, &mut { MAX_PARTS });
            let slots = match (&mut sketch, payloads.parts(stretch.payload)) {
                (Sketch::Tuple(slots), terms) => slots.iter_mut().zip(terms).collect(),
                (whole, _) => vec![(whole, stretch.payload)],
            };
            for (slot, term) in slots {
                // Where Rust has a say, the value may be coerced.
                let is_open =
                    matches!(slot, Sketch::Inferred) && !evidence.is_exposed && !payloads.evidence(term).is_exposed;
                if let Some(hint) = hints.get(&payloads.root(term)).filter(|_| is_open) {
                    *slot = Sketch::Hinted(hint.clone());
                }
            }
            Revision::To(sketch)
        }
    }
}

/// The slots that had a written type, and now take a Rust value that may leave its type open, as `1`
/// or `None` does.
pub fn open_slots(payloads: &Payloads, stretches: &[Stretch]) -> BTreeMap<usize, OpenSlots> {
    let (mut found, mut open) = (BTreeMap::new(), HashSet::new());
    for (at, stretch) in stretches.iter().enumerate() {
        let Some((previous, process)) = stretch.previous else { continue };
        let pairs = match (payloads.shape(previous), payloads.shape(stretch.payload)) {
            (Shape::Tuple { slots: old, .. }, Shape::Tuple { slots: new, .. }) if old.len() == new.len() => {
                old.iter().copied().zip(new.iter().copied()).collect()
            }
            _ => vec![(previous, stretch.payload)],
        };
        let mut is_open = |(old, new): (Term, Term)| {
            let had_type = matches!(payloads.shape(old), Shape::Data(_)) || open.contains(&payloads.root(old));
            let is_open = had_type && matches!(payloads.shape(new), Shape::Unknown) && payloads.evidence(new).is_sent;
            open.extend(is_open.then(|| payloads.root(new)));
            is_open
        };
        let slots: Vec<bool> = pairs.into_iter().map(&mut is_open).collect();
        found.extend(slots.contains(&true).then_some((at, OpenSlots { process, slots })));
    }
    found
}

/// The payload, if all of it is known.
pub fn written(payloads: &Payloads, payload: Term) -> Option<Sketch> {
    fn is_complete(sketch: &Sketch) -> bool {
        match sketch {
            Sketch::Inferred | Sketch::InferredOrUnit | Sketch::Hinted(_) => false,
            Sketch::Tuple(slots) => slots.iter().all(is_complete),
            Sketch::Channel(_, _, payload) => is_complete(payload),
            Sketch::Data(data) => !has_word(data.printed.clone(), &["_"]),
        }
    }
    Some(sketch(payloads, payload, 0, &mut { MAX_PARTS })).filter(is_complete)
}

fn sketch(payloads: &Payloads, term: Term, depth: usize, parts: &mut usize) -> Sketch {
    *parts = parts.saturating_sub(1);
    match payloads.shape(term) {
        _ if *parts == 0 || depth > MAX_DEPTH => Sketch::Inferred,
        Shape::Unknown if depth == 1 && !payloads.evidence(term).is_sent => Sketch::InferredOrUnit,
        Shape::Unknown | Shape::Channel { attribute: None, .. } => Sketch::Inferred,
        Shape::Tuple { slots, .. } => {
            Sketch::Tuple(slots.iter().map(|&slot| sketch(payloads, slot, depth + 1, parts)).collect())
        }
        Shape::Channel { payload, .. } if payloads.end(*payload).is_some() => sketch(payloads, *payload, depth, parts),
        Shape::Channel { attribute: Some(attribute), directions, payload } => {
            let payload = Box::new(sketch(payloads, *payload, depth + 2, parts));
            Sketch::Channel(*attribute, directions.unwrap_or(Directions::BOTH), payload)
        }
        Shape::Data(data) => Sketch::Data(data.clone()),
    }
}
