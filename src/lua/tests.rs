//! Runs the language tests in `tests/lua/`, and checks what only a host can see.

use super::{Arguments, Error, Host, Lua, Result, Value, Vm};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use std::fs;
use std::path::{Path, PathBuf};

const MEGABYTE: usize = 1 << 20;

/// Allows a script so many turns of fuel.
struct LimitedHost {
    turns: usize,
}

impl Host for LimitedHost {
    fn call(&mut self, _: &mut Vm, _: u8, _: Arguments) -> Result<usize> {
        unreachable!("these tests add no functions")
    }

    fn may_continue(&mut self) -> bool {
        self.turns = self.turns.saturating_sub(1);
        self.turns > 0
    }
}

fn new_lua(memory_limit: usize) -> Lua {
    Lua::new(memory_limit, |_, _| {})
}

fn text_of(vm: &mut Vm, value: Value) -> String {
    let text = vm.describe(value).as_string().unwrap();
    String::from_utf8_lossy(&vm.heap[text]).into()
}

/// The script's result, or what ended it.
fn run_for(lua: &mut Lua, turns: usize, source: &[u8], arguments: &[&[u8]]) -> String {
    let ending = lua.run(&mut LimitedHost { turns }, |vm| {
        let outcome = vm.compile(source, b"@test").and_then(|function| {
            let arguments: Vec<Value> = arguments.iter().map(|text| vm.heap.string(text)).collect();
            vm.call(function, &arguments)
        });
        match outcome {
            Ok(result) => text_of(vm, result),
            Err(Error::Thrown(thrown)) => format!("error: {}", text_of(vm, thrown)),
            Err(error) => format!("{error:?}"),
        }
    });
    lua.tidy();
    ending
}

fn run(lua: &mut Lua, source: &str) -> String {
    run_for(lua, usize::MAX, source.as_bytes(), &[])
}

/// Each test file, as a whole script.
fn language_tests() -> Vec<(PathBuf, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/lua");
    let prelude = fs::read_to_string(folder.join("prelude.lua")).unwrap();
    let mut paths: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    paths.retain(|path| !path.ends_with("prelude.lua"));
    paths.sort();
    assert!(!paths.is_empty());
    let script = |path: &Path| {
        let test = fs::read_to_string(path).unwrap();
        format!(
            "return (function(equal, same, fails) {test} return 'passed' end)\
             ((function() {prelude} end)())"
        )
    };
    paths.into_iter().map(|path| (path.clone(), script(&path))).collect()
}

#[test]
fn the_language_tests_pass() {
    let mut lua = new_lua(64 * MEGABYTE);
    for (path, script) in language_tests() {
        assert_eq!(run(&mut lua, &script), "passed", "{}", path.display());
    }
}

#[test]
fn the_deepest_source_compiles_in_the_deepest_call_within_a_threads_stack() {
    let script = "
        local nestings = {{'(', ')'}, {'{', '}'}, {'type(', ')'}, {'{k=', '}'}, {'_G[', ']'},
            {'not ', ''}, {'1 .. ', ''}, {'type{', '}', 120}, {'function() return ', ' end', 99},
            {'function() for _ in ', ' do end end', 99}, {'(1 and ', ' or 1)', 99}}
        local function compile_all()
            for _, nesting in ipairs(nestings) do
                local depth = nesting[3] or 197
                assert(loadstring('return ' .. nesting[1]:rep(depth - 1) .. 1 .. nesting[2]:rep(depth - 1)))
            end
            assert(loadstring(('if 1 then '):rep(197) .. ('end '):rep(197)))
            assert(loadstring(('local function f() '):rep(197) .. ('end '):rep(197)))
        end
        local ways = {
            function(inner) ('a'):gsub('.', inner) end,
            function(inner) table.sort({1, 2}, inner) end,
            function(inner) coroutine.wrap(inner)() end,
            function(inner) local _ = setmetatable({}, {__concat = inner}) .. 1 end,
        }
        for _, enter in ipairs(ways) do
            local depth = 0
            local function descend()
                depth = depth + 1
                if depth < 198 then enter(descend) else compile_all() end
            end
            descend()
        end
        return 'passed'";
    let thread = std::thread::Builder::new().stack_size(2 * MEGABYTE);
    let outcome = thread.spawn(|| run(&mut new_lua(64 * MEGABYTE), script)).unwrap().join();
    assert_eq!(outcome.unwrap(), "passed");
}

