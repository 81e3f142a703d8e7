//! CLIENT TRACKING and its companions, for client-side caching.

use crate::command::machinery::error::excerpt;
use crate::command::prelude::*;
use crate::state::{Client, Tracker, TrackingMode, TrackingOptions};
use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};

const BAD_SWITCH: &str =
    "before disabling tracking for this client, and then re-enabling it with a different mode.";

/// The options as they were given, before they are checked against one another.
#[derive(Default)]
struct Given<'a> {
    options: TrackingOptions,
    broadcast: bool,
    opt_in: bool,
    opt_out: bool,
    prefixes: Vec<&'a [u8]>,
}

impl<'a> Given<'a> {
    fn parse(call: &Call, mut cursor: Cursor<'a>) -> Result<Self> {
        let mut given = Self::default();
        while !cursor.is_done() {
            if let Some(word) = cursor.take_value("REDIRECT") {
                if given.options.redirect.is_some() {
                    return Err(Error::new("A client can only redirect to a single other client"));
                }
                let missing = Error::fixed("ERR The client ID you want redirect to does not exist");
                let target = call.shared.clients().numbered(integer(word)? as u64);
                given.options.redirect = Some(target.ok_or(missing)?);
            } else if let Some(prefix) = cursor.take_value("PREFIX") {
                given.prefixes.push(prefix);
            } else if cursor.take("BCAST") {
                given.broadcast = true;
            } else if cursor.take("OPTIN") {
                given.opt_in = true;
            } else if cursor.take("OPTOUT") {
                given.opt_out = true;
            } else if cursor.take("NOLOOP") {
                given.options.no_loop = true;
            } else {
                return Err(Error::SYNTAX);
            }
        }
        Ok(given)
    }

    /// The mode asked for, if a client in the mode `current` may have it.
    fn mode(&self, current: Option<TrackingMode>) -> Result<TrackingMode> {
        use TrackingMode::*;
        if !self.broadcast && !self.prefixes.is_empty() {
            return Err(Error::new("PREFIX option requires BCAST mode to be enabled"));
        }
        if current.is_some_and(|mode| (mode == Broadcast) != self.broadcast) {
            return Err(Error::new(format_args!(
                "You can't switch BCAST mode on/off {BAD_SWITCH}"
            )));
        }
        let mode = match (self.broadcast, self.opt_in, self.opt_out) {
            (false, false, false) => Default,
            (false, true, false) => OptIn,
            (false, false, true) => OptOut,
            (true, false, false) => Broadcast,
            (true, _, _) => {
                return Err(Error::new("OPTIN and OPTOUT are not compatible with BCAST"));
            }
            _ => return Err(Error::new("You can't specify both OPTIN mode and OPTOUT mode")),
        };
        if matches!((current, mode), (Some(OptIn), OptOut) | (Some(OptOut), OptIn)) {
            return Err(Error::new(format_args!(
                "You can't switch OPTIN/OPTOUT mode {BAD_SWITCH}"
            )));
        }
        Ok(mode)
    }
}

/// The member of `prefixes` that starts `prefix`, or starts with it. As none of them starts
/// another, only its two neighbours can.
fn overlapping<'a>(prefixes: &'a BTreeSet<Vec<u8>>, prefix: &[u8]) -> Option<&'a [u8]> {
    let before = prefixes.range::<[u8], _>((Unbounded, Included(prefix))).next_back();
    let after = prefixes.range::<[u8], _>((Included(prefix), Unbounded)).next();
    let shorter = before.filter(|before| prefix.starts_with(before));
    shorter.or(after.filter(|after| after.starts_with(prefix))).map(Vec::as_slice)
}

