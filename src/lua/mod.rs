//! Lua 5.1. It knows nothing of Redis.
