"""Compares the command tables, and makes sure that no command escapes the comparison."""

from typing import Any

from lib import Client, expect
from traffic import DATA, FAMILIES, PUBSUB, Generator, names_in

from .dialogues import DIALOGUES
from .pair import Pair, Servers, show

EXEMPT = {
    "bgrewriteaof": "works in the background on files of Mayfly's own; see `cargo test`",
    "bgsave": "works in the background; redis_files.py has Redis load the result",
    "info": "its figures describe one server; real_clients.py has programs parse it",
    "psync": "turns the connection into a stream; see replication.py",
    "replconf": "part of the replication handshake; see replication.py",
    "sync": "turns the connection into a stream; see replication.py",
}


# Mayfly has no scripts, answers nobody while it loads, and keeps its logs' rules out of the table.
FLAGS_LEFT_OUT = {
    *(b"noscript", b"allow_busy", b"loading", b"no_async_loading"),
    *(b"skip_monitor", b"skip_slowlog"),
}


def check_coverage(servers: Servers) -> None:
    covered = names_in([*PUBSUB, *(t for templates in FAMILIES.values() for t in templates)])
    for dialogue in DIALOGUES.values():
        covered |= {line.split()[0].lower() for line in dialogue}
    with servers.mayfly.client() as client:
        listed = {row[0].decode() for row in client.call("COMMAND")}
    missing = listed - covered - EXEMPT.keys()
    expect(not missing, f"neither compared nor exempt: {sorted(missing)}")
    needless = EXEMPT.keys() - (listed - covered)
    expect(not needless, f"exempt, yet compared or unknown to Mayfly: {sorted(needless)}")


def _rows(client: Client) -> dict[bytes, Any]:
    """Arity, flags, first key, last key and key step of each command and subcommand."""
    commands = client.call("COMMAND")
    rows = [*commands, *(row for command in commands for row in command[9])]
    return {row[0]: (row[1], sorted(set(row[2]) - FLAGS_LEFT_OUT), *row[3:6]) for row in rows}


def check_rows(servers: Servers) -> None:
    with servers.redis.client() as first, servers.mayfly.client() as second:
        redis, mayfly = _rows(first), _rows(second)
    # KEYS may go without a pattern, and CLIENT SETINFO is from a later Redis.
    redis[b"keys"] = (-1, *redis[b"keys"][1:])
    mayfly.pop(b"client|setinfo", None)
    wrong = [
        f"  {name.decode()}: Redis {redis.get(name)}, Mayfly {row}"
        for name, row in sorted(mayfly.items())
        if row != redis.get(name)
    ]
    expect(not wrong, "\n".join(wrong))


def check_key_positions(servers: Servers, seed: int) -> None:
    generator, pair = Generator(f"{seed} keys"), Pair(servers)
    wrong = {}
    for template in DATA * 10:
        command = generator.command(template)
        redis, mayfly = pair.run("COMMAND", "GETKEYS", *command)
        if redis != mayfly:
            wrong[command[0]] = f"  {show(command):.200}: Redis {redis}, Mayfly {mayfly}"
    pair.close()
    expect(not wrong, "\n".join(list(wrong.values())[:20]))
