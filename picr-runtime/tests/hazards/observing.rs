//! `is_closed` and `closed`, on each kind and direction of handle.

use picr_runtime::__private as rt;
use picr_runtime::{Affine, In, Out, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::{SITE, audited};

#[test]
fn a_one_way_handle_asks_only_about_the_other_direction() {
    let (tx, rx) = Shared::<u8>::new().split();
    let (_other_tx, other_rx) = (tx.clone(), rx.clone());
    let closed = Task::parked(tx.closed());
    drop(rx);
    assert!(!closed.is_woken() && !tx.is_closed());
    drop(other_rx);
    closed.finish();

    let (tx, rx) = Shared::new().split();
    tx.post(1);
    let (_other_rx, closed) = (rx.clone(), Task::parked(rx.closed()));
    drop(tx);
    closed.finish();
    assert_eq!(rx.try_recv(), Ok(1));
}

#[test]
fn a_two_way_handle_is_closed_when_neither_action_could_be_matched() {
    let channel = Shared::<u8>::new();
    let (tx, rx): (Shared<_, Out>, Shared<_, In>) = channel.clone().split();
    let closed = Task::parked(channel.closed());
    drop(rx);
    assert!(!closed.is_woken() && !channel.is_closed());
    drop(tx);
    closed.finish();
}

#[test]
fn a_narrowed_handle_asks_about_what_it_has_kept() {
    let mut channel = Shared::<u8>::new();
    let (_tx, rx) = channel.clone().split();
    rt::narrow::<Out, _>(&mut channel);
    let closed = Task::parked(rt::until_closed(&channel, SITE));
    drop(rx);
    closed.finish();

    let (mut tx, rx) = Shared::<u8>::new().split();
    rt::narrow::<rt::Neither, _>(&mut tx);
    let closed = Task::parked(rt::until_closed(&tx, SITE));
    drop(rx);
    closed.finish();
}

#[test]
fn close_wakes_the_observers_of_both_sides() {
    let (tx, rx) = Shared::<u8>::bounded(1).split();
    let _permit = now(tx.reserve()).unwrap();
    let observers = [Task::parked(tx.closed()), Task::parked(rx.closed())];
    rx.close();
    observers.into_iter().for_each(Task::finish);
}

#[test]
fn an_observer_uses_up_neither_a_wake_up_nor_its_handle() {
    audited(|tokens| {
        let (owner, reply) = Unique::new().split();
        let receive = Task::parked(owner.recv());
        drop(Task::parked(reply.closed()));
        now(reply.send(tokens.make(1))).unwrap();
        receive.finish().unwrap().1.revise::<u8>().free();

        let (tx, rx) = Shared::new().split();
        let (closed, receive) = (Task::parked(rx.closed()), Task::parked(rx.recv()));
        tx.post(tokens.make(2));
        assert!(!closed.is_woken() && receive.finish().is_ok());
    });
}

#[test]
fn an_owner_observes_its_last_share() {
    let (owner, share): (Unique<u8, 1>, Affine<u8>) = Unique::new().split();
    let closed = Task::parked(rt::until_closed(&owner, SITE));
    share.post(1);
    closed.finish();
    assert_eq!(now(owner.recv()).unwrap().0, 1);
}
