"""Every command with its options, one template a line; see grammar.py for the notation."""


def _lines(text: str) -> list[str]:
    return text.replace("\n    ", " ").strip().splitlines()


STRINGS = _lines("""
SET <string> <value>
SET <string> <value> [NX | XX] [GET]
    [EX <seconds> | PX <milliseconds> | EXAT <unix> | PXAT <unixms> | KEEPTTL]
(GET | GETDEL | STRLEN | INCR | DECR) <string>
GETEX <string> [EX <seconds> | PX <milliseconds> | EXAT (<unix> | 1) | PXAT <unixms> | PERSIST]
(GETSET | SETNX | APPEND) <string> <value>
SETEX <string> <seconds> <value>
PSETEX <string> <milliseconds> <value>
MGET {<key>}
(MSET | MSETNX) {<string> <value>}
(GETRANGE | SUBSTR) <string> <index> <index>
SETRANGE <string> <offset> <value>
(INCRBY | DECRBY) <string> <integer>
INCRBYFLOAT <string> <float>
LCS <string> <string> [LEN | IDX] [MINMATCHLEN <count>] [WITHMATCHLEN]
""")

BITS = _lines("""
SETBIT <string> <offset> <bit>
GETBIT <string> <offset>
BITCOUNT <string> [<index> <index> [BYTE | BIT]]
BITPOS <string> <bit> [<index> [<index> [BYTE | BIT]]]
BITOP (AND | OR | XOR | NOT) <string> {<string>}
BITFIELD <string> {[OVERFLOW (WRAP | SAT | FAIL)]
    (GET <field> <place> | SET <field> <place> <integer> | INCRBY <field> <place> <integer>)}
BITFIELD_RO <string> {GET <field> <place>}
SET <string> <value>
""")

KEYS = _lines("""
(DEL | UNLINK | EXISTS | TOUCH) {<key>}
(TYPE | TTL | PTTL | EXPIRETIME | PEXPIRETIME | PERSIST | DUMP) <key>
(TTL | PTTL | EXPIRETIME | PEXPIRETIME) <key>
KEYS <pattern>
SCAN 0 [MATCH <pattern>] [COUNT <count>] [TYPE <type>]
(RANDOMKEY | DBSIZE)
(RENAME | RENAMENX) <key> <key>
COPY <key> <key> [DB <database>] [REPLACE]
MOVE <key> <database>
EXPIRE <key> (<seconds> | <seconds> | -1) [NX | XX | GT | LT | XX GT | XX LT]
PEXPIRE <key> (<milliseconds> | <milliseconds> | 0) [NX | XX | GT | LT]
EXPIREAT <key> (<unix> | <unix> | 1) [NX | XX | GT | LT]
PEXPIREAT <key> (<unixms> | <unixms> | 1) [NX | XX | GT | LT]
RESTORE <key> (0 | <milliseconds>) <payload> [REPLACE] [IDLETIME <count> | FREQ <count>]
RESTORE <key> (<unixms> | <unixms> | 1000000000000) <payload> ABSTTL [REPLACE]
""")

HASHES = _lines("""
(HSET | HSET | HMSET) <hash> {<member> <value>}
HSET <hash> ({<member> <integer>} | {<member> <float>} | *{<word> <number>})
HSETNX <hash> <member> <value>
(HGET | HEXISTS | HSTRLEN) <hash> <member>
(HMGET | HDEL) <hash> ({<member>} | {<member>} | *{<word>})
(HGETALL | HKEYS | HVALS | HLEN) <hash>
HINCRBY <hash> <member> <integer>
HINCRBYFLOAT <hash> <member> <float>
HRANDFIELD <hash> [<signed> [WITHVALUES]]
HSCAN <hash> 0 [MATCH <pattern>] [COUNT <count>]
""")

