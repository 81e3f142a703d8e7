//! The command line of `mayfly-cli`.

use crate::percent::percent_decode;
use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::Duration;

pub const USAGE: &str = "\
A command-line client for Mayfly and Redis.

Usage: mayfly-cli [OPTION]... [COMMAND [ARGUMENT]...]

With no command, it shows a prompt, or runs the commands on standard input, one a line.
It exits with 1 if a reply was an error.

  -h HOST          The server's host (default 127.0.0.1)
  -p PORT          Its port (default 6379, or 1234 with --binary)
  -s PATH          Its Unix socket, instead of host and port
  -a PASSWORD      The password; REDISCLI_AUTH in the environment keeps it out of `ps`
  --user NAME      The user, if not the default one
  -n NUMBER        The database
  -u URL           All of those, as redis://[[user:]password@]host[:port][/database]
  -x               Read the last argument from standard input
  -r COUNT         Run the command this many times; -1 for ever
  -i SECONDS       The pause between repeats, rows of --stat or pages of --scan, such as 0.1
  -3               Speak RESP3
  --binary         Speak the binary protocol: get, set, del, keys and auth
  --raw, --no-raw  Print as for a pipe, or as for a terminal
  --help, --version

Instead of a command:
  --scan [--pattern GLOB] [--count N]     List the keys, asking for about N at a time
  --pipe [--pipe-timeout SECONDS]         Send standard input as it is, and count the replies
  --eval FILE [KEY]... [, ARGUMENT]...    Run a Lua script
  --stat                                  Print the server's main figures every second
";

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Mode {
    /// From the arguments, a prompt or standard input.
    #[default]
    Commands,
    Scan,
    Pipe,
    Eval(PathBuf),
    Stat,
    Help,
    Version,
}

#[derive(Debug, Default, PartialEq)]
pub struct Options {
    pub mode: Mode,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub socket: Option<PathBuf>,
    pub user: Option<Vec<u8>>,
    pub password: Option<Vec<u8>>,
    pub database: u32,
    pub last_from_input: bool,
    pub resp3: bool,
    pub binary: bool,
    pub raw: Option<bool>,
    pub repeat: Option<u64>,
    pub interval: Option<Duration>,
    pub pattern: Option<Vec<u8>>,
    pub count: Option<u32>,
    pub pipe_timeout: Option<Duration>,
    pub command: Vec<Vec<u8>>,
}

impl Options {
    pub fn parse(mut arguments: impl Iterator<Item = OsString>) -> Result<Self, String> {
        let mut options = Self::default();
        while let Some(argument) = arguments.next() {
            let flag = argument.to_string_lossy();
            let mut value = || arguments.next().ok_or_else(|| format!("{flag} needs a value"));
            match &*flag {
                "-h" => options.host = Some(value()?.to_string_lossy().into()),
                "-p" => options.port = Some(number(&value()?.to_string_lossy(), "port")?),
                "-s" => options.socket = Some(value()?.into()),
                "-a" | "--pass" => options.password = Some(value()?.into_vec()),
                "--user" => options.user = Some(value()?.into_vec()),
                "-n" => options.database = number(&value()?.to_string_lossy(), "database")?,
                "-u" => options.read_url(&value()?.to_string_lossy())?,
                "-x" => options.last_from_input = true,
                "-3" => options.resp3 = true,
                "--binary" => options.binary = true,
                "--raw" | "--no-raw" => options.raw = Some(flag == "--raw"),
                "-r" => options.repeat = Some(repeat_count(&value()?.to_string_lossy())?),
                "-i" => options.interval = Some(seconds(&value()?.to_string_lossy())?),
                "--scan" => options.choose(Mode::Scan)?,
                "--pattern" => options.pattern = Some(value()?.into_vec()),
                "--count" => options.count = Some(number(&value()?.to_string_lossy(), "whole")?),
                "--pipe" => options.choose(Mode::Pipe)?,
                "--pipe-timeout" => {
                    options.pipe_timeout = Some(seconds(&value()?.to_string_lossy())?)
                }
                "--eval" => options.choose(Mode::Eval(value()?.into()))?,
                "--stat" => options.choose(Mode::Stat)?,
                "--help" => return Ok(Self { mode: Mode::Help, ..Self::default() }),
                "-v" | "--version" => return Ok(Self { mode: Mode::Version, ..Self::default() }),
                // Scripts pass these to redis-cli for what we do anyway.
                "-e" | "--no-auth-warning" => {}
                _ if flag.starts_with('-') => {
                    // What is attached to an option may be a password.
                    let name: String = match flag.starts_with("--") {
                        true => {
                            flag.chars().take_while(|&c| c.is_alphanumeric() || c == '-').collect()
                        }
                        false => flag.chars().take(2).collect(),
                    };
                    let hint =
                        if name == flag { "" } else { "...: a value goes in the next argument" };
                    return Err(format!("unknown option {name}{hint}; see --help"));
                }
                _ => {
                    options.command.push(argument.into_vec());
                    options.command.extend(arguments.by_ref().map(OsString::into_vec));
                }
            }
        }
        options.check().map(|()| options).map_err(String::from)
    }

