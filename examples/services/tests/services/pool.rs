use std::io::ErrorKind;
use std::pin::pin;
use std::time::Duration;

use picr_services::pool::Pool;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::{JoinSet, yield_now};
use tokio::time::timeout;

use crate::{is_pending, listen};

/// Answers each line with its connection's number and the line, but for `quit`.
async fn echo(listener: TcpListener) {
    for number in 1.. {
        let mut lines = BufReader::new(listener.accept().await.unwrap().0).lines();
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await
                && line != "quit"
                && lines.get_mut().write_all(format!("{number} {line}\n").as_bytes()).await.is_ok()
            {}
        });
    }
}

async fn pool_of(size: usize) -> Pool {
    let (listener, address) = listen().await;
    tokio::spawn(echo(listener));
    Pool::spawn(address, size)
}

async fn query(pool: &Pool, line: &str) -> String {
    pool.get().await.unwrap().query(line).await.unwrap()
}

#[tokio::test]
async fn an_idle_connection_is_used_before_another_is_made() {
    let pool = pool_of(4).await;
    assert_eq!([query(&pool, "a").await, query(&pool, "b").await], ["1 a", "1 b"]);
}

/// The caller gives up in the queue, while the pool connects, and with the lease already in its reply.
#[tokio::test]
async fn a_wait_that_is_given_up_at_any_point_loses_no_connection() {
    for is_connected in [false, true] {
        for turns in 0..8 {
            let pool = pool_of(1).await;
            if is_connected {
                query(&pool, "warm").await;
            }
            {
                let mut waiting = pin!(pool.get());
                assert!(is_pending(waiting.as_mut()));
                for _ in 0..turns {
                    yield_now().await;
                }
            }
            assert_eq!(query(&pool, "next").await, "1 next");
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_storm_of_timeouts_leaves_the_pool_whole() {
    let pool = pool_of(2).await;
    let client = |n: u64| {
        let pool = pool.clone();
        async move {
            for round in 0..20 {
                if let Ok(lease) = timeout(Duration::from_millis((n + round) % 3), pool.get()).await {
                    let answer = lease.unwrap().query(&n.to_string()).await.unwrap();
                    assert!([format!("1 {n}"), format!("2 {n}")].contains(&answer), "{answer}");
                }
            }
        }
    };
    (0..32).map(client).collect::<JoinSet<_>>().join_all().await;

    let (mut first, mut second) = (pool.get().await.unwrap(), pool.get().await.unwrap());
    let mut answers = [first.query("a").await.unwrap(), second.query("a").await.unwrap()];
    answers.sort();
    assert_eq!(answers, ["1 a", "2 a"]);
    assert!(timeout(Duration::from_millis(10), pool.get()).await.is_err(), "there is no third");
}

#[tokio::test]
async fn the_answer_to_a_cancelled_query_reaches_nobody() {
    let pool = pool_of(1).await;
    let mut lease = pool.get().await.unwrap();
    assert_eq!(lease.query("first").await.unwrap(), "1 first");
    assert!(is_pending(pin!(lease.query("secret"))));
    assert_eq!(lease.query("again").await.unwrap_err().kind(), ErrorKind::NotConnected);
    drop(lease);
    assert_eq!(query(&pool, "next").await, "2 next");
}

#[tokio::test]
async fn a_connection_that_breaks_is_replaced() {
    let pool = pool_of(1).await;
    let mut lease = pool.get().await.unwrap();
    assert_eq!(lease.query("two\nlines").await.unwrap_err().kind(), ErrorKind::InvalidInput);
    assert_eq!(lease.query("quit").await.unwrap_err().kind(), ErrorKind::UnexpectedEof);
    drop(lease);
    assert_eq!(query(&pool, "next").await, "2 next");
}

#[tokio::test]
async fn a_failure_to_connect_costs_no_slot() {
    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let pool = Pool::spawn(not_listening.local_addr().unwrap(), 1);
    assert_eq!(pool.get().await.unwrap_err().kind(), ErrorKind::ConnectionRefused);

    tokio::spawn(echo(not_listening.listen(1).unwrap()));
    assert_eq!(query(&pool, "next").await, "1 next");
}
