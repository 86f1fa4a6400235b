use std::future::{Ready, ready};
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use axum::Router;
use picr::{Affine, Answer, Closed, In, Out, Shared};
use picr_services::buffer::Buffer;
use tokio::task::JoinSet;
use tower::load_shed::LoadShed;
use tower::load_shed::error::Overloaded;
use tower::{Service, ServiceExt, service_fn};

use crate::{is_pending, listen, post};

/// Numbers its requests, and cannot be cloned. It is not ready until its gate has been answered.
struct Tickets {
    issued: u32,
    gate: Option<Answer<()>>,
}

impl Service<String> for Tickets {
    type Response = String;
    type Error = io::Error;
    type Future = Ready<io::Result<String>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if let Some(gate) = &mut self.gate {
            std::task::ready!(Pin::new(gate).poll(cx)).map_err(|_| io::Error::other("out of tickets"))?;
            self.gate = None;
        }
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: String) -> Self::Future {
        self.issued += 1;
        ready(Ok(format!("{name} {}", self.issued)))
    }
}

type Office = Buffer<String, Ready<io::Result<String>>>;

/// Posting on the handle makes the service ready, and dropping it makes the service fail.
fn gated(backlog: usize) -> (Office, Affine<()>) {
    let (gates, inbox) = Shared::new().split();
    let gate = Some(gates.enqueue(|opener| opener));
    (Buffer::spawn(Tickets { issued: 0, gate }, backlog), inbox.try_recv().unwrap())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn http_clients_share_one_service() {
    let office = Buffer::spawn(Tickets { issued: 0, gate: None }, 2);
    let handler = move |name: String| async move { office.oneshot(name).await.unwrap() };
    let (listener, address) = listen().await;
    tokio::spawn(axum::serve(listener, Router::new().route("/", axum::routing::post(handler))).into_future());

    let client = |n: u32| async move {
        let body = post(address, format!("client{n}")).await.into_body();
        body.strip_prefix(&format!("client{n} ")).unwrap().parse::<u32>().unwrap()
    };
    let mut tickets = (0..40).map(client).collect::<JoinSet<_>>().join_all().await;
    tickets.sort_unstable();
    assert_eq!(tickets, Vec::from_iter(1..=40));
}

#[tokio::test]
async fn a_ready_handle_holds_a_slot_until_it_is_dropped() {
    let (mut first, gate) = gated(1);
    let mut second = LoadShed::new(first.clone());
    first.ready().await.unwrap();
    assert!(second.ready().await.unwrap().call("shed".into()).await.unwrap_err().is::<Overloaded>());

    drop(first);
    gate.post(());
    assert_eq!(second.oneshot("served".into()).await.unwrap(), "served 1");
}

#[tokio::test]
async fn a_call_that_is_given_up_is_never_made() {
    let (office, gate) = gated(2);
    assert!(is_pending(pin!(office.clone().oneshot("impatient".into()))));
    gate.post(());
    assert_eq!(office.oneshot("patient".into()).await.unwrap(), "patient 1");
}

#[tokio::test]
async fn a_failure_reaches_every_caller() {
    let (mut office, gate) = gated(2);
    let first = office.ready().await.unwrap().call("first".into());
    let queued = office.ready().await.unwrap().call("queued".into());
    drop(gate);
    assert_eq!(first.await.unwrap_err().to_string(), "out of tickets");
    assert!(queued.await.unwrap_err().is::<Closed>());
    assert!(office.ready().await.unwrap_err().is::<Closed>());
}

#[tokio::test]
async fn the_service_is_dropped_with_the_last_handle() {
    let (log, lines): (Shared<u8, Out>, Shared<u8, In>) = Shared::new().split();
    let logger = Buffer::spawn(service_fn(move |line| ready(log.try_post(line))), 1);
    logger.oneshot(7).await.unwrap();
    assert_eq!(lines.recv().await, Ok(7));
    assert!(lines.recv().await.is_err());
}
