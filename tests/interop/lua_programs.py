"""Seeded random Lua programs. Each returns a trace of its values and errors as one string."""

from random import Random

PRELUDE = """local trace = {}
local function show(value)
  local kind = type(value)
  if kind == 'number' then return value ~= value and 'nan' or value == 0 and '0' or value .. '' end
  if kind == 'string' then return (value:sub(1, 200):gsub('%-nan', 'nan')) end
  return (kind == 'boolean' or kind == 'nil') and tostring(value) or kind
end
local function log(...)
  for i = 1, select('#', ...) do trace[#trace + 1] = show((select(i, ...))) end
  return ...
end
local events = {__call = function(_, ...) return log('call', ...) end}
for event in ('add sub mul div mod pow unm concat eq lt le index newindex'):gmatch('%a+') do
  events['__' .. event] = function(a, b) log(event, a, b) return #trace % 3 > 0 and #trace % 7 end
end
local o1, o2 = setmetatable({}, events), setmetatable({}, events)
local n1, n2, n3, s1, t1 = 1, 7, -2.5, 'ab', {1, 2, 3, x = 4, y = {5}}
local yes, no = true, false
local function f1(...) return ... end
"""

NUMBERS = ["1", "2", "3", "7", "10", "255", "0.5", "1e3", "(-4)", "1009", "2^31"]
STRINGS = ["'a'", "'b'", "''", "'10'", "'0x1'", "'x'", "' 2 '"]
COMPARISONS = ["==", "~=", "<", "<=", ">", ">="]


