-- Assignment, conditions and loops.
local a, b, c = 1, 2
a, b = b, a
same({a, b, c}, {2, 1})
a, b = 1, 2, error
equal(b, 2)
local i, t = 1, {}
i, t[i] = 2, "first"
t[i], i = "second", 3
same(t, {"first", "second"})
a = {a}
same(a, {1})
b = b and b + 1 or b
equal(b, 3)
local shadowed = 1
do local shadowed = shadowed + 1 equal(shadowed, 2) end
equal(shadowed, 1)

same({nil or false, false or 1, 1 and 2, 0 and "", not 0, not nil}, {false, 1, 2, "", false, true})
equal(nil and error(), nil)
equal(1 or error(), 1)
equal(1 and nil or 3, 3)
equal((1 or 2) and (false or 4), 4)

local function sign(n)
  if n < 0 then return -1 elseif 0 < n then return 1 elseif n == 0 then return 0 else return "nan" end
end
same({sign(-2), sign(2), sign(0), sign(0 / 0)}, {-1, 1, 0, "nan"})

local function range(...)
  local first, last, step = ...
  local seen = {}
  for n = first, last, step or 1 do seen[#seen + 1] = n; n = 100 end
  return seen
end
same(range(1, 3), {1, 2, 3})
same(range(3, 1, -1), {3, 2, 1})
same(range(1, 0), {})
same(range(0, 1, 0.5), {0, 0.5, 1})
same(range("1", "2"), {1, 2})
same(range(1, 0 / 0), {})
fails("'for' initial value must be a number", range, "a", 1)
fails("'for' limit must be a number", range, 1, {})
fails("'for' step must be a number", range, 1, 2, {})

local turns = 0
while true do
  for _ = 1, 10 do turns = turns + 1 break end
  if turns == 3 then break end
end
repeat local done = turns == 5; turns = turns + 1 until done
equal(turns, 6)

local function squares(limit, n)
  if n < limit then return n + 1, (n + 1) ^ 2, "third" end
end
t = {}
for n, square, third, fourth in squares, 3, 0 do t[n] = square .. third .. tostring(fourth) end
same(t, {"1thirdnil", "4thirdnil", "9thirdnil"})
for key, value, extra in pairs({5}) do same({key, value, extra}, {1, 5}) end
fails("attempt to call a number value", "for _ in 1 do end")
