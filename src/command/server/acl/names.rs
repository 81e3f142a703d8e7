//! The commands that a name in a rule stands for.

use crate::command::machinery::table::{self, Listed};
use crate::command::prelude::*;
use crate::config::Config;
use crate::glob;
use crate::state::acl::{CommandRule, CommandSet, RuleContext, RuleError};

/// Patterns for what Redis, its stock modules or Valkey have, and Mayfly may lack. A rule about one
/// is kept and has no effect. Any other unknown name is an error: `-flushal` must not pass unseen.
const FOREIGN_NAMES: &str = "\
    asking cluster cluster|* clusterscan commandlog commandlog|* client|capa client|import-source \
    debug debug|* module module|* pfdebug pfdebug|* pfselftest readonly readwrite restore-asking \
    script|debug script|show sentinel sentinel|* sync memory|malloc-stats \
    vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrem vsetattr vsim \
    bf.* cf.* cms.* ft.* json.* tdigest.* topk.* ts.* \
    @bloom @cms @cuckoo @json @search @tdigest @timeseries @topk @vectorset";

pub fn rule_context(config: &Config) -> RuleContext {
    RuleContext { command_rule, starts_with_all_channels: config.acl_pubsub_default }
}

pub fn commands_in(category: Categories) -> impl Iterator<Item = &'static Listed> {
    table::with_subcommands().filter(move |command| command.acl_categories.contains(category))
}

fn command_rule(name: &[u8], allows: bool) -> std::result::Result<CommandRule, RuleError> {
    let rule = |commands, first_argument| {
        Ok(CommandRule { allows, name: name.to_vec(), commands, first_argument })
    };
    if let Some(category) = name.strip_prefix(b"@").and_then(Categories::named) {
        return rule(commands_in(category).map(|command| command.number).collect(), None);
    }
    if let Some(command) = table::with_full_name(name) {
        let covered = [command].into_iter().chain(&command.children);
        return rule(covered.map(|command| command.number).collect(), None);
    }
    if let Some(bar) = name.iter().rposition(|&byte| byte == b'|').filter(|_| allows)
        && let Some(command) = table::with_full_name(&name[..bar])
    {
        let argument = &name[bar + 1..];
        if command.full_name.contains('|') {
            return Err(RuleError::FirstArgumentOfSubcommand);
        } else if argument.is_empty() {
            return Err(RuleError::Syntax);
        } else if command.children.is_empty() {
            return rule([command.number].into_iter().collect(), Some(argument.to_vec()));
        }
    }
    if FOREIGN_NAMES.split(' ').any(|foreign| glob::matches(foreign.as_bytes(), name)) {
        return rule(CommandSet::default(), None);
    }
    Err(RuleError::UnknownCommand)
}
