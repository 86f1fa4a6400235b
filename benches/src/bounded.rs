//! One-way streams through a bounded buffer, whose producers wait for room.

use picr::Shared;
use tokio::sync::mpsc;

use crate::harness::{Case, Side, counted, sum_below};

const MESSAGES: u64 = 200_000;
const CAPACITY: usize = 128;

/// Adds the channel whose two ends `$channel` makes.
macro_rules! contender {
    ($case:ident, $producers:ident, $side:expr, $name:expr, $channel:expr, |$receiver:ident| $receive:expr) => {
        $case.add($side, $name, move || async move {
            #[allow(unused_mut)]
            let (sender, mut $receiver) = $channel;
            for (first, sender) in std::iter::repeat_n(sender, $producers).enumerate() {
                tokio::spawn(async move {
                    for number in (first as u64..MESSAGES).step_by($producers) {
                        assert!(sender.send(number).await.is_ok());
                    }
                });
            }
            let mut sum = 0;
            while let Some(number) = $receive {
                sum += number;
            }
            sum
        })
    };
}

fn case((threads, producers): (usize, usize)) -> Case {
    let name = format!("bounded stream, {}, {}", counted(threads, "thread"), counted(producers, "producer"));
    let mut case = Case::new(name, threads, MESSAGES, sum_below(MESSAGES));
    contender!(case, producers, Side::Picr, "picr", Shared::bounded(CAPACITY).split(), |rx| rx.recv().await.ok());
    contender!(case, producers, Side::Tokio, "tokio", mpsc::channel(CAPACITY), |rx| rx.recv().await);
    contender!(case, producers, Side::Peer, "kanal", kanal::bounded_async(CAPACITY), |rx| rx.recv().await.ok());
    let crossfire = || crossfire::mpsc::bounded_async::<u64>(CAPACITY);
    contender!(case, producers, Side::Peer, "crossfire", crossfire(), |rx| rx.recv().await.ok());
    case
}

pub fn cases() -> Vec<Case> {
    [(1, 1), (1, 4), (2, 1), (2, 4)].map(case).into()
}
