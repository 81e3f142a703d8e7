-- What every other file here is given as `equal`, `same` and `fails`. A file runs as the body of
-- a function, in Mayfly and in Redis alike, and passes by reaching its end.

local function show(value)
  if type(value) == "string" then return string.format("%q", value) end
  if type(value) ~= "table" then return tostring(value) end
  local entries = {}
  for key, item in pairs(value) do entries[#entries + 1] = show(key) .. "=" .. show(item) end
  table.sort(entries)
  return "{" .. table.concat(entries, ",") .. "}"
end

local function equal(actual, expected)
  if actual ~= expected then error("expected " .. show(expected) .. ", got " .. show(actual), 2) end
end

-- Compares tables by their contents.
local function same(actual, expected)
  actual, expected = show(actual), show(expected)
  if actual ~= expected then error("expected " .. expected .. ", got " .. actual, 2) end
end

-- Expects an error whose message ends with `ending`. `code` is a function or a source text.
local function fails(ending, code, ...)
  local message
  if type(code) == "string" then code, message = loadstring(code, "=code") end
  if code then
    local worked
    worked, message = pcall(code, ...)
    if worked then error("expected the error " .. show(ending), 2) end
  end
  if message:sub(-#ending) ~= ending then
    error("expected the error " .. show(ending) .. ", got " .. show(message), 2)
  end
end

return equal, same, fails
