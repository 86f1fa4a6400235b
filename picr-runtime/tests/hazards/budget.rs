//! Every public future spends tokio's budget, also when it is ready at once, so a loop of any of them yields.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use picr_runtime::{Affine, In, Out, ReplyChannel, Shared, Unique, spawn_inline};

/// Four times as many as tokio's own channels allow.
const MOST_IN_A_TURN: usize = 512;

type Step = fn() -> Pin<Box<dyn Future<Output = ()>>>;

macro_rules! table {
    ($($name:literal => $step:block)*) => {
        &[$(($name, || Box::pin(async { let _ = $step; }))),*]
    };
}

fn open<T>() -> (Shared<T, Out>, Shared<T, In>) {
    Shared::bounded(1).split()
}

fn sender_alone<T>() -> Shared<T, Out> {
    open().0
}

fn receiver_with(messages: u8) -> Shared<u8, In> {
    let (sender, receiver) = open();
    (0..messages).for_each(|message| sender.post(message));
    receiver
}

/// The share of an owner that has gone.
fn share_alone<T>() -> Affine<T> {
    Unique::new().split().1
}

/// Each step awaits one future, which nothing keeps waiting.
const HANDLES: &[(&str, Step)] = table! {
    "Unique::alloc" => { Unique::<u8>::alloc().await }
    "Unique::send, closed" => { Unique::new().weaken().send(1).await }
    "Unique::recv, closed" => { Unique::<u8>::new().weaken().recv().await }
    "Unique::recv" => { let (owner, share) = Unique::new().split(); share.post(1); owner.recv().await }
    "Affine::send, closed" => { share_alone().send(1).await }
    "Affine::send" => {
        let (server, requests) = open::<Affine<u8>>();
        let _answer = server.enqueue(|reply| reply);
        requests.try_recv().unwrap().send(1).await.unwrap();
    }
    "Affine::recv, closed" => { share_alone::<u8>().recv().await }
    "Affine::recv" => { Affine::from(receiver_with(1)).recv().await.unwrap() }
    "Affine::ask, closed" => { share_alone::<Affine<u8>>().ask(|reply| reply).await }
    "Affine::closed" => { share_alone::<u8>().closed().await }
    "send, closed" => { sender_alone().send(1).await }
    "send" => { let (sender, _receiver) = open(); sender.send(1).await.unwrap() }
    "recv, closed" => { receiver_with(0).recv().await }
    "recv" => { receiver_with(1).recv().await.unwrap() }
    "recv_many, closed" => { receiver_with(0).recv_many(&mut Vec::new(), 2).await }
    "recv_many" => { receiver_with(2).recv_many(&mut Vec::new(), 2).await }
    "recv_many of none" => { receiver_with(2).recv_many(&mut Vec::new(), 0).await }
    "reserve, closed" => { sender_alone::<u8>().reserve().await.is_ok() }
    "reserve" => { let (sender, _receiver) = open::<u8>(); sender.reserve().await.is_ok() }
    "reserve_owned, closed" => { sender_alone::<u8>().reserve_owned().await }
    "reserve_owned" => { let (sender, _receiver) = open::<u8>(); sender.reserve_owned().await.unwrap() }
    "closed" => { sender_alone::<u8>().closed().await }
    "ask, closed" => { sender_alone::<Affine<u8>>().ask(|reply| reply).await }
    "request, closed" => { sender_alone::<Affine<u8>>().request(&mut ReplyChannel::new(), |reply| reply).await }
    "Answer, closed" => { sender_alone::<Affine<u8>>().enqueue(|reply| reply).await }
    "Answer" => {
        let (server, requests) = open::<Affine<u8>>();
        let answer = server.enqueue(|reply| reply);
        requests.try_recv().unwrap().post(1);
        answer.await.unwrap()
    }
};

#[cfg(not(feature = "stream"))]
const ADAPTERS: &[(&str, Step)] = &[];
#[cfg(feature = "stream")]
const ADAPTERS: &[(&str, Step)] = {
    use futures_util::{FutureExt, SinkExt, StreamExt};
    table! {
        "stream, closed" => { receiver_with(0).into_stream().next().await }
        "stream" => { receiver_with(1).into_stream().next().await }
        "stream that was parked" => {
            let (sender, receiver) = open();
            let mut stream = receiver.into_stream();
            assert!(stream.next().now_or_never().is_none());
            sender.post(1);
            stream.next().await
        }
        "sink, closed" => { sender_alone().into_sink().feed(1).await }
        "sink with no buffer, closed" => { Shared::new().into_sink().feed(1).await }
        "sink" => { let (sender, _receiver) = open(); sender.into_sink().feed(1).await.unwrap() }
        "sink with no buffer" => { let (sender, _receiver) = Shared::new().split(); sender.into_sink().feed(1).await }
        "sink's flush" => { sender_alone::<u8>().into_sink().flush().await }
        "sink's close" => { sender_alone::<u8>().into_sink().close().await }
    }
};

/// The most steps that are made in one poll.
async fn longest_turn(mut step: impl AsyncFnMut()) -> usize {
    let (steps, mut longest) = (std::cell::Cell::new(0), 0);
    let mut work = pin!(async {
        for _ in 0..3 * MOST_IN_A_TURN {
            step().await;
            steps.set(steps.get() + 1);
        }
    });
    poll_fn(|cx| {
        let outcome = work.as_mut().poll(cx);
        longest = longest.max(steps.take());
        outcome
    })
    .await;
    longest
}

#[tokio::test]
async fn a_loop_of_any_public_future_yields() {
    for (name, step) in HANDLES.iter().chain(ADAPTERS) {
        let longest = longest_turn(async || step().await).await;
        assert!(longest <= MOST_IN_A_TURN, "{name}: {longest} in one turn");
    }
}

#[test]
fn no_future_of_the_table_yields_unless_for_the_budget() {
    for (name, step) in HANDLES.iter().chain(ADAPTERS) {
        assert_eq!(step().as_mut().poll(&mut Context::from_waker(Waker::noop())), Poll::Ready(()), "{name}");
    }
}

#[tokio::test]
async fn a_loop_of_requests_that_are_answered_inline_yields() {
    let (server, requests) = open::<Affine<()>>();
    spawn_inline(async move {
        while let Ok(reply) = requests.recv().await {
            reply.post(());
        }
    });
    assert!(longest_turn(async || server.ask(|reply| reply).await.unwrap()).await <= MOST_IN_A_TURN);
}
