//! Binding the ports and the Unix socket that the settings ask for.

use super::stream::Stream;
use crate::config::Config;
use crate::protocols::translator::Translator;
use crate::state::Peer;
use crate::sys::socket::{listen_on_ipv6, set_backlog};
use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Resp,
    Http,
    Binary,
}

impl Protocol {
    pub(super) fn translator(self) -> Option<Box<dyn Translator>> {
        match self {
            Self::Resp => None,
            Self::Http => Some(Box::new(crate::protocols::http::Http::new())),
            Self::Binary => Some(Box::new(crate::protocols::binary::Binary::new())),
        }
    }
}

enum Socket {
    Tcp(TcpListener, SocketAddr),
    Unix(UnixListener, PathBuf),
}

pub struct Listener {
    socket: Socket,
    pub protocol: Protocol,
}

pub struct Listeners {
    pub all: Vec<Listener>,
}

fn cannot_listen(place: impl Display, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot listen on {place}: {error}"))
}

/// Each address of `bind`, and whether its absence is tolerated.
fn resolve(bind: &[String]) -> io::Result<Vec<(IpAddr, bool)>> {
    let mut hosts = Vec::new();
    for entry in bind {
        let (name, optional) =
            entry.strip_prefix('-').map_or((&entry[..], false), |name| (name, true));
        let found = match name {
            "*" => Ok(Some(Ipv4Addr::UNSPECIFIED.into())),
            "::*" => Ok(Some(Ipv6Addr::UNSPECIFIED.into())),
            _ => (name, 0).to_socket_addrs().map(|all| all.map(|found| found.ip()).min()),
        };
        match found {
            Ok(host) => hosts.extend(host.map(|host| (host, optional))),
            Err(_) if optional => {}
            Err(error) => return Err(cannot_listen(name, error)),
        }
    }
    Ok(hosts)
}

impl Listeners {
    /// Also writes the ports that were taken back into `config`.
    pub fn bind(config: &mut Config) -> io::Result<Self> {
        let (hosts, mut all) = (resolve(&config.bind)?, Vec::new());
        let ports = [
            (Protocol::Resp, &mut config.port),
            (Protocol::Http, &mut config.http_port),
            (Protocol::Binary, &mut config.binary_port),
        ];
        for (protocol, port) in ports {
            let Some(port) = port else { continue };
            for &(host, optional) in &hosts {
                match bind_tcp(SocketAddr::new(host, *port), config.tcp_backlog) {
                    Ok(listener) => {
                        let address = listener.local_addr()?;
                        *port = address.port();
                        listener.set_nonblocking(true)?;
                        all.push(Listener { socket: Socket::Tcp(listener, address), protocol });
                    }
                    Err(error) if error.kind() != ErrorKind::AddrInUse && optional => {}
                    Err(error) => return Err(cannot_listen(SocketAddr::new(host, *port), error)),
                }
            }
        }
        if let Some(path) = &config.unixsocket {
            let listener = bind_unix(path, config.unixsocketperm);
            all.push(listener.map_err(|error| cannot_listen(path.display(), error))?);
        }
        if all.is_empty() {
            return Err(io::Error::new(
                ErrorKind::InvalidInput,
                "nothing to listen on: check port and bind",
            ));
        }
        all.iter().try_for_each(|listener| set_backlog(listener.as_fd(), config.tcp_backlog))?;
        Ok(Self { all })
    }

    /// The first TCP address that speaks `protocol`.
    pub fn address(&self, protocol: Protocol) -> Option<SocketAddr> {
        self.all.iter().find_map(|listener| match listener.socket {
            Socket::Tcp(_, address) if listener.protocol == protocol => Some(address),
            _ => None,
        })
    }

    pub(super) fn accept(&self, index: usize) -> io::Result<(Stream, Peer)> {
        match &self.all[index].socket {
            Socket::Tcp(listener, _) => {
                let (stream, remote) = listener.accept()?;
                let local = stream.local_addr()?;
                let (address, local_address) = (remote.to_string(), local.to_string());
                let peer =
                    Peer { socket: Some(remote), address, local_address, fd: stream.as_raw_fd() };
                Ok((Stream::Tcp(stream), peer))
            }
            Socket::Unix(listener, path) => {
                let (stream, _) = listener.accept()?;
                let address = format!("{}:0", path.display()).replace(char::is_whitespace, "_");
                let peer = Peer {
                    socket: None,
                    local_address: address.clone(),
                    address,
                    fd: stream.as_raw_fd(),
                };
                Ok((Stream::Unix(stream), peer))
            }
        }
    }
}

fn bind_tcp(address: SocketAddr, backlog: u32) -> io::Result<TcpListener> {
    match (address, address.ip().to_canonical()) {
        (SocketAddr::V6(address), IpAddr::V6(_)) => listen_on_ipv6(address, backlog),
        (_, host) => TcpListener::bind((host, address.port())),
    }
}

fn bind_unix(path: &Path, mode: u32) -> io::Result<Listener> {
    // A socket that nobody answers on was left by a crash. Anything else is not ours to remove.
    let is_socket = path.symlink_metadata().is_ok_and(|found| found.file_type().is_socket());
    if is_socket && UnixStream::connect(path).is_err() {
        std::fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    listener.set_nonblocking(true)?;
    let listener =
        Listener { socket: Socket::Unix(listener, path.into()), protocol: Protocol::Resp };
    if mode != 0 {
        std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode))?;
    }
    Ok(listener)
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.socket {
            Socket::Tcp(listener, _) => listener.as_fd(),
            Socket::Unix(listener, _) => listener.as_fd(),
        }
    }
}

impl Display for Listener {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.socket, self.protocol) {
            (Socket::Unix(_, path), _) => path.display().fmt(out),
            (Socket::Tcp(_, address), Protocol::Resp) => address.fmt(out),
            (Socket::Tcp(_, address), Protocol::Http) => write!(out, "http://{address}/dashboard"),
            (Socket::Tcp(_, address), Protocol::Binary) => {
                write!(out, "{address} (binary protocol)")
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Socket::Unix(_, path) = &self.socket {
            // The next start removes it if this fails.
            let _ = std::fs::remove_file(path);
        }
    }
}