LISTS = _lines("""
(LPUSH | RPUSH) <list> {<member>}
(LPUSH | RPUSH) <list> ({<number>} | {<member>} | {<value>} | *{<number>})
(LPUSHX | RPUSHX) <list> {<member>}
(LPOP | RPOP) <list> [<count>]
LLEN <list>
LINDEX <list> <index>
LSET <list> <index> <member>
LINSERT <list> (BEFORE | AFTER) (<member> | <number>) <member>
(LRANGE | LRANGE | LTRIM) <list> <index> <index>
LREM <list> <signed> (<member> | <number>)
LPOS <list> (<member> | <number>) [RANK <signed>] [COUNT <count>] [MAXLEN <count>]
RPOPLPUSH <list> <list>
LMOVE <list> <list> (LEFT | RIGHT) (LEFT | RIGHT)
LMPOP #{<list>} (LEFT | RIGHT) [COUNT <count>]
""")

SETS = _lines("""
SADD <set> {<member>}
SADD <set> ({<member>} | {<index>} | *{<number>} | *{<word>})
(SREM | SMISMEMBER) <set> ({<member>} | {<member>} | *{<number>})
(SCARD | SMEMBERS) <set>
SISMEMBER <set> <member>
SMOVE <set> <set> <member>
SPOP <set> [<count>]
SRANDMEMBER <set> [<signed>]
(SINTER | SUNION | SDIFF) {<set>}
(SINTERSTORE | SUNIONSTORE | SDIFFSTORE) <set> {<set>}
SINTERCARD #{<set>} [LIMIT <count>]
SSCAN <set> 0 [MATCH <pattern>] [COUNT <count>]
""")

SORTED_SETS = _lines("""
ZADD <zset> ({<score> <member>} | {<score> <member>} | *{<number> <word>})
ZADD <zset> [NX | XX] [GT | LT] [CH] {<score> <member>}
ZADD <zset> [NX | XX] [GT | LT] INCR <score> <member>
ZADD <lexset> ({0 <member>} | {0 <member>} | *{0 <word>})
ZINCRBY <zset> <score> <member>
ZCARD <zset>
(ZSCORE | ZRANK | ZREVRANK) <zset> (<member> | <word>)
(ZMSCORE | ZREM) <zset> ({<member>} | {<member>} | *{<word>})
(ZCOUNT | ZCOUNT | ZREMRANGEBYSCORE) <zset> <min> <max>
(ZLEXCOUNT | ZLEXCOUNT | ZREMRANGEBYLEX) <lexset> <lexmin> <lexmax>
ZREMRANGEBYRANK <zset> <index> <index>
ZRANGE <zset> <index> <index> [REV] [WITHSCORES]
ZRANGE <zset> (<min> <max> | <max> <min> REV) BYSCORE [LIMIT <index> <signed>] [WITHSCORES]
ZRANGE <lexset> (<lexmin> <lexmax> | <lexmax> <lexmin> REV) BYLEX [LIMIT <index> <signed>]
ZRANGESTORE <zset> (<zset> <index> <index> | <zset> <min> <max> BYSCORE
    | <lexset> <lexmin> <lexmax> BYLEX) [REV] [LIMIT <index> <signed>]
ZREVRANGE <zset> <index> <index> [WITHSCORES]
ZRANGEBYSCORE <zset> <min> <max> [WITHSCORES] [LIMIT <index> <signed>]
ZREVRANGEBYSCORE <zset> <max> <min> [WITHSCORES] [LIMIT <index> <signed>]
ZRANGEBYLEX <lexset> <lexmin> <lexmax> [LIMIT <index> <signed>]
ZREVRANGEBYLEX <lexset> <lexmax> <lexmin> [LIMIT <index> <signed>]
(ZPOPMIN | ZPOPMAX) <zset> [<count>]
ZMPOP #{<zset>} (MIN | MAX) [COUNT <count>]
ZRANDMEMBER <zset> [<signed> [WITHSCORES]]
(ZUNION | ZINTER) #{(<zset> | <zset> | <set>)} [WEIGHTS ={<weight>}]
    [AGGREGATE (SUM | MIN | MAX)] [WITHSCORES]
(ZUNIONSTORE | ZINTERSTORE) <zset> #{(<zset> | <zset> | <set>)} [WEIGHTS ={<weight>}]
    [AGGREGATE (SUM | MIN | MAX)]
ZDIFF #{(<zset> | <zset> | <set>)} [WITHSCORES]
ZDIFFSTORE <zset> #{(<zset> | <zset> | <set>)}
ZINTERCARD #{(<zset> | <zset> | <set>)} [LIMIT <count>]
ZSCAN <zset> 0 [MATCH <pattern>] [COUNT <count>]
SADD <set> {<member>}
""")

