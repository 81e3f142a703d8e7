//! The keyspace: values, deadlines, eviction and snapshots. It knows no protocol.

pub mod collection;
mod policy;
mod value;

pub use policy::{ExpiryMode, Policy};
pub use value::{Collection, CollectionMut, Value, ValueRef};

/// What an allocation of `bytes` takes from a typical `malloc`: a header, in 16-byte steps.
#[inline]
pub fn allocation_size(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { (bytes + 8).next_multiple_of(16).max(32) }
}
