//! The same request to an actor of kameo and of ractor.

use std::convert::Infallible;

use kameo::actor::Spawn;
use kameo::message::{Context, Message};
use ractor::{ActorProcessingErr, RpcReplyPort};

use crate::harness::{Case, Side, sum_of_tasks};
use crate::load::{Load, Store};

struct Server(Store);

struct Stateless;

impl kameo::Actor for Server {
    type Args = Self;
    type Error = Infallible;

    async fn on_start(server: Self, _: kameo::actor::ActorRef<Self>) -> Result<Self, Infallible> {
        Ok(server)
    }
}

impl Message<u64> for Server {
    type Reply = u64;

    async fn handle(&mut self, number: u64, _: &mut Context<Self, u64>) -> u64 {
        self.0.next(number)
    }
}

async fn with_kameo(load: Load) -> u64 {
    let clients = std::iter::repeat_n(Server::spawn(Server(Store::new())), load.clients).map(|server| async move {
        let mut sum = 0;
        for number in 0..load.requests_each {
            sum += server.ask(number).await.expect("the server replies");
            load.work.run();
        }
        sum
    });
    sum_of_tasks(clients).await
}

type Request = (u64, RpcReplyPort<u64>);

impl ractor::Actor for Stateless {
    type Msg = Request;
    type State = Store;
    type Arguments = ();

    async fn pre_start(&self, _: ractor::ActorRef<Request>, (): ()) -> Result<Store, ActorProcessingErr> {
        Ok(Store::new())
    }

    async fn handle(
        &self,
        _: ractor::ActorRef<Request>,
        request: Request,
        store: &mut Store,
    ) -> Result<(), ActorProcessingErr> {
        Ok(request.1.send(store.next(request.0))?)
    }
}

async fn with_ractor(load: Load) -> u64 {
    let (server, task) = ractor::Actor::spawn(None, Stateless, ()).await.expect("the actor starts");
    let clients = std::iter::repeat_n(server.clone(), load.clients).map(|server| async move {
        let mut sum = 0;
        for number in 0..load.requests_each {
            let answer = server.call(|reply| (number, reply), None).await.expect("the server is running");
            sum += answer.expect("the server replies");
            load.work.run();
        }
        sum
    });
    let sum = sum_of_tasks(clients).await;
    server.stop(None);
    task.await.expect("the server does not panic");
    sum
}

pub fn add(case: &mut Case, load: Load) {
    case.add(Side::Peer, "kameo", move || with_kameo(load));
    case.add(Side::Peer, "ractor", move || with_ractor(load));
}
