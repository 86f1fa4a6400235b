//! A handle that outlives its connections.
//!
//! A task keeps the receiving side of one local channel, and leases it to each connection in turn as the far
//! end of the served handle. When the lease comes back, that connection takes no more messages, even if it
//! goes on for the requests that are open. The task then withholds the buffer's slots, so that sends wait, and dials.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use futures_util::future::{Either, select};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};

use super::driver::Driver;
use super::end::Payload;
use super::error::{Error, ErrorKind, letting_go, silence};
use super::handles::{FAR_BUFFER, Portable};
use super::handshake::Established;
use super::local_end::end;
use super::options::Options;
use super::socket::Io;
use crate::chan::{Directions, Proxy};
use crate::handle::{Handle, Key, Out, Shared};
use crate::heap::Scope;
use crate::instrument::Envelope;

/// Each delay is up to twice as long, at random.
const SHORTEST_DELAY: Duration = Duration::from_millis(50);
const LONGEST_DELAY: Duration = Duration::from_secs(2);
/// After a connection that lasted this long, the delays start again from the shortest.
const STEADY: Duration = Duration::from_secs(1);

impl Options {
    /// Gets the handle that a server offers, through one connection after another.
    ///
    /// A task calls `dial` at once, and again after any end but a [`Mismatch`](ErrorKind::Mismatch), for as long as
    /// the handle is held. The delays double from 50 ms to 2 s, and jitter adds up to as much again. Sends wait
    /// meanwhile. A message that had left is never sent again, and the handles that had crossed stay closed, so a
    /// request that was open fails with its [cause](crate::Closed::cause). A `Mismatch` closes the handle.
    ///
    /// # Panics
    /// Outside a tokio runtime, or in one without timers.
    #[must_use]
    pub fn reconnect<T, D, F, S>(&self, dial: D) -> Shared<T, Out>
    where
        T: Payload,
        D: FnMut() -> F + Send + 'static,
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (sender, receiver) = Shared::<T>::bounded(FAR_BUFFER).split();
        let channel = Proxy::new(receiver.into_raw(Key(())));
        channel.withhold_slots(FAR_BUFFER);
        tokio::spawn(Scope::inherited(keep_connected(self.clone(), dial, channel)));
        sender
    }
}

async fn connect<T: Payload, S: Io + 'static>(
    options: &Options,
    dialling: impl Future<Output = io::Result<S>>,
) -> Result<Established, Error> {
    let dialled = timeout(options.timeout, dialling).await.map_err(|_| silence(options.timeout))?;
    let socket = dialled.map_err(|error| ErrorKind::Disconnected.because(format_args!("cannot connect: {error}")))?;
    options.establish(socket, false, Shared::<T, Out>::GRANT).await
}

/// The outcome of `work`, unless the channel's senders go first, and, if `must_be_empty`, its messages.
async fn while_held<T, R>(channel: &mut Proxy<T>, must_be_empty: bool, work: impl Future<Output = R>) -> Option<R> {
    let gone = poll_fn(|cx| if channel.has_no_senders(must_be_empty, cx) { Poll::Ready(()) } else { Poll::Pending });
    match select(gone, pin!(work)).await {
        Either::Left(_) => None,
        Either::Right((outcome, _)) => Some(outcome),
    }
}

/// Ends when the connection takes no more messages.
async fn lease<T: Payload>(channel: &mut Proxy<Envelope<T>>, established: Established) -> Result<(), Error> {
    let Some(handle) = channel.handle().map(|handle| handle.share(Directions::RECEIVE)) else { return Ok(()) };
    let (lease, returned) = oneshot::channel();
    let connection = Driver::spawn(established, end(handle, Some(lease)))?;
    channel.restore_slots(FAR_BUFFER);
    let _ = returned.await;
    channel.withhold_slots(FAR_BUFFER);
    connection.error().map_or(Ok(()), Err)
}

async fn keep_connected<T: Payload, F, S>(
    options: Options,
    mut dial: impl FnMut() -> F,
    mut channel: Proxy<Envelope<T>>,
) where
    F: Future<Output = io::Result<S>>,
    S: Io + 'static,
{
    let backoff = ExponentialBuilder::new().with_min_delay(SHORTEST_DELAY).with_max_delay(LONGEST_DELAY);
    let backoff = backoff.with_jitter().without_max_times();
    let mut delays = backoff.build();
    // Messages that were posted before the last sender went still get the attempt that is under way.
    while let Some(attempt) = while_held(&mut channel, true, connect::<T, S>(&options, dial())).await {
        let start = Instant::now();
        let failure = match attempt {
            Ok(established) => lease::<T>(&mut channel, established).await.err(),
            Err(error) => Some(error),
        };
        if start.elapsed() >= STEADY {
            delays = backoff.build();
        }
        if let Some(error) = &failure {
            tracing::warn!(target: "picr::remote", %error, "a connection failed");
        }
        let is_final = failure.as_ref().is_some_and(|error| error.kind() == ErrorKind::Mismatch);
        if is_final || while_held(&mut channel, false, sleep(delays.next().unwrap_or(LONGEST_DELAY))).await.is_none() {
            // This is why the handle closes, whatever earlier connections have left.
            if let Some(handle) = channel.handle() {
                handle.set_causes_aside();
            }
            letting_go(failure.as_ref(), || drop(channel));
            return;
        }
    }
}