    fn choose(&mut self, mode: Mode) -> Result<(), &'static str> {
        match std::mem::replace(&mut self.mode, mode) {
            Mode::Commands => Ok(()),
            _ => Err("give only one of --scan, --pipe, --eval and --stat"),
        }
    }

    /// Refuses options that would otherwise be dropped in silence.
    fn check(&self) -> Result<(), &'static str> {
        let takes_words = matches!(self.mode, Mode::Commands | Mode::Eval(_));
        if self.binary && (self.resp3 || self.database != 0) {
            Err("the binary protocol has no RESP3 and serves database 0 only")
        } else if self.binary && self.mode != Mode::Commands {
            Err("--scan, --pipe, --eval and --stat do not go with --binary")
        } else if !takes_words && (self.last_from_input || !self.command.is_empty()) {
            Err("--scan, --pipe and --stat take no command; a pattern goes after --pattern")
        } else if self.mode != Mode::Scan && (self.pattern.is_some() || self.count.is_some()) {
            Err("--pattern and --count go with --scan")
        } else {
            Ok(())
        }
    }

    pub fn is_raw(&self) -> bool {
        self.raw.unwrap_or_else(|| !std::io::stdout().is_terminal())
    }

    pub fn server_name(&self) -> String {
        let (host, port) = self.address();
        self.socket.as_ref().map_or(format!("{host}:{port}"), |path| path.display().to_string())
    }

    pub fn address(&self) -> (&str, u16) {
        let port = self.port.unwrap_or(if self.binary { 1234 } else { 6379 });
        (self.host.as_deref().unwrap_or("127.0.0.1"), port)
    }

    fn read_url(&mut self, url: &str) -> Result<(), String> {
        let mut rest = match url.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("redis") => rest,
            _ => return Err("the URL must start with redis:// (there is no TLS)".into()),
        };
        if let Some((credentials, after)) = rest.rsplit_once('@') {
            let (user, password) = credentials.split_once(':').unwrap_or(("", credentials));
            let decode = |text: &str| {
                percent_decode(text.as_bytes()).ok_or("a percent sign in a URL is %25")
            };
            self.user = Some(decode(user)?).filter(|user| !user.is_empty());
            self.password = Some(decode(password)?);
            rest = after;
        }
        let (mut host, database) = rest.split_once('/').unwrap_or((rest, ""));
        if !database.is_empty() {
            self.database = number(database, "database")?;
        }
        if let Some((name, port)) = host.rsplit_once(':').filter(|_| !host.ends_with(']')) {
            (host, self.port) = (name, Some(number(port, "port")?));
        }
        if !host.is_empty() {
            self.host = Some(host.trim_matches(['[', ']']).into());
        }
        Ok(())
    }
}

fn repeat_count(text: &str) -> Result<u64, String> {
    if text == "-1" { Ok(u64::MAX) } else { number(text, "whole") }
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| format!("'{text}' is not a number of seconds, such as 0.5"))
}

fn number<T: std::str::FromStr>(text: &str, what: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("'{text}' is not a {what} number"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Options, String> {
        Options::parse(line.split(' ').map(OsString::from))
    }

    #[test]
    fn a_url_stands_for_flags() {
        assert_eq!(
            parse("-u redis://me:p%40ss@[::1]:7/2"),
            parse("--user me -a p@ss -h ::1 -p 7 -n 2")
        );
        assert_eq!(parse("-u redis://:pw@cache/"), parse("-a pw -h cache"));
        assert_eq!(parse("-u redis://pw@[::1]"), parse("-a pw -h ::1"));
        assert!(parse("-u rediss://cache").is_err());
    }

    #[test]
    fn options_end_at_the_command() {
        let options = parse("-p 7 set -p -1").unwrap();
        assert_eq!(options.port, Some(7));
        assert_eq!(options.command, [&b"set"[..], b"-p", b"-1"]);
    }
}
