//! However a connection is ended in good order, a completed send is delivered, or its sender is told.

use std::time::Duration;

use picr::remote::{Connection, ErrorKind, Options};
use picr::{Affine, In, Out, Shared};
use serde::{Deserialize, Serialize};
use tokio::join;
use tokio::time::timeout;

use crate::network::{Network, nap};
use crate::support::{Random, assert_error, checked, cross, cross_with, scenarios, settle};

#[derive(Serialize, Deserialize)]
enum Message {
    Blind(u32, String),
    Request(u32, Affine<u32>),
}

/// Sends until it is closed. Gives its completed sends, and the requests that were answered or turned away.
async fn send_all(far: Shared<Message, Out>, mut random: Random) -> [Vec<u32>; 3] {
    let (mut sent, mut answers) = (Vec::new(), Vec::new());
    let padding = [0, 900, 20_000][random.below(3) as usize];
    for n in 0..random.below(300) as u32 {
        match random.below(8) {
            0 => answers.push((n, far.enqueue(|reply| Message::Request(n, reply)))),
            1 => nap(random.below(4)).await,
            _ if far.send(Message::Blind(n, "x".repeat(padding))).await.is_ok() => sent.push(n),
            _ => break,
        }
    }
    drop(far);
    let (mut answered, mut turned_away) = (Vec::new(), Vec::new());
    for (n, answer) in answers {
        match answer.await {
            Ok(echo) => answered.push(echo),
            Err(closed) if closed.cause().is_some_and(|cause| cause.kind() == ErrorKind::Draining) => {
                turned_away.push(n)
            }
            Err(_) => {}
        }
    }
    [sent, answered, turned_away]
}

async fn receive_all(inbox: Shared<Message, In>, pace: u64) -> Vec<u32> {
    let mut received = Vec::new();
    while let Ok(message) = inbox.recv().await {
        match message {
            Message::Blind(n, _) => received.push(n),
            Message::Request(n, reply) => {
                received.push(n);
                reply.post(n);
            }
        }
        if pace > 0 {
            nap(pace).await;
        }
    }
    received
}

/// One of the connections is closed, drained, or has its `serve` cancelled, at either of its ends.
async fn end_somewhere(seed: u64, hops: u64) {
    let mut random = Random(seed);
    let (mut far, inbox) = Shared::bounded([0, 1, 16][random.below(3) as usize]).split();
    let (victim, way, moment) = (random.below(hops), random.below(5), random.below(120));
    let mut senders: Vec<Connection> = Vec::new();
    for hop in 0..hops {
        let options = Options::new().max_window(1 << [12, 16, 22][random.below(3) as usize]);
        let (here, there, _) = Network::delayed(random.below(3) * 5).pipe();
        let (home_options, handle) = (options.clone(), far);
        let home = tokio::spawn(async move {
            if hop == victim && way == 0 {
                return drop(timeout(Duration::from_millis(50 + moment), home_options.serve(here, handle)).await);
            }
            let connection = home_options.offer(here, handle).await.unwrap();
            nap(moment).await;
            match way {
                1 if hop == victim => drop(connection.close().await),
                2 if hop == victim => drop(connection.drain().await),
                _ => {}
            }
        });
        let connection: Connection;
        (far, connection) = options.open(there).await.unwrap();
        senders.push(connection.clone());
        tokio::spawn(async move {
            nap(moment).await;
            match way {
                3 if hop == victim => drop(connection.close().await),
                4 if hop == victim => drop(connection.drain().await),
                _ => drop(home.await),
            }
        });
    }
    let pace = random.below(3);
    let ([sent, answered, turned_away], received) = join!(send_all(far, random), receive_all(inbox, pace));

    assert!(received.is_sorted_by(|earlier, later| earlier < later), "seed {seed}");
    assert!(answered.iter().all(|n| received.contains(n)), "seed {seed}");
    assert!(
        !turned_away.iter().any(|n| received.contains(n)),
        "seed {seed}: `Draining` for a request that was received"
    );
    let lost: Vec<u32> = sent.iter().copied().filter(|n| !received.contains(n)).collect();
    let outcome = senders.last().unwrap().ended().await;
    assert!(lost.is_empty() || outcome.is_err(), "seed {seed}: {lost:?} were lost in silence");
    assert!(!lost.is_empty() || outcome.is_ok(), "seed {seed}: nothing was lost, but {outcome:?}");
    assert!(lost.is_empty() || hops > 1, "seed {seed}: only a gateway has a reason to drop one");
}

