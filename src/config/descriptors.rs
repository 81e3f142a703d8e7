//! Fitting `maxclients` to the limit on open files.

use super::Config;
use crate::sys::process::raise_descriptor_limit;

/// For the standard streams, the data files, the link to a primary and the like.
const RESERVED: usize = 32;
/// A worker has a poller and a pair of sockets to wake it.
const PER_WORKER: usize = 3;

impl Config {
    /// Raises the process's limit towards what `maxclients` needs. If the system does not allow
    /// that much, the error is the number of clients that do fit.
    pub fn reserve_descriptors(&self) -> Result<(), usize> {
        let ports = [self.port, self.http_port, self.binary_port].iter().flatten().count();
        let own = RESERVED + PER_WORKER * self.threads + ports * self.bind.len();
        match raise_descriptor_limit(self.maxclients + own) {
            Ok(limit) if limit < self.maxclients + own => Err(limit.saturating_sub(own).max(1)),
            _ => Ok(()),
        }
    }
}
