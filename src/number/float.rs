//! Floating-point numbers.
