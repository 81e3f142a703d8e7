//! The settings: one table drives flags, files, the environment, `CONFIG` and the reference.

mod access;
mod amount;
mod compound;
mod descriptors;
mod dotenv;
mod encoding;
mod events;
mod file;
mod foreign;
mod kinds;
mod reference;
mod rewrite;
mod sources;
mod table;
#[cfg(test)]
mod tests;
mod users;
mod values;
mod variables;

pub use access::SetError;
pub use encoding::{check_value, lines, to_utf8, trim};
pub use events::Events;
pub use file::read_text;
pub use reference::help;
pub use rewrite::{check_is_file, replace_file, rewrite};
pub use sources::load;
pub use values::{BufferLimit, Config, DebugAccess, Fsync, OutputLimits, SaveRule, Supervised};
