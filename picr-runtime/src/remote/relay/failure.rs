//! How far the failure of one message reaches.
//!
//! A message with an `Affine` in it fails alone, since whoever waits for that is told the cause. Any other
//! closes its channel on this connection, so that a stream has no gaps. If that is the served channel, or
//! if the peer speaks format 1 and cannot be told a cause, the connection ends.

use super::state::{Course, Link, Relay};
use crate::remote::end::{Directions, Undecodable};
use crate::remote::error::Error;
use crate::remote::frame::{Format, Frame, Kind, has_affine};

impl Relay {
    /// Gives the cause back if it ends the connection. Otherwise gives whether the message is lost unannounced.
    fn contain(&mut self, cause: &Error, has_affine: bool, link: &mut Link<'_, '_>) -> Result<bool, Error> {
        if link.format() == Format::One || self.is_served && !has_affine {
            return Err(cause.clone());
        }
        // An `Affine` has been used up either way.
        if !has_affine || self.grant.is_affine {
            self.deliver_at_once(link);
            self.end.leave_cause(Directions::BOTH, cause);
            self.course = Course::Failed(cause.clone());
        }
        Ok(!has_affine && !self.grant.is_affine)
    }

    /// For a message that has been dropped with this cause.
    pub(super) fn fail_to_send(
        &mut self,
        cause: &Error,
        has_affine: bool,
        link: &mut Link<'_, '_>,
    ) -> Result<(), Error> {
        if self.contain(cause, has_affine, link)? {
            link.state.losses.note_own(cause);
        }
        Ok(())
    }

    pub(super) fn fail_to_decode(
        &mut self,
        frame: &Frame,
        why: Undecodable,
        link: &mut Link<'_, '_>,
    ) -> Result<(), Error> {
        let cause = match why {
            Undecodable::Message(cause) => cause,
            Undecodable::Breach(error) => return Err(error),
        };
        if self.contain(&cause, has_affine(&frame.tickets), link)? {
            link.state.losses.note_peers(&cause);
        }
        // If it went back, it would fail at each worker in turn.
        if frame.kind == Kind::Lend {
            link.say(Kind::Taken);
        }
        link.state.release(&frame.tickets, Some(&cause));
        self.make_room(frame.weight, link);
        Ok(())
    }
}
