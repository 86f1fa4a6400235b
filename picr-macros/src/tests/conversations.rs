//! Generated conversations and their mutants, judged by running both programs under every choice and schedule.

#[path = "../../../tests/protocol/generator.rs"]
mod generator;

use std::collections::{HashSet, VecDeque};

use self::generator::{Conversation, LABELS, Random, Statement, conversation};
use super::{expansion, is_refused, tokens};

const PROTOCOLS: u64 = 30;
const MUTANTS: usize = 6;
/// Any bound will do, since only one end speaks at a time.
const UNREAD: usize = 2;

#[derive(Clone)]
enum Instruction {
    Say(usize),
    /// Where each label that it expects leads.
    Hear(Vec<(usize, usize)>),
    Fork(usize, usize),
    Jump(usize),
    Stop,
}

/// Each proc starts with the jump at its own number.
fn assemble(procs: &[Vec<Statement>]) -> Vec<Instruction> {
    /// Gives where these statements start. `loops` has the start of each loop around them.
    fn block(statements: &[Statement], then: usize, loops: &[(usize, usize)], code: &mut Vec<Instruction>) -> usize {
        statements.iter().rev().fold(then, |then, statement| {
            let at = code.len();
            code.extend([Instruction::Stop, Instruction::Jump(then)]);
            code[at] = match statement {
                Statement::Say(label) => Instruction::Say(*label),
                Statement::Hear(label) => Instruction::Hear(vec![(*label, then)]),
                Statement::Choose { arms, .. } => {
                    Instruction::Hear(arms.iter().map(|(label, arm)| (*label, block(arm, then, loops, code))).collect())
                }
                Statement::Either(a, b) => Instruction::Fork(block(a, then, loops, code), block(b, then, loops, code)),
                Statement::Loop(name, body) => {
                    Instruction::Jump(block(body, at, &[loops, &[(*name, at)]].concat(), code))
                }
                Statement::Continue(name) => Instruction::Jump(loops.iter().rfind(|(own, _)| own == name).unwrap().1),
                Statement::Call(proc) => Instruction::Jump(*proc),
                Statement::Return => Instruction::Stop,
            };
            at
        })
    }
    let mut code = vec![Instruction::Stop; procs.len() + 1];
    for (at, body) in procs.iter().enumerate() {
        code[at] = Instruction::Jump(block(body, procs.len(), &[], &mut code));
    }
    code
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Side {
    next: usize,
    /// `None` is `end`.
    state: Option<usize>,
    inbox: VecDeque<usize>,
}

/// The first thing that can go wrong in a run.
fn fault(Conversation { states, programs }: &Conversation) -> Option<&'static str> {
    let code = programs.each_ref().map(|procs| assemble(procs));
    let start = [(); 2].map(|()| Side { next: 0, state: Some(0), inbox: VecDeque::new() });
    let (mut seen, mut pending) = (HashSet::from([start.clone()]), vec![start]);
    while let Some(sides) = pending.pop() {
        let waits =
            |role: usize| matches!(code[role][sides[role].next], Instruction::Hear(_)) && sides[role].inbox.is_empty();
        if waits(0) && waits(1) {
            return Some("both ends wait");
        }
        for (role, side) in sides.iter().enumerate() {
            let after = |speaker: usize, label: usize| {
                let state = side.state.map(|at| &states[at]).filter(|state| state.speaker == speaker)?;
                Some(state.transitions.iter().find(|(own, _)| *own == label)?.1)
            };
            let mut next = sides.clone();
            let targets = match &code[role][side.next] {
                Instruction::Stop if side.state.is_some() => return Some("an end is let go early"),
                Instruction::Stop => Vec::new(),
                Instruction::Jump(to) => vec![*to],
                Instruction::Fork(a, b) => vec![*a, *b],
                Instruction::Say(_) if sides[1 - role].inbox.len() == UNREAD => Vec::new(),
                Instruction::Say(label) => {
                    let Some(state) = after(role, *label) else { return Some("a label is sent out of turn") };
                    next[role].state = state;
                    next[1 - role].inbox.push_back(*label);
                    vec![side.next + 1]
                }
                Instruction::Hear(_) if side.state.is_none() => return Some("an end waits after `end`"),
                Instruction::Hear(arms) => {
                    let Some(label) = next[role].inbox.pop_front() else { continue };
                    let (Some(state), Some(arm)) = (after(1 - role, label), arms.iter().find(|arm| arm.0 == label))
                    else {
                        return Some("a label comes that is not expected");
                    };
                    next[role].state = state;
                    vec![arm.1]
                }
            };
            for target in targets {
                next[role].next = target;
                if seen.insert(next.clone()) {
                    pending.push(next.clone());
                }
            }
        }
    }
    None
}

/// Makes one slip somewhere in a block.
fn mutate(block: &mut Vec<Statement>, states: usize, random: &mut Random) {
    let (at, label) = (random.below(block.len().max(1)), random.below(LABELS));
    let (goes_deeper, kind) = (random.below(5) > 0, random.below(7));
    match block.get_mut(at) {
        Some(Statement::Loop(_, inner)) => mutate(inner, states, random),
        Some(Statement::Either(a, b)) if goes_deeper => mutate(if kind % 2 == 0 { a } else { b }, states, random),
        Some(Statement::Choose { arms, .. }) if goes_deeper && kind > 1 => {
            let arm = random.below(arms.len());
            mutate(&mut arms[arm].1, states, random);
        }
        Some(Statement::Choose { arms, .. }) if arms.len() > 1 => drop(arms.remove(label % arms.len())),
        Some(Statement::Say(own) | Statement::Hear(own)) if kind == 0 => *own = label,
        Some(Statement::Call(state)) if kind < 3 => *state = random.below(states),
        Some(repeated @ (Statement::Say(_) | Statement::Hear(_))) if kind == 1 => {
            let repeated = repeated.clone();
            block.insert(at, repeated);
        }
        Some(_) if kind < 4 => drop(block.remove(at)),
        _ if kind == 4 => block.insert(at, Statement::Say(label)),
        _ if kind == 5 => block.insert(at, Statement::Hear(label)),
        _ => block.insert(at, Statement::Return),
    }
}

#[test]
fn a_program_that_follows_its_protocol_is_accepted_and_one_that_strays_is_refused() {
    let (mut faults, mut strays) = (HashSet::new(), 0);
    for seed in 0..std::env::var("PICR_PROGRAMS").map_or(PROTOCOLS, |count| count.parse().unwrap()) {
        let random = &mut Random(seed);
        let mut conversation = conversation(random);
        assert_eq!(fault(&conversation), None, "seed {seed}:\n{}", conversation.source());
        assert!(!is_refused(expansion(tokens(&conversation.source()))), "seed {seed}:\n{}", conversation.source());
        for _ in 0..MUTANTS {
            let (original, states) = (conversation.programs.clone(), conversation.states.len());
            mutate(&mut conversation.programs[random.below(2)][0], states, random);
            if let Some(fault) = fault(&conversation) {
                let source = conversation.source();
                assert!(is_refused(expansion(tokens(&source))), "seed {seed}: accepted, though {fault}:\n{source}");
                faults.insert(fault);
                strays += 1;
            }
            conversation.programs = original;
        }
    }
    assert!(faults.len() == 5 && strays > 120, "the mutants are too tame: {strays} stray, with {faults:?}");
}
