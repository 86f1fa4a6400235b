//! `mem::forget` of a pending future costs at worst a leak. The leak checkers excuse this module.

use std::mem::forget;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Heap, ReplyChannel, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::token::{Token, Tokens};
use crate::support::{SITE, audited, on_heap};

/// Checks that nothing of an earlier use is left in `channel`, in either queue.
fn assert_as_new(channel: Unique<String>) {
    let (owner, share) = channel.split();
    let send = Task::parked(share.send("first".to_owned()));
    let (first, channel) = now(owner.recv()).unwrap();
    assert!(send.finish().is_ok());

    let (owner, share) = channel.split();
    let receive = Task::parked(owner.recv());
    share.post("second".to_owned());
    assert_eq!([first, receive.finish().unwrap().0], ["first", "second"]);
}

/// Runs `test`, which must return its channels. The `Chan` that came back last must be clean.
fn assert_leaks(tokens_leaked: usize, test: impl FnOnce(&Tokens)) {
    let (heap, tokens) = (Heap::new(), Tokens::default());
    on_heap(&heap, || test(&tokens));
    assert_eq!((heap.stats().live, tokens.live()), (0, tokens_leaked));
    assert_as_new(Unique::new());
}

#[test]
fn a_forgotten_send_leaks_only_its_message() {
    assert_leaks(1, |tokens| {
        let (sender, _receiver) = Shared::new().split();
        forget(Task::parked(sender.send(tokens.make(1))));
    });
}

#[test]
fn a_forgotten_send_can_still_be_received() {
    assert_leaks(0, |tokens| {
        let (sender, receiver) = Shared::new().split();
        forget(Task::parked(sender.send(tokens.make(7))));
        drop(sender);
        assert_eq!(now(receiver.recv()).unwrap().number(), 7);
        assert!(now(receiver.recv()).is_err());
    });
}

#[test]
fn a_forgotten_receive_leaves_its_channel_clean() {
    assert_leaks(0, |_| {
        let (sender, receiver) = Shared::<Token>::new().split();
        forget(Task::parked(receiver.recv()));
        forget(Task::parked(rt::select(rt::shared_arm(&receiver, SITE))));
        drop(receiver);
        drop(sender);
    });
}

#[test]
fn a_forgotten_receive_does_not_keep_a_send_waiting() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        forget(Task::parked(receiver.recv()));
        drop(receiver);
        assert!(now(sender.send(tokens.make(1))).is_err());
    });
}

#[test]
fn a_forgotten_arm_gets_no_message_of_the_next_type() {
    audited(|_| {
        let (owner, share) = Unique::<Token>::new().split();
        let mut watch = rt::watch(owner);
        forget(Task::parked(rt::select(rt::counted_arm(&mut watch, SITE))));
        forget(Task::parked(rt::select(rt::counted_arm(&mut watch, SITE))));
        drop(share);
        assert_as_new(now(watch.unused().recv()).unwrap_err().channel.revise());
    });
}

#[test]
fn forgotten_arms_are_cleared_when_a_message_makes_the_channel_unique() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let mut watch = rt::watch(owner);
        for _ in 0..3 {
            forget(Task::parked(rt::select(rt::counted_arm(&mut watch, SITE))));
        }
        share.post(tokens.make(7));
        let (token, channel) = now(watch.unused().recv()).unwrap();
        assert_eq!(token.number(), 7);
        assert_as_new(channel.revise());
    });
}

#[test]
fn a_forgotten_message_that_borrows_is_not_touched_after_its_channel_has_gone() {
    assert_leaks(0, |tokens| {
        let token = tokens.make(1);
        let (sender, _receiver) = Shared::<&Token>::new().split();
        forget(Task::parked(sender.send(&token)));
    });
}

#[test]
fn a_forgotten_request_leaves_its_reply_channel_usable() {
    let tokens = Tokens::default();
    let (server, requests) = Shared::<Affine<Token>>::new().split();
    let mut replies = ReplyChannel::new();
    forget(Task::parked(server.request(&mut replies, |reply| reply)));
    let caller = Task::parked(server.request(&mut replies, |reply| reply));
    for number in [1, 2] {
        now(requests.recv()).unwrap().post(tokens.make(number));
    }
    assert_eq!(caller.finish().unwrap().number(), 2);
    assert_eq!(tokens.live(), 1);
}

#[test]
fn a_forgotten_share_never_lets_its_owner_become_unique() {
    let (owner, share) = Unique::<Token>::new().split();
    forget(share);
    assert!(!Task::parked(owner.recv()).is_woken());
}

#[test]
fn a_forgotten_parallel_composition_may_still_be_woken() {
    audited(|tokens| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let receive = || branch(async { Ok::<_, Closed>(EndOfProcess(receiver.recv().await?)) });
        forget(Task::parked(rt::par(Pair(receive(), receive()))));
        sender.post(tokens.make(7));
        assert_eq!(now(receiver.recv()).unwrap().number(), 7);
    });
}

#[test]
fn a_forgotten_receive_does_not_keep_a_request_waiting() {
    audited(|tokens| {
        let (server, requests) = Shared::<(Token, Affine<Token>)>::new().split();
        forget(Task::parked(requests.recv()));
        drop(requests);
        assert!(now(server.request(&mut ReplyChannel::new(), |reply| (tokens.make(1), reply))).is_err());
    });
}
