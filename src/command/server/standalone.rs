//! What a standalone Redis without modules answers about clusters and modules.

use crate::command::prelude::*;

const ASKS: Flags = STALE;
const INSPECTS: Flags = ADMIN | STALE;
const CHANGES: Flags = ADMIN | STALE | NO_ASYNC_LOADING;

pub const FAMILIES: &[Family] = &[
    Family {
        group: "server",
        categories: Categories::NONE,
        commands: &[Command::container(
            "module",
            "Look at modules.",
            &[
                Command::new("list", 2, ADMIN | NOSCRIPT, NO_KEYS, list_modules)
                    .doc("", "List the modules, of which there are none."),
                Command::HELP,
            ],
        )],
    },
    Family {
        group: "cluster",
        categories: Categories::NONE,
        commands: &[
            refused("asking", 1, FAST).categories(Categories::CONNECTION),
            refused("readonly", 1, ANY_TIME | FAST).categories(Categories::CONNECTION),
            refused("readwrite", 1, ANY_TIME | FAST).categories(Categories::CONNECTION),
            Command::container("cluster", REFUSED, CLUSTER_SUBCOMMANDS),
        ],
    },
];

const CLUSTER_SUBCOMMANDS: &[Command] = &[
    refused("addslots", -3, CHANGES),
    refused("addslotsrange", -4, CHANGES),
    refused("bumpepoch", 2, CHANGES),
    refused("count-failure-reports", 3, INSPECTS),
    refused("countkeysinslot", 3, ASKS),
    refused("delslots", -3, CHANGES),
    refused("delslotsrange", -4, CHANGES),
    refused("failover", -2, CHANGES),
    refused("flushslots", 2, CHANGES),
    refused("forget", 3, CHANGES),
    refused("getkeysinslot", 4, ASKS),
    refused("help", 2, ANY_TIME),
    refused("info", 2, ASKS),
    refused("keyslot", 3, ASKS),
    refused("links", 2, ASKS),
    refused("meet", -4, CHANGES),
    refused("myid", 2, ASKS),
    refused("myshardid", 2, ASKS),
    refused("nodes", 2, ASKS),
    refused("replicas", 3, INSPECTS),
    refused("replicate", 3, CHANGES),
    refused("reset", -2, INSPECTS | NOSCRIPT),
    refused("saveconfig", 2, CHANGES),
    refused("set-config-epoch", 3, CHANGES),
    refused("setslot", -4, CHANGES),
    refused("shards", 2, ANY_TIME),
    refused("slaves", 3, INSPECTS),
    refused("slot-stats", -4, ANY_TIME),
    refused("slots", 2, ANY_TIME),
];

const REFUSED: &str = "Say that cluster support is disabled.";

/// Libraries probe with these commands, and know this error.
const fn refused(name: &'static str, arity: i32, flags: Flags) -> Command {
    let refuse =
        |_: &mut Call, _: Args| Err(Error::new("This instance has cluster support disabled"));
    Command::new(name, arity, flags, NO_KEYS, refuse).doc("", REFUSED)
}

fn list_modules(call: &mut Call, _: Args) -> Result {
    call.reply.array(0);
    Ok(())
}
