//! `drain`, `listen` and `reconnect`. The tests with a listener use real sockets and real time.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use picr::remote::{Connection, Error, ErrorKind, Options, Server};
use picr::{Affine, Closed, In, Out, Shared};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::join;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, timeout};

use crate::network::{Network, nap};
use crate::support::{cross, scenarios, settle};

type Request = (u32, Affine<u32>);
type Client = Shared<Request, Out>;

fn kind(outcome: Result<u32, Closed>) -> Result<u32, Option<ErrorKind>> {
    outcome.map_err(|closed| closed.cause().map(Error::kind))
}

const DRAINING: Result<u32, Option<ErrorKind>> = Err(Some(ErrorKind::Draining));

async fn echo(requests: Shared<Request, In>) {
    while let Ok((n, reply)) = requests.recv().await {
        reply.post(n);
    }
}

async fn is_pending(work: impl Future) -> bool {
    timeout(Duration::from_millis(200), work).await.is_err()
}

/// A client that redials, and the sockets that it makes. A dial fails unless one of those is awaited.
fn redialling<T: picr::remote::Payload>(
    options: &Options,
) -> (Shared<T, Out>, Shared<DuplexStream, In>, Arc<AtomicUsize>) {
    let ((dialled, sockets), count) = (Shared::new().split(), Arc::new(AtomicUsize::new(0)));
    let counter = count.clone();
    let client = options.reconnect(move || {
        counter.fetch_add(1, Relaxed);
        let (here, there) = duplex(4096);
        std::future::ready(dialled.try_send(there).map(|()| here).map_err(|_| io::ErrorKind::ConnectionRefused.into()))
    });
    (client, sockets, count)
}

async fn accept<T: picr::remote::Payload>(sockets: &Shared<DuplexStream, In>) -> (Shared<T, In>, Connection) {
    let (tx, inbox) = Shared::<T>::new().split();
    (inbox, Options::new().offer(sockets.recv().await.unwrap(), tx).await.unwrap())
}

