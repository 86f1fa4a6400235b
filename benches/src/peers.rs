//! A request and its reply on other crates' channels: each queue with each kind of reply channel,
//! as tasks. Two are also joined in one task, as a `|` is.

use std::sync::{Arc, Mutex};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use crate::harness::{Case, Side, sum_of_tasks};
use crate::load::{Load, Store};

pub const MUTEX: &str = "std's `Mutex`, no server";

/// A client's requests. `$send` sends `$request` on the queue.
macro_rules! client {
    (multishot, $load:ident, |$request:ident| $send:expr) => {{
        let (mut sum, mut answers) = (0, multishot::Receiver::<u64>::new());
        for number in 0..$load.requests_each {
            let $request = (number, answers.sender().expect("the last reply has arrived"));
            assert!($send.is_ok());
            sum += answers.recv().await.expect("the server replies");
            $load.work.run();
        }
        sum
    }};
    ($oneshot:ident, $load:ident, |$request:ident| $send:expr) => {{
        let mut sum = 0;
        for number in 0..$load.requests_each {
            let (reply, answer) = $oneshot::channel::<u64>();
            let $request = (number, reply);
            assert!($send.is_ok());
            sum += answer.await.expect("the server replies");
            $load.work.run();
        }
        sum
    }};
}

/// Adds a contender that `$layout` runs. `$queue` makes the two ends, with room for a request from every client.
macro_rules! contender {
    (
        $case:ident, $load:ident, $side:expr, $name:expr, $layout:ident, $replies:ident,
        $queue:expr, |$sender:ident, $request:ident| $send:expr, |$receiver:ident| $receive:expr
    ) => {{
        let processes = move || {
            #[allow(unused_mut)]
            let (sender, mut $receiver) = $queue;
            let clients: Vec<_> = std::iter::repeat_n(sender, $load.clients)
                .map(|$sender| async move { client!($replies, $load, |$request| $send) })
                .collect();
            let server = async move {
                let mut store = Store::new();
                while let Some((number, reply)) = $receive {
                    let _ = $replies::Sender::send(reply, store.next(number));
                }
            };
            (server, clients)
        };
        $case.add($side, $name, move || {
            let (server, clients) = processes();
            $layout(server, clients)
        });
    }};
}

async fn as_tasks(
    server: impl Future<Output = ()> + Send + 'static,
    clients: Vec<impl Future<Output = u64> + Send + 'static>,
) -> u64 {
    let server = tokio::spawn(server);
    let sum = sum_of_tasks(clients.into_iter()).await;
    server.await.expect("the server does not panic");
    sum
}

async fn in_one_task(server: impl Future<Output = ()>, mut clients: Vec<impl Future<Output = u64>>) -> u64 {
    if let Some(client) = (clients.len() == 1).then(|| clients.remove(0)) {
        return futures_util::future::join(server, client).await.1;
    }
    let clients = FuturesUnordered::from_iter(clients).fold(0, |sum, answers| std::future::ready(sum + answers));
    futures_util::future::join(server, clients).await.1
}

pub fn add_tokio(case: &mut Case, load: Load) {
    use tokio::sync::{mpsc, oneshot};
    contender!(
        case,
        load,
        Side::Tokio,
        "tokio bounded + oneshot",
        as_tasks,
        oneshot,
        mpsc::channel(load.clients),
        |sender, request| sender.send(request).await,
        |receiver| receiver.recv().await
    );
    contender!(
        case,
        load,
        Side::Tokio,
        "tokio unbounded + oneshot",
        as_tasks,
        oneshot,
        mpsc::unbounded_channel(),
        |sender, request| sender.send(request),
        |receiver| receiver.recv().await
    );
}

/// The same job in other shapes.
pub fn add_context(case: &mut Case, load: Load) {
    use tokio::sync::{mpsc, oneshot};
    contender!(
        case,
        load,
        Side::Context,
        "tokio, all in one task",
        in_one_task,
        oneshot,
        mpsc::unbounded_channel(),
        |sender, request| sender.send(request),
        |receiver| receiver.recv().await
    );
    contender!(
        case,
        load,
        Side::Context,
        "kanal + multishot, all in one task",
        in_one_task,
        multishot,
        kanal::bounded_async(2 * load.clients.max(64)),
        |sender, request| sender.send(request).await,
        |receiver| receiver.recv().await.ok()
    );
    let with_mutex = move |store: Arc<Mutex<Store>>| async move {
        let mut sum = 0;
        for number in 0..load.requests_each {
            sum += store.lock().expect("no client panics").next(number);
            load.work.run();
        }
        sum
    };
    case.add(Side::Context, MUTEX, move || {
        sum_of_tasks(std::iter::repeat_n(Arc::new(Mutex::new(Store::new())), load.clients).map(with_mutex))
    });
}

/// Crossfire's own oneshot, under the names that the other crates use.
mod crossfire_oneshot {
    pub use crossfire::oneshot::{TxOneshot as Sender, oneshot as channel};
}

pub fn add_others(case: &mut Case, load: Load) {
    // Crossfire spins on a small queue, which is ten times slower here.
    let room = 2 * load.clients.max(64);
    macro_rules! queues_with {
        ($($replies:ident)*) => {$(
            contender!(
                case, load, Side::Peer, concat!("kanal + ", stringify!($replies)), as_tasks, $replies,
                kanal::bounded_async(room),
                |sender, request| sender.send(request).await, |receiver| receiver.recv().await.ok()
            );
            contender!(
                case, load, Side::Peer, concat!("tachyonix + ", stringify!($replies)), as_tasks, $replies,
                tachyonix::channel(room),
                |sender, request| sender.send(request).await, |receiver| receiver.recv().await.ok()
            );
            contender!(
                case, load, Side::Peer, concat!("crossfire + ", stringify!($replies)), as_tasks, $replies,
                crossfire::mpsc::bounded_async(room),
                |sender, request| sender.send(request).await, |receiver| receiver.recv().await.ok()
            );
            contender!(
                case, load, Side::Peer, concat!("flume + ", stringify!($replies)), as_tasks, $replies,
                flume::unbounded(),
                |sender, request| sender.send(request), |receiver| receiver.recv_async().await.ok()
            );
        )*};
    }
    queues_with!(oneshot multishot);
    contender!(
        case,
        load,
        Side::Peer,
        "crossfire + its oneshot",
        as_tasks,
        crossfire_oneshot,
        crossfire::mpsc::bounded_async(room),
        |sender, request| sender.send(request).await,
        |receiver| receiver.recv().await.ok()
    );
}
