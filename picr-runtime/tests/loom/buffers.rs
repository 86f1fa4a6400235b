//! Slots in a bounded channel: sends, permits and requests, against receiving, cancelling and closing.

use loom::thread;
use picr_runtime::{Affine, In, Out, Shared};

use crate::{Parcel, block_on, model, parked};

/// A channel with room for one message, which it has.
fn full() -> (Shared<Parcel, Out>, Shared<Parcel, In>) {
    let (sender, receiver) = Shared::bounded(1).split();
    sender.try_send(Parcel::new(0)).unwrap();
    (sender, receiver)
}

fn drain(receiver: &Shared<Parcel, In>) -> Vec<u8> {
    std::iter::from_fn(|| block_on(receiver.recv()).ok()).map(Parcel::open).collect()
}

#[test]
fn a_producer_against_a_consumer() {
    model(2, || {
        let (sender, receiver) = full();
        let peer = thread::spawn(move || block_on(sender.send(Parcel::new(1))).unwrap());
        assert_eq!(drain(&receiver), [0, 1]);
        peer.join().unwrap();
    });
}

#[test]
fn a_cancelled_send_against_its_turn() {
    model(3, || {
        let (sender, receiver) = full();
        let (cancelled, next) = (parked(sender.send(Parcel::new(1))), parked(sender.reserve()));
        let peer = thread::spawn(move || (receiver.try_recv().unwrap().open(), receiver));
        drop(cancelled);
        block_on(next).unwrap().send(Parcel::new(2));
        let (first, receiver) = peer.join().unwrap();
        assert_eq!((first, receiver.try_recv().unwrap().open(), sender.capacity()), (0, 2, 1));
    });
}

#[test]
fn a_permit_against_closing() {
    for uses_permit in [|| permit_against_closing(true), || permit_against_closing(false)] {
        model(3, uses_permit);
    }
}

fn permit_against_closing(is_used: bool) {
    let (sender, receiver) = Shared::bounded(1).split();
    let peer = thread::spawn(move || {
        receiver.close();
        drain(&receiver)
    });
    let is_sent =
        block_on(sender.reserve()).ok().filter(|_| is_used).map(|permit| permit.send(Parcel::new(1))).is_some();
    assert_eq!(peer.join().unwrap().len(), usize::from(is_sent));
}

#[test]
fn a_waiting_send_against_its_turn_and_closing() {
    model(2, || {
        let (sender, receiver) = full();
        let send = parked(sender.send(Parcel::new(1)));
        let peer = thread::spawn(move || {
            receiver.try_recv().unwrap();
            receiver.close();
            drain(&receiver)
        });
        let is_sent = block_on(send).is_ok();
        assert_eq!(peer.join().unwrap().len(), usize::from(is_sent));
    });
}

#[test]
fn a_cancelled_request_against_a_receiver_and_the_request_behind_it() {
    model(2, || {
        let (server, requests) = Shared::<(u8, Affine<Parcel>)>::bounded(1).split();
        let (cancelled, next) = (parked(server.ask(|reply| (1, reply))), parked(server.ask(|reply| (2, reply))));
        let peer = thread::spawn(move || {
            let mut all = std::iter::from_fn(|| block_on(requests.recv()).ok());
            all.find(|(number, _)| *number == 2).unwrap().1.post(Parcel::new(2));
        });
        drop(cancelled);
        assert_eq!(block_on(next).unwrap().open(), 2);
        peer.join().unwrap();
        assert_eq!(server.capacity(), 1);
    });
}

#[test]
fn a_request_that_waits_for_room_against_the_last_receiver() {
    model(3, || {
        let (server, requests) = Shared::<Option<Affine<Parcel>>>::bounded(1).split();
        server.post(None);
        let peer = thread::spawn(move || drop(requests.try_recv()));
        assert!(block_on(server.ask(Some)).is_err());
        peer.join().unwrap();
    });
}
