"""Templates in the grammar of `traffic`. A word that starts with `@` is drawn from a pool here."""

from random import Random

from traffic import Command, Generator

U64_MAX = b"18446744073709551615"
POOLS = {
    b"@stream": [b"x1"] * 12 + [b"x2"] * 4 + [b"other"],
    b"@group": [b"g1"] * 6 + [b"g2"] * 3 + [b""],
    b"@consumer": [b"c1", b"c1", b"c2", b"c3", b""],
    b"@name": [b"a", b"a", b"a", b"b", b"12", b""],
    b"@item": b"v 0 -7 007 1700000000000 9223372036854775807 -9223372036854775808 \xff\r\n".split(),
    b"@odd": [
        *b"- + $ > * 0 0-0 0-1 (0 (- (+ (0-0 5-* 0-* 1- -1 1-2-3 +3 03-01 a-1".split(),
        *(U64_MAX + b"0", b"(" + U64_MAX + b"-" + U64_MAX, b"1-" + U64_MAX, b" 4", b""),
    ],
    b"@idle": [b"0", b"0", b"0", b"1000000", b"-1"],
    b"@few": b"0 1 1 2 3 5 8 20".split(),
    b"@counter": [b"h1", b"h1", b"h2", b"h3", b"other"],
    b"@places": [b"p1"] * 8 + [b"p2", b"other"],
    b"@place": [b"m%d" % number for number in range(12)],
    b"@unit": b"m km km km KM mi mi ft yd".split(),
    b"@length": b"0 1.5 100 300 900 4000 90000 -1".split(),
}

REFERENCES = "(KEEPREF | DELREF | ACKED)"
# Redis 8.2 trims nothing if `~` is joined with DELREF or ACKED, and where MAXLEN with ACKED
# stops depends on its nodes.
TRIM = """(
    MAXLEN [=] @few [KEEPREF | DELREF] | MINID [=] @id [ACKED | DELREF] | MAXLEN 0 ACKED |
    (MAXLEN ~ @few | MINID ~ @id) [LIMIT @few] [KEEPREF]
)"""
FIELDS = "(a @item | a @item | {@name @item})"
STREAM_WRITES = [
    *[f"XADD @stream @next {FIELDS}"] * 14,
    f"XADD @stream [NOMKSTREAM] {TRIM} @next {FIELDS}",
    f"XADD @stream [NOMKSTREAM] @id {FIELDS}",
    f"XTRIM @stream {TRIM}",
    "XDEL @stream {@id}",
    f"XDELEX @stream [{REFERENCES}] IDS #{{@id}}",
    f"XACKDEL @stream @group [{REFERENCES}] IDS #{{@id}}",
    "XSETID @stream (@id | @next) [ENTRIESADDED @added] [MAXDELETEDID @id]",
    *["XGROUP CREATE @stream @group (0 | 0 | $ | @id) [MKSTREAM] [ENTRIESREAD (0 | -1)]"] * 3,
    "XGROUP (CREATE | SETID) @stream @group $ ENTRIESREAD @few",
    "XGROUP (SETID @stream @group (0 | $ | @id) [ENTRIESREAD 0] | DESTROY @stream g2)",
    "XGROUP (CREATECONSUMER | DELCONSUMER) @stream @group @consumer",
    *["XREADGROUP GROUP @group @consumer [COUNT @few] STREAMS @stream >"] * 4,
    "XREADGROUP GROUP @group @consumer [COUNT @few] [NOACK] STREAMS @stream @stream {> | @id}",
    "XREADGROUP GROUP @group @consumer [COUNT @few] [BLOCK 1] STREAMS @stream (0 | @id | >)",
    *["XACK @stream @group {@id}"] * 2,
    *["XCLAIM @stream @group @consumer @idle {@id} [FORCE] [JUSTID]"] * 2,
    """XCLAIM @stream @group @consumer @idle {@id} [IDLE (5000000 | -1) | TIME (1000 | -1)]
       [RETRYCOUNT (@few | -1)] [FORCE] [JUSTID] [LASTID @id]""",
    "XAUTOCLAIM @stream @group @consumer @idle (- | @bound) [COUNT @few] [JUSTID]",
    "(COPY x1 x2 REPLACE | SET other text | DEL (other | x2) | PEXPIREAT x1 4100000000000)",
]
STREAMS = [
    *STREAM_WRITES,
    "(XLEN | TYPE | OBJECT ENCODING) @stream",
    "XRANGE @stream (- | @bound) (+ | @bound) [COUNT <signed>]",
    "XREVRANGE @stream (+ | @bound) (- | @bound) [COUNT <signed>]",
    "XREAD [COUNT <signed>] [BLOCK 1] STREAMS (@stream | @stream @stream) {@id | 0 | $ | +}",
    "XPENDING @stream @group [[IDLE @idle] (- | @bound) (+ | @bound) <signed> [@consumer]]",
    "XINFO STREAM @stream [FULL [COUNT <signed>]]",
    *["XINFO (GROUPS @stream | CONSUMERS @stream @group)"] * 2,
]

