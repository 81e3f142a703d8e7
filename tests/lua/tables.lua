-- Tables and the `table` library.
local function keys(t)
  local list = {}
  for key in pairs(t) do list[#list + 1] = key end
  return list
end
local t = {[1.0] = "one", [1.5] = "half", ["1"] = "text", [true] = "yes", [0] = "zero", [2 ^ 40] = "far"}
local zero = 0
same({t[1], t[1.5], t["1"], t[true], t[-zero], t[2 ^ 40], t[2]}, {"one", "half", "text", "yes", "zero", "far"})
equal(t[nil], nil)
same({#{}, #{1, 2, nil}, #{1, nil, 3}, #{nil, nil, 3}, #{n = 1}}, {0, 2, 3, 3, 0})
same({[1] = "keyed", "listed"}, {"listed"})

t = {}
for i = 100, 1, -1 do t[i] = i end
equal(#t, 100)
for i = 100, 51, -1 do t[i] = nil end
equal(#t, 50)
same(keys({10, 20, 30}), {1, 2, 3})

-- Keys may be cleared or changed during a traversal.
t = {1, 2, 3}
for i = 1, 100 do t["k" .. i] = i end
local visited = 0
for key, value in pairs(t) do
  visited = visited + 1
  t[key] = value == 3 and "kept" or nil
  if visited % 40 == 0 then collectgarbage() end
end
equal(visited, 103)
same(t, {[3] = "kept", k3 = "kept"})
equal(next({}), nil)
fails("invalid key to 'next'", next, {}, "absent")
for i in ipairs({1, 2, nil, 4}) do visited = i end
equal(visited, 2)

local queue, head = {}, 1
for tail = 1, 1000 do
  queue[tail] = tail
  if tail > 3 then
    equal(queue[head], head)
    queue[head], head = nil, head + 1
  end
end
same(queue, {[998] = 998, [999] = 999, [1000] = 1000})

t = {"b"}
table.insert(t, "d")
table.insert(t, 1, "a")
table.insert(t, 3, "c")
same(t, {"a", "b", "c", "d"})
same({table.remove(t), table.remove(t, 1), table.remove(t, 9)}, {"d", "a"})
same(t, {"b", "c"})
table.insert(t, 5, "far")
same({t[5], table.maxn(t), table.getn({1, 2})}, {"far", 5, 2})
fails("wrong number of arguments to 'insert'", table.insert, t)
same({table.concat({}), table.concat({1, "a", 2.5}, ", "), table.concat({1, 2, 3}, "", 2, 3)}, {"", "1, a, 2.5", "23"})
fails("invalid value (table) at index 2 in table for 'concat'", table.concat, {1, {}})
equal(table.foreach({a = 1}, function(key, value) return key .. value end), "a1")
equal(table.foreachi({5, 6}, function(i, value) return i == 2 and value or nil end), 6)

local function sorted(list, ...) table.sort(list, ...) return list end
same(sorted({3, -1, 2.5, 2}), {-1, 2, 2.5, 3})
same(sorted({"prefix-long-b", "b", "prefix-long-a", "", "a\0", "a"}),
  {"", "a", "a\0", "b", "prefix-long-a", "prefix-long-b"})
t = {}
for i = 1, 101 do t[i] = {i * 37 % 101} end
sorted(t, function(left, right) return left[1] > right[1] end)
for i = 1, 101 do equal(t[i][1], 101 - i) end
fails("attempt to compare string with number", table.sort, {1, "a"})

-- Nothing recurses over a deep table, not even the collector.
t = nil
for _ = 1, 50000 do t = {t} end
collectgarbage()
fails("Cannot serialise, excessive nesting (1001)", cjson.encode, t)
equal(#cmsgpack.pack(t), 17)
