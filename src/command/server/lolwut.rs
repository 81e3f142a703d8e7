//! LOLWUT: a picture, and the version.

use super::info::REDIS_VERSION;
use crate::command::prelude::*;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::new("lolwut", -1, READONLY | FAST, NO_KEYS, lolwut)
        .doc("[VERSION version]", "Draw a mayfly, and give the version.")],
};

const MAYFLY: &str = r"
        .--.
       /   /.-.
      /  .'/  /      ___---
  oO=(__'=(__'======<___---
   /\  /\  /\           ---
";

fn lolwut(call: &mut Call, args: Args) -> Result {
    if let Some(version) = args.cursor(1).take_value("VERSION") {
        integer(version)?;
    }
    let own_version = env!("CARGO_PKG_VERSION");
    call.reply.verbatim(&format!("{MAYFLY}\nMayfly {own_version}, Redis ver. {REDIS_VERSION}\n"));
    Ok(())
}
