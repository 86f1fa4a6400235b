//! A counter of words.

use std::collections::BTreeMap;

use picr::picr;

picr! {
    #![picr(export)]
    import counter_protocol::{Command, Commands};

    /// Serves until the last client has gone.
    pub proc serve(commands: Commands) {
        let mut counts = BTreeMap::new();
        while commands?(command) {
            match command {
                Command::Add(word) => *counts.entry(word).or_default() += 1,
                Command::Count(word, reply) => reply!(counts.get(&word).copied().unwrap_or(0)),
                Command::Top(reply) => {
                    let top = counts.iter().max_by_key(|&(_, count)| count);
                    reply!(top.map(|(word, _)| word.clone()));
                }
            }
        }
    }
}