class Program:
    """A variable's first letter is its usual type: number, string, table, function or any."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self.variables = ["n1", "n2", "n3", "s1", "t1", "f1"]
        self.declared = 3
        self.in_loop = False
        self.has_varargs = False

    def pick(self, *choices: str) -> str:
        return self.random.choice(choices)

    def variable(self, kinds: str) -> str:
        return self.pick(*(name for name in self.variables if name[0] in kinds))

    def declare(self, kind: str) -> str:
        self.declared += 1
        self.variables.append(f"{kind}{self.declared}")
        return self.variables[-1]

    def expression(self, kind: str, depth: int) -> str:
        if kind != "v" and self.random.random() < 0.03:
            # Most likely an error. Redis's name for the value of an `and` or `or` is arbitrary.
            return self.leaf(self.pick(*"nsbtv"))
        if kind == "v":
            kind = self.pick(*"nnnssbbtvv")
        if depth <= 0 or self.random.random() < 0.2:
            return self.leaf(kind)
        forms = {
            "n": [
                "N + N",
                "N - N",
                "N * N",
                "(N / N)",
                "N % N",
                "(N) ^ 2",
                "- N",
                "#(S .. 1)",
                "(N)",
            ],
            "s": [
                "(S .. S):sub(-9)",
                "S .. S .. #s1",
                "type(V)",
                "(S):upper()",
                "f1(B and S or S)",
            ],
            "b": ["(N ? N)", "(S ? S)", "(V == V)", "not (V)", "(B and B)", "(B or B)", "o1 ? o2"],
            "t": ["{L}", "{x = V, L}", "{[N] = V, y = T; V}"],
            "v": ["(V and V)", "(V or V)", "V and V or V", "(T)[N]", "(T).x", "F(L)", "log(L)"],
        }[kind]
        if kind == "v":
            forms += [
                "(F(L))",
                "select('#', L)",
                "pcall(F, L)",
                "o1 + V",
                "N .. o2",
                "o1[V]",
                "-o2",
            ]
        return self.fill(self.pick(*forms), depth - 1)

    def leaf(self, kind: str) -> str:
        if kind == "b":
            return self.pick("yes", "no")
        if kind == "v":
            return self.pick("nil", self.variable("nstv"), "..." if self.has_varargs else "o1")
        constants = {"n": NUMBERS, "s": STRINGS, "t": ["({})"]}[kind]
        return self.variable(kind) if self.random.random() < 0.6 else self.pick(*constants)

    def fill(self, form: str, depth: int) -> str:
        """Expands the capitals and question marks of `form`."""

        def expand(letter: str) -> str:
            if letter == "?":
                return self.pick(*COMPARISONS)
            if letter == "F":
                return self.variable("f")
            if letter == "L":
                count = self.random.randint(1, 3)
                return ", ".join(self.expression("v", depth) for _ in range(count))
            return self.expression(letter.lower(), depth) if letter in "NSBTV" else letter

        return "".join(map(expand, form))

    def block(self, depth: int, declared: str = "", is_loop: bool = False) -> tuple[str, str]:
        """The names of new variables of the `declared` kinds, and statements that see them."""
        visible, was_in_loop = len(self.variables), self.in_loop
        self.in_loop |= is_loop
        names = ", ".join(self.declare(kind) for kind in declared)
        lines = [self.statement(depth - 1) for _ in range(self.random.randint(1, 4))]
        del self.variables[visible:]
        self.in_loop = was_in_loop
        return names, ";\n".join(lines) + ";\n"

    def function(self, depth: int) -> str:
        outer = self.in_loop, self.has_varargs
        self.in_loop, self.has_varargs = False, self.random.random() < 0.4
        parameters, body = self.block(depth, "vv")
        parameters += ", ..." if self.has_varargs else ""
        text = f"function({parameters})\n{body}return {self.fill('L', 2)} end"
        self.in_loop, self.has_varargs = outer
        return text

    def statement(self, depth: int) -> str:
        if depth > 0 and self.random.random() < 0.45:
            return self.compound_statement(depth)
        kind = self.pick(*"nnsv")
        match self.random.randrange(8):
            case 0:
                value = self.expression(kind, 3)
                return f"local {self.declare(kind)} = {value}"
            case 1:
                values = self.fill("L", 2)
                return f"local {self.declare('v')}, {self.declare('v')} = {values}"
            case 2:
                return f"{self.variable('n')} = {self.expression('n', 3)}"
            case 3:
                number, table = self.variable("n"), self.variable("t")
                return f"{table}[{number}], {number}, o1.k = {self.fill('V, N, L', 2)}"
            case 4:
                return self.variable("t") + self.fill(self.pick(".x = V", "[N] = V"), 2)
            case 5 if self.in_loop:
                return self.fill("if B then break end", 2)
            case _:
                return self.fill("log(L)", 3)

    def compound_statement(self, depth: int) -> str:
        match self.random.randrange(8):
            case 0:
                first, second, third = (self.block(depth)[1] for _ in range(3))
                condition, other = self.fill("B", 3), self.fill("V", 3)
                return f"if {condition} then\n{first}elseif {other} then\n{second}else\n{third}end"
            case 1:
                name, body = self.block(depth, "n", is_loop=True)
                return f"for {name} = {self.pick('1, 3', '2, 1, -0.5', '1, #s1')} do\n{body}end"
            case 2:
                items = self.fill("L", 1)
                names, body = self.block(depth, "nv", is_loop=True)
                return f"for {names} in ipairs({{{items}}}) do\n{body}end"
            case 3:
                body, condition = self.block(depth, is_loop=True)[1], self.fill("B", 2)
                return f"do local i = 0 repeat i = i + 1;\n{body}until i > 2 or {condition} end"
            case 4:
                body, condition = self.block(depth, is_loop=True)[1], self.fill("V", 2)
                return f"do local i = 0 while i < 2 and ({condition}) do i = i + 1;\n{body}end end"
            case 5:
                return f"log(coroutine.resume(coroutine.create({self.function(depth)}), 1))"
            case _:
                function = self.function(depth)
                name = self.declare("f")
                return f"local {name} = {function}; log(pcall({name}, {self.fill('L', 1)}))"


def program(random: Random) -> str:
    generator = Program(random)
    parts = "".join(f"log(pcall({generator.function(4)}, 1, 'a', 2))\n" for _ in range(4))
    return f"{PRELUDE}{parts}log(n1, n2, n3, t1.x) return table.concat(trace, ' ')"
