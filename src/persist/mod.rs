//! The log and snapshot file formats.
