//! Checks made from the output of COMMAND, so that they cover each new command by themselves.

use super::{NO_KEY, log_in_new_user};
use crate::support::{Talk, connect, eventually, server, show};
use mayfly::client::Frame;
use std::net::TcpListener;
use std::sync::LazyLock;

const ALLOWED_KEY: &str = "mine";
const OTHER_KEY: &str = "theirs";

/// The host and port for commands that connect to one, in case a refusal fails.
fn peer() -> [String; 2] {
    static LISTENER: LazyLock<TcpListener> =
        LazyLock::new(|| TcpListener::bind("127.0.0.1:0").unwrap());
    ["127.0.0.1".into(), LISTENER.local_addr().unwrap().port().to_string()]
}

struct Row {
    /// Such as `config|get`.
    name: String,
    least_words: usize,
    flags: Vec<String>,
    key_specs: Vec<Frame>,
}

fn items(frame: &Frame) -> &[Frame] {
    match frame {
        Frame::Array(items) | Frame::Set(items) => items,
        other => panic!("{other:?} is not a list"),
    }
}

/// Of a map in RESP2.
fn field<'a>(map: &'a Frame, name: &str) -> &'a Frame {
    &items(map).chunks(2).find(|pair| show(&pair[0]) == name).unwrap()[1]
}

fn number(frame: &Frame) -> isize {
    show(frame).parse().unwrap()
}

/// Every command and subcommand that takes a right to run.
fn rows(admin: &mut Talk) -> Vec<Row> {
    let all = admin.0.call(["COMMAND"]).unwrap();
    let with_children = items(&all).iter().flat_map(|row| {
        let children = items(&items(row)[9]);
        let runs_alone = children.is_empty() || number(&items(row)[1]) == -1;
        runs_alone.then_some(row).into_iter().chain(children)
    });
    let rows = with_children.map(items).map(|row| Row {
        name: show(&row[0]),
        least_words: number(&row[1]).unsigned_abs(),
        flags: items(&row[2]).iter().map(show).collect(),
        key_specs: items(&row[8]).to_vec(),
    });
    let (open, rows): (Vec<_>, Vec<_>) = rows.partition(|row| row.has("no_auth"));
    let mut open: Vec<_> = open.into_iter().map(|row| row.name).collect();
    open.sort();
    assert_eq!(open, ["auth", "hello", "quit", "reset"]);
    rows
}

impl Row {
    fn has(&self, flag: &str) -> bool {
        self.flags.iter().any(|known| known == flag)
    }

    fn can_be_queued(&self) -> bool {
        !self.has("no_multi") && !["multi", "exec", "discard", "watch"].contains(&&self.name[..])
    }

    /// A request of the right arity, and the positions of its keys, which are all allowed.
    fn request(&self) -> (Vec<String>, Vec<usize>) {
        let mut words: Vec<String> = self.name.split('|').map(Into::into).collect();
        // As a count of keys, a timeout or an id, 1 is valid.
        words.resize(self.least_words, "1".into());
        if ["migrate", "replicaof", "slaveof"].contains(&&self.name[..]) {
            words[1..3].clone_from_slice(&peer());
        }
        let mut positions = Vec::new();
        for spec in &self.key_specs {
            let (begin, find) = (field(spec, "begin_search"), field(spec, "find_keys"));
            if show(field(spec, "flags")).contains("not_key")
                || show(field(begin, "type")) != "index"
            {
                continue;
            }
            let start = number(field(field(begin, "spec"), "index")) as usize;
            if show(field(find, "type")) == "keynum" {
                words.resize(words.len().max(start + 2), "1".into());
                positions.push(start + 1);
            } else {
                let last = number(field(field(find, "spec"), "lastkey")).max(0) as usize;
                words.resize(words.len().max(start + last + 1), "1".into());
                positions.extend(start..=start + last);
            }
        }
        positions.iter().for_each(|&at| words[at] = ALLOWED_KEY.into());
        (words, positions)
    }

