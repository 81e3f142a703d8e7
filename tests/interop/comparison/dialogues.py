"""Fixed conversations, for commands that change the server or the connection too much to mix."""

import re
import shlex

from lib import REDIS, SEVERAL_THREADS, Frame, Server, encode, expect, redis8, valkey9

from .pair import Pair, Servers
from .replies import form

# A line is a command, answered by one reply that must match. It may end in a remark:
#   # silent   there is no reply          # form    only the form of the reply must match
#   # other    sent on a second connection  # unread  the reply is not compared
#   # closes   the connection then ends   # feed    the second connection then receives something
_TEXT = """
== passwords
CONFIG SET requirepass secret
RESET
GET k
GET
NO-SUCH-COMMAND
HELLO 3
HELLO 3 AUTH default wrong
AUTH wrong
AUTH nobody secret
AUTH a b c
AUTH secret
GET k
RESET
MULTI
AUTH default secret
CONFIG GET requirepass
CONFIG SET requirepass ""
AUTH secret
QUIT # closes

== settings
CONFIG GET maxmemory
CONFIG GET maxmemory-policy
CONFIG GET appendfsync
CONFIG GET databases
CONFIG GET no-such-setting
CONFIG SET maxmemory 100mb
CONFIG GET MAXMEMORY
CONFIG SET maxmemory 1g timeout 500
CONFIG GET maxmemor[y]
CONFIG GET timeout timeout
CONFIG SET maxmemory lots # unread
CONFIG SET timeout -1
CONFIG SET timeout soon
CONFIG SET timeout 7 appendfsync sometimes
CONFIG GET timeout
CONFIG SET timeout 1 timeout 2
CONFIG SET no-such-setting 1
CONFIG SET databases 4
CONFIG SET appendonly maybe
CONFIG SET timeout
CONFIG SET timeout 1 maxmemory
CONFIG SET save "100 5 10 500"
CONFIG GET save
CONFIG SET save 100
CONFIG SET notify-keyspace-events KEA
CONFIG GET notify-keyspace-events
CONFIG SET notify-keyspace-events Elg$xe
CONFIG GET notify-keyspace-events
CONFIG SET notify-keyspace-events Q
CONFIG SET client-output-buffer-limit "normal 2gb 0 0 pubsub 1mb 512kb 10"
CONFIG GET client-output-buffer-limit
CONFIG RESETSTAT
CONFIG REWRITE
CONFIG NOTHING
CONFIG GET

== out of memory
MSET k v n 1
RPUSH l a b
CONFIG SET maxmemory 1
SET k w
APPEND k w
INCR n
LPUSH l c
GET k
LPOP l
EXPIRE k 1000
MULTI
SET k w
EXEC
DEL k
CONFIG SET maxmemory 0
SET k w

== frequency and idleness
SET k v
OBJECT IDLETIME k # form
OBJECT FREQ k
CONFIG SET maxmemory-policy allkeys-lfu
OBJECT FREQ k # form
OBJECT IDLETIME k
OBJECT FREQ missing

== encodings of small values
MSET number 12 short hello
HSET h a 1
SADD numbers 1 2
ZADD z 1 a
OBJECT ENCODING number
OBJECT ENCODING short
OBJECT ENCODING h
OBJECT ENCODING numbers
OBJECT ENCODING z

== deadlines in the past
MSET a 1 b 2
SET a 3 GET EXAT 1
SET b 4 PXAT 1
MGET a b
TTL a

== sorting by text
RPUSH l 1 2 3 4
MSET w:1 pear w:2 apple w:3 fig
SORT l BY w:* ALPHA
SORT l BY w:* ALPHA DESC LIMIT 1 2 GET w:* GET "#"
SADD s 3 1 2
SORT s BY nosort STORE l
LRANGE l 0 -1

== a swap wakes a waiting client
BLPOP l 0 # other silent
SELECT 1
RPUSH l a b
BLPOP pause 0.05
SWAPDB 0 1 # feed

== reply modes
CLIENT REPLY OFF # silent
INCR n # silent
NO-SUCH-COMMAND # silent
CLIENT REPLY ON
CLIENT REPLY SKIP # silent
INCR n # silent
INCR n
CLIENT REPLY SOMETIMES

== killing clients
PING # other
CLIENT KILL ID 999999
CLIENT KILL ID none
CLIENT KILL 127.0.0.1:1
CLIENT KILL ADDR 127.0.0.1:1
CLIENT KILL LADDR 127.0.0.1:1
CLIENT KILL TYPE pubsub
CLIENT KILL TYPE nothing
CLIENT KILL USER nobody
CLIENT KILL SKIPME maybe
CLIENT LIST TYPE pubsub
CLIENT LIST TYPE nothing
CLIENT LIST ID 999999
CLIENT LIST ID none
CLIENT KILL TYPE normal
CLIENT KILL USER default SKIPME no # closes

== slow log
SLOWLOG LEN
SLOWLOG GET
CONFIG SET slowlog-log-slower-than 0 slowlog-max-len 3
SET k v
AUTH secret
SLOWLOG GET 2 # form
SLOWLOG LEN
SLOWLOG GET -1 # form
SLOWLOG GET -2
SLOWLOG RESET
SLOWLOG LEN
SLOWLOG NOTHING

== monitor
MONITOR # other
SET k "two words" # feed
select 3 # feed
ECHO 'é "quoted" \\' # feed
AUTH default secret # feed
MULTI # feed
DISCARD # feed

== command table
COMMAND COUNT # form
COMMAND INFO no-such-command
COMMAND DOCS no-such-command
COMMAND GETKEYS PING hello
COMMAND GETKEYS GET a b
COMMAND GETKEYS no-such-command a
COMMAND NOTHING

== roles
ROLE
WAIT 1 1
WAIT 0 -1
REPLICAOF NO ONE
SLAVEOF no one
REPLICAOF 127.0.0.1 port
CONFIG SET min-replicas-to-write 1
SET k v
GET k

== saving and stopping
SET k v
SAVE
SAVE now
SHUTDOWN SOON
SHUTDOWN SAVE NOSAVE
SHUTDOWN ABORT
SHUTDOWN NOSAVE # silent closes
"""

