//! Cancellation against a hand-over, on both sides.

use std::task::Poll;

use loom::future::block_on;
use loom::thread;
use picr_runtime::{Affine, ReplyChannel, Shared, Unique};

use crate::{Parcel, model, parked, poll_once};

#[test]
fn a_cancelled_send_against_a_receive() {
    model(3, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let peer =
            thread::spawn(move || std::iter::from_fn(|| block_on(receiver.recv()).ok()).map(Parcel::open).collect());
        let mut send = Box::pin(sender.send(Parcel::new(1)));
        let succeeded = poll_once(&mut send).is_ready() || poll_once(&mut send).is_ready();
        drop(send);
        sender.post(Parcel::new(2));
        drop(sender);
        let received: Vec<u8> = peer.join().unwrap();
        assert!(received == [1, 2] || received == [2] && !succeeded, "{received:?}");
    });
}

#[test]
fn a_cancelled_receive_against_a_send() {
    model(4, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let cancelled = parked(receiver.recv());
        let peer = thread::spawn(move || block_on(sender.send(Parcel::new(1))).unwrap());
        drop(cancelled);
        assert_eq!(block_on(receiver.recv()).unwrap().open(), 1);
        peer.join().unwrap();
    });
}

#[test]
fn a_cancelled_receive_passes_its_wake_up_on() {
    model(2, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let cancelled = parked(Affine::from(receiver.clone()).recv());
        let other = thread::spawn(move || block_on(receiver.recv()).unwrap().open());
        let canceller = thread::spawn(|| drop(cancelled));
        sender.post(Parcel::new(1));
        assert_eq!(other.join().unwrap(), 1);
        canceller.join().unwrap();
    });
}

#[test]
fn a_cancelled_receive_against_a_request() {
    model(4, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let cancelled = parked(requests.recv());
        let peer =
            thread::spawn(move || block_on(server.request(&mut ReplyChannel::new(), |reply| reply)).unwrap().open());
        drop(cancelled);
        block_on(requests.recv()).unwrap().post(Parcel::new(1));
        assert_eq!(peer.join().unwrap(), 1);
    });
}

#[test]
fn a_cancelled_owner_against_its_reply() {
    model(5, || {
        let (owner, share) = Unique::<Parcel>::new().split();
        let mut receive = parked(owner.recv());
        let peer = thread::spawn(|| block_on(share.send(Parcel::new(1))).is_ok());
        let received = poll_once(&mut receive).map(|outcome| outcome.unwrap().0.open());
        drop(receive);
        let was_sent = peer.join().unwrap();
        assert!(received.is_pending() || received == Poll::Ready(1) && was_sent);
    });
}

#[test]
fn a_cancelled_request_against_its_answer_and_the_next_request() {
    model(2, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let peer = thread::spawn(move || {
            while let Ok((parcel, reply)) = block_on(requests.recv()) {
                reply.post(parcel);
            }
        });
        let mut replies = ReplyChannel::new();
        let _ = poll_once(&mut Box::pin(server.request(&mut replies, |reply| (Parcel::new(1), reply))));
        assert_eq!(block_on(server.request(&mut replies, |reply| (Parcel::new(2), reply))).unwrap().open(), 2);
        drop(server);
        peer.join().unwrap();
    });
}
