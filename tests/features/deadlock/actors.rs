//! Thirteen deadlocks of actor programs. With `is_faulty` false, each is its own sound twin.
//!
//! Plain Rust makes the channels and keeps an address, and the actors sleep, so the compiler can warn of none.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, picr};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::sync::Mutex;

type Run = Pin<Box<dyn Future<Output = Result<(), Closed>> + Send>>;

pub struct Program {
    pub name: &'static str,
    pub run: fn(bool) -> Run,
    /// The processes that are stuck, in alphabetical order. None, if picr cannot see it.
    pub stuck: &'static [&'static str],
}

macro_rules! programs {
    ($($name:ident: $stuck:expr,)*) => {
        pub const PROGRAMS: [Program; 13] =
            [$(Program { name: stringify!($name), run: |is_faulty| Box::pin($name(is_faulty)), stuck: &$stuck }),*];
    };
}

programs! {
    an_actor_asks_itself: ["cache"],
    two_actors_ask_each_other: ["orders", "payments"],
    three_actors_ask_in_a_ring: ["relay", "relay 2", "relay 3"],
    a_callback_asks_its_caller: ["listener", "registry"],
    a_cycle_of_bounded_queues: ["crawler", "parser"],
    an_actor_fills_its_own_inbox: ["splitter"],
    a_lease_is_held_across_a_request: ["audit", "session"],
    a_permit_is_held_across_a_request: ["batcher", "journal"],
    workers_wait_on_their_own_pool: ["pool_worker", "pool_worker 2"],
    a_start_up_handshake: ["service", "service 2"],
    a_shutdown_meets_a_result: ["reporter", "supervisor"],
    a_task_is_joined_before_it_is_drained: ["collector", "producer"],
    a_lock_is_held_across_a_request: [],
}

/// A job that ends its worker.
const STOP: u32 = u32::MAX;

async fn work() {
    tokio::time::sleep(Duration::from_millis(2)).await;
}

