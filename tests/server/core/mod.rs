//! The protocol, strings, expiry, limits, pub/sub, transactions and replication.
