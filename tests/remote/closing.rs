//! Closing crosses the wire, and the connection says why.

use std::time::Duration;

use picr::remote::{Connection, ErrorKind, Options};
use picr::{Affine, In, Out, Shared, Unique};
use tokio::io::{DuplexStream, copy_bidirectional, duplex};
use tokio::join;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::support::{assert_error, cross, scenarios, settle};

type Requests = Shared<Affine<u32>, Out>;

/// A service behind a cable. Once `stall` is used the cable carries nothing, and aborting it cuts it.
struct Cabled {
    far: Requests,
    inbox: Shared<Affine<u32>, In>,
    connections: [Connection; 2],
    stall: oneshot::Sender<()>,
    cable: JoinHandle<()>,
}

async fn cabled(options: Options) -> Cabled {
    let ((here, mut left), (mut right, there)): ((_, DuplexStream), (DuplexStream, _)) = (duplex(4096), duplex(4096));
    let (stall, stalled) = oneshot::channel();
    let cable = tokio::spawn(async move {
        tokio::select! {
            _ = copy_bidirectional(&mut left, &mut right) => {}
            Ok(()) = stalled => std::future::pending().await,
        }
    });
    let (requests, inbox) = Shared::new().split();
    let (home, opened) = join!(options.offer(here, requests), options.open(there));
    let (far, connection) = opened.unwrap();
    Cabled { far, inbox, connections: [home.unwrap(), connection], stall, cable }
}