#[test]
fn a_kill_ends_any_work_and_cannot_be_caught() {
    let mut lua = new_lua(64 * MEGABYTE);
    for work in [
        "while true do end",
        "repeat until false",
        "for i = 1, math.huge do end",
        "for _ in type, 1 do end",
        "local function f() return f() end f()",
        "local function f(n) if n > 0 then f(n - 1) f(n - 1) end end f(100)",
        "('a'):rep(40):find(('a*'):rep(40) .. 'b')",
        "('a'):rep(1e5):find(('a'):rep(5e4) .. 'b', 1, true)",
        "('('):rep(1e5):find('%b()')",
        "table.insert({}, -2 ^ 31, 1)",
        "local t = {} for i = 1, 60 do t = {t, t} end cjson.encode(t)",
        "local t = {} for i = 1, 16 do t = {t, t, t, t, t, t} end cmsgpack.pack(t)",
        "cjson.encode_sparse_array(false, 0) cjson.encode({[2 ^ 31 - 1] = 1})",
    ] {
        for guard in
            ["f()", "pcall(f)", "xpcall(f, f)", "coroutine.resume(coroutine.create(f))", "load(f)"]
        {
            let script = format!("local function f() {work} end {guard}");
            assert_eq!(run_for(&mut lua, 3, script.as_bytes(), &[]), "Killed", "{script}");
        }
    }
    assert_eq!(run(&mut lua, "return 1 + 1"), "2");
}

#[test]
fn memory_is_limited_and_given_back() {
    let mut lua = new_lua(MEGABYTE);
    let at_rest = lua.heap().used_bytes();
    for work in [
        "local s = 'x' while true do s = s .. s end",
        "local t = {} while true do t[#t + 1] = 1 end",
        "local t = {} for i = 1, math.huge do t[-i] = 1 end",
        "local t while true do t = {t} end",
        "local f while true do local g = f f = function() return g end end",
        "local t = {} while true do t[coroutine.create(function() end)] = 1 end",
        "local function f(...) return 1 + f(1, ...) end f()",
        "('x'):rep(2 ^ 31 - 1)",
        "local s = ('x'):rep(2000) s:gsub('.', s)",
        "local s = ('x'):rep(1e5) local function f() ('ab'):gsub('.', function(c) return c == 'a' and s or f() end) end f()",
        "local s, t = ('x'):rep(1e5), {} for i = 1, 99 do t[i] = s end table.concat(t)",
        "local s, t = ('x'):rep(1e5), {} for i = 1, 99 do t[i] = s end cjson.encode(t)",
        "cjson.decode('[' .. ('[],'):rep(5e4) .. '1]')",
        "cmsgpack.unpack('\\220\\255\\255' .. ('\\144'):rep(65535))",
        "loadstring('return {' .. ('1,'):rep(1e5) .. '}')",
        "load(function() return ('x'):rep(1000) end)",
    ] {
        assert_eq!(
            run(&mut lua, &format!("pcall(function() {work} end)")),
            "OutOfMemory",
            "{work}"
        );
        assert!(lua.heap().used_bytes() < at_rest + MEGABYTE / 4, "{work}");
    }
}

#[test]
fn garbage_does_not_count_against_the_limit() {
    let script = "
        local kept, queue = {}, {}
        for i = 1, 20000 do
            kept[i % 50] = {('x'):rep(200) .. i, function() return i end}
            queue[i], queue[i - 2] = i, nil
        end
        return kept[0][2]() .. kept[1][1]:sub(201)";
    assert_eq!(run(&mut new_lua(MEGABYTE / 8), script), "2000019951");
}

#[test]
fn a_table_that_is_only_held_weakly_outlasts_its_encoding() {
    let script = "
        local function weakly_held(text)
            return setmetatable({{{text, text}, 'last'}}, {__mode = 'v'})
        end
        local text = ('x'):rep(22e4)
        for _, encode in ipairs({cjson.encode, cmsgpack.pack}) do
            collectgarbage()
            -- Too little garbage for a collection, until the encoder needs the room.
            string.rep('y', 15e4)
            assert(encode(weakly_held(text)):find('last', 1, true))
        end
        return 'passed'";
    assert_eq!(run(&mut new_lua(3 * MEGABYTE / 4), script), "passed");
}

