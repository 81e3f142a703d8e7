//! Each route: the command that it stands for, and the response to that command's reply.

use super::head::Head;
use super::json::{self, Value};
use super::metrics;
use super::response::{Response, Status};
use crate::config::to_utf8;
use crate::protocols::translator::Words;
use crate::resp::Frame;
use std::borrow::Cow;

/// Exact as a JSON number, and far from overflowing a deadline in milliseconds.
const MAX_TTL: f64 = 1e12;

#[derive(Clone, Copy)]
pub enum Route {
    Root,
    Set,
    Get,
    Delete,
    Metrics,
    Dashboard,
}

pub enum Action {
    Run(Words),
    Respond(Response),
}

impl Route {
    pub fn find(head: &Head) -> Result<Self, Response> {
        let route = match &head.path[..] {
            b"/" => Self::Root,
            b"/set" => Self::Set,
            b"/get" => Self::Get,
            b"/del" => Self::Delete,
            b"/metrics" => Self::Metrics,
            b"/dashboard" => Self::Dashboard,
            _ => {
                let message = "No such path; there are /set, /get, /del, /metrics and /dashboard";
                return Err(Status::NOT_FOUND.saying(message));
            }
        };
        let allowed = if route.takes_body() { "POST" } else { "GET, HEAD" };
        if !allowed.split(", ").any(|method| method.as_bytes() == head.method) {
            let refusal = Status::WRONG_METHOD.saying(format!("This path takes {allowed}"));
            return Err(refusal.with_header("Allow", allowed));
        }
        Ok(route)
    }

    pub fn takes_body(self) -> bool {
        matches!(self, Self::Set | Self::Delete)
    }

    pub fn action(self, head: &Head, body: &[u8]) -> Result<Action, Response> {
        Ok(match self {
            Self::Root => Action::Respond(Status::OK.saying("Mayfly server is running")),
            // The page shows nothing but /metrics, so it takes the same right.
            Self::Dashboard => Action::Run(vec![b"INFO".into(), b"server".into()]),
            Self::Metrics => Action::Run(vec![b"INFO".into()]),
            Self::Get => Action::Run(vec![b"GET".into(), head.parameter("key")?]),
            Self::Delete => {
                let [key] = fields(head, body, ["key"])?;
                Action::Run(vec![b"DEL".into(), string("key", key)?])
            }
            Self::Set => {
                let [key, value, ttl] = fields(head, body, ["key", "value", "ttl"])?;
                let mut command = vec![b"SET".into(), string("key", key)?, string("value", value)?];
                if let ttl @ 1.. = seconds(ttl)? {
                    command.extend([b"EX".into(), ttl.to_string().into()]);
                }
                Action::Run(command)
            }
        })
    }

    pub fn response(self, reply: Frame) -> Response {
        let is_denied = matches!(&reply, Frame::Error(error)
            if error.starts_with("NOAUTH") || error.starts_with("NOPERM"));
        match (self, reply) {
            (Self::Dashboard, _) if !is_denied => Response::page(include_str!("dashboard.html")),
            (_, Frame::Error(error)) => match error.split(' ').next().unwrap_or_default() {
                "NOAUTH" => Response::unauthorized(),
                "ERR" if error.ends_with("shutting down") => Status::UNAVAILABLE.saying(error),
                "ERR" => Status::BAD_REQUEST.saying(error),
                "READONLY" | "NOPERM" => Status::FORBIDDEN.saying(error),
                "WRONGTYPE" => Status::CONFLICT.saying(error),
                "OOM" => Status::FULL.saying(error),
                _ => Status::UNAVAILABLE.saying(error),
            },
            (Self::Set, _) => Status::OK.saying("OK key set"),
            (Self::Delete, _) => Status::OK.saying("OK Key Deleted"),
            (Self::Metrics, Frame::Bulk(info)) => {
                let text = metrics::from_info(&String::from_utf8_lossy(&info));
                Response::of(metrics::CONTENT_TYPE, text.into_bytes())
            }
            (_, Frame::Bulk(value)) => Response::value(value),
            _ => Status::NOT_FOUND.saying("Key not found"),
        }
    }
}

/// The body is JSON whatever its content type says, since curl and PowerShell call it a form.
fn fields<const N: usize>(
    head: &Head,
    body: &[u8],
    names: [&str; N],
) -> Result<[Option<Value>; N], Response> {
    if head.header("Content-Encoding").is_some() && !head.lists("Content-Encoding", "identity") {
        return Err(Status::WRONG_ENCODING.saying("Send the body uncompressed"));
    }
    let invalid = |reason: &str| Status::BAD_REQUEST.saying(format!("Invalid JSON: {reason}"));
    let bytes = to_utf8(body).map_err(invalid)?;
    let text: Cow<str> = match str::from_utf8(&bytes) {
        Ok(text) => text.into(),
        Err(_) if head.lists("Content-Type", "iso-8859-1") => {
            bytes.iter().copied().map(char::from).collect()
        }
        Err(error) => {
            let at = error.valid_up_to();
            return Err(invalid(&format!("byte {at} is not UTF-8; send the body as UTF-8")));
        }
    };
    json::fields(&text, names).map_err(|reason| Status::BAD_REQUEST.saying(reason))
}

fn string(name: &str, field: Option<Value>) -> Result<Vec<u8>, Response> {
    let fault = match field {
        Some(Value::String(text)) => return Ok(text.into()),
        Some(other) => format!("Field '{name}' must be a string, not {}", other.kind()),
        None => format!("Missing field '{name}'"),
    };
    Err(Status::BAD_REQUEST.saying(fault))
}

fn seconds(ttl: Option<Value>) -> Result<u64, Response> {
    let fault = match ttl {
        None | Some(Value::Null) => return Ok(0),
        Some(Value::Number(..0.0)) => "must not be negative".into(),
        Some(Value::Number(ttl)) if ttl > MAX_TTL => format!("is too large; the most is {MAX_TTL}"),
        Some(Value::Number(ttl)) if ttl.fract() == 0.0 => return Ok(ttl as u64),
        Some(Value::Number(_)) => "must be a whole number of seconds".into(),
        Some(other) => format!("must be a number of seconds, not {}", other.kind()),
    };
    Err(Status::BAD_REQUEST.saying(format!("Field 'ttl' {fault}")))
}
