//! A request and its reply: clients send a number, and one server answers with the next.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use picr::{Affine, Closed, ReplyChannel, Shared, picr};

use crate::harness::{Case, Side, counted, sum_below, sum_of, sum_of_tasks};
use crate::{floor, peers};

const REQUESTS: u64 = 64_000;
/// More, so that starting 10,000 clients is a small part of the time.
const GROWTH_REQUESTS: u64 = 500_000;

#[derive(Clone, Copy)]
pub struct Load {
    pub clients: usize,
    pub requests_each: u64,
}

picr! {
    type Server = Shared<(u64, Affine<u64>)>;

    proc serve(server: Server) {
        rec X { server?(number, reply); reply!(number + 1); X }
    }

    proc client(server: Server, requests: u64) -> Result<u64, Closed> {
        alloc reply;
        let mut sum = 0;
        for number in 0..requests {
            server!(number, reply);
            reply?(answer);
            sum += answer;
        }
        free reply;
        Ok(sum)
    }

    proc joined(load: Load) -> Result<u64, Closed> {
        new server;
        if load.clients == 1 {
            let ((), sum) = { serve(server) } | { client(server, load.requests_each) };
            return Ok(sum);
        }
        let total = &AtomicU64::new(0);
        { serve(server) } | {
            rec X(started: usize = 0) {
                if started < load.clients {
                    { let sum = client(server, load.requests_each); total.fetch_add(sum, Relaxed); } | { X(started + 1) }
                }
            }
        };
        Ok(total.load(Relaxed))
    }

    proc spawned(load: Load) -> Result<u64, Closed> {
        new server;
        spawn { serve(server) }
        let mut clients = Vec::new();
        for _ in 0..load.clients {
            let task = spawn { client(server, load.requests_each) };
            clients.push(task);
        }
        sum_of(clients).await
    }
}

async fn plain(load: Load) -> u64 {
    let (server, requests) = Shared::<(u64, Affine<u64>)>::new().split();
    let serving = tokio::spawn(async move {
        while let Ok((number, reply)) = requests.recv().await {
            let _ = reply.send(number + 1).await;
        }
    });
    let clients = std::iter::repeat_n(server, load.clients).map(|server| async move {
        let (mut sum, mut replies) = (0, ReplyChannel::new());
        for number in 0..load.requests_each {
            sum += server.request(&mut replies, |reply| (number, reply)).await.expect("the server replies");
        }
        sum
    });
    let sum = sum_of_tasks(clients).await;
    serving.await.expect("the server does not panic");
    sum
}

fn case(job: &str, threads: usize, clients: usize, requests: u64) -> (Case, Load) {
    let load = Load { clients, requests_each: requests / clients as u64 };
    let name = format!("{job}, {}, {}", counted(threads, "thread"), counted(clients, "client"));
    let checksum = clients as u64 * sum_below(load.requests_each + 1);
    let mut case = Case::new(name, threads, clients as u64 * load.requests_each, checksum);
    case.add_proc("`|`", move || joined(load));
    case.add_proc("`spawn`", move || spawned(load));
    peers::add_tokio(&mut case, load);
    (case, load)
}

pub fn cases() -> Vec<Case> {
    let cell = |(threads, clients)| {
        let (mut case, load) = case("request", threads, clients, REQUESTS);
        case.add(Side::Picr, "plain Rust, tasks", move || plain(load));
        peers::add_others(&mut case, load);
        if clients == 1 {
            case.add(Side::Floor, "wake-ups alone", move || floor::wake_ups(load.requests_each));
        }
        case
    };
    [(1, 1), (1, 64), (2, 1), (2, 64)].map(cell).into()
}

pub fn growth_cases() -> Vec<Case> {
    let cell = |(threads, clients)| {
        let (mut case, _) = case("growth", threads, clients, GROWTH_REQUESTS);
        // With this many clients they are the slower ways to use tokio, and would double the run.
        case.retain(|name| !name.ends_with(peers::ONE_TASK) && !name.contains("tokio bounded"));
        case
    };
    [(1, 1000), (1, 10_000), (2, 1000), (2, 10_000)].map(cell).into()
}
