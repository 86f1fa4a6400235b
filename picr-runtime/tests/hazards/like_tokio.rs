//! Seeded steps on a bounded channel and on tokio's, which must agree after each.

use std::task::Poll;

use picr_runtime::{Shared, TryRecvError, TrySendError};
use tokio::sync::mpsc::{self, error};

use crate::support::random::Random;
use crate::support::task::Task;

/// Polls both if picr's has been woken, and gives their outputs once they have ended.
fn step<A, B>(waits: &mut Vec<(Task<'_, A>, Task<'_, B>)>, index: usize) -> Option<(A, B)> {
    let (ours, theirs) = waits.get_mut(index)?;
    let was_woken = ours.is_woken();
    match (ours.poll(), theirs.poll()) {
        (Poll::Pending, Poll::Pending) => None,
        (Poll::Ready(ours), Poll::Ready(theirs)) => {
            assert!(was_woken, "a wake-up was lost");
            waits.remove(index);
            Some((ours, theirs))
        }
        (ours, _) => panic!("only one had to wait; picr's: {}", ours.is_pending()),
    }
}

fn compare(seed: u64) {
    let random = Random::new(seed);
    let capacity = [1, 2, 3, 40][random.below(4)];
    let ((tx, rx), (their_tx, mut their_rx)) = (Shared::bounded(capacity).split(), mpsc::channel(capacity));
    let (mut sends, mut reserves, mut permits, mut is_closed) = (Vec::new(), Vec::new(), Vec::new(), false);
    for number in 0..400 {
        let index = random.below(3);
        match random.below(16) {
            0 | 1 => {
                let expected = their_tx.try_send(number).map_err(|error| match error {
                    error::TrySendError::Full(number) => TrySendError::Full(number),
                    error::TrySendError::Closed(number) => TrySendError::Closed(number),
                });
                assert_eq!(tx.try_send(number), expected);
            }
            2..6 if !is_closed => assert_eq!(rx.try_recv().ok(), their_rx.try_recv().ok()),
            6 | 7 => sends.push((Task::new(tx.send(number)), Task::new(their_tx.send(number)))),
            8..11 => {
                if let Some((ours, theirs)) = step(&mut sends, index) {
                    assert_eq!(ours.map_err(|error| error.0), theirs.map_err(|error| error.0));
                }
            }
            11 => reserves.push((Task::new(tx.reserve()), Task::new(their_tx.reserve()))),
            12 => {
                if let Some((ours, theirs)) = step(&mut reserves, index) {
                    assert_eq!(ours.is_ok(), theirs.is_ok());
                    permits.extend(ours.ok().zip(theirs.ok()));
                }
            }
            13 => {
                if let Some((ours, theirs)) = permits.pop().filter(|_| index > 0) {
                    ours.send(number);
                    theirs.send(number);
                }
            }
            14 if index == 0 && !reserves.is_empty() => drop(reserves.remove(random.below(reserves.len()))),
            14 if !sends.is_empty() => drop(sends.remove(random.below(sends.len()))),
            15 if number > 350 => {
                rx.close();
                their_rx.close();
                is_closed = true;
            }
            _ => {}
        }
        assert_eq!((rx.len(), tx.is_closed()), (their_rx.len(), their_tx.is_closed()), "seed {seed}");
        assert!(is_closed || tx.capacity() == their_tx.capacity(), "seed {seed}");
    }
    drop((sends, reserves, permits));
    while let Ok(expected) = their_rx.try_recv() {
        assert_eq!(rx.try_recv(), Ok(expected));
    }
    assert_eq!(rx.try_recv(), Err(if is_closed { TryRecvError::Closed } else { TryRecvError::Empty }));
    assert_eq!(tx.capacity(), capacity);
}

#[test]
fn a_bounded_channel_does_what_tokios_does() {
    (0..300).for_each(compare);
}
