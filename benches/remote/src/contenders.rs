//! The same service five ways: it adds one to a number, and the client checks the answer.
//!
//! All the clients share one connection, except on bare TCP, where each has its own.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures_util::StreamExt;
use picr::{Affine, In, Out, Shared, picr};
use remoc::rch::{base, mpsc, oneshot};
use tarpc::server::{BaseChannel, Channel};
use tarpc::tokio_serde::formats::Bincode;
use tarpc::{context, serde_transport};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub type Requests = Shared<(u64, Affine<u64>), Out>;
type RemocRequests = mpsc::Sender<(u64, oneshot::Sender<u64>)>;
type Client = Pin<Box<dyn Future<Output = ()> + Send>>;

pub async fn dial(address: SocketAddr) -> TcpStream {
    let socket = TcpStream::connect(address).await.unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

fn check(n: u64, answer: u64, answered: &AtomicU64) {
    assert_eq!(answer, n + 1);
    answered.fetch_add(1, Relaxed);
}

picr! {
    proc adder(requests: Shared<(u64, Affine<u64>), In>) {
        while requests?(n, reply) { reply!(n + 1); }
    }

    proc client(requests: Shared<(u64, Affine<u64>), Out>, answered: Arc<AtomicU64>) {
        alloc reply;
        for n in 0..u64::MAX {
            requests!(n, reply);
            reply?(answer);
            check(n, answer, &answered);
        }
        free reply;
    }
}

#[tarpc::service]
trait Adder {
    async fn add_one(n: u64) -> u64;
}

#[derive(Clone)]
struct TarpcAdder;

impl Adder for TarpcAdder {
    async fn add_one(self, _: context::Context, n: u64) -> u64 {
        n + 1
    }
}

async fn remoc_pair<Tx, Rx>(socket: TcpStream) -> (base::Sender<Tx>, base::Receiver<Rx>)
where
    Tx: remoc::RemoteSend,
    Rx: remoc::RemoteSend,
{
    let (reader, writer) = socket.into_split();
    let (connection, tx, rx) = remoc::Connect::io(remoc::Cfg::default(), reader, writer).await.unwrap();
    tokio::spawn(connection);
    (tx, rx)
}

#[derive(Clone, Copy)]
pub enum Contender {
    Tcp,
    PicrProc,
    PicrAsk,
    Remoc,
    Tarpc,
}

impl Contender {
    pub const ALL: [Self; 5] = [Self::Tcp, Self::PicrProc, Self::PicrAsk, Self::Remoc, Self::Tarpc];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tcp => "bare TCP, a socket for each client",
            Self::PicrProc => "picr, a proc that keeps its reply",
            Self::PicrAsk => "picr, `ask`",
            Self::Remoc => "remoc, mpsc and a oneshot for each request",
            Self::Tarpc => "tarpc, with bincode",
        }
    }

    pub async fn serve(self, mut socket: TcpStream) {
        match self {
            Self::Tcp => {
                // Room to spare tells tokio that the socket is empty, which saves it a read.
                let mut buffer = [0; 64];
                while let Ok(8) = socket.read(&mut buffer).await {
                    let _ = socket.write_u64(u64::from_be_bytes(*buffer.first_chunk().unwrap()) + 1).await;
                }
            }
            Self::PicrProc | Self::PicrAsk => {
                let (requests, inbox) = Shared::new().split();
                tokio::spawn(adder(inbox));
                let _ = picr::remote::serve(socket, requests).await;
            }
            Self::Remoc => {
                let (mut tx, _rx) = remoc_pair::<RemocRequests, ()>(socket).await;
                let (requests, mut inbox) = mpsc::with_local_buffer(64);
                assert!(tx.send(requests).await.is_ok());
                while let Ok(Some((n, reply))) = inbox.recv().await {
                    let _ = reply.send(n + 1);
                }
            }
            Self::Tarpc => {
                let transport = serde_transport::Transport::from((socket, Bincode::default()));
                let calls = BaseChannel::with_defaults(transport).execute(TarpcAdder.serve());
                calls.for_each(|call| async { drop(tokio::spawn(call)) }).await;
            }
        }
    }

    /// Clients that never end, and count their answers.
    pub async fn clients(self, address: SocketAddr, count: usize, answered: &Arc<AtomicU64>) -> Vec<Client> {
        macro_rules! each {
            ($handle:ident = $make:expr, |$n:ident| $request:expr) => {{
                let mut clients: Vec<Client> = Vec::new();
                for _ in 0..count {
                    #[allow(unused_mut)]
                    let (mut $handle, answered) = ($make, answered.clone());
                    clients.push(Box::pin(async move {
                        for $n in 0..u64::MAX {
                            check($n, $request, &answered);
                        }
                    }));
                }
                clients
            }};
        }
        match self {
            Self::Tcp => each!(socket = dial(address).await, |n| {
                let mut buffer = [0; 64];
                socket.write_u64(n).await.unwrap();
                assert_eq!(socket.read(&mut buffer).await.unwrap(), 8);
                u64::from_be_bytes(*buffer.first_chunk().unwrap())
            }),
            Self::PicrProc => {
                let requests: Requests = picr::remote::connect(dial(address).await).await.unwrap();
                let run = |_| {
                    let process = client(requests.clone(), answered.clone());
                    Box::pin(async { process.await.unwrap() }) as Client
                };
                (0..count).map(run).collect()
            }
            Self::PicrAsk => {
                let shared: Requests = picr::remote::connect(dial(address).await).await.unwrap();
                each!(requests = shared.clone(), |n| requests.ask(|reply| (n, reply)).await.unwrap())
            }
            Self::Remoc => {
                let (_tx, mut rx) = remoc_pair::<(), RemocRequests>(dial(address).await).await;
                let shared = rx.recv().await.unwrap().unwrap();
                each!(requests = shared.clone(), |n| {
                    let (reply, answer) = oneshot::channel();
                    assert!(requests.send((n, reply)).await.is_ok());
                    answer.await.unwrap()
                })
            }
            Self::Tarpc => {
                let transport = serde_transport::Transport::from((dial(address).await, Bincode::default()));
                let shared = AdderClient::new(tarpc::client::Config::default(), transport).spawn();
                each!(adder = shared.clone(), |n| adder.add_one(context::current(), n).await.unwrap())
            }
        }
    }
}
