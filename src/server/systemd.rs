//! Telling systemd how far the server is, as a unit of `Type=notify` expects.

use crate::config::Supervised;
use crate::log::Logger;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

const SEND_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Systemd {
    /// `None` if nobody is to be told.
    socket: Option<OsString>,
    logger: Logger,
}

impl Systemd {
    pub fn new(supervised: Supervised, logger: &Logger) -> Self {
        let is_wanted = matches!(supervised, Supervised::Systemd | Supervised::Auto);
        let socket = std::env::var_os("NOTIFY_SOCKET").filter(|name| is_wanted && !name.is_empty());
        if supervised == Supervised::Systemd && socket.is_none() {
            logger.warning("supervised is systemd, but NOTIFY_SOCKET is not set; use Type=notify");
        }
        Self { socket, logger: logger.clone() }
    }

    pub fn ready(&self) {
        self.notify("READY=1\nSTATUS=Ready to accept connections\n");
    }

    pub fn stopping(&self) {
        self.notify("STOPPING=1\nSTATUS=Shutting down\n");
    }

    fn notify(&self, message: &str) {
        if let Some(Err(error)) = self.socket.as_ref().map(|name| send(name, message)) {
            self.logger.warning(format_args!("Cannot notify systemd: {error}"));
        }
    }
}

fn send(name: &OsStr, message: &str) -> io::Result<()> {
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(SEND_TIMEOUT))?;
    socket.send_to_addr(message.as_bytes(), &address(name)?).map(drop)
}

/// A path, or after `@` a name in Linux's abstract namespace.
fn address(name: &OsStr) -> io::Result<SocketAddr> {
    #[cfg(target_os = "linux")]
    if let Some(name) = name.as_encoded_bytes().strip_prefix(b"@") {
        use std::os::linux::net::SocketAddrExt;
        return SocketAddr::from_abstract_name(name);
    }
    SocketAddr::from_pathname(name)
}