HYPERLOGLOG_WRITES = [
    *["PFADD @counter [{<member>} | *{@element}]"] * 5,
    "PFMERGE @counter [{@counter}]",
    "PFCOUNT @counter",
    "(SET other <value> | DEL @counter | PEXPIREAT @counter 4100000000000)",
]
HYPERLOGLOG = [
    *HYPERLOGLOG_WRITES,
    "PFCOUNT {@counter}",
    "PFDEBUG (ENCODING | DECODE | ENCODING | DECODE | TODENSE) @counter",
    "(STRLEN @counter | GETRANGE @counter 0 15)",
]

# Without an order, Redis promises none.
ORDER = "(ASC | DESC | [ASC | DESC] COUNT @few | ASC COUNT 1000 ANY)"
DETAILS = "[WITHCOORD] [WITHDIST] [WITHHASH]"
AREA = "(FROMMEMBER @place | FROMLONLAT @point) (BYRADIUS @length | BYBOX @length @length) @unit"
GEO_WRITES = [
    *["GEOADD @places [NX | XX] [CH] {@point @place}"] * 4,
    f"GEOSEARCHSTORE (p2 | p3) @places {AREA} [{ORDER}]",
    f"GEORADIUS @places @point @length @unit [{ORDER}] STORE (p2 | p3)",
    f"GEORADIUSBYMEMBER @places @place @length @unit [{ORDER}] STOREDIST distances",
    f"GEOSEARCHSTORE distances @places {AREA} [{ORDER}] STOREDIST",
    "(SET other text | DEL other | ZREM @places @place)",
]
GEO = [
    *GEO_WRITES,
    "(GEOPOS | GEOHASH) (@places | @places | distances) [{@place}]",
    "GEODIST @places @place @place [@unit]",
    *[f"GEOSEARCH @places {AREA} {ORDER} {DETAILS}"] * 2,
    f"(GEORADIUS | GEORADIUS_RO) @places @point @length @unit {DETAILS} {ORDER}",
    f"(GEORADIUSBYMEMBER | GEORADIUSBYMEMBER_RO) @places @place @length @unit {DETAILS} {ORDER}",
]


class Pools:
    """Fills in one sequence. Its IDs rise, and its points lie in one region."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self._ms = 1
        self._added = 0
        self._region = random.choice(((13, 38), (179, -20), (-179, 60), (0, 0), (-70, -75)))

    def fill(self, command: Command) -> Command:
        return tuple(word for each in command for word in self._draw(each))

    def _draw(self, word: bytes) -> list[bytes]:
        random = self._random
        match word:
            case b"@next":
                self._ms += random.random() < 0.8
                return [b"%d%b" % (self._ms, random.choice((b"", b"-*", b"-*", b"-1")))]
            case b"@id" | b"@bound" if random.random() < 0.05:
                return [random.choice(POOLS[b"@odd"]).replace(b"*", b"0-*")]
            case b"@id":
                ms = max(0, self._ms + 1 - int(random.expovariate(0.15)))
                return [b"%d%b" % (ms, random.choice((b"", b"", b"-0", b"-1")))]
            case b"@bound":
                return [random.choice((b"", b"(")) + self._draw(b"@id")[0]]
            case b"@added":
                # Once this is lowered, Redis lets a group have read more than was ever added.
                self._added += 1000
                return [b"%d" % self._added if random.random() < 0.9 else b"-1"]
            case b"@element":
                return [random.randbytes(random.randrange(20))]
            case b"@point":
                longitude, latitude = (middle + random.uniform(-4, 4) for middle in self._region)
                if random.random() < 0.97:
                    longitude = (longitude + 180) % 360 - 180
                return [b"%.6f" % longitude, b"%.6f" % latitude]
        return [random.choice(POOLS[word]) if word in POOLS else word]


def draw(generator: Generator, templates: list[str], count: int, damaged: float) -> list[Command]:
    """A sequence in which about the share `damaged` of the commands has a mistake."""
    random, pools = generator.random, Pools(generator.random)
    return [
        pools.fill((generator.damaged if random.random() < damaged else generator.command)(each))
        for each in random.choices(templates, k=count)
    ]
