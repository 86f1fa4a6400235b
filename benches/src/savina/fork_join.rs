//! Fork-join: messages are dealt out to workers, whose sums are then joined. An operation is one message.

use picr::{Closed, In, Shared, picr};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::harness::{Case, Side, counted, sum_of};

const WORKERS: u64 = 60;
const MESSAGES_EACH: u64 = 5000;

/// A little arithmetic for each message.
fn work(number: u64) -> u64 {
    ((number as f64).sqrt() * 1000.0) as u64
}

picr! {
    proc worker(inbox: Shared<u64, In>) -> Result<u64, Closed> {
        let mut sum = 0;
        while inbox?(number) { sum += work(number); }
        Ok(sum)
    }
}

async fn with_picr() -> Result<u64, Closed> {
    let (senders, inboxes): (Vec<_>, Vec<_>) = (0..WORKERS).map(|_| Shared::new().split()).unzip();
    let workers = inboxes.into_iter().map(|inbox| tokio::spawn(worker(inbox))).collect();
    for number in 0..MESSAGES_EACH {
        senders.iter().for_each(|sender| sender.post(number));
    }
    drop(senders);
    sum_of(workers).await
}

async fn tokio_worker(mut inbox: UnboundedReceiver<u64>) -> Result<u64, Closed> {
    let mut sum = 0;
    while let Some(number) = inbox.recv().await {
        sum += work(number);
    }
    Ok(sum)
}

async fn with_tokio() -> u64 {
    let (senders, inboxes): (Vec<_>, Vec<_>) = (0..WORKERS).map(|_| unbounded_channel()).unzip();
    let workers = inboxes.into_iter().map(|inbox| tokio::spawn(tokio_worker(inbox))).collect();
    for number in 0..MESSAGES_EACH {
        senders.iter().for_each(|sender| sender.send(number).expect("the worker is running"));
    }
    drop(senders);
    sum_of(workers).await.expect("a worker does not fail")
}

pub fn case(threads: usize) -> Case {
    let checksum = WORKERS * (0..MESSAGES_EACH).map(work).sum::<u64>();
    let name = format!("fork-join, {}", counted(threads, "thread"));
    let mut case = Case::new(name, threads, WORKERS * MESSAGES_EACH, checksum);
    case.add_proc("tasks", with_picr);
    case.add(Side::Tokio, "tokio unbounded", with_tokio);
    case
}
