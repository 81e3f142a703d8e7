"""redis-py's Lock: exclusion, extend, release."""

import sys

import redis

r = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]))
first, second = r.lock("invoice:1", timeout=5), r.lock("invoice:1", timeout=5)
assert first.acquire(blocking=False) and not second.acquire(blocking=False)
first.extend(20)
assert r.ttl("invoice:1") > 20
first.reacquire()
assert r.ttl("invoice:1") <= 5
first.release()
with second:
    assert second.owned()
assert not r.exists("invoice:1")
