"""Random writes that also take in streams, scripts, libraries and the newer commands."""

from lib import Client
from traffic.grammar import Command
from traffic.writer import Writer

_STREAM, _GROUP, _CONSUMER = "(events | jobs)", "(g1 | g2)", "(c1 | c2)"
_ID = "(1 | 2 | 3 | 4 | 5 | 6)"
_HASH = "(session | profile)"
_WHEN = "EX <seconds> | PX <milliseconds> | PXAT <unixms>"

_OF_REDIS_7 = [
    f"XADD {_STREAM} [MAXLEN [~] (5 | 150)] (* | * | {_ID}) {{<member> <value>}}",
    f"XADD {_STREAM} {_ID} <member> <value>",
    f"(XDEL {_STREAM} {{{_ID}}} | XTRIM {_STREAM} (MAXLEN | MINID) [~] <count>)",
    f"XGROUP CREATE {_STREAM} {_GROUP} (0 | $) MKSTREAM",
    f"XGROUP (CREATECONSUMER | DELCONSUMER) {_STREAM} {_GROUP} {_CONSUMER}",
    f"XREADGROUP GROUP {_GROUP} {_CONSUMER} COUNT 2 [NOACK] STREAMS {_STREAM} (> | > | 0)",
    f"XACK {_STREAM} {_GROUP} {{{_ID}}}",
    f"XCLAIM {_STREAM} {_GROUP} {_CONSUMER} 0 {{{_ID}}} [FORCE] [JUSTID]",
    f"XAUTOCLAIM {_STREAM} {_GROUP} {_CONSUMER} 0 0 COUNT 3",
    "(PFADD (visits | users) ({<word>} | *{<word>}) | PFMERGE visits users | PFCOUNT visits)",
    "GEOADD places <count> <bit> <member>",
    "GEOSEARCHSTORE near places FROMLONLAT 1 1 BYRADIUS 500 km",
]
_NEWER = [
    f"HSET {_HASH} ({{<member> <value>}} | *{{<word> 1}})",
    f"(HINCRBY {_HASH} <member> 1 | HINCRBYFLOAT {_HASH} <member> 0.1)",
    f"HEXPIRE {_HASH} (<seconds> | 0) [NX | XX | GT | LT] FIELDS #{{<member> | <word>}}",
    f"HPEXPIRE {_HASH} <milliseconds> FIELDS #{{<member>}}",
    f"(HPERSIST | HGETDEL) {_HASH} FIELDS #{{<member>}}",
    f"HGETEX {_HASH} (PERSIST | {_WHEN}) FIELDS #{{<member>}}",
    f"HSETEX {_HASH} [FNX | FXX] [KEEPTTL | {_WHEN}] FIELDS #{{<member> <value>}}",
    f"COPY {_HASH} {_HASH} REPLACE",
    # Fields that die during the check meet neither COPY nor HPERSIST, in which the peers go by
    # their own clocks even as replicas.
    "HSETEX fleeting [KEEPTTL | PX 30] FIELDS #{<member> <value>}",
    "(HPEXPIRE fleeting (30 | <milliseconds>) FIELDS #{<member>} | HINCRBY fleeting <member> 1)",
]
# A primary that lacks one of these refuses it. Mayfly has them all, and must pass each on in a
# form that every replica knows.
_OF_ONE_PEER = [
    f"XDELEX {_STREAM} [KEEPREF | DELREF | ACKED] IDS #{{{_ID}}}",
    f"XACKDEL {_STREAM} {_GROUP} [KEEPREF | DELREF | ACKED] IDS #{{{_ID}}}",
    f"XTRIM {_STREAM} MAXLEN <count> (KEEPREF | DELREF | ACKED)",
    f"XADD {_STREAM} (KEEPREF | DELREF | ACKED) MAXLEN 20 * <member> <value>",
    "BITOP (DIFF | DIFF1 | ANDOR | ONE) <string> <string> <string>",
    "(SET <string> <value> IFEQ <value> | DELIFEQ <string> <value>)",
    f"MSETEX #{{<string> <value>}} [NX | XX] [KEEPTTL | {_WHEN}]",
]
_SCRIPT = "redis.call('SET', KEYS[1], redis.call('TIME')[2]) redis.call('INCR', KEYS[2])"
_LIBRARY = "#!lua name={0}\nredis.register_function('{0}', function() return {1} end)"


class ReplicatedWriter(Writer):
    def __init__(self, client: Client, seed: str, is_for_redis_7: bool) -> None:
        super().__init__(client, seed)
        self._templates = _OF_REDIS_7 + _OF_ONE_PEER + ([] if is_for_redis_7 else _NEWER)

    def write(self, count: int) -> None:
        super().write(count)
        templates = self.random.choices(self._templates, k=count // 3)
        self.client.pipeline(self.generator.command(template) for template in templates)
        self.client.call("EVAL", _SCRIPT, 2, "time", "runs")
        source = _LIBRARY.format(self.random.choice(("first", "second")), self.random.random())
        self.client.call("FUNCTION", "LOAD", "REPLACE", source)

    def _command(self) -> Command:
        while _has_negative_offset(command := super()._command()):
            pass
        return command


def _has_negative_offset(command: Command) -> bool:
    """Valkey 9.1 then finds members in a large sorted set, and none in a small one."""
    is_limited = command[0] == b"ZRANGESTORE" and b"LIMIT" in command
    return is_limited and command[command.index(b"LIMIT") + 1].startswith(b"-")
