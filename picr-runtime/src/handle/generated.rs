//! The operations on channels that `picr!` expands to. Each takes the place where it was written.

use super::action::{Alloc, CarryOn, Input, Output, Stop, TakeBack};
use super::buffer;
use super::closing::UntilClosed;
use super::permission::grant;
pub use super::permission::{narrow, share, split, weaken};
use super::request::{Request, Server};
use super::{Actor, Affine, Handle, Key, MayReceive, MaySend, Shared, Unique};
use crate::cell::{Entry, Sender};
use crate::closed::{Closed, Origin, Site};
use crate::trace::{self, Letter};

/// Rule tAll.
#[inline]
pub fn alloc<T>(site: &'static Site) -> Alloc<T> {
    Alloc::new(Origin::Process(site))
}

/// Rule tAll for a channel with a buffer, which is never unique.
#[inline]
pub fn alloc_bounded<T>(capacity: usize, site: &'static Site) -> impl Future<Output = Shared<T>> {
    buffer::alloc_bounded(capacity, Origin::Process(site))
}

/// A handle that no heap counts. Assigning it to a variable drops what that may still hold.
#[inline]
#[must_use]
pub fn vacant<H: Handle>() -> H {
    grant(trace::Holder::new(None))
}

/// Rule tFree.
#[inline]
pub fn free<T>(channel: Unique<T>, site: &'static Site) {
    trace::freed(&channel.holder, Origin::Process(site));
    channel.holder.free();
}

/// Rule tRev.
#[inline]
pub fn revise<T, U>(channel: Unique<T>, site: &'static Site) -> Unique<U> {
    trace::revised(&channel.holder, Origin::Process(site));
    grant(channel.holder.revise())
}

/// An output that stops its process when it is closed.
#[inline]
pub fn send<H>(channel: H, message: H::Payload, site: &'static Site) -> Output<H, H::Payload, Stop>
where
    H: Actor<Direction: MaySend>,
{
    Output::new(channel, message, Stop(site), Origin::Process(site))
}

/// An output whose process carries on when it is closed. The message is then dropped.
#[inline]
pub fn send_or<H>(channel: H, message: H::Payload, site: &'static Site) -> Output<H, H::Payload, CarryOn>
where
    H: Actor<Direction: MaySend>,
{
    Output::new(channel, message, CarryOn, Origin::Process(site))
}

/// Like `send_or`, and gives the message back.
#[inline]
pub fn send_or_return<H>(channel: H, message: H::Payload, site: &'static Site) -> Output<H, H::Payload, TakeBack>
where
    H: Actor<Direction: MaySend>,
{
    Output::new(channel, message, TakeBack, Origin::Process(site))
}

/// An input that stops its process when it is closed.
#[inline]
pub fn receive<H: Actor<Direction: MayReceive>>(channel: H, site: &'static Site) -> Input<H, H::Payload, Stop> {
    Input::new(channel, Stop(site), Origin::Process(site))
}

/// An input whose process carries on when it is closed.
#[inline]
pub fn receive_or<H: Actor<Direction: MayReceive>>(channel: H, site: &'static Site) -> Input<H, H::Payload, CarryOn> {
    Input::new(channel, CarryOn, Origin::Process(site))
}

mod poster {
    /// A handle that nothing is left of after an action, so it need not wait for one to finish.
    #[diagnostic::on_unimplemented(message = "cannot post on `{Self}`")]
    pub trait Poster: super::Actor<Direction: super::MaySend> {}
}

impl<T, D: MaySend> poster::Poster for &Shared<T, D> {}
impl<T, D: MaySend> poster::Poster for Affine<T, D> {}

#[inline]
fn as_sender<H: Actor>(channel: &mut Option<H>) -> Sender<'_, Letter<H::Payload>> {
    match H::take_last_use(channel, Key(())) {
        Some(holder) => Sender::LastUse(holder),
        None => Sender::Borrowed(channel.as_ref().expect("only a last share is taken").holder(Key(()))),
    }
}

/// An output that nobody waits for.
#[inline]
pub fn post<H: poster::Poster<Payload: 'static>>(channel: H, message: H::Payload, site: &'static Site) {
    let message = trace::posted(channel.holder(Key(())), message, Origin::Process(site));
    let _ = as_sender(&mut Some(channel)).leave(Entry::Post, message, |_, _| ());
}

/// Like `post`, for a message that may borrow.
#[inline]
pub fn post_scoped<H: poster::Poster>(channel: H, message: H::Payload, site: &'static Site) {
    let message = trace::posted(channel.holder(Key(())), message, Origin::Process(site));
    let _ = as_sender(&mut Some(channel)).leave_scoped(Entry::Post, message, |_, _| ());
}

/// Like `post`, and gives the message back if nobody may receive it.
#[inline]
pub fn post_or<H>(channel: H, message: H::Payload, site: &'static Site) -> Result<(), H::Payload>
where
    H: poster::Poster<Payload: 'static>,
{
    let message = trace::posted(channel.holder(Key(())), message, Origin::Process(site));
    as_sender(&mut Some(channel)).leave(Entry::Post, message, |_, letter| trace::unsent(letter))
}

/// Like `post_or`, for a message that may borrow.
#[inline]
pub fn post_scoped_or<H: poster::Poster>(
    channel: H,
    message: H::Payload,
    site: &'static Site,
) -> Result<(), H::Payload> {
    let message = trace::posted(channel.holder(Key(())), message, Origin::Process(site));
    as_sender(&mut Some(channel)).leave_scoped(Entry::Post, message, |_, letter| trace::unsent(letter))
}

/// Waits until no other holder can match `channel`, in the directions that it has not given up.
#[inline]
pub fn until_closed<'a, H: Handle>(channel: &'a H, site: &'static Site) -> UntilClosed<'a, H::Payload> {
    UntilClosed::new(channel, Origin::Process(site))
}

/// An output of the one share of `reply`, and the input on `reply`, as one wait.
#[inline]
pub fn request<S: Server, R>(
    server: S,
    message: S::Message,
    reply: Unique<R, 1>,
    sites: &'static [Site; 2],
) -> Request<S, S::Message, R> {
    Request::new(server, message, reply, sites)
}

/// The error of a closed action.
#[inline]
#[must_use]
pub fn closed(site: &'static Site) -> Closed {
    Closed(Origin::Process(site))
}
