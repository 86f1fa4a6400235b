//! The last drop against a waiter that is parking.

use loom::thread;
use picr_runtime::{Affine, ReplyChannel, Shared, Unique};

use crate::{Parcel, block_on, model, parked};

#[test]
fn the_last_senders_against_a_receive() {
    model(3, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let other = sender.clone();
        let peer = thread::spawn(move || sender.post(Parcel::new(1)));
        drop(other);
        assert_eq!(block_on(receiver.recv()).unwrap().open(), 1);
        assert!(block_on(receiver.recv()).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn the_last_receiver_against_a_send() {
    model(3, || {
        let (sender, receiver) = Shared::new().split();
        let peer = thread::spawn(|| drop(receiver));
        sender.post(Parcel::new(1));
        assert_eq!(block_on(sender.send(Parcel::new(2))).unwrap_err().into_inner().open(), 2);
        peer.join().unwrap();
    });
}

#[test]
fn the_last_share_against_its_owner() {
    model(3, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(|| drop(share));
        let (owner, share) = block_on(owner.recv()).unwrap_err().channel.revise::<u8>().split();
        drop((owner, share));
        peer.join().unwrap();
    });
}

#[test]
fn the_last_server_against_a_request() {
    model(3, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let peer = thread::spawn(|| drop(requests));
        assert!(block_on(server.request(&mut ReplyChannel::new(), |reply| (Parcel::new(1), reply))).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn an_aborted_server_against_a_request() {
    model(3, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let serving = parked(async move { requests.recv().await });
        let peer = thread::spawn(|| drop(serving));
        assert!(block_on(server.request(&mut ReplyChannel::new(), |reply| (Parcel::new(1), reply))).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn the_last_server_against_the_cancelling_of_a_request_and_the_reuse_of_its_reply_channel() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let mut replies = ReplyChannel::new();
        let cancelled = parked(server.request(&mut replies, |reply| reply));
        let peer = thread::spawn(|| drop(requests));
        drop(cancelled);
        drop(replies);

        let (owner, share) = Unique::<u8>::new().split();
        let receive = parked(owner.recv());
        share.post(1);
        assert_eq!(block_on(receive).unwrap().0, 1);
        peer.join().unwrap();
    });
}

#[test]
fn the_last_server_against_a_request_that_changes_its_waker() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let mut replies = ReplyChannel::new();
        let request = parked(server.request(&mut replies, |reply| reply));
        let peer = thread::spawn(|| drop(requests));
        assert!(block_on(request).is_err());
        peer.join().unwrap();
    });
}
