"""Sections on what applications build on: scripts, streams and fields with a TTL."""

from lib import Server

from .rig import MILLION, Rig, Run, speed_rows

SCRIPTS = {
    "Extend a lock": """
        redis.call('set', KEYS[1], ARGV[1], 'NX', 'PX', 30000)
        if redis.call('get', KEYS[1]) ~= ARGV[1] then return 0 end
        return redis.call('pexpire', KEYS[1], 30000)""",
    "Sliding-window limiter": """
        local now = tonumber(ARGV[1])
        redis.call('zremrangebyscore', KEYS[1], '-inf', now - 20)
        if redis.call('zcard', KEYS[1]) >= 10 then return 0 end
        redis.call('zadd', KEYS[1], now, ARGV[1])
        return redis.call('expire', KEYS[1], 60)""",
    "Update a JSON document": """
        local cart = cjson.decode(redis.call('get', KEYS[1]) or '{"items":{"a":1},"total":0}')
        cart.items['item' .. ARGV[1] % 5] = tonumber(ARGV[1])
        cart.total = cart.total + 1
        redis.call('set', KEYS[1], cjson.encode(cart))
        return cart.total""",
    "Count words, no commands": """
        local counts, most = {}, 0
        for word in string.rep('to be or not to be ', 20):gmatch('%a+') do
            counts[word] = (counts[word] or 0) + 1
            most = math.max(most, counts[word])
        end
        return most""",
}


def scripts(rig: Rig) -> None:
    """EVALSHA on 100,000 keys, at pipeline 16."""
    for title, source in SCRIPTS.items():
        with rig.servers() as servers:
            for server in servers:
                with server.client() as client:
                    sha = client.call("SCRIPT", "LOAD", source).decode()
            command = f"EVALSHA {sha} 1 key:{{key}} {{member}}"
            headline = "A rate limiter in Lua" if "limiter" in title else ""
            rig.race(title, servers, command, headline, keys=rig.scaled(100_000), pipeline=16)


def streams(rig: Rig) -> None:
    """100 streams of up to 2,000 entries; fields with a TTL; HyperLogLog. At pipeline 16."""
    keys = rig.scaled(100)

    def counted(server: Server, command: str, passes: int) -> Run:
        # Counted and not timed, so that no read meets an empty stream.
        return rig.fill(server, command, keys, passes=passes, clients=50, pipeline=16)

    def add_and_read(server: Server) -> list[Run]:
        counted(server, "DEL stream:{key}", 1)
        counted(server, "XGROUP CREATE stream:{key} workers 0 MKSTREAM", 1)
        return [
            counted(server, "XADD stream:{key} * task {value} user {member}", 2000),
            counted(server, "XRANGE stream:{key} - + COUNT 50", 50),
            counted(server, "XREADGROUP GROUP workers one COUNT 5 STREAMS stream:{key} >", 400),
        ]

    with rig.servers() as servers:
        rounds = rig.interleave(servers, add_and_read)
        for place, title in enumerate(("XADD", "XRANGE of 50", "XREADGROUP of 5")):
            runs = [[runs[place] for runs in side] for side in rounds]
            speed_rows(title, runs, headline="XADD" if place == 0 else "")
        many = rig.scaled(MILLION // 100)
        with_ttl = "HSETEX hash:{key} EX {ttl} FIELDS 1 field:{member} {value}"
        rig.race("HSETEX", servers, with_ttl, keys=many, pipeline=16)
        rig.race("PFADD", servers, "PFADD visitors visitor:{key}", keys=many, pipeline=16)
