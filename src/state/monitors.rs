//! The clients that MONITOR shows every command to.

use super::{ClientId, Shared};

impl Shared {
    /// False if it was a monitor already.
    pub fn start_monitoring(&mut self, id: ClientId) -> bool {
        self.clients[id].is_monitor = true;
        self.monitors.insert(id)
    }

    pub(super) fn stop_monitoring(&mut self, id: ClientId) {
        self.clients[id].is_monitor = false;
        self.monitors.remove(&id);
    }

    #[inline]
    pub fn has_monitors(&self) -> bool {
        !self.monitors.is_empty()
    }

    pub fn send_to_monitors(&mut self, line: &str) {
        for &monitor in &self.monitors {
            self.clients.push(monitor, |reply| reply.status(line));
        }
    }
}
