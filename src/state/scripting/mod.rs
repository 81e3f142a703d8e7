//! What the server keeps of scripts and functions.

#[derive(Default)]
pub struct Scripting {}

impl Scripting {
    /// What other clients are told while a script is past `busy-reply-threshold`.
    pub fn busy_error(&self) -> &'static str {
        "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
    }
}
