//! Bounded channels, permits, and the operations that do not wait.

use std::collections::VecDeque;

use picr_runtime::__private as rt;
use picr_runtime::{Affine, Heap, Out, Shared, TryRecvError, TrySendError, Unique};

use crate::support::random::Random;
use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITE, audited, on_heap};

#[test]
fn a_send_that_is_cancelled_after_its_turn_has_come_is_not_sent_and_passes_the_turn_on() {
    audited(|tokens| {
        let (tx, rx) = Shared::bounded(1).split();
        now(tx.send(tokens.make(0))).unwrap();
        let [first, second] = [1, 2].map(|number| Task::parked(tx.send(tokens.make(number))));
        assert_eq!(rx.try_recv().unwrap().number(), 0);
        assert!(first.is_woken() && !second.is_woken());
        drop(first);
        second.finish().unwrap();
        assert_eq!(rx.try_recv().unwrap().number(), 2);
        assert_eq!((rx.len(), tx.capacity()), (0, 1));
    });
}

#[test]
fn a_post_ignores_the_bound_and_holds_senders_back() {
    let (tx, rx) = Shared::bounded(1).split();
    (0..3).for_each(|number| tx.post(number));
    let send = Task::parked(tx.send(3));
    for number in 0..3 {
        assert!(!send.is_woken());
        assert_eq!((tx.capacity(), rx.try_recv()), (0, Ok(number)));
    }
    send.finish().unwrap();
    assert_eq!(rx.try_recv(), Ok(3));
}

