//! A hand-over against the owner's next move: revising, freeing, and allocating the channel again.

use loom::thread;
use picr_runtime::__private as rt;
use picr_runtime::{Affine, Shared, Unique};

use crate::{Parcel, SITES, block_on, model, parked};

/// Passes a message of another type through the channel, on this thread alone.
fn reuse<T>(channel: Unique<T>) {
    let (owner, share) = channel.revise::<(u64, Parcel)>().split();
    let send = parked(share.send((u64::MAX, Parcel::new(9))));
    let ((wide, parcel), channel) = block_on(owner.recv()).unwrap();
    assert_eq!((wide, parcel.open()), (u64::MAX, 9));
    drop(send);
    channel.free();
}

#[test]
fn a_sent_reply_against_revise() {
    model(3, || {
        let (owner, share) = Unique::new().split();
        let peer = thread::spawn(|| block_on(share.send(Parcel::new(1))).unwrap());
        let (parcel, channel) = block_on(owner.recv()).unwrap();
        assert_eq!(parcel.open(), 1);
        reuse(channel);
        peer.join().unwrap();
    });
}

#[test]
fn a_posted_reply_against_free_and_reallocation() {
    model(3, || {
        let (owner, share) = Unique::new().split();
        let peer = thread::spawn(|| share.post(Parcel::new(1)));
        let (parcel, channel) = block_on(owner.recv()).unwrap();
        assert_eq!(parcel.open(), 1);
        let address = format!("{channel:?}");
        channel.free();
        let channel = Unique::<u8>::new();
        assert_eq!(format!("{channel:?}"), address);
        reuse(channel);
        peer.join().unwrap();
    });
}

#[test]
fn a_receiving_share_against_revise() {
    model(3, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(|| block_on(share.recv()).unwrap().open());
        reuse(block_on(owner.send(Parcel::new(1))).unwrap());
        assert_eq!(peer.join().unwrap(), 1);
    });
}

#[test]
fn a_dropped_share_against_a_dropped_owner_and_reallocation() {
    model(3, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(|| {
            share.post(Parcel::new(1));
            reuse(Unique::<u8>::new());
        });
        drop(owner);
        reuse(Unique::<u8>::new());
        peer.join().unwrap();
    });
}

#[test]
fn two_shares_against_revise() {
    model(1, || {
        let (owner, first) = Unique::new().split();
        let (owner, second) = owner.split();
        let peers = [
            thread::spawn(|| block_on(first.send(Parcel::new(1))).unwrap()),
            thread::spawn(|| second.post(Parcel::new(2))),
        ];
        let (first, owner) = block_on(owner.recv()).unwrap();
        let (second, channel) = block_on(owner.recv()).unwrap();
        assert_eq!(first.open() + second.open(), 3);
        channel.revise::<u8>().free();
        peers.into_iter().for_each(|peer| peer.join().unwrap());
    });
}

#[test]
fn the_answer_to_a_request_against_revise() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let peer = thread::spawn(move || {
            block_on(block_on(requests.recv()).unwrap().send(Parcel::new(1))).unwrap();
            requests
        });
        let (owner, share) = Unique::new().split();
        let (parcel, channel) = block_on(rt::request(&server, share, owner, SITES)).unwrap();
        assert_eq!(parcel.open(), 1);
        reuse(channel);
        peer.join().unwrap();
    });
}

#[test]
fn a_change_of_waker_against_a_hand_over() {
    model(3, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let receive = parked(owner.recv());
        let peer = thread::spawn(|| share.post(Parcel::new(1)));
        let (parcel, channel) = block_on(receive).unwrap();
        assert_eq!(parcel.open(), 1);
        reuse(channel);
        peer.join().unwrap();
    });
}

#[test]
fn a_cancelled_share_against_the_reuse_of_its_channel() {
    model(2, || {
        let (owner, share) = Unique::new().split();
        let send = parked(share.send(Parcel::new(1)));
        let peer = thread::spawn(|| drop(send));
        match block_on(owner.recv()) {
            Ok((parcel, channel)) => {
                assert_eq!(parcel.open(), 1);
                reuse(channel);
            }
            Err(reclaimed) => reuse(reclaimed.channel),
        }
        peer.join().unwrap();
    });
}
