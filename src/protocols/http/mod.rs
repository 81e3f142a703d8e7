//! HTTP/1.0 and 1.1, translated to ordinary commands.
//!
//! A request passes through the [`Stage`]s in order. Its password is checked as soon as the head
//! is in, so that an unauthenticated client never gets to send a large body.

mod body;
mod guard;
mod head;
mod json;
mod metrics;
mod response;
mod routes;
#[cfg(test)]
mod tests;

use crate::protocols::translator::{Access, Step, Translator, Words};
use crate::resp::Frame;
use body::BodyReader;
use head::{Head, HeadReader};
use response::{Manner, Response, Status};
use routes::{Action, Route};
use std::mem;
use std::time::Duration;

/// How long a connection may sit between requests. A request gets at least as long to arrive.
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_BODY: usize = 32 << 20;
/// The limit for a body that nothing will use.
const MAX_UNUSED_BODY: usize = 16 << 10;

/// A request's route, or its refusal.
type Verdict = Result<Route, Response>;

enum Stage {
    Head(HeadReader),
    Authenticating(Head, Route),
    Body(Head, Verdict, BodyReader),
    Running(Manner, Route),
    Closed,
}

pub struct Http {
    stage: Stage,
    /// An earlier request may have left the session logged in as a user of its choice.
    has_sent_credentials: bool,
}

impl Http {
    pub fn new() -> Self {
        Self { stage: Stage::Head(HeadReader::default()), has_sent_credentials: false }
    }

    fn respond(&mut self, response: &Response, manner: Manner, output: &mut Vec<u8>) {
        response.write(manner, output);
        self.stage =
            if manner.keep_alive { Stage::Head(HeadReader::default()) } else { Stage::Closed };
    }

    /// Returns the `AUTH` command that must succeed first, if one must.
    fn admit(&mut self, head: Head, access: Access, output: &mut Vec<u8>) -> Option<Step> {
        let verdict = guard::check_site(&head, access).and_then(|()| Route::find(&head));
        let verdict = match verdict {
            Ok(route) if head.path != b"/" => match self.credentials(&head, access) {
                Some(credentials) => {
                    self.stage = Stage::Authenticating(head, route);
                    return Some(Step::Run(vec![[vec![b"AUTH".into()], credentials].concat()]));
                }
                None if access.password_required => Err(Response::unauthorized()),
                None => Ok(route),
            },
            verdict => verdict,
        };
        self.await_body(head, verdict, output);
        None
    }

    /// A proxy sends many people's requests over one connection, so a request without credentials
    /// goes back to the default user.
    fn credentials(&mut self, head: &Head, access: Access) -> Option<Words> {
        let given = guard::credentials(head, access);
        self.has_sent_credentials |= given.is_some();
        let must_go_back = self.has_sent_credentials && !access.password_required;
        given.or_else(|| must_go_back.then(|| vec![b"default".into(), Vec::new()]))
    }

    fn await_body(&mut self, head: Head, verdict: Verdict, output: &mut Vec<u8>) {
        let is_used = verdict.as_ref().is_ok_and(|route| route.takes_body());
        let reader = BodyReader::new(&head, if is_used { MAX_BODY } else { MAX_UNUSED_BODY });
        let waits = head.expects_continue();
        match (verdict, reader) {
            // With its body unread, nobody can tell where the next request starts.
            (Err(refusal), Err(_)) | (_, Err(refusal)) => {
                self.respond(&refusal, head.manner().closing(), output);
            }
            (Err(refusal), _) if waits => self.respond(&refusal, head.manner().closing(), output),
            (verdict, Ok(reader)) => {
                if waits {
                    output.extend(b"HTTP/1.1 100 Continue\r\n\r\n");
                }
                self.stage = Stage::Body(head, verdict, reader);
            }
        }
    }

