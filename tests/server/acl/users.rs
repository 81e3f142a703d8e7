//! Logging in, rules, and what a change does to connected clients.

use super::{NO_CHANNEL, NO_KEY, WRONG_PASSWORD, log_in_new_user};
use crate::support::{connect, eventually, server};
use std::time::Duration;

#[test]
fn a_user_logs_in_with_any_of_its_passwords_while_it_is_on() {
    let server = server(&[]);
    let (mut admin, mut user) = (connect(&server), connect(&server));
    admin.expect(&[("ACL SETUSER app >one >two +@all", "OK")]);
    user.expect(&[("AUTH app one", WRONG_PASSWORD)]);
    admin.expect(&[("ACL SETUSER app on <two >three", "OK")]);
    user.expect(&[
        ("AUTH app one", "OK"),
        ("AUTH app three", "OK"),
        ("AUTH app two", WRONG_PASSWORD),
        ("HELLO 2 SETNAME x AUTH app two", WRONG_PASSWORD),
        ("CLIENT GETNAME", "nil"),
        ("ACL WHOAMI", "app"),
        ("RESET", "RESET"),
        ("ACL WHOAMI", "default"),
    ]);
    admin.expect(&[("ACL SETUSER default off", "OK"), ("PING", "PONG")]);
    connect(&server)
        .expect(&[("PING", "-NOAUTH Authentication required."), ("AUTH app one", "OK")]);
}

#[test]
fn requirepass_is_the_default_users_password() {
    let server = server(&[("requirepass", "one")]);
    let mut admin = connect(&server);
    admin.expect(&[
        ("AUTH one", "OK"),
        ("ACL SETUSER default >two", "OK"),
        ("CONFIG SET requirepass one", "OK"),
        ("AUTH two", "OK"),
        ("ACL SETUSER default nopass", "OK"),
        ("CONFIG SET timeout 100", "OK"),
        ("AUTH default any", "OK"),
        ("CONFIG SET requirepass one", "OK"),
        ("AUTH default any", WRONG_PASSWORD),
        ("AUTH one", "OK"),
    ]);
}

#[test]
fn one_bad_rule_changes_nothing() {
    let server = server(&[]);
    let error =
        "-ERR Error in ACL SETUSER modifier '-flushal': Unknown command or category name in ACL";
    connect(&server).expect(&[
        ("ACL SETUSER default off -flushal", error),
        ("ACL SETUSER new on -flushal", error),
        ("ACL LIST", "[user default on nopass sanitize-payload ~* &* +@all]"),
    ]);
}

#[test]
fn a_request_must_fit_one_selector() {
    let server = server(&[]);
    log_in_new_user(&server, "u", "+select|1 (+@all %R~in:*) (+@all %W~out:*)").expect(&[
        ("GET in:1", "nil"),
        ("SET out:1 v", "OK"),
        ("SET out:1 v GET", NO_KEY),
        ("EXISTS out:1", "1"),
        ("COPY in:1 out:1", NO_KEY),
    ]);
    log_in_new_user(&server, "u", "+select|1").expect(&[
        ("SELECT 1", "OK"),
        ("SELECT 2", "-NOPERM User u has no permissions to run the 'select' command"),
    ]);
}

#[test]
fn the_patterns_of_sort_need_the_right_to_read_every_key() {
    let server = server(&[]);
    connect(&server).expect(&[("RPUSH list a", "1"), ("SET secret:a 7", "OK")]);
    let denied = |option| {
        format!("-ERR {option} option of SORT denied due to insufficient ACL permissions.")
    };
    for sort in ["SORT", "SORT_RO"] {
        log_in_new_user(&server, "u", "+@all ~list ~secret:* (+get ~*)").expect(&[
            (&format!("{sort} list BY nosort"), "[a]"),
            (&format!("{sort} list BY secret:*"), &denied("BY")),
            (&format!("{sort} list ALPHA GET secret:*"), &denied("GET")),
        ]);
        log_in_new_user(&server, "u", "+@all %R~*")
            .expect(&[(&format!("{sort} list BY secret:* GET secret:*"), "[7]")]);
    }
}

#[test]
fn only_subscribers_that_lose_a_channel_are_closed() {
    let server = server(&[]);
    let mut admin = connect(&server);
    for (subscribe, name) in
        [("subscribe", "news:1"), ("ssubscribe", "news:1"), ("psubscribe", "news:*")]
    {
        let mut user = log_in_new_user(&server, "u", "+@all &news:*");
        user.expect(&[
            (&format!("{subscribe} {name} other"), NO_CHANNEL),
            ("PSUBSCRIBE news:1*", NO_CHANNEL),
            ("PUBLISH other x", NO_CHANNEL),
            ("SPUBLISH other x", NO_CHANNEL),
            (&format!("{subscribe} {name}"), &format!("[{subscribe} {name} 1]")),
        ]);
        admin.expect(&[("ACL SETUSER u resetchannels &sport (&news:*)", "OK")]);
        user.expect(&[("PING", "[pong ]")]);
        admin.expect(&[("ACL SETUSER u clearselectors", "OK")]);
        assert!(user.is_closed());
    }
}

