//! ACL LOG, and what goes into it.

use crate::command::prelude::*;
use crate::command::server::client::describe;
use crate::state::acl::{Reason, Refused};
use crate::state::{ClientId, Shared};

const DEFAULT_COUNT: usize = 10;

/// `object` is the command, key or channel that was refused.
#[cold]
pub fn log_refusal(
    shared: &mut Shared,
    id: ClientId,
    origin: Origin,
    reason: Reason,
    object: &[u8],
    user_name: &[u8],
) {
    let client = &shared.clients()[id];
    let context = match origin {
        Origin::Script => "lua",
        _ if origin == Origin::Transaction || client.transaction().is_some() => "multi",
        _ => "toplevel",
    };
    let client_info = describe(id, client, shared.now()).trim_end().to_owned();
    shared.log_refusal(Refused::new(reason, context, object, user_name), client_info);
}

pub fn log(call: &mut Call, args: Args) -> Result {
    let count = match args.len() {
        2 => DEFAULT_COUNT,
        3 if args.cursor(2).take("RESET") => {
            call.shared.clear_acl_log();
            call.reply.ok();
            return Ok(());
        }
        3 => usize::try_from(args.integer(2)?).unwrap_or(0),
        _ => return Err(Error::subcommand_syntax(args)),
    };
    let (entries, reply) = (call.shared.acl().log().newest_first().take(count), &mut *call.reply);
    reply.array(entries.len());
    for entry in entries {
        let age_millis = call.shared.now().saturating_sub(entry.updated_at);
        reply.map(10);
        reply.field("count").integer(entry.count as i64);
        reply.field("reason").bulk(entry.refused.reason.name());
        reply.field("context").bulk(entry.refused.context);
        reply.field("object").bulk(&entry.refused.object[..]);
        reply.field("username").bulk(&entry.refused.user_name[..]);
        reply.field("age-seconds").double(age_millis as f64 / 1000.0);
        reply.field("client-info").bulk(entry.client_info.as_str());
        reply.field("entry-id").integer(entry.id as i64);
        reply.field("timestamp-created").integer(entry.created_at as i64);
        reply.field("timestamp-last-updated").integer(entry.updated_at as i64);
    }
    Ok(())
}
