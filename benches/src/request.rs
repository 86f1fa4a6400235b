//! A request and its reply: clients send a number, and one server counts it in a map and answers with the next.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use picr::{Affine, Closed, Out, Shared, picr};
use tokio::task::JoinHandle;

use crate::harness::{Case, Side, counted, sum_below, sum_of_tasks};
use crate::load::{Load, Store, Work};
use crate::{floor, peers};

/// With no work. With some there are fewer, so that every run takes 10 to 30 ms.
const REQUESTS: u64 = 64_000;
/// More, so that starting 10,000 clients is a small part of the time.
const GROWTH_REQUESTS: u64 = 500_000;

picr! {
    type Server = Shared<(u64, Affine<u64>)>;

    proc serve(server: Server) {
        let mut store = Store::new();
        while server?(number, reply) { reply!(store.next(number)); }
    }

    proc client(server: Server, load: Load) -> Result<u64, Closed> {
        alloc reply;
        let mut sum = 0;
        for number in 0..load.requests_each {
            server!(number, reply);
            reply?(answer);
            sum += answer;
            load.work.run();
        }
        free reply;
        Ok(sum)
    }

    proc joined(load: Load) -> Result<u64, Closed> {
        new server;
        if load.clients == 1 {
            let ((), sum) = { serve(server) } | { client(server, load) };
            return Ok(sum);
        }
        let total = &AtomicU64::new(0);
        { serve(server) } | {
            rec X(started: usize = 0) {
                if started < load.clients {
                    { let sum = client(server, load); total.fetch_add(sum, Relaxed); } | { X(started + 1) }
                }
            }
        };
        Ok(total.load(Relaxed))
    }

    /// What an application's tasks each have a clone of.
    #[derive(Clone)]
    struct Handle { server: Shared<(u64, Affine<u64>), Out> }

    impl Handle {
        proc next(&self, number: u64) -> Result<u64, Closed> {
            alloc reply;
            self.server!(number, reply);
            reply?(answer);
            free reply;
            Ok(answer)
        }
    }
}

#[derive(Clone, Copy)]
enum Spawn {
    Plain,
    Inline,
}

impl Spawn {
    fn start<T: Send + 'static>(self, server: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
        match self {
            Self::Plain => tokio::spawn(server),
            Self::Inline => picr::spawn_inline(server),
        }
    }
}

async fn with_methods(load: Load, spawn: Spawn) -> u64 {
    let channel = Shared::new();
    let serving = spawn.start(serve(channel.clone()));
    let clients = std::iter::repeat_n(Handle { server: channel.into() }, load.clients).map(|handle| async move {
        let mut sum = 0;
        for number in 0..load.requests_each {
            sum += handle.next(number).await.expect("the server replies");
            load.work.run();
        }
        sum
    });
    let sum = sum_of_tasks(clients).await;
    serving.await.expect("the server does not panic").expect("the server ends normally");
    sum
}

async fn with_ask(load: Load, spawn: Spawn) -> u64 {
    let (server, requests) = Shared::<(u64, Affine<u64>)>::bounded(load.clients).split();
    let serving = spawn.start(async move {
        let mut store = Store::new();
        while let Ok((number, reply)) = requests.recv().await {
            reply.post(store.next(number));
        }
    });
    let clients = std::iter::repeat_n(server, load.clients).map(|server| async move {
        let mut sum = 0;
        for number in 0..load.requests_each {
            sum += server.ask(|reply| (number, reply)).await.expect("the server replies");
            load.work.run();
        }
        sum
    });
    let sum = sum_of_tasks(clients).await;
    serving.await.expect("the server does not panic");
    sum
}

fn case(job: &str, threads: usize, clients: usize, requests: u64, work: Work) -> (Case, Load) {
    let load = Load { clients, requests_each: requests / clients as u64, work };
    let name = format!("{job}, {}, {}, {}", work.name, counted(threads, "thread"), counted(clients, "client"));
    let checksum = clients as u64 * sum_below(load.requests_each + 1);
    let mut case = Case::new(name, threads, clients as u64 * load.requests_each, checksum).with_timer();
    case.add(Side::Picr, "a method on a handle, `spawn inline`", move || with_methods(load, Spawn::Inline));
    case.add(Side::Picr, "`ask`, `spawn inline`", move || with_ask(load, Spawn::Inline));
    case.add(Side::Picr, "a method on a handle, `spawn`", move || with_methods(load, Spawn::Plain));
    case.add(Side::Picr, "`ask`, `spawn`", move || with_ask(load, Spawn::Plain));
    case.add_proc("joined by `|`, in one task", move || joined(load));
    peers::add_tokio(&mut case, load);
    (case, load)
}

fn cell(work: Work, (threads, clients): (usize, usize)) -> Case {
    let (mut case, load) = case("request", threads, clients, REQUESTS * 500 / (500 + work.nanoseconds), work);
    peers::add_others(&mut case, load);
    #[cfg(feature = "actors")]
    crate::actors::add(&mut case, load);
    peers::add_context(&mut case, load);
    if clients == 1 && work.nanoseconds == 0 {
        case.add(Side::Floor, "two tasks that only wake each other", move || floor::wake_ups(load.requests_each));
    }
    if work.nanoseconds >= 1000 {
        // All are close by now, so the quickest peers stand for the rest.
        case.retain(|name| {
            !["flume", "tachyonix", "kameo", "ractor", "all in one task"].iter().any(|slow| name.contains(slow))
        });
    }
    case
}

pub fn cases() -> Vec<Case> {
    Work::levels()
        .into_iter()
        .flat_map(|work| [(1, 1), (1, 64), (2, 1), (2, 64)].map(|size| cell(work, size)))
        .collect()
}

pub fn growth_cases() -> Vec<Case> {
    let cell = |(threads, clients)| {
        let (mut case, _) = case("growth", threads, clients, GROWTH_REQUESTS, Work::levels()[0]);
        // The others would double the run. With this many clients, bounded is the slower way to use tokio.
        case.retain(|name| !name.contains("`ask`") && !name.contains("tokio bounded"));
        case
    };
    [(1, 10_000), (2, 10_000)].map(cell).into()
}
