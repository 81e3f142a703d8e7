//! The data folder: one snapshot, and an AOF of the writes that came after it.
//!
//! The two files name each other (see [`lineage`]) and each is only ever replaced by a rename,
//! so whatever step a crash interrupts, they say where in the AOF to go on from the snapshot.

pub mod aof;
mod crc32c;
pub mod disk;
mod folder;
mod import;
mod lineage;
mod load;
mod problem;
pub mod rdb;
mod start;

pub use folder::{Folder, Names, Preamble, Published, draft_name};
pub use lineage::Coverage;
pub use load::{Dataset, Found, LoadOptions, Progress, load};
pub use problem::Problem;
pub use start::start;
