//! Effects and libraries in the AOF, in snapshots and on replicas.

use super::{Scripts, assert_starts};
use crate::support::{Scratch, Talk, connect, eventually, server};
use mayfly::Server;

fn durable_server(folder: &Scratch, appendonly: &str) -> Server {
    server(&[("dir", folder.name()), ("appendonly", appendonly), ("save", "")])
}

fn follow(replica: &mut Talk, primary: &Server) {
    replica.expect(&[(&format!("REPLICAOF 127.0.0.1 {}", primary.addr().port()), "OK")]);
    eventually(|| replica.info("master_link_status") == "up");
}

#[test]
fn effects_replay_and_replicate_whatever_the_script_drew() {
    let folder = Scratch::new();
    let (primary, replica) = (durable_server(&folder, "yes"), server(&[]));
    let (mut client, mut follower) = (connect(&primary), connect(&replica));
    follow(&mut follower, &primary);
    client.eval(
        "redis.call('sadd', 'set', 1, 2, 3, 4, 5, 6) redis.call('set', 'drawn', redis.call('spop', 'set'))
        redis.call('select', 2) redis.call('set', 'random', math.random(), 'ex', 1000) error('late')",
    );
    client.expect(&[("SET after 1", "OK"), ("WAIT 1 0", "1")]);
    let expected = client.keyspace();
    assert_eq!(expected.len(), 4);
    assert_eq!(follower.keyspace(), expected);
    assert_starts(follower.eval("redis.call('del', 'after')"), "-READONLY");
    assert_eq!(follower.eval("return redis.call('get', 'after')"), "1");
    drop(primary);
    assert_eq!(connect(&durable_server(&folder, "yes")).keyspace(), expected);
}

#[test]
fn set_repl_chooses_where_writes_go_for_one_script() {
    let folder = Scratch::new();
    let (primary, replica) = (durable_server(&folder, "yes"), server(&[]));
    let (mut client, mut follower) = (connect(&primary), connect(&replica));
    follow(&mut follower, &primary);
    client.eval(
        "for _, name in ipairs({'ALL', 'AOF', 'REPLICA', 'NONE'}) do
            redis.set_repl(redis['REPL_' .. name]) redis.call('set', name, 1) end",
    );
    client.expect(&[("SET later 1", "OK"), ("WAIT 1 0", "1")]);
    assert_eq!(follower.sorted("KEYS *"), ["ALL", "REPLICA", "later"]);
    drop(primary);
    assert_eq!(connect(&durable_server(&folder, "yes")).sorted("KEYS *"), ["ALL", "AOF", "later"]);
}

#[test]
fn set_repl_does_not_hide_that_a_key_has_expired() {
    let folder = Scratch::new();
    let server = durable_server(&folder, "yes");
    let mut client = connect(&server);
    client.run_all(["CONFIG SET sweep-frequency 1000s", "SET n 5 EX 100"].map(String::from));
    client.send("MULTI");
    client.send("EVAL redis.set_repl(0)redis.call('get','n') 0");
    client.send("INCR n");
    assert_eq!([(); 3].map(|()| client.receive()), ["OK", "QUEUED", "QUEUED"]);
    server.advance_clock(std::time::Duration::from_secs(200));
    client.expect(&[("EXEC", "[nil 1]")]);
    drop(server);
    connect(&durable_server(&folder, "yes")).expect(&[("GET n", "1")]);
}

#[test]
fn libraries_survive_in_the_snapshot_and_the_aof() {
    for appendonly in ["yes", "no"] {
        let folder = Scratch::new();
        let server = durable_server(&folder, appendonly);
        let mut client = connect(&server);
        client.define("saved", "return 1");
        client.define("deleted", "return 2");
        client.expect(&[("SAVE", "OK"), ("FUNCTION DELETE deleted", "OK")]);
        client.define("logged", "return 3");
        drop(server);

        let server = durable_server(&folder, appendonly);
        let calls = ["saved", "deleted", "logged"]
            .map(|name| connect(&server).ask(&format!("FCALL {name} 0")));
        let missing = "-ERR Function not found";
        assert_eq!(
            calls,
            if appendonly == "yes" { ["1", missing, "3"] } else { ["1", "2", missing] }
        );
    }
}

#[test]
fn a_replica_takes_its_primarys_libraries_in_place_of_its_own() {
    let (primary, replica) = (server(&[]), server(&[]));
    let (mut client, mut follower) = (connect(&primary), connect(&replica));
    client.define("synced", "return 1");
    follower.define("own", "return 2");
    follow(&mut follower, &primary);
    client.define("streamed", "return 3");
    client.expect(&[("WAIT 1 0", "1")]);
    assert_eq!(follower.ask("FUNCTION LIST WITHCODE"), client.ask("FUNCTION LIST WITHCODE"));
    assert_eq!(follower.number("number_of_libraries"), 2);
    assert_starts(follower.ask("FCALL synced 0"), "-READONLY");
}
