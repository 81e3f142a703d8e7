//! The sources together, on real files.

use super::access::Directive;
use super::sources::load_from;
use super::{Config, rewrite};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

struct Folder(PathBuf);

impl Folder {
    fn new(test: &str) -> Self {
        let path =
            std::env::temp_dir().join(format!("mayfly-config-{}-{test}", std::process::id()));
        fs::create_dir_all(&path).unwrap();
        let folder = Self(path);
        folder.write("m.conf", "");
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.0.join(name), content).unwrap();
        self
    }

    fn load(
        &self,
        flags: &[&str],
        variables: &[(&str, &str)],
    ) -> Result<(Config, Vec<String>), String> {
        let mut arguments: Vec<OsString> = vec![self.0.join("m.conf").into()];
        arguments.extend(flags.iter().map(OsString::from));
        let variables = variables.iter().map(|&(name, value)| (name.into(), value.into()));
        load_from(&arguments, variables.collect(), &self.0.join(".env"))
    }

    fn config(&self) -> Config {
        self.load(&[], &[]).unwrap().0
    }

    fn rewritten(&self, config: &Config) -> String {
        rewrite(config, config.file.as_ref().unwrap()).unwrap();
        assert_eq!(values(&self.config()), values(config));
        String::from_utf8_lossy(&fs::read(self.0.join("m.conf")).unwrap()).into_owned()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn values(config: &Config) -> Vec<(&'static str, Vec<u8>)> {
    config.entries().collect()
}

fn shown(config: &Config, name: &str) -> String {
    String::from_utf8(config.get(name).unwrap()).unwrap()
}

#[test]
fn each_source_beats_the_one_before() {
    let folder = Folder::new("order");
    folder.write("m.conf", "port 1\ntimeout 1\nmaxkeys 1\nmaxclients 1\nsave 1 1\nsave 2 2");
    assert_eq!(shown(&folder.config(), "save"), "1 1 2 2");
    folder.write(".env", "MAYFLY_PORT=2\nMAYFLY_TIMEOUT=2\nMAYFLY_MAXKEYS=2\nMAX_KEYS=9\nPORT=9");
    assert_eq!((folder.config().port, folder.config().maxkeys), (Some(2), 2));

    let variables = [("PORT", "tcp://other"), ("MAYFLY_TIMEOUT", "3")];
    let (config, _) = folder.load(&["--port", "4", "--save=3 3"], &variables).unwrap();
    let names = ["maxclients", "maxkeys", "timeout", "port", "save"];
    assert_eq!(names.map(|name| shown(&config, name)), ["1", "2", "3", "4", "3 3"]);

    let variables = [("MAYFLY_PORT", "5"), ("PORT", "3"), ("MAX_KEYS", "6")];
    let (config, _) = folder.load(&["--save", ""], &variables).unwrap();
    assert_eq!((config.port, config.maxkeys, config.save.len()), (Some(5), 6, 0));
    assert_eq!(shown(&config, "maxmemory-policy"), "allkeys-lru");
}

#[test]
fn values_take_units_and_are_printed_plainly() {
    for (name, given, printed) in [
        ("maxmemory", "2GB", "2147483648"),
        ("maxmemory", "3k", "3000"),
        ("sweep-frequency", "1.5s", "1500ms"),
        ("sweep-frequency", "20", "20ms"),
        ("sweep-threshold", "25%", "0.25"),
        ("notify-keyspace-events", "EKg$lshzxetdm", "AKEm"),
        ("notify-keyspace-events", "xE", "xE"),
        ("bind", "* -::*", "* -::*"),
        ("slaveof", "NO ONE", ""),
        ("unixsocketperm", "0770", "770"),
        ("list-max-ziplist-size", "-1", "-1"),
    ] {
        let mut config = Config::default();
        config.set(name, given.as_bytes()).unwrap();
        assert_eq!(shown(&config, name), printed);
    }
    for (name, bad) in [
        ("maxmemory", "99999999999gb"),
        ("maxmemory", "-1"),
        ("port", "65536"),
        ("threads", "0"),
        ("sweep-frequency", "0"),
        ("sweep-threshold", "NaN"),
        ("sweep-threshold", "25"),
        ("dbfilename", "../dump.rdb"),
        ("dbfilename", "appendonly.aof"),
        ("hz", "often"),
    ] {
        assert!(Config::default().set(name, bad.as_bytes()).is_err(), "{name} {bad}");
    }
}

#[test]
fn files_read_alike_however_they_were_saved() {
    let folder = Folder::new("saved");
    let conf = "# é\n\n  PORT \"7\"\nRequirePass 'pä #ss'\nappendonly NO\n";
    let dotenv = "# é\nexport MAYFLY_PORT=7 # seven\nKEY=\"a\nMAYFLY_PORT=8\n\"\nOTHER='\nnonsense\n\
        mayfly_requirepass = 'pä #ss'\nMAYFLY_APPENDONLY=\"No\"";
    for (name, text) in [("m.conf", conf), (".env", dotenv)] {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [
            text.into(),
            text.replace('\n', "\r").into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.chars().flat_map(|letter| u32::from(letter).to_be_bytes()).collect(),
            marked.into_bytes(),
        ] {
            let config = folder.write(name, bytes).config();
            let read = ["port", "requirepass", "appendonly"].map(|name| shown(&config, name));
            assert_eq!(read, ["7", "pä #ss", "no"]);
        }
        folder.write(name, "");
    }
}

#[test]
fn mistakes_are_placed_and_explained_without_the_password() {
    let folder = Folder::new("mistakes");
    for (name, text, message) in [
        (
            "m.conf",
            "\nmaxmemroy 1",
            "m.conf:2: unknown setting 'maxmemroy'; the nearest is 'maxmemory'",
        ),
        ("m.conf", "maxmemory-policy allkey-lru", "the nearest is 'allkeys-lru'"),
        ("m.conf", "requirepass=hunter2", "with no '='"),
        ("m.conf", "requirepass hunter2 # mine", "a comment needs a line of its own"),
        ("m.conf", "requirepass “hunter2”", "typographic quotes"),
        ("m.conf", "requirepass \"hunter2", "m.conf:1: unbalanced quotes"),
        ("m.conf", "requirepass", "needs a value"),
        ("m.conf", "tls-port 6380", "no TLS"),
        ("m.conf", "rename-command CONFIG \"\"", "cannot rename"),
        (".env", "A=1\nMAYFLY_PROT=1", ".env:2: unknown setting 'PROT'; the nearest is 'port'"),
        (".env", "MAYFLY_REQUIREPASS: hunter2=", ".env:1: write NAME=value"),
    ] {
        let error = folder.write(name, text).load(&[], &[]).unwrap_err();
        assert!(error.contains(message) && !error.contains("hunter2"), "{text}: {error}");
        folder.write(name, "");
    }
    let error = folder.write("m.conf", b"# \xe4\nrequirepass \xe4").load(&[], &[]).unwrap_err();
    assert!(error.contains("m.conf:2: the value is not UTF-8"), "{error}");
    let error = folder.write("m.conf", "").load(&[], &[("MAYFLY_REQUIRE_PASS", "x")]).unwrap_err();
    assert!(error.ends_with("the nearest is 'requirepass'"), "{error}");
    let error = folder.load(&["--requirepass", "--port", "1"], &[]).unwrap_err();
    assert!(error.contains("needs a value"), "{error}");
    folder.write("m.conf", format!("include {}/m.conf", folder.0.display()));
    assert!(folder.load(&[], &[]).unwrap_err().ends_with("do includes loop?"));
}

#[test]
fn what_has_no_effect_is_warned_about() {
    let folder = Folder::new("inert");
    folder.write("m.conf", "hz 20\ndaemonize yes\nhash-max-ziplist-value 1kb");
    let (config, warnings) = folder.load(&[], &[("MAYFLY_HOME_FOLDER", "a")]).unwrap();
    assert_eq!(warnings.len(), 1);
    assert!(warnings[0].starts_with("MAYFLY_HOME_FOLDER is not a setting"));
    assert!(config.warnings()[0].ends_with(": daemonize, hash-max-listpack-value, hz"));
    assert_eq!(shown(&config, "hash-max-listpack-value"), "1024");
}

#[test]
fn a_rewrite_touches_only_what_changed() {
    let folder = Folder::new("rewrite");
    let text = "# Size\nMaxMemory 1gb\n\n# When\nsave 1 1\nsave 2 2\nslaveof a 1\n# End\n";
    let mut config = folder.write("m.conf", text).config();
    assert_eq!(folder.rewritten(&config), text);

    config.replicaof = None;
    config.set("save", b"5 5").unwrap();
    config.set("requirepass", b"a b\nport 1").unwrap();
    let expected = "# Size\nMaxMemory 1gb\n\n# When\nsave 5 5\n# End\n\n\
        # Added by CONFIG REWRITE\nrequirepass \"a b\\nport 1\"\n";
    assert_eq!(folder.rewritten(&config), expected);

    config.replicaof = Some(("::1".into(), 7000));
    assert_eq!(folder.rewritten(&config), format!("{expected}replicaof ::1 7000\n"));
}

#[test]
fn a_rewrite_overrules_included_files() {
    let folder = Folder::new("include");
    folder.write("1.inc", "timeout 2\nsave 9 9").write("2.inc", "timeout 3\nreplicaof a 1");
    folder.write("m.conf", format!("timeout 1\ninclude \"{}/*.inc\"", folder.0.display()));
    let mut config = folder.config();
    assert_eq!(config.timeout, 3);
    for (name, value) in [("timeout", "4"), ("save", "5 5"), ("replicaof", "no one")] {
        config.set(name, value.as_bytes()).unwrap();
        assert!(folder.rewritten(&config).starts_with("include"));
    }
}

#[test]
fn random_files_never_panic_and_random_settings_survive_a_rewrite() {
    let folder = Folder::new("fuzz");
    let mut random = SmallRng::seed_from_u64(5);
    let names: Vec<&str> = Directive::all().take(60).map(Directive::name).collect();
    let pieces: Vec<&[u8]> =
        b"1|0|60|-1|9223372036854775807|gb|ms|%| | |\"|'|\\|#|=|:|\n|\r|\xff\xfe|\0|\xe2\x80\x9c|yes|no|pubsub|K|*"
            .split(|&byte| byte == b'|')
            .collect();
    let mut config = folder.config();
    for round in 0..1500 {
        let name = *names.choose(&mut random).unwrap();
        let count = random.random_range(0..5);
        let value: Vec<u8> =
            (0..count).flat_map(|_| pieces.choose(&mut random).unwrap().to_vec()).collect();
        let _ = config.set(name, &value);
        let _ = super::dotenv::parse(
            &[b"MAYFLY_", name.as_bytes(), b"=", &value].concat(),
            &mut Vec::new(),
        );
        let _ = super::dotenv::parse(&[&value[..], b"=", &value].concat(), &mut Vec::new());
        let _ = super::to_utf8(&value);
        let _ = folder.write("m.conf", [name.as_bytes(), b" ", &value].concat()).load(&[], &[]);
        if round % 100 == 0 {
            folder.write("m.conf", "").rewritten(&config);
        }
    }
}

#[test]
fn a_password_is_neither_dropped_in_silence_nor_shown() {
    let folder = Folder::new("password");
    for flag in ["--requirepass:hunter2", "--requirepass 'hunter2", "--requirepas hunter2"] {
        let error = folder.load(&[flag], &[]).unwrap_err();
        assert!(error.starts_with("--requirepas") && !error.contains("hunter2"), "{error}");
    }
    assert!(folder.load(&[], &[("MAYFLY_PASSWORD", "x")]).unwrap_err().contains("requirepass"));

    let appended = "MAYFLY_REQUIREPASS=pw".bytes().flat_map(|byte| [byte, 0]);
    folder.write(".env", b"OTHER=1\n".iter().copied().chain(appended).collect::<Vec<_>>());
    assert!(folder.load(&[], &[]).unwrap_err().contains("holds MAYFLY_ settings"));
    folder.write(".env", "A='it\nMAYFLY_REQUIREPASS=pw\n# don't\n");
    assert!(folder.load(&[], &[]).unwrap().1[0].starts_with(".env:2 is not used"));
}

#[test]
fn user_lines_are_kept_as_words_and_rewritten_but_never_shown() {
    let folder = Folder::new("users");
    let text = "user app on \">a b\" #beef\nport 1\nUSER old off\n";
    let mut config = folder.write("m.conf", text).config();
    assert_eq!(config.users[0], [&b"app"[..], b"on", b">a b", b"#beef"]);
    assert!(config.entries().all(|(name, _)| name != "user"));
    assert!(config.with_changes([(&b"user"[..], &b"new on"[..])]).is_err());
    assert_eq!(folder.rewritten(&config), text);

    config.users.pop();
    config.set("user", b"new on ~*").unwrap();
    assert_eq!(folder.rewritten(&config), "user app on \">a b\" #beef\nuser new on ~*\nport 1\n");
    assert_eq!(folder.config().users, config.users);
}

#[test]
fn an_unset_expiry_mode_stays_unset_and_a_chosen_one_chosen() {
    let folder = Folder::new("expiry-mode");
    let mut config = folder.config();
    assert_eq!(shown(&config, "expiry-mode"), "sampled");
    for (value, is_chosen) in [("", false), ("sampled", true), ("ordered", true), ("", false)] {
        config.set("expiry-mode", value.as_bytes()).unwrap();
        folder.rewritten(&config);
        assert_eq!(folder.config().expiry_mode_is_chosen, is_chosen, "{value:?}");
    }
}

#[test]
fn the_variables_of_a_kubernetes_service_of_any_name_are_ignored() {
    let folder = Folder::new("kubernetes");
    let names = Directive::all().map(|directive| directive.name().trim_end_matches("-port"));
    let services = names.chain(["db", "headless"]).map(|name| format!("mayfly-{name}"));
    for service in services.chain(["mayfly".to_owned()]) {
        let variables = [
            ("PORT", "tcp://10.0.0.1:6379"),
            ("SERVICE_HOST", "10.0.0.1"),
            ("SERVICE_PORT", "6379"),
            ("SERVICE_PORT_REDIS", "6379"),
            ("PORT_6379_TCP", "tcp://10.0.0.1:6379"),
            ("PORT_6379_TCP_PROTO", "tcp"),
            ("PORT_6379_TCP_PORT", "6379"),
            ("PORT_53_UDP_ADDR", "10.0.0.1"),
        ];
        let prefix = service.to_uppercase().replace('-', "_");
        let variables = variables.map(|(name, value)| (format!("{prefix}_{name}"), value));
        let variables = variables.each_ref().map(|(name, value)| (name.as_str(), *value));
        let (config, warnings) = folder.load(&[], &variables).unwrap();
        assert!(config.given.is_empty() && warnings.is_empty(), "{service}: {warnings:?}");
    }
}

#[test]
fn a_flag_and_its_values_may_be_one_argument() {
    let folder = Folder::new("compose");
    let flags = [
        "--maxmemory 64mb",
        "--maxmemory-clients 5%",
        "--save \"\"",
        "--requirepass 'a=b c'",
        "--replicaof primary 7000",
        "--masterauth=d e",
    ];
    let (config, _) = folder.load(&flags, &[]).unwrap();
    let names =
        ["maxmemory", "maxmemory-clients", "save", "requirepass", "replicaof", "masterauth"];
    let expected = ["67108864", "5%", "", "a=b c", "primary 7000", "d e"];
    assert_eq!(names.map(|name| shown(&config, name)), expected);
    assert_eq!(config.maxmemory_clients, (64 << 20) / 20);
}

#[test]
fn percentages_follow_the_bound_and_survive_a_rewrite() {
    let folder = Folder::new("percent");
    let bound = crate::sys::memory_bound::MemoryBound::of_process().bytes;
    let mut config = folder.config();
    assert_eq!(config.maxmemory_clients, (bound / 4).min(2 << 30));
    config.set("maxmemory-clients", b"10%").unwrap();
    assert_eq!(config.maxmemory_clients, bound / 10);
    config.set("maxmemory", b"50%").unwrap();
    assert_eq!((config.maxmemory, config.maxmemory_clients), (bound / 2, bound / 20));
    assert!(config.warnings().is_empty());
    assert!(folder.rewritten(&config).ends_with("maxmemory-clients 10%\nmaxmemory 50%\n"));
    config.set("maxmemory", b"100%").unwrap();
    assert!(config.warnings()[0].starts_with("maxmemory leaves too little"));
}

#[test]
fn unprefixed_names_in_dotenv_work_or_are_warned_about() {
    let folder = Folder::new("plain");
    let (config, warnings) = folder.write(".env", "MAX_KEYS=7\nPORT=3000").load(&[], &[]).unwrap();
    assert_eq!((config.maxkeys, config.port), (7, Some(6379)));
    assert!(warnings[0].starts_with(".env:2 is not used"), "{warnings:?}");
}

#[test]
fn every_refused_value_comes_with_a_valid_one() {
    for directive in Directive::all().filter(|each| matches!(each, Directive::Own(_))) {
        let name = directive.name();
        if let Some((_, value)) = directive.example().split_once(&format!(", {name} ")) {
            assert_eq!(Config::default().set(name, value.as_bytes()), Ok(()));
        }
        if let Err(error) = Config::default().set(name, b"1.5/gb") {
            let error = error.to_string();
            let helps = ["such as", "for example", "the nearest is"];
            assert!(helps.iter().any(|help| error.contains(help)), "{error}");
        }
    }
}

#[test]
fn files_of_later_redis_and_valkey_versions_are_read() {
    let folder = Folder::new("later");
    let text = "dual-channel-replication-enabled no\nhide-user-data-from-log yes\nprimaryauth pw\n\
        server-cpulist 0-3\nlatency-tracking-info-percentiles 50 99 99.9\nsupervised auto\n\
        user default on sanitize-payload #30c9 ~* &* +@all\n";
    let config = folder.write("m.conf", text).config();
    assert_eq!((shown(&config, "masterauth"), config.users.len()), ("pw".into(), 1));
}
