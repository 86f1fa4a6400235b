//! A key-value server for Redis clients, with `PING`, `GET`, `SET`, `INCR`, `INCRBY` and `DEL`.
//!
//! `cargo run --release --example kv_server [ADDRESS]` listens on 127.0.0.1:6379 by default, until Ctrl-C.
//! Try `redis-cli set a 1`, or `redis-benchmark -t set,get,incr`.

mod server;
mod wire;

use std::time::Duration;
use std::{env, io};

use tokio::net::TcpListener;
use tokio::signal::ctrl_c;

// One thread, as in Redis. The store serves one command at a time, so more help only with the sockets.
#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let address = env::args().nth(1).unwrap_or_else(|| "127.0.0.1:6379".to_owned());
    server::serve(TcpListener::bind(address).await?, Duration::from_secs(300), ctrl_c()).await
}
