//! Who is asking: the user and password, and whether another site is using a browser to reach us.

use super::head::{Head, split_at_byte};
use super::response::{Response, Status};
use crate::protocols::translator::{Access, Words};
use std::net::{Ipv4Addr, Ipv6Addr};

pub fn check_site(head: &Head, access: Access) -> Result<(), Response> {
    if has_foreign_origin(head) || is_embedded_elsewhere(head) {
        return Err(Status::FORBIDDEN.saying("Requests from another site's pages are refused"));
    }
    // Any site can point a name of its own at this machine, and then counts as the same origin.
    // `/` tells it nothing, and health checks ask for it by name.
    let is_guarded = !access.password_required && head.path != b"/";
    if is_guarded && head.host().is_some_and(|host| !is_unclaimable(host)) {
        return Err(Status::FORBIDDEN.saying(
            "With no password set, Host must be localhost or an IP address; \
            set requirepass to use another name",
        ));
    }
    Ok(())
}

fn has_foreign_origin(head: &Head) -> bool {
    head.header("Origin").is_some_and(|origin| {
        let site = origin.strip_prefix(b"http://").or(origin.strip_prefix(b"https://"));
        !site.zip(head.host()).is_some_and(|(site, host)| site.eq_ignore_ascii_case(host))
    })
}

/// Images, scripts and frames are fetched with no `Origin`. Only a link to a page is harmless.
fn is_embedded_elsewhere(head: &Head) -> bool {
    let is_link =
        head.lists("Sec-Fetch-Dest", "document") && matches!(&head.path[..], b"/" | b"/dashboard");
    !is_link && ["cross-site", "same-site"].iter().any(|site| head.lists("Sec-Fetch-Site", site))
}

/// Whether `host` is one that nobody can register.
fn is_unclaimable(host: &[u8]) -> bool {
    let host = String::from_utf8_lossy(host).to_ascii_lowercase();
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => &host,
    };
    match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().is_ok(),
        None => matches!(name, "localhost" | "localhost.") || name.parse::<Ipv4Addr>().is_ok(),
    }
}

/// The arguments of `AUTH` for a Basic or Bearer authorization. Bearer gives the default user's
/// password, so it is ignored while that user needs none.
pub fn credentials(head: &Head, access: Access) -> Option<Words> {
    let (scheme, credentials) = split_at_byte(head.header("Authorization")?, b' ')?;
    match &scheme.to_ascii_lowercase()[..] {
        b"bearer" if access.password_required => Some(vec![credentials.trim_ascii().to_vec()]),
        b"basic" => {
            let decoded = from_base64(credentials.trim_ascii())?;
            let (name, password) = split_at_byte(&decoded, b':')?;
            Some(vec![name.to_vec(), password.to_vec()])
        }
        _ => None,
    }
}

fn from_base64(text: &[u8]) -> Option<Vec<u8>> {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut bits, mut count) = (Vec::new(), 0u32, 0);
    for digit in text.iter().take_while(|&&digit| digit != b'=') {
        bits = bits << 6 | DIGITS.iter().position(|known| known == digit)? as u32;
        count += 6;
        if count >= 8 {
            count -= 8;
            bytes.push((bits >> count) as u8);
        }
    }
    Some(bytes)
}
