//! The ends of a conversation: two channels of one enum, one for each direction.
//!
//! A `protocol` wraps an [`End`] in a struct whose type says which state it is in, and describes its states
//! by [`Listener`] and [`Step`]. Only the speaker of a state may send, and each label moves both ends to the
//! same next state. So whoever listens has either a label waiting, or a peer whose turn it is.

use std::any::type_name;
use std::fmt::{self, Formatter};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, ready};

use pin_project_lite::pin_project;

use super::channels::{Vacant, vacant};
use crate::chan::{CloseMode, Sender, TrySendMode, WaitGuard};
use crate::coop;
use crate::error::Closed;
use crate::handle::action::{CarryOn, Input, Output};
use crate::handle::permission::weaken;
use crate::handle::{In, Out, Shared, poll_receive};
use crate::instrument::{self, ReceiveProbe, Receiving};
use crate::location::{Origin, Site};
use crate::process::{Arms, Found, SharedArm, shared_arm};

/// How many labels may be unread before a send waits.
const UNREAD: usize = 16;

/// `bool`, whatever the user's module calls by that name.
pub type Bool = bool;
/// The same for `str`.
pub type Str = str;

/// One end, in no particular state. `M` is the enum of the labels.
pub struct End<M> {
    outbox: Shared<M, Out>,
    inbox: Shared<M, In>,
    /// Holds the label that `ready` has taken from the inbox. It could not be a field, since `M` may contain an end.
    early: Option<Shared<M, In>>,
}

/// The struct of a role, in any state.
pub trait Role: Sized {
    /// The enum of the labels.
    type Message;

    /// Says which state an end is in.
    fn from_end(end: End<Self::Message>) -> Self;
    /// Forgets it.
    fn into_end(self) -> End<Self::Message>;
    /// The channels.
    fn end(&self) -> &End<Self::Message>;
}

/// A role in a state where the other one speaks.
pub trait Listener: Role {
    /// The state's name.
    const STATE: &'static str;

    /// Whether the state has this label.
    fn expects(message: &Self::Message) -> bool;
}

/// A role in a state that has the label with this number.
pub trait Step<const NUMBER: usize>: Role {
    /// The role in the next state, or `()` at `end`.
    type Next: Remainder<Self::Message>;
    /// The label's name.
    const LABEL: &'static str;
}

/// What a label leaves of an end.
pub trait Remainder<M> {
    /// Keeps the channels, or lets them go.
    fn of(end: End<M>) -> Self;
}

impl<M> Remainder<M> for () {
    #[inline]
    fn of(_: End<M>) {}
}

impl<R: Role> Remainder<R::Message> for R {
    #[inline]
    fn of(end: End<R::Message>) -> Self {
        Self::from_end(end)
    }
}

/// Tells the ends among the types that are [`Vacant`].
pub struct OfRole;

impl<R: Role> Vacant<OfRole> for R {
    fn vacant() -> Self {
        Self::from_end(End { outbox: vacant(), inbox: vacant(), early: None })
    }
}

/// Starts a conversation.
#[inline]
#[cfg_attr(feature = "trace", track_caller)]
pub fn open<A: Role, B: Role<Message = A::Message>>() -> (A, B) {
    let ((to_b, from_a), (to_a, from_b)) = (Shared::bounded(UNREAD).split(), Shared::bounded(UNREAD).split());
    let end = |outbox, inbox| End { outbox, inbox, early: None };
    (A::from_end(end(to_b, from_b)), B::from_end(end(to_a, from_a)))
}

/// Moves an end past a label that it has received.
#[inline]
pub fn step<const NUMBER: usize, R: Step<NUMBER>>(role: R) -> R::Next {
    let mut end = role.into_end();
    end.early = None;
    Remainder::of(end)
}

/// An end whose state depends on the path taken, so that it can only be dropped.
#[inline]
pub fn stateless<R: Role>(role: R) -> Option<End<R::Message>> {
    Some(role.into_end())
}

