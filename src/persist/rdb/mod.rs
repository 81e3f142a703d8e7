//! Redis's RDB format, for snapshots, full syncs and `DUMP` payloads.

mod crc64;
mod encode;
mod expiring_hash;
mod input;
mod listpack;
mod lzf;
mod output;
mod packed;
mod payload;
mod reader;
mod resume;
mod skip;
mod stream;
#[cfg(test)]
mod tests;
mod value;
mod version;
mod writer;

pub use input::{Error, Fault};
pub use payload::{
    FunctionsError, PayloadError, dump, dump_functions, portable_payload, restore,
    restore_functions,
};
pub use reader::{Entry, Item, Reader};
pub use resume::ReplicationPoint;
pub use version::{Format, HEADER_LEN, Version, has_magic};
pub use writer::{WriteOptions, Writer};

/// The first byte of a record that holds no key.
mod opcode {
    /// Redis only. What modules attach to the next key.
    pub const KEY_METADATA: u8 = 0xF3;
    pub const SLOT_INFO: u8 = 0xF4;
    pub const FUNCTION: u8 = 0xF5;
    pub const MODULE_AUX: u8 = 0xF7;
    pub const IDLE: u8 = 0xF8;
    pub const FREQUENCY: u8 = 0xF9;
    pub const AUX: u8 = 0xFA;
    pub const RESIZE: u8 = 0xFB;
    pub const DEADLINE_MS: u8 = 0xFC;
    pub const DEADLINE_SECONDS: u8 = 0xFD;
    pub const SELECT: u8 = 0xFE;
    pub const END: u8 = 0xFF;
}

/// The first byte of a record that holds a key: the type and encoding of its value.
mod kind {
    pub const STRING: u8 = 0;
    pub const LIST: u8 = 1;
    pub const SET: u8 = 2;
    pub const SORTED_SET_TEXT: u8 = 3;
    pub const HASH: u8 = 4;
    pub const SORTED_SET: u8 = 5;
    pub const MODULE: u8 = 7;
    pub const HASH_ZIPMAP: u8 = 9;
    pub const LIST_ZIPLIST: u8 = 10;
    pub const SET_INTSET: u8 = 11;
    pub const SORTED_SET_ZIPLIST: u8 = 12;
    pub const HASH_ZIPLIST: u8 = 13;
    pub const LIST_OF_ZIPLISTS: u8 = 14;
    pub const STREAM_1: u8 = 15;
    pub const HASH_LISTPACK: u8 = 16;
    pub const SORTED_SET_LISTPACK: u8 = 17;
    pub const LIST_OF_LISTPACKS: u8 = 18;
    pub const STREAM_2: u8 = 19;
    pub const SET_LISTPACK: u8 = 20;
    pub const STREAM_3: u8 = 21;
    /// Valkey gave this number a meaning of its own.
    pub const EXPIRING_HASH_VALKEY: u8 = 22;
    /// The drafts are those of Redis 7.4's release candidates.
    pub const EXPIRING_HASH_DRAFT: u8 = 22;
    pub const EXPIRING_HASH_LISTPACK_DRAFT: u8 = 23;
    pub const EXPIRING_HASH: u8 = 24;
    pub const EXPIRING_HASH_LISTPACK: u8 = 25;
    /// `STREAM_3`, and then the ids by which Redis 8.6 recognises a repeated `XADD`.
    pub const STREAM_4: u8 = 26;
}

/// What a node of a `LIST_OF_LISTPACKS` holds.
mod node {
    pub const PLAIN: u64 = 1;
    pub const PACKED: u64 = 2;
}

/// The first byte of a length that takes more than 14 bits, or of a string in a special form.
mod prefix {
    pub const LENGTH_32: u8 = 0x80;
    pub const LENGTH_64: u8 = 0x81;
    pub const INTEGER_8: u8 = 0xC0;
    pub const INTEGER_16: u8 = 0xC1;
    pub const INTEGER_32: u8 = 0xC2;
    pub const LZF: u8 = 0xC3;
}