SORTING = _lines("""
SORT (<list> | <set> | <zset>) [BY <by>] [LIMIT <index> <signed>] [{GET <get>}] [ASC | DESC]
    [ALPHA] [STORE <list>]
SORT_RO (<list> | <set> | <zset>) [BY <by>] [LIMIT <index> <signed>] [{GET <get>}] [DESC] [ALPHA]
(RPUSH <list> | SADD <set>) {(1 | 2 | <member> | <index>)}
ZADD <zset> {<score> (1 | 2 | <index>)}
(SET (w:a | w:1 | w:2) | HSET (h:a | h:1) (a | 1)) <index>
""")

SERVER = _lines("""
PING [<value>]
ECHO <value>
SELECT <database>
SWAPDB <database> <database>
(FLUSHDB | FLUSHALL) [SYNC | ASYNC]
HELLO [(2 | 3 | 4) [AUTH (default | nobody) secret] [SETNAME <name>]]
AUTH [default | nobody] secret
CLIENT (ID | GETNAME | SETNAME <name> | INFO | LIST | UNBLOCK 999999999 [TIMEOUT | ERROR])
OBJECT (ENCODING | IDLETIME | FREQ) <key>
MEMORY USAGE <key> [SAMPLES <count>]
(TIME | LASTSAVE | RESET)
WAIT 0 0
NO-SUCH-COMMAND [{<value>}]
""")

_BLOCKING = _lines("""
(BLPOP | BRPOP) {<list>} <timeout>
BRPOPLPUSH <list> <list> <timeout>
BLMOVE <list> <list> (LEFT | RIGHT) (LEFT | RIGHT) <timeout>
BLMPOP <timeout> #{<list>} (LEFT | RIGHT) [COUNT (1 | 2 | 100)]
(BZPOPMIN | BZPOPMAX) {<zset>} <timeout>
BZMPOP <timeout> #{<zset>} (MIN | MAX) [COUNT (1 | 2 | 100)]
""")

WAITING = [template.replace("<timeout>", "0") for template in _BLOCKING]
"""Blocking commands that wait for ever."""

PUBSUB = _lines("""
(SUBSCRIBE | SSUBSCRIBE) {<channel>}
PSUBSCRIBE {<channels>}
(UNSUBSCRIBE | SUNSUBSCRIBE) [{<channel>}]
PUNSUBSCRIBE [{<channels>}]
(PUBLISH | PUBLISH | SPUBLISH) <channel> <value>
PUBLISH <channel> <value>
PUBSUB (NUMPAT | (CHANNELS | SHARDCHANNELS) [<channels>] | (NUMSUB | SHARDNUMSUB) [{<channel>}])
(PING | GET <string> | RESET)
""")

ONE_OF_EACH = [STRINGS[0], HASHES[0], LISTS[0], SETS[0], SORTED_SETS[0]]
_TRANSACTIONS = ["MULTI", "(EXEC | EXEC | EXEC | DISCARD)", "(WATCH {<key>} | UNWATCH)"]

DATA = STRINGS + BITS + KEYS + HASHES + LISTS + SETS + SORTED_SETS + SORTING + _BLOCKING
"""Every command that reads or writes keys."""

FAMILIES = {
    "strings": STRINGS,
    "bits": BITS,
    "keys": KEYS + ONE_OF_EACH * 2 + ["SELECT <database>"],
    "hashes": HASHES,
    "lists": LISTS,
    "sets": SETS,
    "sorted sets": SORTED_SETS,
    "sorting": SORTING,
    "blocking": _BLOCKING + [LISTS[0], SORTED_SETS[0]] * 6,
    "server": SERVER + ONE_OF_EACH,
    "transactions": DATA + SERVER[:5] + ONE_OF_EACH * 5 + _TRANSACTIONS * 15,
    "everything": DATA + ONE_OF_EACH * 5,
}
"""Templates that are worth mixing in one sequence."""
