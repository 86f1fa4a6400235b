//! The first bytes in each direction, whether two peers may talk, and in which format.
//!
//! A hello has a range of versions, the array of format 1, and then what format 2 adds to that. Format 2
//! is spoken if both hellos have it in their range and have its additions.

use super::codec::{Decoder, Encoder, Fault};
use super::error::{Error, ErrorKind, violation};
use super::frame::{Format, Grant};
use super::limits::Limits;

const MAGIC: &[u8; 4] = b"picr";
/// The versions of the wire format that this release speaks. Peers use the newest that both do.
const OLDEST_VERSION: u8 = 1;
const NEWEST_VERSION: u8 = 2;
const HEAD_SIZE: usize = 8;
const MAX_BODY_SIZE: usize = 4096;

type Body = (bool, u8, String, String, u64, u64, u64);

pub(super) struct Hello {
    pub(super) is_serving: bool,
    /// Of the handle that is offered, or expected.
    pub(super) grant: Grant,
    pub(super) protocol: String,
    pub(super) version: String,
    pub(super) limits: Limits,
    /// What may be sent to this side on a new lane, before any `Credit`. `None` from a peer of format 1.
    pub(super) first_window: Option<usize>,
}

impl Hello {
    pub(super) fn write(&self) -> Result<Vec<u8>, Error> {
        let Limits { message_size, depth, channels } = self.limits;
        let body =
            (self.is_serving, self.grant.to_bits(), &self.protocol, &self.version, message_size, depth, channels);
        let too_long = |_| ErrorKind::Limit.because("the protocol's name and version must fit in 4000 bytes");
        let additions = Encoder::encode(&[self.first_window], MAX_BODY_SIZE, 2).map_err(too_long)?;
        let body = [Encoder::encode(&body, MAX_BODY_SIZE - additions.len(), 1).map_err(too_long)?, additions].concat();
        Ok([MAGIC, &[OLDEST_VERSION, NEWEST_VERSION][..], &(body.len() as u16).to_be_bytes(), &body].concat())
    }

    /// The size of the hello that `input` begins, once that is known. Fails at the first wrong byte.
    pub(super) fn size(input: &[u8]) -> Result<Option<usize>, Error> {
        if input.iter().zip(MAGIC).any(|(found, expected)| found != expected) {
            let start = input[..input.len().min(16)].escape_ascii();
            return Err(violation(format_args!("the peer does not speak picr: it began with \"{start}\"")));
        }
        let Some(&[.., high, low]) = input.first_chunk::<HEAD_SIZE>() else { return Ok(None) };
        match usize::from(u16::from_be_bytes([high, low])) {
            size @ ..=MAX_BODY_SIZE => Ok(Some(HEAD_SIZE + size)),
            size => Err(violation(format_args!("a handshake of {size} bytes"))),
        }
    }

    /// `input` has the length that `size` gave.
    pub(super) fn read(input: &[u8]) -> Result<Self, Error> {
        let (oldest, newest) = (input[MAGIC.len()], input[MAGIC.len() + 1]);
        // A later version may put more after these values.
        let mut values = Decoder::new(&input[HEAD_SIZE..], 1);
        let body = values.value::<Body>();
        let additions = values.value::<(usize,)>().ok().filter(|_| body.is_ok() && newest >= 2);
        let spoken = if additions.is_some() { NEWEST_VERSION } else { OLDEST_VERSION };
        if oldest > spoken || newest < OLDEST_VERSION {
            let condition = if additions.is_some() { "" } else { "after a hello that lacks what format 2 adds, " };
            return Err(ErrorKind::Mismatch.because(format_args!(
                "{condition}this side speaks picr's wire format {OLDEST_VERSION} to {spoken}, \
                 and the peer speaks {oldest} to {newest}"
            )));
        }
        let malformed = |fault: Fault| violation(format_args!("a malformed handshake: {fault}"));
        let (is_serving, grant, protocol, version, message_size, depth, channels) = body.map_err(malformed)?;
        let [message_size, depth, channels] =
            [message_size, depth, channels.max(1)].map(|limit| usize::try_from(limit).unwrap_or(usize::MAX));
        let grant = Grant::from_bits(grant).map_err(malformed)?;
        let first_window = additions.map(|(window,)| window.max(1));
        Ok(Self {
            is_serving,
            grant,
            protocol,
            version,
            limits: Limits { message_size, depth, channels },
            first_window,
        })
    }

    /// Of the peer's hello: the format that the connection speaks.
    pub(super) fn format(&self) -> Format {
        if self.first_window.is_some() { Format::Two } else { Format::One }
    }

    fn describe_protocol(&self) -> String {
        if self.protocol.is_empty() && self.version.is_empty() {
            return "an unnamed protocol".to_owned();
        }
        format!("`{}` version {}", self.protocol, self.version)
    }

    /// Both sides come to the same answer, so neither has to tell the other.
    pub(super) fn check(&self, peer: &Self) -> Result<(), Error> {
        let (server, client) = if self.is_serving { (self, peer) } else { (peer, self) };
        let objection = if (&self.protocol, &self.version) != (&peer.protocol, &peer.version) {
            format!("this side speaks {}, and the peer speaks {}", self.describe_protocol(), peer.describe_protocol())
        } else if self.is_serving == peer.is_serving {
            let call = if self.is_serving { "serve" } else { "connect" };
            format!("both sides called `{call}`: one must `serve`, and the other `connect`")
        } else if !server.grant.covers(client.grant) {
            format!("`serve` offers {}, and `connect` expects {}", server.grant, client.grant)
        } else {
            return Ok(());
        };
        Err(ErrorKind::Mismatch.because(objection))
    }
}
