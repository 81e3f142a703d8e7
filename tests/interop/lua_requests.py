"""Requests on scripts and functions, in order, to which Mayfly and Redis 8.2 reply alike."""

from collections.abc import Sequence

from lib import Argument

LIBRARY = """#!lua name=samples
redis.register_function{
  function_name = 'echo', description = 'Gives its arguments', flags = {'no-writes', 'allow-stale'},
  callback = function(keys, arguments) return arguments end,
}"""

RESULTS = """
    42.9 | -3.9 | 1e100 | 0/0 | 'text' | true | false | nil | type | cjson.null | 1, 2 | ...
    {1, 'a', {true, false}, nil, 5} | {ok = 'a\\r\\nb'} | {err = 'CODE text'} | {err = ''}
    {err = 1, ok = 2, 3} | {{err = 'A b'}, {ok = 'c'}} | {double = 0.1} | {double = 1/0}
    {double = '1'} | {big_number = '12'} | {map = {a = {1}}} | {set = {a = 1}}
    {verbatim_string = {format = 'md', string = 'a'}} | setmetatable({}, {__index = error})
    redis.error_reply('word') | redis.error_reply('-CODE text\\r\\n') | redis.error_reply('')
    redis.error_reply() | redis.status_reply('fine') | redis.status_reply(1)
    redis.sha1hex('abc') | redis.sha1hex() | redis.log(9, 'x') | redis.log(0) | redis.log(0, 'x')
    redis.setresp(4) | redis.set_repl(9) | redis.set_repl() | redis.replicate_commands()
    redis.acl_check_cmd('get', 'k') | redis.acl_check_cmd('nothing') | redis.breakpoint()
    redis.call() | redis.pcall({}) | redis.call('nothing') | redis.call('get') | redis.call('multi')
    redis.call('config', 'nothing') | redis.call('select', 'x') | redis.pcall('select', 'x')
    {pcall(redis.call, 'select', 'x')} | redis.call('ping') | redis.call('blpop', 'none', 0)
    error('x') | error() | error({}) | error({err = 'CODE text'}) | undefined | x x
"""
REPLIES = """
    'get', 'none' | 'hgetall', 'hash' | 'smembers', 'set' | 'zscore', 'sorted', 'a'
    'zrange', 'sorted', 0, -1, 'withscores' | 'mget', 'none', 'text' | 'type', 'set'
"""
NUMBERS = """
    0.1 | 1/3 | -1.5 | 300000000 | 7103280232656895 | 2^62 | 2^63 | 1e19 | 1e100 | 1e-4 | 1e-7
    1.5e-6 | 0.000123456789 | 123456789012.5 | 1.2345678901234567e23 | 1/0 | -1/0
"""
SHEBANGS = """
    #!lua | #!lua flags= | #!lua flags=no-writes,no-cluster | #!lua flags=what | #!lua a=b | #!LUA
    #!lua flags="a
"""
LIBRARY_LINES = """
    x | #!lua | #!lua name= | #!lua name=a-b | #!lua name=a name=b | #!lua a=b | #!js name=a
    #!lua name=samples | #!LUA name="other"
"""
LIBRARY_CODE = """
    x x | return | error('x') | redis.call('ping') | x = 1 | redis.register_function()
    redis.register_function('f') | redis.register_function('f', 1) | redis.register_function{1}
    redis.register_function('a b', function() end) | redis.register_function('ECHO', function() end)
    redis.register_function{function_name = 'f'} | redis.register_function{flags = {'what'}}
    redis.register_function('f', function() return KEYS end)
"""
COMMANDS = """
    EVAL x one | EVAL x -1 | EVAL x 1 | EVALSHA short 0 | SCRIPT KILL | SCRIPT FLUSH what
    EVAL return{KEYS,ARGV} 1 a b c | EVAL_RO redis.call('del','k') 0 | SCRIPT LOAD return
    EVAL_RO redis.call('publish','c','m') 0 | EVALSHA 63143B6F8007B98C53CA2149822777B3566F9241 0
    SCRIPT EXISTS 63143b6f8007b98c53ca2149822777b3566f9241 x | SCRIPT FLUSH async
    EVALSHA_RO 63143b6f8007b98c53ca2149822777b3566f9241 0 | SCRIPT DEBUG no
    FCALL ECHO 1 a b | FCALL_RO echo 0 a | FCALL echo x | FCALL echo 1 | FCALL none 0
    FCALL f 0 | FCALL_RO f 0 | FUNCTION LIST libraryname S* withcode | FUNCTION LIST what
    FUNCTION LIST libraryname | FUNCTION STATS | FUNCTION KILL | FUNCTION LOAD what x
    FUNCTION DELETE SAMPLES | FUNCTION DELETE samples | FCALL echo 0 | FUNCTION RESTORE x
    FUNCTION RESTORE x what | FUNCTION FLUSH what | FUNCTION FLUSH | FUNCTION LIST
"""


def cases(table: str) -> list[str]:
    return [case.strip() for line in table.strip().splitlines() for case in line.split("|")]


REQUESTS: list[Sequence[Argument]] = [
    *(line.split() for line in ("FLUSHALL", "FUNCTION FLUSH", "SET text x", "HSET hash a 1")),
    *(line.split() for line in ("SADD set a", "ZADD sorted 1.5 a")),
    *(
        ["EVAL", f"redis.setresp({protocol}) return {result}", "0"]
        for protocol in (2, 3)
        for result in [*cases(RESULTS), *(f"redis.call({words})" for words in cases(REPLIES))]
    ),
    *(["EVAL", f"return redis.call('echo', {number})", "0"] for number in cases(NUMBERS)),
    *(
        [command, f"{line}\nreturn redis.call('del', 'none')", "0"]
        for command in ("EVAL", "EVAL_RO")
        for line in cases(SHEBANGS)
    ),
    ["FUNCTION", "LOAD", LIBRARY],
    *(["FUNCTION", "LOAD", f"{line}\nreturn"] for line in cases(LIBRARY_LINES)),
    *(["FUNCTION", "LOAD", f"#!lua name=other\n{code}"] for code in cases(LIBRARY_CODE)),
    *(command.split() for command in cases(COMMANDS)),
]
