//! The operations on channels that `picr!` expands to. Each takes the place where it was written.

use crate::chan::{Sender, TrySendMode};
use crate::error::{Cause, Closed};
use crate::handle::action::{CarryOn, Input, Output, Stop, TakeBack};
use crate::handle::buffer;
use crate::handle::closing::UntilClosed;
use crate::handle::permission::grant;
pub use crate::handle::permission::{narrow, split, weaken};
use crate::handle::request::{Counted, Request, Server};
pub use crate::handle::shared::share;
use crate::handle::unique::Alloc;
use crate::handle::{Actor, Affine, Handle, Key, MayReceive, MaySend, Shared, Unique};
use crate::instrument::{self, Envelope};
use crate::location::{Origin, Site};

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

/// A handle, or an end of a conversation. `Kind` only keeps their impls apart.
pub trait Vacant<Kind> {
    /// One that no heap counts.
    fn vacant() -> Self;
}

impl<H: Handle> Vacant<()> for H {
    #[inline]
    fn vacant() -> Self {
        grant(instrument::RawHandle::new(None))
    }
}

/// Assigning this to a variable drops what that may still hold.
#[inline]
#[must_use]
pub fn vacant<V: Vacant<Kind>, Kind>() -> V {
    V::vacant()
}

/// Rule tFree.
#[inline]
pub fn free<T>(channel: Unique<T>, site: &'static Site) {
    instrument::freed(&channel.raw, Origin::Process(site));
    channel.raw.free();
}

/// Rule tRev.
#[inline]
pub fn revise<T, U>(channel: Unique<T>, site: &'static Site) -> Unique<U> {
    instrument::revised(&channel.raw, Origin::Process(site));
    grant(channel.raw.revise())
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
fn as_sender<H: Actor>(channel: &mut Option<H>) -> Sender<'_, Envelope<H::Payload>> {
    match H::take_last_use(channel, Key(())) {
        Some(holder) => Sender::LastUse(holder),
        None => Sender::Borrowed(channel.as_ref().expect("only a last share is taken").raw(Key(()))),
    }
}

/// An output that nobody waits for.
#[inline]
pub fn post<H: poster::Poster<Payload: 'static>>(channel: H, message: H::Payload, site: &'static Site) {
    let message = instrument::posted(channel.raw(Key(())), message, Origin::Process(site));
    let _ = as_sender(&mut Some(channel)).try_send(TrySendMode::Post, message, |_, _| ());
}

/// Like `post`, for a message that may borrow.
#[inline]
pub fn post_scoped<H: poster::Poster>(channel: H, message: H::Payload, site: &'static Site) {
    let message = instrument::posted(channel.raw(Key(())), message, Origin::Process(site));
    let _ = as_sender(&mut Some(channel)).try_send_scoped(TrySendMode::Post, message, |_, _| ());
}

/// Like `post`, and gives the message back if nobody may receive it.
#[inline]
pub fn post_or<H>(channel: H, message: H::Payload, site: &'static Site) -> Result<(), H::Payload>
where
    H: poster::Poster<Payload: 'static>,
{
    let message = instrument::posted(channel.raw(Key(())), message, Origin::Process(site));
    as_sender(&mut Some(channel)).try_send(TrySendMode::Post, message, |_, envelope| instrument::unsent(envelope))
}

/// Like `post_or`, for a message that may borrow.
#[inline]
pub fn post_scoped_or<H: poster::Poster>(
    channel: H,
    message: H::Payload,
    site: &'static Site,
) -> Result<(), H::Payload> {
    let message = instrument::posted(channel.raw(Key(())), message, Origin::Process(site));
    as_sender(&mut Some(channel))
        .try_send_scoped(TrySendMode::Post, message, |_, envelope| instrument::unsent(envelope))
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
) -> Request<S, Counted<R>> {
    Request::new(server, message, Counted(Some(reply), sites))
}

/// The error of the input or the `select` that has just been closed.
#[inline]
#[must_use]
pub fn closed(site: &'static Site) -> Closed {
    Closed::new(Origin::Process(site), Cause::take_handed_over())
}
