//! Servers that their callers run.
//!
//! The future of such a server lives in a `Station`, whose waker it is always polled with. That waker
//! normally wakes the server's task. While a request is being queued it only tells the `caller`,
//! who polls the server itself once it is out of every lock and waker.

mod caller;
#[allow(unsafe_code)]
mod station;
mod task;

pub(crate) use caller::{is_in_use, request};
use tokio::task::JoinHandle;

/// Like `tokio::spawn`, for a server that its callers may run themselves.
///
/// A caller that wakes the server with a request, and then waits for the reply, polls the server on
/// its own thread. So a request to an idle server costs no switch of tasks. That holds for `ask`,
/// [`Shared::request`](crate::Shared::request), and an output followed by the input of its reply in
/// `picr!`. Whatever else wakes the server, such as a post or a timer, runs it in its own task.
/// `spawn inline { … }` is this function.
///
/// ```
/// # use picr_runtime as picr;
/// use picr::{Affine, ReplyChannel, Shared};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), picr::Closed> {
/// let (counter, requests) = Shared::<Affine<u64>>::new().split();
/// picr::spawn_inline(async move {
///     let mut count = 0;
///     while let Ok(reply) = requests.recv().await {
///         count += 1;
///         reply.post(count);
///     }
/// });
/// assert_eq!(counter.request(&mut ReplyChannel::new(), |reply| reply).await?, 1);
/// # Ok(()) }
/// ```
///
/// # The server's code may run in the caller's task
///
/// - Use it for servers whose work between two waits is short. The caller cannot go on, time out or
///   be cancelled until the server next waits, even if it has replied by then.
/// - The server may see the caller's task id, task-local values and `tracing` span, and spends the
///   caller's cooperative budget. Give it a scope or a span of its own if it reads those.
/// - Do not block in it, and do not call `block_in_place`.
/// - An abort takes effect when the runtime next runs the server's task, and a request made before
///   then may still be answered. Once the `JoinHandle` has been awaited, the server has been dropped.
///
/// # What stays as with `spawn`
///
/// - The server is polled by one thread at a time, and only within the runtime that spawned it.
/// - Its panic goes to its `JoinHandle`, and its callers get [`Closed`](crate::Closed).
/// - It has the [`Heap`](crate::Heap) and the trace scope that were current when it was spawned.
/// - Callers still yield to other tasks and to timers. A caller runs the server for a few dozen
///   actions at most, and servers that call servers nest four deep. The rest is left to their tasks.
///
/// # Panics
///
/// Outside a tokio runtime.
#[track_caller]
pub fn spawn_inline<F>(server: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    // The explorer has to be the one who decides when the server runs.
    if crate::explore::is_running() { super::spawn(server) } else { tokio::spawn(task::Task::new(server)) }
}

/// The task of an inline server, for a model that has no tokio.
#[cfg(picr_loom)]
pub fn inline_task<F>(server: F) -> impl Future<Output = F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    task::Task::new(server)
}