    /// Requests that each name one key that is not allowed.
    fn trespasses(&self) -> Vec<String> {
        let (words, positions) = self.request();
        let by_position = positions.into_iter().map(|at| {
            let mut words = words.clone();
            words[at] = OTHER_KEY.into();
            words.join(" ")
        });
        let is_mine = |line: &&str| line.split(' ').next() == Some(&self.name);
        let by_keyword: Vec<_> = AFTER_KEYWORDS
            .into_iter()
            .filter(is_mine)
            .map(|line| line.replace("{peer}", &peer().join(" ")))
            .collect();
        let is_positioned = |spec| show(field(field(spec, "begin_search"), "type")) == "index";
        let is_covered = self.key_specs.iter().all(is_positioned) || self.name == "sort_ro";
        assert!(is_covered || !by_keyword.is_empty(), "add {} to AFTER_KEYWORDS", self.name);
        by_position.chain(by_keyword).collect()
    }
}

/// Keys that have no fixed position, also behind words that look like their keyword.
const AFTER_KEYWORDS: [&str; 14] = [
    "sort mine STORE theirs",
    "sort mine STORE mine STORE theirs",
    "xread STREAMS theirs 0",
    "xread COUNT 1 STREAMS mine theirs 0 0",
    "xreadgroup GROUP g c STREAMS mine theirs 0 0",
    "xreadgroup COUNT 1 GROUP streams mine STREAMS theirs 0",
    "georadius mine 0 0 1 m STORE theirs",
    "georadius mine 0 0 1 m STOREDIST theirs",
    "georadius mine 0 0 1 m STORE mine STORE theirs",
    "georadiusbymember mine a 1 m STORE theirs",
    "georadiusbymember mine a 1 m STOREDIST mine STOREDIST theirs",
    "migrate {peer} \"\" 0 1 KEYS theirs",
    "migrate {peer} \"\" 0 1 KEYS mine theirs",
    "migrate {peer} \"\" 0 1 AUTH KEYS KEYS theirs",
];

/// Checks that `request`, which `rule` forbids, is refused directly, when it is queued, when its
/// transaction runs, and in a script. `causes` are the texts for EXEC and for the others.
#[track_caller]
fn assert_refused(
    admin: &mut Talk,
    user: &mut Talk,
    row: &Row,
    request: &str,
    rule: &str,
    causes: [&str; 2],
) {
    let [cause_in_exec, cause] = causes;
    admin.expect(&[("ACL SETUSER u allcommands allkeys allchannels", "OK")]);
    if row.can_be_queued() {
        user.expect(&[("MULTI", "OK"), (request, "QUEUED")]);
    }
    admin.expect(&[(&format!("ACL SETUSER u {rule}"), "OK")]);
    let refusal = format!("-NOPERM {cause}");
    if row.can_be_queued() {
        let reply = user.ask("EXEC");
        assert!(
            reply.starts_with("[-NOPERM") && reply.contains(cause_in_exec),
            "{request}: {reply}"
        );
        user.expect(&[("MULTI", "OK"), (request, &refusal)]);
        assert!(user.ask("EXEC").starts_with("-EXECABORT"), "{request}");
    }
    let reply = user.ask(request);
    assert!(reply.ends_with(&refusal[1..]) && reply.starts_with('-'), "{request}: {reply}");
    if !row.has("noscript") {
        let reply = user.ask(&format!("EVAL return(redis.pcall(unpack(ARGV))) 0 {request}"));
        assert_eq!(reply, format!("-ERR ACL failure in script: {cause}"), "{request}");
    }
}

