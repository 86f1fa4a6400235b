//! Flow control on links with a delay or a limit of speed. All times are virtual.

use std::time::Duration;

use picr::remote::Options;
use picr::{Affine, In, Out, Shared};
use tokio::join;
use tokio::time::{Instant, timeout};

use crate::network::{Network, nap};
use crate::support::{cross, scenarios, settle};

const FAR_AWAY: Network = Network::delayed(25);

/// The size of each message, and where to send them.
type Subscription = (usize, Shared<String, Out>);
type Feeds = Shared<Subscription, Out>;

async fn feeds(network: Network, options: Options) -> Feeds {
    let (tx, subscriptions) = Shared::<Subscription>::new().split();
    tokio::spawn(async move {
        while let Ok((size, feed)) = subscriptions.recv().await {
            tokio::spawn(async move { while feed.send("x".repeat(size)).await.is_ok() {} });
        }
    });
    network.cross(&options, tx).await.0
}

fn subscribe(feeds: &Feeds, size: usize) -> Shared<String, In> {
    let (tx, rx) = Shared::bounded(1).split();
    feeds.post((size, tx));
    rx
}

/// How many bytes come in so many milliseconds.
async fn read_for(feed: &Shared<String, In>, millis: u64) -> usize {
    let (mut bytes, end) = (0, Instant::now() + Duration::from_millis(millis));
    while let Ok(message) = tokio::time::timeout_at(end, feed.recv()).await {
        bytes += message.unwrap().len();
    }
    bytes
}

/// In a round trip, once the window has grown.
async fn steady_bytes(feed: &Shared<String, In>) -> usize {
    read_for(feed, 310).await;
    read_for(feed, 100).await / 2
}

async fn time_out<T>(millis: u64, work: impl Future<Output = T>) {
    assert!(timeout(Duration::from_millis(millis), work).await.is_err());
}

type Request = (u32, Affine<u32>);

