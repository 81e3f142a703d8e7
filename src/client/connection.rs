//! One connection to a server.

use super::Frame;
use std::fmt::Debug;
use std::io::{self, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

pub(super) trait Socket: Read + Write + Debug + Send + Sync {
    fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()>;
    fn set_write_timeout(&self, timeout: Option<Duration>) -> io::Result<()>;
    fn try_clone(&self) -> io::Result<Box<dyn Socket>>;
}

/// Both kinds of stream have these methods, but share no trait for them.
macro_rules! sockets {
    ($($stream:ty),*) => {$(
        impl Socket for $stream {
            fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
                <$stream>::set_read_timeout(self, timeout)
            }

            fn set_write_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
                <$stream>::set_write_timeout(self, timeout)
            }

            fn try_clone(&self) -> io::Result<Box<dyn Socket>> {
                Ok(Box::new(<$stream>::try_clone(self)?))
            }
        }
    )*};
}

sockets!(TcpStream, UnixStream);

/// A connection that sends commands and waits for their replies.
///
/// A reply that is an error is an `Ok` with [`Frame::Error`]. An `Err` means that the connection
/// failed or timed out, perhaps halfway through a reply: make a new one.
#[derive(Debug)]
pub struct Client {
    pub(super) socket: BufReader<Box<dyn Socket>>,
}

impl Client {
    /// Connects over TCP.
    pub fn connect(address: impl ToSocketAddrs) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        Ok(Self { socket: BufReader::new(Box::new(stream)) })
    }

    /// Connects to a server's `unixsocket`.
    pub fn connect_unix(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self { socket: BufReader::new(Box::new(UnixStream::connect(path)?)) })
    }

    /// Limits how long a read or write may wait. At first there is no limit.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        let socket = self.socket.get_ref();
        socket.set_read_timeout(timeout).and(socket.set_write_timeout(timeout))
    }

    /// Sends a command, given as its name and arguments, and waits for the reply.
    pub fn call(&mut self, words: impl IntoIterator<Item: AsRef<[u8]>>) -> io::Result<Frame> {
        self.send(words)?;
        self.receive()
    }

    /// Sends a command without waiting. To pipeline, send several and then receive as many.
    pub fn send(&mut self, words: impl IntoIterator<Item: AsRef<[u8]>>) -> io::Result<()> {
        let words: Vec<_> = words.into_iter().collect();
        if words.is_empty() {
            // Servers ignore an empty request, so its reply would be awaited for ever.
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "a command needs a name"));
        }
        let mut request = format!("*{}\r\n", words.len()).into_bytes();
        for word in words.iter().map(AsRef::as_ref) {
            write!(request, "${}\r\n", word.len())?;
            request.extend_from_slice(word);
            request.extend_from_slice(b"\r\n");
        }
        self.socket.get_mut().write_all(&request)
    }

    /// Waits for the next reply, or for the next message after `SUBSCRIBE` or `MONITOR`.
    pub fn receive(&mut self) -> io::Result<Frame> {
        Frame::read(&mut self.socket)
    }
}
