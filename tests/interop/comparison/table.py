"""Compares the command tables, and makes sure that no command escapes every comparison."""

import re
from pathlib import Path
from typing import Any

from lib import Client, Server, expect, redis8, valkey9
from traffic import DATA, FAMILIES, PUBSUB, Generator, names_in

from .dialogues import DIALOGUES, NEWER_DIALOGUES
from .pair import Pair, Servers, show

INTEROP = Path(__file__).parent.parent

# Commands that another check compares with a peer: the files of that check must send them.
COMPARED_ELSEWHERE = ("newer_types/*.py", "field_expiry.py", "acl.py", "lua_*.py", "failovers.py")

EXEMPT = {
    "bgrewriteaof": "works in the background on files of Mayfly's own; see `cargo test`",
    "bgsave": "works in the background; redis_files.py has Redis load the result",
    "info": "its figures describe one server; real_clients.py has programs parse it",
    "psync": "turns the connection into a stream; see replication.py",
    "replconf": "part of the replication handshake; see replication.py",
    "sync": "turns the connection into a stream; see replication.py",
}

LEFT_OUT = {"module|load", "module|loadex", "module|unload"}

ONLY_IN_VALKEY = {"delifeq", "msetex"}


def check_coverage(mayfly: str) -> None:
    covered = names_in([*PUBSUB, *(t for templates in FAMILIES.values() for t in templates)])
    for dialogue in (*DIALOGUES.values(), *NEWER_DIALOGUES.values()):
        covered |= {line.split()[0].lower() for line in dialogue}
    for path in (path for pattern in COMPARED_ELSEWHERE for path in INTEROP.glob(pattern)):
        covered |= {word.lower() for word in re.findall(r"\b[A-Z][A-Z_-]+\b", path.read_text())}
    with Server(mayfly) as server, server.client() as client:
        listed = {row[0].decode() for row in client.call("COMMAND")}
    missing = listed - covered - EXEMPT.keys()
    expect(not missing, f"neither compared nor exempt: {sorted(missing)}")
    unknown = EXEMPT.keys() - listed
    expect(not unknown, f"exempt, yet unknown to Mayfly: {sorted(unknown)}")


def _without_notes(spec: list[Any]) -> dict[bytes, Any]:
    pairs = zip(spec[::2], spec[1::2], strict=True)
    return {name: value for name, value in pairs if name != b"notes"}


def _rows(client: Client) -> dict[str, dict[str, Any]]:
    """All that COMMAND says of each command and subcommand, but for tips and notes."""
    commands = [row for row in client.call("COMMAND") if b"module" not in row[2]]
    return {
        row[0].decode(): {
            "arity": row[1],
            "flags": row[2],
            "key positions": row[3:6],
            "ACL categories": row[6],
            "key specifications": [_without_notes(spec) for spec in row[8]],
        }
        for row in (*commands, *(row for command in commands for row in command[9]))
    }


def _rows_of(binary: str) -> dict[str, dict[str, Any]]:
    with Server(binary) as server, server.client() as client:
        return _rows(client)


def check_rows(mayfly: str) -> None:
    ours, theirs, valkey = _rows_of(mayfly), _rows_of(redis8()), _rows_of(valkey9())
    theirs = {name: row for name, row in theirs.items() if name not in LEFT_OUT}
    theirs |= {name: valkey[name] for name in ONLY_IN_VALKEY}
    theirs["keys"]["arity"] = -1  # KEYS may go without a pattern.
    wrong = [f"  {name}: only one server has it" for name in sorted(ours.keys() ^ theirs.keys())]
    wrong += [
        f"  {name}, {part}: Redis {theirs[name][part]}, Mayfly {value}"
        for name in sorted(ours.keys() & theirs.keys())
        for part, value in ours[name].items()
        if value != theirs[name][part]
    ]
    expect(not wrong, "\n".join(wrong))


def check_keys_and_flags(mayfly: str, seed: int) -> None:
    generator, wrong = Generator(f"{seed} keys"), {}
    with Server(redis8()) as first, Server(mayfly) as second:
        pair = Pair(Servers(first, second))
        for template in DATA * 10:
            command = generator.command(template)
            for subcommand in ("GETKEYS", "GETKEYSANDFLAGS"):
                redis, ours = pair.run("COMMAND", subcommand, *command)
                if redis != ours:
                    wrong[command[0]] = f"  {show(command):.200}: Redis {redis}, Mayfly {ours}"
        pair.close()
    expect(not wrong, "\n".join(list(wrong.values())[:20]))
