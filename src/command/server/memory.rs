//! MEMORY, and INFO's section on it.

use super::info::Field;
use crate::command::prelude::*;
use crate::state::Shared;
use crate::store::Store;
use crate::sys::memory::resident_bytes;
use crate::sys::memory_bound::{MemoryBound, machine_bytes};

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::container(
        "memory",
        "Look at memory use.",
        &[
            Command::new("usage", -3, READONLY, &[key(2, RO)], usage).doc(
                "key [SAMPLES count]",
                "Give the bytes that a key holds. No sampling is needed.",
            ),
            Command::new("stats", 2, NO_FLAGS, NO_KEYS, stats)
                .doc("", "Say where the memory goes."),
            Command::new("doctor", 2, NO_FLAGS, NO_KEYS, doctor)
                .doc("", "Point out memory that is not spent on data."),
            Command::new("purge", 2, NO_FLAGS, NO_KEYS, purge)
                .doc("", "Give free pages back to the system, in the background."),
            Command::new("malloc-stats", 2, NO_FLAGS, NO_KEYS, malloc_stats)
                .doc("", "Say that the system's allocator has no statistics to give."),
            Command::HELP,
        ],
    )],
};

/// Less than this is not worth a remark from MEMORY DOCTOR.
const NOTABLE_BYTES: usize = 32 << 20;

/// Where the memory goes, in bytes.
struct Breakdown {
    used: usize,
    peak: usize,
    /// `None` where the system does not say.
    resident: Option<usize>,
    dataset: usize,
    old_versions: usize,
    clients: usize,
    replicas: usize,
    backlog: usize,
    aof_buffer: usize,
    tracking: usize,
}

impl Breakdown {
    fn of(store: &Store, shared: &mut Shared) -> Self {
        Self {
            used: shared.used_memory(store),
            peak: shared.stats().peak_memory(),
            resident: resident_bytes(),
            dataset: store.used_bytes(),
            old_versions: store.snapshot_bytes(),
            clients: shared.stats().traffic().buffer_bytes(),
            replicas: shared.replica_buffer_bytes(),
            backlog: shared.replication().held_bytes(),
            aof_buffer: shared.aof_buffer_bytes(),
            tracking: shared.tracking_figures().bytes,
        }
    }

    fn overhead(&self) -> usize {
        self.used - self.dataset
    }

    /// Resident memory over what is in use, and the difference.
    fn fragmentation(&self) -> Option<(f64, i64)> {
        let resident = self.resident?;
        Some((resident as f64 / self.used.max(1) as f64, resident as i64 - self.used as i64))
    }
}

fn percentage(part: usize, whole: usize) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

/// Such as `1.50M`.
fn human(bytes: usize) -> String {
    let units = [("T", 1usize << 40), ("G", 1 << 30), ("M", 1 << 20), ("K", 1 << 10)];
    match units.into_iter().find(|(_, size)| bytes >= *size) {
        Some((unit, size)) => format!("{:.2}{unit}", bytes as f64 / size as f64),
        None => format!("{bytes}B"),
    }
}

/// None of this counts towards `used_memory`: `script-memory-limit` bounds it.
fn scripts_info(shared: &Shared, field: Field) {
    let (cache, libraries) = (&shared.scripting().cache, &shared.scripting().libraries);
    field("number_of_cached_scripts", &cache.len());
    field("number_of_functions", &libraries.function_count());
    field("number_of_libraries", &libraries.iter().len());
    field("used_memory_lua", &cache.interpreter_bytes());
    field("used_memory_vm_eval", &cache.interpreter_bytes());
    field("used_memory_vm_functions", &libraries.interpreter_bytes());
    field("used_memory_vm_total", &(cache.interpreter_bytes() + libraries.interpreter_bytes()));
    field("used_memory_scripts_eval", &cache.index_bytes());
    field("used_memory_functions", &libraries.index_bytes());
    field("used_memory_scripts", &(cache.index_bytes() + libraries.index_bytes()));
}

