use super::*;
use crate::store::stream::NodeLimits;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// A `STREAM_3` from Redis 8.2. Its node has a deleted entry, and one with names of its own.
const FROM_REDIS: &[u8] = b"\x01\x10\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x05@PP\0\0\0\x1f\0\
    \x03\x01\x01\x01\x02\x01\x81a\x02\x81b\x02\0\x01\
    \x02\x01\0\x01\0\x01\x01\x01\x81x\x02\x05\x01\
    \x03\x01\x01\x01\xdf\xfb\x02\xdf\xf9\x02\x81y\x02\x05\x01\
    \0\x01\x01\x01\xdf\xfc\x02\x01\x01\x81c\x02\x81z\x02\x06\x01\
    \x02\x01\x02\x01\xdf\xfb\x02\x02\x01\x81w\x02\x05\x01\xff\
    \x03\x03\0\x01\x05\x02\0\x04\x01\x01g\x02\x01\x81\xff\xff\xff\xff\xff\xff\xff\xff\x02\
    \0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x05\xe8\x03\0\0\0\0\0\0\x03\
    \0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\x01\xe8\x03\0\0\0\0\0\0\x03\
    \x02\x01c\x07\0\0\0\0\0\0\0\x06\0\0\0\0\0\0\0\x02\
    \0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x05\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\x01\
    \x01d\x08\0\0\0\0\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff\0";

fn load(bytes: &[u8], kind: u8) -> Result<Stream, Fault> {
    read(&mut Input::new(bytes, 1 << 20), kind)
}

fn save(stream: &Stream, kind: u8) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut output = Output::new(&mut bytes, false);
    write(&mut output, stream, kind).and_then(|()| output.finish(&[])).unwrap();
    bytes
}

fn describe(stream: &Stream) -> Vec<String> {
    let text = |bytes: &[u8]| bytes.escape_ascii().to_string();
    let mut lines = Vec::new();
    for entry in stream.entries().range(StreamId::ZERO, StreamId::MAX) {
        let fields = entry.fields().map(|(name, value)| text(&name) + "=" + &text(&value));
        lines.push(format!("{} {}", entry.id, fields.collect::<Vec<_>>().join(" ")));
    }
    let Counters { last_id, max_deleted_id, entries_added, .. } = stream.entries().counters();
    lines.push(format!("last {last_id}, deleted {max_deleted_id}, added {entries_added}"));
    for (name, group) in stream.groups() {
        let Progress { last_delivered_id, entries_read } = group.progress();
        lines.push(format!("{} at {last_delivered_id}, read {entries_read:?}", text(name)));
        for (name, consumer) in group.consumers() {
            let (seen, active) = (consumer.seen_time(), consumer.active_time());
            lines.push(format!("{} seen {seen}, active {active:?}", text(name)));
            for (id, entry) in group.pending_of(consumer, StreamId::ZERO) {
                lines.push(format!(
                    "{id} at {}, {} times",
                    entry.delivery.time, entry.delivery.count
                ));
            }
        }
    }
    lines
}

#[test]
fn a_stream_from_redis_loads_whole_and_is_saved_whole() {
    let stream = load(FROM_REDIS, kind::STREAM_3).unwrap();
    let mut expected = [
        "1-5 a=1 b=x",
        "2-1 c=z",
        "3-0 a=2 b=w",
        "last 3-0, deleted 2-0, added 4",
        "g at 2-1, read None",
        "c seen 7, active Some(6)",
        "1-5 at 1000, 3 times",
        "2-1 at 1000, 3 times",
        "d seen 8, active None",
    ];
    assert_eq!(describe(&stream), expected);
    let through = |kind| describe(&load(&save(&stream, kind), kind).unwrap());
    assert_eq!(through(kind::STREAM_3), expected);
    (expected[5], expected[8]) = ("c seen 7, active Some(7)", "d seen 8, active Some(8)");
    assert_eq!(through(kind::STREAM_2), expected);
}

#[test]
fn ids_that_are_far_apart_share_a_node() {
    let mut stream = Stream::default();
    for id in [StreamId::new(0, u64::MAX), StreamId::new(1 << 63, 0), StreamId::MAX] {
        let limits = NodeLimits { max_entries: 0, max_bytes: 0 };
        stream.entries_mut().append(id, [&b"f"[..], b"v"].into_iter(), limits);
    }
    let loaded = load(&save(&stream, kind::STREAM_2), kind::STREAM_2).unwrap();
    assert_eq!((describe(&loaded), loaded.entries().node_count()), (describe(&stream), 1));
}

#[test]
fn a_damaged_stream_is_refused_or_is_sound() {
    for end in 0..FROM_REDIS.len() {
        assert!(load(&FROM_REDIS[..end], kind::STREAM_3).is_err());
    }
    let mut rng = SmallRng::seed_from_u64(13);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let mut bytes = FROM_REDIS.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = [rng.random(), rng.random_range(0..8), 0xFF][rng.random_range(0..3)];
        }
        let Ok(mut stream) = load(&bytes, kind::STREAM_3) else { continue };
        accepted += 1;
        let again = load(&save(&stream, kind::STREAM_3), kind::STREAM_3).unwrap();
        assert_eq!(describe(&again), describe(&stream));
        for (_, group) in stream.groups() {
            stream.entries().counters().lag(group.progress());
        }
        for entry in again.entries().reverse_range(StreamId::ZERO, StreamId::MAX) {
            assert!(stream.entries_mut().delete(entry.id));
        }
        assert_eq!((stream.len(), stream.entries().node_count()), (0, 0));
    }
    assert!((500..10_000).contains(&accepted), "{accepted}");
}
