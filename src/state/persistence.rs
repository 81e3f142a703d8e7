//! What commands and INFO know of the log and the snapshot.

#[derive(Default)]
pub struct Persistence {}

impl Persistence {
    pub fn new(_now_ms: u64) -> Self {
        Self {}
    }

    /// The whole error that writes get while they cannot be made durable.
    #[inline]
    pub fn refusal(&self) -> Option<&str> {
        None
    }
}

/// The fields of INFO's persistence section.
pub fn info(_shared: &super::Shared, field: &mut dyn FnMut(&str, &dyn std::fmt::Display)) {
    field("loading", &0);
}
