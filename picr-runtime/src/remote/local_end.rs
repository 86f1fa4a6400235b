//! The one implementation of `End`: a `Proxy` on a channel, and the messages on their way through it.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::sync::oneshot;

use super::end::{Demand, Directions, EncodedMessage, End, Payload, Source, Start, Taking, Undecodable};
use super::error::Error;
use super::frame::Frame;
use super::limits::Limits;
use super::marshal;
use crate::chan::{CloseMode, Proxy, Sender, TrySendMode};
use crate::instrument::{self, Envelope, RawHandle, ReceiveProbe, Sending};
use crate::location::Origin;

type SendSlot<T> = Pin<Box<Option<Sending<T>>>>;

/// A message to give. It is in at most one of the fields.
struct Incoming<T> {
    unsent: Option<Envelope<T>>,
    sending: Option<SendSlot<T>>,
}

struct LocalEnd<T> {
    /// Before the proxy, whose handle they use.
    incoming: VecDeque<Incoming<T>>,
    spare_slots: Vec<SendSlot<T>>,
    taken: Option<T>,
    proxy: Proxy<Envelope<T>>,
    /// For a channel that serves one connection after another. Dropping it tells the channel's keeper.
    lease: Option<oneshot::Sender<()>>,
}

pub(super) fn end<T: Payload>(handle: RawHandle<T>, lease: Option<oneshot::Sender<()>>) -> Box<dyn End> {
    let proxy = Proxy::new(handle);
    Box::new(LocalEnd { incoming: VecDeque::new(), spare_slots: Vec::new(), taken: None, proxy, lease })
}

impl<T: Payload> LocalEnd<T> {
    fn decode(&mut self, frame: &Frame, limits: Limits) -> Result<(Option<Envelope<T>>, Vec<Start>), Undecodable> {
        let (message, handles) = marshal::decode::<T>(frame, limits)?;
        // It must not take its own message.
        self.proxy.stop_taking();
        Ok((self.proxy.handle().map(|handle| instrument::posted(handle, message, Origin::caller())), handles))
    }
}

impl<T: Payload> End for LocalEnd<T> {
    fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool {
        // The keeper's right to receive only holds the channel open.
        self.lease.is_some() || self.proxy.has_no_receivers(cx)
    }

    fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool {
        self.proxy.has_no_senders(must_be_empty, cx)
    }

    fn demand(&mut self, counts_room: bool, cx: &mut Context<'_>) -> Demand {
        self.proxy.demand(counts_room, cx)
    }

    fn has_message(&self) -> bool {
        self.proxy.has_message()
    }

    fn has_only_loans(&self) -> bool {
        self.proxy.has_only_loans()
    }

    fn is_alone(&self) -> bool {
        self.proxy.is_alone()
    }

    fn is_bounded(&self) -> bool {
        self.proxy.handle().is_some_and(RawHandle::<T>::is_bounded)
    }

    fn narrow(&mut self, keeps_send: bool, keeps_receive: bool) {
        self.proxy.narrow(keeps_send, keeps_receive);
    }

    fn close(&mut self) -> bool {
        if let (Some(handle), None) = (self.proxy.handle(), &self.lease) {
            handle.seal();
        }
        self.lease.is_none()
    }

    fn leave_cause(&self, directions: Directions, cause: &Error) {
        if let Some(handle) = self.proxy.handle() {
            handle.leave_cause(directions, cause);
        }
    }

    fn cause_left_by(&self, direction: Directions) -> Option<Error> {
        self.proxy.handle()?.cause_left_by(direction)
    }

    fn let_go(&mut self) {
        self.proxy.let_go(None);
    }

    fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<Source> {
        let Some(mut probe) = self.proxy.handle().map(|handle| ReceiveProbe::new(handle, Origin::caller())) else {
            return Poll::Pending;
        };
        let (envelope, source) = ready!(self.proxy.poll_take(taking, cx));
        probe.start();
        self.taken = Some(probe.open(envelope));
        Poll::Ready(source)
    }

    fn stop_taking(&mut self) {
        self.proxy.stop_taking();
    }

    fn encode(&self, limits: Limits) -> Result<EncodedMessage, Error> {
        marshal::encode(self.taken.as_ref().expect("a message has been taken"), limits)
    }

    fn discard(&mut self) {
        self.taken = None;
        self.proxy.end_loan();
    }

    fn restore(&mut self) {
        if let (Some(message), Some(handle)) = (self.taken.take(), self.proxy.handle()) {
            let envelope = instrument::posted(handle, message, Origin::caller());
            self.proxy.put_back(envelope);
        }
    }

    fn give_last(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Undecodable> {
        let (envelope, handles) = self.decode(frame, limits)?;
        self.proxy.let_go(envelope);
        Ok(handles)
    }

    fn load(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Undecodable> {
        let (unsent, handles) = self.decode(frame, limits)?;
        self.incoming.push_back(Incoming { unsent, sending: None });
        Ok(handles)
    }

    fn poll_give(&mut self, index: usize, is_request: bool, cx: &mut Context<'_>) -> Poll<bool> {
        let Incoming { unsent, sending } = &mut self.incoming[index];
        let mut slot = sending.get_or_insert_with(|| self.spare_slots.pop().unwrap_or_else(|| Box::pin(None))).as_mut();
        if let Some(envelope) = unsent.take() {
            slot.set(Some(Sending::new(envelope, None)));
        }
        let (Some(mut sending), Some(handle)) = (slot.as_mut().as_pin_mut(), self.proxy.handle()) else {
            return Poll::Ready(false);
        };
        let outcome = ready!(if is_request {
            sending.as_mut().poll_request(Some(handle), cx)
        } else {
            sending.as_mut().poll(Some(handle), CloseMode::WhenUnmatchable, cx)
        });
        Poll::Ready(outcome.is_ok())
    }

    fn is_offered(&self, index: usize) -> bool {
        self.incoming[index].sending.as_ref().and_then(|slot| Option::as_ref(slot)).is_some_and(Sending::is_offered)
    }

    fn retract(&mut self, index: usize) -> bool {
        let Incoming { unsent, sending } = &mut self.incoming[index];
        if let Some(slot) = sending
            && let Some(sending) = slot.as_mut().as_pin_mut()
        {
            *unsent = sending.retract();
            slot.set(None);
        }
        unsent.is_some()
    }

    fn post(&mut self, index: usize) -> bool {
        let unsent = &mut self.incoming[index].unsent;
        let (Some(handle), Some(envelope)) = (self.proxy.handle(), unsent.take()) else { return true };
        *unsent = Sender::Borrowed(handle).try_send(TrySendMode::Post, envelope, |_, envelope| envelope).err();
        unsent.is_none()
    }

    fn remove(&mut self, index: usize) {
        if let Some(Incoming { sending: Some(mut slot), .. }) = self.incoming.remove(index) {
            slot.set(None);
            self.spare_slots.push(slot);
        }
    }
}
