"""django-redis: get, set, ttl, delete_pattern, incr from four threads, and lock."""

import sys
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.core.cache import cache

location = f"redis://127.0.0.1:{sys.argv[1]}/0"
settings.configure(
    CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": location}}
)

cache.set_many({"user:1": {"name": "Ada"}, "user:2": [1, 2]}, timeout=60)
assert cache.get("user:1") == {"name": "Ada"} and 55 < cache.ttl("user:1") <= 60
assert cache.delete_pattern("user:*") == 2
print("get, set, ttl and delete_pattern work", flush=True)

# If EVAL fails, incr silently falls back to GET and SET, and loses updates.
cache.set("views", 0)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda _: cache.incr("views"), range(1000)))
assert cache.get("views") == 1000, f"1000 increments gave {cache.get('views')}"

with cache.lock("report", timeout=5):
    assert not cache.lock("report").acquire(blocking=False)
assert not cache.lock("report").locked()