#[tokio::test(start_paused = true)]
async fn a_completed_send_is_delivered_or_reported_over_one_and_two_hops() {
    // With seed 277 a gateway holds more than the server posts while it closes.
    for seed in (0..std::env::var("PICR_SEEDS").map_or(80, |count| count.parse().unwrap())).chain([277]) {
        checked(end_somewhere(seed, 1 + seed % 2)).await;
    }
}

async fn take_all<T>(inbox: Shared<T, In>) -> Vec<T> {
    let mut all = Vec::new();
    while inbox.recv_many(&mut all, 1000).await > 0 {}
    all
}

scenarios! {
    async fn a_home_that_closes_gets_every_send_that_had_completed() {
        let (tx, inbox) = Shared::<u32>::bounded(4).split();
        let (far, link) = cross::<Shared<u32, Out>>(tx).await;
        let mut sent = 0;
        while timeout(Duration::from_millis(5), far.send(sent)).await.is_ok() {
            sent += 1;
        }
        (sent..sent + 3000).for_each(|n| far.post(n));
        link.home.close().await.unwrap();
        assert_eq!(far.send(0).await.unwrap_err().cause(), None);
        assert_eq!(take_all(inbox).await, Vec::from_iter(0..sent + 3000));
        link.ends_well().await;
    }

    async fn a_home_that_closes_takes_a_bounded_amount_and_the_sender_is_told_of_the_rest() {
        let (tx, inbox) = Shared::<String>::bounded(4).split();
        let options = Options::new().max_window(1 << 16);
        let (far, link) = cross_with::<Shared<String, Out>>(&options, &options, tx).await;
        (0..100).for_each(|_| far.post("x".repeat(10_000)));
        assert_error(link.home.close().await, ErrorKind::TimedOut, "to close");
        assert_error(link.far.ended().await, ErrorKind::TimedOut, "to close");
        assert!((26..40).contains(&take_all(inbox).await.len()));
    }

    async fn a_permit_that_is_out_at_a_close_is_waited_for_and_then_reported() {
        for is_used in [true, false] {
            let (tx, inbox) = Shared::<u32>::new().split();
            let (far, link) = cross::<Shared<u32, Out>>(tx).await;
            let permit = far.reserve().await.unwrap();
            let sending = async {
                nap(if is_used { 500 } else { 1500 }).await;
                permit.send(7);
            };
            assert_eq!(join!(link.home.close(), sending).0, Ok(()));
            assert_eq!((take_all(inbox).await.len(), link.far.ended().await.is_ok()), (is_used.into(), is_used));
        }
    }

    async fn a_reply_that_was_sent_before_a_close_reaches_its_caller() {
        for server_closes in [true, false] {
            let (tx, inbox) = Shared::<Affine<u32>>::new().split();
            let (far, link, _) = Network::delayed(10).cross::<Shared<Affine<u32>, Out>>(&Options::new(), tx).await;
            let answer = far.enqueue(|reply| reply);
            inbox.recv().await.unwrap().post(7);
            if server_closes { &link.home } else { &link.far }.close().await.unwrap();
            assert_eq!(answer.await, Ok(7));
        }
    }

    async fn a_two_way_handle_loses_no_post_at_a_close() {
        let both = Shared::<u32>::new();
        let (far, link) = cross::<Shared<u32>>(both.clone()).await;
        (0..5).for_each(|n| far.post(n));
        settle().await;
        link.home.close().await.unwrap();
        assert_eq!(take_all(both.into()).await, [0, 1, 2, 3, 4]);
    }
}
