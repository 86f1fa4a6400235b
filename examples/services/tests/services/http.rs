use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use hyper::{Response, StatusCode};
use picr::{Affine, In, Out, Shared};
use picr_services::http::{Limits, serve};
use tokio::task::{JoinHandle, JoinSet};

use crate::{listen, post};

const PATIENT: Limits = Limits { backlog: 2, patience: Duration::from_secs(3600) };

/// The service, with the test as its backend.
struct Server {
    address: SocketAddr,
    jobs: Shared<(String, Affine<String>), In>,
    running: Shared<(), Out>,
    task: JoinHandle<io::Result<()>>,
}

impl Server {
    async fn start(limits: Limits) -> Self {
        let (listener, address) = listen().await;
        let ((backend, jobs), (running, stop)) = (Shared::new().split(), Shared::new().split());
        let backend = move |input| {
            let backend = backend.clone();
            async move { backend.ask(|reply| (input, reply)).await.unwrap() }
        };
        let task = tokio::spawn(serve(listener, limits, backend, async move { stop.closed().await }));
        Self { address, jobs, running, task }
    }

    /// Has the backend take one request, and overfills the queue by one. Gives the backend's reply, the
    /// refusal, and the requests that were let in.
    async fn overload(&self) -> (Affine<String>, Response<String>, JoinSet<Response<String>>) {
        let mut clients = JoinSet::new();
        clients.spawn(post(self.address, "first"));
        let (_, reply) = self.jobs.recv().await.unwrap();
        for _ in 0..=PATIENT.backlog {
            clients.spawn(post(self.address, "later"));
        }
        (reply, clients.join_next().await.unwrap().unwrap(), clients)
    }
}

async fn bodies(clients: JoinSet<Response<String>>) -> Vec<String> {
    let mut bodies: Vec<String> = clients.join_all().await.into_iter().map(Response::into_body).collect();
    bodies.sort();
    bodies
}

async fn shout(jobs: Shared<(String, Affine<String>), In>) {
    while let Ok((input, reply)) = jobs.recv().await {
        reply.post(input.to_uppercase());
    }
}

#[tokio::test]
async fn what_does_not_fit_is_refused_until_there_is_room() {
    let server = Server::start(PATIENT).await;
    let (reply, refusal, clients) = server.overload().await;
    assert_eq!(refusal.status(), StatusCode::SERVICE_UNAVAILABLE);
    assert_eq!(refusal.headers()["retry-after"], "1");

    reply.post("FIRST".into());
    tokio::spawn(shout(server.jobs));
    assert_eq!(bodies(clients).await, ["FIRST", "LATER", "LATER"]);
    assert_eq!(post(server.address, "again").await.body(), "AGAIN");
}

#[tokio::test]
async fn shutdown_answers_every_request_that_was_let_in() {
    let server = Server::start(PATIENT).await;
    let (reply, _, clients) = server.overload().await;
    drop(server.running);
    tokio::time::sleep(Duration::from_millis(20)).await;
    assert!(!server.task.is_finished());

    reply.post("FIRST".into());
    shout(server.jobs).await;
    server.task.await.unwrap().unwrap();
    assert_eq!(bodies(clients).await, ["FIRST", "LATER", "LATER"]);
}

#[tokio::test]
async fn a_client_that_hangs_up_stops_only_its_own_job() {
    let server = Server::start(PATIENT).await;
    let client = tokio::spawn(post(server.address, "unwanted"));
    let (_, reply) = server.jobs.recv().await.unwrap();
    client.abort();
    reply.closed().await;

    tokio::spawn(shout(server.jobs));
    assert_eq!(post(server.address, "wanted").await.body(), "WANTED");
}

#[tokio::test]
async fn a_stalled_backend_gives_504_and_does_not_block_shutdown() {
    let server = Server::start(Limits { patience: Duration::from_millis(20), ..PATIENT }).await;
    assert_eq!(post(server.address, "slow").await.status(), StatusCode::GATEWAY_TIMEOUT);
    drop(server.running);
    server.task.await.unwrap().unwrap();
}
