//! What the `trace` feature and `picr::deadlock()` cost: `cargo bench -p picr-benches --features trace --bench deadlock`.

use std::time::{Duration, Instant};

use picr::{Affine, In, Out, Shared, picr};
use tokio::runtime::Builder;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

const ROUNDS: usize = 9;
const REQUESTS: u32 = 50_000;
const LOOKS: u32 = 5;

picr! {
    proc server(requests: Shared<Affine<u32>, In>) {
        while requests?(reply) { reply!(1); }
    }

    proc client(server: Shared<Affine<u32>, Out>, requests: u32) {
        alloc reply;
        for _ in 0..requests {
            server!(reply);
            reply?(_);
        }
        free reply;
    }

    proc slow_server(requests: Shared<Affine<u32>, In>) {
        sleep(Duration::from_secs(1_000_000)).await;
        server(requests)
    }

    proc stuck_server(requests: Shared<Affine<u32>, In>, own: Shared<Affine<u32>, Out>) {
        client(own, 1);
        server(requests)
    }
}

/// The median of some rounds, each on a runtime of its own. Its clock is paused, so the looks follow at once.
fn median(round: impl AsyncFn() -> Duration) -> Duration {
    let runtime = || Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    let mut times: Vec<Duration> = (0..ROUNDS).map(|_| runtime().block_on(round())).collect();
    times.sort();
    times[ROUNDS / 2]
}

async fn picr_request() -> Duration {
    let (address, requests) = Shared::bounded(32).split();
    tokio::spawn(server(requests));
    let start = Instant::now();
    tokio::spawn(client(address, REQUESTS)).await.unwrap().unwrap();
    start.elapsed() / REQUESTS
}

async fn tokio_request() -> Duration {
    let (address, mut requests) = mpsc::channel::<oneshot::Sender<u32>>(32);
    tokio::spawn(async move {
        while let Some(reply) = requests.recv().await {
            let _ = reply.send(1);
        }
    });
    let start = Instant::now();
    let client = async move {
        for _ in 0..REQUESTS {
            let (reply, answer) = oneshot::channel();
            address.send(reply).await.unwrap();
            answer.await.unwrap();
        }
    };
    tokio::spawn(client).await.unwrap();
    start.elapsed() / REQUESTS
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Waiting {
    IdleServers,
    ClientsOfASlowServer,
    ClientsOfAStuckServer,
}

async fn look(waiting: Waiting, processes: usize) -> Duration {
    let (address, requests) = Shared::bounded(32).split();
    let mut addresses = Vec::new();
    match waiting {
        Waiting::ClientsOfAStuckServer => tokio::spawn(stuck_server(requests, address.clone())),
        _ => tokio::spawn(slow_server(requests)),
    };
    for _ in 0..processes {
        if waiting == Waiting::IdleServers {
            let (address, requests) = Shared::bounded(32).split();
            addresses.push(address);
            tokio::spawn(server(requests));
        } else {
            tokio::spawn(client(address.clone(), 1));
        }
    }
    sleep(Duration::from_secs(1)).await;
    let start = Instant::now();
    let report = timeout(Duration::from_millis(1000 * u64::from(LOOKS) + 500), picr::deadlock()).await;
    let time = start.elapsed();
    assert_eq!(report.is_ok(), waiting == Waiting::ClientsOfAStuckServer);
    if report.is_ok() { time } else { time / LOOKS }
}

fn main() {
    let (picr, tokio) = (median(picr_request), median(tokio_request));
    println!("a request: {picr:?}, which is {:.1} times tokio's {tokio:?}", picr.div_duration_f64(tokio));
    for waiting in [Waiting::IdleServers, Waiting::ClientsOfASlowServer, Waiting::ClientsOfAStuckServer] {
        for processes in [100, 10_000] {
            println!("a look at {processes} {waiting:?}: {:.1?}", median(async || look(waiting, processes).await));
        }
    }
}