scenarios! {
    async fn a_drain_finishes_what_was_received_and_turns_the_rest_away_through_a_gateway() {
        let (tx, inbox) = Shared::<Request>::new().split();
        let (gateway, link, _) = Network::delayed(10).cross::<Client>(&Options::new(), tx).await;
        let (far, _) = cross::<Client>(gateway).await;
        let (received, waiting) = (far.enqueue(|reply| (1, reply)), far.enqueue(|reply| (2, reply)));
        let (n, reply) = inbox.recv().await.unwrap();
        let on_its_way = far.enqueue(|reply| (3, reply));
        let draining = tokio::spawn(link.home.drain());
        assert_eq!([kind(waiting.await), kind(on_its_way.await), kind(far.ask(|reply| (4, reply)).await)], [DRAINING; 3]);
        nap(60_000).await;
        assert!(!draining.is_finished() && inbox.recv().await.unwrap_err().cause().is_none());
        reply.post(n);
        assert_eq!((received.await, draining.await.unwrap()), (Ok(1), Ok(())));
        link.ends_well().await;
    }

    async fn a_drain_keeps_the_requests_that_are_in_the_buffer() {
        let (tx, inbox) = Shared::<Request>::bounded(2).split();
        let (far, link) = cross::<Client>(tx).await;
        let ask = async |n| kind(far.ask(|reply| (n, reply)).await);
        let serving = async {
            settle().await;
            join!(link.home.drain(), async { nap(10).await; echo(inbox).await }).0
        };
        assert_eq!(join!(ask(1), ask(2), ask(3), serving), (Ok(1), Ok(2), DRAINING, Ok(())));
    }

    async fn a_client_that_drains_gets_the_answers_to_what_it_had_sent() {
        let (tx, inbox) = Shared::<Request>::new().split();
        let (far, link) = cross::<Client>(tx).await;
        let answer = far.enqueue(|reply| (1, reply));
        assert_eq!(join!(link.far.drain(), async { nap(20_000).await; echo(inbox).await }).0, Ok(()));
        assert_eq!((answer.await, kind(far.ask(|reply| (2, reply)).await)), (Ok(1), DRAINING));
    }

    async fn a_drained_queue_gives_out_no_more_jobs_and_waits_for_those_that_are_taken() {
        let (jobs, queue) = Shared::<Request>::new().split();
        let (far, link) = cross::<Shared<Request, In>>(queue.clone()).await;
        let answers = [1, 2].map(|n| jobs.enqueue(|reply| (n, reply)));
        let (n, reply) = far.recv().await.unwrap();
        let working = async {
            assert_eq!(far.recv().await.err().unwrap().cause().map(Error::kind), Some(ErrorKind::Draining));
            reply.post(n);
        };
        let (drained, ()) = join!(link.home.drain(), async { settle().await; working.await });
        let [first, _second] = answers;
        assert_eq!((drained, first.await, queue.recv().await.unwrap().0), (Ok(()), Ok(1), 2));
    }

    async fn dropping_a_drain_closes_what_is_left() {
        let (tx, inbox) = Shared::<Request>::new().split();
        let (far, link) = cross::<Client>(tx).await;
        let answer = far.enqueue(|reply| (1, reply));
        let _kept = inbox.recv().await.unwrap();
        assert!(is_pending(link.home.drain()).await);
        assert_eq!(kind(answer.await), Err(None));
        link.ends_well().await;
    }

    async fn sends_wait_for_a_connection_and_go_on_after_a_close_in_order() {
        let (client, sockets, _) = redialling::<u32>(&Options::new());
        assert!(is_pending(client.send(99)).await);
        let sending = tokio::spawn(async move {
            for n in 0..5000 {
                client.send(n).await.unwrap();
            }
        });
        let mut all = Vec::new();
        while all.len() < 5000 {
            let (inbox, connection) = accept::<u32>(&sockets).await;
            all.push(inbox.recv().await.unwrap());
            connection.close().await.unwrap();
            while inbox.recv_many(&mut all, 100).await > 0 {}
        }
        sending.await.unwrap();
        assert_eq!(all, Vec::from_iter(0..5000));
    }

    async fn a_request_in_doubt_fails_and_is_not_sent_again() {
        let (client, sockets, _) = redialling::<Request>(&Options::new());
        let (mut socket, (mut wire, served)) = (sockets.recv().await.unwrap(), duplex(4096));
        let cable = tokio::spawn(async move { tokio::io::copy_bidirectional(&mut socket, &mut wire).await });
        let (tx, inbox) = Shared::<Request>::new().split();
        Options::new().offer(served, tx).await.unwrap();
        let in_doubt = client.enqueue(|reply| (1, reply));
        let _kept = inbox.recv().await.unwrap();
        cable.abort();
        assert_eq!(kind(in_doubt.await), Err(Some(ErrorKind::Disconnected)));
        let serving = async { accept::<Request>(&sockets).await.0.recv().await.map(|(n, reply)| reply.post(n)) };
        assert_eq!(join!(client.ask(|reply| (2, reply)), serving).0, Ok(2));
    }

    async fn a_client_moves_on_while_the_server_that_drains_still_has_its_request() {
        let (client, sockets, _) = redialling::<Request>(&Options::new());
        let (inbox, old) = accept::<Request>(&sockets).await;
        let slow = client.enqueue(|reply| (1, reply));
        let (n, reply) = inbox.recv().await.unwrap();
        let draining = tokio::spawn(old.drain());
        tokio::spawn(echo(accept(&sockets).await.0));
        assert_eq!(client.ask(|reply| (2, reply)).await, Ok(2));
        reply.post(n);
        assert_eq!((slow.await, draining.await.unwrap()), (Ok(1), Ok(())));
    }

    async fn dials_back_off_at_random_and_stop_when_the_handle_is_dropped() {
        let clients: Vec<_> = (0..20).map(|_| redialling::<u32>(&Options::new())).collect();
        nap(60_000).await;
        let counts: Vec<usize> = clients.iter().map(|(_, _, count)| count.load(Relaxed)).collect();
        assert!(counts.iter().all(|count| (15..40).contains(count)), "{counts:?}");
        assert!(counts.iter().any(|&count| count != counts[0]), "there is no jitter");
        let (client, sockets, _) = clients.into_iter().next().unwrap();
        drop(client);
        let start = Instant::now();
        assert!(sockets.recv().await.is_err() && start.elapsed().is_zero());
    }

    async fn a_mismatch_closes_the_handle_whatever_came_before() {
        let (client, sockets, _) = redialling::<Request>(&Options::new().max_message_size(100));
        let (_inbox, _) = accept::<String>(&sockets).await;
        assert_eq!(kind(client.ask(|reply| (1, reply)).await), Err(Some(ErrorKind::Invalid)));
        drop(_inbox);
        let newer = Options::new().protocol("store", 2);
        assert!(newer.serve(sockets.recv().await.unwrap(), Shared::<Request>::new()).await.is_err());
        assert_eq!(kind(client.ask(|reply| (1, reply)).await), Err(Some(ErrorKind::Mismatch)));
        assert!(sockets.recv().await.is_err());
    }
}

