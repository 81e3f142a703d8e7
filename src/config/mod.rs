//! The settings: one table drives flags, files, the environment, `CONFIG` and the reference.

mod access;
mod compound;
mod events;
mod foreign;
mod kinds;
mod table;
mod values;

pub use access::SetError;
pub use events::Events;
pub use values::{BufferLimit, Config, Fsync, OutputLimits, SaveRule};
