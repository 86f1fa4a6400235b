//! Servers that their callers run, and the tokio task that polls one when no caller does.

use std::any::Any;
use std::marker::PhantomData;
use std::panic;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use pin_project_lite::pin_project;
use tokio::task::JoinHandle;

use super::spawn::spawn;
use crate::heap::Scope;
use crate::hooks;
use crate::instrument::watch_task;
use crate::wake::TaskRef;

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
/// - Do not block in it. With `block_in_place` it holds up its caller too, and panics under a `LocalSet`.
/// - Under `unconstrained`, or an executor that is not tokio's, a caller has no budget to lend. A server that
///   yields only by tokio's budget then keeps it. The `blocking_…` methods never run the server.
/// - An abort takes effect when the runtime next runs the server's task, and a request made before
///   then may still be answered. Once the `JoinHandle` has been awaited, the server has been dropped.
///
/// # What stays as with `spawn`
///
/// - The server is polled by one thread at a time, and only within the runtime that spawned it.
/// - Its panic goes to its `JoinHandle`, and its callers get [`Closed`](crate::Closed).
/// - It has the [`Heap`](crate::Heap) and the trace scope that were current when it was spawned.
/// - Callers still yield to other tasks and to timers: after 25 to 50 µs of requests, and at least eight.
/// - A caller runs the server for a few dozen
///   actions at most, those of its branches included, and servers that call servers nest four deep. The rest
///   is left to their tasks.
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
    if hooks::is_running() { spawn(server) } else { tokio::spawn(Task::new(server)) }
}

/// The task of an inline server, for a model that has no tokio.
#[cfg(picr_loom)]
pub fn inline_task<F>(server: F) -> impl Future<Output = F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    Task::new(server)
}

struct Task<T> {
    task_ref: TaskRef,
    /// The one that the station has.
    waker: Option<Waker>,
    output: PhantomData<fn() -> T>,
}

impl<T: Send + 'static> Task<T> {
    fn new(server: impl Future<Output = T> + Send + 'static) -> Self {
        let job = Erased { server: Scope::isolated(hooks::process(watch_task(server))) };
        Self { task_ref: TaskRef::new(Box::pin(job)), waker: None, output: PhantomData }
    }
}

impl<T: 'static> Future for Task<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        if !self.waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
            self.waker = Some(cx.waker().clone());
            self.task_ref.set_waker(cx.waker().clone());
        }
        let value = ready!(self.task_ref.poll()).unwrap_or_else(|cause| panic::resume_unwind(cause));
        Poll::Ready(*value.downcast().expect("a station gives the value of its own server"))
    }
}

pin_project! {
    /// Not an async block, which would hold the server twice.
    struct Erased<F> {
        #[pin]
        server: F,
    }
}

impl<F: Future<Output: Send + 'static>> Future for Erased<F> {
    type Output = Box<dyn Any + Send>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().server.poll(cx).map(|value| Box::new(value) as Self::Output)
    }
}
