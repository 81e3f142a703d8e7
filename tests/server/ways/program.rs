use crate::support::{Process, Scratch, Talk, eventually};
use mayfly::client::Client;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

fn mayfly(folder: &Scratch, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayfly"));
    command.args(arguments).current_dir(folder.path()).env_clear();
    command
}

/// The exit code, standard output and standard error of a run that ends by itself.
fn outcome(folder: &Scratch, arguments: &[&str]) -> (i32, String, String) {
    let output = mayfly(folder, arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[test]
fn help_and_version_start_nothing() {
    let folder = Scratch::new();
    let (code, help, _) = outcome(&folder, &["--port", "0", "--help"]);
    assert!(code == 0 && help.contains("--sweep-frequency <1ms..1h>  [default: 100ms]"));
    assert_eq!(
        outcome(&folder, &["--version"]).1,
        format!("mayfly {}\n", env!("CARGO_PKG_VERSION"))
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_mistake_is_one_line_and_a_nonzero_exit() {
    let folder = Scratch::new();
    for (arguments, line) in [
        ("--prot 1", "--prot: unknown setting 'prot'; the nearest is 'port'"),
        ("--port 70000", "--port: argument must be between 0 and 65535 inclusive; for example"),
        ("absent.conf", "cannot read absent.conf: No such file"),
        ("--repair", "--repair goes with --check DIR"),
        ("--check", "--check needs a folder"),
    ] {
        let (code, _, error) = outcome(&folder, &arguments.split(' ').collect::<Vec<_>>());
        assert!(code == 1 && error.starts_with(&format!("mayfly: {line}")), "{error}");
        assert_eq!(error.lines().count(), 1);
    }
}

#[test]
fn a_file_and_the_environment_set_up_a_server_that_rewrites_the_file() {
    let folder = Scratch::new();
    let [file, log, pid, socket] =
        ["m.conf", "m.log", "m.pid", "m.sock"].map(|name| folder.path().join(name));
    let text =
        "# Mine\nport 0\nunixsocket m.sock\nlogfile m.log\npidfile m.pid\nmaxkeys 1\nhz 20\n";
    fs::write(&file, text).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    fs::write(folder.path().join(".env"), "export MAYFLY_REQUIREPASS='hunter2'\n").unwrap();
    let mut child =
        mayfly(&folder, &["m.conf"]).env("MAX_KEYS", "5").stdout(Stdio::null()).spawn().unwrap();
    eventually(|| fs::read_to_string(&log).is_ok_and(|log| log.contains("Ready to accept")));
    let written_pid = fs::read_to_string(&pid).unwrap();

    let mut talk = Talk(Client::connect_unix(&socket).unwrap());
    let replies =
        ["AUTH hunter2", "CONFIG SET timeout 900", "CONFIG REWRITE"].map(|line| talk.ask(line));
    talk.send("SHUTDOWN");
    assert!(child.wait().unwrap().success() && !pid.exists());

    assert_eq!(
        (replies, written_pid.trim().parse()),
        (["OK"; 3].map(String::from), Ok(child.id()))
    );
    let added = "\n# Added by CONFIG REWRITE\ntimeout 900\nrequirepass hunter2\n";
    assert_eq!(fs::read_to_string(&file).unwrap(), text.replace("maxkeys 1", "maxkeys 5") + added);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    let log = fs::read_to_string(&log).unwrap();
    assert!(log.contains("no effect here: hz") && !log.contains("hunter2"), "{log}");
}

#[test]
fn check_finds_damage_and_repair_cuts_it_off() {
    let folder = Scratch::new();
    Process::start(folder.path(), &[]).connect().expect(&[
        ("SET a 1", "OK"),
        ("SET broken 2", "OK"),
        ("SET c 3", "OK"),
    ]);
    assert_eq!(outcome(&folder, &["--check", "."]).0, 0);

    let log = folder.path().join("appendonly.aof");
    fs::write(&log, fs::read_to_string(&log).unwrap().replace("$6\r\nbroken", "?6\r\nbroken"))
        .unwrap();
    let (code, report, _) = outcome(&folder, &["--check", "."]);
    assert!(code == 1 && report.contains("appendonly.aof"), "{report}");
    assert_eq!(outcome(&folder, &["--repair", "--check=."]).0, 0);
    Process::start(folder.path(), &[]).connect().expect(&[("KEYS *", "[a]")]);
}
