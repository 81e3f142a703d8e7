-- Literals, comments and the compiler's errors and limits.
equal("\a\b\f\n\r\t\v\\\"\'\q", "\7\8\12\10\13\9\11\92\34\39q")
equal("\0651", "A1")
equal("a\
b", "a\nb")
equal([[
first]], "first")
equal([==[a]]b]=]c]==], "a]]b]=]c")
equal(loadstring("return [[a\r\nb\n\rc\rd]]")(), "a\nb\nc\nd")
equal(--[[ inline ]] 1 --[=[ two
lines ]=] + 1, 2) --[ not long
same({0x10, 0XfF, 1e2, 1E-2, .5, 5., 3e+1}, {16, 255, 100, 0.01, 0.5, 5, 30})
same({1; 2, x = 3; [4] = 5,}, {1, 2, x = 3, [4] = 5})
equal(type "text", "string")
equal(type {}, "table")

-- Precedence and grouping.
same({2 ^ 3 ^ 2, -2 ^ 2, 2 ^ -1, 1 + 2 * 3 - 4 / 2, 7 - 2 - 1}, {512, -4, 0.5, 5, 4})
same({1 .. 2 == "12", not 1 == 2, 1 < 2 == true, #"ab" + 1, 1 + 2 .. 3}, {true, false, true, 3, "33"})

fails("code:1: '=' expected near 'y'", "x y")
fails("code:2: unexpected symbol near '<eof>'", "return 1 +\n")
fails("unexpected symbol near 'char(1)'", "x = \1")
fails("unexpected symbol near '='", "f() = 1")
fails("syntax error near '='", "a, f() = 1")
fails("'<eof>' expected near 'x'", "return 1 x")
fails("'end' expected (to close 'if' at line 1) near '<eof>'", "if a then\n")
fails("')' expected near '<eof>'", "f(1")
fails("'<name>' expected near '1'", "local 1")
fails("<name> or '...' expected near '1'", "function f(1) end")
fails("'=' or 'in' expected near 'b'", "for a b")
fails("function arguments expected near '<eof>'", "a:b")
fails("ambiguous syntax (function call x new statement) near '('", "f\n(1)")
fails("no loop to break near 'end'", "while true do local function f() break end end")
fails("cannot use '...' outside a vararg function near '...'", "function f() return ... end")
fails("malformed number near '1..2'", "x = 1..2")
fails("malformed number near '0x'", "x = 0x")
fails("unfinished string near '\"abc'", 'x = "abc\n"')
fails("unfinished string near '<eof>'", 'x = "abc\\')
fails("escape sequence too large near '\"a'", 'x = "a\\256"')
fails("unfinished long string near '<eof>'", "x = [[")
fails("unfinished long comment near '<eof>'", "--[=[ ]]")
fails("invalid long string delimiter near '[='", "x = [=a")
fails("unexpected symbol near 'char(27)'", string.dump(function() end))

fails("chunk has too many syntax levels", "return " .. ("("):rep(50000))
fails("chunk has too many syntax levels", "return " .. ("{"):rep(50000))
fails("chunk has too many syntax levels", ("do "):rep(50000))
fails("chunk has too many syntax levels", "return 1" .. (" .. 1"):rep(300))
fails("main function has more than 200 local variables", "local a" .. (", a"):rep(200))
equal(loadstring("return a" .. (", a"):rep(300)), nil)
local names = {}
for i = 1, 61 do names[i] = "v" .. i end
names = table.concat(names, ",")
fails("function at line 1 has more than 60 upvalues",
  "local " .. names .. " return function() return " .. names .. " end")

-- What repeats without nesting has no limit.
equal(loadstring("local a = 1 return a" .. (" + a"):rep(5000))(), 5001)
equal(loadstring("local a return a" .. (" or a"):rep(5000) .. " or 7")(), 7)
equal(loadstring("local t = {n = 3} t.t = t return t" .. (".t"):rep(5000) .. ".n")(), 3)
equal(#loadstring("return {" .. ("1,"):rep(5000) .. "}")(), 5000)

-- Chunks and their names.
equal(select(2, loadstring("x x")), [[[string "x x"]:1: '=' expected near 'x']])
fails('[string "local a..."]:2: no', loadstring("local a\nerror('no')"))
fails("file:1: no", loadstring("error('no')", "@file"))
same({loadstring("return ...")(1, 2)}, {1, 2})
local pieces = {"return ", 4, "2"}
equal(load(function() return table.remove(pieces, 1) end)(), 42)
equal(load(function() return {} end), nil)
