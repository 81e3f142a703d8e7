"""Seeded random calls of Lua's libraries. Each script returns all its outcomes as one string."""

from collections.abc import Callable, Sequence
from random import Random

CALLS_PER_SCRIPT = 40

PRELUDE = """local lines = {}
local function show(value)
  if type(value) == 'number' then return value ~= value and 'nan' or ('%.17g'):format(value) end
  if type(value) ~= 'table' then return type(value) .. ':' .. tostring(value) end
  local entries = {}
  for key, item in pairs(value) do entries[#entries + 1] = show(key) .. '=' .. show(item) end
  table.sort(entries)
  return '{' .. table.concat(entries, ',') .. '}'
end
local function try(call) lines[#lines + 1] = show({pcall(call)}) end
local function all(iterator)
  local found = {}
  for first, second in iterator do found[#found + 1] = {first, second} end
  return found
end
"""

EDGES = [
    *("0", "1", "-1", "0.5", "2.5", "-1.5", "127", "128", "-32", "-33", "-129", "255", "256"),
    *("65535", "65536", "2^31", "-2^31", "2^32", "2^53", "2^63", "-2^63", "2^64", "1e14", "1e15"),
    *("0.1", "1e-5", "1e100", "1/0", "-1/0", "5e-324", "99999.25", "0.00009999999", "1/3"),
]
PATTERN_PIECES = [
    *"aab.*+-?()^$ 1",
    *("%a", "%d", "%s", "%W", "%p", "%.", "%", "[ab]", "[^a]", "[a-c1]", "[%d-]", "[]]", "["),
    *("(a)", "(.-)", "(%w+)", "()", "%1", "%2", "%b()", "%baa", "%f[%w]", "%z", "\0"),
]
JSON_PIECES = [
    *'[]{},:" \n-.e\\0',
    *('"a"', '"k":', "1", "-2.5e3", "true", "false", "null", "0x1F", "nan", "Infinity", "+1"),
    *("\\n", "\\u00e9", "\\ud83d", "\\ude00", "\\u12", "\0", "1e999"),
]
STRUCT_PIECES = [*"bBhHlLTiIfdxsc<>! ", "i1", "I3", "i7", "c0", "c2", "!2", "!4", "!3", "z"]


def literal(text: str) -> str:
    return '"' + "".join(c if c.isalnum() and c.isascii() else f"\\{ord(c):03}" for c in text) + '"'


def joined(random: Random, pieces: Sequence[str], most: int) -> str:
    return literal("".join(random.choices(pieces, k=random.randint(0, most))))


def number(random: Random) -> str:
    if random.random() < 0.5:
        return random.choice(EDGES)
    magnitude = random.uniform(-1, 1) * 10 ** random.randint(-8, 18)
    # Redis's compiler takes a literal minus zero for a zero that it has seen, so there is none.
    return repr(round(magnitude, random.randint(0, 12)) + 0.0)


def value(random: Random, depth: int = 3) -> str:
    """A table has at most one key outside its array, as the order of such keys is unspecified."""
    match random.randrange(7 if depth else 4):
        case 0:
            return random.choice(["true", "false", "cjson.null", "('x'):rep(40)", "{}"])
        case 1:
            return joined(random, 'ab"\\/\n\0\x1f\x7f\xe9', 5)
        case 2 | 3:
            return number(random)
        case 4:
            key = random.choice(["'k'", "1", "2", "11", "0", "1.5", "true"])
            return f"{{[{key}] = {value(random, depth - 1)}}}"
        case _:
            items = (value(random, depth - 1) for _ in range(random.choice([1, 2, 3, 3, 16])))
            return "{" + ", ".join(items) + "}"


def pattern_call(random: Random) -> str:
    operands = f"{joined(random, 'aaabb1 .()', 10)}, {joined(random, PATTERN_PIECES, 5)}"
    start = random.choice([1, 1, 1, 0, 3, -2, 20])
    replacement = random.choice(["'<%0>'", "'%1'", "'%2%%'", "{a = 1, b = false}", "string.len"])
    return random.choice(
        [
            f"string.find({operands}, {start})",
            f"string.find({operands}, {start}, true)",
            f"string.match({operands}, {start})",
            f"all(string.gmatch({operands}))",
            f"string.gsub({operands}, {replacement}, {random.choice(['nil', 'nil', '0', '2'])})",
        ]
    )


def format_call(random: Random) -> str:
    flags = "".join(random.choices("-+ #0", k=random.choice([0, 0, 1, 2, 3])))
    width = random.choice(["", "", "1", "8", "25"])
    precision = random.choice(["", "", ".", ".0", ".1", ".3", ".14", ".17", ".40"])
    letter = random.choice("cdiouxXeEffgggGsq")
    argument = value(random, 0) if letter in "sq" else number(random)
    return f"string.format('<%{flags}{width}{precision}{letter}>', {argument})"


def number_call(random: Random) -> str:
    first, second = number(random), number(random)
    text = joined(random, [*"0019.e-+x fp", "inf", "nan"], 5)
    return random.choice(
        [
            f"tostring({first}), ({first}) % ({second}), math.fmod({first}, {second})",
            f"math.floor({first}) % {random.randint(1, 2000)}, math.modf({second})",
            f"math.ldexp({first}, {random.randint(-1100, 1100)}), math.frexp({second})",
            f"tonumber({text}), tonumber({text}, {random.choice([2, 16, 36])})",
            f"bit.tobit({first}), bit.rol({first}, {second}), bit.tohex({first}, {second})",
            f"('abcdef'):sub({first}, {second}), ('abc'):byte({first}, {second})",
        ]
    )


def json_call(random: Random) -> str:
    return random.choice(
        [
            f"cjson.encode({value(random)})",
            f"cjson.decode(cjson.encode({value(random)}))",
            f"cjson.decode({joined(random, JSON_PIECES, 6)})",
            f"cjson.decode('[' .. {joined(random, JSON_PIECES, 3)} .. ']')",
            f"cjson.decode('{{\"' .. {joined(random, JSON_PIECES, 3)} .. '\":1}}')",
        ]
    )


def msgpack_call(random: Random) -> str:
    markers = [chr(code) for code in (0, 0, 1, 2, 0x81, 0x91, 0x92, 0xA1, 0xFF, *range(0xC0, 0xE0))]
    return random.choice(
        [
            f"cmsgpack.pack({value(random)}, {value(random)})",
            f"cmsgpack.unpack(cmsgpack.pack({value(random)}))",
            f"cmsgpack.unpack({joined(random, markers, 10)})",
            f"cmsgpack.unpack_limit({joined(random, markers, 10)}, 2, {random.randint(0, 3)})",
        ]
    )


def struct_call(random: Random) -> str:
    layout = joined(random, STRUCT_PIECES, 4)
    data = joined(random, "\0\1\2a\x80\xff", 30)
    return random.choice(
        [
            f"struct.pack({layout}, {', '.join(number(random) for _ in range(3))})",
            f"struct.unpack({layout}, {data} .. 'xy', {random.choice([1, 1, 2, 3])})",
            f"struct.size({layout})",
        ]
    )


CALLS: dict[str, Callable[[Random], str]] = {
    "patterns": pattern_call,
    "format": format_call,
    "numbers": number_call,
    "cjson": json_call,
    "cmsgpack": msgpack_call,
    "struct": struct_call,
}


def script(calls: Sequence[str]) -> str:
    tries = "".join(f"try(function() return {call} end)\n" for call in calls)
    return f"{PRELUDE}{tries}return table.concat(lines, '\\n')"