/// Writes `Guest<Asking>`.
pub fn show_end<State>(role: &str, f: &mut Formatter<'_>) -> fmt::Result {
    let path = type_name::<State>().split('<').next().unwrap_or_default();
    write!(f, "{role}<{}>", path.rsplit("::").next().unwrap_or(path))
}

impl<M> End<M> {
    #[cfg(feature = "trace")]
    pub(super) fn channels(&self) -> (&Shared<M, Out>, &Shared<M, In>) {
        (&self.outbox, &self.inbox)
    }

    /// Where the next label comes from.
    #[inline]
    fn source(&self) -> &Shared<M, In> {
        self.early.as_ref().unwrap_or(&self.inbox)
    }

    /// Waits until a receive would not.
    #[cfg_attr(feature = "trace", track_caller)]
    pub fn ready(&mut self) -> impl Future<Output = ()> {
        let origin = Origin::caller();
        async move {
            if self.early.is_some() {
                return poll_fn(coop::spend).await;
            }
            let (mut receiving, mut probe) = (pin!(Receiving::new()), ReceiveProbe::new(&self.inbox.raw, origin));
            probe.waits_in(&*receiving);
            // The inbox has no other receiver, so a wait that is cancelled has no wake-up to pass on.
            let envelope = poll_fn(|cx| {
                ready!(probe.poll_start(cx));
                poll_receive(receiving.as_mut(), &mut Some(&self.inbox), CloseMode::WhenUnmatchable, false, cx)
                    .map(|arrival| arrival.map(|arrival| arrival.take()))
            });
            // It stays sealed, so a trace sees the label arrive once.
            if let Some(envelope) = envelope.await {
                let early = Shared::<M>::new();
                let _ = Sender::Borrowed(&early.raw).try_send_scoped(TrySendMode::Post, envelope, |_, _| ());
                self.early = Some(weaken(early));
            }
        }
    }

    /// Ends the conversation after a label that the state lacks, which only a far peer can send.
    #[cold]
    #[cfg_attr(not(feature = "remote"), expect(unused_variables, reason = "only `remote` has causes"))]
    fn refuse(&self, state: &'static str) {
        for channel in [self.source(), &self.inbox] {
            #[cfg(feature = "remote")]
            channel.raw.leave_cause(
                crate::chan::Directions::BOTH,
                &crate::cause::ErrorKind::Invalid.because(format_args!("a label has come out of turn, in `{state}`")),
            );
            channel.close();
            while channel.try_recv().is_ok() {}
        }
    }
}

#[inline]
async fn say_at<const NUMBER: usize, R: Step<NUMBER>>(
    end: End<R::Message>,
    message: R::Message,
    origin: Origin,
) -> Result<R::Next, Closed> {
    instrument::label_next(&end.outbox.raw, R::LABEL);
    match Output::new(&end.outbox, message, CarryOn, origin).owning(&end.outbox.raw).owning(&end.inbox.raw).await {
        Ok(()) => Ok(Remainder::of(end)),
        Err(()) => Err(Closed::new(origin, end.outbox.raw.cause())),
    }
}

#[inline]
async fn hear_at<R: Listener, const OWNS_END: bool>(
    end: &End<R::Message>,
    origin: Origin,
) -> Result<R::Message, Closed> {
    let input = || {
        let input = Input::new(end.source(), CarryOn, origin);
        if OWNS_END { input.owning(&end.outbox.raw).owning(&end.inbox.raw) } else { input }
    };
    while let Ok((message, ())) = input().await {
        if R::expects(&message) {
            return Ok(message);
        }
        end.refuse(R::STATE);
    }
    Err(Closed::new(origin, end.inbox.raw.cause()))
}

/// An output on an end.
#[inline]
pub fn say<const NUMBER: usize, R: Step<NUMBER>>(
    role: R,
    message: R::Message,
    site: &'static Site,
) -> impl Future<Output = Result<R::Next, Closed>> {
    say_at::<NUMBER, R>(role.into_end(), message, Origin::Process(site))
}

/// The method of a label.
#[inline]
#[track_caller]
pub fn say_from_rust<const NUMBER: usize, R: Step<NUMBER>>(
    role: R,
    message: R::Message,
) -> impl Future<Output = Result<R::Next, Closed>> {
    say_at::<NUMBER, R>(role.into_end(), message, Origin::caller())
}

