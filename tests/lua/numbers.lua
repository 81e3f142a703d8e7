-- Arithmetic, conversions, `math` and `bit`.
local function texts(...)
  local list = {...}
  for i, value in ipairs(list) do list[i] = tostring(value) end
  return table.concat(list, " ")
end
equal(texts(1, -1.5, 1e13, 1e14, 2 ^ 53, 1 / 3, 1e-4, 1e-5, 123456.789e3, 1e100),
  "1 -1.5 10000000000000 1e+14 9.007199254741e+15 0.33333333333333 0.0001 1e-05 123456789 1e+100")
equal(texts(1 / 0, -1 / 0, 99999999999999.9, 0.1 + 0.2), "inf -inf 1e+14 0.3")
local zero = 0
equal(tostring(-zero), "-0")
assert(zero / zero ~= zero / zero)

local function modulo(a, b) return a % b end
same({modulo(7, 3), modulo(-7, 3), modulo(7, -3), modulo(6, 3), modulo(5.5, 2), modulo(2 ^ 53, 10)},
  {1, 2, -2, 0, 1.5, 2})
for a = -30, 30 do
  for b = 1, 7 do equal(modulo(a * 1e13 + a, b), a * 1e13 + a - math.floor((a * 1e13 + a) / b) * b) end
end
assert(modulo(1, 0) ~= modulo(1, 0))
same({"10" + 1, "0x10" * "2", -" 2 ", 1 .. 2, "1" == 1}, {11, 32, -2, "12", false})

same({tonumber(" 1e1 "), tonumber("-0x10"), tonumber(".5"), tonumber("007"), tonumber("inf")},
  {10, -16, 0.5, 7, math.huge})
for _, text in ipairs({"", " ", "1 2", "1e", "0x", "--1", ".", "1f"}) do equal(tonumber(text), nil) end
same({tonumber("ff", 16), tonumber("Zz", 36), tonumber(11, 2), tonumber("8", 8)}, {255, 1295, 3})
equal(tonumber({}), nil)
fails("(base out of range)", tonumber, "1", 37)

same({math.floor(-1.5), math.ceil(-1.5), math.abs(-2), math.sqrt(9), math.pow(2, 10)}, {-2, -1, 2, 3, 1024})
same({math.min(3, 1, 2), math.max(3, "7", 2), math.fmod(-7, 3), math.log10(1000)}, {1, 7, -1, 3})
same({math.modf(-3.25)}, {-3, -0.25})
same({math.frexp(10)}, {0.625, 4})
same({math.frexp(2 ^ -1074)}, {0.5, -1073})
same({math.ldexp(0.625, 4), math.ldexp(1, -1074), math.ldexp(1, 1024)}, {10, 2 ^ -1074, math.huge})
same({math.deg(math.pi), math.rad(180), math.exp(0), math.cos(0), math.atan2(0, -1)},
  {180, math.pi, 1, 1, math.pi})
math.randomseed(0.5)
same({math.random(1000), math.random(1000), math.random(-5, 5)}, {171, 750, -4})
fails("(interval is empty)", math.random, 0)

same({bit.tobit(2 ^ 32 + 1), bit.tobit(2 ^ 31), bit.bnot(0), bit.bswap(0x01020304)},
  {1, -2 ^ 31, -1, 0x04030201})
same({bit.band(7, 6, 12), bit.bor(1, 2, 4), bit.bxor(5, 1)}, {4, 7, 4})
same({bit.lshift(1, 33), bit.rshift(-1, 28), bit.arshift(-16, 2), bit.rol(2 ^ 31, 1), bit.ror(2, 1)},
  {2, 15, -4, 1, 1})
same({bit.tohex(255), bit.tohex(-1, -4), bit.tohex(65535, -2 ^ 31)}, {"000000ff", "FFFF", "0000FFFF"})
