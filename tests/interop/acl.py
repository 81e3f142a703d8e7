"""Gives Mayfly and Redis 8.2 the same random ACL rules, and compares what they make of them.

Usage: acl.py MAYFLY [SEED] [USERS]
"""

import hashlib
import random
import re
import sys

from lib import Client, Frame, Server, expect, expect_equal, redis8, run_checks, valkey9

# fmt: off
KEYWORDS = [
    "on", "OFF", "nopass", "resetpass", "reset", "allkeys", "resetkeys", "allchannels",
    "resetchannels", "allcommands", "nocommands", "+@all", "-@ALL", "clearselectors",
    "sanitize-payload", "skip-sanitize-payload", "",
]
MISTAKES = [
    "nonsense", "+", "+nope", "-@nope", "+get|", "-get|a", "+config|nope", "+config|get|a",
    "+get|a|b", "%", "%~a", "%X~a", "%RR~a", "~a b", "&a b", "(on)", "((~a))", " ()",
]
# fmt: on
PATTERNS = ["a", "a*", "b*", "*1", "?", "[ab]1", "a\\*", "*", ""]
NAMES = ["a", "A", "a1", "b1", "b2", "c", "a*", "b*", ""]
PASSWORDS = ["one", "two", "pä ss", ""]
# Requests whose keys depend on more than a position. K stands for a key.
SHAPES = [
    "set K v get",
    "set K v ex 1",
    "bitfield K get u8 0",
    "bitfield K get u8 0 set u8 0 1",
    "sort K by x store K",
    "mset K v K v",
    "zunionstore K 2 K K",
    "lmpop 2 K K left",
    "eval s 2 K K a",
    "eval_ro s 1 K",
    "xread count 1 streams K K 0 0",
    "xreadgroup group g c streams K >",
    "georadius K 0 0 1 m store K",
    "georadiusbymember K m 1 m storedist K",
    "migrate 127.0.0.1 0 K 0 1",
    "subscribe K K",
    "psubscribe K K",
    "ssubscribe K K",
    "publish K m",
    "spublish K m",
]


class Comparison:
    def __init__(self, ours: Client, theirs: Client, seed: int) -> None:
        self.clients = (ours, theirs)
        self.random = random.Random(seed)
        self.history: list[list[str]] = []
        self.arities = arities(theirs)
        in_both = self.arities.keys() & arities(ours).keys()
        # Mayfly takes a rule about any subcommand of these two.
        self.commands = sorted(in_both - {"cluster", "module"})
        self.categories = [name.decode() for name in theirs.call("ACL", "CAT")]
        # Rules and requests are about the same few commands, so that they meet.
        self.focus: list[str] = []
        self.verdicts: set[str] = set()

    def replies(self, *request: str) -> list[Frame]:
        for client in self.clients:
            client.send(*request)
        return [client.read() for client in self.clients]

    def same(self, *request: str) -> Frame:
        ours, theirs = (comparable(reply) for reply in self.replies(*request))
        expect_equal(ours, theirs, f"{request} after {self.history}")
        return ours

    def selector_rule(self) -> str:
        pick = self.random.choice
        command = pick(self.focus)
        return pick(
            [
                pick("++-") + pick([command, command.upper(), command.split("|")[0]]),
                pick("++-") + "@" + pick(self.categories),
                pick("+-") + "@" + pick(["fast", "slow", "read", "write"]),
                f"+{command}|{pick(['a', 'A1', 'b1'])}",
                pick(["~", "%R~", "%W~", "%rw~"]) + pick(PATTERNS),
                pick(["~", "%R~", "%W~"]) + pick(PATTERNS),
                "&" + pick(PATTERNS),
                pick(KEYWORDS),
            ]
        )

    def rule(self) -> list[str]:
        pick, chance = self.random.choice, self.random.random()
        if chance < 0.03:
            return [pick(MISTAKES)]
        if chance < 0.12:
            password = pick(PASSWORDS)
            digest = hashlib.sha256(password.encode()).hexdigest()
            return [pick([">" + password, "<" + password, "#" + digest, "!" + digest, "#abc"])]
        if chance < 0.25:
            inner = " ".join(self.selector_rule() for _ in range(self.random.randrange(5)))
            return pick([[f"({inner})"], f"({inner})".split(" "), f"( {inner} )".split(" ")])
        return [self.selector_rule()]

    def request(self, command: str) -> list[str]:
        shapes = [shape.split() for shape in SHAPES if shape.split()[0] == command]
        words = command.split("|")
        words += ["K"] * (abs(self.arities[command]) - len(words))
        # Without a source, Redis lets PFMERGE write any key.
        words += ["K"] if command == "pfmerge" else []
        shape = self.random.choice([*shapes, words])
        return [self.random.choice(NAMES) if word == "K" else word for word in shape]

    def try_one_user(self) -> None:
        self.history = []
        self.focus = self.random.sample(self.commands, 4)
        shaped = self.random.choice(SHAPES).split()[0]
        self.focus += [shaped] if shaped in self.commands else []
        self.same("ACL", "DELUSER", "u")
        default = self.random.choice(["allchannels", "resetchannels", "resetchannels"])
        self.same("CONFIG", "SET", "acl-pubsub-default", default)
        for _ in range(6):
            rules = [word for _ in range(self.random.randrange(6)) for word in self.rule()]
            self.history.append(rules)
            self.same("ACL", "SETUSER", "u", *rules)
            self.same("ACL", "GETUSER", "u")
            self.same("ACL", "LIST")
            for command in self.focus * 2:
                verdict = self.same("ACL", "DRYRUN", "u", *self.request(command))
                self.verdicts.add((verdict.text or b"").split()[-1].decode())

    def compare_users(self, count: int) -> None:
        for _ in range(count):
            self.try_one_user()
        missing = {"OK", "command", "key", "channel"} - self.verdicts
        expect(not missing, f"no request had the verdict {missing}")

    def compare_categories(self) -> None:
        self.same("ACL", "CAT")
        for category in self.categories:
            ours, theirs = (
                sorted({name.decode() for name in reply.plain()}.intersection(self.commands))
                for reply in self.replies("ACL", "CAT", category)
            )
            expect_equal(ours, theirs, f"ACL CAT {category}")


