-- The `string` library.
local s = "hello world"
same({s:len(), s:upper(), ("ÀB"):lower(), s:reverse(), ("ab"):rep(2), ("x"):rep(-1)},
  {11, "HELLO WORLD", "Àb", "dlrow olleh", "abab", ""})
same({s:sub(2, 4), s:sub(-5), s:sub(0), s:sub(5, 2), s:sub(-100, 1), s:sub(12)}, {"ell", "world", s, "", "h", ""})
same({s:byte(), s:byte(-1), s:byte(2, 3)}, {104, 100, 101, 108})
equal(string.char(104, 0, 255), "h\0\255")
fails("(invalid value)", string.char, 256)
equal(string.len(1234), 4)
assert("a" < "b" and "a" < "aa" and "" < "a" and "a\0a" < "a\0b" and "b" >= "b")
equal(("x"):rep(20) .. ("x"):rep(20), ("x"):rep(40))

equal(("%d %5d %-5d| %05d %+d %.3d"):format(1.9, 2, 3, -4, 5, 6), "1     2 3    | -0004 +5 006")
equal(("%x %#X %o %u %c%%"):format(255, 255, 8, 3, 65), "ff 0XFF 10 3 A%")
equal(("%d"):format(2 ^ 53), "9007199254740992")
equal(("%f %.2f %8.3f %.0f %.0f"):format(1, 2.675, -1.5, 0.5, 1.5), "1.000000 2.67   -1.500 0 2")
equal(("%e %.1E %g %g %.17g %#g"):format(1234.5, 1e-10, 1e5, 1e6, 0.1, 1),
  "1.234500e+03 1.0E-10 100000 1e+06 0.10000000000000001 1.00000")
equal(("%s %5s %-5s| %.2s"):format(1, "a", "b", "xyz"), "1     a b    | xy")
equal(("%q"):format('a"\n\r\0\\'), '"a\\"\\\n\\r\\000\\\\"')
fails("invalid option '%y' to 'format'", string.format, "%y", 1)
fails("(no value)", string.format, "%d")
fails("(width or precision too long)", string.format, "%100d", 1)

same({s:find("o w")}, {5, 7})
same({s:find("o", 6)}, {8, 8})
same({s:find(".", 1, true)}, {})
same({s:find("", 100)}, {12, 11})
same({s:find("(l+)()")}, {3, 4, "ll", 5})
same({s:match("^(%a+) (%a+)$")}, {"hello", "world"})
same({s:match("^world"), s:match("l.-o"), s:match("l.*o"), s:match("x?h")}, {nil, "llo", "llo wo", "h"})
same({("a]-^"):match("[]]"), ("a]-^"):match("[%^-]+"), ("k=09"):match("[^%a=][0-9]")}, {"]", "-^", "09"})
equal(("f(a(b)c)d)"):match("%b()"), "(a(b)c)")
equal(("THE (quick) fox"):match("%f[%l]%l+"), "quick")
same({([[say "it's" now]]):match("([\"'])(.-)%1")}, {'"', "it's"})
same({("abc"):match("((a)(b))")}, {"ab", "a", "b"})
equal(("a\0b"):match("%z."), "\0b")
equal(#("a"):rep(500):match(("a?"):rep(500)), 500)

local found = {}
for key, value in ("a=1, b=2"):gmatch("(%w+)=(%w+)") do found[key] = value end
for position in ("ab"):gmatch("()") do found[position] = true end
same(found, {true, true, true, a = "1", b = "2"})

same({s:gsub("o", "0")}, {"hell0 w0rld", 2})
same({s:gsub("(%w+) (%w+)", "%2 %1 %0 %%")}, {"world hello hello world %", 1})
same({s:gsub("l", "L", 1)}, {"heLlo world", 1})
same({("abc"):gsub("", "-")}, {"-a-b-c-", 4})
same({("abc"):gsub("b*", "-")}, {"-a--c-", 4})
same({("aaa"):gsub("^a", "b")}, {"baa", 1})
same({s:gsub("%w+", {hello = 1, world = false})}, {"1 world", 2})
same({s:gsub("(%w)(%w+)", function(first, rest) return first == "w" and rest or nil end)}, {"hello orld", 2})
fails("invalid replacement value (a table)", string.gsub, "a", ".", {a = {}})
fails("invalid capture index", string.gsub, "a", ".", "%2")

for pattern, message in pairs({
  ["("] = "unfinished capture", [".)"] = "invalid pattern capture", ["%1"] = "invalid capture index",
  ["%"] = "malformed pattern (ends with '%')", ["[a"] = "malformed pattern (missing ']')",
  ["%b("] = "unbalanced pattern", ["%fa"] = "missing '[' after '%f' in pattern",
  [("()"):rep(33)] = "too many captures",
}) do
  fails(message, string.match, "a", pattern)
end
