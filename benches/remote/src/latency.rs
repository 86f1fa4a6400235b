//! picr beside tarpc, on links with a round trip: requests, streams, and a call beside a stream.
//!
//! tarpc has no streams. It gets one call for each message, with as many under way as fit in picr's largest
//! window, up to its own limit of 1,000.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use picr::{Affine, In, Out, Shared, picr};
use serde::{Deserialize, Serialize};
use tarpc::server::{BaseChannel, Channel};
use tarpc::tokio_serde::formats::Bincode;
use tarpc::{context, serde_transport};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::contenders::dial;

const WINDOW: usize = 4 << 20;
const BULK: usize = 64 * 1024;

picr! {
    #[derive(Serialize, Deserialize)]
    enum Command {
        AddOne(u64, Affine<u64>),
        Upload(Affine<Shared<String, Out>>),
    }

    proc server(commands: Shared<Command, In>) {
        while commands?(command) {
            match command {
                Command::AddOne(n, reply) => {
                    reply!(n + 1);
                }
                Command::Upload(reply) => {
                    reply!(sink());
                }
            }
        }
    }
}

fn sink() -> Shared<String, Out> {
    let (tx, rx) = Shared::bounded(64).split();
    tokio::spawn(async move { while rx.recv().await.is_ok() {} });
    tx
}

#[tarpc::service]
trait Service {
    async fn add_one(n: u64) -> u64;
    async fn upload(text: String);
}

#[derive(Clone)]
struct TarpcServer;

impl Service for TarpcServer {
    async fn add_one(self, _: context::Context, n: u64) -> u64 {
        n + 1
    }

    async fn upload(self, _: context::Context, _: String) {}
}

#[derive(Clone, Copy)]
pub enum Library {
    Picr,
    Tarpc,
}

#[derive(Clone)]
enum Client {
    Picr(Shared<Command, Out>),
    Tarpc(ServiceClient),
}

impl Library {
    pub const ALL: [Self; 2] = [Self::Picr, Self::Tarpc];

    pub async fn serve(self, socket: TcpStream) {
        match self {
            Self::Picr => {
                let (commands, inbox) = Shared::new().split();
                tokio::spawn(server(inbox));
                let _ = picr::remote::serve(socket, commands).await;
            }
            Self::Tarpc => {
                let transport = serde_transport::Transport::from((socket, Bincode::default()));
                let calls = BaseChannel::with_defaults(transport).execute(TarpcServer.serve());
                calls.for_each(|call| async { drop(tokio::spawn(call)) }).await;
            }
        }
    }

    async fn connect(self, address: SocketAddr) -> Client {
        let socket = dial(address).await;
        match self {
            Self::Picr => Client::Picr(picr::remote::connect(socket).await.unwrap()),
            Self::Tarpc => {
                let transport = serde_transport::Transport::from((socket, Bincode::default()));
                Client::Tarpc(ServiceClient::new(tarpc::client::Config::default(), transport).spawn())
            }
        }
    }
}

impl Client {
    async fn call_for_ever(self, count: Arc<AtomicU64>) {
        for n in 0..u64::MAX {
            let answer = match &self {
                Self::Picr(commands) => commands.ask(|reply| Command::AddOne(n, reply)).await.unwrap(),
                Self::Tarpc(client) => client.add_one(context::current(), n).await.unwrap(),
            };
            assert_eq!(answer, n + 1);
            count.fetch_add(1, Relaxed);
        }
    }

    async fn upload_for_ever(self, size: usize, count: Arc<AtomicU64>) {
        let text = "x".repeat(size);
        match self {
            Self::Picr(commands) => {
                let stream = commands.ask(Command::Upload).await.unwrap();
                loop {
                    stream.send(text.clone()).await.unwrap();
                    count.fetch_add(1, Relaxed);
                }
            }
            Self::Tarpc(client) => loop {
                client.upload(context::current(), text.clone()).await.unwrap();
                count.fetch_add(1, Relaxed);
            },
        }
    }

    fn start_stream(&self, size: usize, count: &Arc<AtomicU64>, tasks: &mut JoinSet<()>) {
        let under_way = if matches!(self, Self::Picr(_)) { 1 } else { (WINDOW / size).min(1000) };
        for _ in 0..under_way {
            tasks.spawn(self.clone().upload_for_ever(size, count.clone()));
        }
    }
}

#[derive(Clone, Copy)]
pub enum Load {
    Requests { clients: usize },
    Stream { size: usize },
    CallBesideStream,
}

impl Load {
    pub const ALL: [Self; 7] = [
        Self::Requests { clients: 1 },
        Self::Requests { clients: 64 },
        Self::Stream { size: 16 },
        Self::Stream { size: 900 },
        Self::Stream { size: 1100 },
        Self::Stream { size: BULK },
        Self::CallBesideStream,
    ];

    pub fn name(self) -> String {
        match self {
            Self::Requests { clients: 1 } => "requests, one at a time".to_owned(),
            Self::Requests { clients } => format!("requests, {clients} at a time"),
            Self::Stream { size } => format!("a stream of {size}-byte messages"),
            Self::CallBesideStream => format!("one call at a time, beside a stream of {BULK}-byte messages"),
        }
    }

    /// Calls or messages in a second.
    pub async fn measure(self, library: Library, address: SocketAddr, round_trip: Duration) -> f64 {
        let (client, count, mut tasks) = (library.connect(address).await, Arc::default(), JoinSet::new());
        match self {
            Self::Requests { clients } => {
                (0..clients).for_each(|_| drop(tasks.spawn(client.clone().call_for_ever(Arc::clone(&count)))));
            }
            Self::Stream { size } => client.start_stream(size, &count, &mut tasks),
            Self::CallBesideStream => {
                client.start_stream(BULK, &Arc::default(), &mut tasks);
                tasks.spawn(client.call_for_ever(Arc::clone(&count)));
            }
        }
        // Long enough for a window to grow.
        let warm_up = if matches!(self, Self::Requests { .. }) { 1 } else { 9 };
        sleep(Duration::from_millis(40) + warm_up * round_trip).await;
        let (start, before) = next_progress(&count).await;
        sleep(Duration::from_millis(150) + 4 * round_trip).await;
        let (end, after) = next_progress(&count).await;
        assert!(tasks.try_join_next().is_none(), "a client has failed");
        tasks.shutdown().await;
        (after - before) as f64 / (end - start).as_secs_f64()
    }
}

/// On a long link the count rises in steps, so a sample begins and ends at one.
async fn next_progress(count: &AtomicU64) -> (Instant, u64) {
    let before = count.load(Relaxed);
    while count.load(Relaxed) == before {
        sleep(Duration::from_millis(1)).await;
    }
    (Instant::now(), count.load(Relaxed))
}
