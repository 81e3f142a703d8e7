//! The protocol, strings, expiry, limits, pub/sub, transactions and replication.

mod caching;
mod clients;
mod connection_states;
mod embedding;
mod expiry;
mod keys;
mod limits;
mod linearizability;
mod nonsense;
mod operators;
mod pause;
mod program;
mod protocol;
mod pubsub;
mod random_writes;
mod replication;
mod transactions;