fn check_prefixes(tracker: Option<&Tracker>, prefixes: &[&[u8]]) -> Result {
    let overlap = |first: &[u8], what: &str, second: &[u8]| {
        let [first, second] =
            [first, second].map(|word| String::from_utf8_lossy(excerpt(word, 128)));
        Err(Error::new(format_args!(
            "Prefix '{first}' overlaps with {what} prefix '{second}'. \
             Prefixes for a single client must not overlap."
        )))
    };
    let mut earlier = BTreeSet::new();
    for &prefix in prefixes {
        if let Some(other) = tracker.and_then(|tracker| overlapping(tracker.prefixes(), prefix)) {
            return overlap(prefix, "an existing", other);
        }
        if let Some(other) = overlapping(&earlier, prefix) {
            return overlap(other, "another provided", prefix);
        }
        earlier.insert(prefix.to_vec());
    }
    Ok(())
}

pub fn tracking(call: &mut Call, args: Args) -> Result {
    let mut given = Given::parse(call, args.cursor(3))?;
    if super::on_or_off(args)? {
        let tracker = call.client().tracker();
        let mode = given.mode(tracker.map(|tracker| tracker.options().mode))?;
        call.check_registrations(given.prefixes.iter().copied())?;
        check_prefixes(tracker, &given.prefixes)?;
        let has_prefixes = tracker.is_some_and(|tracker| !tracker.prefixes().is_empty());
        if mode == TrackingMode::Broadcast && given.prefixes.is_empty() && !has_prefixes {
            given.prefixes.push(b"");
        }
        let options = TrackingOptions { mode, ..given.options };
        call.shared.start_tracking(call.id, options, &given.prefixes);
    } else {
        call.shared.stop_tracking(call.id);
    }
    call.reply.ok();
    Ok(())
}

pub fn caching(call: &mut Call, args: Args) -> Result {
    let Some(tracker) = call.client().tracker() else {
        return Err(Error::new(
            "CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled",
        ));
    };
    let choices = [
        ("YES", (TrackingMode::OptIn, "YES is only valid when tracking is enabled in OPTIN mode.")),
        ("NO", (TrackingMode::OptOut, "NO is only valid when tracking is enabled in OPTOUT mode.")),
    ];
    let (needed, complaint) = args.cursor(2).take_one_of(&choices).ok_or(Error::SYNTAX)?;
    if tracker.options().mode != needed {
        return Err(Error::new(format_args!("CLIENT CACHING {complaint}")));
    }
    call.client_mut().set_caching_exception(true);
    call.reply.ok();
    Ok(())
}

/// -1 without tracking, and 0 without a redirection.
pub fn redirect_number(client: &Client) -> i64 {
    let Some(tracker) = client.tracker() else { return -1 };
    tracker.options().redirect.map_or(0, |id| id.number as i64)
}

pub fn getredir(call: &mut Call, _: Args) -> Result {
    call.reply.integer(redirect_number(call.client()));
    Ok(())
}

fn flag_names(tracker: &Tracker) -> Vec<&'static str> {
    let TrackingOptions { mode, no_loop, .. } = tracker.options();
    let flags = [
        ("on", true),
        ("bcast", mode == TrackingMode::Broadcast),
        ("optin", mode == TrackingMode::OptIn),
        ("caching-yes", mode == TrackingMode::OptIn && tracker.has_exception()),
        ("optout", mode == TrackingMode::OptOut),
        ("caching-no", mode == TrackingMode::OptOut && tracker.has_exception()),
        ("noloop", no_loop),
        ("broken_redirect", tracker.redirect_is_broken()),
    ];
    flags.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name).collect()
}

pub fn trackinginfo(call: &mut Call, _: Args) -> Result {
    let (client, reply) = (&call.shared.clients()[call.id], &mut *call.reply);
    let flags = client.tracker().map_or(vec!["off"], flag_names);
    reply.map(3);
    reply.field("flags").set(flags.len());
    flags.into_iter().for_each(|flag| reply.bulk(flag));
    reply.field("redirect").integer(redirect_number(client));
    match client.tracker() {
        Some(tracker) => {
            reply.field("prefixes").bulks(tracker.prefixes().iter().map(Vec::as_slice))
        }
        None => reply.field("prefixes").array(0),
    }
    Ok(())
}
