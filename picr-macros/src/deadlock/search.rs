//! The search over schedules, breadth first so that the way it finds is short.

use std::collections::{HashSet, VecDeque};

use super::code::{Code, Label};
use super::machine::{self, Counts, Event, Frame, Link, Move, MoveKind, Outcome, State};
use super::stuck::stuck;
use super::value::ProcessId;

/// What a move costs beyond its instructions and the size of its state.
const COST_OF_MOVE: usize = 10;

/// A state that a schedule reaches, in which some processes wait for ever.
pub struct Witness {
    pub state: State,
    pub stuck: Vec<ProcessId>,
    pub events: Vec<Event>,
}

struct Node {
    state: State,
    census: Vec<Counts>,
    /// Its last entry in `Search::trails`.
    trail: Option<usize>,
    /// The process that has just moved.
    last: ProcessId,
}

pub struct Search<'a> {
    code: &'a Code,
    /// Some process can tell whether an output is waiting yet, so no move is the same early as late.
    sees_timing: bool,
    budget: usize,
    pub spent: usize,
    seen: HashSet<u64>,
    /// The events of each move, and the entry of the one before it.
    trails: Vec<(Option<usize>, Vec<Event>)>,
}

impl<'a> Search<'a> {
    pub fn new(code: &'a Code, sees_timing: bool, budget: usize) -> Self {
        Self { code, sees_timing, budget, spent: 0, seen: HashSet::new(), trails: Vec::new() }
    }

    fn start(&self, entry: Label) -> Node {
        let mut state = State::default();
        state.start(Frame { address: self.code.address(entry), registers: Vec::new() }, Link::Root, None);
        Node { state, census: Vec::new(), trail: None, last: 0 }
    }

    /// A program with many processes has more short schedules than any budget, so the last quarter goes on
    /// one long one.
    pub fn run(&mut self, entry: Label) -> Option<Witness> {
        let mut pending = VecDeque::from([self.start(entry)]);
        while let Some(node) = pending.pop_front() {
            if self.spent > self.budget / 4 * 3 {
                return self.take_turns(entry);
            }
            let (moves, is_blocked) = machine::moves(self.code, &node.state, &node.census);
            let mut outcomes: Vec<Option<Outcome>> = moves.iter().map(|_| None).collect();
            if let Some(next) = self.only_move(&node, &moves, &mut outcomes) {
                pending.push_back(next);
                continue;
            }
            if let Some(witness) = self.witness(&node, &is_blocked) {
                return Some(witness);
            }
            for (&step, outcome) in moves.iter().zip(outcomes) {
                let outcome = outcome.or_else(|| self.perform(&node, step));
                pending.extend(outcome.and_then(|outcome| self.visit(&node, step, outcome)));
            }
        }
        None
    }

    /// Makes a move that commutes with all others, if there is one, since their order then needs no search.
    /// The others are still tried where it closes a loop. What is tried in vain is left in `outcomes`.
    fn only_move(&mut self, node: &Node, moves: &[Move], outcomes: &mut [Option<Outcome>]) -> Option<Node> {
        for (at, &step) in moves.iter().enumerate() {
            if !step.is_uncontested || self.sees_timing && !matches!(step.kind, MoveKind::Resume) {
                continue;
            }
            let Some(outcome) = self.perform(node, step) else { continue };
            if !outcome.is_contested && (!self.sees_timing || self.is_unseen(node, &outcome)) {
                return self.visit(node, step, outcome);
            }
            outcomes[at] = Some(outcome);
        }
        None
    }

    /// Whether a move has left every channel as it was.
    fn is_unseen(&self, node: &Node, outcome: &Outcome) -> bool {
        let is_kept = |(before, after): (&Counts, &Counts)| {
            before.holders == 0 || (before.senders, before.receivers) == (after.senders, after.receivers)
        };
        outcome.events.is_empty() && node.census.iter().zip(&outcome.census).all(is_kept)
    }

    /// The schedule in which the processes move in turn.
    fn take_turns(&mut self, entry: Label) -> Option<Witness> {
        let mut node = self.start(entry);
        self.seen.clear();
        loop {
            let (moves, is_blocked) = machine::moves(self.code, &node.state, &node.census);
            let step = moves.iter().find(|step| step.process > node.last).or(moves.first()).copied();
            let next = step.and_then(|step| {
                let outcome = self.perform(&node, step)?;
                self.visit(&node, step, outcome)
            });
            match next {
                Some(next) => node = next,
                None => return self.witness(&node, &is_blocked),
            }
        }
    }

    fn perform(&mut self, node: &Node, step: Move) -> Option<Outcome> {
        if self.spent > self.budget {
            return None;
        }
        let (outcome, goes_on) = machine::perform(self.code, &node.state, &node.census, step);
        self.spent += COST_OF_MOVE + outcome.cost;
        goes_on.then_some(outcome)
    }

    /// `None` if the state has been seen.
    fn visit(&mut self, from: &Node, step: Move, Outcome { state, census, events, .. }: Outcome) -> Option<Node> {
        if !self.seen.insert(state.fingerprint()) {
            return None;
        }
        self.trails.push((from.trail, events));
        Some(Node { state, census, trail: Some(self.trails.len() - 1), last: step.process })
    }

    fn witness(&mut self, node: &Node, is_blocked: &[bool]) -> Option<Witness> {
        let waits = |(id, process): (ProcessId, &machine::Process)| {
            is_blocked[id] && !matches!(process.status, machine::Status::Joining { .. })
        };
        if !node.state.each_process().any(waits) {
            return None;
        }
        self.spent += COST_OF_MOVE * is_blocked.len();
        let stuck = stuck(self.code, &node.state, is_blocked);
        if stuck.is_empty() {
            return None;
        }
        let trail: Vec<usize> = std::iter::successors(node.trail, |&at| self.trails[at].0).collect();
        let events = trail.iter().rev().flat_map(|&at| &self.trails[at].1).copied().collect();
        Some(Witness { state: node.state.clone(), stuck, events })
    }
}
