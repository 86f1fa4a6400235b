//! The processes: one owns the store, one accepts, and one serves each connection.

use std::collections::HashMap;
use std::io;
use std::pin::pin;
use std::time::Duration;

use picr::{Affine, In, Out, Shared, picr};
use tokio::net::TcpListener;
use tokio::time::sleep;

use super::wire::{Bytes, Reply, Request, Wire, number};

picr! {
    enum Command {
        Get(Bytes, Affine<Option<Bytes>>),
        Set(Bytes, Bytes, Affine<()>),
        Add(Bytes, i64, Affine<Option<i64>>),
        Delete(Vec<Bytes>, Affine<usize>),
    }

    /// Ends when the acceptor and every connection have let go of `commands`.
    proc store(commands: Shared<Command, In>) {
        let mut map: HashMap<Bytes, Bytes> = HashMap::new();
        while commands?(command) {
            match command {
                Command::Get(key, reply) => reply!(map.get(&key).cloned()),
                Command::Set(key, value, reply) => {
                    map.insert(key, value);
                    reply!();
                }
                Command::Add(key, step, reply) => {
                    let sum = map.get(&key).map_or(Some(step), |old| number(old)?.checked_add(step));
                    if let Some(sum) = sum {
                        map.insert(key, sum.to_string().into_bytes());
                    }
                    reply!(sum);
                }
                Command::Delete(keys, reply) => reply!(keys.iter().filter_map(|key| map.remove(key)).count()),
            }
        }
        println!("stopped; keys in the store: {}", map.len());
    }

    /// One channel, `ret`, carries every reply, at the type that each command needs.
    proc connection(mut wire: Wire, commands: Shared<Command, Out>, stop: Shared<(), In>) -> io::Result<()> {
        new ret;
        loop {
            let request = if let Some(request) = wire.read_now() {
                request
            } else {
                select {
                    stop?() => {
                        break;
                    }
                    request = wire.read() => request?,
                }
            };
            let reply = match request {
                Request::Ping => Reply::Status("PONG"),
                Request::Get(key) => {
                    commands!(Command::Get(key, ret));
                    ret?(value);
                    Reply::Value(value)
                }
                Request::Set(key, value) => {
                    commands!(Command::Set(key, value, ret));
                    ret?();
                    Reply::Status("OK")
                }
                Request::Add(key, step) => {
                    commands!(Command::Add(key, step, ret));
                    ret?(sum);
                    sum.map_or(Reply::Error("value is not an integer or out of range"), Reply::Integer)
                }
                Request::Delete(keys) => {
                    commands!(Command::Delete(keys, ret));
                    ret?(count);
                    Reply::Integer(count as i64)
                }
                Request::Unknown => Reply::Error("unknown command, or wrong arguments"),
                Request::Unreadable(why) => return wire.refuse(why).await,
            };
            wire.write(reply).await?;
        }
        wire.finish().await
    }

    proc accept(listener: TcpListener, patience: Duration, shutdown: impl Future, commands: Shared<Command, Out>) {
        let mut shutdown = pin!(shutdown);
        new stop;
        loop {
            select {
                _ = &mut shutdown => {
                    break;
                }
                accepted = listener.accept() => {
                    match accepted {
                        Ok((socket, _)) => {
                            // An error ends this task, and nothing else.
                            spawn { connection(Wire::new(socket, patience), commands, stop).await.ok(); }
                        }
                        Err(error) => {
                            eprintln!("cannot accept: {error}");
                            sleep(Duration::from_millis(100)).await;
                        }
                    }
                }
            }
        }
        drop(listener);
        // Each output stops one connection, between two requests. It is closed when none is left.
        loop {
            stop!() else { break };
        }
    }

    /// Serves until `shutdown` completes. A client has `patience` to send each request and to take each reply.
    pub proc serve(listener: TcpListener, patience: Duration, shutdown: impl Future) -> io::Result<()> {
        println!("listening on {}", listener.local_addr()?);
        new commands;
        // A connection runs the store itself, so a pipeline of commands needs no switch of tasks.
        let storing = spawn inline { store(commands) };
        accept(listener, patience, shutdown, commands);
        storing.await?
    }
}
