//! The seam between a connection and a protocol other than RESP.

use crate::resp::Frame;
use std::time::Duration;

/// A command and its arguments.
pub type Words = Vec<Vec<u8>>;

/// What a translator wants from its connection next.
#[derive(Debug, PartialEq)]
pub enum Step {
    /// More input.
    Read,
    /// These commands run in order, and their replies go to [`Translator::answer`].
    Run(Vec<Words>),
    /// Send the output so far, then close.
    Close,
}

/// What a translator may know of the server and of its own session.
#[derive(Clone, Copy, Debug, Default)]
pub struct Access {
    /// The default user needs a password, or is off.
    pub password_required: bool,
    /// The session may run commands: it passed AUTH, or needs no password.
    pub authenticated: bool,
}

/// Turns one connection's bytes into ordinary commands, and their replies back into bytes.
pub trait Translator: Send {
    /// Takes what it can use off the front of `input`. The rest is offered again, with more
    /// behind it after [`Step::Read`]. Answers that need no command go straight to `output`.
    fn advance(&mut self, input: &mut &[u8], access: Access, output: &mut Vec<u8>) -> Step;

    /// Receives one RESP2 reply for each command of the last [`Step::Run`], in one call or several.
    fn answer(&mut self, replies: Vec<Frame>, output: &mut Vec<u8>);

    /// Words a refusal (too many clients, protected mode) after which the connection closes.
    fn refuse(&mut self, error: &str, output: &mut Vec<u8>);

    /// How long the client may now take until the next [`Step::Run`] or output, if that is limited.
    fn patience(&self) -> Option<Duration> {
        None
    }

    /// Words the end of that patience, after which the connection closes.
    fn time_out(&mut self, _output: &mut Vec<u8>) {}

    /// Bytes held for a request in progress, which count towards the limit on client memory.
    fn held_bytes(&self) -> usize {
        0
    }
}
