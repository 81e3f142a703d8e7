-- `cjson`, `cmsgpack` and `struct`.
equal(cjson.encode({1, "a", true, cjson.null, {}, {k = {1.5}}}), '[1,"a",true,null,{},{"k":[1.5]}]')
equal(cjson.encode('"\\/\n\1\127é'), [["\"\\\/\n\u0001\u007fé"]])
same({cjson.encode({[3] = 1}), cjson.encode({[0] = 1}), cjson.encode(2 ^ 53)},
  {"[null,null,1]", '{"0":1}', "9.007199254741e+15"})
fails("Cannot serialise table: excessively sparse array", cjson.encode, {[11] = 1})
fails("Cannot serialise function: type not supported", cjson.encode, {type})
fails("Cannot serialise boolean: table key must be a number or string", cjson.encode, {[true] = 1})
fails("Cannot serialise number: must not be NaN or Inf", cjson.encode, 1 / 0)

same(cjson.decode(' {"a": [1, -2.5e1, null, false], "b": {}, "": []} '),
  {a = {1, -25, cjson.null, false}, b = {}, [""] = {}})
equal(cjson.decode([["a\n\u00e9\ud83d\ude00"]]), "a\né😀")
equal("k" .. cjson.decode('{"id":101}').id, "k101")
for text, message in pairs({
  [""] = "Expected value but found T_END at character 1",
  ["[1,]"] = "Expected value but found T_ARR_END at character 4",
  ["[1 2]"] = "Expected comma or array end but found T_NUMBER at character 4",
  ["{1"] = "Expected object key string but found T_NUMBER at character 2",
  ['{"a"}'] = "Expected colon but found T_OBJ_END at character 5",
  ["1 x"] = "Expected the end but found invalid token at character 3",
  ['"a'] = "Expected value but found unexpected end of string at character 3",
  ['"\\ud800"'] = "Expected value but found invalid unicode escape code at character 2",
  [("["):rep(50000)] = "Found too many nested data structures (1001) at character 1001",
}) do
  fails(message, cjson.decode, text)
end

local own = cjson.new()
same({own.encode_sparse_array(true)}, {true, 2, 10})
own.encode_number_precision(3)
own.encode_invalid_numbers("null")
equal(own.encode({{[11] = 1234.5}, 1 / 0}), '[{"11":1.23e+03},null]')
equal(cjson.encode(1234.5), "1234.5")
own.decode_invalid_numbers(false)
fails("found invalid number at character 1", own.decode, "0x10")
fails("(expected integer between 1 and 14)", own.encode_number_precision, 15)

equal(cmsgpack.pack(nil, true, 1, -1, 200, -200, 65536, 1.5, "a", {1}, {a = 1}),
  "\192\195\1\255\204\200\209\255\56\206\0\1\0\0\202\63\192\0\0\161a\145\1\129\161a\1")
local sample = {0.1, -2 ^ 40, 2 ^ 53, ("x"):rep(300), {}, {[2] = false}, {unpack({("x"):rep(20):byte(1, -1)})}}
same(cmsgpack.unpack(cmsgpack.pack(sample)), sample)
same({cmsgpack.unpack("\1\2\3")}, {1, 2, 3})
same({cmsgpack.unpack_one("\1\2\3", 1)}, {2, 2})
same({cmsgpack.unpack_limit("\1\2\3", 5, 1)}, {-1, 2, 3})
fails("Missing bytes in input.", cmsgpack.unpack, "\221\255\255\255\255")
fails("Bad data format in input.", cmsgpack.unpack, "\193")
fails("stack overflow (in function mp_decode_to_lua_array)", cmsgpack.unpack, ("\145"):rep(50000))

equal(struct.pack(">hI3<Hxsc2", -2, 1, 258, "ab", "cde"), "\255\254\0\0\1\2\1\0ab\0cd")
same({struct.unpack(">hI3<Hxsc2", "\255\254\0\0\1\2\1\0ab\0cd")}, {-2, 1, 258, "ab", "cd", 14})
same({struct.unpack("Bc0d", struct.pack("Bc0d", 2, "hi", 0.1))}, {"hi", 0.1, 12})
same({struct.size("bd"), struct.size("!bd"), struct.size("!4bd")}, {9, 16, 12})
fails("(data string too short)", struct.unpack, "i", "abc")
fails("(invalid format option 'z')", struct.pack, "z")

-- No bit pattern is anything but a number.
equal(type((struct.unpack("d", ("\255"):rep(8)))), "number")
equal(type(cmsgpack.unpack("\203\255\255\255\251\0\0\0\0")), "number")
