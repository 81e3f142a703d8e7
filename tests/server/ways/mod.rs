//! HTTP, the binary protocol, the programs and CONFIG.

pub mod binary;
mod cli;
mod config;
pub mod http;
#[cfg(target_os = "linux")]
mod memory;
mod program;
mod service;

use crate::support::{PATIENCE, read_until_closed};
use mayfly::Server;
use std::io::Write;
use std::net::{Shutdown, SocketAddr, TcpStream};

/// A server with every way in open.
pub fn open_server(settings: &[(&str, &str)]) -> Server {
    let builder = Server::builder().http_port(0).binary_port(0);
    settings
        .iter()
        .fold(builder, |builder, (name, value)| builder.set(name, value))
        .start()
        .unwrap()
}

fn dial(address: Option<SocketAddr>) -> TcpStream {
    let stream = TcpStream::connect(address.unwrap()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// Everything that the server says to `request` on a connection of its own.
pub fn exchange(address: Option<SocketAddr>, request: &[u8]) -> Vec<u8> {
    let mut stream = dial(address);
    stream.write_all(request).and_then(|()| stream.shutdown(Shutdown::Write)).unwrap();
    read_until_closed(stream)
}
