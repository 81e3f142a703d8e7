//! The other end of a link, played byte by byte.

use crate::support::PATIENCE;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

/// A snapshot that holds `new`, with no checksum.
pub const SNAPSHOT: &[u8] = b"REDIS0009\0\x03new\x01v\xff\0\0\0\0\0\0\0\0";
pub const HISTORY: &str = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";

pub struct Peer(BufReader<TcpStream>);

impl Peer {
    fn new(stream: TcpStream) -> Self {
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream))
    }

    /// A replica that has announced these options.
    pub fn replica_of(primary: SocketAddr, options: &str) -> Self {
        let mut replica = Self::new(TcpStream::connect(primary).unwrap());
        assert_eq!(replica.ask(&format!("REPLCONF capa eof {options}")), "+OK");
        replica
    }

    /// A replica that has its snapshot and has said so. Also gives the offset that it is at.
    pub fn online_replica_of(primary: SocketAddr, options: &str) -> (Self, u64) {
        let mut replica = Self::replica_of(primary, options);
        let offset = replica.ask_for_full_sync();
        replica.snapshot();
        replica.send(&format!("REPLCONF ACK {offset}"));
        (replica, offset)
    }

    /// A primary that has gone through a handshake. Also gives the PSYNC, which is unanswered.
    pub fn primary_on(listener: &TcpListener) -> (Self, String) {
        let mut primary = Self::new(listener.accept().unwrap().0);
        loop {
            let request = primary.request();
            if request.starts_with("PSYNC") {
                return (primary, request);
            }
            primary.write(b"+OK\r\n");
        }
    }

    /// A primary that has sent this snapshot.
    pub fn primary_with(listener: &TcpListener, snapshot: &[u8]) -> Self {
        let (mut primary, _) = Self::primary_on(listener);
        primary.write(format!("+FULLRESYNC {HISTORY} 0\r\n\n${}\r\n", snapshot.len()).as_bytes());
        primary.write(snapshot);
        primary
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    pub fn send(&mut self, line: &str) {
        let words = line.split_whitespace();
        let header = format!("*{}\r\n", words.clone().count());
        let words = words.map(|word| format!("${}\r\n{word}\r\n", word.len()));
        self.write((header + &words.collect::<String>()).as_bytes());
    }

    pub fn line(&mut self) -> String {
        let mut line = String::new();
        assert!(self.0.read_line(&mut line).unwrap() > 0, "the server hung up");
        line.trim_end().to_owned()
    }

    pub fn ask(&mut self, line: &str) -> String {
        self.send(line);
        self.line()
    }

    /// The next command from the server. Its words must hold no line break.
    pub fn request(&mut self) -> String {
        let count = self.line().strip_prefix('*').unwrap().parse().unwrap();
        let words = (0..count).map(|_| (self.line(), self.line()).1);
        words.collect::<Vec<_>>().join(" ")
    }

    /// Reads commands up to one that starts so, and gives that.
    pub fn await_request(&mut self, start: &str) -> String {
        std::iter::repeat_with(|| self.request()).find(|it| it.starts_with(start)).unwrap()
    }

    /// Gives the offset of the snapshot.
    pub fn ask_for_full_sync(&mut self) -> u64 {
        let answer = self.ask("PSYNC ? -1");
        assert!(answer.starts_with("+FULLRESYNC"), "{answer}");
        answer.rsplit(' ').next().unwrap().parse().unwrap()
    }

    pub fn snapshot(&mut self) -> Vec<u8> {
        let marker = self.line().strip_prefix("$EOF:").unwrap().to_owned();
        let mut snapshot = Vec::new();
        while !snapshot.ends_with(marker.as_bytes()) {
            let count = self.0.fill_buf().unwrap().read_to_end(&mut snapshot).unwrap();
            assert!(count > 0, "the server hung up");
            self.0.consume(count);
        }
        snapshot
    }

    /// Reads until the server closes the connection.
    pub fn await_hang_up(mut self) {
        let ended = std::io::copy(&mut self.0, &mut std::io::sink());
        assert!(!ended.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock));
    }
}

pub fn listener() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}
