//! Memory: a script's own, the cache's, and `maxmemory`.

use super::{Scripts, assert_starts, library};
use crate::support::{connect, server};

const OUT_OF_MEMORY: &str = "-ERR not enough memory: see script-memory-limit";

#[test]
fn every_way_to_take_memory_meets_the_limit() {
    let server = server(&[("script-memory-limit", "1mb")]);
    let mut client = connect(&server);
    client.run_all(["SETRANGE large 2000000 x".into()]);
    for script in [
        "local s = 'x' while true do s = s .. s end",
        "return redis.pcall('get', 'large')",
        "local s = ('x'):rep(3e5) redis.pcall('mset', s, s, s, s, s, s)",
        "local t = {} for i = 1, 60 do t = {t, t} end return t",
        "local t = {} t[1], t[2] = t, t return t",
    ] {
        assert_starts(client.eval(script), OUT_OF_MEMORY);
        client.define("f", script);
        assert_starts(client.ask("FCALL f 0"), OUT_OF_MEMORY);
    }
    let hoard = "#!lua name=hoard\nfor i = 1, 1e9 do redis.register_function(('f'):rep(999) .. i, function() end) end";
    assert!(client.request(&["FUNCTION", "LOAD", hoard]).contains("not enough memory"));
    assert_eq!(client.eval("return 1"), "1");
    assert!(client.number("used_memory_vm_total") < 500_000);
}

#[cfg(target_os = "linux")]
#[test]
fn a_process_with_less_memory_than_the_limit_survives() {
    use crate::support::{Process, Scratch};
    let folder = Scratch::new();
    let process = Process::start_after("ulimit -d 60000;", folder.path(), &["--threads", "1"]);
    let mut client = process.connect();
    for script in [
        "local s = 'x' while true do s = s .. s end",
        "local t = {} for i = 1, 1e9 do t[i] = i end",
        "local t = {} for i = 1, 1e9 do t[-i] = i end",
        "local t while true do t = {t} end",
        "local t = {('x'):rep(999)} for i = 1, 60 do t = {t, t} end return t",
        "cjson.decode('[' .. ('[],'):rep(1e6) .. '1]')",
        "cmsgpack.unpack('\\221\\0\\32\\0\\0' .. ('\\144'):rep(2 ^ 21))",
        "loadstring('return {' .. ('{},'):rep(2e6) .. '}')",
    ] {
        assert_starts(client.eval(script), OUT_OF_MEMORY);
    }
    assert_eq!(client.eval("return 1"), "1");
}

#[test]
fn a_deep_table_is_cut_off_in_the_reply() {
    use std::io::{BufRead, BufReader, Write};
    let server = server(&[]);
    let mut socket = std::net::TcpStream::connect(server.addr()).unwrap();
    socket.write_all(b"EVAL 'local t for i = 1, 50000 do t = {t} end return t' 0\r\n").unwrap();
    let innermost = BufReader::new(socket).lines().map(Result::unwrap).find(|line| line != "*1");
    assert_eq!(innermost.unwrap(), "-ERR reached lua stack limit");
}

#[test]
fn the_least_recently_used_eval_texts_leave_the_cache() {
    let server = server(&[]);
    let mut client = connect(&server);
    let sha1 = |client: &mut crate::support::Talk, script: &str| {
        client.request(&["EVAL", "return redis.sha1hex(ARGV[1])", "0", script])
    };
    let [idle, used] = ["return(0)", "return(1)"].map(|script| sha1(&mut client, script));
    client.eval("return'kept'");
    let kept = client.ask("SCRIPT LOAD return'kept'");
    client
        .run_all((0..700).flat_map(|n| [format!("EVAL return({n}) 0"), "EVAL return(1) 0".into()]));
    client.expect(&[(&format!("SCRIPT EXISTS {idle} {used} {kept}"), "[0 1 1]")]);
    assert_eq!(client.number("number_of_cached_scripts"), 501);
    assert_eq!(client.number("evicted_scripts"), 201);
}

#[test]
fn kept_code_never_crowds_out_running_scripts() {
    let server = server(&[("script-memory-limit", "1mb")]);
    let mut client = connect(&server);
    let bulky = |n: usize| format!("return #'{}{n}'", "x".repeat(50_000));
    for n in 0..9 {
        assert_eq!(client.eval(&bulky(n)), "50001");
        assert_eq!(client.eval(&bulky(n + 10)), "50002");
    }
    let mut loads = (100..130).map(|n| client.request(&["SCRIPT", "LOAD", &bulky(n)]));
    let first = loads.next().unwrap();
    assert_starts(loads.last().unwrap(), "-ERR the loaded scripts fill half");
    client.expect(&[(&format!("EVALSHA {first} 0"), "50003"), ("SCRIPT FLUSH", "OK")]);
    assert_eq!(client.eval("return 1"), "1");

    let loads = (0..30)
        .map(|n| client.request(&["FUNCTION", "LOAD", &library(&format!("f{n}"), &bulky(n))]));
    assert_starts(loads.last().unwrap(), "-ERR the libraries fill half");
    client.expect(&[("FCALL f0 0", "50001")]);
}

#[test]
fn maxmemory_refuses_a_script_before_its_first_write_or_not_at_all() {
    let server = server(&[("maxmemory-policy", "noeviction")]);
    let mut client = connect(&server);
    client.run_all(["SET a 1", "SET b 1", "CONFIG SET maxmemory 1"].map(String::from));
    assert_eq!(client.eval("return redis.call('get', 'a')"), "1");
    assert_starts(client.eval("return redis.call('set', 'c', 1)"), "-OOM");
    assert_starts(client.eval("#!lua\nreturn 1"), "-OOM");
    assert_eq!(client.eval("#!lua flags=no-writes\nreturn 1"), "1");
    assert_eq!(client.eval("#!lua flags=allow-oom\nreturn redis.call('set', 'c', 1)"), "OK");
    assert_eq!(client.eval("redis.call('del', 'a') return redis.call('set', 'd', 1)"), "OK");
    assert_starts(client.ask("SET e 1"), "-OOM");
}

#[test]
fn a_script_that_writes_much_leaves_the_cache_within_its_limit() {
    let server = server(&[("maxmemory", "1mb"), ("maxmemory-policy", "allkeys-lru")]);
    let mut client = connect(&server);
    let script =
        "for i = 1, 3000 do redis.call('set', i, ('x'):rep(1000)) end return redis.call('dbsize')";
    assert_eq!(client.eval(script), "3000");
    crate::support::eventually(|| client.number("used_memory_dataset") <= 1 << 20);
}