picr! {
    type Query = (u32, Affine<u32>);

    proc cache(inbox: Shared<Query, In>, me: Shared<Query, Out>, is_faulty: bool) {
        inbox?(key, reply);
        work().await;
        let parent = if is_faulty { me.ask(|reply| (key / 2, reply)).await? } else { key / 2 }; // cache
        reply!(parent);
        while inbox?(key, reply) { reply!(key); }
    }

    enum Order {
        Place(Affine<bool>),
        Paid,
        Stop,
    }

    proc orders(inbox: Shared<Order, In>, payments: Shared<Affine<bool>, Out>) {
        while inbox?(order) {
            match order {
                Order::Place(reply) => {
                    alloc paid;
                    payments!(paid);
                    paid?(is_paid); // orders
                    free paid;
                    reply!(is_paid);
                }
                Order::Paid => {}
                Order::Stop => break,
            }
        }
    }

    proc payments(inbox: Shared<Affine<bool>, In>, orders: Shared<Order, Out>, mut bank: DuplexStream, is_faulty: bool) {
        while inbox?(reply) {
            bank.read_u8().await.unwrap();
            if is_faulty {
                orders!(Order::Paid); // payments
            }
            reply!(true);
        }
    }

    proc relay(inbox: Shared<Query, In>, next: Shared<Query, Out>) {
        inbox?(hops, reply);
        work().await;
        let length = if hops == 0 { 0 } else { next.ask(|reply| (hops - 1, reply)).await? + 1 };
        reply!(length);
        inbox?(_, _late);
    }

    enum Registration {
        Announce(Affine<()>),
        Count(Affine<u32>),
    }

    proc registry(inbox: Shared<Registration, In>, listener: Shared<Affine<()>, Out>, is_faulty: bool) {
        while inbox?(request) {
            match request {
                Registration::Announce(done) if is_faulty => {
                    listener.ask(|heard| heard).await?;
                    done!();
                }
                Registration::Announce(done) => post listener!(done),
                Registration::Count(reply) => reply!(1),
            }
        }
    }

    proc listener(events: Shared<Affine<()>, In>, registry: Shared<Registration, Out>) {
        events?(heard);
        work().await;
        registry.ask(Registration::Count).await?;
        heard!();
    }

    proc crawler(links: Shared<u32, In>, pages: Shared<u32, Out>, done: Affine<()>) {
        for _ in 0..20 {
            links?(link);
            work().await;
            pages!(link);
        }
        done!();
    }

    proc parser(pages: Shared<u32, In>, links: Shared<u32, Out>, is_faulty: bool) {
        while pages?(page) {
            for link in page..page + 3 {
                if is_faulty { links!(link); } else { post links!(link); }
            }
        }
    }

    proc splitter(inbox: Shared<u32, In>, me: Shared<u32, Out>, is_faulty: bool) {
        inbox?(parts);
        work().await;
        for _ in 0..parts {
            if is_faulty { me!(1); } else { post me!(1); }
        }
        for _ in 0..parts { inbox?(_); }
    }

    proc session(pool: Shared<&'static str>, audit: Shared<Affine<()>, Out>, is_faulty: bool) {
        pool?(connection);
        work().await;
        if is_faulty {
            audit.ask(|done| done).await?;
            post pool!(connection);
        } else {
            post pool!(connection);
            audit.ask(|done| done).await?;
        }
    }

    proc audit(inbox: Shared<Affine<()>, In>, pool: Shared<&'static str>) {
        while inbox?(done) {
            pool?(connection);
            post pool!(connection);
            done!();
        }
    }

    proc batcher(rows: Shared<u32, Out>, unread: Shared<u32, In>, journal: Shared<Affine<u32>, Out>) {
        let permit = rows.reserve().await?;
        let row = journal.ask(|reply| reply).await?;
        permit.send(row);
        unread?(_);
    }

    proc journal(inbox: Shared<Affine<u32>, In>, rows: Shared<u32, Out>) {
        while inbox?(reply) {
            work().await;
            rows!(0);
            reply!(1);
        }
    }

    proc pool_worker(jobs: Shared<Query, In>, pool: Shared<Query, Out>) {
        while jobs?(depth, reply) {
            if depth == STOP {
                reply!(0);
                break;
            }
            work().await;
            let below = if depth == 0 { 0 } else { pool.ask(|reply| (depth - 1, reply)).await? };
            reply!(below + 1);
        }
    }

    proc service(ready: Shared<(), Out>, peer_ready: Shared<(), In>, waits_first: bool) {
        work().await;
        if waits_first {
            peer_ready?();
            ready!();
        } else {
            ready!();
            peer_ready?();
        }
    }

    proc reporter(stop: Shared<(), In>, results: Shared<u32, Out>) {
        loop {
            select {
                stop?() => break,
                () = work() => results!(1),
            }
        }
    }

    proc supervisor(stop: Shared<(), Out>, results: Shared<u32, In>, is_faulty: bool) {
        results?(_);
        for _ in 0..10 { work().await; }
        if is_faulty {
            stop!();
            while results?(_) {}
        } else {
            { stop!(); } | { while results?(_) {} }
        }
    }

    proc producer(results: Shared<u32, Out>) {
        for result in 0..3 {
            work().await;
            results!(result);
        }
    }

    proc collector(results: Shared<u32, Out>, unread: Shared<u32, In>, is_faulty: bool) {
        let task = spawn { producer(results) };
        if is_faulty {
            task.await.unwrap()?; // collector
        }
        while unread?(_) {}
    }

    proc teller(balance: Arc<Mutex<u32>>, ledger: Shared<Affine<u32>, Out>, is_faulty: bool) {
        let _guard = if is_faulty { Some(balance.lock().await) } else { None };
        ledger.ask(|reply| reply).await?;
    }

    proc ledger(inbox: Shared<Affine<u32>, In>, balance: Arc<Mutex<u32>>) {
        while inbox?(reply) {
            let now = *balance.lock().await;
            reply!(now);
        }
    }
}

async fn an_actor_asks_itself(is_faulty: bool) -> Result<(), Closed> {
    let (address, inbox) = Shared::bounded(8).split();
    tokio::spawn(cache(inbox, address.clone(), is_faulty));
    address.ask(|reply| (6, reply)).await.map(drop)
}

pub async fn two_actors_ask_each_other(is_faulty: bool) -> Result<(), Closed> {
    let ((to_orders, for_orders), (to_payments, for_payments)) = (Shared::new().split(), Shared::bounded(8).split());
    let (mut bank, socket) = tokio::io::duplex(1);
    tokio::spawn(orders(for_orders, to_payments));
    tokio::spawn(payments(for_payments, to_orders.clone(), socket, is_faulty));
    let approval = async {
        work().await;
        bank.write_u8(1).await.unwrap();
    };
    tokio::join!(to_orders.ask(Order::Place), approval).0?;
    Ok(to_orders.send(Order::Stop).await?)
}