/// An input on an end. It gives one of the state's labels, by which the caller then takes a `step`.
#[inline]
pub fn hear<R: Listener>(role: &R, site: &'static Site) -> impl Future<Output = Result<R::Message, Closed>> {
    hear_at::<R, false>(role.end(), Origin::Process(site))
}

/// `recv`. `heard` makes the state's enum.
#[inline]
#[track_caller]
pub fn hear_from_rust<R: Listener, State>(
    role: R,
    heard: impl FnOnce(R::Message, R) -> State,
) -> impl Future<Output = Result<State, Closed>> {
    let origin = Origin::caller();
    async move {
        let message = hear_at::<R, true>(role.end(), origin).await?;
        Ok(heard(message, role))
    }
}

pin_project! {
    /// The arms of a `select` that are on one end.
    pub struct EndArm<'a, R: Listener> {
        #[pin]
        input: SharedArm<'a, R::Message, In>,
        end: &'a End<R::Message>,
    }
}

/// Like `hear`, in a `select`.
#[inline]
pub fn end_arm<'a, R: Listener>(role: &'a R, site: &'static Site) -> EndArm<'a, R> {
    EndArm { input: shared_arm(role.end().source(), site), end: role.end() }
}

impl<R: Listener> Arms for EndArm<'_, R> {
    type Choice = R::Message;

    const COUNT: usize = 1;

    #[inline]
    fn poll_arm(self: Pin<&mut Self>, index: usize, cx: &mut Context<'_>) -> Found<R::Message> {
        let mut this = self.project();
        loop {
            match this.input.as_mut().poll_arm(index, cx) {
                Found::Choice(message) if !R::expects(&message) => this.end.refuse(R::STATE),
                found => return found,
            }
        }
    }

    fn is_open(&self, observing: Pin<&mut WaitGuard>, cx: &mut Context<'_>) -> bool {
        self.input.is_open(observing, cx)
    }
}

/// An end crosses a connection as its channels. Its state is in the types on both sides.
#[cfg(feature = "remote")]
mod portable {
    pub use serde;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::End;
    use crate::remote::Payload;

    impl<M: Payload> Serialize for End<M> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            (&self.outbox, &self.inbox, &self.early).serialize(serializer)
        }
    }

    impl<'de, M: Payload> Deserialize<'de> for End<M> {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            Deserialize::deserialize(deserializer).map(|(outbox, inbox, early)| Self { outbox, inbox, early })
        }
    }

    /// Implements serde's traits for a role. With `for<…>`, a bound that does not hold is no error.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __picr_portable_end {
        ($role:ident<$($parameter:ident),*> of $message:ty) => {
            /// Only in a message that crosses a connection.
            impl<$($parameter),*> $crate::__private::serde::Serialize for $role<$($parameter),*>
            where
                for<'__picr> $message: $crate::remote::Payload,
            {
                fn serialize<__S: $crate::__private::serde::Serializer>(
                    &self,
                    __serializer: __S,
                ) -> $crate::__private::Result<__S::Ok, __S::Error> {
                    $crate::__private::serde::Serialize::serialize($crate::__private::Role::end(self), __serializer)
                }
            }

            /// Only from a connection.
            impl<'de, $($parameter),*> $crate::__private::serde::Deserialize<'de> for $role<$($parameter),*>
            where
                for<'__picr> $message: $crate::remote::Payload,
            {
                fn deserialize<__D: $crate::__private::serde::Deserializer<'de>>(
                    __deserializer: __D,
                ) -> $crate::__private::Result<Self, __D::Error> {
                    $crate::__private::serde::Deserialize::deserialize(__deserializer)
                        .map($crate::__private::Role::from_end)
                }
            }
        };
    }
}

/// Without the feature an end needs no serde.
#[cfg(not(feature = "remote"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __picr_portable_end {
    ($($ignored:tt)*) => {};
}

pub use crate::__picr_portable_end as portable_end;
#[cfg(feature = "remote")]
pub use portable::serde;
