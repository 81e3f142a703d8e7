//! `appendfsync always` with real connections to one worker, and a disk whose syncs the test ends.

use super::{Durability, load};
use crate::client::{Client, Frame};
use crate::config::{Config, Fsync};
use crate::engine::Engine;
use crate::log::Logger;
use crate::net::{Acceptor, Listeners, Protocol};
use crate::persist::disk::fake::FakeDisk;
use std::net::SocketAddr;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

struct Rig {
    engine: Arc<Engine>,
    disk: FakeDisk,
    address: SocketAddr,
    syncs_begun: Receiver<()>,
    /// Each message lets one sync end.
    permits: Sender<()>,
}

impl Rig {
    fn start() -> Self {
        let mut config = Config {
            appendfsync: Fsync::Always,
            port: Some(0),
            threads: 1,
            save: Vec::new(),
            ..Config::default()
        };
        let (disk, listeners) = (FakeDisk::default(), Listeners::bind(&mut config).unwrap());
        let address = listeners.address(Protocol::Resp).unwrap();
        let durability = Durability::on(disk.clone(), &config);
        let engine = Arc::new(Engine::new(config, Logger::default(), durability).unwrap());
        load(&engine).unwrap();
        let mut acceptor = Acceptor::start(engine.clone(), listeners, None).unwrap();
        let accept = move |engine: &Arc<Engine>| {
            while !engine.is_stopping() {
                acceptor.accept_for(None).unwrap();
            }
        };
        engine.spawn("accept", accept).unwrap();

        let ((begun, syncs_begun), (permits, permitted)) = (channel(), channel());
        let permitted = Mutex::new(permitted);
        disk.meanwhile(Some(Arc::new(move || {
            let _ = begun.send(());
            let _ = permitted.lock().unwrap().recv();
        })));
        Self { engine, disk, address, syncs_begun, permits }
    }

    fn connect(&self) -> Client {
        let mut client = Client::connect(self.address).unwrap();
        client.set_timeout(Some(Duration::from_secs(60))).unwrap();
        client
    }

    /// Sends a command, and gives a thread that ends with its reply.
    fn send(&self, line: &'static str) -> std::thread::JoinHandle<Frame> {
        let mut client = self.connect();
        std::thread::spawn(move || client.call(line.split(' ')).unwrap())
    }

    fn stop(self) {
        drop(self.permits);
        let _ = self.engine.finish();
    }
}

#[test]
fn readers_go_on_while_each_writer_waits_for_a_sync_that_covers_its_write() {
    let rig = Rig::start();
    let mut reader = rig.connect();
    let mut reads = |value: &str| reader.call(["GET", "n"]).unwrap() == Frame::Bulk(value.into());
    let first = rig.send("INCR n");
    rig.syncs_begun.recv().unwrap();
    let second = rig.send("INCR n");
    while !reads("2") {}
    assert!(!first.is_finished());

    rig.permits.send(()).unwrap();
    assert_eq!(first.join().unwrap(), Frame::Integer(1));
    rig.syncs_begun.recv().unwrap();
    assert!(reads("2") && !second.is_finished());
    rig.permits.send(()).unwrap();
    assert_eq!(second.join().unwrap(), Frame::Integer(2));
    rig.stop();
}

#[test]
fn a_write_whose_sync_fails_is_not_acknowledged() {
    let rig = Rig::start();
    let writer = rig.send("INCR n");
    rig.syncs_begun.recv().unwrap();
    rig.disk.fail(rig.disk.operations()..usize::MAX);
    rig.permits.send(()).unwrap();
    assert!(matches!(writer.join().unwrap(), Frame::Error(text) if text.starts_with("MISCONF")));
    rig.stop();
}
