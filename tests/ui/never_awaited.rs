//! Futures that are thrown away, and values that only look like them.

#![deny(deprecated)]
#![allow(dead_code, unused_must_use)]

use picr::{Affine, Closed, Shared, picr};

struct Node;

impl Node {
    fn send(&self, _: u8) -> Result<(), ()> {
        Ok(())
    }
}

fn fatal() -> ! {
    panic!()
}

picr! {
    impl Node {
        proc run(self) {}
    }

    proc thrown_away(reply: Affine<u8>, c: Shared<u8>, server: Shared<Affine<u8>>) {
        let _ = reply.send(1);
        let _ = c.recv();
        let _ = server.ask(|reply| reply);
        let _task = spawn { Node.run() };
        spawn { if true { Node.run() } else { panic!() } };
    }

    proc not_thrown_away(server: Shared<Affine<u8>>, other: tokio::sync::oneshot::Sender<u8>) -> Result<u8, Closed> {
        let _ = Node.send(1);
        let _ = other.send(1);
        let _ = tokio::spawn(Node.run());
        let _ = server.enqueue(|reply| reply);
        let _ = Node.run().await;
        let _never = spawn { fatal() };
        spawn { [1, 2].into_iter().sum() }.await.unwrap()
    }

    #[allow(picr::never_awaited)]
    proc allowed(reply: Affine<u8>) {
        let _ = reply.send(1);
    }
}

fn main() {}
