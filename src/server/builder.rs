//! Gathering a server's settings, and starting it.

use super::Server;
use super::supervisor::{PidFile, Supervisor};
use crate::config::Config;
use crate::engine::Engine;
use crate::log::Logger;
use crate::net::{Listeners, Protocol};
use crate::sys::process;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

/// Descriptors kept from clients for files, the link to a primary and the like.
const RESERVED_DESCRIPTORS: usize = 24;
/// A worker has a poller and a pair of sockets to wake it.
const DESCRIPTORS_PER_WORKER: usize = 3;

/// The settings of a server that is yet to start. Get one from [`Server::builder`].
#[must_use]
pub struct Builder {
    config: Config,
    /// The first setting that was refused, which [`Builder::start`] reports.
    error: Option<String>,
    log_writer: Option<Box<dyn Write + Send>>,
    handles_signals: bool,
    warnings: Vec<String>,
}

impl Default for Builder {
    fn default() -> Self {
        Self::from_config(
            Config { port: Some(0), uses_files: false, ..Config::default() },
            Vec::new(),
        )
    }
}

impl Builder {
    /// `warnings` are logged once there is a log.
    pub(crate) fn from_config(config: Config, warnings: Vec<String>) -> Self {
        Self { config, error: None, log_writer: None, handles_signals: false, warnings }
    }

    /// Gives any setting a value, spelled as on the command line.
    /// The [settings reference](crate::guide::settings) lists them.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        if let Err(error) = self.config.set(name, value.to_string().as_bytes()) {
            self.error.get_or_insert(error.to_string());
        }
        self.config.uses_files |= name.eq_ignore_ascii_case("dir");
        self
    }

    /// Serves RESP on this port. The default, 0, takes a free one.
    pub fn port(mut self, port: u16) -> Self {
        self.config.port = Some(port);
        self
    }

    /// Also serves HTTP, on this port or with 0 on a free one.
    pub fn http_port(mut self, port: u16) -> Self {
        self.config.http_port = Some(port);
        self
    }

    /// Also serves the binary protocol, on this port or with 0 on a free one.
    pub fn binary_port(mut self, port: u16) -> Self {
        self.config.binary_port = Some(port);
        self
    }

    /// Keeps the log and snapshots in this folder, and loads what is there.
    pub fn dir(mut self, folder: impl AsRef<Path>) -> Self {
        (self.config.dir, self.config.uses_files) = (folder.as_ref().into(), true);
        self
    }

    /// Writes the server's messages here, a line at a time, unless `logfile` is set.
    pub fn log_to(mut self, writer: impl Write + Send + 'static) -> Self {
        self.log_writer = Some(Box::new(writer));
        self
    }

    /// Lets SIGINT and SIGTERM shut the server down. The handlers stay for the life of the process.
    pub fn handle_signals(mut self) -> Self {
        self.handles_signals = true;
        self
    }

    /// Binds the ports, loads the data and starts the threads. Clients can connect on return.
    pub fn start(self) -> io::Result<Server> {
        let Self { mut config, error, log_writer, handles_signals, warnings } = self;
        if let Some(error) = error {
            return Err(io::Error::new(ErrorKind::InvalidInput, error));
        }
        if !config.uses_files {
            (config.appendonly, config.save) = (false, Vec::new());
        }
        let log = logger(&config, log_writer)?;
        let listeners = Listeners::bind(&mut config)?;
        warnings.iter().for_each(|warning| log.warning(warning));
        if handles_signals {
            fit_descriptor_limit(&mut config, listeners.all.len(), &log)?;
        }
        let (greeting, pidfile) = (greeting(&config), config.pidfile.clone());
        let places: Vec<_> = listeners.all.iter().map(ToString::to_string).collect();
        let [addr, http_addr, binary_addr] = [Protocol::Resp, Protocol::Http, Protocol::Binary]
            .map(|protocol| listeners.address(protocol));

        let engine = Engine::start(config, log.clone())?;
        let pidfile = pidfile.and_then(|path| PidFile::create(path, &log));
        let supervisor = Supervisor::start(&engine, listeners, handles_signals, pidfile);
        let supervisor = supervisor.inspect_err(|_| _ = engine.finish())?;
        log.notice(greeting);
        log.notice(format_args!("Ready to accept connections, listening on {}", places.join(", ")));
        Ok(Server { engine, supervisor: Some(supervisor), addr, http_addr, binary_addr })
    }
}

/// Raises the limit on open files to fit `maxclients`, or else lowers `maxclients`.
fn fit_descriptor_limit(config: &mut Config, listeners: usize, log: &Logger) -> io::Result<()> {
    let own = RESERVED_DESCRIPTORS + DESCRIPTORS_PER_WORKER * config.threads + listeners;
    let limit = process::raise_descriptor_limit(config.maxclients + own)?;
    if limit < config.maxclients + own {
        config.maxclients = limit.saturating_sub(own).max(1);
        log.warning(format_args!(
            "The system allows {limit} open files, so maxclients is {}",
            config.maxclients
        ));
    }
    Ok(())
}

fn logger(config: &Config, writer: Option<Box<dyn Write + Send>>) -> io::Result<Logger> {
    let Some(path) = &config.logfile else {
        return Ok(
            writer.map_or_else(Logger::default, |writer| Logger::new(writer, config.loglevel))
        );
    };
    let file = std::fs::File::options().create(true).append(true).open(path);
    let file = file.map_err(|error| {
        io::Error::new(error.kind(), format!("cannot open logfile {}: {error}", path.display()))
    })?;
    Ok(Logger::new(Box::new(file), config.loglevel))
}

fn greeting(config: &Config) -> String {
    let shown =
        |name| format!("{name} {}", String::from_utf8_lossy(&config.get(name).unwrap_or_default()));
    let settings = ["threads", "expiry-mode", "maxkeys", "maxmemory"].map(shown).join(", ");
    format!(
        "Mayfly {}: {settings}, maxmemory-policy {}",
        env!("CARGO_PKG_VERSION"),
        config.policy().name()
    )
}

impl std::fmt::Debug for Builder {
    /// Shows no settings, since they may hold a password.
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Builder").finish_non_exhaustive()
    }
}
