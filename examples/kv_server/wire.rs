//! The Redis protocol (RESP2) on a socket, with limits on size and time. There is no picr here.

use std::io::{self, Write};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

const MAX_WORDS: usize = 1024;
const MAX_REQUEST_BYTES: usize = 1 << 20;
const MAX_HEADER_BYTES: usize = 24;
const READ_BYTES: usize = 16 << 10;
const WRITE_BYTES: usize = 64 << 10;
const LINGER: Duration = Duration::from_secs(1);

pub type Bytes = Vec<u8>;

pub enum Request {
    Ping,
    Get(Bytes),
    Set(Bytes, Bytes),
    Add(Bytes, i64),
    Delete(Vec<Bytes>),
    Unknown,
    /// Malformed, too large or too slow. The start of the next request cannot be found.
    Unreadable(&'static str),
}

pub enum Reply {
    Status(&'static str),
    Error(&'static str),
    Integer(i64),
    Value(Option<Bytes>),
}

pub struct Wire {
    socket: TcpStream,
    patience: Duration,
    input: Bytes,
    /// How much of `input` has been parsed.
    parsed: usize,
    /// Replies that have not been sent.
    output: Bytes,
}

impl Wire {
    pub fn new(socket: TcpStream, patience: Duration) -> Self {
        socket.set_nodelay(true).ok();
        Self { socket, patience, input: Vec::new(), parsed: 0, output: Vec::new() }
    }

    /// The next request, if it has already arrived.
    pub fn read_now(&mut self) -> Option<Request> {
        match words(&self.input[self.parsed..]) {
            Ok((words, length)) => {
                self.parsed += length;
                Some(request(&words))
            }
            Err(NoRequest::Invalid(why)) => Some(Request::Unreadable(why)),
            Err(NoRequest::Incomplete) => None,
        }
    }

    /// Reads a request. Replies are flushed only when it must wait, so a pipeline is answered in one write.
    pub async fn read(&mut self) -> io::Result<Request> {
        timeout(self.patience, self.read_in_time()).await.unwrap_or(Ok(Request::Unreadable("timed out")))
    }

    async fn read_in_time(&mut self) -> io::Result<Request> {
        loop {
            if let Some(request) = self.read_now() {
                return Ok(request);
            }
            self.flush().await?;
            self.input.drain(..std::mem::take(&mut self.parsed));
            self.input.reserve(READ_BYTES);
            if self.socket.read_buf(&mut self.input).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }

    pub async fn write(&mut self, reply: Reply) -> io::Result<()> {
        match reply {
            Reply::Status(text) => write!(self.output, "+{text}\r\n")?,
            Reply::Error(text) => write!(self.output, "-ERR {text}\r\n")?,
            Reply::Integer(n) => write!(self.output, ":{n}\r\n")?,
            Reply::Value(None) => self.output.extend(b"$-1\r\n"),
            Reply::Value(Some(value)) => {
                write!(self.output, "${}\r\n", value.len())?;
                self.output.extend(value.iter().chain(b"\r\n"));
            }
        }
        if self.output.len() < WRITE_BYTES { Ok(()) } else { timeout(self.patience, self.flush()).await? }
    }

    /// Cancelling it neither loses nor repeats a byte.
    async fn flush(&mut self) -> io::Result<()> {
        while !self.output.is_empty() {
            let sent = self.socket.write(&self.output).await?;
            self.output.drain(..sent);
        }
        Ok(())
    }

    /// Sends the replies that are left, unless the client is slow to take them.
    pub async fn finish(&mut self) -> io::Result<()> {
        timeout(LINGER, self.flush()).await?
    }

    /// Sends an error and hangs up.
    pub async fn refuse(mut self, why: &'static str) -> io::Result<()> {
        self.write(Reply::Error(why)).await?;
        self.finish().await?;
        self.socket.shutdown().await?;
        // Closing with unread input would reset the connection, and the client could miss the error.
        timeout(LINGER, tokio::io::copy(&mut self.socket, &mut tokio::io::sink())).await?.map(drop)
    }
}

pub fn number(text: &[u8]) -> Option<i64> {
    str::from_utf8(text).ok()?.parse().ok()
}

fn request(words: &[&[u8]]) -> Request {
    let Some((name, arguments)) = words.split_first() else { return Request::Unknown };
    match (name.to_ascii_uppercase().as_slice(), arguments) {
        (b"PING", []) => Request::Ping,
        (b"GET", [key]) => Request::Get(key.to_vec()),
        (b"SET", [key, value]) => Request::Set(key.to_vec(), value.to_vec()),
        (b"INCR", [key]) => Request::Add(key.to_vec(), 1),
        (b"INCRBY", [key, step]) => number(step).map_or(Request::Unknown, |step| Request::Add(key.to_vec(), step)),
        (b"DEL", [_, ..]) => Request::Delete(arguments.iter().map(|key| key.to_vec()).collect()),
        _ => Request::Unknown,
    }
}

enum NoRequest {
    Incomplete,
    Invalid(&'static str),
}

const MALFORMED: NoRequest = NoRequest::Invalid("malformed request");
const TOO_LARGE: NoRequest = NoRequest::Invalid("request too large");

/// Parses the first request, such as `*2\r\n$3\r\nGET\r\n$1\r\na\r\n`, into its words and its length.
fn words(input: &[u8]) -> Result<(Vec<&[u8]>, usize), NoRequest> {
    let mut rest = input;
    let mut words = Vec::new();
    for _ in 0..header(&mut rest, b'*', MAX_WORDS)? {
        let room = MAX_REQUEST_BYTES.saturating_sub(input.len() - rest.len());
        let length = header(&mut rest, b'$', room)?;
        let word = rest.split_off(..length + 2).ok_or(NoRequest::Incomplete)?;
        words.push(word.strip_suffix(b"\r\n").ok_or(MALFORMED)?);
    }
    Ok((words, input.len() - rest.len()))
}

/// Takes a line such as `$3\r\n` off the front of `rest`, and gives its number.
fn header(rest: &mut &[u8], marker: u8, limit: usize) -> Result<usize, NoRequest> {
    if *rest.first().ok_or(NoRequest::Incomplete)? != marker {
        return Err(MALFORMED);
    }
    let Some(end) = rest.windows(2).take(MAX_HEADER_BYTES).position(|pair| pair == b"\r\n") else {
        return Err(if rest.len() > MAX_HEADER_BYTES { MALFORMED } else { NoRequest::Incomplete });
    };
    let count = number(&rest[1..end]).and_then(|count| usize::try_from(count).ok()).ok_or(MALFORMED)?;
    *rest = &rest[end + 2..];
    if count > limit { Err(TOO_LARGE) } else { Ok(count) }
}
