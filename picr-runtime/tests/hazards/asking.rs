//! A request is one wait on every kind of channel, and its server never waits to reply.

use std::task::Poll;

use picr_runtime::__private as rt;
use picr_runtime::{Affine, Closed, In, Out, ReplyChannel, Shared, TrySendError, Unique};

use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITES, audited};

type Request = (usize, Affine<usize>);
type Call = Task<'static, Result<usize, Closed>>;
type Caller = fn(Shared<Request, Out>) -> Call;

/// Every way to ask for the successor of 1.
const CALLERS: [Caller; 7] = [
    |server| Task::new(async move { server.ask(|reply| (1, reply)).await }),
    |server| Task::new(Affine::from(server).ask(|reply| (1, reply))),
    |server| Task::new(server.enqueue(|reply| (1, reply))),
    |server| Task::new(async move { server.request(&mut ReplyChannel::new(), |reply| (1, reply)).await }),
    |server| {
        let (owner, share) = Unique::new().split();
        Task::new(async move { Ok(rt::request(&server, (1, share), owner, SITES).await?.0) })
    },
    |server| {
        let (owner, share) = Unique::new().split();
        Task::new(async move { Ok(rt::request(server, (1, share), owner, SITES).await?.0) })
    },
    |server| {
        let (owner, share) = Unique::new().split();
        Task::new(async move { Ok(rt::request(Affine::from(server), (1, share), owner, SITES).await?.0) })
    },
];

/// Runs `test` for each caller, with no buffer, a buffer that has room, and one that is full.
fn for_each_case(test: fn(Call, Shared<Request, In>)) {
    for (caller, (capacity, ahead)) in CALLERS.into_iter().flat_map(|c| [(c, (0, 0)), (c, (2, 1)), (c, (2, 2))]) {
        audited(|_| {
            let (server, requests) = Shared::bounded(capacity).split();
            (0..ahead).for_each(|_| server.try_send((0, Unique::new().into())).unwrap());
            let mut call = caller(server);
            assert!(call.poll().is_pending());
            (0..ahead).for_each(|_| assert_eq!(now(requests.recv()).unwrap().0, 0));
            test(call, requests);
        });
    }
}

#[test]
fn a_caller_is_polled_once_to_ask_and_once_for_the_answer() {
    for_each_case(|mut call, requests| {
        let (number, reply) = now(requests.recv()).unwrap();
        assert!(!call.is_woken());
        now(reply.send(number + 1)).unwrap();
        assert!(call.is_woken());
        assert_eq!(call.poll(), Poll::Ready(Ok(2)));
    });
}

#[test]
fn a_server_that_goes_closes_its_callers() {
    for_each_case(|call, requests| {
        drop(requests);
        assert!(call.finish().is_err());
    });
    for_each_case(|call, requests| {
        drop(now(requests.recv()));
        assert!(call.finish().is_err());
    });
}

#[test]
fn a_caller_that_goes_closes_its_reply() {
    for_each_case(|call, requests| {
        let (_, reply) = now(requests.recv()).unwrap();
        let gone = Task::parked(reply.closed());
        drop(call);
        gone.finish();
        assert!(reply.try_post(2).is_err());
    });
}

#[test]
fn a_request_to_an_owner_that_waits_is_one_wait() {
    let (owner, server) = Unique::<Request>::new().split();
    let receive = Task::parked(owner.recv());
    let call = Task::parked(server.ask(|reply| (1, reply)));
    let ((number, reply), _) = receive.finish().unwrap();
    assert!(!call.is_woken());
    now(reply.send(number + 1)).unwrap();
    assert_eq!(call.finish(), Ok(2));
}

#[test]
fn requests_hold_slots_and_take_turns_with_sends() {
    let (server, requests) = Shared::<(usize, Option<Affine<()>>)>::bounded(2).split();
    let ask = |number: usize| Task::parked(server.ask(move |reply| (number, Some(reply))));
    let [_first, cancelled, _third] = [1, 2, 3].map(ask);
    assert_eq!((requests.len(), server.capacity()), (2, 0));
    assert!(matches!(server.try_send((0, None)), Err(TrySendError::Full(_))));
    let (send, _fifth) = (Task::parked(server.send((4, None))), ask(5));

    drop(cancelled);
    assert!(!send.is_woken());
    assert_eq!(requests.try_recv().unwrap().0, 1);
    send.finish().unwrap();
    server.post((6, None));
    let rest: Vec<_> = std::iter::from_fn(|| requests.try_recv().ok()).map(|request| request.0).collect();
    assert_eq!(rest, [3, 4, 6, 5]);
    assert_eq!(server.capacity(), 2);
}

#[test]
fn a_request_that_is_given_a_slot_wakes_a_receiver() {
    let (server, requests) = Shared::<Affine<()>>::bounded(1).split();
    let permit = now(server.reserve()).unwrap();
    let (_call, receive) = (Task::parked(server.ask(|reply| reply)), Task::parked(requests.recv()));
    assert!(!receive.is_woken());
    drop(permit);
    assert!(receive.finish().is_ok());
}

#[test]
fn a_two_way_caller_is_closed_when_the_server_of_its_bounded_channel_goes() {
    let channel = Shared::<Affine<()>>::bounded(4);
    let server = channel.clone();
    let call = Task::parked(channel.ask(|reply| reply));
    drop(server);
    assert!(call.finish().is_err());
    assert!(now(channel.ask(|reply| reply)).is_err() && now(channel.enqueue(|reply| reply)).is_err());
}

#[test]
fn an_answer_that_is_never_polled_takes_its_reply_and_drops_it() {
    audited(|tokens| {
        let (server, requests) = Shared::<Affine<Token>>::new().split();
        let answer = server.enqueue(|reply| reply);
        now(requests.try_recv().unwrap().send(tokens.make(1))).unwrap();
        assert_eq!(tokens.live(), 1);
        drop(answer);
    });
}
