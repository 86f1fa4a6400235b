//! The key-value server on a loopback port, with the `redis` crate and with raw sockets.
//! It is tested from this package so that running the other examples does not build that crate.

static PRINTED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Records what the server prints.
macro_rules! println {
    ($($arguments:tt)*) => {
        $crate::PRINTED.lock().unwrap().push(format!($($arguments)*))
    };
}

#[path = "../../kv_server/server.rs"]
mod server;
#[path = "../../kv_server/wire.rs"]
mod wire;

use std::io;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::Duration;

use picr::{Heap, Stats};
use redis::aio::MultiplexedConnection;
use redis::{AsyncCommands, AsyncConnectionConfig, RedisResult};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, JoinSet};

const PING: &[u8] = b"*1\r\n$4\r\nPING\r\n";

struct Server {
    address: SocketAddr,
    heap: Heap,
    shutdown: oneshot::Sender<()>,
    task: JoinHandle<io::Result<()>>,
}

impl Server {
    async fn start() -> Self {
        Self::with_patience(Duration::from_secs(3600)).await
    }

    async fn with_patience(patience: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, heap, (shutdown, signal)) = (listener.local_addr().unwrap(), Heap::new(), oneshot::channel());
        let task = tokio::spawn(heap.scope(server::serve(listener, patience, signal)));
        Self { address, heap, shutdown, task }
    }

    async fn client(&self) -> MultiplexedConnection {
        let client = redis::Client::open(format!("redis://{}", self.address)).unwrap();
        let patient = AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        client.get_multiplexed_async_connection_with_config(&patient).await.unwrap()
    }

    async fn socket(&self) -> TcpStream {
        TcpStream::connect(self.address).await.unwrap()
    }

    /// Sends `input`, and gives all that the server says until it hangs up.
    async fn last_words(&self, input: &[u8]) -> String {
        let (mut socket, mut output) = (self.socket().await, String::new());
        socket.write_all(input).await.unwrap();
        socket.read_to_string(&mut output).await.unwrap();
        output
    }

    async fn stop(self) -> Stats {
        self.shutdown.send(()).unwrap();
        self.task.await.unwrap().unwrap();
        self.heap.stats()
    }
}

#[tokio::test]
async fn a_connection_serves_every_command_on_one_reply_channel() -> RedisResult<()> {
    let server = Server::start().await;
    let mut client = server.client().await;
    let binary: Vec<u8> = (0..=255).cycle().take(500_000).collect();

    assert_eq!(client.ping::<String>().await?, "PONG");
    assert_eq!(client.get::<_, Option<String>>("a").await?, None);
    assert_eq!(client.set::<_, _, String>("a", &binary).await?, "OK");
    assert_eq!(client.get::<_, Vec<u8>>("a").await?, binary);
    assert_eq!(redis::cmd("incr").arg("n").query_async::<i64>(&mut client).await?, 1);
    assert_eq!(client.incr::<_, _, i64>("n", -5).await?, -4);
    assert_eq!(client.get::<_, String>("n").await?, "-4");
    assert_eq!(client.del::<_, usize>(&["a", "n", "missing"]).await?, 2);
    assert_eq!(client.get::<_, Option<String>>("n").await?, None);

    let stats = server.stop().await;
    assert_eq!((stats.allocated, stats.live), (3, 0), "`commands`, `stop` and one `ret`");
    Ok(())
}

