-- Coroutines.
local adder = coroutine.create(function(a, b)
  local c, d = coroutine.yield(a + b)
  return coroutine.yield(c + d, "two")
end)
equal(type(adder), "thread")
equal(coroutine.status(adder), "suspended")
same({coroutine.resume(adder, 1, 2)}, {true, 3})
same({coroutine.resume(adder, 3, 4)}, {true, 7, "two"})
same({coroutine.resume(adder, "last", nil, 1)}, {true, "last", nil, 1})
equal(coroutine.status(adder), "dead")
same({coroutine.resume(adder)}, {false, "cannot resume dead coroutine"})

local function walk(tree)
  if type(tree) ~= "table" then return coroutine.yield(tree) end
  for _, branch in ipairs(tree) do walk(branch) end
end
local leaves = {}
for leaf in coroutine.wrap(function() walk({1, {2, {3}}, {"x" .. 4}}) end) do
  collectgarbage()
  leaves[#leaves + 1] = leaf
end
same(leaves, {1, 2, 3, "x4"})

local outer
outer = coroutine.create(function()
  equal(coroutine.running(), outer)
  equal(coroutine.status(outer), "running")
  same({coroutine.resume(outer)}, {false, "cannot resume running coroutine"})
  local kept = {"kept"}
  coroutine.wrap(function() collectgarbage() equal(coroutine.status(outer), "normal") end)()
  return kept[1]
end)
same({coroutine.resume(outer)}, {true, "kept"})
equal(coroutine.running(), nil)

local shared = 0
local step = coroutine.wrap(function() while true do shared = shared + 1 coroutine.yield() end end)
step() step()
equal(shared, 2)

local failing = coroutine.create(function() error({1}) end)
same({coroutine.resume(failing)}, {false, {1}})
equal(coroutine.status(failing), "dead")
fails("code:1: code:1: inside", "coroutine.wrap(function() error('inside') end)()")
local BOUNDARY = "attempt to yield across metamethod/C-call boundary"
fails(BOUNDARY, coroutine.yield)
same({coroutine.wrap(function() return pcall(coroutine.yield) end)()}, {false, BOUNDARY})
fails(BOUNDARY, coroutine.wrap(function() table.sort({1, 2}, coroutine.yield) end))
fails("(Lua function expected)", coroutine.create, type)
fails("(coroutine expected)", coroutine.resume, {})
