-- Every metamethod, and weak tables.
local base = {inherited = 1}
local child = setmetatable({own = 2}, {__index = setmetatable({}, {__index = base})})
same({child.own, child.inherited, child.absent, rawget(child, "inherited")}, {2, 1})
equal(setmetatable({}, {__index = function(_, key) return key .. "!" end}).a, "a!")
local circular = {}
setmetatable(circular, {__index = circular, __newindex = circular})
fails("loop in gettable", function() return circular.x end)
fails("loop in settable", function() circular.x = 1 end)

local doubling = setmetatable({}, {__newindex = function(t, key, value) rawset(t, key, 2 * value) end})
doubling.a = 1
doubling.b = 1
doubling.b = 5
same(doubling, {a = 2, b = 5})
setmetatable({}, {__newindex = base}).passed = true
equal(base.passed, true)

local operators = {}
for _, name in ipairs({"add", "sub", "mul", "div", "mod", "pow", "concat"}) do
  operators["__" .. name] = function(left, right) return name .. type(left) .. type(right) end
end
operators.__unm = function() return "unm" end
operators.__len = function() return "ignored for tables" end
operators.__call = function(_, ...) return select("#", ...), ... end
operators.__tostring = function() return "described" end
local x = setmetatable({}, operators)
same({x + 1, 1 - x, x * x, x / "a", x % 2, 2 ^ x, -x, #x}, {"addtablenumber", "subnumbertable",
  "multabletable", "divtablestring", "modtablenumber", "pownumbertable", "unm", 0})
equal("a" .. "b" .. x .. "c" .. "d", "abconcattablestring")
same({x(5, 6)}, {2, 5, 6})
same({(function() return x() end)()}, {0})
same({pcall(x, 1)}, {true, 1, 1})
equal(tostring(x), "described")

local ordered = {
  __eq = function(left, right) return left.n == right.n and 1 end,
  __lt = function(left, right) return left.n < right.n end,
}
local function boxed(n) return setmetatable({n = n}, ordered) end
local one, two = boxed(1), boxed(2)
same({one == boxed(1), one ~= two, one == {n = 1}, rawequal(one, boxed(1))}, {true, true, false, false})
same({one < two, one > two, one <= one, one >= two}, {true, false, true, false})
ordered.__le = function() return nil end
equal(one <= one, false)
fails("attempt to compare table with number", function() return one < 1 end)

local guarded = setmetatable({}, {__metatable = "hidden"})
equal(getmetatable(guarded), "hidden")
fails("cannot change a protected metatable", setmetatable, guarded, {})
fails("(nil or table expected)", setmetatable, {}, 1)
equal(getmetatable("").__index, string)
equal(getmetatable(1), nil)

local weak_values, weak_keys = setmetatable({}, {__mode = "v"}), setmetatable({}, {__mode = "k"})
local function fill()
  weak_values.kept, weak_values.text, weak_values.lost = base, "a" .. 1, {}
  weak_keys[base], weak_keys[{}] = {1}, 2
end
fill()
collectgarbage()
same(weak_values, {kept = base, text = "a1"})
same(weak_keys, {[base] = {1}})
assert(collectgarbage("count") > 0)
fails("(invalid option 'x')", collectgarbage, "x")
