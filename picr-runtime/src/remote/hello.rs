//! The first bytes in each direction, and whether two peers may talk.

use super::codec::{Decoder, Encoder, Fault};
use super::error::{Error, ErrorKind, violation};
use super::frame::Grant;
use super::limits::Limits;

const MAGIC: &[u8; 4] = b"picr";
/// The versions of the wire format that this release speaks. Peers use the newest that both do.
const OLDEST_VERSION: u8 = 1;
const NEWEST_VERSION: u8 = 1;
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
}

impl Hello {
    pub(super) fn write(&self) -> Result<Vec<u8>, Error> {
        let Limits { message_size, depth, channels } = self.limits;
        let body =
            (self.is_serving, self.grant.to_bits(), &self.protocol, &self.version, message_size, depth, channels);
        let body = Encoder::encode(&body, MAX_BODY_SIZE, 1)
            .map_err(|_| ErrorKind::Limit.because("the protocol's name and version must fit in 4000 bytes"))?;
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
        if oldest > NEWEST_VERSION || newest < OLDEST_VERSION {
            return Err(ErrorKind::Mismatch.because(format_args!(
                "this side speaks picr's wire format {OLDEST_VERSION} to {NEWEST_VERSION}, \
                 and the peer speaks {oldest} to {newest}"
            )));
        }
        let malformed = |fault: Fault| violation(format_args!("a malformed handshake: {fault}"));
        // A later version may put more after this value.
        let body: Body = Decoder::new(&input[HEAD_SIZE..], 1).value().map_err(malformed)?;
        let (is_serving, grant, protocol, version, message_size, depth, channels) = body;
        let [message_size, depth, channels] =
            [message_size, depth, channels.max(1)].map(|limit| usize::try_from(limit).unwrap_or(usize::MAX));
        let grant = Grant::from_bits(grant).map_err(malformed)?;
        Ok(Self { is_serving, grant, protocol, version, limits: Limits { message_size, depth, channels } })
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
