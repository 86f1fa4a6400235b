//! Values that log when they are made, used and dropped.

use std::cell::Cell;
use std::fmt::Debug;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use picr::{Affine, Closed, Out, SendError, Shared};

use super::driver::{flip, log, pause, poll_once};

/// With the tag 0 it logs nothing. The marker takes auto traits away.
#[derive(Debug)]
pub struct Value<Marker = ()>(u32, PhantomData<Marker>);

fn tagged<Marker>(tag: u32) -> Value<Marker> {
    if tag != 0 {
        log(format!("+{tag}"));
    }
    Value(tag, PhantomData)
}

impl<Marker> Drop for Value<Marker> {
    fn drop(&mut self) {
        if self.0 != 0 {
            log(format!("-{}", self.0));
        }
    }
}

pub fn value(tag: u32) -> Value {
    tagged(tag)
}

/// It is not `Send`.
pub fn local(tag: u32) -> Value<Rc<()>> {
    tagged(tag)
}

/// It is not `Sync`.
pub fn unshared(tag: u32) -> Value<Cell<()>> {
    tagged(tag)
}

impl<Marker> Value<Marker> {
    pub fn number(&self) -> u32 {
        log(format!("={}", self.0));
        self.0
    }

    pub fn into_number(self) -> u32 {
        self.number()
    }

    pub fn child(&self, tag: u32) -> Value {
        self.number();
        value(tag)
    }

    /// A borrow with a destructor.
    pub fn guard(&self, tag: u32) -> Value<&Self> {
        tagged(tag)
    }

    pub fn change(&mut self, tag: u32) {
        self.0 = tag;
    }

    pub fn itself(&self) -> &Self {
        self
    }

    pub fn some(&self) -> Option<&Self> {
        maybe(self)
    }

    pub fn flip(&self) -> bool {
        self.number();
        flip()
    }

    pub fn rounds(&self) -> u32 {
        1 + u32::from(self.flip())
    }

    pub async fn slowly(&self) -> u32 {
        pause().await;
        self.number()
    }
}

pub fn note(number: u32) {
    log(number.to_string());
}

pub fn finish(result: impl Debug) {
    log(format!("{result:?}"));
}

/// Makes a temporary of a place.
pub fn keep<T>(value: T) -> T {
    value
}

pub fn first(value: Value, _: Value) -> Value {
    value
}

pub fn maybe<T>(value: T) -> Option<T> {
    flip().then_some(value)
}

pub struct Fault;

impl From<Closed> for Fault {
    fn from(_: Closed) -> Self {
        Self
    }
}

impl<T> From<SendError<T>> for Fault {
    fn from(_: SendError<T>) -> Self {
        Self
    }
}

pub fn failure(number: u32) -> Closed {
    note(number);
    poll_once(Shared::<()>::new().recv()).unwrap().unwrap_err()
}

pub fn fallible(number: u32) -> Result<u32, Closed> {
    if flip() && flip() && flip() { Err(failure(number)) } else { Ok(number) }
}

pub async fn later(value: Value) -> Value {
    pause().await;
    value
}

pub async fn never(_value: Value) {
    std::future::pending().await
}

/// A `select` whose second arm never ends. The arms are dropped in their order, as tokio's are.
pub async fn race<F: Future>(winner: Option<F>, loser: Option<impl Future>) -> Option<F::Output> {
    let mut loser = pin!(loser);
    let mut winner = pin!(winner);
    poll_fn(|context| {
        let _ = loser.as_mut().as_pin_mut().map(|loser| loser.poll(context));
        winner.as_mut().as_pin_mut().map_or(Poll::Ready(None), |winner| winner.poll(context).map(Some))
    })
    .await
}

pub async fn forward(channel: &Shared<Value, Out>, message: Value) -> Result<(), Closed> {
    Ok(channel.send(message).await?)
}

/// It is lent a channel, and gives something that does not borrow it.
pub fn start(channel: &Shared<Value, Out>, tag: u32) -> Value {
    channel.post(value(0));
    value(tag)
}

pub fn inspect(channel: &Shared<Value, Out>) -> u32 {
    start(channel, 0).number()
}

pub fn reply() -> Affine<u32> {
    Shared::new().into()
}

/// Drops a handle, and gives something that can still be formatted.
pub fn let_go<T>(_handle: T) -> &'static str {
    "gone"
}

pub struct Sendness<'a, T>(pub &'a T);

pub trait IsSend {
    fn sendness(&self) -> &'static str {
        "Send"
    }
}

pub trait IsNotSend {
    fn sendness(&self) -> &'static str {
        "not Send"
    }
}

impl<T: Send> IsSend for Sendness<'_, T> {}
impl<T> IsNotSend for &Sendness<'_, T> {}
