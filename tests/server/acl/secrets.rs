//! Passwords reach nobody who watches the server.

use crate::support::{Messages, connect};
use mayfly::Server;

const PASSWORD: &str = "hunter2";
const HASH: &str = "f52fbd32b2b3b86ff88ef6c490628285f482af15ddcb29541f94bcf526a3f6c7";

#[test]
fn no_password_reaches_a_log_a_monitor_or_an_error() {
    let messages = Messages::default();
    let builder = Server::builder().set("loglevel", "debug").set("slowlog-log-slower-than", 0);
    let server = builder.set("slowlog-max-len", 1000).log_to(messages.clone()).start().unwrap();
    let (mut admin, mut monitor) = (connect(&server), connect(&server));
    monitor.expect(&[("MONITOR", "OK")]);
    admin.expect(&[("ACL SETUSER powerless on nopass +multi +exec", "OK")]);
    let mut seen = Vec::new();
    for template in [
        "ACL SETUSER u on >{password} #{hash} +@all",
        "ACL SETUSER v <{password}",
        "ACL SETUSER v !{hash}",
        "ACL SETUSER v #{password}",
        "ACL SETUSER v (+get >{password})",
        "ACL SETUSER v (>{password}",
        "ACL SETUSER v on\t>{password}",
        "ACL DRYRUN u AUTH {password}",
        "AUTH {password}",
        "AUTH u {password}",
        "AUTH u {password}x",
        "AUTH u {password} {password}",
        "HELLO 2 AUTH u {password}",
        "HELLO 2 AUTH nobody {password}",
        "HELLO 2 AUTH {password}",
        "MIGRATE 127.0.0.1 {port} absent 0 1 AUTH {password}",
        "MIGRATE 127.0.0.1 {port} \"\" 0 1 AUTH2 u {password} KEYS absent",
        "CONFIG SET masterauth {password}",
        "CONFIG SET requirepass {password} timeout x",
    ] {
        let request = template.replace("{password}", PASSWORD).replace("{hash}", HASH);
        let request = request.replace("{port}", &server.addr().port().to_string());
        for user in ["default", "powerless"] {
            let mut talk = connect(&server);
            let log_in = format!("AUTH {user} any");
            let lines = [&log_in, &request, &log_in, "MULTI", &request, "EXEC"];
            seen.extend(lines.map(|line| talk.ask(line)));
        }
    }
    seen.extend(
        ["SLOWLOG GET -1", "ACL LOG 1000", "CLIENT LIST", "INFO all"].map(|line| admin.ask(line)),
    );
    admin.expect(&[("ECHO end", "end")]);
    seen.extend(
        std::iter::repeat_with(|| monitor.receive()).take_while(|line| !line.contains("\"end\"")),
    );
    seen.push(messages.text());

    for witness in ["\"AUTH\" \"(redacted)\"", "[ACL SETUSER (redacted)", "reason auth", "Ready to"]
    {
        assert!(seen.iter().any(|text| text.contains(witness)), "{witness}");
    }
    for text in seen {
        assert!(!text.contains(PASSWORD) && !text.contains(HASH), "{text}");
    }
}