# What Redis 7.0 lacks, or Mayfly's first release did. These are compared with Redis 8.2.
_NEWER_TEXT = """
== client tracking
CLIENT GETREDIR
CLIENT TRACKINGINFO
CLIENT CACHING yes
CLIENT TRACKING maybe
CLIENT TRACKING on nonsense
CLIENT TRACKING on REDIRECT 999999
CLIENT TRACKING on REDIRECT nobody
CLIENT TRACKING on PREFIX a
CLIENT TRACKING on BCAST OPTIN
CLIENT TRACKING on OPTIN OPTOUT
CLIENT TRACKING on BCAST PREFIX ab PREFIX a
CLIENT TRACKING on OPTIN NOLOOP
CLIENT TRACKING on OPTOUT
CLIENT TRACKING on BCAST
CLIENT CACHING no
CLIENT CACHING perhaps
CLIENT CACHING yes
CLIENT TRACKINGINFO
PING
CLIENT TRACKINGINFO
CLIENT GETREDIR
CLIENT TRACKING off
CLIENT TRACKING on BCAST PREFIX b PREFIX a
CLIENT TRACKING on BCAST PREFIX abc
CLIENT TRACKING on
CLIENT TRACKINGINFO
RESET
CLIENT TRACKINGINFO

== invalidations
HELLO 3 # other unread
CLIENT TRACKING on # other
MGET a b # other
SET a 1 # feed
SET a 2
MSET a 3 b 3 # feed
FLUSHALL # feed
CLIENT TRACKING off # other
CLIENT TRACKING on BCAST PREFIX user: # other
MSET user:2 a user:1 b other c # feed

== switches of a connection
CLIENT NO-EVICT on
CLIENT NO-EVICT maybe
CLIENT NO-TOUCH on
CLIENT NO-TOUCH maybe
CLIENT KILL MAXAGE 1000
CLIENT KILL MAXAGE 0
CLIENT KILL MAXAGE old
CLIENT PAUSE -1
CLIENT PAUSE soon
CLIENT PAUSE 1 reads
CLIENT PAUSE 1 ALL WRITE
CLIENT PAUSE 100000 WRITE
SET k v # other silent
GET k
CLIENT UNPAUSE # feed
GET k

== what operators ask
LATENCY LATEST
LATENCY HISTORY command
LATENCY GRAPH command
LATENCY RESET
LATENCY HISTOGRAM no-such-command
LATENCY DOCTOR # form
MEMORY DOCTOR # form
MEMORY PURGE
LOLWUT # form
LOLWUT VERSION none
MODULE NOTHING
DEBUG SLEEP 0
CLUSTER INFO
CLUSTER KEYSLOT
CLUSTER NOTHING
READONLY
READWRITE
ASKING
RESTORE-ASKING k 0 nonsense
PFSELFTEST

== waiting for the AOF, and failing over without a replica
WAITAOF 0 0 0
WAITAOF 1 0 0
WAITAOF 0 1 1
WAITAOF 0 -1 0
WAITAOF 0 0 -1
FAILOVER
FAILOVER ABORT
FAILOVER FORCE
FAILOVER TIMEOUT 0
FAILOVER SOON

== errors that changed after Redis 7.0
BLPOP absent 1e17
BZPOPMIN absent inf
ZRANK absent a b
HELLO 3 AUTH nobody secret SETNAME "two words"
HELLO 2 SETNAME worker worker
CLIENT GETNAME

== migrating nothing
MIGRATE 127.0.0.1 1 absent 0 0
MIGRATE 127.0.0.1 1 absent zero 0
MIGRATE 127.0.0.1 1 absent 0 soon
MIGRATE 127.0.0.1 1 absent 0 0 KEYS other
MIGRATE 127.0.0.1 1 "" 0 0 AUTH2 user
MIGRATE 127.0.0.1 1 "" 0 0 COPY REPLACE KEYS absent other
COMMAND GETKEYSANDFLAGS MIGRATE 127.0.0.1 1 "" 0 0 AUTH keys KEYS a b
COMMAND GETKEYSANDFLAGS MIGRATE 127.0.0.1 1 a 0 0
COMMAND GETKEYS GET
"""

