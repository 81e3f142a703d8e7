//! The public API: start a server, and hold it while it runs.

mod builder;
mod program;
mod supervisor;
mod systemd;

pub use builder::Builder;
pub use program::main;

use crate::engine::Engine;
use crate::state::ShutdownRequest;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

/// Serves on `addr` until a client sends `SHUTDOWN`.
///
/// Every `frequency`, the sweeper looks at `sample` keys that have a TTL, and goes again at once
/// while more than `threshold` of them (a share from 0 to 1) were dead. Like any embedded server,
/// this one keeps no files and prints nothing; [`Server::builder`] offers both.
///
/// ```no_run
/// mayfly::run_server("127.0.0.1:6379", 500, 0.02, std::time::Duration::from_millis(100))?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn run_server(
    addr: impl ToSocketAddrs,
    sample: usize,
    threshold: f64,
    frequency: Duration,
) -> io::Result<()> {
    let addr = addr.to_socket_addrs()?.min().ok_or(io::ErrorKind::AddrNotAvailable)?;
    Server::builder()
        .set("bind", addr.ip())
        .port(addr.port())
        .set("sweep-sample", sample)
        .set("sweep-threshold", threshold)
        .set("sweep-frequency", format_args!("{}ms", frequency.as_micros().div_ceil(1000)))
        .start()?
        .wait()
}

/// A running server. Dropping it stops the server and joins every one of its threads.
pub struct Server {
    engine: Arc<Engine>,
    supervisor: Option<JoinHandle<io::Result<()>>>,
    addr: Option<SocketAddr>,
    http_addr: Option<SocketAddr>,
    binary_addr: Option<SocketAddr>,
}

impl Server {
    /// Settings for a server on a free loopback port that keeps no files, prints nothing and
    /// leaves signals alone.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// Where it serves RESP. The port is 0 if that listener was turned off.
    pub fn addr(&self) -> SocketAddr {
        self.addr.unwrap_or((Ipv4Addr::UNSPECIFIED, 0).into())
    }

    /// Where it serves HTTP, if it does.
    pub fn http_addr(&self) -> Option<SocketAddr> {
        self.http_addr
    }

    /// Where it serves the binary protocol, if it does.
    pub fn binary_addr(&self) -> Option<SocketAddr> {
        self.binary_addr
    }

    /// Moves this server's clock forward, so that TTLs and blocking timeouts pass without a wait.
    /// The clock keeps running from there.
    pub fn advance_clock(&self, by: Duration) {
        self.engine.clock.shift(by.as_micros().try_into().unwrap_or(i64::MAX));
        self.engine.lock_even_if_busy().shared.wake_everyone();
    }

    /// Blocks until `SHUTDOWN`, a handled signal or an internal error stops the server.
    pub fn wait(mut self) -> io::Result<()> {
        self.join()
    }

    /// Stops the server as dropping it does, and says whether its files were closed cleanly.
    pub fn stop(mut self) -> io::Result<()> {
        self.ask_to_stop();
        self.join()
    }

    fn ask_to_stop(&self) {
        let request = ShutdownRequest { now: true, force: true, ..ShutdownRequest::default() };
        self.engine.lock_even_if_busy().shared.request_shutdown(request);
    }

    fn join(&mut self) -> io::Result<()> {
        let Some(supervisor) = self.supervisor.take() else { return Ok(()) };
        supervisor
            .join()
            .unwrap_or_else(|_| Err(io::Error::other("stopped after an internal error")))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.ask_to_stop();
        // `stop` is there for those who want the result.
        let _ = self.join();
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Server").field("addr", &self.addr()).finish_non_exhaustive()
    }
}