#[test]
fn settings_last_for_one_script() {
    let mut lua = new_lua(MEGABYTE);
    let seeded = run(&mut lua, "math.randomseed(1) math.random() return math.random()");
    run(&mut lua, "math.randomseed(1) math.random() cjson.encode_number_precision(1)");
    assert_ne!(run(&mut lua, "return math.random()"), seeded);
    assert_eq!(run(&mut lua, "return cjson.encode(1.25)"), "1.25");
}

#[test]
fn a_pinned_closure_keeps_its_variables_between_scripts() {
    let mut lua = new_lua(MEGABYTE);
    let host = &mut LimitedHost { turns: usize::MAX };
    let source = b"local log = {} return function() log[#log + 1] = 'x' .. #log return table.concat(log) end";
    let root = lua.run(host, |vm| {
        let closure = vm.compile(source, b"=library").and_then(|chunk| vm.call(chunk, &[]));
        vm.heap.pin(closure.unwrap())
    });
    for expected in ["x0", "x0x1", "x0x1x2"] {
        run(&mut lua, "collectgarbage() for i = 1, 100 do local _ = {'y' .. i} end");
        let result = lua.run(host, |vm| {
            let result = vm.call(root.value(), &[]).unwrap();
            text_of(vm, result)
        });
        assert_eq!(result, expected);
    }
}

/// `MAYFLY_FUZZ_SCALE=1000` makes a long run of the tests below.
fn fuzz_rounds(quick: usize) -> usize {
    quick * std::env::var("MAYFLY_FUZZ_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// Overwrites, removes or repeats a few stretches.
fn mutate(random: &mut SmallRng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.random_range(1..4) {
        let mut stretch = || {
            let start = random.random_range(0..=bytes.len());
            start..bytes.len().min(start + random.random_range(0..8))
        };
        let (target, source) = (stretch(), stretch());
        let inserted =
            if random.random_bool(0.8) { bytes[source].to_vec() } else { vec![random.random()] };
        bytes.splice(target, inserted);
    }
    bytes
}

#[test]
fn mutated_programs_never_panic() {
    let (mut random, mut lua) = (SmallRng::seed_from_u64(1), new_lua(4 * MEGABYTE));
    let scripts = language_tests();
    let mut ran = 0;
    for _ in 0..fuzz_rounds(300) {
        let (_, original) = scripts.choose(&mut random).unwrap();
        let script = mutate(&mut random, original.as_bytes());
        ran += usize::from(!run_for(&mut lua, 5, &script, &[]).contains(" near "));
    }
    assert!(ran > 30, "only {ran} programs compiled");
}

#[test]
fn mutated_patterns_formats_and_encodings_never_panic() {
    let (mut random, mut lua) = (SmallRng::seed_from_u64(2), new_lua(4 * MEGABYTE));
    let cases: [(&str, &[u8]); 7] = [
        ("return ('a(b)c \"x\" 12'):gsub(..., '%1')", b"^(%a-)%b()[^%d%]a-c]?.*%f[%w](()%d+)%1?$"),
        (
            "return (...):format(1, -2.5, 1e300, 'text', 0 / 0, 65)",
            b"%-5d %#.3g %020.10f %q %+e %c%%",
        ),
        (
            "return cjson.encode(cjson.decode(...))",
            br#"{"a":[1,-2e3,null,"\ud83d\ude00\n"],"b":{}}"#,
        ),
        (
            "return cmsgpack.pack(cmsgpack.unpack(...))",
            b"\x82\xa1a\x92\xd1\xff\x00\xca\0\0\0\0\x01\xdc\0\x01\xc3",
        ),
        ("return struct.unpack(..., ('\\2x\\0'):rep(20))", b">!4 bc0 i3 d s x <H c2 I16"),
        ("return struct.pack(..., 1, -2, 3e30, 4, 5, 6, 7)", b">!4 b c0 i3 d s x <H I16"),
        ("return tonumber(...), tonumber(..., 16)", b" -0x1.8p10 1e-5 nan(1)"),
    ];
    for (script, input) in cases {
        assert!(
            !run_for(&mut lua, 5, script.as_bytes(), &[input]).starts_with("error"),
            "{script}"
        );
        for _ in 0..fuzz_rounds(1000) {
            run_for(&mut lua, 5, script.as_bytes(), &[&mutate(&mut random, input)]);
        }
    }
}
