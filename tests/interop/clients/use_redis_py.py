"""A small shop on redis-py's blocking client. Its argument is the server's port."""

import sys
import threading
import time

import redis

shop = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]))

# A page cache.
assert shop.set("page:/", b"\x00<html>\xff", ex=60)
assert shop.set("page:/", "other", nx=True) is None
assert shop.mget("page:/", "page:/missing") == [b"\x00<html>\xff", None]
assert 0 < shop.ttl("page:/") <= 60
shop.set("flash", "saved", px=20)
time.sleep(0.05)
assert shop.get("flash") is None

# A rate limit.
for visit in range(1, 4):
    assert shop.pipeline().incr("rate").expire("rate", 60, nx=True).execute() == [visit, visit == 1]

# A cart, tags and a leaderboard.
assert shop.hset("cart", mapping={"apples": 2, "pears": 1}) == 2
assert shop.hincrbyfloat("cart", "apples", 0.5) == 2.5
assert shop.hgetall("cart") == {b"apples": b"2.5", b"pears": b"1"}
assert shop.sadd("tags", "red", "ripe", "red") == 2
assert shop.smembers("tags") == {b"red", b"ripe"}
shop.zadd("sales", {"apples": 3, "pears": 7.5})
assert shop.zincrby("sales", 10, "apples") == 13
assert shop.zrange("sales", 0, -1, desc=True, withscores=True) == [(b"apples", 13), (b"pears", 7.5)]

# Optimistic locking notices another connection's write.
with shop.pipeline() as purchase:
    purchase.watch("stock")
    shop.set("stock", 5)
    purchase.multi()
    purchase.decr("stock")
    try:
        purchase.execute()
        raise AssertionError("the transaction ran although the watched key had changed")
    except redis.WatchError:
        assert shop.get("stock") == b"5"

# A job queue, and announcements.
threading.Timer(0.05, shop.rpush, ("jobs", "ship")).start()
assert shop.blpop(["jobs"], timeout=30) == (b"jobs", b"ship")
with shop.pubsub() as listener:
    listener.subscribe("news")
    assert listener.get_message(timeout=30)["type"] == "subscribe"
    assert shop.publish("news", "sale") == 1
    assert listener.get_message(timeout=30)["data"] == b"sale"

# Housekeeping.
shop.mset({f"item:{number}": number for number in range(500)})
assert len(set(shop.scan_iter("item:*"))) == 500
assert shop.info()["db0"]["keys"] == shop.dbsize()
assert shop.client_info()["db"] == 0
assert shop.config_get("maxmemory") == {"maxmemory": "0"}
assert shop.command()["get"]["arity"] == 2
try:
    shop.lpush("cart", "plums")
    raise AssertionError("a list command worked on a hash")
except redis.ResponseError as error:
    assert "WRONGTYPE" in str(error)
