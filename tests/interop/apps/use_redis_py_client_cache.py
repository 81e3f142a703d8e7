"""redis-py's client-side cache: a hit is local, and another client's write invalidates it."""

import sys
import time

import redis
from redis.cache import CacheConfig

at = {"host": "127.0.0.1", "port": int(sys.argv[1])}
writer, cached = redis.Redis(**at), redis.Redis(**at, protocol=3, cache_config=CacheConfig())
writer.set("price", 1)
assert cached.get("price") == b"1"
hits = writer.info("stats")["keyspace_hits"]
assert cached.get("price") == b"1" and writer.info("stats")["keyspace_hits"] == hits
writer.set("price", 2)
time.sleep(0.2)
assert cached.get("price") == b"2"
