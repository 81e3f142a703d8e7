"""redis-py's register_script, with the example from its guide, directly and in a pipeline."""

import sys

import redis

r = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]))
multiply = r.register_script("""
local value = redis.call('GET', KEYS[1])
value = tonumber(value)
return value * ARGV[1]""")
r.set("foo", 2)
assert multiply(keys=["foo"], args=[5]) == 10
pipe = r.pipeline()
pipe.set("foo", 5)
multiply(keys=["foo"], args=[5], client=pipe)
assert pipe.execute() == [True, 25]
