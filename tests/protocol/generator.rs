//! Random protocols, and for each role a program that follows its protocol. The macro's own tests use this too.

use std::fmt::Write;

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 33) as usize % bound
    }
}

pub const LABELS: usize = 5;

pub struct State {
    pub speaker: usize,
    /// Each label, and the next state. `None` is `end`.
    pub transitions: Vec<(usize, Option<usize>)>,
}

#[derive(Clone)]
pub enum Statement {
    Say(usize),
    Hear(usize),
    /// A `match`, or else a `select`.
    Choose {
        arms: Vec<(usize, Vec<Statement>)>,
        is_select: bool,
    },
    /// Takes either block.
    Either(Vec<Statement>, Vec<Statement>),
    /// It is named after the state at its start.
    Loop(usize, Vec<Statement>),
    Continue(usize),
    /// A tail call of the role's proc for this state.
    Call(usize),
    Return,
}

pub struct Conversation {
    pub states: Vec<State>,
    /// For each role, the body of a proc for each state.
    pub programs: [Vec<Vec<Statement>>; 2],
}

pub fn conversation(random: &mut Random) -> Conversation {
    let count = 1 + random.below(4);
    let state = |at: usize| {
        let (first, mut transitions) = (random.below(LABELS), Vec::new());
        for offset in 0..1 + random.below(3) {
            // The first label of each state leads on, so all states are reached.
            let next = if offset == 0 || random.below(3) == 0 { at + 1 } else { random.below(count + 1) };
            transitions.push(((first + offset) % LABELS, (next < count).then_some(next)));
        }
        State { speaker: random.below(2), transitions }
    };
    let states: Vec<State> = (0..count).map(state).collect();
    let programs = [0, 1].map(|role| (0..count).map(|at| play(&states, role, at, &[], random)).collect());
    Conversation { states, programs }
}

/// What follows a label, inside the loops of the states in `open`.
fn go_on(states: &[State], role: usize, next: Option<usize>, open: &[usize], random: &mut Random) -> Vec<Statement> {
    match next {
        None => vec![Statement::Return],
        Some(next) if open.len() > 2 || random.below(4) == 0 => vec![Statement::Call(next)],
        Some(next) if open.contains(&next) => vec![Statement::Continue(next)],
        Some(next) => play(states, role, next, open, random),
    }
}

fn play(states: &[State], role: usize, at: usize, open: &[usize], random: &mut Random) -> Vec<Statement> {
    let (State { speaker, transitions }, open) = (&states[at], &[open, &[at]].concat());
    // The paths to this state meet, and go on together.
    let meeting = transitions[0].1;
    let mut arms: Vec<(usize, Vec<Statement>)> = (transitions.iter())
        .map(|&(label, next)| {
            (label, if next == meeting { Vec::new() } else { go_on(states, role, next, open, random) })
        })
        .collect();
    let mut body = match arms.as_slice() {
        _ if *speaker == role => {
            arms.iter_mut().for_each(|(label, rest)| rest.insert(0, Statement::Say(*label)));
            arms.into_iter().map(|(_, arm)| arm).reduce(|one, other| vec![Statement::Either(one, other)]).unwrap()
        }
        [(label, _)] if random.below(2) == 0 => vec![Statement::Hear(*label)],
        _ => vec![Statement::Choose { arms, is_select: random.below(3) == 0 }],
    };
    body.extend(go_on(states, role, meeting, open, random));
    vec![Statement::Loop(at, body)]
}

impl Conversation {
    /// The inside of a `picr!`. Each proc notes its labels in a `Log`, which also makes its choices.
    pub fn source(&self) -> String {
        let mut source = "pub protocol P(R0, R1) {\n".to_owned();
        for (at, State { speaker, transitions }) in self.states.iter().enumerate() {
            let transition = |&(label, next): &(usize, Option<usize>)| {
                format!("L{label}(u8) => {}", next.map_or("end".to_owned(), |next| format!("S{next}")))
            };
            let transitions: Vec<String> = transitions.iter().map(transition).collect();
            writeln!(source, "S{at}: R{speaker} {{ {} }}", transitions.join(", ")).unwrap();
        }
        source += "}\n";
        for (role, procs) in self.programs.iter().enumerate() {
            for (at, body) in procs.iter().enumerate() {
                let header = format!("pub proc r{role}_s{at}(c: R{role}<S{at}>, log: Log) -> Result<(), Stop>");
                writeln!(source, "{header} {{ {} Ok(()) }}", block(body, role)).unwrap();
            }
        }
        source
    }
}

fn block(statements: &[Statement], role: usize) -> String {
    let statement = |statement: &Statement| match statement {
        Statement::Say(label) => format!("c!(L{label}({label})); log.note({label})?;"),
        Statement::Hear(label) => format!("c?(L{label}(n)); log.note(n)?;"),
        Statement::Choose { arms, is_select } => {
            let (head, open, close) = if *is_select { ("select", "c?(", ")") } else { ("match c?", "", "") };
            let arm = |(label, rest): &(usize, Vec<Statement>)| {
                format!("{open}L{label}(n){close} => {{ log.note(n)?; {} }}", block(rest, role))
            };
            format!("{head} {{ {} }};", arms.iter().map(arm).collect::<String>())
        }
        Statement::Either(one, other) => {
            format!("if log.pick() {{ {} }} else {{ {} }}", block(one, role), block(other, role))
        }
        Statement::Loop(at, body) => format!("'s{at}: loop {{ {} }}", block(body, role)),
        Statement::Continue(at) => format!("continue 's{at};"),
        Statement::Call(at) => format!("return r{role}_s{at}(c, log);"),
        Statement::Return => "return Ok(());".to_owned(),
    };
    statements.iter().map(statement).collect::<Vec<_>>().join("\n")
}
