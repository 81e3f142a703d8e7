-- Calls, varargs, closures and tail calls.
local function three() return 1, 2, 3 end
local function none() end
same({three(), three()}, {1, 1, 2, 3})
same({(three())}, {1})
same({none(), none()}, {})
equal(select("#", none(), none()), 1)
equal(select("#", (none())), 1)
same({select(-2, three())}, {2, 3})
same({select(9, three())}, {})
fails("(index out of range)", select, 0)

local function rest(first, second, ...) return second, select("#", ...), ... end
same({rest()}, {nil, 0})
same({rest(1, 2, nil, 4)}, {2, 2, nil, 4})
local function legacy(_, ...) return arg end
same(legacy(1, 2, 3), {2, 3, n = 2})
equal((function(...) local _ = ... return arg end)(1), nil)
equal(select("#", unpack({}, 1, 7000)), 7000)
fails("too many results to unpack", unpack, {}, 1, 8000)
fails("too many results to unpack", unpack, {}, 0, 2 ^ 31 - 1)
same({unpack({1, 2, 3}, -1, 2)}, {nil, nil, 1, 2})

local function counter()
  local count = 0
  return function() count = count + 1 end, function() return count end
end
local add, get = counter()
add() add()
counter()()
equal(get(), 2)

-- Each turn of a loop has variables of its own.
local getters = {}
for i = 1, 2 do getters[#getters + 1] = function() i = i + 10 return i end end
for _, v in ipairs({3}) do getters[#getters + 1] = function() return v end end
local n = 3
repeat n = n + 1; local m = n; getters[#getters + 1] = function() return m end until m == 5
same({getters[1](), getters[1](), getters[2](), getters[3](), getters[4](), getters[5]()},
  {11, 21, 12, 3, 4, 5})

local late
local function outer() return function() return function() return late end end end
local inner = outer()()
late = "set"
equal(inner(), "set")
equal((function(p) local function set() p = 9 end set() return p end)(1), 9)

local object = {inner = {value = 4}}
function object.inner:scaled(by) return self.value * by end
equal(object.inner:scaled(2), 8)

local function factorial(k) return k < 2 and 1 or k * factorial(k - 1) end
equal(factorial(10), 3628800)
local function countdown(k, ...) if k == 0 then return ... end return countdown(k - 1, ...) end
same({countdown(30000, "a", "b")}, {"a", "b"})
local function depth(k) return k == 0 and 0 or 1 + depth(k - 1) end
equal(depth(15000), 15000)
fails("stack overflow", depth, -1)
