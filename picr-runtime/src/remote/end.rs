//! A relay's hold on its local channel, with the payload type hidden.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::board::Start;
use super::cargo::{self, Parcel};
use super::error::Error;
use super::frame::Frame;
use super::handles::Payload;
use super::limits::Limits;
pub(super) use crate::chan::Taking;
use crate::chan::{CloseMode, Proxy, Sender, TrySendMode};
use crate::instrument::{self, Envelope, RawHandle, ReceiveProbe, Sending};
use crate::location::Origin;

/// It holds at most one message that it has taken, and one that it has to give. Each method that is
/// named like one of `Proxy` is that one.
pub(super) trait End: Send {
    fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool;
    fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool;
    fn is_wanted(&mut self, counts_room: bool, cx: &mut Context<'_>) -> bool;
    fn has_message(&self) -> bool;
    fn backlog(&self) -> usize;
    fn is_alone(&self) -> bool;
    fn is_bounded(&self) -> bool;
    fn narrow(&mut self, keeps_send: bool, keeps_receive: bool);

    fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<()>;
    fn stop_taking(&mut self);
    /// Encodes the message that was taken.
    fn pack(&self, limits: Limits) -> Result<Parcel, Error>;
    /// Drops the message that was taken.
    fn discard(&mut self);
    /// Puts back the message that was taken, if it was borrowed.
    fn restore(&mut self);

    /// Decodes the message to give, and gives its handles.
    fn load(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Error>;
    /// Gives whether the channel accepted it. If not, it is dropped.
    fn poll_give(&mut self, cx: &mut Context<'_>) -> Poll<bool>;
    /// Drops the message to give. Gives false if it has been taken.
    fn withdraw(&mut self) -> bool;
    /// Gives the message without waiting, whatever the channel's bound.
    fn post(&mut self);
    /// Posts any message that is loaded, and lets go of the channel in the same step.
    fn let_go(&mut self);
}

struct Local<T> {
    /// Made when it is first needed. It goes before the tap, whose holder it uses.
    sending: Option<Pin<Box<Option<Sending<T>>>>>,
    loaded: Option<Envelope<T>>,
    taken: Option<T>,
    tap: Proxy<Envelope<T>>,
}

pub(super) fn end<T: Payload>(holder: RawHandle<T>) -> Box<dyn End> {
    Box::new(Local { sending: None, loaded: None, taken: None, tap: Proxy::new(holder) })
}

impl<T> Local<T> {
    /// The message to give, unless it has been taken.
    fn unload(&mut self) -> Option<Envelope<T>> {
        self.loaded.take().or_else(|| {
            let mut slot = self.sending.as_mut()?.as_mut();
            let letter = slot.as_mut().as_pin_mut()?.retract();
            slot.set(None);
            letter
        })
    }
}

impl<T: Payload> End for Local<T> {
    fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool {
        self.tap.has_no_receivers(cx)
    }

    fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool {
        self.tap.has_no_senders(must_be_empty, cx)
    }

    fn is_wanted(&mut self, counts_room: bool, cx: &mut Context<'_>) -> bool {
        self.tap.is_wanted(counts_room, cx)
    }

    fn has_message(&self) -> bool {
        self.tap.has_message()
    }

    fn backlog(&self) -> usize {
        self.tap.backlog()
    }

    fn is_alone(&self) -> bool {
        self.tap.is_alone()
    }

    fn is_bounded(&self) -> bool {
        self.tap.handle().is_some_and(RawHandle::is_bounded)
    }

    fn narrow(&mut self, keeps_send: bool, keeps_receive: bool) {
        self.tap.narrow(keeps_send, keeps_receive);
    }

    fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<()> {
        let Some(mut probe) = self.tap.handle().map(|holder| ReceiveProbe::new(holder, Origin::caller())) else {
            return Poll::Pending;
        };
        let letter = ready!(self.tap.poll_take(taking, cx));
        probe.start();
        self.taken = Some(probe.open(letter));
        Poll::Ready(())
    }

    fn stop_taking(&mut self) {
        self.tap.stop_taking();
    }

    fn pack(&self, limits: Limits) -> Result<Parcel, Error> {
        cargo::pack(self.taken.as_ref().expect("a message has been taken"), limits)
    }

    fn discard(&mut self) {
        self.taken = None;
        self.tap.end_loan();
    }

    fn restore(&mut self) {
        if let (Some(message), Some(holder)) = (self.taken.take(), self.tap.handle()) {
            let letter = instrument::posted(holder, message, Origin::caller());
            self.tap.put_back(letter);
        }
    }

    fn load(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Error> {
        let (message, handles) = cargo::unpack::<T>(frame, limits)?;
        // It must not take its own message.
        self.tap.stop_taking();
        self.loaded = self.tap.handle().map(|holder| instrument::posted(holder, message, Origin::caller()));
        Ok(handles)
    }

    fn poll_give(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        let mut slot = self.sending.get_or_insert_with(|| Box::pin(None)).as_mut();
        if let Some(letter) = self.loaded.take() {
            slot.set(Some(Sending::new(letter, None)));
        }
        let (Some(sending), Some(holder)) = (slot.as_mut().as_pin_mut(), self.tap.handle()) else {
            return Poll::Ready(false);
        };
        let outcome = ready!(sending.poll(Some(holder), CloseMode::WhenUnmatchable, cx));
        slot.set(None);
        Poll::Ready(outcome.is_ok())
    }

    fn withdraw(&mut self) -> bool {
        self.unload().is_some()
    }

    fn post(&mut self) {
        if let (Some(letter), Some(holder)) = (self.unload(), self.tap.handle()) {
            let _ = Sender::Borrowed(holder).try_send(TrySendMode::Post, letter, |_, _| ());
        }
    }

    fn let_go(&mut self) {
        let letter = self.unload();
        self.tap.let_go(letter);
    }
}
