//! The library's API.

use crate::support::{Scratch, Talk, connect, eventually, free_port};
use mayfly::Server;
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

#[test]
fn servers_in_one_process_have_their_own_keys_and_clocks() {
    let [first, second] = [(); 2].map(|()| Server::builder().start().unwrap());
    connect(&first).expect(&[("SET k first EX 60", "OK")]);
    connect(&second).expect(&[("SET k second EX 60", "OK")]);
    first.advance_clock(Duration::from_secs(60));
    connect(&first).expect(&[("GET k", "nil"), ("CONFIG GET appendonly", "[appendonly no]")]);
    connect(&second).expect(&[("GET k", "second")]);
}

#[test]
fn dropping_the_handle_closes_connections_and_frees_the_folder() {
    let folder = Scratch::new();
    let server = Server::builder().dir(folder.path()).start().unwrap();
    let mut client = connect(&server);
    client.expect(&[("SET k v", "OK")]);
    drop(server);
    assert!(client.is_closed());
    connect(&Server::builder().dir(folder.path()).start().unwrap()).expect(&[("GET k", "v")]);
}

#[test]
fn a_bad_setting_is_named_at_start() {
    let error = Server::builder().set("maxkey", 5).start().unwrap_err().to_string();
    assert!(error.contains("maxkeys"), "{error}");
}

#[test]
fn run_server_blocks_until_shutdown() {
    let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let serving = std::thread::spawn(move || {
        mayfly::run_server(address, 20, 0.25, Duration::from_millis(50))
    });
    eventually(|| TcpStream::connect(address).is_ok());
    let mut client = Talk::to(address);
    client.expect(&[("CONFIG GET sweep-sample", "[sweep-sample 20]")]);
    client.send("SHUTDOWN");
    assert!(client.is_closed());
    serving.join().unwrap().unwrap();
}