# These are compared with Valkey 9.1.
_VALKEY_TEXT = """
== conditional writes
SET k a IFEQ b
SET k b
SET k a IFEQ b GET
SET k c IFEQ b
SET k c IFEQ a NX
DELIFEQ k b
DELIFEQ k a
MSETEX 2 a 1 b 2 NX EX 1000
MSETEX 2 a 1 c 2 NX
MSETEX 1 a 3 XX KEEPTTL
MSETEX 3 a 1
MSETEX 0 a 1
TTL a
RPUSH l x
DELIFEQ l x
"""


def _parse(text: str) -> dict[str, list[str]]:
    parts = (part.strip().splitlines() for part in text.split("\n== ")[1:])
    return {title: lines for title, *lines in parts}


DIALOGUES = _parse(_TEXT)
VALKEY_DIALOGUES = _parse(_VALKEY_TEXT)
NEWER_DIALOGUES = _parse(_NEWER_TEXT) | VALKEY_DIALOGUES


def check_dialogue(mayfly: str, title: str) -> None:
    lines = (DIALOGUES | NEWER_DIALOGUES)[title]
    peer = REDIS if title in DIALOGUES else valkey9() if title in VALKEY_DIALOGUES else redis8()
    wrong = []
    for protocol in (2, 3):
        with Server(peer) as first, Server(mayfly, *SEVERAL_THREADS) as second:
            servers = Servers(first, second)
            main, other = Pair(servers, protocol), Pair(servers, protocol)
            for line in lines:
                redis, ours = _say(line, main, other)
                if redis != ours:
                    wrong += [f"  RESP{protocol}: {line}\n    Redis:  {redis}\n    Mayfly: {ours}"]
            main.close()
            other.close()
        expect(not wrong, "\n".join(wrong))


def _say(line: str, main: Pair, other: Pair) -> list[list[object]]:
    text, _, remarks = line.partition(" # ")
    heard: list[list[object]] = [[], []]
    pair = other if "other" in remarks else main
    for client, second, frames in zip(pair.clients, other.clients, heard, strict=True):
        client.socket.sendall(encode(shlex.split(text)))
        if "unread" in remarks:
            client.read()
        elif "silent" not in remarks:
            frames.append(form(client.read()) if "form" in remarks else client.read())
        if "feed" in remarks:
            frames.append(_without_time_and_port(second.read()))
        if "closes" in remarks:
            frames.append(client.socket.recv(1))
    return heard


def _without_time_and_port(frame: Frame) -> Frame:
    return frame._replace(text=re.sub(rb"^\d+\.\d{6} |:\d+(?=\])", b"", frame.text or b""))
