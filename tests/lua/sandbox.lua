-- Globals and libraries cannot be changed, and some of Lua's are missing.
for _, name in ipairs({"undefined", "print", "io", "dofile", "loadfile", "require", "debug",
  "setfenv", "getfenv", "newproxy"}) do
  fails("Script attempted to access nonexistent global variable '" .. name .. "'", "return " .. name)
end
for _, code in ipairs({
  "x = 1", "type = nil", "function f() end", "_G.x = 1", "string.len = 1", "cjson.encode = 1",
  "rawset(_G, 'x', 1)", "setmetatable(_G, nil)", "setmetatable(math, {})", "table.insert(bit, 1)",
  "getmetatable(_G).__index = nil", "getmetatable('').__index = nil",
  "setmetatable({}, {__newindex = _G}).x = 1",
}) do
  fails("Attempt to modify a readonly table", code)
end
equal(rawget(_G, "undefined"), nil)
equal(_G._G, _G)
equal(_VERSION, "Lua 5.1")
same(os, {clock = os.clock})
assert(os.clock() <= os.clock())
