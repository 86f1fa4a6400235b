//! Weak handles, observers, answers and callers that block.

use loom::thread;
use picr_runtime::{Affine, Shared, Unique};

use crate::{Parcel, block_on, model, parked};

#[test]
fn an_upgrade_against_the_last_drop_and_the_reuse_of_the_channel() {
    model(3, || {
        let channel = Shared::<Parcel>::new();
        let weak = channel.downgrade();
        let peer = thread::spawn(move || weak.upgrade().map(|channel| channel.post(Parcel::new(1))));
        drop(channel);
        let later = Shared::<u8>::new();
        let _later_weak = later.downgrade();
        peer.join().unwrap();
        assert!(later.is_empty());
    });
}

#[test]
fn an_upgrade_against_a_receiver_that_sees_the_end() {
    model(3, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let weak = sender.downgrade();
        let peer = thread::spawn(move || weak.upgrade().map(|sender| sender.post(Parcel::new(1))).is_some());
        drop(sender);
        let is_received = block_on(receiver.recv()).is_ok();
        assert_eq!(peer.join().unwrap(), is_received);
    });
}

#[test]
fn an_observer_against_a_caller_that_goes() {
    model(3, || {
        let (owner, reply) = Unique::<Parcel>::new().split();
        let caller = parked(owner.recv());
        let peer = thread::spawn(|| drop(caller));
        block_on(reply.closed());
        assert!(reply.try_post(Parcel::new(1)).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn the_closing_of_several_waiters_against_their_cancelling_and_the_reuse_of_the_channel() {
    model(2, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let waits = (parked(sender.send(Parcel::new(1))), parked(sender.closed()));
        let peer = thread::spawn(|| drop(receiver));
        drop(waits);
        drop(sender);
        let (owner, share) = Unique::new().split();
        let receive = parked(owner.recv());
        share.post(Parcel::new(2));
        assert_eq!(block_on(receive).unwrap().0.open(), 2);
        peer.join().unwrap();
    });
}

#[test]
fn an_answer_against_its_reply() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let [awaited, dropped] = [(); 2].map(|()| server.enqueue(|reply| reply));
        let replies = [(); 2].map(|()| requests.try_recv().unwrap());
        let peer = thread::spawn(|| replies.into_iter().for_each(|reply| reply.post(Parcel::new(1))));
        assert_eq!(block_on(awaited).unwrap().open(), 1);
        drop(dropped);
        peer.join().unwrap();
    });
}

#[test]
fn a_blocking_caller_against_a_blocking_server_that_then_goes() {
    model(2, || {
        let (server, requests) = Shared::<Affine<Parcel>>::bounded(1).split();
        let peer = thread::spawn(move || requests.blocking_recv().unwrap().blocking_send(Parcel::new(1)).unwrap());
        assert_eq!(server.blocking_ask(|reply| reply).unwrap().open(), 1);
        assert!(server.blocking_ask(|reply| reply).is_err());
        peer.join().unwrap();
    });
}
