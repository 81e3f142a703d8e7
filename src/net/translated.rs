//! A connection in another protocol than RESP. Its translator feeds the session ordinary
//! requests, and the session's replies go back through it rather than to the socket.

use crate::bytes::Rope;
use crate::config::Config;
use crate::engine::Session;
use crate::protocols::translator::{Access, Step, Translator};
use crate::resp::Frame;
use std::time::Duration;

pub struct Translated {
    translator: Box<dyn Translator>,
    /// What the socket gets.
    pub output: Rope,
    awaits_replies: bool,
}

impl Translated {
    pub fn new(translator: Box<dyn Translator>) -> Self {
        Self { translator, output: Rope::default(), awaits_replies: false }
    }

    /// Bytes of the request that is arriving.
    pub fn pending_bytes(&self) -> usize {
        self.translator.held_bytes()
    }

    pub fn held_bytes(&self) -> usize {
        self.output.held_bytes() + self.translator.held_bytes()
    }

    /// Offers the translator the session's input. The commands of a [`Step::Run`] are moved into
    /// the session.
    pub fn advance(
        &mut self,
        session: &mut Session,
        config: &Config,
        password_required: bool,
    ) -> Step {
        let access = Access { password_required, authenticated: session.status.authenticated };
        let mut step = session
            .parser
            .lend_input(|input| self.translator.advance(input, access, self.output.tail()));
        if let Step::Run(commands) = &mut step {
            if commands.iter().flatten().any(|word| word.len() > config.proto_max_bulk_len) {
                self.refuse(b"ERR a key or value is larger than proto-max-bulk-len");
                return Step::Close;
            }
            commands.drain(..).for_each(|words| session.parser.push(words));
            self.awaits_replies = true;
        }
        step
    }

    /// Hands over the session's replies so far, so that they never hold up its other requests.
    pub fn answer(&mut self, session: &mut Session, all_have_run: bool) {
        if self.awaits_replies && (all_have_run || !session.reply.out.is_empty()) {
            let replies = decode(&session.reply.out);
            session.reply.out.clear();
            self.translator.answer(replies, self.output.tail());
            self.awaits_replies = !all_have_run;
        }
    }

    pub fn refuse(&mut self, error: &[u8]) {
        self.translator.refuse(&String::from_utf8_lossy(error), self.output.tail());
    }

    /// Tells a client that has taken too long, and returns whether it had. One that is still
    /// being sent a reply only has to keep reading.
    pub fn time_out(&mut self, since_request: Duration, since_traffic: Duration) -> bool {
        let taken = if self.output.is_empty() { since_request } else { since_traffic };
        let is_late =
            !self.awaits_replies && self.translator.patience().is_some_and(|most| most <= taken);
        if is_late {
            self.translator.time_out(self.output.tail());
        }
        is_late
    }
}

fn decode(replies: &Rope) -> Vec<Frame> {
    let bytes = replies.pieces().collect::<Vec<_>>().concat();
    let mut rest = &bytes[..];
    std::iter::from_fn(|| Frame::read(&mut rest).ok()).collect()
}
