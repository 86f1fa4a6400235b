//! Calls among procs in a cycle, where each waits for the one that it has made. They use no stack,
//! and are otherwise as calls among `async fn`s: in their drop order, and in whether they are `Send`.

use std::any::{type_name, type_name_of_val};
use std::convert::Infallible;
use std::future::{Pending, pending, poll_fn};
use std::marker::PhantomData;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use send_wrapper::SendWrapper;

use crate::loom::{Mutex, lock};

enum Transfer<A, R> {
    Call(A),
    /// A result reaches its caller within one poll, so it need not be `Send`.
    Return(SendWrapper<R>),
}

/// A call's way to make another.
pub struct Caller<A, R>(Arc<Mutex<Option<Transfer<A, R>>>>);

impl<A, R> Caller<A, R> {
    /// Runs the callee in the caller's place, until it has returned.
    pub async fn call(&self, arguments: A) -> R {
        self.put(Transfer::Call(arguments));
        poll_fn(|_| match lock(&self.0).take_if(|transfer| matches!(transfer, Transfer::Return(_))) {
            Some(Transfer::Return(result)) => Poll::Ready(result.take()),
            _ => Poll::Pending,
        })
        .await
    }

    fn put(&self, transfer: Transfer<A, R>) {
        let _unclaimed = lock(&self.0).replace(transfer);
    }
}

#[must_use = "futures do nothing unless awaited"]
pub struct CallStack<A, R, F, B> {
    /// The first `depth` are the live calls. The other boxes are kept for later ones.
    frames: Frames<F>,
    depth: usize,
    body: B,
    caller: Caller<A, R>,
}

impl<A, R, F, B> Unpin for CallStack<A, R, F, B> {}

/// Runs `body` on `first`, and on the arguments of every `call`.
pub fn call_stack<A, R, F, B>(first: A, body: B) -> CallStack<A, R, F, B>
where
    B: FnMut(A, Caller<A, R>) -> F,
    F: Future<Output = R>,
{
    CallStack {
        frames: Frames(Vec::new()),
        depth: 0,
        body,
        caller: Caller(Arc::new(Mutex::new(Some(Transfer::Call(first))))),
    }
}

impl<A, R, F, B> Future for CallStack<A, R, F, B>
where
    B: FnMut(A, Caller<A, R>) -> F,
    F: Future<Output = R>,
{
    type Output = R;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let Self { frames: Frames(frames), depth, body, caller } = &mut *self;
        let mut is_waiting = false;
        loop {
            let call = lock(&caller.0).take_if(|transfer| matches!(transfer, Transfer::Call(_)));
            if let Some(Transfer::Call(arguments)) = call {
                if frames.len() == *depth {
                    frames.push(Box::pin(None));
                }
                frames[*depth].set(Some(body(arguments, Caller(Arc::clone(&caller.0)))));
                *depth += 1;
            } else if is_waiting {
                return Poll::Pending;
            }
            let top = depth.checked_sub(1).and_then(|top| frames[top].as_mut().as_pin_mut());
            let outcome = top.expect("a recursive call was polled after it had finished").poll(cx);
            is_waiting = outcome.is_pending();
            if let Poll::Ready(result) = outcome {
                *depth -= 1;
                frames[*depth].set(None);
                if *depth == 0 {
                    return Poll::Ready(result);
                }
                caller.put(Transfer::Return(SendWrapper::new(result)));
            }
        }
    }
}

/// A callee is dropped before its caller.
struct Frames<F>(Vec<Pin<Box<Option<F>>>>);

impl<F> Drop for Frames<F> {
    fn drop(&mut self) {
        self.0.reverse();
    }
}

/// Where a proc that has a function of its own leaves the arguments of its tail call.
pub struct TailCall<A>(Mutex<Option<A>>);

impl<A> TailCall<A> {
    /// One for each call.
    #[allow(clippy::new_without_default, reason = "only generated code makes one")]
    #[must_use]
    pub fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// Has `run` drop the caller where it stands.
    pub fn jump(&self, arguments: A) -> Pending<Infallible> {
        let _unclaimed = lock(&self.0).replace(arguments);
        pending()
    }

    /// Gives the proc's result, or else the arguments of its tail call.
    pub async fn run<F: Future>(&self, call: F) -> Result<F::Output, A> {
        let mut call = pin!(call);
        poll_fn(|cx| match call.as_mut().poll(cx) {
            Poll::Ready(result) => Poll::Ready(Ok(result)),
            Poll::Pending => lock(&self.0).take().map_or(Poll::Pending, |arguments| Poll::Ready(Err(arguments))),
        })
        .await
    }
}

/// The function that a call resolves to, known by the type `F` of its future.
pub struct Callee<F>(PhantomData<fn(F) -> F>);

impl<F> Callee<F> {
    /// One for each call.
    #[allow(clippy::new_without_default, reason = "only generated code makes one")]
    #[must_use]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    /// Gives `F` its type.
    pub fn of(self, future: F) -> F {
        future
    }

    /// Whether this closure is written inside the callee, which is then calling itself.
    #[inline]
    pub fn encloses(&self, closure: &impl Fn()) -> bool {
        type_name_of_val(closure).starts_with(type_name::<F>())
    }
}