scenarios! {
    async fn a_window_grows_to_its_limit_for_every_size_of_message() {
        const WINDOW: usize = 256 * 1024;
        let feeds = feeds(FAR_AWAY, Options::new().max_window(WINDOW)).await;
        for size in [100, 900, 1100, 20_000, 40_000, 200_000] {
            let bytes = steady_bytes(&subscribe(&feeds, size)).await;
            assert!((WINDOW / 2..=WINDOW + size).contains(&bytes), "{bytes} bytes a round trip, in messages of {size}");
        }
    }

    async fn streams_that_have_stopped_being_read_do_not_slow_another() {
        let feeds = feeds(FAR_AWAY, Options::new().max_window(256 * 1024)).await;
        let alone = steady_bytes(&subscribe(&feeds, 30_000)).await;
        let mut stalled = Vec::new();
        for size in [30_000, 900_000].repeat(5) {
            stalled.push(subscribe(&feeds, size));
            read_for(stalled.last().unwrap(), 250).await;
        }
        let beside = steady_bytes(&subscribe(&feeds, 30_000)).await;
        assert!(10 * beside >= 9 * alone, "{alone} alone, and {beside} beside the others");
    }

    async fn a_slow_receiver_keeps_a_small_window() {
        let (tx, rx) = Shared::<String>::new().split();
        let (far, _, _) = FAR_AWAY.cross::<Shared<String, Out>>(&Options::new(), tx).await;
        let receiving = async {
            for _ in 0..300 {
                rx.recv().await.unwrap();
                nap(10).await;
            }
        };
        let mut sent = 0;
        tokio::select! {
            () = receiving => {}
            _ = async { while far.send("x".repeat(1000)).await.is_ok() { sent += 1 } } => {}
        }
        assert!(sent < 300 + 100, "{sent} sends are complete");
    }

    async fn a_call_beside_a_bulk_stream_waits_for_a_few_round_trips_at_most() {
        let (tx, rx) = Shared::<(Option<Shared<String, Out>>, Affine<()>)>::new().split();
        tokio::spawn(async move {
            while let Ok((feed, reply)) = rx.recv().await {
                reply.post(());
                tokio::spawn(async move { while feed.as_ref()?.send("x".repeat(20_000)).await.is_ok() {} Some(()) });
            }
        });
        let network = Network { delay_millis: 25, bytes_a_milli: Some(2000) };
        let (far, _, _) = network.cross::<Shared<_, Out>>(&Options::new(), tx).await;
        let (feed, stream): (Shared<String, Out>, _) = Shared::bounded(1).split();
        far.ask(|reply: Affine<()>| (Some(feed), reply)).await.unwrap();
        read_for(&stream, 2000).await;
        let calling = async {
            let start = Instant::now();
            far.ask(|reply| (None, reply)).await.unwrap();
            start.elapsed()
        };
        let (bytes, latency) = join!(read_for(&stream, 1000), calling);
        assert!(bytes > 1_800_000 && latency < Duration::from_millis(250), "{bytes} bytes, and a call took {latency:?}");
    }

    async fn a_cold_burst_of_calls_takes_one_round_trip() {
        let (tx, rx) = Shared::<Request>::new().split();
        tokio::spawn(async move { while let Ok((n, reply)) = rx.recv().await { reply.post(n) } });
        let (far, _, _) = FAR_AWAY.cross::<Shared<Request, Out>>(&Options::new(), tx).await;
        let start = Instant::now();
        let answers: Vec<_> = (0..500).map(|n| far.enqueue(|reply| (n, reply))).collect();
        for (n, answer) in (0..).zip(answers) {
            assert_eq!(answer.await, Ok(n));
        }
        assert!(start.elapsed() < Duration::from_millis(60), "{:?}", start.elapsed());
    }

    async fn the_lanes_of_a_burst_are_given_back_and_opened_again() {
        let (tx, rx) = Shared::<Request>::new().split();
        let options = Options::new().max_channels(100);
        let (far, link, _) = FAR_AWAY.cross::<Shared<Request, Out>>(&options, tx).await;
        // Some bursts come just as the lanes are being closed.
        for pause in [11_000, 9_920, 9_940, 9_960, 9_980, 11_000] {
            let answers: Vec<_> = (0..100).map(|n| far.enqueue(|reply| (n, reply))).collect();
            let mut open = Vec::new();
            while open.len() < 100 {
                open.push(rx.recv().await.unwrap());
            }
            open.into_iter().for_each(|(n, reply)| reply.post(n));
            for (n, answer) in (0..).zip(answers) {
                assert_eq!(answer.await, Ok(n));
            }
            assert_eq!(link.far.ports(), 101);
            nap(pause).await;
        }
        assert_eq!((link.home.ports(), link.far.ports()), (17, 17));
    }

    async fn a_link_that_is_slow_is_not_taken_for_a_silent_peer() {
        let (tx, rx) = Shared::<String>::new().split();
        let network = Network { delay_millis: 1, bytes_a_milli: Some(4) };
        let (far, link, _) = network.cross::<Shared<String, Out>>(&Options::new().timeout(Duration::from_secs(1)), tx).await;
        far.post("x".repeat(40_000));
        assert_eq!((rx.recv().await.unwrap().len(), link.home.error(), link.far.error()), (40_000, None, None));
    }

    async fn a_cancelled_request_is_withdrawn_from_any_inbox_over_any_hops() {
        for (bound, hops) in [(0, 1), (1, 1), (64, 1), (0, 2), (4, 2)] {
            let (mut far, inbox) = Shared::<Request>::bounded(bound).split();
            for _ in 0..hops {
                far = cross(far).await.0;
            }
            let callers: tokio::task::JoinSet<()> =
                (0..200).map(|n| (n, far.clone())).map(|(n, far)| async move { time_out(10, far.ask(|reply| (n, reply))).await }).collect();
            callers.join_all().await;
            settle().await;
            let (answer, first) = join!(far.ask(|reply| (1000, reply)), async { inbox.recv().await.map(|(n, reply)| reply.post(n)) });
            assert_eq!((answer, first), (Ok(1000), Ok(())), "with a bound of {bound}");
        }
    }

    async fn a_cancelled_request_behind_a_waiting_message_is_never_decoded() {
        let (tx, inbox) = Shared::<Option<Request>>::bounded(1).split();
        let (far, _) = cross::<Shared<Option<Request>, Out>>(tx).await;
        (0..2).for_each(|_| far.post(None));
        for n in 0..50 {
            time_out(10, far.ask(|reply| Some((n, reply)))).await;
        }
        drop(far);
        settle().await;
        while let Ok(message) = inbox.recv().await {
            assert!(message.is_none());
        }
    }

    async fn a_posted_request_is_delivered_although_nobody_waits_for_its_answer() {
        let (tx, inbox) = Shared::<Request>::new().split();
        let (far, _) = cross::<Shared<Request, Out>>(cross::<Shared<Request, Out>>(tx).await.0).await;
        (0..3).for_each(|n| drop(far.enqueue(|reply| (n, reply))));
        nap(1000).await;
        for n in 0..3 {
            assert_eq!(inbox.recv().await.unwrap().0, n);
        }
    }

    async fn a_job_is_recalled_for_an_idle_worker_however_often_a_far_one_has_given_up() {
        for hops in [1, 2] {
            let (jobs, queue) = Shared::<u32>::new().split();
            let (idle, _) = cross::<Shared<u32, In>>(queue.clone()).await;
            let mut fickle = queue;
            for _ in 0..hops {
                fickle = cross(fickle).await.0;
            }
            for job in 0..14 {
                time_out(5, fickle.recv()).await;
                jobs.post(job);
                settle().await;
                assert_eq!(timeout(Duration::from_millis(600), idle.recv()).await, Ok(Ok(job)));
            }
        }
    }

    async fn a_try_that_crosses_the_first_unasked_message_is_not_answered() {
        let both = Shared::<u32>::new();
        let (far, link, _) = FAR_AWAY.cross::<Shared<u32, Out>>(&Options::new(), both.clone()).await;
        far.post(7);
        assert!(both.try_recv().is_err());
        nap(200).await;
        assert_eq!((both.recv().await, link.home.error()), (Ok(7), None));
    }

    async fn two_receivers_that_only_poll_do_not_take_a_job_from_one_another_for_ever() {
        let (jobs, queue) = Shared::<u32>::new().split();
        let pollers: [Shared<u32, In>; 2] = [cross(queue.clone()).await.0, cross(queue).await.0];
        jobs.post(7);
        for poller in pollers.iter().cycle() {
            if poller.try_recv() == Ok(7) {
                break;
            }
            nap(1000).await;
        }
    }
}