def arities(client: Client) -> dict[str, int]:
    rows = client.call("COMMAND")
    return {row[0].decode(): row[1] for parent in rows for row in [parent, *parent[9]]}


def comparable(reply: Frame) -> Frame:
    """Without the two intended differences: Mayfly's errors hide passwords, and it writes a `~*`
    that other patterns follow as `%RW~*`, so that the rules can be read again."""
    if reply.items is not None:
        return reply._replace(items=tuple(map(comparable, reply.items)))
    if reply.text is None:
        return reply
    text = re.sub(rb"(modifier '[<#!]).*?': ", rb"\1': ", reply.text)
    return reply._replace(text=text.replace(b"%RW~* ", b"~* "))


def takes_every_name_of(peer: str, ours: Server) -> None:
    """A file written for the peer must not stop Mayfly from starting."""
    with Server(peer) as theirs, theirs.client() as their_client, ours.client() as client:
        names = [*arities(their_client)]
        names += ["@" + name.decode() for name in their_client.call("ACL", "CAT")]
        replies = client.pipeline(["ACL", "SETUSER", "u", f"-{name}"] for name in names)
        client.call("ACL", "DELUSER", "u")
    refused = [name for name, reply in zip(names, replies, strict=True) if reply != b"OK"]
    expect_equal(refused, [], "names that no rule may hold")


def main() -> None:
    binary, *numbers = sys.argv[1:]
    seed = int(numbers[0]) if numbers else 1
    users = int(numbers[1]) if numbers[1:] else 500
    with Server(binary) as ours, Server(redis8()) as theirs:

        def comparison(protocol: int) -> Comparison:
            return Comparison(ours.client(protocol), theirs.client(protocol), seed + protocol)

        run_checks(
            {
                "Redis's names": lambda: takes_every_name_of(redis8(), ours),
                "Valkey's names": lambda: takes_every_name_of(valkey9(), ours),
                "categories": lambda: comparison(2).compare_categories(),
                "random rules in RESP2": lambda: comparison(2).compare_users(users),
                "random rules in RESP3": lambda: comparison(3).compare_users(users),
            }
        )


if __name__ == "__main__":
    main()