pub fn info(store: &Store, shared: &mut Shared, field: Field) {
    let (memory, config) = (Breakdown::of(store, shared), shared.config());
    for (name, bytes) in [
        ("used_memory", Some(memory.used)),
        ("used_memory_rss", memory.resident),
        ("used_memory_peak", Some(memory.peak)),
        ("total_system_memory", machine_bytes()),
        ("maxmemory", Some(config.maxmemory)),
    ] {
        if let Some(bytes) = bytes {
            field(name, &bytes);
            field(&format!("{name}_human"), &human(bytes));
        }
    }
    field("used_memory_peak_perc", &format_args!("{:.2}%", percentage(memory.used, memory.peak)));
    field("used_memory_overhead", &memory.overhead());
    field("used_memory_dataset", &memory.dataset);
    let dataset_share = percentage(memory.dataset, memory.used);
    field("used_memory_dataset_perc", &format_args!("{dataset_share:.2}%"));
    scripts_info(shared, field);
    field("maxmemory_policy", &config.policy().name());
    field("maxkeys", &config.maxkeys);
    field("memory_bound", &MemoryBound::of_process().bytes);
    if let Some((ratio, bytes)) = memory.fragmentation() {
        field("mem_fragmentation_ratio", &format_args!("{ratio:.2}"));
        field("mem_fragmentation_bytes", &bytes);
    }
    field("mem_not_counted_for_evict", &memory.overhead());
    field("mem_snapshot_old_versions", &memory.old_versions);
    field("mem_replication_backlog", &memory.backlog);
    field("mem_total_replication_buffers", &(memory.backlog + memory.replicas));
    field("mem_clients_slaves", &memory.replicas);
    field("mem_clients_normal", &memory.clients);
    field("mem_aof_buffer", &memory.aof_buffer);
    field("mem_tracking_table", &memory.tracking);
    field("mem_allocator", &"libc");
    let lazy_frees = shared.stats().lazy_frees();
    field("lazyfree_pending_objects", &(lazy_frees.pending() + store.heavy_garbage_count()));
    field("lazyfreed_objects", &lazy_frees.done());
}

fn usage(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(3);
    while !cursor.is_done() {
        if integer(cursor.take_value("SAMPLES").ok_or(Error::SYNTAX)?)? < 0 {
            return Err(Error::SYNTAX);
        }
    }
    match call.db.peek(args.key(2)) {
        Some(found) => call.reply.count(found.memory()),
        None => call.reply.null(),
    }
    Ok(())
}

fn stats(call: &mut Call, _: Args) -> Result {
    let memory = Breakdown::of(call.db.store(), call.shared);
    let keys = call.db.store().totals().keys;
    let sizes = [
        ("peak.allocated", memory.peak),
        ("total.allocated", memory.used),
        ("replication.backlog", memory.backlog),
        ("clients.slaves", memory.replicas),
        ("clients.normal", memory.clients),
        ("aof.buffer", memory.aof_buffer),
        ("tracking.table", memory.tracking),
        ("overhead.total", memory.overhead()),
        ("keys.count", keys),
        ("keys.bytes-per-key", memory.dataset.checked_div(keys).unwrap_or(0)),
        ("dataset.bytes", memory.dataset),
    ];
    let (reply, fragmentation) = (&mut *call.reply, memory.fragmentation());
    reply.map(sizes.len() + if fragmentation.is_some() { 4 } else { 2 });
    sizes.into_iter().for_each(|(name, size)| reply.field(name).count(size));
    reply.field("dataset.percentage").double(percentage(memory.dataset, memory.used));
    reply.field("peak.percentage").double(percentage(memory.used, memory.peak));
    if let Some((ratio, bytes)) = fragmentation {
        reply.field("fragmentation").double(ratio);
        reply.field("fragmentation.bytes").integer(bytes);
    }
    Ok(())
}

fn doctor(call: &mut Call, _: Args) -> Result {
    let memory = Breakdown::of(call.db.store(), call.shared);
    let unused = memory.resident.unwrap_or(0).saturating_sub(memory.used);
    let suspects = [
        (unused, "resident but not in use. MEMORY PURGE gives back what it can."),
        (memory.clients, "in client buffers. CLIENT LIST shows whose; see maxmemory-clients."),
        (memory.replicas, "waiting to be read by replicas. INFO replication shows their lag."),
        (
            memory.old_versions,
            "in old versions of keys, which a snapshot or full sync has yet to read.",
        ),
        (memory.backlog, "in the replication backlog. See repl-backlog-size."),
        (memory.aof_buffer, "waiting to be written to the AOF. The disk may be slow or full."),
        (memory.tracking, "in the table for client-side caching. See tracking-table-max-keys."),
    ];
    let notable = NOTABLE_BYTES.max(memory.dataset / 4);
    let findings = suspects.into_iter().filter(|(bytes, _)| *bytes > notable);
    let text: String =
        findings.map(|(bytes, what)| format!("{} is {what}\n", human(bytes))).collect();
    call.reply.verbatim(if text.is_empty() {
        "Nothing takes much memory but the data.\n"
    } else {
        &text
    });
    Ok(())
}

fn purge(call: &mut Call, _: Args) -> Result {
    call.shared.purge_later();
    call.reply.ok();
    Ok(())
}

fn malloc_stats(call: &mut Call, _: Args) -> Result {
    call.reply.bulk("Stats not supported for the current allocator");
    Ok(())
}
