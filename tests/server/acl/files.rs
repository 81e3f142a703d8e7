//! Users in an ACL file and in the settings.

use super::{WRONG_PASSWORD, log_in_new_user};
use crate::support::{Messages, Process, Scratch, Talk, connect, server};
use mayfly::Server;
use std::fs;

const USERS: &str = "user app on >pä\"ss ~app:* +get\nuser ops on nopass (+info &news)\n";
/// Shell commands that put the name of a settings file before the program's flags.
const WITH_SETTINGS: &str = r#"program=$1; shift; set -- "$program" m.conf "$@";"#;

fn start_with_file(folder: &Scratch, text: impl AsRef<[u8]>) -> std::io::Result<Server> {
    let path = folder.path().join("users.acl");
    fs::write(&path, text).unwrap();
    Server::builder().set("aclfile", path.display()).start()
}

fn start_with_settings(folder: &Scratch) -> Process {
    Process::start_after(WITH_SETTINGS, folder.path(), &[])
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let folder = Scratch::new();
    let users_of = |text: &[u8]| {
        let server = start_with_file(&folder, text).unwrap();
        connect(&server).expect(&[("AUTH app pä\"ss", "OK")]);
        connect(&server).list("ACL LIST")
    };
    let clean = users_of(USERS.as_bytes());
    assert_eq!(clean.len(), 3);
    let marked = format!("\u{feff}{}", USERS.replace('\n', "\r\n"));
    for text in [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.clone().into_bytes(),
        USERS.replace('\n', "\r").into_bytes(),
        USERS.replace(' ', " \t").replace("user", "\n# A comment\n  USER").trim_end().into(),
    ] {
        assert_eq!(users_of(&text), clean);
    }
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    let folder = Scratch::new();
    let server = start_with_file(&folder, USERS).unwrap();
    let mut admin = connect(&server);
    let before = admin.list("ACL LIST");
    for (line, cause) in [
        (&b"user b -flushal"[..], ": Error in applying operation '-flushal': Unknown command"),
        (b"user b on >hunter2 hunter2", ": Error in rule 3 after the name: Syntax error"),
        (b"user b <hunter2", ": Error in applying operation '<(redacted)'"),
        (b"user b (+get", ": Unmatched parenthesis"),
        (b"user b \">hunter2", ": unbalanced quotes"),
        (b"user b >hunter2\xe4", ": the line is not UTF-8"),
        (b"user a", ": Duplicate user 'a'"),
        (b"hunter2", " should start with user"),
    ] {
        let at_start = start_with_file(&folder, [b"user a\n\n", line].concat()).unwrap_err();
        for message in [at_start.to_string(), admin.ask("ACL LOAD")] {
            let names_it = message.contains(&format!("users.acl:3{cause}"));
            assert!(names_it && !message.contains("hunter2"), "{message}");
        }
        assert_eq!(admin.list("ACL LIST"), before);
    }
    let missing = Server::builder().set("aclfile", folder.path().join("absent").display()).start();
    assert!(missing.unwrap_err().to_string().contains("absent': No such file"));
}

#[test]
fn a_bad_user_line_stops_the_program() {
    let folder = Scratch::new();
    for (text, message) in [
        ("\nuser a on +gett", "m.conf:2: Error in applying operation '+gett'"),
        ("aclfile users.acl\nuser a on", "m.conf:2: users cannot be defined both"),
    ] {
        fs::write(folder.path().join("m.conf"), text).unwrap();
        let mut process = Process::spawn(WITH_SETTINGS, folder.path(), &[]);
        assert!(!process.wait().success());
        assert!(process.messages.text().contains(message), "{}", process.messages.text());
    }
}

#[test]
fn rules_about_what_only_redis_has_are_kept() {
    let rules = "+@all -module|load -cluster|reset -pfdebug -@search +json.get +vadd";
    let server = server(&[("user", &format!("app {rules}"))]);
    assert!(connect(&server).list("ACL LIST")[0].ends_with(rules));
}

/// Users whose words are hard to write in a line of text.
fn define_awkward_users(admin: &mut Talk) -> Vec<String> {
    let odd: [&[u8]; 7] = [
        b"ACL",
        b"SETUSER",
        "\"zoë\u{a0}".as_bytes(),
        b"~\xff\\\"*",
        b"~a)",
        b"(&it's ~\xfe)",
        b"(+get|\")",
    ];
    assert_eq!(admin.0.call(odd).map(|reply| crate::support::show(&reply)).unwrap(), "OK");
    admin.expect(&[("ACL SETUSER app on >pw %R~* %W~* ~more +@read -keys (+set ~k) ()", "OK")]);
    admin.list("ACL LIST")
}

#[test]
fn what_is_saved_loads_again() {
    let folder = Scratch::new();
    let server = start_with_file(&folder, "").unwrap();
    let mut admin = connect(&server);
    let saved = define_awkward_users(&mut admin);
    admin.expect(&[("ACL SAVE", "OK")]);
    let mut unsaved = log_in_new_user(&server, "unsaved", "+@all");
    let mut kept = connect(&server);
    kept.expect(&[("AUTH app pw", "OK")]);
    admin.expect(&[("ACL SETUSER app -get", "OK"), ("ACL LOAD", "OK")]);
    assert_eq!(admin.list("ACL LIST"), saved);
    kept.expect(&[("GET k", "nil")]);
    assert!(unsaved.is_closed());
}

#[test]
fn config_rewrite_keeps_the_users_for_the_next_start() {
    let folder = Scratch::new();
    let path = folder.path().join("m.conf");
    fs::write(&path, "requirepass old\nuser gone on\n").unwrap();
    let first = start_with_settings(&folder);
    let mut admin = first.connect();
    admin.expect(&[("AUTH old", "OK"), ("ACL DELUSER gone", "1"), ("CONFIG REWRITE", "OK")]);
    assert!(!fs::read_to_string(&path).unwrap().contains("user "));
    admin.expect(&[("ACL SETUSER default resetpass >new", "OK")]);
    let users = define_awkward_users(&mut admin);
    admin.expect(&[("CONFIG REWRITE", "OK")]);
    drop(first);

    let second = start_with_settings(&folder);
    let mut admin = second.connect();
    admin.expect(&[("AUTH old", WRONG_PASSWORD), ("AUTH new", "OK")]);
    assert_eq!(admin.list("ACL LIST"), users);
}

#[test]
fn requirepass_is_never_lost_in_silence() {
    let folder = Scratch::new();
    let path = folder.path().join("users.acl");
    fs::write(&path, USERS).unwrap();
    for setting in [("user", "default on nopass ~* &* +@all"), ("aclfile", path.to_str().unwrap())]
    {
        let server = server(&[setting, ("requirepass", "pw")]);
        connect(&server).expect(&[("PING", "-NOAUTH Authentication required."), ("AUTH pw", "OK")]);
    }
    let messages = Messages::default();
    let builder = Server::builder().set("user", "default on >other").set("requirepass", "pw");
    let server = builder.log_to(messages.clone()).start().unwrap();
    connect(&server).expect(&[("AUTH pw", WRONG_PASSWORD), ("AUTH other", "OK")]);
    assert!(messages.text().contains("requirepass has no effect"));
}
