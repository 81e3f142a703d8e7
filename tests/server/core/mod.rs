//! The protocol, strings, expiry, limits, pub/sub, transactions and replication.

mod clients;
mod embedding;
mod expiry;
mod keys;
mod limits;
mod linearizability;
mod nonsense;
mod program;
mod protocol;
mod pubsub;
mod replication;
mod transactions;
