//! The three examples, on loopback sockets.

mod buffer;
mod http;
mod pool;

use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Waker};

use http_body_util::BodyExt;
use hyper::client::conn::http1;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

async fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// One request by hyper's client, on a connection that is closed if this is cancelled.
async fn post(server: SocketAddr, body: impl Into<String>) -> Response<String> {
    let socket = TokioIo::new(TcpStream::connect(server).await.unwrap());
    let (mut client, connection) = http1::handshake(socket).await.unwrap();
    let exchange = async move {
        let request = Request::post("/").header("host", server.to_string()).body(body.into()).unwrap();
        let (head, body) = client.send_request(request).await.unwrap().into_parts();
        Response::from_parts(head, String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap())
    };
    tokio::join!(exchange, connection).0
}

/// Polls a future once.
fn is_pending(future: Pin<&mut impl Future>) -> bool {
    future.poll(&mut Context::from_waker(Waker::noop())).is_pending()
}
