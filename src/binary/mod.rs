//! The length-prefixed binary protocol.