async fn three_actors_ask_in_a_ring(is_faulty: bool) -> Result<(), Closed> {
    let (addresses, inboxes): (Vec<_>, Vec<_>) = (0..3).map(|_| Shared::bounded(8).split()).unzip();
    for (at, inbox) in inboxes.into_iter().enumerate() {
        tokio::spawn(relay(inbox, addresses[(at + 1) % 3].clone()));
    }
    addresses[0].ask(|reply| (if is_faulty { 3 } else { 2 }, reply)).await.map(drop)
}

async fn a_callback_asks_its_caller(is_faulty: bool) -> Result<(), Closed> {
    let ((address, inbox), (to_listener, events)) = (Shared::bounded(8).split(), Shared::new().split());
    picr::spawn_inline(registry(inbox, to_listener, is_faulty));
    picr::spawn_inline(listener(events, address.clone()));
    address.ask(Registration::Announce).await
}

async fn a_cycle_of_bounded_queues(is_faulty: bool) -> Result<(), Closed> {
    let ((links, unfetched), (pages, unparsed)) = (Shared::bounded(2).split(), Shared::bounded(2).split());
    let (finished, done) = picr::Unique::new().split();
    tokio::spawn(crawler(unfetched, pages, done));
    tokio::spawn(parser(unparsed, links.clone(), is_faulty));
    links.send(0).await?;
    finished.recv().await?;
    Ok(())
}

async fn an_actor_fills_its_own_inbox(is_faulty: bool) -> Result<(), Closed> {
    let (address, inbox) = Shared::bounded(4).split();
    address.send(5).await?;
    splitter(inbox, address.clone(), is_faulty).await
}

async fn a_lease_is_held_across_a_request(is_faulty: bool) -> Result<(), Closed> {
    let (pool, (address, inbox)) = (Shared::new(), Shared::bounded(8).split());
    pool.post("the only connection");
    tokio::spawn(audit(inbox, pool.clone()));
    session(pool, address.clone(), is_faulty).await
}

async fn a_permit_is_held_across_a_request(is_faulty: bool) -> Result<(), Closed> {
    let ((rows, unread), (address, inbox)) =
        (Shared::bounded(if is_faulty { 1 } else { 2 }).split(), Shared::bounded(8).split());
    tokio::spawn(journal(inbox, rows.clone()));
    batcher(rows.clone(), unread, address).await
}

async fn workers_wait_on_their_own_pool(is_faulty: bool) -> Result<(), Closed> {
    let (pool, jobs) = Shared::bounded(8).split();
    for jobs in [jobs.clone(), jobs] {
        tokio::spawn(pool_worker(jobs, pool.clone()));
    }
    for depth in [if is_faulty { 2 } else { 1 }, STOP, STOP] {
        pool.ask(|reply| (depth, reply)).await?;
    }
    Ok(())
}

async fn a_start_up_handshake(is_faulty: bool) -> Result<(), Closed> {
    let ((web_ready, web_is_up), (store_ready, store_is_up)) = (Shared::bounded(1).split(), Shared::bounded(1).split());
    let store = tokio::spawn(service(store_ready, web_is_up, is_faulty));
    service(web_ready, store_is_up, true).await?;
    store.await.unwrap()
}

async fn a_shutdown_meets_a_result(is_faulty: bool) -> Result<(), Closed> {
    let ((stop, stopped), (results, unread)) = (Shared::new().split(), Shared::new().split());
    tokio::spawn(reporter(stopped, results));
    supervisor(stop, unread, is_faulty).await
}

pub async fn a_task_is_joined_before_it_is_drained(is_faulty: bool) -> Result<(), Closed> {
    let (results, unread) = Shared::bounded(2).split();
    collector(results, unread, is_faulty).await
}

async fn a_lock_is_held_across_a_request(is_faulty: bool) -> Result<(), Closed> {
    let (balance, (address, inbox)) = (Arc::new(Mutex::new(0)), Shared::bounded(8).split());
    tokio::spawn(ledger(inbox, Arc::clone(&balance)));
    teller(balance, address, is_faulty).await
}
