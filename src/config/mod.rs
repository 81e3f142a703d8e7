//! The settings: one table drives flags, files, the environment, `CONFIG` and the reference.

mod events;
mod values;

pub use events::Events;
pub use values::{BufferLimit, Config, Fsync, OutputLimits, SaveRule};
