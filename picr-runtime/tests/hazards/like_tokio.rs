//! Seeded steps on a bounded channel and on tokio's, which must agree after each.

use std::task::Poll;

use picr_runtime::{Affine, Shared, TryRecvError, TrySendError};
use tokio::sync::mpsc::{self, error};
use tokio::sync::oneshot;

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

/// Tokio's error as picr's, with something else in it.
fn as_ours<T, U>(error: &error::TrySendError<T>, unsent: U) -> TrySendError<U> {
    match error {
        error::TrySendError::Full(_) => TrySendError::Full(unsent),
        error::TrySendError::Closed(_) => TrySendError::Closed(unsent),
    }
}

fn compare(seed: u64) {
    let random = Random::new(seed);
    let capacity = [1, 2, 3, 40][random.below(4)];
    let ((tx, rx), (their_tx, mut their_rx)) = (Shared::bounded(capacity).split(), mpsc::channel(capacity));
    let (mut sends, mut reserves, mut permits, mut is_closed) = (Vec::new(), Vec::new(), Vec::new(), false);
    let (mut owned_reserves, mut owned_permits, mut senders) = (Vec::new(), Vec::new(), Vec::new());
    for number in 0..400 {
        let index = random.below(3);
        match random.below(22) {
            0 | 1 => {
                assert_eq!(tx.try_send(number), their_tx.try_send(number).map_err(|error| as_ours(&error, number)))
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
            16 => {
                let (permit, theirs) = (tx.try_reserve(), their_tx.try_reserve());
                assert_eq!(permit.as_ref().err().copied(), theirs.as_ref().err().map(|error| as_ours(error, ())));
                permits.extend(permit.ok().zip(theirs.ok()));
            }
            17 if index == 0 => owned_reserves
                .push((Task::new(tx.clone().reserve_owned()), Task::new(their_tx.clone().reserve_owned()))),
            17 if index == 1 && !owned_reserves.is_empty() => drop(owned_reserves.remove(0)),
            17 => match (tx.clone().try_reserve_owned(), their_tx.clone().try_reserve_owned()) {
                (Ok(permit), Ok(theirs)) => owned_permits.push((permit, theirs)),
                (permit, theirs) => assert_eq!(permit.unwrap_err(), as_ours(&theirs.unwrap_err(), tx.clone())),
            },
            18 => {
                if let Some((ours, theirs)) = step(&mut owned_reserves, index) {
                    assert_eq!(ours.is_ok(), theirs.is_ok());
                    owned_permits.extend(ours.ok().zip(theirs.ok()));
                }
            }
            19 | 20 => match (owned_permits.pop(), index) {
                (Some((ours, theirs)), 0) => senders.push((ours.send(number), theirs.send(number))),
                (Some((ours, theirs)), 1) => senders.push((ours.release(), theirs.release())),
                _ => drop(senders.pop()),
            },
            // Tokio has none, and would give the slot of a message that is taken to whoever waits.
            21 if sends.is_empty() && reserves.is_empty() && owned_reserves.is_empty() => {
                let expected = match their_tx.try_send(number) {
                    Ok(()) => Ok(None),
                    Err(error::TrySendError::Closed(_)) => Err(number),
                    Err(error::TrySendError::Full(_)) => {
                        let oldest = their_rx.try_recv().inspect(|_| their_tx.try_send(number).unwrap());
                        Ok(Some(oldest.unwrap_or(number)))
                    }
                };
                assert_eq!(tx.force_send(number).map_err(|error| error.0), expected);
            }
            _ => {}
        }
        assert_eq!((rx.len(), tx.is_closed()), (their_rx.len(), their_tx.is_closed()), "seed {seed}");
        assert!(is_closed || tx.capacity() == their_tx.capacity(), "seed {seed}");
        assert_eq!((rx.sender_count(), rx.max_capacity()), (their_tx.strong_count(), their_tx.max_capacity()));
    }
    drop((sends, reserves, permits, owned_reserves, owned_permits));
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

#[test]
fn an_answer_is_tried_as_a_oneshot_is() {
    let random = Random::new(1);
    for _ in 0..100 {
        let ((server, requests), (their_reply, mut theirs)) = (Shared::<Affine<u8>>::new().split(), oneshot::channel());
        let mut answer = server.enqueue(|reply| reply);
        let mut replies = Some((requests.try_recv().unwrap(), their_reply));
        for _ in 0..6 {
            match random.below(5) {
                0 => replies = None,
                1 if let Some((reply, their_reply)) = replies.take() => {
                    assert_eq!(reply.try_post(7).is_ok(), their_reply.send(7).is_ok())
                }
                _ => {
                    let expected = theirs.try_recv().map_err(|error| match error {
                        oneshot::error::TryRecvError::Empty => TryRecvError::Empty,
                        oneshot::error::TryRecvError::Closed => TryRecvError::Closed,
                    });
                    assert_eq!(answer.try_recv(), expected);
                }
            }
        }
    }
}