#[test]
fn the_last_receiver_drops_the_buffer_and_refuses_those_who_wait() {
    audited(|tokens| {
        let (tx, rx) = Shared::bounded(2).split();
        now(tx.send(tokens.make(0))).unwrap();
        let permit = now(tx.reserve()).unwrap();
        let (send, reserve) = (Task::parked(tx.send(tokens.make(1))), Task::parked(tx.reserve()));
        drop(rx);
        assert_eq!(send.finish().unwrap_err().0.number(), 1);
        assert!(reserve.finish().is_err());
        permit.send(tokens.make(2));
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn a_two_way_handle_fills_its_own_buffer_and_is_then_closed() {
    let channel = Shared::bounded(1);
    now(channel.send(1)).unwrap();
    assert_eq!(now(channel.send(2)).unwrap_err().0, 2);
    assert_eq!(now(channel.recv()), Ok(1));
    assert!(now(Affine::<_>::from(channel).send(3)).is_err());
}

#[test]
fn an_affine_handle_waits_for_room_and_goes_as_it_sends() {
    audited(|tokens| {
        let (tx, rx) = Shared::bounded(1).split();
        tx.try_send(tokens.make(0)).unwrap();
        let send = Task::parked(Affine::<Token, Out>::from(tx).send(tokens.make(1)));
        assert_eq!(rx.try_recv().unwrap().number(), 0);
        send.finish().unwrap();
        assert_eq!(rx.try_recv().unwrap().number(), 1);
        assert_eq!(rx.try_recv().unwrap_err(), TryRecvError::Closed);
    });
}

#[test]
fn after_close_a_receiver_waits_for_the_permits_that_are_out() {
    for is_used in [false, true] {
        let (tx, rx) = Shared::bounded(1).split();
        let permit = now(tx.reserve()).unwrap();
        rx.close();
        let receive = Task::parked(rx.recv());
        if is_used {
            permit.send(1)
        } else {
            drop(permit)
        }
        assert_eq!(receive.finish().ok(), is_used.then_some(1));
        assert!(now(rx.recv()).is_err());
    }
}

#[test]
fn close_refuses_every_kind_of_output_on_a_channel_with_no_buffer() {
    let (tx, rx) = Shared::new().split();
    tx.post(1);
    let waiting = Task::parked(tx.send(2));
    rx.close();
    assert_eq!(waiting.finish().unwrap_err().0, 2);
    tx.post(3);
    assert!(tx.try_post(4).is_err() && now(tx.send(5)).is_err() && now(tx.reserve()).is_err());
    assert!(now(tx.ask(|_: Affine<()>| 6)).is_err() && now(tx.enqueue(|_: Affine<()>| 7)).is_err());
    assert_eq!(tx.try_send(8), Err(TrySendError::Closed(8)));
    assert_eq!((rx.try_recv(), rx.try_recv()), (Ok(1), Err(TryRecvError::Closed)));
}

#[test]
fn with_no_buffer_an_attempt_needs_a_waiting_peer() {
    for channel in [Shared::new(), Shared::bounded(0)] {
        let (tx, rx) = channel.split();
        assert_eq!((tx.try_send(1), tx.capacity()), (Err(TrySendError::Full(1)), 0));
        let receive = Task::parked(rx.recv());
        assert_eq!((tx.try_send(2), tx.try_send(3)), (Ok(()), Err(TrySendError::Full(3))));
        assert_eq!(receive.finish(), Ok(2));

        let send = Task::parked(tx.send(4));
        assert_eq!(rx.try_recv(), Ok(4));
        send.finish().unwrap();
    }
}

#[test]
fn with_no_buffer_permits_come_one_at_a_time() {
    let (tx, rx) = Shared::new().split();
    let permit = now(tx.reserve()).unwrap();
    let next = Task::parked(tx.reserve());
    permit.send(1);
    assert!(!next.is_woken());
    assert_eq!(now(rx.recv()), Ok(1));
    assert!(next.finish().is_ok());
}

#[test]
fn recv_many_takes_nothing_until_it_finishes() {
    let ((tx, rx), mut all) = (Shared::bounded(8).split(), vec![9]);
    let cancelled = Task::parked(rx.recv_many(&mut all, 3));
    (0..5).for_each(|number| tx.try_send(number).unwrap());
    drop(cancelled);
    assert_eq!([0, 3, usize::MAX].map(|limit| now(rx.recv_many(&mut all, limit))), [0, 3, 2]);
    assert_eq!(all, [9, 0, 1, 2, 3, 4]);
}

#[test]
fn a_channel_forgets_its_bound_its_permits_and_its_closing() {
    let (tx, rx) = Shared::<u8>::bounded(3).split();
    std::mem::forget(now(tx.reserve()));
    rx.close();
    drop((tx, rx));
    let (tx, rx) = Shared::new().split();
    let _waiting = Task::parked(tx.send("a rendezvous"));
    assert_eq!((tx.capacity(), rx.is_closed()), (0, false));
    assert!(now(tx.reserve()).is_ok());
}

#[test]
fn a_backlog_keeps_its_order_across_blocks_at_any_size() {
    fn check<const N: usize>() {
        let (random, channel, mut expected) = (Random::new(N as u64), Shared::new(), VecDeque::new());
        for round in 0..60_usize {
            for number in 0..random.below(20_000 / (N + 20) + 3) {
                let message: [u8; N] = std::array::from_fn(|index| (round + number + index) as u8);
                channel.post(message);
                expected.push_back(message);
            }
            for _ in 0..random.below(2 * expected.len()) {
                assert_eq!(channel.try_recv().ok(), expected.pop_front());
            }
            assert_eq!(channel.len(), expected.len());
        }
    }

    [check::<0>, check::<1>, check::<7>, check::<96>, check::<97>, check::<5000>].iter().for_each(|check| check());
}

#[test]
fn a_bounded_allocation_waits_for_room_in_the_heap() {
    let heap = Heap::with_capacity(1);
    on_heap(&heap, || {
        let held = Unique::<()>::new();
        let alloc = Task::parked(rt::alloc_bounded::<u8>(5, SITE));
        held.free();
        assert_eq!(alloc.finish().capacity(), 5);
    });
}

#[test]
fn every_kind_of_handle_gives_an_unsent_message_back() {
    let (tx, _) = Shared::new().split();
    assert_eq!(now(rt::send_or_return(&tx, 1, SITE)), Err((1, ())));
    assert_eq!((rt::post_or(&tx, 2, SITE), rt::post_scoped_or(&tx, 3, SITE)), (Err(2), Err(3)));

    let orphan = || Unique::new().split().1;
    assert_eq!(now(rt::send_or_return(orphan(), 4, SITE)), Err((4, ())));
    assert_eq!(rt::post_or(orphan(), 5, SITE), Err(5));

    let (message, channel) = now(rt::send_or_return(Unique::new().weaken(), 6, SITE)).unwrap_err();
    let shares = rt::weaken::<_, rt::Shares<_, Out, 2>>(channel);
    let (message, left) = now(rt::send_or_return(shares, message, SITE)).unwrap_err();
    assert_eq!(left.try_post(message).unwrap_err().0, 6);

    let (owner, share) = Unique::new().split();
    assert_eq!(rt::post_or(share, 7, SITE), Ok(()));
    assert_eq!(now(owner.recv()).unwrap().0, 7);
}
