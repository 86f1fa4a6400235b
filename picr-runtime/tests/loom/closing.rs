//! The last drop against a waiter that is parking.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake};

use loom::thread;
use picr_runtime::{__private as rt, Affine, ReplyChannel, Shared, Unique};

use crate::{Parcel, SITES, block_on, model, parked, poll_once};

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

#[test]
fn the_last_server_against_a_request_that_is_looking_again() {
    type Client = Pin<Box<dyn Future<Output = bool> + Send>>;

    struct PollsAtOnce(Mutex<Option<Client>>);

    impl Wake for PollsAtOnce {
        fn wake(self: Arc<Self>) {
            assert!(poll_once(self.0.lock().unwrap().as_mut().unwrap()).is_pending());
        }
    }

    model(3, || {
        let (old, old_requests) = Shared::<Option<Affine<Parcel>>>::new().split();
        let (new, new_requests) = Shared::<Affine<Parcel>>::new().split();
        let client = Arc::new(PollsAtOnce(Mutex::new(None)));
        let mut earlier = Box::pin(old.send(None));
        assert!(earlier.as_mut().poll(&mut Context::from_waker(&Arc::clone(&client).into())).is_pending());
        let (old, mut has_waited) = (old.clone(), false);
        *client.0.lock().unwrap() = Some(parked(async move {
            let mut replies = ReplyChannel::new();
            let cancelled = parked(old.request(&mut replies, Some));
            poll_fn(|_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending }).await;
            drop(cancelled);
            new.request(&mut replies, |reply| reply).await.is_err()
        }));
        // Closing `earlier` moves the client on, so the news of its old request reaches the new one.
        drop(old_requests);

        let peer = thread::spawn(|| drop(new_requests));
        let client = client.0.lock().unwrap().take().unwrap();
        assert!(block_on(client));
        peer.join().unwrap();
    });
}

#[test]
fn the_last_server_against_a_request_on_its_last_handle() {
    model(3, || {
        let (server, requests) = Shared::<(Parcel, Affine<Parcel>)>::new().split();
        let peer = thread::spawn(|| drop(requests));
        let (owner, share) = Unique::new().split();
        assert!(block_on(rt::request(server, (Parcel::new(1), share), owner, SITES)).is_err());
        peer.join().unwrap();
    });
}

#[test]
fn a_request_on_its_last_handle_against_a_server_that_answers_once_it_is_closed() {
    model(3, || {
        let (server, requests) = Shared::<Affine<Parcel>>::new().split();
        let peer = thread::spawn(move || {
            let reply = block_on(requests.recv()).unwrap();
            assert!(block_on(requests.recv()).is_err());
            drop(requests);
            reply.post(Parcel::new(1));
        });
        let (owner, share) = Unique::new().split();
        assert_eq!(block_on(rt::request(server, share, owner, SITES)).unwrap().0.open(), 1);
        peer.join().unwrap();
    });
}
