//! The real `mayfly` program.

use super::{Messages, Talk, eventually};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::JoinHandle;

/// Free now. Another test may still take it first.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Killed on drop, as by `kill -9`.
pub struct Process {
    child: Child,
    readers: Vec<JoinHandle<()>>,
    pub address: SocketAddr,
    /// Standard output and standard error.
    pub messages: Messages,
}

impl Process {
    /// Runs it with `folder` as its `dir` and working folder, and waits until it serves.
    pub fn start(folder: &Path, arguments: &[&str]) -> Self {
        Self::start_after("", folder, arguments)
    }

    /// Like [`Process::start`], after a shell command such as `ulimit -n 64;`.
    pub fn start_after(shell: &str, folder: &Path, arguments: &[&str]) -> Self {
        loop {
            let mut process = Self::spawn(shell, folder, arguments);
            let serves = |process: &Self| process.messages.text().contains("Ready to accept");
            eventually(|| serves(&process) || process.child.try_wait().unwrap().is_some());
            if serves(&process) {
                return process;
            }
            process.wait();
            assert!(process.messages.text().contains("in use"), "{}", process.messages.text());
        }
    }

    /// Runs it without waiting, for a start that is meant to fail.
    pub fn spawn(shell: &str, folder: &Path, arguments: &[&str]) -> Self {
        let port = free_port();
        let mut child = Command::new("sh")
            .args(["-c", &format!("{shell} exec \"$@\""), "sh", env!("CARGO_BIN_EXE_mayfly")])
            .args(["--port", &port.to_string(), "--dir", folder.to_str().unwrap()])
            .args(arguments)
            .current_dir(folder)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let messages = Messages::default();
        let pipes: [Box<dyn std::io::Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let readers = pipes.map(|mut pipe| {
            let mut messages = messages.clone();
            std::thread::spawn(move || _ = std::io::copy(&mut pipe, &mut messages))
        });
        Self { child, readers: readers.into(), address: ([127, 0, 0, 1], port).into(), messages }
    }

    pub fn connect(&self) -> Talk {
        Talk::to(self.address)
    }

    /// Sends a signal by name, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let command = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }

    /// Waits until it has exited and all its messages are in.
    pub fn wait(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap().is_some());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
