//! The HELP subcommand of every command that has subcommands.

use super::args::Args;
use super::call::Call;
use super::error::Result;
use super::table;

pub fn help(call: &mut Call, args: Args) -> Result {
    let Some(parent) = table::named(args.get(0)) else { return Ok(()) };
    call.reply.array(1 + 2 * parent.children.len());
    let name = parent.name.to_uppercase();
    call.reply.status(&format!("{name} <subcommand> [<arg> ...]. Subcommands are:"));
    for sibling in &parent.children {
        call.reply.status(&sibling.usage());
        call.reply.status(&format!("    {}", sibling.summary));
    }
    Ok(())
}
