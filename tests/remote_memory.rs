//! Requests and connections leave nothing behind. `benches/remote` does the same for a million requests.

#[path = "../picr-runtime/tests/support/allocator.rs"]
#[allow(dead_code)]
mod allocator;

use std::time::Duration;

use allocator::bytes_in_use;
use picr::remote::{Connection, Options};
use picr::{Affine, In, Out, Shared};
use tokio::join;

type Request = (u32, Affine<u32>);

/// A client, and a worker that takes its requests from the channel's home in between.
async fn start() -> (Shared<Request, Out>, [Connection; 2]) {
    let (options, (tx, rx)) = (Options::new(), Shared::<Request>::new().split());
    let ((a, b), (c, d)) = (tokio::io::duplex(4096), tokio::io::duplex(4096));
    let (first, requests, second, jobs) =
        join!(options.offer(a, tx), options.connect(b), options.offer(c, rx), options.connect(d));
    let jobs: Shared<Request, In> = jobs.unwrap();
    tokio::spawn(async move {
        while let Ok((n, reply)) = jobs.recv().await {
            if n % 4 != 1 {
                reply.post(n);
            }
        }
    });
    (requests.unwrap(), [first.unwrap(), second.unwrap()])
}

/// Some are answered, some dropped by the worker, and some abandoned by the client.
async fn request(requests: &Shared<Request, Out>, count: u32) {
    for n in 0..count {
        let answer = requests.enqueue(|reply| (n, reply));
        if n % 4 != 2 {
            assert_eq!(answer.await.ok(), (n % 4 != 1).then_some(n));
        }
    }
}

async fn bytes_at_rest() -> usize {
    tokio::time::sleep(Duration::from_millis(1)).await;
    bytes_in_use()
}

/// One test, since the count is of the whole process.
#[tokio::test(start_paused = true)]
async fn memory_is_bounded_and_given_back() {
    memory_and_ports_stay_flat().await;
    a_burst_is_given_back().await;
    a_stream_that_is_not_read_holds_one_window().await;
}

async fn a_burst_is_given_back() {
    let (before, options, (tx, rx)) = (bytes_at_rest().await, Options::new(), Shared::<Request>::new().split());
    let (here, there) = tokio::io::duplex(4096);
    let requests: Shared<Request, Out> = join!(options.offer(here, tx), options.connect(there)).1.unwrap();
    let answers: Vec<_> = (0..1000).map(|n| requests.enqueue(|reply| (n, reply))).collect();
    let mut open = Vec::new();
    while open.len() < 1000 {
        open.push(rx.recv().await.unwrap());
    }
    let peak = bytes_at_rest().await - before;
    drop((open, answers));
    tokio::time::sleep(Duration::from_secs(11)).await;
    let kept = bytes_at_rest().await - before;
    assert!(kept < 2 << 20 && kept < peak / 5, "{kept} bytes are kept, of {peak}");
}

async fn a_stream_that_is_not_read_holds_one_window() {
    const WINDOW: usize = 1 << 20;
    let (options, (tx, rx)) = (Options::new().max_window(WINDOW), Shared::<String>::bounded(1).split());
    let (here, there) = tokio::io::duplex(4096);
    let far: Shared<String, Out> = join!(options.offer(here, tx), options.connect(there)).1.unwrap();
    let before = bytes_at_rest().await;
    tokio::spawn(async move { while far.send("x".repeat(2000)).await.is_ok() {} });
    for _ in 0..2000 {
        rx.recv().await.unwrap();
    }
    let held = bytes_at_rest().await - before;
    assert!((WINDOW / 2..2 * WINDOW).contains(&held), "{held} bytes are held");
}

async fn memory_and_ports_stay_flat() {
    const SLACK: usize = 16 * 1024;

    let (requests, connections) = start().await;
    request(&requests, 200).await;
    let (bytes, ports) = (bytes_at_rest().await, connections.each_ref().map(Connection::ports));
    request(&requests, 1200).await;
    assert!(bytes_at_rest().await < bytes + SLACK, "{bytes} bytes have become {}", bytes_in_use());
    assert_eq!(connections.each_ref().map(Connection::ports), ports);

    for _ in 0..40 {
        request(&start().await.0, 4).await;
        bytes_at_rest().await;
    }
    assert!(bytes_at_rest().await < bytes + SLACK, "{bytes} bytes have become {}", bytes_in_use());
}
