//! Giving the local channel the messages that a far end has sent unasked.
//!
//! Each waits as an ordinary sender would, so the channel's bound holds and a request can be withdrawn.
//! Several wait at once, or each would cost a switch of tasks and a write to the socket. The next is
//! decoded only while the last is on offer, which keeps their order, and the rest stay in the lane.

use std::task::Poll;

use super::state::{Course, Delivery, Inbox, Link, Relay};
use crate::remote::end::Directions;
use crate::remote::error::{Error, ErrorKind, letting_go};
use crate::remote::frame::{Format, Frame, Kind, has_affine};
use crate::remote::state::Phase;
use crate::remote::window::connection_window;

/// On a channel with no buffer, no more is decoded once those that wait weigh this much.
const MOST_ON_OFFER: usize = 6 * 1024;

impl Relay {
    pub(in crate::remote) fn is_listening(&self) -> bool {
        let has_room =
            |last: &Delivery| last.is_offered && (self.inbox.weight < MOST_ON_OFFER || self.end.is_bounded());
        !self.is_over && self.inbox.deliveries.back().is_none_or(has_room)
    }

    /// What follows a message takes effect once that has been delivered.
    pub(in crate::remote) fn can_hear(&self, kind: Kind) -> bool {
        self.inbox.deliveries.is_empty() || matches!(kind, Kind::Message | Kind::Request)
    }

    /// The cause with which requests are turned away, while a connection drains. Format 1 could not say it.
    pub(super) fn draining(&self, link: &Link<'_, '_>) -> Option<Error> {
        let Course::Leaving(cause) = &self.course else { return None };
        (cause.kind() == ErrorKind::Draining && link.format() == Format::Two).then(|| cause.clone())
    }

    /// For the message that `end` has just loaded.
    pub(super) fn deliver(&mut self, frame: Frame, link: &mut Link<'_, '_>) {
        let Frame { tickets, weight, kind, .. } = frame;
        self.inbox.weight += weight;
        self.inbox.deliveries.push_back(Delivery {
            tickets,
            weight,
            is_request: kind == Kind::Request,
            is_offered: false,
        });
        let last = self.inbox.deliveries.len() - 1;
        let may_post = self.inbox.posted < connection_window(link.state.agreed.windows.largest);
        if link.state.phase != Phase::Ended && (matches!(self.course, Course::Open) || !may_post) {
            self.offer(last, link);
        } else {
            self.post(last, link);
        }
    }

    /// Gives whether the message has left the line.
    fn offer(&mut self, index: usize, link: &mut Link<'_, '_>) -> bool {
        let delivery = &mut self.inbox.deliveries[index];
        match self.end.poll_give(index, delivery.is_request, link.cx) {
            Poll::Ready(true) => self.remove(index, None, link),
            Poll::Ready(false) => self.remove(index, self.end.cause_left_by(Directions::RECEIVE), link),
            Poll::Pending => {
                delivery.is_offered = delivery.is_offered || self.end.is_offered(index);
                return false;
            }
        }
        true
    }

    fn post(&mut self, index: usize, link: &mut Link<'_, '_>) {
        self.inbox.posted += self.inbox.deliveries[index].weight;
        link.state.has_overfilled |= self.is_served;
        let cause = if self.end.post(index) { None } else { self.end.cause_left_by(Directions::RECEIVE) };
        self.remove(index, cause, link);
    }

    /// With a `cause`, the message has not been delivered, and would have been but for that.
    fn remove(&mut self, index: usize, cause: Option<Error>, link: &mut Link<'_, '_>) {
        let Some(Delivery { tickets, weight, .. }) = self.inbox.deliveries.remove(index) else { return };
        letting_go(cause.as_ref(), || self.end.remove(index));
        if let Some(cause) = cause.filter(|_| !has_affine(&tickets)) {
            link.state.losses.note_peers(&cause);
        }
        self.inbox.weight -= weight;
        self.make_room(weight, link);
    }

    pub(super) fn make_room(&mut self, weight: usize, link: &Link<'_, '_>) {
        if let Some(window) = &mut self.inbox.window {
            window.release(weight, link.state.agreed.windows);
        }
    }

    /// Stops waiting for receivers. While draining, a request is refused unless it has its place in a buffer.
    pub(super) fn deliver_at_once(&mut self, link: &mut Link<'_, '_>) {
        self.withdraw_abandoned(link);
        let draining = self.draining(link);
        let has_buffer = draining.is_some() && link.state.phase == Phase::Draining && self.end.is_bounded();
        let count = self.inbox.deliveries.len();
        let kept = (0..count).take_while(|&index| has_buffer && self.end.is_offered(index)).count();
        // From the back, so that a receiver on another thread cannot take them out of order.
        let unsent = (kept..count).rev().filter(|&index| self.end.retract(index)).last().unwrap_or(count);
        for index in kept..count {
            match &draining {
                _ if index < unsent => self.remove(kept, None, link),
                Some(cause) if has_affine(&self.inbox.deliveries[kept].tickets) => {
                    self.remove(kept, Some(cause.clone()), link);
                }
                _ => self.post(kept, link),
            }
        }
        for delivery in &mut self.inbox.deliveries {
            delivery.is_offered = true;
        }
    }

    fn withdraw_abandoned(&mut self, link: &mut Link<'_, '_>) {
        for index in (0..self.inbox.deliveries.len()).rev() {
            let delivery = &self.inbox.deliveries[index];
            if delivery.is_request && link.state.abandoned.covers(&delivery.tickets) {
                self.remove(index, None, link);
            }
        }
    }

    /// Gives whether anything happened.
    pub(super) fn advance_deliveries(&mut self, link: &mut Link<'_, '_>) -> bool {
        let progress = |inbox: &Inbox| inbox.deliveries.back().map(|last| (inbox.deliveries.len(), last.is_offered));
        let before = progress(&self.inbox);
        if before.is_some() && link.state.abandoned.watch(&mut self.inbox.abandoned_seen, link.number, link.cx.waker())
        {
            self.withdraw_abandoned(link);
        }
        while !self.inbox.deliveries.is_empty() && self.offer(0, link) {}
        if self.inbox.deliveries.len() > 1 && self.inbox.deliveries.back().is_some_and(|last| !last.is_offered) {
            self.offer(self.inbox.deliveries.len() - 1, link);
        }
        if link.port.has_room()
            && let Some(credit) = self.inbox.window.as_mut().and_then(|window| window.take_credit())
        {
            link.port.send(Frame::credit(link.turn, credit));
        }
        before != progress(&self.inbox)
    }
}
