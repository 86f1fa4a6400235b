//! A peer that has gone gives `Closed`, never a hang.

use std::future::pending;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, ReplyChannel, Shared, Unique};
use tokio::task::yield_now;

use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITE, SITES, audited, audited_on_tokio, planned_panic};

type Request = (Token, Affine<Token>);

/// The ways to send a request and wait for its reply.
#[derive(Clone, Copy, Debug)]
enum Style {
    Plain,
    OneWait,
    OneWaitAsLastUse,
    SendThenReceive,
    PostThenReceive,
}

const STYLES: [Style; 5] =
    [Style::Plain, Style::OneWait, Style::OneWaitAsLastUse, Style::SendThenReceive, Style::PostThenReceive];

async fn ask<D: picr_runtime::MaySend>(
    style: Style,
    server: &Shared<Request, D>,
    token: Token,
) -> Result<Token, Closed> {
    let (owner, share) = Unique::new().split();
    match style {
        Style::Plain => return server.request(&mut ReplyChannel::new(), |reply| (token, reply)).await,
        Style::OneWait => return Ok(rt::request(server, (token, share), owner, SITES).await?.0),
        Style::OneWaitAsLastUse => return Ok(rt::request(server.clone(), (token, share), owner, SITES).await?.0),
        Style::SendThenReceive => server.send((token, share)).await?,
        Style::PostThenReceive => server.post((token, share)),
    }
    Ok(owner.recv().await?.0)
}

#[test]
fn a_server_that_returns_panics_or_is_aborted_closes_its_client() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    enum End {
        Return,
        Panic,
        Abort,
    }

    for (style, end) in
        STYLES.into_iter().flat_map(|style| [End::Return, End::Panic, End::Abort].map(|end| (style, end)))
    {
        audited_on_tokio(async |tokens| {
            let (server, requests) = Shared::<Request>::new().split();
            let (taken, is_taken) = Shared::new().split();
            let task = rt::spawn(async move {
                let _request = requests.recv().await.unwrap();
                taken.post(());
                match end {
                    End::Return => yield_now().await,
                    End::Panic => planned_panic(),
                    End::Abort => pending().await,
                }
            });
            let abort = async {
                is_taken.recv().await.unwrap();
                if end == End::Abort {
                    task.abort();
                }
            };
            let (answer, ()) = tokio::join!(ask(style, &server, tokens.make(1)), abort);
            assert!(answer.is_err(), "{style:?}, {end:?}");
            assert_eq!(task.await.is_ok(), end == End::Return);
        });
    }
}

#[test]
fn a_server_that_ends_closes_every_queued_and_posted_request() {
    audited(|tokens| {
        let (server, requests) = Shared::<Request>::new().split();
        let callers: Vec<_> =
            (0..40).map(|n| Task::parked(ask(STYLES[n % STYLES.len()], &server, tokens.make(n)))).collect();
        drop(requests);
        assert!(callers.into_iter().all(|caller| caller.finish().is_err()));
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn a_server_that_is_aborted_as_a_request_arrives_closes_it() {
    for style in STYLES {
        audited(|tokens| {
            let (server, requests) = Shared::<Request>::new().split();
            let serving = Task::parked(async move { requests.recv().await });
            let caller = Task::parked(ask(style, &server, tokens.make(1)));
            assert!(serving.is_woken());
            drop(serving);
            assert!(caller.finish().is_err(), "{style:?}");
        });
    }
}

#[test]
fn a_request_to_a_server_that_has_already_gone_is_closed() {
    audited(|tokens| {
        let (server, _) = Shared::<Request>::new().split();
        for style in STYLES {
            assert!(now(ask(style, &server, tokens.make(1))).is_err(), "{style:?}");
        }
    });
}

#[test]
fn a_closed_send_gives_its_own_message_back() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        let sends: Vec<_> = (0..3).map(|n| Task::parked(sender.send(tokens.make(n)))).collect();
        let share = Task::parked(Affine::from(sender.clone()).send(tokens.make(3)));
        drop(receiver);
        let returned = sends.into_iter().chain([share]).map(|send| send.finish().unwrap_err().into_inner().number());
        assert_eq!(returned.collect::<Vec<_>>(), [0, 1, 2, 3]);
    });
}

