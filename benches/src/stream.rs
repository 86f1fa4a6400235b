//! One-way streams, and messages of 1 KB.

use std::hint::black_box;

use picr::{Affine, Shared};
use tokio::sync::{mpsc, oneshot};
use tokio::task::yield_now;

use crate::harness::{Case, Side, counted, sum_below};

const MESSAGES: u64 = 200_000;
/// A producer yields this often, as one that reads its input would.
const BURST: u64 = 1000;

trait Message: Send + 'static {
    fn new(number: u64) -> Self;
    fn number(&self) -> u64;
}

impl<const WORDS: usize> Message for [u64; WORDS] {
    fn new(number: u64) -> Self {
        [number; WORDS]
    }

    fn number(&self) -> u64 {
        black_box(self)[WORDS - 1]
    }
}

type Word = [u64; 1];
type Kilobyte = [u64; 128];

async fn produce<M: Message>(send: impl Fn(M)) {
    for number in 0..MESSAGES {
        send(M::new(number));
        if number % BURST == BURST - 1 {
            yield_now().await;
        }
    }
}

async fn picr_stream<M: Message>() -> u64 {
    let (sender, receiver) = Shared::<M>::new().split();
    tokio::spawn(produce(move |message| sender.post(message)));
    let mut sum = 0;
    while let Ok(message) = receiver.recv().await {
        sum += message.number();
    }
    sum
}

async fn tokio_stream<M: Message>() -> u64 {
    let (sender, mut receiver) = mpsc::unbounded_channel::<M>();
    tokio::spawn(produce(move |message| assert!(sender.send(message).is_ok())));
    let mut sum = 0;
    while let Some(message) = receiver.recv().await {
        sum += message.number();
    }
    sum
}

async fn picr_echo<M: Message>() -> u64 {
    let (server, requests) = Shared::<(M, Affine<M>)>::new().split();
    tokio::spawn(async move {
        while let Ok((message, reply)) = requests.recv().await {
            let _ = reply.send(message).await;
        }
    });
    let mut sum = 0;
    for number in 0..MESSAGES {
        let answer = server.ask(|reply| (M::new(number), reply)).await;
        sum += answer.expect("the server replies").number();
    }
    sum
}

async fn tokio_echo<M: Message>() -> u64 {
    let (server, mut requests) = mpsc::unbounded_channel::<(M, oneshot::Sender<M>)>();
    tokio::spawn(async move {
        while let Some((message, reply)) = requests.recv().await {
            let _ = reply.send(message);
        }
    });
    let mut sum = 0;
    for number in 0..MESSAGES {
        let (reply, answer) = oneshot::channel();
        assert!(server.send((M::new(number), reply)).is_ok());
        sum += answer.await.expect("the server replies").number();
    }
    sum
}

fn case(job: &str, threads: usize) -> Case {
    Case::new(format!("{job}, {}", counted(threads, "thread")), threads, MESSAGES, sum_below(MESSAGES))
}

fn stream<M: Message>(job: &str, threads: usize) -> Case {
    let mut case = case(job, threads);
    case.add(Side::Picr, "`post`, tasks", picr_stream::<M>);
    case.add(Side::Tokio, "tokio unbounded", tokio_stream::<M>);
    case
}

fn echo(threads: usize) -> Case {
    let mut case = case("echo of 1 KB", threads);
    case.add(Side::Picr, "`ask`, `spawn`", picr_echo::<Kilobyte>);
    case.add(Side::Tokio, "tokio unbounded + oneshot", tokio_echo::<Kilobyte>);
    case
}

pub fn cases() -> Vec<Case> {
    let words = [1, 2].map(|threads| stream::<Word>("stream of 8 bytes", threads));
    let kilobytes = [1, 2].map(|threads| stream::<Kilobyte>("stream of 1 KB", threads));
    [words, kilobytes, [1, 2].map(echo)].into_iter().flatten().collect()
}
