//! Serving one handle to every peer that comes to a listener.
//!
//! One task takes a place, accepts a socket, and spawns a task that keeps the place through the check, the
//! handshake and the connection. All of them watch one `Phase`, and the server has ended when all have.

use std::fmt::{self, Debug, Formatter};
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{Either, select};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::connection::Connection;
use super::driver::Driver;
use super::error::{Error, ErrorKind, silence};
use super::handles::{Portable, give};
use super::options::Options;
use super::socket::Io;
use super::state::Phase;
use crate::chan::Directions;
use crate::handle::{Handle, Key, Out, Shared};
use crate::heap::Scope;

/// After a failed `accept`, such as for want of file descriptors.
const PAUSE: Duration = Duration::from_millis(50);

/// A running server, from [`Options::listen`]. Dropping this leaves it running, and clones refer to the same server.
#[derive(Clone)]
pub struct Server {
    phase: watch::Sender<Phase>,
}

/// Each of a server's tasks has one. The server has ended when none is left.
#[derive(Clone)]
struct Duty {
    phase: watch::Receiver<Phase>,
}

impl Duty {
    /// The outcome of `work`, unless the server reaches `phase` first.
    async fn before<T>(&mut self, phase: Phase, work: impl Future<Output = T>) -> Option<T> {
        let reached = async {
            // With no `Server` left, nobody can ask.
            if self.phase.wait_for(|&current| current >= phase).await.is_err() {
                std::future::pending::<()>().await;
            }
        };
        match select(pin!(reached), pin!(work)).await {
            Either::Left(_) => None,
            Either::Right((outcome, _)) => Some(outcome),
        }
    }
}

impl Server {
    /// Takes no more connections, [drains](Connection::drain) those that it has, and waits until they have ended.
    ///
    /// The server then holds neither the listener nor the handle.
    ///
    /// # Cancellation
    /// Once it has been polled, dropping it [closes](Connection::close) the connections that are left.
    pub fn drain(&self) -> impl Future<Output = ()> + Send + use<> {
        struct LeaveOnDrop(Server);

        impl Drop for LeaveOnDrop {
            fn drop(&mut self) {
                self.0.enter(Phase::Leaving);
            }
        }

        let server = self.clone();
        async move {
            let guard = LeaveOnDrop(server);
            guard.0.enter(Phase::Draining);
            guard.0.phase.closed().await;
        }
    }

    fn enter(&self, phase: Phase) {
        self.phase.send_modify(|current| *current = phase.max(*current));
    }
}

impl Debug for Server {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("phase", &*self.phase.borrow()).finish()
    }
}

impl Options {
    /// Serves a clone of `handle` to each peer that comes, in tasks of its own.
    ///
    /// At [`max_connections`](Self::max_connections) a peer waits in the listener's backlog. A connection that
    /// fails is logged as a warning, with [`tracing`](https://docs.rs/tracing). Whoever can reach the listener gets
    /// the handle: to check who that is, use [`listen_with`](Self::listen_with).
    ///
    /// # Panics
    /// Outside a tokio runtime, or in one without timers.
    pub fn listen<H: Portable + Clone>(&self, listener: TcpListener, handle: H) -> Server {
        self.listen_with(listener, |tcp| std::future::ready(Ok(tcp)), handle)
    }

    /// Like [`listen`](Self::listen), but each socket first goes through `check`: a TLS acceptor, say.
    ///
    /// A peer whose check fails is dropped. The check and the handshake together have the [`timeout`](Self::timeout).
    ///
    /// # Panics
    /// Outside a tokio runtime, or in one without timers.
    pub fn listen_with<H, C, F, S>(&self, listener: TcpListener, check: C, handle: H) -> Server
    where
        H: Portable + Clone,
        C: FnMut(TcpStream) -> F + Send + 'static,
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (phase, watching) = watch::channel(Phase::Open);
        let (options, duty) = (self.clone(), Duty { phase: watching });
        spawn_on_duty(duty, move |duty| accept_all(options, listener, check, handle, duty));
        Server { phase }
    }
}

/// The duty outlasts all that the work holds.
fn spawn_on_duty<F: Future<Output = ()> + Send + 'static>(duty: Duty, work: impl FnOnce(Duty) -> F) {
    let work = work(duty.clone());
    tokio::spawn(Scope::inherited(async move {
        work.await;
        drop(duty);
    }));
}

async fn accept_all<H, F, S>(
    options: Options,
    listener: TcpListener,
    mut check: impl FnMut(TcpStream) -> F,
    handle: H,
    mut duty: Duty,
) where
    H: Portable + Clone,
    F: Future<Output = io::Result<S>> + Send + 'static,
    S: Io + 'static,
{
    let places = Arc::new(Semaphore::new(options.connections.min(Semaphore::MAX_PERMITS)));
    while let Some((place, tcp, address)) = duty.before(Phase::Draining, accept(&listener, &places)).await {
        let (options, checking, handle) = (options.clone(), check(tcp), handle.clone());
        spawn_on_duty(duty.clone(), |duty| async move {
            if let Err(error) = serve_one(&options, checking, handle, duty).await {
                tracing::warn!(target: "picr::remote", peer = %address, %error, "a connection failed");
            }
            drop(place);
        });
    }
}

async fn accept(listener: &TcpListener, places: &Arc<Semaphore>) -> (OwnedSemaphorePermit, TcpStream, SocketAddr) {
    let place = places.clone().acquire_owned().await.expect("the semaphore is never closed");
    loop {
        match listener.accept().await {
            Ok((tcp, address)) => {
                let _ = tcp.set_nodelay(true);
                return (place, tcp, address);
            }
            Err(error) => {
                tracing::warn!(target: "picr::remote", %error, "cannot accept a connection");
                sleep(PAUSE).await;
            }
        }
    }
}

async fn serve_one<H: Portable + Clone, S: Io + 'static>(
    options: &Options,
    checking: impl Future<Output = io::Result<S>>,
    handle: H,
    mut duty: Duty,
) -> Result<(), Error> {
    let admitted = timeout(options.timeout, admit(options, checking, handle.clone(), &mut duty)).await;
    let Some(connection) = admitted.unwrap_or_else(|_| Err(silence(options.timeout)))? else { return Ok(()) };
    for phase in [Phase::Draining, Phase::Leaving] {
        if duty.before(phase, connection.ended()).await.is_none() {
            connection.request(phase);
        }
    }
    let outcome = connection.ended().await;
    // What it left beyond the channel's bound keeps its place, or peers that come and go could pile up any amount.
    if connection.has_overfilled() {
        let sender = Shared::<H::Payload, Out>::wrap(handle.as_raw(Key(())).share(Directions::SEND), Key(()));
        duty.before(Phase::Draining, sender.reserve()).await;
    }
    outcome
}

/// `None` if the server began to drain first. After the hellos the peer may be sending, so it is let in to be told.
async fn admit<H: Portable, S: Io + 'static>(
    options: &Options,
    checking: impl Future<Output = io::Result<S>>,
    handle: H,
    duty: &mut Duty,
) -> Result<Option<Connection>, Error> {
    let greeting = async {
        let refused = |error| ErrorKind::Disconnected.because(format_args!("the peer failed the check: {error}"));
        let handshake = options.handshake(checking.await.map_err(refused)?, true, H::GRANT)?;
        let peer = handshake.greet().await?;
        Ok::<_, Error>((handshake, peer))
    };
    let Some((handshake, peer)) = duty.before(Phase::Draining, greeting).await.transpose()? else { return Ok(None) };
    Driver::spawn(handshake.finish(peer).await?, give(handle)).map(Some)
}