#[test]
fn a_deleted_user_runs_nothing_more() {
    let server = server(&[]);
    let mut idle = log_in_new_user(&server, "u", "+@all ~*");
    let mut user = log_in_new_user(&server, "u", "+@all ~*");
    user.expect(&[("MULTI", "OK"), ("ACL DELUSER u absent", "QUEUED"), ("SET k v", "QUEUED")]);
    assert!(user.ask("EXEC").starts_with("[1 -NOPERM"));
    assert!(user.is_closed() && idle.is_closed());
    connect(&server).expect(&[("DBSIZE", "0"), ("ACL USERS", "[default]")]);
}

#[test]
fn the_log_groups_like_refusals_and_is_bounded() {
    let server = server(&[("acllog-max-len", "3")]);
    let (mut admin, mut user) = (connect(&server), log_in_new_user(&server, "u", "+get +publish"));
    for request in ["PING", "AUTH nobody x", "PUBLISH news x", "GET k", "GET k"] {
        assert!(user.ask(request).starts_with('-'));
    }
    server.advance_clock(Duration::from_secs(61));
    user.expect(&[("GET k", NO_KEY)]);
    let entries = admin.list("ACL LOG");
    let starts: Vec<_> = entries.iter().flat_map(|entry| entry.split(" age-").next()).collect();
    assert_eq!(
        starts,
        [
            "[count 1 reason key context toplevel object k username u",
            "[count 2 reason key context toplevel object k username u",
            "[count 1 reason channel context toplevel object news username u"
        ]
    );
    admin.expect(&[("ACL LOG RESET", "OK"), ("ACL LOG", "[]")]);
    let fields = ["auth", "cmd", "key", "channel"].map(|kind| format!("acl_access_denied_{kind}"));
    assert_eq!(fields.each_ref().map(|field| admin.number(field)), [1, 1, 3, 1]);
    admin.expect(&[("CONFIG RESETSTAT", "OK")]);
    assert_eq!(fields.each_ref().map(|field| admin.number(field)), [0; 4]);
}

#[test]
fn generated_passwords_differ_and_have_the_bits_asked_for() {
    let server = server(&[]);
    let mut talk = connect(&server);
    let passwords = ["ACL GENPASS", "ACL GENPASS", "ACL GENPASS 5"].map(|line| talk.ask(line));
    assert_eq!(passwords.each_ref().map(String::len), [64, 64, 2]);
    assert!(
        passwords[0] != passwords[1] && passwords.concat().bytes().all(|b| b.is_ascii_hexdigit())
    );
}

#[test]
fn rules_and_matching_have_limits() {
    let server = server(&[]);
    let mut admin = connect(&server);
    let numbered = |count, rule: &str| -> String {
        (0..count).map(|number| format!(" {rule}{number}")).collect()
    };
    for (rest, cause) in [
        ("n".repeat(1025), "1 to 1024 bytes"),
        (format!("u ~{}", "k".repeat(1025)), "limited to 1024 bytes"),
        (format!("u >{}", "p".repeat(4097)), "limited to 4096 bytes"),
        (format!("u{}", numbered(4096, "~k")), "limited to 4096 rules"),
        (format!("u{}", " on".repeat(20_000)), "limited to 16384 words"),
    ] {
        let reply = admin.ask(&format!("ACL SETUSER {rest}"));
        assert!(reply.contains(cause) && reply.len() < 500, "{reply:.500}");
    }
    let class = format!("~*[{}]", "x".repeat(1000));
    let mut user = log_in_new_user(&server, "u", &format!("+get{} ~k*", numbered(100, &class)));
    user.expect(&[("GET key", "nil")]);
    assert!(user.ask(&format!("GET {}", "k".repeat(10_000))).contains("takes too long"));
}

#[test]
fn a_script_can_ask_what_its_user_may_do() {
    let server = server(&[]);
    let ask = "EVAL return(redis.acl_check_cmd(unpack(ARGV))) 0";
    log_in_new_user(&server, "u", "+eval +get +acl ~k").expect(&[
        (&format!("{ask} GET k"), "1"),
        (&format!("{ask} GET other"), "nil"),
        (&format!("{ask} DEL k"), "nil"),
        ("ACL LOG", "[]"),
    ]);
}

#[test]
fn a_replica_needs_three_commands_and_its_own_users_do_not_stop_the_stream() {
    let primary =
        server(&[("user", "link on >pw +psync +replconf +ping"), ("requirepass", "main")]);
    let replica = server(&[
        ("user", "default on nopass -@all"),
        ("user", "reader on nopass ~* +@all"),
        ("masteruser", "link"),
        ("masterauth", "pw"),
        ("replicaof", &format!("127.0.0.1 {}", primary.addr().port())),
    ]);
    let (mut writer, mut reader) = (connect(&primary), connect(&replica));
    writer.expect(&[("AUTH main", "OK"), ("RPUSH list a", "1"), ("SET weight:a 7", "OK")]);
    reader.expect(&[("AUTH reader any", "OK")]);
    eventually(|| reader.info("master_link_status") == "up");
    writer.expect(&[("SORT list BY weight:* GET weight:* STORE out", "1")]);
    eventually(|| reader.ask("LRANGE out 0 -1") == "[7]");
}
