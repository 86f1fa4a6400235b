//! A failure has the size of its cause, and whoever it closes is told what that was.

use std::collections::HashSet;
use std::error::Error as _;
use std::time::Duration;

use picr::remote::{Error, ErrorKind, Options};
use picr::{Affine, Closed, In, Out, ReplyChannel, Shared, Unique, picr};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tokio::join;
use tokio::time::{Instant, timeout};

use crate::network::{Network, nap};
use crate::support::{assert_error, cross, cross_with, scenarios, settle};

#[track_caller]
fn assert_cause(cause: Option<&Error>, kind: ErrorKind, text: &str) {
    assert_error(cause.cloned().map_or(Ok(()), Err), kind, text);
}

#[derive(Serialize, Deserialize)]
enum Load {
    Text(String),
    Nested(Box<Load>),
    Channels(Vec<Shared<u8>>),
    Refuses(#[serde(serialize_with = "refuse")] ()),
    Panics(#[serde(serialize_with = "panic")] ()),
    Unreadable(#[serde(deserialize_with = "misread")] ()),
}

fn refuse<S: Serializer>((): &(), _: S) -> Result<S::Ok, S::Error> {
    Err(serde::ser::Error::custom("not today"))
}

fn panic<S: Serializer>((): &(), _: S) -> Result<S::Ok, S::Error> {
    panic!("in a bad mood")
}

fn misread<'de, D: Deserializer<'de>>(_: D) -> Result<(), D::Error> {
    Err(serde::de::Error::custom("smudged"))
}

fn good() -> Load {
    Load::Text("fine".into())
}

fn tight() -> Options {
    Options::new().max_message_size(1000).max_depth(10).max_channels(8)
}

/// Each way in which a message cannot cross.
fn bad_loads() -> [(Load, ErrorKind, &'static str); 6] {
    [
        (Load::Text("x".repeat(1000)), ErrorKind::Limit, "`max_message_size`"),
        ((0..10).fold(good(), |load, _| Load::Nested(Box::new(load))), ErrorKind::Limit, "`max_depth`"),
        (Load::Channels(vec![Shared::new(); 9]), ErrorKind::Limit, "`max_channels`"),
        (Load::Refuses(()), ErrorKind::Unsendable, "not today"),
        (Load::Panics(()), ErrorKind::Unsendable, "in a bad mood"),
        (Load::Unreadable(()), ErrorKind::Invalid, "smudged"),
    ]
}

type Call = (Load, Affine<Load>);

async fn echo(calls: Shared<Call, In>) {
    while let Ok((load, reply)) = calls.recv().await {
        nap(5).await;
        reply.post(load);
    }
}

picr! {
    proc call(calls: Shared<(Load, Affine<Load>), Out>, load: Load) -> Result<Load, Closed> {
        alloc reply;
        calls!(load, reply);
        reply?(back);
        free reply;
        Ok(back)
    }

    proc first_of(idle: Shared<u8, In>, cut: Shared<u8, In>) -> Result<u8, Closed> {
        select {
            idle?(n) => Ok(n),
            cut?(n) => Ok(n),
        }
    }

    proc sum(numbers: Shared<u8, In>) -> Result<(u8, Option<ErrorKind>), Closed> {
        let mut sum = 0;
        while numbers?(n) {
            sum += n;
        }
        Ok((sum, numbers.cause().map(Error::kind)))
    }

    proc until_zero(numbers: Shared<u8, In>) -> Result<u8, Closed> {
        loop {
            numbers?(n);
            if n == 0 {
                return Ok(n);
            }
        }
    }
}

/// A receiver whose senders have just let go.
fn unsent() -> Shared<u8, In> {
    Shared::new().split().1
}

/// A far receiver whose connection has been cut.
async fn cut_off() -> Shared<u8, In> {
    let (_tx, rx) = Shared::<u8>::new().split();
    let (far, _, cable) = Network::delayed(0).cross(&Options::new(), rx).await;
    cable.abort();
    settle().await;
    far
}

scenarios! {
    async fn a_request_that_cannot_cross_fails_alone_over_any_hops() {
        let (tx, rx) = Shared::<Call>::new().split();
        tokio::spawn(echo(rx));
        let (near, link) = cross_with::<Shared<Call, Out>>(&tight(), &tight(), tx).await;
        let (relayed, _) = cross::<Shared<Call, Out>>(near.clone()).await;
        for far in [near, relayed] {
            for (load, kind, text) in bad_loads() {
                let before = far.enqueue(|reply| (good(), reply));
                assert_cause(call(far.clone(), load).await.err().unwrap().cause(), kind, text);
                assert!(before.await.is_ok() && far.ask(|reply| (good(), reply)).await.is_ok());
            }
        }
        link.ends_well().await;
    }

    async fn a_reply_that_cannot_cross_fails_its_own_call() {
        let (tx, rx) = Shared::<Affine<Load>>::new().split();
        let (far, link) = cross_with::<Shared<Affine<Load>, Out>>(&tight(), &tight(), tx).await;
        let mut channel = ReplyChannel::new();
        for (load, kind, text) in bad_loads() {
            let (answer, ()) = join!(far.request(&mut channel, |reply| reply), async { rx.recv().await.unwrap().post(load) });
            assert_cause(answer.err().unwrap().cause(), kind, text);
            let (answer, ()) = join!(far.request(&mut channel, |reply| reply), async { drop(rx.recv().await) });
            assert_eq!(answer.err().unwrap().cause(), None, "a reused reply channel has kept a cause");
        }
        drop(far);
        link.ends_well().await;
    }

    async fn a_reply_that_serde_never_reaches_is_still_told() {
        #[derive(Serialize, Deserialize)]
        enum Command {
            #[serde(skip)]
            Local(#[expect(dead_code)] Affine<u8>),
        }
        let (tx, _rx) = Shared::<Command>::new().split();
        let (far, link) = cross::<Shared<Command, Out>>(tx).await;
        assert_cause(far.enqueue(Command::Local).await.unwrap_err().cause(), ErrorKind::Unsendable, "Local");
        assert_eq!((link.far.error(), far.is_closed()), (None, false));
    }

    async fn a_job_that_cannot_cross_costs_no_worker() {
        let (jobs, queue) = Shared::<Call>::new().split();
        let (far, link) = cross_with(&tight(), &tight(), queue).await;
        tokio::spawn(echo(far));
        for (load, kind, text) in bad_loads() {
            assert_cause(jobs.ask(|reply| (load, reply)).await.err().unwrap().cause(), kind, text);
            assert!(jobs.ask(|reply| (good(), reply)).await.is_ok());
        }
        drop(jobs);
        link.ends_well().await;
    }

    async fn a_stream_ends_with_the_cause_and_has_no_gap() {
        for (load, kind, text) in bad_loads() {
            let (tx, rx) = Shared::<Shared<Load, Out>>::new().split();
            let (far, link) = cross_with::<Shared<Shared<Load, Out>, Out>>(&tight(), &tight(), tx).await;
            let (feed, stream) = Shared::new().split();
            far.post(feed);
            let feed = rx.recv().await.unwrap();
            [good(), load, good()].into_iter().for_each(|load| feed.post(load));
            feed.closed().await;
            assert_cause(feed.send(good()).await.unwrap_err().cause(), kind, text);
            assert!(stream.recv().await.is_ok());
            assert_cause(stream.recv().await.err().unwrap().cause(), kind, text);
            assert!(link.home.error().is_none() && !far.is_closed());
            drop(far);
            assert_error(link.home.ended().await, kind, "messages that had been sent were dropped");
            assert_eq!(link.far.ended().await, Ok(()));
        }
    }

    async fn a_far_receiver_is_closed_by_a_message_that_cannot_cross_and_the_next_stay_at_home() {
        for (load, kind, text) in bad_loads() {
            let (tx, rx) = Shared::<Shared<Load, In>>::new().split();
            let (far, _) = cross_with::<Shared<Shared<Load, In>, Out>>(&tight(), &tight(), tx).await;
            let (feed, stream) = Shared::new().split();
            far.post(stream.clone());
            [load, good()].into_iter().for_each(|load| feed.post(load));
            assert_cause(rx.recv().await.unwrap().recv().await.err().unwrap().cause(), kind, text);
            assert!(matches!(stream.recv().await, Ok(Load::Text(text)) if text == "fine") && !far.is_closed());
        }
    }

    async fn an_unknown_command_fails_alone_or_becomes_the_other_variant() {
        #[derive(Serialize, Deserialize)]
        enum New { Known(Affine<u8>), Later { reply: Affine<u8>, extra: Vec<u8> } }
        #[derive(Serialize, Deserialize)]
        enum Strict { Known(Affine<u8>) }
        #[derive(Serialize, Deserialize)]
        enum Lenient { Known(Affine<u8>), #[serde(other)] Unknown }
        let later = |reply| New::Later { reply, extra: vec![1] };

        let (tx, rx) = Shared::<Strict>::new().split();
        let (far, _) = cross::<Shared<New, Out>>(tx).await;
        assert_cause(far.ask(later).await.unwrap_err().cause(), ErrorKind::Invalid, "unknown variant `Later`");
        assert_eq!(join!(far.ask(New::Known), async { rx.recv().await.map(|Strict::Known(reply)| reply.post(1)) }).0, Ok(1));

        let (tx, rx) = Shared::<Lenient>::new().split();
        let (far, _) = cross::<Shared<New, Out>>(tx).await;
        let (answer, command) = join!(far.ask(later), rx.recv());
        assert!(answer.unwrap_err().cause().is_none() && matches!(command, Ok(Lenient::Unknown)));
    }

    async fn a_stream_that_was_cut_behind_a_gateway_does_not_look_whole() {
        for is_cut in [false, true] {
            let (tx, rx) = Shared::<u8>::new().split();
            let (gateway, _) = cross::<Shared<u8, Out>>(tx).await;
            let (source, _, cable) = Network::delayed(0).cross::<Shared<u8, Out>>(&Options::new(), gateway).await;
            (1..=3).for_each(|n| source.post(n));
            settle().await;
            if is_cut { cable.abort() } else { drop(source) }
            assert_eq!(sum(rx).await, Ok((6, is_cut.then_some(ErrorKind::Disconnected))));
        }
    }

    async fn every_kind_of_closed_action_has_the_cause() {
        #[track_caller]
        fn lost(cause: Option<&Error>) {
            assert_cause(cause, ErrorKind::Disconnected, "the connection was lost");
        }
        lost(cut_off().await.cause());
        lost(Affine::<u8, In>::from(cut_off().await).recv().await.unwrap_err().cause());
        lost(until_zero(cut_off().await).await.unwrap_err().cause());
        lost(first_of(unsent(), cut_off().await).await.unwrap_err().cause());

        let (tx, _rx) = Shared::<Affine<u8>>::new().split();
        let (far, _, cable) = Network::delayed(0).cross::<Shared<Affine<u8>, Out>>(&Options::new(), tx).await;
        let ((owner, share), open) = (Unique::new().split(), far.enqueue(|reply| reply));
        far.post(share);
        settle().await;
        cable.abort();
        lost(open.await.unwrap_err().cause());
        let reclaimed = owner.recv().await.unwrap_err();
        lost(reclaimed.cause());
        assert!(reclaimed.source().is_some() && reclaimed.channel.cause().is_none());
        let share = || Unique::new().split().1;
        lost(far.ask(|reply| reply).await.unwrap_err().cause());
        lost(far.enqueue(|reply| reply).await.unwrap_err().cause());
        lost(far.reserve().await.unwrap_err().cause());
        lost(far.try_post(share()).unwrap_err().cause());
        lost(Affine::<_, Out>::from(far.clone()).try_post(share()).unwrap_err().cause());
        lost(Affine::<_, Out>::from(far).send(share()).await.unwrap_err().cause());
    }

    async fn a_cause_is_the_source_and_in_the_text_but_not_in_equality() {
        let receive = async |channel: Shared<u8, In>| channel.recv().await.unwrap_err();
        let (with, without) = (receive(cut_off().await).await, receive(unsent()).await);
        assert_eq!(with.source().unwrap().downcast_ref::<Error>(), with.cause());
        assert_eq!(with.to_string(), format!("{without}: {}", with.cause().unwrap()));
        assert!(without.source().is_none() && HashSet::from([with, without]).len() == 1);
    }

    async fn one_client_is_not_told_of_the_failure_of_another() {
        let (tx, rx) = Shared::<u8>::new().split();
        let (_killed, _, cable) = Network::delayed(0).cross::<Shared<u8, Out>>(&Options::new(), tx.clone()).await;
        let (other, link) = cross::<Shared<u8, Out>>(tx).await;
        cable.abort();
        settle().await;
        assert!(rx.cause().is_some());
        drop(rx);
        other.closed().await;
        assert_eq!(other.cause(), None);
        link.ends_well().await;
    }

    async fn calls_beyond_the_limit_of_channels_wait_for_as_long_as_one_is_open() {
        let (tx, rx) = Shared::<Affine<u8>>::new().split();
        let (far, link) = cross_with::<Shared<Affine<u8>, Out>>(&tight(), &tight(), tx).await;
        let answers: Vec<_> = (0..9).map(|_| far.enqueue(|reply| reply)).collect();
        nap(60_000).await;
        for answer in answers {
            rx.recv().await.unwrap().post(1);
            assert_eq!(answer.await, Ok(1));
        }
        assert_eq!(link.far.error(), None);
    }

    async fn with_no_request_open_a_call_at_the_limit_fails_alone_after_a_second() {
        let (tx, rx) = Shared::<Call>::new().split();
        let (far, _) = cross_with::<Shared<Call, Out>>(&tight(), &tight(), tx).await;
        let kept = Shared::new();
        let hoarding = far.enqueue(|reply| (Load::Channels(vec![kept.clone(); 7]), reply));
        let (hoard, _) = rx.recv().await.unwrap();
        assert!(hoarding.await.is_err());
        let start = Instant::now();
        let refused = far.ask(|reply| (Load::Channels(vec![kept.clone()]), reply)).await;
        assert_cause(refused.err().unwrap().cause(), ErrorKind::Limit, "`max_channels`, 8");
        assert_eq!(start.elapsed().as_secs(), 1);
        drop(hoard);
        tokio::spawn(echo(rx));
        assert!(timeout(Duration::from_secs(1), far.ask(|reply| (good(), reply))).await.unwrap().is_ok());
    }
}
