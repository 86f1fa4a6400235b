//! What a relay needs of its local channel, with the payload type hidden.

use std::task::{Context, Poll};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::Error;
use super::frame::{Frame, Grant, Side, Ticket};
use super::limits::Limits;
pub(super) use crate::chan::{Demand, Directions, Source, Taking};

/// A type of message that can cross a connection: any that is `Serialize + DeserializeOwned + Send + 'static`.
///
/// A generic type that has a handle of `T` says so with `#[serde(bound = "T: picr::remote::Payload")]`.
#[diagnostic::on_unimplemented(
    message = "a channel of `{Self}` cannot cross a connection",
    label = "its messages could not be sent to another process",
    note = "a message must be `Serialize + DeserializeOwned + Send + 'static`, and cannot hold a `Unique`",
    note = "add `#[derive(Serialize, Deserialize)]` to the message's type or, for a type parameter `T`, \
            `#[serde(bound = \"T: picr::remote::Payload\")]` to the type that holds the channel"
)]
pub trait Payload: Serialize + DeserializeOwned + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Payload for T {}

/// A handle that has crossed, and whose relay has not begun.
pub(super) struct Start {
    pub(super) side: Side,
    pub(super) ticket: Ticket,
    /// For a handle in a message, or a part of one, that was never decoded: the cause to close it with.
    pub(super) end: Result<Box<dyn End>, Option<Error>>,
}

/// A copy of a handle that is in an outgoing message. Encoding leaves the message as it was.
pub(super) struct Export {
    pub(super) grant: Grant,
    pub(super) end: Box<dyn End>,
}

pub(super) struct EncodedMessage {
    pub(super) payload: Vec<u8>,
    pub(super) handles: Vec<Export>,
}

/// Why a message was not decoded.
pub(super) enum Undecodable {
    /// It is not of this side's type.
    Message(Error),
    /// It uses its handles in a way that the wire format does not allow.
    Breach(Error),
}

/// A hold on a channel. It has at most one message that it has taken, and a line of those that it has
/// to give, the oldest at index 0. Each method that is named like one of `Proxy` is that one.
pub(super) trait End: Send {
    fn has_no_receivers(&mut self, cx: &mut Context<'_>) -> bool;
    fn has_no_senders(&mut self, must_be_empty: bool, cx: &mut Context<'_>) -> bool;
    fn demand(&mut self, counts_room: bool, cx: &mut Context<'_>) -> Demand;
    fn has_message(&self) -> bool;
    fn has_only_loans(&self) -> bool;
    fn is_alone(&self) -> bool;
    fn is_bounded(&self) -> bool;
    fn narrow(&mut self, keeps_send: bool, keeps_receive: bool);
    /// Refuses further messages. Gives false, and does not, if the channel outlives the connection.
    fn close(&mut self) -> bool;
    fn leave_cause(&self, directions: Directions, cause: &Error);
    fn cause_left_by(&self, direction: Directions) -> Option<Error>;
    fn let_go(&mut self);

    fn poll_take(&mut self, taking: Taking, cx: &mut Context<'_>) -> Poll<Source>;
    fn stop_taking(&mut self);
    /// Encodes the message that was taken.
    fn encode(&self, limits: Limits) -> Result<EncodedMessage, Error>;
    /// Drops the message that was taken.
    fn discard(&mut self);
    /// Puts back the message that was taken, if it was borrowed.
    fn restore(&mut self);

    /// Decodes a message, posts it and lets go in one step. Gives its handles.
    fn give_last(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Undecodable>;
    /// Decodes a message for the back of the line, and gives its handles.
    fn load(&mut self, frame: &Frame, limits: Limits) -> Result<Vec<Start>, Undecodable>;
    /// Gives whether the channel accepted the message. A request stays in the line until it is received.
    fn poll_give(&mut self, index: usize, is_request: bool, cx: &mut Context<'_>) -> Poll<bool>;
    /// Whether a receiver can take the message now, or has. No later one can then overtake it.
    fn is_offered(&self, index: usize) -> bool;
    /// Stops offering the message. Gives false if it has been taken.
    fn retract(&mut self, index: usize) -> bool;
    /// Gives a message that is not on offer, whatever the channel's bound. Gives whether it was accepted.
    fn post(&mut self, index: usize) -> bool;
    /// Takes the message out of the line, and drops it unless the channel has accepted it.
    fn remove(&mut self, index: usize);
}
