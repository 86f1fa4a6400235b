//! Queues whose nodes are not all closed at the same moment.

use picr_runtime::{In, Out, Shared};

use crate::support::audited;
use crate::support::random::Random;
use crate::support::task::Task;

#[test]
fn only_the_two_way_senders_in_a_mixed_queue_are_closed_and_the_rest_keep_their_order() {
    for (seed, capacity) in (0..40).flat_map(|seed| [(seed, 0), (seed, 1)]) {
        audited(|tokens| {
            let (random, both) = (Random::new(seed), Shared::bounded(capacity));
            let (tx, rx): (Shared<_, Out>, Shared<_, In>) = both.clone().split();
            let permit = (capacity > 0).then(|| Task::new(tx.reserve()).finish());
            let mut sends = Vec::new();
            for number in 0..30 {
                let (is_two_way, token) = (random.below(2) == 0, tokens.make(number));
                let send = if is_two_way { Task::parked(both.send(token)) } else { Task::parked(tx.send(token)) };
                sends.push((number, is_two_way, send));
                if random.below(4) == 0 {
                    sends.remove(random.below(sends.len()));
                }
            }
            drop(rx);
            assert!(sends.iter().all(|(_, is_two_way, send)| send.is_woken() == *is_two_way));
            let (closed, open): (Vec<_>, Vec<_>) = sends.into_iter().partition(|(_, is_two_way, _)| *is_two_way);
            for (number, _, send) in closed {
                assert_eq!(send.finish().unwrap_err().0.number(), number);
            }
            drop(permit);
            for (number, _, send) in open {
                let rendezvous = both.try_recv();
                send.finish().unwrap();
                assert_eq!(rendezvous.or_else(|_| both.try_recv()).unwrap().number(), number);
            }
        });
    }
}

#[test]
fn only_the_two_way_receivers_in_a_mixed_queue_are_closed() {
    for seed in 0..40 {
        let (random, both) = (Random::new(seed), Shared::new());
        let (tx, rx) = both.clone().split();
        let park = |is_two_way| if is_two_way { Task::parked(both.recv()) } else { Task::parked(rx.recv()) };
        let mut receives: Vec<_> = (0..30).map(|_| random.below(2) == 0).map(|kind| (kind, park(kind))).collect();
        for number in 0..5 {
            tx.post(number);
            assert_eq!(receives.remove(0).1.finish(), Ok(number));
        }
        drop(tx);
        assert!(receives.iter().all(|(is_two_way, receive)| receive.is_woken() == *is_two_way));
    }
}

#[test]
fn a_crowd_of_every_kind_is_closed_by_one_drop() {
    let (tx, rx) = Shared::bounded(1).split();
    tx.post(());
    let wait = |number: usize| match number % 3 {
        0 => Task::parked(async { tx.send(()).await.is_err() }),
        1 => Task::parked(async { tx.reserve().await.is_err() }),
        _ => Task::parked(async { (tx.closed().await, true).1 }),
    };
    let crowd: Vec<_> = (0..30_000).map(wait).collect();
    drop(rx);
    assert!(crowd.into_iter().all(Task::finish));
}

#[test]
fn a_buffer_counts_more_requests_than_sixteen_bits_do() {
    const REQUESTS: usize = (1 << 16) + 2;
    let (server, requests) = Shared::<picr_runtime::Affine<()>>::bounded(REQUESTS).split();
    let mut calls: Vec<_> = (0..=REQUESTS).map(|_| Task::parked(server.ask(|reply| reply))).collect();
    assert_eq!((server.len(), server.capacity()), (REQUESTS, 0));
    calls.pop();
    for left in (0..REQUESTS).rev() {
        requests.try_recv().unwrap().post(());
        assert_eq!((server.len(), server.capacity()), (left, REQUESTS - left));
    }
    assert!(calls.into_iter().all(|call| call.finish().is_ok()));
}