#[test]
fn every_receiver_is_closed_by_the_last_sender_and_not_before() {
    audited(|_| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let (other_sender, other_receiver) = (sender.clone(), receiver.clone());
        let receives = [Task::parked(receiver.recv()), Task::parked(other_receiver.recv())];
        let select = Task::parked(rt::select(rt::shared_arm(&receiver, SITE)));
        drop(sender);
        assert!(!receives.iter().any(Task::is_woken) && !select.is_woken());
        drop(other_sender);
        assert!(receives.into_iter().all(|receive| receive.finish().is_err()));
        assert!(select.finish().is_none());
    });
}

#[test]
fn a_handle_does_not_keep_the_channel_open_for_itself() {
    audited(|tokens| {
        let channel = Shared::<Token>::new();
        let peer = channel.clone();
        let receive = Task::parked(channel.recv());
        drop(peer);
        assert!(receive.finish().is_err());

        let peer = channel.clone();
        let send = Task::parked(channel.send(tokens.make(1)));
        let _only_sends: Shared<Token, picr_runtime::Out> = peer.into();
        assert!(send.finish().is_err());
    });
}

#[test]
fn posts_outlive_their_sender() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        (0..3).for_each(|n| sender.post(tokens.make(n)));
        drop(sender);
        let received = std::iter::from_fn(|| now(receiver.recv()).ok()).map(|token| token.number());
        assert_eq!(received.collect::<Vec<_>>(), [0, 1, 2]);
    });
}

#[test]
fn posts_are_dropped_with_the_last_receiver() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        sender.post(tokens.make(1));
        assert_eq!(tokens.live(), 1);
        drop(receiver);
        assert_eq!(tokens.live(), 0);
        sender.post(tokens.make(2));
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn an_owner_is_closed_only_when_every_share_has_gone() {
    audited(|tokens| {
        let (owner, first) = Unique::<Token>::new().split();
        let (owner, second) = owner.split();
        let send = Task::parked(owner.send(tokens.make(1)));
        first.post(tokens.make(2));
        assert!(!send.is_woken());
        drop(second);
        let reclaimed = send.finish().unwrap_err();
        assert_eq!(reclaimed.error.into_inner().number(), 1);
        assert_eq!(tokens.live(), 0);
        reclaimed.channel.revise::<u8>().free();
    });
}

#[test]
fn a_failed_branch_closes_the_branches_that_wait_for_it() {
    audited(|tokens| {
        let (first, first_input) = Shared::<Token>::new().split();
        let (second, second_input) = Shared::<Token>::new().split();
        let last = branch(async move { second_input.recv().await.map(EndOfProcess).map_err(|_| "last") });
        let middle = branch(async move {
            let token = first_input.recv().await.map_err(|_| "middle")?;
            second.send(token).await.map(EndOfProcess).map_err(|_| "middle")
        });
        let failing = branch(async move {
            let _held = (first, tokens.make(1));
            Err::<EndOfProcess<()>, _>("first")
        });
        assert_eq!(Task::new(rt::par(Pair(last, Pair(middle, failing)))).finish().unwrap_err(), "first");
    });
}

#[test]
fn a_caller_that_could_receive_is_closed_when_its_server_is_aborted() {
    audited(|tokens| {
        let channel = Shared::<Request>::new();
        let (requests, mut replies) = (channel.clone(), ReplyChannel::new());
        let serving = Task::parked(async move { requests.recv().await });
        let caller = Task::parked(channel.request(&mut replies, |reply| (tokens.make(1), reply)));
        drop(serving);
        assert!(caller.finish().is_err());
    });
}

#[test]
fn a_request_lets_go_of_its_last_handle_as_it_is_taken() {
    audited(|tokens| {
        let (server, requests) = Shared::<Request>::new().split();
        let (owner, share) = Unique::new().split();
        let caller = Task::parked(rt::request(server, (tokens.make(7), share), owner, SITES));
        let (token, reply) = now(requests.recv()).unwrap();
        assert!(now(requests.recv()).is_err() && !caller.is_woken());
        reply.post(token);
        assert_eq!(caller.finish().unwrap().0.number(), 7);
    });
}
