//! HTTP, the binary protocol, settings and the programs.
