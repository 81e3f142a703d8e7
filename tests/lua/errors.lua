-- Throwing, catching, and the words of messages.
same({pcall(math.max, 1, 2)}, {true, 2})
same({pcall(error, {code = 1})}, {false, {code = 1}})
same({pcall(error, {err = "unwrapped"})}, {false, "unwrapped"})
same({pcall(error)}, {false})
same({pcall(error, "plain", 0)}, {false, "plain"})
same({pcall(nil)}, {false, "attempt to call a nil value"})
fails("code:2: here", "\nerror('here')")
fails("code:3: caller", "local function f()\nerror('caller', 2) end\nf()")
fails("code:1: 12", "error(12)")
same({pcall(loadstring("local function f() error('lost', 2) end return f()"))}, {false, "lost"})
same({xpcall(function() return 1, 2 end, error)}, {true, 1, 2})
same({xpcall(function() error({7}) end, function(e) return e[1], 8 end)}, {false, 7})
same({xpcall(error, function() error("again") end)}, {false, "error in error handling"})
same({assert(1, 2, 3)}, {1, 2, 3})
fails("assertion failed!", assert, false)
fails("code:1: why", "assert(nil, 'why')")

fails("attempt to index local 'a' (a nil value)", "local a; return a.b")
fails("attempt to index field 'b' (a nil value)", "local a = {}; a.b.c = 1")
fails("attempt to index field '?' (a nil value)", "local a = {}; return a[1].c")
fails("attempt to index upvalue 'a' (a number value)", "local a = 1; (function() return a.b end)()")
fails("attempt to index global 'type' (a function value)", "return type.x")
fails("attempt to index a nil value", "return (function() end)().x")
fails("attempt to call method 'no' (a nil value)", "('x'):no()")
fails("attempt to call field 'execute' (a nil value)", "os.execute()")
fails("attempt to perform arithmetic on local 'b' (a table value)", "local a, b = '1', {} return a + b")
fails("attempt to perform arithmetic on a string value", "return 'a' * 2")
fails("attempt to concatenate local 'a' (a nil value)", "local a; return 'x' .. a .. 'y'")
fails("attempt to get length of field 'b' (a nil value)", "local a = {} return #a.b")
fails("attempt to compare two table values", "return {} < {}")
fails("attempt to compare string with number", "return 1 > '1'")
fails("attempt to compare nil with number", "local a; return a <= 1")
fails("table index is nil", "local t = {} t[nil] = 1")
fails("table index is NaN", "return {[0 / 0] = 1}")

fails("bad argument #1 to 'rep' (string expected, got no value)", "string.rep()")
fails("bad argument #1 to 'rep' (number expected, got table)", "('x'):rep({})")
fails("calling 'rep' on bad self (string expected, got table)", "({rep = string.rep}):rep()")
fails("bad argument #1 to 'alias' (table expected, got nil)", "local alias = pairs alias(nil)")
fails("bad argument #1 to '?' (value expected)", type)

-- Native code re-enters the machine only so deep.
local function innermost_error(recurse)
  local found
  local function again() local _, message = pcall(recurse, again) found = found or message end
  again()
  return found:sub(-16)
end
equal(innermost_error(function(again) again() end), "C stack overflow")
local function sort() table.sort({1, 2}, sort) end
local function gsub() return (("a"):gsub(".", gsub)) end
local function wrap() coroutine.wrap(wrap)() end
local function iterate() for _ in iterate do end end
local endless = setmetatable({}, {__index = function(t, key) return t[key] end})
for _, recurse in ipairs({sort, gsub, wrap, iterate, function() return endless.x end}) do
  fails("C stack overflow", recurse)
end
