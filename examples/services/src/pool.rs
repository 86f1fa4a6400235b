//! A pool of connections to a server that answers each line with a line. Any call may be given up at any point,
//! and the pool neither shrinks nor gives one caller another's answer.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use picr::{Affine, In, Out, Shared, picr};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// The right to one connection, which may have yet to be made.
type Slot = Option<BufReader<TcpStream>>;

picr! {
    /// A connection on loan. It goes back when this is dropped, even inside a reply that came too late.
    #[derive(Debug)]
    pub struct Lease {
        slot: Slot,
        home: Shared<Slot, Out>,
    }

    type Request = Affine<io::Result<Lease>>;

    proc keep(requests: Shared<Request, In>, server: SocketAddr, size: usize) {
        new idle: Shared<Slot>;
        let mut slots = 0;
        while requests?(reply) {
            if idle.is_empty() && slots < size {
                slots += 1;
                post idle!(None);
            }
            select {
                closed reply => {}
                idle?(slot) => {
                    let lease = Lease { slot, home: idle };
                    if lease.slot.is_some() {
                        post reply!(Ok(lease));
                    } else {
                        // In a task of its own, so that the connection outlives a caller that gives up.
                        spawn { post reply!(lease.connect(server).await); };
                    }
                }
            }
        }
    }
}

/// A handle to a pool. The idle connections are closed when the last one is dropped.
#[derive(Clone, Debug)]
pub struct Pool {
    requests: Shared<Request, Out>,
}

impl Pool {
    /// Starts a pool that makes up to `size` connections, as they are needed.
    ///
    /// # Panics
    /// If `size` is 0, or outside a tokio runtime.
    pub fn spawn(server: SocketAddr, size: usize) -> Self {
        assert!(size > 0, "a pool needs room for one connection");
        let (requests, inbox) = Shared::new().split();
        tokio::spawn(keep(inbox, server, size));
        Self { requests }
    }

    /// Waits for a connection. Callers are served in order, and one that gives up leaves the queue.
    pub async fn get(&self) -> io::Result<Lease> {
        self.requests.ask(|reply| reply).await?
    }
}

impl Lease {
    async fn connect(mut self, server: SocketAddr) -> io::Result<Self> {
        self.slot = Some(BufReader::new(timeout(CONNECT_TIMEOUT, TcpStream::connect(server)).await??));
        Ok(self)
    }

    /// Sends a line, and gives the line that answers it.
    ///
    /// If that fails or is cancelled, the answer may still come. So the connection is closed, and the pool makes another.
    pub async fn query(&mut self, line: &str) -> io::Result<String> {
        if line.contains('\n') {
            return Err(io::Error::new(ErrorKind::InvalidInput, "a query is one line"));
        }
        let mut connection = self.slot.take().ok_or(ErrorKind::NotConnected)?;
        connection.write_all(format!("{line}\n").as_bytes()).await?;
        let mut answer = String::new();
        connection.read_line(&mut answer).await?;
        if answer.pop() != Some('\n') {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        self.slot = Some(connection);
        Ok(answer)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.home.post(self.slot.take());
    }
}
