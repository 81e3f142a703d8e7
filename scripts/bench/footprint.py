"""Sections that measure memory, and moving a lot of it at once."""

import time

from lib import Server, expect, expect_equal, usage, wait_until

from .rig import MILLION, SET, Rig, row

MEGABYTE = 2**20


def memory(rig: Rig) -> None:
    """Growth of resident memory, in bytes a key or a member."""
    fields = " ".join(f"field{number} {{value}}" for number in range(5))
    for title, command, count, headline in (
        ("A million strings", SET, MILLION, "Memory, small strings"),
        ("A million strings with a TTL", SET + " EX 10000", MILLION, "Memory, with a TTL"),
        ("200,000 hashes of five fields", "HSET key:{key} " + fields, 200_000, "Memory, hashes"),
        ("200,000 lists of eight items", "RPUSH key:{key}" + " {value}" * 8, 200_000, ""),
        ("A list of a million items", "RPUSH list {value}", MILLION, ""),
        ("A set of a million members", "SADD set member:{key}", MILLION, ""),
        ("A hash of a million fields", "HSET hash field:{key} {value}", MILLION, ""),
        ("The same with TTLs", "HSETEX hash EX 9999 FIELDS 1 field:{key} {value}", MILLION, ""),
        ("A sorted set of a million members", "ZADD zset {key} member:{key}", MILLION, ""),
        ("A stream of a million entries", "XADD stream * task {value} user {key}", MILLION, ""),
    ):
        with rig.servers() as servers:
            growth = [[rig.growth_a_key(server, command, rig.scaled(count))] for server in servers]
            row(title, growth, headline=headline)


def stall(rig: Rig) -> None:
    """A million keys fall due in the same millisecond, while one client keeps asking."""
    keys = rig.scaled(MILLION)

    def expire_together(server: Server) -> tuple[float, float]:
        deadline = time.time() + 3 * rig.fill(server, SET, keys).seconds + 1
        rig.fill(server, f"PEXPIREAT key:{{key}} {int(deadline * 1000)}", keys)
        expect(time.time() < deadline, "the keys fell due before all had their deadline")
        time.sleep(max(0, deadline - time.time() - 0.1))
        probe = rig.load(server, "DBSIZE", clients=1, until_zero=True, seconds=120)
        return probe.worst / 1000, time.time() - deadline

    with rig.servers() as servers, Server(rig.mayfly, "--expiry-mode", "ordered") as ordered:
        redis, valkey, *modes = rig.interleave([*servers, ordered], expire_together)
    for mode, ours in zip(("Sampled", "Ordered"), modes, strict=True):
        for place, measure in enumerate(("worst wait, ms", "seconds until all are gone")):
            sides = (redis, valkey, ours)
            row(f"{mode}: {measure}", [[run[place] for run in side] for side in sides])


def maxmemory(rig: Rig) -> None:
    """2 GB written under `maxmemory 256mb` and `allkeys-lru`, in mixed and shifting sizes."""
    limit = rig.scaled(256 * MEGABYTE)
    # Each phase writes as much as the limit, with sizes from this to four times this.
    smallest_sizes = (100, 4000, 250, 60_000, 1000, 100, 16_000, 500)
    peaks = []
    with rig.servers("--maxmemory", str(limit), "--maxmemory-policy", "allkeys-lru") as servers:
        for server in servers:
            for phase, size in enumerate(smallest_sizes):
                command, keys = f"SET {phase}:{{key}} {{value}}", max(1, int(limit / (2.5 * size)))
                rig.fill(server, command, keys, size=size, max_size=4 * size, pipeline=8)
            peaks.append([usage.peak_resident_bytes(server.pid) / limit])
    row("Peak resident memory, as a multiple of the limit", peaks)


def _shift_hashes(server: Server, limit: int) -> float:
    """Writes the limit's worth of hashes of each size, and gives the peak as a multiple of it."""
    hot: list[str] = []
    with server.client() as client:
        for size in (8, 64, 400):
            fields = [word for number in range(size) for word in (f"field{number}", "v" * 20)]
            keys = [f"{size}:{number}" for number in range(limit // (30 * size))]
            batch = 8000 // size
            for start in range(0, len(keys), batch):
                client.pipeline(("HSET", key, *fields) for key in keys[start : start + batch])
                if hot and start // batch % 50 == 0:
                    client.call("TOUCH", *hot)
            hot += keys[::8]
    return usage.peak_resident_bytes(server.pid) / limit


def hashes(rig: Rig) -> None:
    """Under `maxmemory 128mb`, hashes go from 8 to 64 to 400 fields; one in eight stays in use."""
    limit = rig.scaled(128 * MEGABYTE)
    with rig.servers("--maxmemory", str(limit), "--maxmemory-policy", "allkeys-lru") as servers:
        peaks = [[_shift_hashes(server, limit)] for server in servers]
    row("Peak resident memory, as a multiple of the limit", peaks)


def sync(rig: Rig) -> None:
    """A new replica of the same kind copies a million keys."""
    keys = rig.scaled(MILLION)

    def copy(primary: Server) -> float:
        with Server(primary.binary) as replica, replica.client() as client:
            started = time.monotonic()
            client.call("REPLICAOF", "127.0.0.1", primary.port)
            wait_until(lambda: client.info("replication")["master_link_status"] == "up", "the sync")
            elapsed = time.monotonic() - started
            expect_equal(client.call("DBSIZE"), keys, "keys on the replica")
        return elapsed

    # By default the peers would first wait five seconds for more replicas.
    with rig.servers("--repl-diskless-sync-delay", "0") as servers:
        for server in servers:
            rig.fill(server, SET, keys)
        row("Full sync, seconds", rig.interleave(servers, copy))
