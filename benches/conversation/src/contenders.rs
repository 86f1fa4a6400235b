//! One conversation in each library. A client says `Ping(n)` or `Quit`, and the server answers `Pong(n + 1)`.

use std::hint::black_box;

use picr::{Closed, picr};
use tokio::sync::oneshot;

/// Where the server runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    OwnTask,
    SameTask,
}

async fn side_by_side(
    place: Place,
    client: impl Future<Output = u64>,
    server: impl Future<Output = ()> + Send + 'static,
) -> u64 {
    match place {
        Place::OwnTask => {
            tokio::spawn(server);
            client.await
        }
        Place::SameTask => tokio::join!(client, server).0,
    }
}

picr! {
    protocol Game(Client, Server) {
        Serving:   Client { Ping(u64) => Returning, Quit => end }
        Returning: Server { Pong(u64) => Serving }
    }

    proc client(c: Client, rounds: u64) -> Result<u64, Closed> {
        let mut n = 0;
        for _ in 0..rounds {
            c!(Ping(black_box(n)));
            c?(Pong(next));
            n = next;
        }
        c!(Quit);
        Ok(n)
    }

    proc server(c: Server) {
        loop {
            match c? {
                Ping(n) => c!(Pong(n + 1)),
                Quit => break,
            }
        }
    }

    proc in_procs(place: Place, rounds: u64) -> Result<u64, Closed> {
        let (ours, theirs) = Game::open();
        if place == Place::OwnTask {
            spawn { server(theirs) };
            return client(ours, rounds);
        }
        let (n, ()) = { client(ours, rounds) } | { server(theirs) };
        Ok(n)
    }
}

pub async fn picr_procs(place: Place, rounds: u64) -> u64 {
    in_procs(place, rounds).await.unwrap()
}

pub async fn picr_methods(place: Place, rounds: u64) -> u64 {
    let (mut c, mut s) = Game::open();
    let client = async move {
        let mut n = 0;
        for _ in 0..rounds {
            Returning::Pong(n, c) = c.ping(black_box(n)).await.unwrap().recv().await.unwrap();
        }
        c.quit().await.unwrap();
        n
    };
    let server = async move {
        while let Serving::Ping(n, next) = s.recv().await.unwrap() {
            s = next.pong(n + 1).await.unwrap();
        }
    };
    side_by_side(place, client, server).await
}

pub async fn oneshots(place: Place, rounds: u64) -> u64 {
    enum Request {
        Ping(u64, oneshot::Sender<(u64, oneshot::Sender<Request>)>),
        Quit,
    }
    let (mut c, mut s) = oneshot::channel();
    let client = async move {
        let mut n = 0;
        for _ in 0..rounds {
            let (reply, answer) = oneshot::channel();
            assert!(c.send(Request::Ping(black_box(n), reply)).is_ok());
            (n, c) = answer.await.unwrap();
        }
        assert!(c.send(Request::Quit).is_ok());
        n
    };
    let server = async move {
        while let Request::Ping(n, reply) = s.await.unwrap() {
            let next;
            (next, s) = oneshot::channel();
            assert!(reply.send((n + 1, next)).is_ok());
        }
    };
    side_by_side(place, client, server).await
}

pub async fn with_par(place: Place, rounds: u64) -> u64 {
    use par::Session;
    use par::exchange::{Recv, Send};

    enum Request {
        Ping(u64, Send<u64, Recv<Request>>),
        Quit,
    }
    let mut theirs = None;
    let mut c: Send<Request> = Session::fork_sync(|s| theirs = Some(s));
    let mut s: Recv<Request> = theirs.unwrap();
    let client = async move {
        let mut n = 0;
        for _ in 0..rounds {
            (n, c) = c.choose(|rest| Request::Ping(black_box(n), rest)).recv().await;
        }
        c.send1(Request::Quit);
        n
    };
    let server = async move {
        while let Request::Ping(n, rest) = s.recv1().await {
            s = rest.send(n + 1);
        }
    };
    side_by_side(place, client, server).await
}

pub async fn with_dialectic(place: Place, rounds: u64) -> u64 {
    use dialectic::prelude::*;

    type Client = Session! { loop { choose { 0 => { send u64; recv u64 }, 1 => break } } };
    let (mut c, mut s) = Client::channel(dialectic_tokio_mpsc::unbounded_channel);
    let client = async move {
        let mut n = 0;
        for _ in 0..rounds {
            (n, c) = c.choose::<0>().await.unwrap().send(black_box(n)).await.unwrap().recv().await.unwrap();
        }
        c.choose::<1>().await.unwrap().close();
        n
    };
    let server = async move {
        loop {
            s = offer!(in s {
                0 => {
                    let (n, s) = s.recv().await.unwrap();
                    s.send(n + 1).await.unwrap()
                }
                1 => break s.close(),
            })
            .unwrap();
        }
    };
    side_by_side(place, client, server).await
}
