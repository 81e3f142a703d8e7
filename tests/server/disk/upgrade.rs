//! A folder that Mayfly 0.1.0 wrote, in format 1.
//!
//! That release ran the lines of `commands.txt` and was then killed. Never write the files anew.

use super::*;

const COMMANDS: &str = include_str!("../../fixtures/release-0.1/commands.txt");

fn released_folder() -> Folder {
    let folder = Folder::new();
    folder.write(SNAPSHOT, include_bytes!("../../fixtures/release-0.1/dump.rdb"));
    folder.write(AOF, include_bytes!("../../fixtures/release-0.1/appendonly.aof"));
    folder
}

#[test]
fn a_folder_of_the_first_release_opens_whole() {
    let reference = crate::support::server(&[]);
    let mut expected = connect(&reference);
    expected.run_all(COMMANDS.lines().filter(|&line| line != "SAVE").map(String::from));

    let folder = released_folder();
    let (_server, mut client) = folder.start(&[]);
    let keyspace = client.keyspace();
    assert_eq!(keyspace.len(), 41);
    assert_eq!(keyspace, expected.keyspace());
    client.expect(&[
        ("GET saved:text", "hello-again"),
        ("LRANGE saved:list 0 -1", "[1  b a]"),
        ("PEXPIRETIME saved:hash", "7258118400003"),
        ("PEXPIRETIME logged:zset", "7258118401004"),
    ]);
}

#[test]
fn an_aof_without_checksums_is_replaced_at_the_first_start() {
    let folder = released_folder();
    let (_server, mut client) = folder.start(&[]);
    client.expect(&[("INCR saved:int8", "-5")]);
    await_snapshot(&mut client);
    assert!(folder.read(AOF).starts_with(b"#mayfly format=2 "));
    assert_eq!(folder.copy().start(&[]).1.keyspace(), client.keyspace());
}
