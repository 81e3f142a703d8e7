//! Responses, and their bytes.

use crate::log::Date;
use std::borrow::Cow;
use std::fmt::Display;
use std::io::Write;

/// Lets a browser show a body but neither run it nor give it our origin.
const INERT: &str = "Content-Security-Policy: default-src 'none'; sandbox\r\n";
/// Lets the dashboard use its own inline code and ask this server, and nothing else.
const PAGE: &str = "Content-Security-Policy: default-src 'none'; script-src 'unsafe-inline'; \
    style-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'\r\n";
const ALWAYS: &str = "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n";
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";

#[derive(Clone, Copy)]
pub struct Status(&'static str);

impl Status {
    pub const OK: Self = Self("200 OK");
    pub const BAD_REQUEST: Self = Self("400 Bad Request");
    pub const UNAUTHORIZED: Self = Self("401 Unauthorized");
    pub const FORBIDDEN: Self = Self("403 Forbidden");
    pub const NOT_FOUND: Self = Self("404 Not Found");
    pub const WRONG_METHOD: Self = Self("405 Method Not Allowed");
    pub const TIMEOUT: Self = Self("408 Request Timeout");
    pub const CONFLICT: Self = Self("409 Conflict");
    pub const BODY_TOO_LARGE: Self = Self("413 Content Too Large");
    pub const TARGET_TOO_LONG: Self = Self("414 URI Too Long");
    pub const WRONG_ENCODING: Self = Self("415 Unsupported Media Type");
    pub const HEAD_TOO_LARGE: Self = Self("431 Request Header Fields Too Large");
    pub const NOT_IMPLEMENTED: Self = Self("501 Not Implemented");
    pub const UNAVAILABLE: Self = Self("503 Service Unavailable");
    pub const WRONG_VERSION: Self = Self("505 HTTP Version Not Supported");
    pub const FULL: Self = Self("507 Insufficient Storage");

    /// A response whose body is one line of text.
    pub fn saying(self, message: impl Display) -> Response {
        Response { status: self, ..Response::of(PLAIN_TEXT, format!("{message}\n").into_bytes()) }
    }
}

/// What a request asked of the form of its response. The default closes the connection.
#[derive(Clone, Copy, Default)]
pub struct Manner {
    pub keep_alive: bool,
    pub omit_body: bool,
}

impl Manner {
    pub fn closing(self) -> Self {
        Self { keep_alive: false, ..self }
    }
}

/// Header values are `'static`, so nothing that a client sent can end up in one.
pub struct Response {
    status: Status,
    content_type: &'static str,
    header: Option<(&'static str, &'static str)>,
    body: Cow<'static, [u8]>,
}

impl Response {
    pub fn of(content_type: &'static str, body: impl Into<Cow<'static, [u8]>>) -> Self {
        Self { status: Status::OK, content_type, header: None, body: body.into() }
    }

    pub fn page(html: &'static str) -> Self {
        Self::of(HTML, html.as_bytes())
    }

    /// A stored value, byte for byte.
    pub fn value(value: Vec<u8>) -> Self {
        let is_text = str::from_utf8(&value).is_ok();
        Self::of(if is_text { PLAIN_TEXT } else { "application/octet-stream" }, value)
    }

    pub fn unauthorized() -> Self {
        Status::UNAUTHORIZED
            .saying("The password is missing or wrong; send it as Bearer or Basic authorization")
            .with_header("WWW-Authenticate", "Basic realm=\"Mayfly\", charset=\"UTF-8\"")
    }

    pub fn with_header(self, name: &'static str, value: &'static str) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    pub fn write(&self, manner: Manner, output: &mut Vec<u8>) {
        let Self { status: Status(status), content_type, header, body } = self;
        let connection = if manner.keep_alive { "keep-alive" } else { "close" };
        let policy = if *content_type == HTML { PAGE } else { INERT };
        let _ = write!(
            output,
            "HTTP/1.1 {status}\r\nDate: {}\r\nContent-Type: {content_type}\r\n\
            Content-Length: {}\r\nConnection: {connection}\r\n{ALWAYS}{policy}",
            Date::now().for_http(),
            body.len()
        );
        if let Some((name, value)) = header {
            let _ = write!(output, "{name}: {value}\r\n");
        }
        output.extend(b"\r\n");
        if !manner.omit_body {
            output.extend_from_slice(body);
        }
    }
}
