//! The last drop against a waiter that is parking.

use loom::future::block_on;
use loom::thread;
use picr_runtime::{Affine, ReplyChannel, Shared, Unique};

use crate::{Parcel, model, parked};

#[test]
fn the_last_senders_against_a_receive() {
    model(2, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let other = sender.clone();
        let peers = [thread::spawn(move || sender.post(Parcel::new(1))), thread::spawn(|| drop(other))];
        assert_eq!(block_on(receiver.recv()).unwrap().open(), 1);
        assert!(block_on(receiver.recv()).is_err());
        peers.into_iter().for_each(|peer| peer.join().unwrap());
    });
}

#[test]
fn the_last_receiver_against_a_send() {
    model(5, || {
        let (sender, receiver) = Shared::new().split();
        let peer = thread::spawn(|| drop(receiver));
        sender.post(Parcel::new(1));
        assert_eq!(block_on(sender.send(Parcel::new(2))).unwrap_err().into_inner().open(), 2);
        peer.join().unwrap();
    });
}

#[test]
fn the_last_share_against_its_owner() {
    model(5, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(|| drop(share));
        let (owner, share) = block_on(owner.recv()).unwrap_err().channel.revise::<u8>().split();
        drop((owner, share));
        peer.join().unwrap();
    });
}

#[test]
fn the_last_server_against_a_request() {
    model(5, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let peer = thread::spawn(|| drop(requests));
        assert!(block_on(server.request(&mut ReplyChannel::new(), |reply| (Parcel::new(1), reply))).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn an_aborted_server_against_a_request() {
    model(4, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let serving = parked(async move { requests.recv().await });
        let peer = thread::spawn(|| drop(serving));
        assert!(block_on(server.request(&mut ReplyChannel::new(), |reply| (Parcel::new(1), reply))).is_err());
        peer.join().unwrap();
    });
}
