//! A client that is written byte by byte from docs/wire-format.md, and shares no code with picr or remoc.

use std::collections::{HashMap, VecDeque};

use picr::remote::{Connection, Options, Portable};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

/// Version 3; a timeout of 10 s; chunks of 32 KiB; 16 KiB a port; 128 requests; 1 MiB shared; capabilities.
pub const MUX_HELLO: &str = "02 43484d555800 03 1027000000000000 00800000 00400000 8000 00001000 01010101000100010101";

/// Hexadecimal digits, with text between single quotes.
pub fn bytes(source: &str) -> Vec<u8> {
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 1 {
            return part.as_bytes().to_vec();
        }
        let digits: Vec<u8> =
            part.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16).unwrap() as u8).collect();
        digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
    };
    source.split('\'').enumerate().flat_map(part).collect()
}

fn varint(number: u32) -> Vec<u8> {
    if number < 128 { vec![number as u8] } else { [vec![number as u8 | 128], varint(number >> 7)].concat() }
}

fn take_varint(input: &mut &[u8]) -> u32 {
    let byte = u32::from(*input.split_off_first().unwrap());
    if byte < 128 { byte } else { byte & 127 | take_varint(input) << 7 }
}

/// A lane, by who opened it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Lane {
    Server(u32),
    Client(u32),
}

pub struct Script {
    pub socket: DuplexStream,
    /// The server's hello.
    pub hello: Vec<u8>,
    /// The ports of the server's lanes. The client's have their lanes' numbers.
    ports: HashMap<u32, u32>,
    frames: HashMap<Lane, VecDeque<Vec<u8>>>,
}

impl Script {
    /// With a hello that suits any handle that the default protocol serves.
    pub async fn connect(options: Options, handle: impl Portable) -> (Self, Connection) {
        Self::connect_with(options, handle, "'picr' 01 01 000f 87 f4 04 60 60 1a01000000 1880 192000").await
    }

    pub async fn connect_with(options: Options, handle: impl Portable, hello: &str) -> (Self, Connection) {
        let (here, socket) = duplex(1 << 20);
        let mut script = Self { socket, hello: vec![0; 8], ports: HashMap::new(), frames: HashMap::new() };
        let greeting = async {
            script.write(&bytes(hello)).await;
            script.socket.read_exact(&mut script.hello).await.unwrap();
            script.hello.resize(8 + usize::from(script.hello[7]), 0);
            script.socket.read_exact(&mut script.hello[8..]).await.unwrap();
            script.packet(&[1]).await;
            script.packet(&bytes(MUX_HELLO)).await;
            assert_eq!(script.read_packet().await, [1]);
            assert_eq!(script.read_packet().await[..20], bytes(MUX_HELLO)[..20]);
            script.step().await;
        };
        let (connection, ()) = tokio::join!(options.offer(here, handle), greeting);
        (script, connection.unwrap())
    }

    pub async fn write(&mut self, bytes: &[u8]) {
        // The server may have hung up.
        let _ = self.socket.write_all(bytes).await;
    }

    pub async fn packet(&mut self, packet: &[u8]) {
        self.write(&[&(packet.len() as u16).to_be_bytes(), packet].concat()).await;
    }

    async fn read_packet(&mut self) -> Vec<u8> {
        let size = self.socket.read_u16().await.unwrap();
        if size == 0xffff {
            return vec![0xff];
        }
        let mut packet = vec![0; size.into()];
        self.socket.read_exact(&mut packet).await.unwrap();
        packet
    }

    /// Reads a header, accepts a port or keeps a frame, and gives the header's kind.
    async fn step(&mut self) -> u8 {
        let header = self.read_packet().await;
        let mut rest = &header[1..];
        if header[0] == 4 {
            let port = take_varint(&mut rest);
            self.ports.insert(take_varint(&mut &rest[1..]), port);
            self.packet(&[vec![5], varint(port), varint(port), vec![1]].concat()).await;
        } else if header[0] == 7 {
            let port = take_varint(&mut rest);
            let lane = self.ports.iter().find(|(_, known)| **known == port && rest[0] & 16 != 0);
            let lane = lane.map_or(Lane::Client(port), |(&lane, _)| Lane::Server(lane));
            let frame = self.read_packet().await;
            self.frames.entry(lane).or_default().push_back(frame);
        }
        header[0]
    }

    pub async fn request_lane(&mut self, lane: u32) {
        self.packet(&[vec![4], varint(lane), vec![3], varint(lane)].concat()).await;
    }

    pub async fn open(&mut self, lane: u32) {
        self.request_lane(lane).await;
        while self.step().await != 5 {}
    }

    /// `flags` has 1 for the first chunk of a frame, 2 for the last, and 4 to use the shared buffer.
    pub async fn chunk(&mut self, lane: Lane, flags: u8, chunk: &[u8]) {
        let (port, side) = match lane {
            Lane::Server(lane) => (self.ports[&lane], 0),
            Lane::Client(lane) => (lane, 16),
        };
        self.packet(&[vec![7], varint(port), vec![flags | side]].concat()).await;
        self.packet(chunk).await;
    }

    pub async fn say(&mut self, lane: Lane, frame: &str) {
        self.chunk(lane, 3, &bytes(frame)).await;
    }

    pub async fn expect(&mut self, lane: Lane, frame: &str) {
        while self.frames.entry(lane).or_default().is_empty() {
            assert_ne!(self.step().await, 0xff, "the server has left, without saying {frame}");
        }
        assert_eq!(self.frames.get_mut(&lane).unwrap().pop_front().unwrap(), bytes(frame), "expected {frame}");
    }

    pub async fn exchange_goodbyes(&mut self) {
        while self.step().await != 15 {}
        self.packet(&[15]).await;
        self.write(&bytes("ffff 0000")).await;
    }

    pub async fn farewell(&mut self) -> Vec<u8> {
        while self.step().await != 0xff {}
        self.read_packet().await
    }
}
