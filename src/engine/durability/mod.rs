//! The log and snapshots on disk.

use super::Engine;
use crate::config::Config;
use crate::log::Logger;
use std::io;
use std::sync::Arc;

pub struct Durability {}

impl Durability {
    /// Runs before there is an engine.
    pub fn open(_config: &Config, _log: &Logger) -> io::Result<Self> {
        Ok(Self {})
    }
}

/// Loads the data, turns the journal on and starts threads, before any client is served.
pub fn start(_engine: &Arc<Engine>) -> io::Result<()> {
    Ok(())
}

/// Makes the log as durable as the fsync policy promises, up to `position`. Called outside the
/// lock before replies go out. The error is the reply that the round's writes get instead.
pub fn commit(_engine: &Engine, _position: u64) -> Result<(), String> {
    Ok(())
}

/// Hands pending records to the kernel, for threads that acknowledge nothing.
pub fn flush(_engine: &Engine) {}

/// Takes the final snapshot while writes are refused. An error keeps the server running.
pub fn prepare_shutdown(_engine: &Engine, _save: Option<bool>) -> io::Result<()> {
    Ok(())
}

/// Called under the lock after a full sync replaced every key behind the journal's back.
pub fn dataset_replaced(_state: &mut crate::state::State) {}

/// Writes and syncs what is left, once every other thread has ended.
pub fn close(_engine: &Engine) -> io::Result<()> {
    Ok(())
}