#[test]
fn each_command_is_refused_to_a_user_without_it() {
    let server = server(&[("enable-debug-command", "yes")]);
    let (mut admin, mut user) = (connect(&server), log_in_new_user(&server, "u", "+@all"));
    let rows = rows(&mut admin);
    assert!(rows.len() > 200);
    for row in &rows {
        let cause = format!("User u has no permissions to run the '{}' command", row.name);
        let causes = ["no permission to execute the command", &cause];
        let (request, rule) = (row.request().0.join(" "), format!("-{}", row.name));
        assert_refused(&mut admin, &mut user, row, &request, &rule, causes);
    }
}

#[test]
fn each_command_is_refused_for_each_key_that_the_user_lacks() {
    let server = server(&[]);
    let (mut admin, mut user) = (connect(&server), log_in_new_user(&server, "u", "+@all"));
    let causes = ["no permission to touch the specified keys", "No permissions to access a key"];
    let mut tried = 0;
    for row in &rows(&mut admin) {
        for request in row.trespasses() {
            assert_refused(
                &mut admin,
                &mut user,
                row,
                &request,
                "resetkeys ~mine ~STREAMS",
                causes,
            );
            let explained = "User u has no permissions to access the 'theirs' key";
            admin.expect(&[(&format!("ACL DRYRUN u {request}"), explained)]);
            tried += 1;
        }
    }
    assert!(tried > 150);
    admin.expect(&[("DBSIZE", "0")]);
}

#[test]
fn no_write_is_allowed_on_keys_that_may_only_be_read() {
    let server = server(&[]);
    let mut admin = connect(&server);
    admin.expect(&[("ACL SETUSER u +@all %R~*", "OK")]);
    for row in rows(&mut admin).iter().filter(|row| row.has("write")) {
        let (words, keys) = row.request();
        // These write only with an option. PFDEBUG may re-encode a value, but Redis calls that a read.
        let only_reads = ["sort", "bitfield", "georadius", "georadiusbymember", "pfdebug"];
        if !keys.is_empty() && !only_reads.contains(&&row.name[..]) {
            let verdict = admin.ask(&format!("ACL DRYRUN u {}", words.join(" ")));
            assert_eq!(
                verdict, "User u has no permissions to access the 'mine' key",
                "{}",
                row.name
            );
        }
    }
}

#[test]
fn each_blocked_command_is_checked_again_when_it_is_woken() {
    let (list, sorted_set, stream) = ("RPUSH k a", "ZADD k 1 a", "XADD k * f v");
    let waits = [
        ("blpop k 0", list),
        ("brpop k 0", list),
        ("brpoplpush k d 0", list),
        ("blmove k d LEFT LEFT 0", list),
        ("blmpop 0 1 k LEFT", list),
        ("bzpopmin k 0", sorted_set),
        ("bzpopmax k 0", sorted_set),
        ("bzmpop 0 1 k MIN", sorted_set),
        ("xread BLOCK 0 STREAMS k $", stream),
        ("xreadgroup GROUP g c BLOCK 0 STREAMS k >", stream),
    ];
    let server = server(&[]);
    let mut admin = connect(&server);
    for row in
        rows(&mut admin).iter().filter(|row| row.has("blocking") && !row.key_specs.is_empty())
    {
        let found = waits.iter().find(|(wait, _)| wait.split(' ').next() == Some(&row.name));
        let (wait, write) = found.unwrap_or_else(|| panic!("add a request for {}", row.name));
        let no_command =
            format!("-NOPERM User u has no permissions to run the '{}' command", row.name);
        for (rule, refusal) in [("resetkeys", NO_KEY), ("nocommands", &no_command)] {
            admin.expect(&[("FLUSHALL", "OK")]);
            if *write == stream {
                admin.expect(&[("XGROUP CREATE k g $ MKSTREAM", "OK")]);
            }
            let mut user = log_in_new_user(&server, "u", "+@all ~*");
            user.send(wait);
            eventually(|| admin.number("blocked_clients") == 1);
            admin.run_all([format!("ACL SETUSER u {rule}"), write.to_string()]);
            assert_eq!(user.receive(), refusal, "{wait}");
            admin.expect(&[("EXISTS k", "1")]);
        }
    }
}
