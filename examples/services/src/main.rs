//! `cargo run -p picr-services [ADDRESS]` serves a slow upper-caser on 127.0.0.1:3000 by default, until Ctrl-C.
//! Try `curl -d hello 127.0.0.1:3000`, and then twenty of those at once.

use std::time::Duration;
use std::{env, io};

use picr_services::http::{Limits, serve};
use tokio::net::TcpListener;
use tokio::signal::ctrl_c;
use tokio::time::sleep;

async fn shout(text: String) -> String {
    sleep(Duration::from_millis(200)).await;
    text.to_uppercase()
}

#[tokio::main]
async fn main() -> io::Result<()> {
    let address = env::args().nth(1).unwrap_or_else(|| "127.0.0.1:3000".to_owned());
    let limits = Limits { backlog: 8, patience: Duration::from_secs(5) };
    let interrupted = async { ctrl_c().await.expect("Ctrl-C can be watched") };
    serve(TcpListener::bind(address).await?, limits, shout, interrupted).await
}
