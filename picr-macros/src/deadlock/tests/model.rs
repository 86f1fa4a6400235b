//! Random programs, judged by the manual's rules alone. The model knows nothing of permissions or handles, and
//! tries every order of the moves.

use std::collections::HashSet;

use fastrand::Rng;

use super::warnings;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Send(usize),
    Post(usize),
    Receive(usize),
    /// A `select` between two inputs.
    Either(usize, usize),
}

struct Program {
    capacities: Vec<usize>,
    processes: Vec<Vec<Action>>,
    /// For each process, whether it is a call, a task or neither.
    shapes: Vec<u8>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// The actions that each process has done, and whether it is due to run.
    processes: Vec<(usize, bool)>,
    /// Who waits for each message to be taken.
    queues: Vec<Vec<Option<usize>>>,
}

impl Action {
    fn receives(self, channel: usize) -> bool {
        matches!(self, Self::Receive(own) | Self::Either(own, _) | Self::Either(_, own) if own == channel)
    }

    fn sends(self, channel: usize) -> bool {
        self == Self::Send(channel) || self == Self::Post(channel)
    }

    fn text(self) -> String {
        match self {
            Self::Send(channel) => format!("c{channel}!();"),
            Self::Post(channel) => format!("post c{channel}!();"),
            Self::Receive(channel) => format!("c{channel}?();"),
            Self::Either(one, other) => format!("select {{ c{one}?() => {{}} c{other}?() => {{}} }}"),
        }
    }
}

impl Program {
    /// Each output has an input in another process, and only their order is left to chance.
    fn random(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let capacities: Vec<usize> = (0..rng.usize(2..4)).map(|_| rng.usize(..6).saturating_sub(3)).collect();
        let mut processes = vec![Vec::new(); rng.usize(2..4)];
        for _ in 0..rng.usize(2..6) {
            let (channel, sender) = (rng.usize(..capacities.len()), rng.usize(..processes.len()));
            let receiver = (sender + rng.usize(1..processes.len())) % processes.len();
            processes[sender].push(if rng.u8(..3) == 0 { Action::Post(channel) } else { Action::Send(channel) });
            let either = Action::Either(channel, (channel + 1) % capacities.len());
            processes[receiver].push(if rng.u8(..6) == 0 { either } else { Action::Receive(channel) });
        }
        processes.iter_mut().for_each(|actions| {
            if rng.bool() {
                rng.shuffle(actions);
            }
        });
        Self { shapes: processes.iter().map(|_| rng.u8(..3)).collect(), capacities, processes }
    }

    fn source(&self) -> String {
        let names = || (0..self.capacities.len()).map(|channel| format!("c{channel}"));
        let create = |(name, &capacity): (String, &usize)| match capacity {
            0 => format!("new {name}: Shared<()>;"),
            _ => format!("new {name}[{capacity}]: Shared<()>;"),
        };
        let arguments = names().collect::<Vec<_>>().join(", ");
        let parameters = names().map(|name| format!("{name}: Shared<()>")).collect::<Vec<_>>().join(", ");
        let (mut procs, mut branches) = (String::new(), Vec::new());
        for (at, actions) in self.processes.iter().enumerate() {
            let body: String = actions.iter().map(|action| action.text()).collect();
            procs += &format!("proc p{at}({parameters}) {{ {body} }}");
            branches.push(match self.shapes[at] {
                0 => format!("{{ p{at}({arguments}) }}"),
                1 => format!("{{ spawn {{ {body} }}; }}"),
                _ => format!("{{ {body} }}"),
            });
        }
        let channels: String = names().zip(&self.capacities).map(create).collect();
        format!("{procs} proc main() {{ {channels} {} }}", branches.join(" | "))
    }

    /// The process has done an action, and goes on through its posts.
    fn advance(&self, state: &mut State, process: usize, mut done: usize) {
        while let Some(&Action::Post(channel)) = self.processes[process].get(done) {
            state.queues[channel].push(None);
            done += 1;
        }
        state.processes[process] = (done, false);
    }

    fn successors(&self, state: &State, process: usize) -> Vec<State> {
        let (done, is_due) = state.processes[process];
        let may = |other: usize, test: &dyn Fn(Action) -> bool| {
            self.processes[other].iter().skip(state.processes[other].0).any(|&action| test(action))
        };
        let another_may =
            |test: &dyn Fn(Action) -> bool| (0..self.processes.len()).any(|other| other != process && may(other, test));
        let after = |change: &dyn Fn(&mut State)| {
            let mut next = state.clone();
            change(&mut next);
            next
        };
        let closed = after(&|next| {
            next.queues.iter_mut().for_each(|queue| queue.retain(|&sender| sender != Some(process)));
            next.processes[process] = (self.processes[process].len(), false);
        });
        let inputs = match self.processes[process].get(done) {
            _ if is_due => return vec![after(&|next| self.advance(next, process, done))],
            None | Some(Action::Post(_)) => return Vec::new(),
            Some(&Action::Send(channel)) => {
                let (queue, capacity) = (&state.queues[channel], self.capacities[channel]);
                let receives = |action: Action| action.receives(channel);
                return if queue.len() < capacity && (another_may(&receives) || may(process, &receives)) {
                    vec![after(&|next| {
                        next.queues[channel].push(None);
                        self.advance(next, process, done + 1);
                    })]
                } else if !another_may(&receives) {
                    vec![closed]
                } else if capacity == 0 && !queue.contains(&Some(process)) {
                    vec![after(&|next| next.queues[channel].push(Some(process)))]
                } else {
                    Vec::new()
                };
            }
            Some(&Action::Receive(channel)) => vec![channel],
            Some(&Action::Either(one, other)) => vec![one, other],
        };
        let take = |&channel: &usize| {
            after(&|next| {
                if let Some(sender) = next.queues[channel].remove(0) {
                    next.processes[sender] = (next.processes[sender].0 + 1, true);
                }
                self.advance(next, process, done + 1);
            })
        };
        let taken: Vec<State> = inputs.iter().filter(|&&channel| !state.queues[channel].is_empty()).map(take).collect();
        let is_open = inputs.iter().any(|&channel| another_may(&|action| action.sends(channel)));
        if taken.is_empty() && !is_open { vec![closed] } else { taken }
    }

    fn can_deadlock(&self) -> bool {
        let first =
            State { processes: vec![(0, true); self.processes.len()], queues: vec![Vec::new(); self.capacities.len()] };
        let (mut seen, mut pending) = (HashSet::new(), vec![first]);
        while let Some(state) = pending.pop() {
            let next: Vec<State> = (0..self.processes.len()).flat_map(|at| self.successors(&state, at)).collect();
            if next.is_empty() && state.processes.iter().zip(&self.processes).any(|(own, all)| own.0 < all.len()) {
                return true;
            }
            pending.extend(next.into_iter().filter(|next| seen.insert(next.clone())));
        }
        false
    }
}

#[test]
fn a_program_is_warned_of_exactly_if_the_model_can_deadlock() {
    const PROGRAMS: usize = 250;
    let mut deadlocks = 0;
    for seed in 0..PROGRAMS as u64 {
        let program = Program::random(seed);
        let (source, expected) = (program.source(), program.can_deadlock());
        let found = warnings(&source);
        assert_eq!(found.len(), usize::from(expected), "seed {seed}: {source}\n{}", found.concat());
        deadlocks += found.len();
    }
    assert!((PROGRAMS / 10..PROGRAMS / 2).contains(&deadlocks), "{deadlocks} programs deadlock");
}