scenarios! {
    async fn a_dropped_reply_closes_its_caller_and_is_no_error() {
        let Cabled { far, inbox, connections, .. } = cabled(Options::new()).await;
        let (answer, ()) = join!(far.ask(|reply| reply), async { drop(inbox.recv().await) });
        assert!(answer.is_err());
        assert_eq!(connections.map(|connection| connection.error()), [None, None]);
    }

    async fn an_owner_gets_its_channel_back_when_the_far_share_is_dropped() {
        let (owner, share) = Unique::<u32>::new().split();
        let (far, link) = cross::<Affine<u32>>(share).await;
        drop(far);
        owner.recv().await.unwrap_err().channel.free();
        link.ends_well().await;
    }

    async fn two_sides_that_both_receive_on_a_share_are_closed() {
        let (owner, share) = Unique::<u32>::new().split();
        let (far, link) = cross::<Affine<u32>>(share).await;
        let (here, there) = join!(owner.recv(), far.recv());
        assert!(here.is_err() && there.is_err());
        link.ends_well().await;
    }

    async fn a_server_sees_that_a_far_caller_has_gone() {
        let Cabled { far, inbox, .. } = cabled(Options::new()).await;
        let answer = far.enqueue(|reply| reply);
        let reply = inbox.recv().await.unwrap();
        settle().await;
        assert!(!reply.is_closed());
        drop(answer);
        reply.closed().await;
    }

    async fn a_late_reply_never_reaches_the_next_request_on_its_port() {
        let Cabled { far, inbox, .. } = cabled(Options::new()).await;
        for n in 0..20 {
            let abandoned = far.enqueue(|reply| reply);
            let late = inbox.recv().await.unwrap();
            drop(abandoned);
            for _ in 0..n {
                tokio::task::yield_now().await;
            }
            late.post(u32::MAX);
            assert_eq!(join!(far.ask(|reply| reply), async { inbox.recv().await.unwrap().post(n) }).0, Ok(n));
        }
    }

    async fn a_far_sender_is_closed_when_the_receivers_go_or_close() {
        for is_dropped in [false, true] {
            let (tx, rx) = Shared::<u32>::new().split();
            let (far, link) = cross::<Shared<u32, Out>>(tx).await;
            if is_dropped { drop(rx) } else { rx.close() }
            far.closed().await;
            assert_eq!(far.send(1).await.unwrap_err().0, 1);
            link.ends_well().await;
        }
    }

    async fn requests_that_are_under_way_are_closed_when_the_server_goes() {
        let Cabled { far, inbox, connections, .. } = cabled(Options::new()).await;
        let answers: Vec<_> = (0..100).map(|_| far.enqueue(|reply| reply)).collect();
        settle().await;
        drop(inbox);
        for answer in answers {
            assert!(answer.await.is_err());
        }
        assert_eq!(connections[1].ended().await, Ok(()));
    }

    async fn a_cut_connection_closes_everything_at_once() {
        let Cabled { far, inbox, connections, cable, .. } = cabled(Options::new()).await;
        let answer = far.enqueue(|reply| reply);
        let reply = inbox.recv().await.unwrap();
        let start = Instant::now();
        cable.abort();
        assert!(answer.await.is_err());
        assert_eq!(connections[1].error().unwrap().kind(), ErrorKind::Disconnected);
        assert!(inbox.recv().await.is_err() && reply.is_closed() && far.is_closed());
        assert_error(connections[0].ended().await, ErrorKind::Disconnected, "the peer's socket closed");
        assert_eq!(start.elapsed(), Duration::ZERO);
    }

    async fn a_silent_peer_is_given_up_after_the_timeout() {
        for (options, seconds) in [(Options::new(), 10), (Options::new().timeout(Duration::from_secs(2)), 2)] {
            let Cabled { far, inbox, connections, stall, cable } = cabled(options).await;
            settle().await;
            stall.send(()).unwrap();
            let start = Instant::now();
            assert!(far.ask(|reply| reply).await.is_err());
            assert_eq!(start.elapsed().as_secs_f64().round(), f64::from(seconds));
            assert_eq!(connections[1].error().unwrap().kind(), ErrorKind::TimedOut);
            assert!(inbox.recv().await.is_err());
            assert_error(connections[0].ended().await, ErrorKind::TimedOut, &format!("for {seconds}s"));
            cable.abort();
        }
    }

    async fn an_idle_or_slow_peer_is_not_silent() {
        let Cabled { far, inbox, .. } = cabled(Options::new()).await;
        let slow = async {
            sleep(Duration::from_secs(40)).await;
            let reply = inbox.recv().await.unwrap();
            sleep(Duration::from_secs(40)).await;
            reply.post(1);
        };
        assert_eq!(join!(far.ask(|reply| reply), slow).0, Ok(1));
    }

    async fn a_sender_is_held_back_and_other_channels_are_not() {
        let (tx, rx) = Shared::<(Shared<u32, Out>, Shared<u32, Out>)>::new().split();
        let (far, _) = cross::<Shared<(Shared<u32, Out>, Shared<u32, Out>), In>>(rx).await;
        let ((stuck_tx, stuck), (free_tx, free)) = (Shared::new().split(), Shared::new().split());
        tx.post((stuck_tx, free_tx));
        let (stuck_tx, free_tx) = far.recv().await.unwrap();
        let mut sent = 0;
        while timeout(Duration::from_secs(1), stuck_tx.send(sent)).await.is_ok() {
            sent += 1;
            assert!(sent < 5000, "there is no back-pressure");
        }
        assert_eq!(join!(free_tx.send(1), free.recv()), (Ok(()), Ok(1)));
        for n in 0..sent {
            assert_eq!(stuck.recv().await, Ok(n));
        }
    }

    async fn a_far_sender_respects_the_bound_at_home() {
        let (tx, rx) = Shared::<u32>::bounded(3).split();
        let (far, _) = cross::<Shared<u32, Out>>(tx).await;
        (0..10).for_each(|n| far.post(n));
        settle().await;
        assert_eq!(rx.len(), 3);
    }

    async fn everything_that_was_sent_arrives_before_a_good_end() {
        for closes in [false, true] {
            let (tx, rx) = Shared::<u32>::new().split();
            let (far, link) = cross::<Shared<u32, Out>>(tx).await;
            (0..200).for_each(|n| far.post(n));
            if closes { link.far.close().await.unwrap() } else { drop(far) }
            link.ends_well().await;
            let mut all = Vec::new();
            while rx.recv_many(&mut all, 1000).await > 0 {}
            assert_eq!(all, Vec::from_iter(0..200));
        }
    }

    async fn cancelling_serve_closes_the_far_handle() {
        let ((here, there), (tx, rx)) = (duplex(4096), Shared::<u32>::new().split());
        let serving = tokio::spawn(picr::remote::serve(here, tx));
        let (far, connection) = Options::new().open::<Shared<u32, Out>, _>(there).await.unwrap();
        settle().await;
        serving.abort();
        far.closed().await;
        assert!(rx.recv().await.is_err());
        assert_eq!(connection.ended().await, Ok(()));
    }

    async fn closing_does_not_wait_for_ever_for_a_peer_that_takes_nothing() {
        let (tx, _rx) = Shared::<String>::new().split();
        let (far, link) = cross::<Shared<String, Out>>(tx).await;
        (0..200).for_each(|_| far.post("a".repeat(500)));
        assert_error(link.far.close().await, ErrorKind::TimedOut, "took over 10s to close");
    }
}
