//! Collections and bits.
