//! A byte string that needs no allocation when short and no copy when cloned.

use super::shared_size;
use std::ops::Deref;
use std::sync::Arc;

const INLINE: usize = 22;

#[derive(Clone, Debug)]
pub enum Bytes {
    Inline { len: u8, bytes: [u8; INLINE] },
    Shared(Arc<[u8]>),
}

/// A value that may own memory outside itself.
pub trait Footprint {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Footprint for () {}

impl Footprint for f64 {}

impl Footprint for Bytes {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Inline { .. } => 0,
            Self::Shared(bytes) => shared_size(bytes.len()),
        }
    }
}

impl From<&[u8]> for Bytes {
    #[inline]
    fn from(source: &[u8]) -> Self {
        let mut bytes = [0; INLINE];
        let Some(used) = bytes.get_mut(..source.len()) else { return Self::Shared(source.into()) };
        used.copy_from_slice(source);
        Self::Inline { len: source.len() as u8, bytes }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline { len, bytes } => &bytes[..usize::from(*len)],
            Self::Shared(bytes) => bytes,
        }
    }
}