async fn listener() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// Patient, since the machine may be busy.
fn options() -> Options {
    Options::new().timeout(Duration::from_secs(60))
}

async fn dial<T: picr::remote::Payload>(address: SocketAddr) -> (Shared<T, Out>, Connection) {
    options().open(TcpStream::connect(address).await.unwrap()).await.unwrap()
}

async fn listen<T: picr::remote::Payload>(options: Options) -> (Server, SocketAddr, Shared<T, In>) {
    let ((listener, address), (tx, inbox)) = (listener().await, Shared::<T>::new().split());
    (options.listen(listener, tx), address, inbox)
}

#[tokio::test]
async fn a_server_outlives_its_value_and_a_peer_waits_for_a_place() {
    let (server, address, inbox) = listen(options().max_connections(1)).await;
    drop(server);
    tokio::spawn(echo(inbox));
    let (first, _) = dial::<Request>(address).await;
    let mut second = tokio::spawn(dial::<Request>(address));
    assert!(is_pending(&mut second).await);
    assert_eq!(first.ask(|reply| (1, reply)).await, Ok(1));
    drop(first);
    assert_eq!(second.await.unwrap().0.ask(|reply| (2, reply)).await, Ok(2));
}

#[tokio::test]
async fn a_peer_that_fails_its_check_gets_nothing_and_a_silent_one_loses_its_place() {
    let ((listener, address), (tx, inbox)) = (listener().await, Shared::<Request>::new().split());
    let check = |mut tcp: TcpStream| async move {
        if tcp.read_u8().await? == 42 { Ok(tcp) } else { Err(io::ErrorKind::PermissionDenied.into()) }
    };
    Options::new().timeout(Duration::from_secs(2)).max_connections(1).listen_with(listener, check, tx);
    tokio::spawn(echo(inbox));
    let mut silent = TcpStream::connect(address).await.unwrap();
    let knock = async |password: u8| {
        let mut tcp = TcpStream::connect(address).await.unwrap();
        tcp.write_u8(password).await.unwrap();
        options().connect::<Client, _>(tcp).await
    };
    assert_eq!(knock(7).await.unwrap_err().kind(), ErrorKind::Disconnected);
    assert!(silent.read_u8().await.is_err());
    assert_eq!(knock(42).await.unwrap().ask(|reply| (1, reply)).await, Ok(1));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_drained_server_answers_its_open_requests_and_lets_go_of_everything() {
    let (server, address, inbox) = listen::<Request>(options()).await;
    let _silent = TcpStream::connect(address).await.unwrap();
    let ((busy, _), (idle, connection)) = (dial::<Request>(address).await, dial::<Request>(address).await);
    let answer = busy.enqueue(|reply| (1, reply));
    let (n, reply) = inbox.recv().await.unwrap();
    let mut draining = tokio::spawn(server.drain());
    assert_eq!((connection.ended().await, kind(idle.ask(|reply| (2, reply)).await)), (Ok(()), DRAINING));
    assert!(is_pending(&mut draining).await);
    reply.post(n);
    draining.await.unwrap();
    assert!(inbox.is_closed());
    assert_eq!(answer.await, Ok(1));
    TcpListener::bind(address).await.expect("the listener is still held");
}

#[tokio::test]
async fn dropping_the_drain_of_a_server_closes_its_connections() {
    let (server, address, inbox) = listen::<Request>(options()).await;
    let (client, connection) = dial::<Request>(address).await;
    let answer = client.enqueue(|reply| (1, reply));
    let _kept = inbox.recv().await.unwrap();
    assert!(is_pending(server.drain()).await);
    assert_eq!((kind(answer.await), connection.ended().await), (Err(None), Ok(())));
}

#[tokio::test]
async fn clients_that_come_and_go_cannot_pile_messages_up_beyond_their_places() {
    let (_, address, inbox) = listen::<u32>(options().max_connections(2)).await;
    let visit = move |client: u32| async move {
        let (far, connection) = dial::<u32>(address).await;
        (0..100).for_each(|n| far.post(100 * client + n));
        connection.close().await.unwrap();
    };
    visit(0).await;
    visit(1).await;
    let mut third = tokio::spawn(visit(2));
    assert!(is_pending(&mut third).await && inbox.len() <= 200);
    let mut all = Vec::new();
    while all.len() < 300 {
        inbox.recv_many(&mut all, 300).await;
    }
    all.sort_unstable();
    assert_eq!(all, Vec::from_iter(0..300));
}
