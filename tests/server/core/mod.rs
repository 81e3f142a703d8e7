//! The protocol, strings, expiry, limits, pub/sub and transactions.

mod caching;
mod clients;
mod connection_states;
mod debug;
mod embedding;
mod expiry;
mod keys;
mod limits;
mod linearizability;
mod migrate;
mod nonsense;
mod operators;
mod pause;
mod program;
mod protocol;
mod pubsub;
mod random_writes;
mod transactions;
