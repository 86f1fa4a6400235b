//! A mail drop that speaks lines over TCP. The server is one end of a `protocol`, so it cannot take a message before it
//! has a recipient. The other end reads the socket, and answers whatever the state does not allow with an error.

use std::io;

use picr::{Out, Shared, picr};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::{TcpListener, TcpStream};

#[derive(Debug, PartialEq)]
struct Mail {
    to: String,
    text: Vec<String>,
}

struct Socket(Lines<BufReader<TcpStream>>);

impl Socket {
    fn new(stream: TcpStream) -> Self {
        Self(BufReader::new(stream).lines())
    }

    async fn read(&mut self) -> io::Result<String> {
        self.0.next_line().await?.ok_or(io::ErrorKind::UnexpectedEof.into())
    }

    async fn write(&mut self, line: &str) -> io::Result<()> {
        self.0.get_mut().write_all(format!("{line}\r\n").as_bytes()).await
    }
}

picr! {
    protocol Posting(Wire, Office) {
        Idle:     Wire   { To(String) => Checking, Quit => end }
        Checking: Office { Known => Writing, Unknown => Idle }
        Writing:  Wire   { Line(String) => Writing, Finish => Filing }
        Filing:   Office { Filed(usize) => Idle }
    }

    /// The server. It knows nothing of sockets or of text.
    proc office(c: Office, delivered: Shared<Mail, Out>) {
        loop {
            let to = match c? {
                To(name) => name,
                Quit => return,
            };
            if !["ada", "grace"].contains(&to.as_str()) {
                c!(Unknown);
                continue;
            }
            c!(Known);
            let mut text = Vec::new();
            loop {
                match c? {
                    Line(line) => text.push(line),
                    Finish => break,
                }
            }
            let lines = text.len();
            delivered!(Mail { to, text });
            c!(Filed(lines));
        }
    }

    /// If the socket fails, `?` lets the end go, and the office files nothing.
    proc wire(c: Wire, mut socket: Socket) -> io::Result<()> {
        loop {
            let line = socket.read().await?;
            if line == "QUIT" {
                c!(Quit);
                return socket.write("221 bye").await;
            }
            let Some(name) = line.strip_prefix("TO ") else {
                socket.write("503 say TO or QUIT").await?;
                continue;
            };
            c!(To(name.to_owned()));
            match c? {
                Unknown => socket.write("550 no such person").await?,
                Known => {
                    socket.write("354 end with a dot").await?;
                    while let line = socket.read().await?
                        && line != "."
                    {
                        c!(Line(line));
                    }
                    c!(Finish);
                    c?(Filed(lines));
                    socket.write(&format!("250 filed {lines} lines")).await?;
                }
            }
        }
    }

    proc listen(listener: TcpListener, delivered: Shared<Mail, Out>) -> io::Result<()> {
        loop {
            let (stream, _) = listener.accept().await?;
            let (theirs, ours) = Posting::open();
            spawn {
                { wire(theirs, Socket::new(stream)) } | { office(ours, delivered) }
            };
        }
    }
}

#[tokio::main]
pub(crate) async fn main() -> io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (address, (delivered, mailbox)) = (listener.local_addr()?, Shared::bounded(8).split());
    tokio::spawn(listen(listener, delivered));

    let mut leaves_half_way = Socket::new(TcpStream::connect(address).await?);
    leaves_half_way.write("TO grace\r\nThis is never").await?;
    assert_eq!(leaves_half_way.read().await?, "354 end with a dot");
    drop(leaves_half_way);

    let mut client = Socket::new(TcpStream::connect(address).await?);
    for (said, code) in
        [("Hello", "503"), ("TO alan", "550"), ("TO ada", "354"), ("Tea?\r\nAt four.\r\n.", "250"), ("QUIT", "221")]
    {
        client.write(said).await?;
        let answer = client.read().await?;
        assert!(answer.starts_with(code));
        println!("{answer}");
    }
    assert_eq!(mailbox.recv().await?, Mail { to: "ada".into(), text: vec!["Tea?".into(), "At four.".into()] });
    assert!(mailbox.is_empty());
    Ok(())
}