#[tokio::test]
async fn a_bad_command_gets_an_error_and_the_connection_stays() -> RedisResult<()> {
    let server = Server::start().await;
    let mut client = server.client().await;
    for value in ["text".to_owned(), i64::MAX.to_string()] {
        client.set::<_, _, ()>("a", &value).await?;
        let error = client.incr::<_, _, i64>("a", 1).await.unwrap_err();
        assert_eq!(error.detail(), Some("value is not an integer or out of range"));
        assert_eq!(client.get::<_, String>("a").await?, value);
    }
    for name in ["LPUSH", "GET", "DEL"] {
        let error = redis::cmd(name).exec_async(&mut client).await.unwrap_err();
        assert_eq!(error.detail(), Some("unknown command, or wrong arguments"));
    }
    assert_eq!(server.stop().await.live, 0);
    Ok(())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_pipelines_lose_no_increment() -> RedisResult<()> {
    let server = Server::start().await;
    let mut clients = JoinSet::new();
    for _ in 0..20 {
        let (mut client, mut pipeline) = (server.client().await, redis::pipe());
        for _ in 0..500 {
            pipeline.incr("n", 1);
        }
        clients.spawn(async move { pipeline.query_async::<Vec<i64>>(&mut client).await.unwrap() });
    }
    let mut counts = clients.join_all().await.concat();
    counts.sort_unstable();
    assert!(counts.into_iter().eq(1..=10_000));
    server.stop().await;
    Ok(())
}

#[tokio::test]
async fn bad_input_gets_an_error_and_costs_only_its_connection() -> RedisResult<()> {
    let server = Server::start().await;
    let mut bystander = server.client().await;
    let malformed: [&[u8]; 7] = [
        b"hello\r\n",
        b"*-1\r\n",
        b"*\r\n",
        b"*1\r\n:1\r\n",
        b"*1\r\n$\xff\r\n",
        b"*1\r\n$1\r\nabc",
        b"*111111111111111111111111111111",
    ];
    for input in malformed {
        assert_eq!(server.last_words(&[PING, input].concat()).await, "+PONG\r\n-ERR malformed request\r\n");
    }
    let half = [b"$600000\r\n".as_slice(), &vec![b'x'; 600_000], b"\r\n"].concat();
    let halves = [b"*3\r\n$3\r\nSET\r\n".as_slice(), &half, b"$600000\r\nxxx"].concat();
    for input in [b"*1025\r\n".as_slice(), b"*1\r\n$9223372036854775807\r\n", &halves] {
        assert_eq!(server.last_words(input).await, "-ERR request too large\r\n");
    }
    server.socket().await.write_all(&PING[..9]).await.unwrap();

    assert_eq!(bystander.ping::<String>().await?, "PONG");
    assert_eq!(server.stop().await.live, 0);
    Ok(())
}

#[tokio::test]
async fn a_request_may_arrive_a_byte_at_a_time() {
    let server = Server::start().await;
    let (mut socket, mut reply) = (server.socket().await, [0; 7]);
    socket.set_nodelay(true).unwrap();
    for &byte in PING {
        socket.write_u8(byte).await.unwrap();
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    socket.read_exact(&mut reply).await.unwrap();
    assert_eq!(&reply, b"+PONG\r\n");
    server.stop().await;
}

#[tokio::test]
async fn a_silent_or_stalled_client_times_out() {
    let server = Server::with_patience(Duration::from_millis(20)).await;
    assert_eq!(server.last_words(b"").await, "-ERR timed out\r\n");
    assert_eq!(server.last_words(&PING[..9]).await, "-ERR timed out\r\n");
    assert_eq!(server.stop().await.live, 0);
}

#[tokio::test]
async fn shutdown_closes_every_connection_and_then_the_store() -> RedisResult<()> {
    let server = Server::start().await;
    let (address, mut clients) = (server.address, Vec::new());
    for key in 0..7 {
        let mut client = server.client().await;
        client.set::<_, _, ()>(key, key).await?;
        clients.push(client);
    }
    assert_eq!(server.stop().await.live, 0);
    for client in &mut clients {
        assert!(client.ping::<String>().await.is_err());
    }
    let printed = PRINTED.lock().unwrap();
    assert!(printed.contains(&format!("listening on {address}")));
    assert!(printed.contains(&"stopped; keys in the store: 7".to_owned()));
    Ok(())
}
