//! Gathering a server's settings, and starting it.

use super::Server;
use super::supervisor::{PidFile, StopSignals, Supervisor};
use super::systemd::Systemd;
use crate::command::configured_users;
use crate::config::Config;
use crate::engine::Engine;
use crate::engine::durability::{self, Load};
use crate::log::{LogFile, Logger};
use crate::net::{Listeners, Protocol};
use crate::sys::memory_bound::MemoryBound;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

/// Where messages go, unless `logfile` is set.
enum Messages {
    Nowhere,
    To(Box<dyn Write + Send>),
    StandardOutput,
}

/// The settings of a server that is yet to start. Get one from [`Server::builder`].
#[must_use]
pub struct Builder {
    config: Config,
    /// The first setting that was refused, which [`Builder::start`] reports.
    error: Option<String>,
    messages: Messages,
    handles_signals: bool,
    warnings: Vec<String>,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            config: Config { port: Some(0), uses_files: false, ..Config::default() },
            error: None,
            messages: Messages::Nowhere,
            handles_signals: false,
            warnings: Vec::new(),
        }
    }
}

impl Builder {
    /// For the `mayfly` program. `warnings` are logged once there is a logger.
    pub(super) fn for_program(config: Config, warnings: Vec<String>) -> Self {
        let messages = Messages::StandardOutput;
        Self { config, error: None, messages, handles_signals: true, warnings }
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

    /// Keeps the AOF and snapshots in this folder, and loads what is there.
    pub fn dir(mut self, folder: impl AsRef<Path>) -> Self {
        (self.config.dir, self.config.uses_files) = (folder.as_ref().into(), true);
        self.config.given.insert("dir");
        self
    }

    /// Writes the server's messages here, a line at a time, unless `logfile` is set. The server
    /// waits for each write, so the writer must not block for long.
    pub fn log_to(mut self, writer: impl Write + Send + 'static) -> Self {
        self.messages = Messages::To(Box::new(writer));
        self
    }

    /// Lets SIGINT and SIGTERM shut the server down. The handlers stay for the life of the process.
    pub fn handle_signals(mut self) -> Self {
        self.handles_signals = true;
        self
    }

    /// Binds the ports, loads the data and starts the threads. Clients can connect on return;
    /// those that come sooner are told that the data is loading.
    pub fn start(self) -> io::Result<Server> {
        let Self { mut config, error, messages, handles_signals, warnings } = self;
        if let Some(error) = error {
            return Err(io::Error::new(ErrorKind::InvalidInput, error));
        }
        let is_silent = matches!(messages, Messages::Nowhere) && config.logfile.is_none();
        let logger = open_logger(&config, messages)?;
        let listeners = Listeners::bind(&mut config)?;
        warnings.iter().chain(&config.warnings()).for_each(|warning| logger.warning(warning));
        match turn_off_files_without_folder(&mut config) {
            // Whoever asked for durability must hear that there is none.
            Some(warning) if is_silent => _ = writeln!(io::stderr(), "mayfly: {warning}"),
            Some(warning) => logger.warning(warning),
            None => {}
        }
        if handles_signals && let Err(most) = config.reserve_descriptors() {
            config.maxclients = most;
            logger.warning(format_args!(
                "The limit on open files (ulimit -n) lowers maxclients to {most}"
            ));
        }
        let signals = handles_signals.then(StopSignals::catch).transpose()?;
        launch(config, listeners, signals, &logger).inspect_err(|_| logger.flush())
    }
}

fn launch(
    config: Config,
    listeners: Listeners,
    signals: Option<StopSignals>,
    logger: &Logger,
) -> io::Result<Server> {
    let (greeting, pidfile) = (greeting(&config), config.pidfile.clone());
    let systemd = Systemd::new(config.supervised, logger);
    let places: Vec<_> = listeners.all.iter().map(ToString::to_string).collect();
    let [addr, http_addr, binary_addr] = [Protocol::Resp, Protocol::Http, Protocol::Binary]
        .map(|protocol| listeners.address(protocol));

    let users = configured_users(&config, logger)
        .map_err(|cause| io::Error::new(ErrorKind::InvalidInput, cause))?;
    let engine = Engine::start(config, logger.clone())?;
    // No client is accepted until the supervisor starts.
    engine.lock_even_if_busy().shared.replace_users(users, None);
    let pidfile = pidfile.and_then(|path| PidFile::create(path, logger));
    let supervisor = Supervisor::start(&engine, listeners, signals, systemd.clone(), pidfile);
    let supervisor = supervisor.inspect_err(|_| _ = engine.finish())?;
    let mut server = Server { engine, supervisor: Some(supervisor), addr, http_addr, binary_addr };
    match durability::load(&server.engine)? {
        Load::Complete => {
            crate::replication::start(&server.engine)?;
            logger.notice(greeting);
            let places = places.join(", ");
            logger.notice(format_args!("Ready to accept connections, listening on {places}"));
            systemd.ready();
        }
        // By a signal or `SHUTDOWN`, or else by an error that the supervisor knows.
        Load::Interrupted => server.join()?,
    }
    Ok(server)
}

/// Returns a warning if that goes against a setting that was given.
fn turn_off_files_without_folder(config: &mut Config) -> Option<String> {
    if config.uses_files {
        return None;
    }
    let turned_on = [("appendonly", config.appendonly), ("save", !config.save.is_empty())];
    (config.appendonly, config.save) = (false, Vec::new());
    let (name, _) = turned_on.into_iter().find(|&(name, is_on)| is_on && config.is_given(name))?;
    Some(format!("{name} has no effect, since this embedded server has no folder; call dir()"))
}

fn open_logger(config: &Config, messages: Messages) -> io::Result<Logger> {
    let level = config.loglevel;
    match (&config.logfile, messages) {
        (None, Messages::Nowhere) => Ok(Logger::default()),
        (None, Messages::To(writer)) => Ok(Logger::new(writer, level)),
        (None, Messages::StandardOutput) => Logger::in_background(io::stdout(), level),
        (Some(path), messages) => {
            let file = LogFile::open(path).map_err(|error| {
                let reason = format!("cannot open logfile {}: {error}", path.display());
                io::Error::new(error.kind(), reason)
            })?;
            match messages {
                Messages::StandardOutput => Logger::in_background(file, level),
                // The program that embeds the server may read the file as soon as a call returns.
                _ => Ok(Logger::new(Box::new(file), level)),
            }
        }
    }
}

fn greeting(config: &Config) -> String {
    let shown =
        |name| format!("{name} {}", String::from_utf8_lossy(&config.get(name).unwrap_or_default()));
    let names = ["threads", "expiry-mode", "maxkeys", "maxmemory", "maxmemory-policy"];
    let (version, bound) = (env!("CARGO_PKG_VERSION"), MemoryBound::of_process());
    format!("Mayfly {version}: {}. It may use {bound}", names.map(shown).join(", "))
}

impl std::fmt::Debug for Builder {
    /// Shows no settings, since they may hold a password.
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Builder").finish_non_exhaustive()
    }
}