    fn act(&mut self, head: &Head, verdict: Verdict, body: &[u8], output: &mut Vec<u8>) -> Step {
        match verdict.and_then(|route| Ok((route, route.action(head, body)?))) {
            Ok((route, Action::Run(command))) => {
                self.stage = Stage::Running(head.manner(), route);
                Step::Run(vec![command])
            }
            Ok((_, Action::Respond(response))) | Err(response) => {
                self.respond(&response, head.manner(), output);
                // Running nothing lets the connection apply its limits between pipelined requests.
                Step::Run(Vec::new())
            }
        }
    }

    /// For a refusal that may come at any stage.
    fn closing_manner(&self) -> Manner {
        match &self.stage {
            Stage::Head(reader) => reader.manner(),
            Stage::Authenticating(head, ..) | Stage::Body(head, ..) => head.manner().closing(),
            Stage::Running(manner, _) => manner.closing(),
            Stage::Closed => Manner::default(),
        }
    }

    fn is_between_requests(&self) -> bool {
        matches!(&self.stage, Stage::Head(reader) if reader.held_bytes() == 0)
    }
}

impl Translator for Http {
    fn advance(&mut self, input: &mut &[u8], access: Access, output: &mut Vec<u8>) -> Step {
        loop {
            match mem::replace(&mut self.stage, Stage::Closed) {
                Stage::Head(mut reader) => match reader.read(input) {
                    Ok(Some(head)) => {
                        if let Some(step) = self.admit(head, access, output) {
                            return step;
                        }
                    }
                    Ok(None) => {
                        self.stage = Stage::Head(reader);
                        return Step::Read;
                    }
                    Err(refusal) => self.respond(&refusal, reader.manner(), output),
                },
                Stage::Body(head, verdict, mut reader) => match reader.read(input) {
                    Ok(Some(body)) => return self.act(&head, verdict, &body, output),
                    Ok(None) => {
                        self.stage = Stage::Body(head, verdict, reader);
                        return Step::Read;
                    }
                    Err(fault) => {
                        let refusal = verdict.err().unwrap_or(fault);
                        self.respond(&refusal, head.manner().closing(), output);
                    }
                },
                Stage::Authenticating(..) | Stage::Running(..) | Stage::Closed => {
                    return Step::Close;
                }
            }
        }
    }

    fn answer(&mut self, mut replies: Vec<Frame>, output: &mut Vec<u8>) {
        let Some(reply) = replies.pop() else { return };
        match mem::replace(&mut self.stage, Stage::Closed) {
            // Only this reply counts: the session may still hold an earlier request's success.
            Stage::Authenticating(head, route) => {
                let passed = matches!(reply, Frame::Simple(_));
                self.await_body(
                    head,
                    passed.then_some(route).ok_or_else(Response::unauthorized),
                    output,
                );
            }
            Stage::Running(manner, route) => self.respond(&route.response(reply), manner, output),
            Stage::Head(_) | Stage::Body(..) | Stage::Closed => {}
        }
    }

    fn refuse(&mut self, error: &str, output: &mut Vec<u8>) {
        let status = match error {
            _ if error.starts_with("DENIED") => Status::FORBIDDEN,
            _ if error.contains("is larger than") => Status::BODY_TOO_LARGE,
            _ => Status::UNAVAILABLE,
        };
        self.respond(&status.saying(error), self.closing_manner(), output);
    }

    fn patience(&self) -> Option<Duration> {
        Some(if self.is_between_requests() { PATIENCE } else { 2 * PATIENCE })
    }

    fn time_out(&mut self, output: &mut Vec<u8>) {
        if !self.is_between_requests() {
            let refusal = Status::TIMEOUT.saying("The request took too long to arrive");
            self.respond(&refusal, self.closing_manner(), output);
        }
    }

    fn held_bytes(&self) -> usize {
        match &self.stage {
            Stage::Head(reader) => reader.held_bytes(),
            Stage::Authenticating(head, _) => head.size,
            Stage::Body(head, _, reader) => head.size + reader.held_bytes(),
            Stage::Running(..) | Stage::Closed => 0,
        }
    }
}
