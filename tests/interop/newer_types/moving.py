"""Values and their changes travel between two servers: by replication, snapshot and payload."""

from comparison.pair import show
from lib import CheckFailed, Client, Server, expect, expect_equal, logs_on_failure, wait_until
from traffic import Command, Generator

from .commands import GEO_WRITES, HYPERLOGLOG_WRITES, STREAM_WRITES, draw
from .contents import IDLE_CONSUMERS, contents, first_difference

SETTINGS = ("--stream-node-max-entries", "4", "--repl-diskless-sync-delay", "0")
WRITES = STREAM_WRITES * 2 + HYPERLOGLOG_WRITES + GEO_WRITES
# Redis and Valkey replicate these only in part, to their own kind too.
NOT_REPLICATED_BY_PEERS = frozenset({b"delivery-time", b"entries-read", b"lag", IDLE_CONSUMERS})
# A trim around pending entries reaches a replica as XDEL, and a peer cannot undo the first mark.
MARKS_OF_DELETION = frozenset({b"max-deleted-entry-id", b"lag"})


def check_moves(source: str, target: str, mayfly: str, seed: int) -> None:
    """Each round's writes reach the replica in the stream; the first half round in a snapshot."""
    with (
        Server(source, *SETTINGS) as primary,
        Server(target, *SETTINGS) as replica,
        logs_on_failure(primary, replica),
        primary.client() as writer,
        replica.client() as reader,
    ):
        for number in range(12):
            commands = draw(Generator(f"{seed} moves {number}"), WRITES, 400, damaged=0)
            without: frozenset[bytes] = frozenset()
            if source != mayfly:
                commands = [each for each in commands if not _is_lost_by_peers(each)]
                commands = [each for each in commands if not _stops_at_a_node(each)]
                without = NOT_REPLICATED_BY_PEERS
            elif target != mayfly and number % 2:
                without = MARKS_OF_DELETION
            elif target != mayfly:
                without = frozenset({b"lag"})  # Each version works it out in its own way.
                commands = [each for each in commands if not _trims_around_entries(each)]
            writer.call("FLUSHALL")
            if number == 0:
                writer.pipeline(commands[:200])
                del commands[:200]
                reader.call("REPLICAOF", "127.0.0.1", primary.port)
            for start in range(0, len(commands), 20):
                writer.pipeline(batch := commands[start : start + 20])
                _await_replica(writer, reader)
                states = contents(primary, without=without), contents(replica, without=without)
                if found := first_difference(*states):
                    raise CheckFailed("\n".join([found, "after:", *(show(c)[:150] for c in batch)]))
        expect_equal(writer.info("stats")["sync_full"], "1", "full syncs")
        reader.call("REPLICAOF", "NO", "ONE")
        _check_payloads(primary, replica)


def _trims_around_entries(command: Command) -> bool:
    return command[0] in (b"XTRIM", b"XADD") and b"ACKED" in command


def _stops_at_a_node(command: Command) -> bool:
    """Redis passes such a trim on as it came, and ends it earlier than Mayfly does."""
    return _trims_around_entries(command) and b"MAXLEN" in command


def _is_lost_by_peers(command: Command) -> bool:
    """A peer replicates neither a read of history, nor DELREF for an entry that is gone."""
    if command[0] == b"XDELEX":
        return b"DELREF" in command
    return command[0] == b"XREADGROUP" and command[-2:] != (b"x1", b">")


def _await_replica(writer: Client, reader: Client) -> None:
    def has_caught_up() -> bool:
        goal = int(writer.info("replication")["master_repl_offset"])
        state = reader.info("replication")
        return state["master_link_status"] == "up" and int(state["master_repl_offset"]) >= goal

    wait_until(has_caught_up, "the replica to catch up")


def _check_payloads(source: Server, target: Server) -> None:
    expected = contents(source)
    expect(b"x1" in expected, "the traffic left no stream to move")
    with source.client() as giver, target.client() as taker:
        taker.call("FLUSHALL")
        for key, (deadline, _) in expected.items():
            taker.call("RESTORE", key, max(deadline, 0), giver.call("DUMP", key), "ABSTTL")
    found = first_difference(expected, contents(target))
    expect(not found, f"after DUMP and RESTORE: {found}")
