"""The words that templates draw on: few enough to collide, and rich in edge cases."""

from random import Random

INT_MAX, INT_MIN = b"9223372036854775807", b"-9223372036854775808"

FIXED_DEADLINES_MS = range(4_000_000_000_000, 5_000_000_000_000)
"""Absolute deadlines lie here. Relative ones end earlier, or later if ABSTTL was dropped."""

JUNK = [
    *(b"", b"x", b"0", b"-1", b"1.5", b" 1", b"1 ", b"+1", b"01", b"-0", b"nan", b"inf", b"1e400"),
    *(b"(", b"a\r\nb", INT_MAX, INT_MIN, b"9223372036854775808", b"-9223372036854775809"),
]

KEYS = {
    "string": [b"s1", b"s2", b"s3", b"", b"s\xff\r\n", b"s" * 70, b"w:a", b"w:1", b"w:2"],
    "list": [b"l1", b"l2", b"l3"],
    "set": [b"t1", b"t2", b"t3"],
    "hash": [b"h1", b"h:a", b"h:1"],
    "zset": [b"z1", b"z2", b"z3"],
    "lexset": [b"x1"],
}
ANY_KEY = [key for keys in KEYS.values() for key in keys]

# What DUMP gives in Redis 7.0 for a small string, list, set, hash and sorted set.
PAYLOADS = """
00c00c0a003c2af8515c04bcd5
1201020c0c00000002008161020101ff0a0094962b23ac17aa85
0b0c0200000002000000010002000a006f7938b134eb202e
100c0c00000002008161020101ff0a0084a693e8aa17e4db
110f0f000000020081610283312e3504ff0a00080c6e19808e7d98
"""

WORDS = {
    "key": ANY_KEY,
    "value": [
        *b"a hello ohmytext mynewtext 0 1 -7 10 007 3.5 1e3 \x00\xff\xf0 \xff\xff".split(),
        *(b"", b"two words\r\n", INT_MAX, INT_MIN, b"v" * 45, b"long" * 80),
    ],
    "member": [*b"a b c d aa B 1 2 3 -5 10 2.5 70000 \xff\x00z".split(), b"", b"m" * 70],
    "integer": [*b"0 1 -1 2 5 -30 1000 4294967296".split(), INT_MAX, INT_MIN],
    "float": b"0 1 -1 0.5 -2.25 0.1 10.75 3.0e3 1e-3 .5 5. 1e17 inf".split(),
    "score": b"0 1 1 2 3 -1 1.5 -2.25 0.1 1e3 1e20 9007199254740993 inf -inf +inf".split(),
    "weight": b"0 1 2 -1 0.5 inf".split(),
    "min": b"-inf -inf (-inf 0 (0 1 (1 -2.25 2 50 +inf".split(),
    "max": b"+inf +inf (inf 0 1 (2 3 1.5 (1e3 120 -inf".split(),
    "lexmin": b"- - [a (a [ [aa (b [1 [m1 +".split(),
    "lexmax": b"+ + [c (c [b (aa [d ( [m5 -".split(),
    "index": b"0 0 0 1 2 3 5 -1 -1 -1 -2 -3 -6 100 -100 140".split(),
    "count": b"0 1 1 2 3 5 100".split(),
    "signed": b"0 1 2 3 100 -1 -2 -5 -40".split(),
    "offset": b"0 1 2 5 7 8 9 23 64 100 1001".split(),
    "bit": [b"0", b"1"],
    "field": b"u1 u4 u8 i8 i5 u16 i32 u63 i64 i1 u8 i8 u64 i65".split(),
    "place": b"0 1 7 8 13 100 #0 #1 #3".split(),
    "database": b"0 0 0 0 1 1 15 16".split(),
    "pattern": rb"* * s* ?1 [a-c] [^a]* *1* \a h[:]? m1* [ a\ [c-a] **a".split(),
    "type": b"string list set hash zset STRING stream nothing".split(),
    "by": b"w:* w:* h:*->a h:*->1 nosort missing:*".split(),
    "get": b"# w:* h:*->a h:*-> constant".split(),
    "unix": b"4100000000 4100000000 4100000001 4200000000".split(),
    "unixms": b"4100000000000 4100000000000 4100000000499 4100000000500 4200000000000".split(),
    "timeout": [b"0.002"],
    "channel": [b"news", b"news.1", b"other", b"", b"\xff\r\n"],
    "channels": b"* news* n?ws other [no]*".split(),
    "name": [b"worker", b"", b"two words", b"caf\xc3\xa9"],
    "payload": [bytes.fromhex(payload) for payload in PAYLOADS.split()],
}

# Lifetimes are spread so widely that no two deadlines are close: GT and LT never race the clock.
RANGES = {"seconds": (10**5, 10**9), "milliseconds": (10**8, 10**12), "number": (-50, 900)}


def draw(pool: str, random: Random) -> bytes:
    if pool in KEYS:
        return random.choice(ANY_KEY if random.random() < 0.06 else KEYS[pool])
    if pool in RANGES:
        return b"%d" % random.randint(*RANGES[pool])
    if pool == "bulk":
        return random.randbytes(random.randrange(4000))
    if pool == "word":
        return b"m%d" % random.randrange(900)
    return random.choice(WORDS[pool])
