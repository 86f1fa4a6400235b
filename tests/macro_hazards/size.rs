//! Long and deep programs compile at rustc's default limits, and run on a default stack.

use picr::{Affine, Closed, Shared, Unique, picr};

/// Calls `$then!` with the tokens doubled once for each `twice`.
macro_rules! repeat {
    ($then:ident $arguments:tt [$($tokens:tt)*]) => {
        $then! { $arguments $($tokens)* }
    };
    ($then:ident $arguments:tt [$($tokens:tt)*] twice $($more:ident)*) => {
        repeat! { $then $arguments [$($tokens)* $($tokens)*] $($more)* }
    };
}

macro_rules! client {
    (($name:ident, $server:ident, $reply:ident, $n:ident) $($statements:tt)*) => {
        picr! {
            proc $name($server: Shared<(u32, Affine<u32>)>, $n: u32) -> Result<u32, Closed> {
                alloc $reply;
                $($statements)*
                free $reply;
                Ok($n)
            }
        }
    };
}

repeat! {
    client (actions_1024, server, reply, n)
    [server!(n, reply); reply?(n);]
    twice twice twice twice twice twice twice twice twice
}

repeat! {
    client (ifs_128, server, reply, n)
    [let n = if n < 100 { server!(n, reply); reply?(n); n } else { n };]
    twice twice twice twice twice twice twice
}

/// Wraps the statements in two blocks for each `+`.
macro_rules! nest {
    ($arguments:tt [$($statements:tt)*]) => {
        client! { $arguments $($statements)* }
    };
    ($arguments:tt [$($statements:tt)*] + $($more:tt)*) => {
        nest! { $arguments [for _ in 0..1 { if std::hint::black_box(true) { $($statements)* } }] $($more)* }
    };
}

nest! {
    (nested_50, server, reply, n) [server!(n, reply); reply?(next); assert_eq!(next, n + 1);]
    + + + + + + + + + + + + + + + + + + + + + + + + +
}

picr! {
    proc successor(requests: Shared<(u32, Affine<u32>)>) {
        while requests?(n, reply) { reply!(n + 1); }
    }

    proc highest_index(c: Unique<u8, 255>) -> Result<u8, Closed> {
        c?(n) else { free c; return Ok(0); };
        Ok(n)
    }

    proc call_highest_index() -> Result<u8, Closed> {
        alloc c;
        highest_index(c)
    }
}

type Server = Shared<(u32, Affine<u32>)>;

async fn served<F: Future<Output = Result<u32, Closed>>>(client: fn(Server, u32) -> F) -> u32 {
    let requests = Shared::new();
    tokio::spawn(successor(requests.clone()));
    client(requests, 0).await.unwrap()
}

#[tokio::test]
async fn a_thousand_actions_in_a_row() {
    assert_eq!(served(actions_1024).await, 512);
}

#[tokio::test]
async fn a_hundred_ifs_in_a_row() {
    assert_eq!(served(ifs_128).await, 100);
}

#[tokio::test]
async fn fifty_nested_blocks() {
    assert_eq!(served(nested_50).await, 0);
}

#[tokio::test]
async fn the_highest_index() {
    assert_eq!(call_highest_index().await, Ok(0));
}
