//! Distinct names for the participants and channels of a recording: `client`, `client 2`, and so on.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use crate::hooks::trace::log::{Act, Label, Participant, Step};

pub(super) struct Names {
    participants: Numbered<Participant>,
    channels: Numbered<u64>,
    /// What each channel is called in `picr!` code, even if that comes after its first step.
    spellings: HashMap<u64, &'static str>,
}

impl Names {
    /// Numbers namesakes in the order of their first steps.
    pub(super) fn new(steps: &[Step]) -> Self {
        let acts = || steps.iter().flat_map(acts).flatten();
        let spellings = acts().filter_map(|act| Some((act.channel.id, act.channel.name?))).collect();
        let mut names = Self { participants: Numbered::new(), channels: Numbered::new(), spellings };
        for act in acts() {
            names.participant(&act.participant);
            names.channel(act.channel);
        }
        names
    }

    /// The participant's position in `participants`.
    pub(super) fn participant(&mut self, participant: &Participant) -> usize {
        self.participants.position(participant, participant.name())
    }

    pub(super) fn participants(&self) -> &[String] {
        &self.participants.names
    }

    pub(super) fn channel(&mut self, Label { id, name }: Label) -> &str {
        let position = self.channels.position(&id, name.or(self.spellings.get(&id).copied()).unwrap_or("channel"));
        &self.channels.names[position]
    }
}

fn acts(step: &Step) -> [Option<&Act>; 2] {
    match step {
        Step::Alloc(act) | Step::Revise(act, _) | Step::Free(act) | Step::Closed(act) => [Some(act), None],
        Step::Message(message) => message.ends().map_or([None; 2], |(sender, receiver)| [Some(sender), Some(receiver)]),
    }
}

struct Numbered<K> {
    positions: HashMap<K, usize>,
    names: Vec<String>,
    taken: HashSet<String>,
    last_numbers: HashMap<String, usize>,
}

impl<K: Clone + Eq + Hash> Numbered<K> {
    fn new() -> Self {
        Self { positions: HashMap::new(), names: Vec::new(), taken: HashSet::new(), last_numbers: HashMap::new() }
    }

    fn position(&mut self, key: &K, wanted: &str) -> usize {
        if let Some(&position) = self.positions.get(key) {
            return position;
        }
        let (mut name, number) = (wanted.to_owned(), self.last_numbers.entry(wanted.to_owned()).or_insert(1));
        while !self.taken.insert(name.clone()) {
            *number += 1;
            name = format!("{wanted} {number}");
        }
        self.positions.insert(key.clone(), self.names.len());
        self.names.push(name);
        self.names.len() - 1
    }
}
