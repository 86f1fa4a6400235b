//! Cancellation against a hand-over, on both sides.

use std::future::poll_fn;
use std::task::Poll;

use loom::thread;
use picr_runtime::{__private as rt, Affine, ReplyChannel, Shared, Unique};

use crate::{Parcel, SITES, block_on, model, parked, poll_once};

#[test]
fn a_cancelled_send_against_a_receive() {
    model(2, || {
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
    model(3, || {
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
    model(3, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let mut cancelled = Some(parked(Affine::from(receiver.clone()).recv()));
        let mut other = parked(receiver.recv());
        let peer = thread::spawn(move || {
            sender.post(Parcel::new(1));
            sender
        });
        let received = block_on(poll_fn(|cx| {
            let outcome = other.as_mut().poll(cx);
            drop(cancelled.take());
            outcome
        }));
        assert_eq!(received.unwrap().open(), 1);
        peer.join().unwrap();
    });
}

#[test]
fn a_cancelled_receive_against_a_request() {
    model(3, || {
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
    model(3, || {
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
fn a_cancelled_request_against_a_receive() {
    model(3, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let mut replies = ReplyChannel::new();
        let cancelled = parked(server.request(&mut replies, |reply| (Parcel::new(1), reply)));
        let peer = thread::spawn(move || poll_once(&mut Box::pin(requests.recv())).map_ok(|(parcel, _)| parcel.open()));
        drop(cancelled);
        assert!(matches!(peer.join().unwrap(), Poll::Pending | Poll::Ready(Ok(1))));
    });
}

#[test]
fn a_cancelled_request_against_its_answer_and_the_next_request() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let mut replies = ReplyChannel::new();
        let cancelled = parked(server.request(&mut replies, |reply| reply));
        let late = block_on(requests.recv()).unwrap();
        let peer = thread::spawn(|| late.post(Parcel::new(1)));
        drop(cancelled);
        let next = parked(server.request(&mut replies, |reply| reply));
        block_on(requests.recv()).unwrap().post(Parcel::new(2));
        assert_eq!(block_on(next).unwrap().open(), 2);
        peer.join().unwrap();
    });
}

#[test]
fn a_cancelled_request_on_its_last_handle_against_a_receive() {
    model(3, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let (owner, share) = Unique::new().split();
        let cancelled = parked(rt::request(server, (Parcel::new(1), share), owner, SITES));
        let peer = thread::spawn(move || block_on(requests.recv()).ok().map(|(parcel, _)| parcel.open()));
        drop(cancelled);
        assert!(matches!(peer.join().unwrap(), None | Some(1)));
    });
}
