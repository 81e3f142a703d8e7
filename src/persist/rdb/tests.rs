use super::crc64::crc64;
use super::*;
use crate::store::collection::{Hash, List, SortedSet};
use crate::store::{Value, ValueRef};
use rand::{Rng, SeedableRng, rngs::SmallRng};

/// Encoded values, and what they hold. The first five are payloads from Redis 7.0's `DUMP`, and
/// the next two from Redis 8.2's.
const SAMPLES: &[(&[u8], &str)] = &[
    (b"\0\xc3\n@P\x02aba\xe0B\x01\x01ab", "string abababababababababababababababababababababababababababababababababababababababab"),
    (b"\x12\x01\x02))\0\0\0\x07\0\x81a\x02\x01\x01\xdf8\x02\xf2@\x9c\0\x04\xf2\0\xee\x85\x04\xf3\0\x945w\x05\xf4\0\x1aq\x18\x02\0\0\0\t\xff", "list a 1 -200 40000 -8000000 2000000000 9000000000"),
    (b"\x10\x12\x12\0\0\0\x04\0\x81f\x02\x81v\x02\x81n\x02\x0c\x01\xff", "hash f=v n=12"),
    (b"\x0b\x14\x04\0\0\0\x03\0\0\0\xfe\xff\xff\xff\x01\0\0\0p\x11\x01\0", "set -2 1 70000"),
    (b"\x11\x1d\x1d\0\0\0\x06\0\x81b\x02\x84-inf\x05\x81a\x02\x831.5\x04\x81c\x02\x03\x01\xff", "zset b=-inf a=1.5 c=3"),
    (b"\x19\0\xd8\xc3,\xbb\x03\0\0..\0\0\0\t\0\x81a\x02\x01\x01\xf4\0\xd8\xc3,\xbb\x03\0\0\t\x81c\x02\x81y\x02\xf4\x05\xd8\xc3,\xbb\x03\0\0\t\x81b\x02\x81x\x02\0\x01\xff", "hash a=1@4102444800000 b=x c=y@4102444800005"),
    (b"\x18\0\xd8\xc3,\xbb\x03\0\0\x03\0\x01b\x01x\x01\x01a\xc0\x01\x06\x01c\x01y", "hash a=1@4102444800000 b=x c=y@4102444800005"),
    (b"\x16\x02\x09\x01a\x01x\0\x01b\x01y", "hash a=x@9 b=y"),
    (b"\x17\x0f\x0f\0\0\0\x03\0\x81a\x02\x81x\x02\x09\x01\xff", "hash a=x@9"),
    (b"\x03\x02\x01a\x032.5\x01b\xfe", "zset a=2.5 b=inf"),
    (b"\x09\x09\x01\x01f\x01\x02v..\xff", "hash f=v"),
    (b"\x0a\x18\x18\0\0\0\0\0\0\0\x04\0\0\x01a\x03\xf3\x02\xfe\xfb\x03\xf0\xff\xff\xff\xff", "list a 2 -5 -1"),
    (b"\x0c\x10\x10\0\0\0\0\0\0\0\x02\0\0\x01a\x03\xf3\xff", "zset a=2"),
    (b"\x0e\x01\x0e\x0e\0\0\0\0\0\0\0\x01\0\0\x01a\xff", "list a"),
    (b"\x12\x01\x01\x05plain", "list plain"),
    (b"\x14\x0a\x0a\0\0\0\x01\0\x81m\x02\xff", "set m"),
];

/// A module's value, under the key `x`.
const UNSUPPORTED: [&[u8]; 1] = [b"\x07\x01x\x09\x02\x07\x03....\x05\x02hi\0"];

fn describe(value: &Value) -> String {
    let text = |bytes: &[u8]| bytes.escape_ascii().to_string();
    let (kind, mut items): (_, Vec<_>) = match value.as_ref() {
        ValueRef::String(bytes) => ("string", vec![text(bytes)]),
        ValueRef::List(list) => ("list", list.iter().map(text).collect()),
        ValueRef::Set(set) => ("set", set.iter().map(|member| text(&member)).collect()),
        ValueRef::Stream(stream) => ("stream", vec![stream.len().to_string()]),
        ValueRef::Hash(hash) => {
            let fields = hash.fields().map(|field| {
                let deadline = field.deadline.map(|at| format!("@{at}")).unwrap_or_default();
                format!("{}={}{deadline}", text(field.name), text(field.value))
            });
            ("hash", fields.collect())
        }
        ValueRef::SortedSet(set) => {
            ("zset", set.iter().map(|(m, score)| format!("{}={score}", text(m))).collect())
        }
    };
    if matches!(kind, "set" | "hash") {
        items.sort();
    }
    format!("{kind} {}", items.join(" "))
}

fn sealed(body: &[u8]) -> Vec<u8> {
    sealed_as(12, body)
}

fn sealed_as(version: u16, body: &[u8]) -> Vec<u8> {
    let summed = [body, &version.to_le_bytes()].concat();
    [&summed[..], &crc64(0, &summed).to_le_bytes()].concat()
}

fn read_all(source: &mut &[u8]) -> Result<Vec<String>, Error> {
    let mut reader = Reader::new(source)?;
    let lines = std::iter::from_fn(|| reader.next_item().transpose()).map(|item| {
        Ok(match item? {
            Item::Aux { name, value } => {
                format!("{}: {}", name.escape_ascii(), value.escape_ascii())
            }
            Item::Function(source) => format!("library {}", source.escape_ascii()),
            Item::Unsupported(value) => value.to_string(),
            Item::Entry(Entry { db, key, value, deadline }) => {
                format!("{db} {} {deadline:?} {}", key.escape_ascii(), describe(&value))
            }
        })
    });
    lines.collect()
}

/// A snapshot of every sample, and the lines that reading it should give.
fn snapshot(format: Format) -> (Vec<u8>, Vec<String>) {
    let (mut file, mut lines) = (Vec::new(), vec!["repl-offset: 70000".to_owned()]);
    let options = WriteOptions { format, compress: true };
    let mut writer = Writer::start(&mut file, options).unwrap();
    writer.aux("repl-offset", "70000").unwrap();
    for (index, (body, contents)) in SAMPLES.iter().enumerate() {
        let (db, deadline) = (index % 3 * 100, (index % 2 == 0).then_some(1 << 50));
        let value = restore(&sealed(body), 100).unwrap();
        writer.entry(db, format!("-{index}").as_bytes(), value.as_ref(), deadline).unwrap();
        lines.push(format!("{db} -{index} {deadline:?} {contents}"));
    }
    writer.finish().unwrap();
    (file, lines)
}

fn mutated(original: &[u8], rng: &mut SmallRng) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..bytes.len());
        match rng.random_range(0..4) {
            0 => drop(bytes.splice(at..=at, *b"\x81\x7f\xff\xff\xff\xff\xff\xff\xff")),
            1 => bytes.truncate(at + 1),
            _ => bytes[at] = rng.random(),
        }
    }
    bytes
}

#[test]
fn every_encoding_loads_and_survives_a_dump() {
    for &(body, contents) in SAMPLES {
        let value = restore(&sealed(body), 100).expect(contents);
        assert_eq!(describe(&value), contents);
        assert_eq!(describe(&restore(&dump(value.as_ref()), 0).unwrap()), contents);
    }
}

#[test]
fn a_snapshot_round_trips_and_what_follows_it_stays_unread() {
    for format in [Format::Redis74, Format::Valkey9] {
        let (mut file, lines) = snapshot(format);
        file.extend(b"next");
        let mut source = &file[..];
        assert_eq!(read_all(&mut source).unwrap(), lines);
        assert_eq!(source, b"next");
    }
}

#[test]
fn strings_of_every_length_form_round_trip() {
    for length in [0, 63, 64, 16_383, 16_384, 300_000] {
        let bytes: Vec<u8> = (0..=250).cycle().take(length).collect();
        let restored = restore(&dump(ValueRef::String(&bytes)), 0);
        assert!(matches!(restored, Ok(Value::String(same)) if same == bytes));
    }
}

#[test]
fn old_files_have_deadlines_in_seconds_and_no_checksum() {
    let file = b"REDIS0002\xfe\x01\xfd\x02\0\0\0\x02\x01e\0\xfd\x03\0\0\0\0\x01k\x01v\0\x01n\0\xff";
    assert_eq!(read_all(&mut &file[..]).unwrap(), ["1 k Some(3000) string v", "1 n None string "]);
}

#[test]
fn unsupported_values_are_named_and_stepped_over() {
    let kinds = ["module value"];
    for (record, kind) in UNSUPPORTED.into_iter().zip(kinds) {
        let file = [b"REDIS0012", record, b"\0\x01k\x01v\xff\0\0\0\0\0\0\0\0"].concat();
        let named = format!("the key \"x\" holds a {kind}");
        assert_eq!(read_all(&mut &file[..]).unwrap(), [&named, "0 k None string v"]);
    }
}

#[test]
fn hostile_payloads_are_refused() {
    let empty_list = &b"\x01\0"[..];
    let repeated_member = b"\x02\x02\x01a\x01a";
    let nan_score = b"\x05\x01\x01a\0\0\0\0\0\0\xf8\x7f";
    let field_without_value = b"\x10\x0a\x0a\0\0\0\x01\0\x81m\x02\xff";
    let huge_string = b"\0\x81\x7f\xff\xff\xff\xff\xff\xff\xffab";
    let expands_too_far = SAMPLES[0].0;
    for body in
        [empty_list, repeated_member, nan_score, field_without_value, huge_string, expands_too_far]
    {
        assert_eq!(restore(&sealed(body), 79).err(), Some(PayloadError::Contents), "{body:?}");
    }
    assert_eq!(restore(b"\0\x01a\n\0checksum", 0).err(), Some(PayloadError::VersionOrChecksum));
}

#[test]
fn whatever_a_random_payload_restores_can_be_dumped_again() {
    let mut rng = SmallRng::seed_from_u64(7);
    for (body, _) in SAMPLES.iter().cycle().take(30_000) {
        if let Ok(value) = restore(&sealed(&mutated(body, &mut rng)), 1 << 20) {
            let again = restore(&dump(value.as_ref()), 0).unwrap();
            // Deadlines beyond Redis's range are brought into it.
            let is_exact = value.as_ref().next_field_deadline().is_none();
            assert!(!is_exact || describe(&again) == describe(&value));
        }
    }
}

#[test]
fn random_damage_to_a_snapshot_is_always_noticed() {
    let mut rng = SmallRng::seed_from_u64(8);
    let body = [&b"REDIS0012"[..], &UNSUPPORTED.concat(), b"\xff"].concat();
    let unsupported = [&body[..], &crc64(0, &body).to_le_bytes()].concat();
    for file in [snapshot(Format::Redis74).0, snapshot(Format::Valkey9).0, unsupported]
        .iter()
        .cycle()
        .take(6000)
    {
        let damaged = mutated(file, &mut rng);
        // Versions before 5 have no checksum.
        let unverified = damaged.starts_with(file) || damaged.starts_with(b"REDIS000");
        assert!(read_all(&mut &damaged[..]).is_err() || unverified, "{damaged:?}");
    }
}

#[test]
fn valkey_s_field_deadlines_are_told_from_redis_s_by_the_version() {
    let from_valkey =
        b"\x16\x02\x01a\xc0\x01\0\xd8\xc3,\xbb\x03\0\0\x01b\x01x\xff\xff\xff\xff\xff\xff\xff\xff";
    let value = restore(&sealed_as(80, from_valkey), 0).unwrap();
    assert_eq!(describe(&value), "hash a=1@4102444800000 b=x");
    assert!(restore(&sealed_as(12, from_valkey), 0).is_err());
}

#[test]
fn only_field_deadlines_raise_the_version_and_none_is_ever_dropped() {
    for &(body, contents) in SAMPLES {
        let value = restore(&sealed(body), 100).unwrap();
        let payload = dump(value.as_ref());
        let has_deadlines = contents.contains('@');
        assert_eq!(payload[payload.len() - 10], if has_deadlines { 12 } else { 10 });
        let mut writer = Writer::start(Vec::new(), WriteOptions::default()).unwrap();
        assert_eq!(writer.entry(0, b"k", value.as_ref(), None).is_err(), has_deadlines);
    }
}

#[test]
fn collections_of_every_size_survive_compression_and_shrink() {
    let written = |value: &Value, compress| {
        let mut file = Vec::new();
        let options = WriteOptions { compress, ..WriteOptions::default() };
        let mut writer = Writer::start(&mut file, options).unwrap();
        writer.entry(0, b"k", value.as_ref(), None).unwrap();
        writer.finish().unwrap();
        file
    };
    let scores = [0.1, -0.0, 7.0, -1e300, 5e-324, 9.3e18, f64::INFINITY, f64::NEG_INFINITY];
    for (len, padding) in [(3, 0), (4, 0), (128, 9), (129, 9), (300, 9), (20, 70), (20, 600)] {
        let (mut list, mut hash, mut set) =
            (List::default(), Hash::default(), SortedSet::default());
        for (number, score) in (0..len).zip(scores.iter().cycle()) {
            let item = format!("{}{number}", "x".repeat(padding)).into_bytes();
            list.push_back(&item);
            hash.insert(&item, &item);
            set.insert(&item, *score);
        }
        for value in [Value::from(list), hash.into(), set.into()] {
            let (plain, compressed) = (written(&value, false), written(&value, true));
            let expected = [format!("0 k None {}", describe(&value))];
            assert_eq!(read_all(&mut &compressed[..]).unwrap(), expected);
            assert!(len != 128 || compressed.len() < plain.len(), "{expected:?}");
        }
    }
}

#[test]
fn function_libraries_round_trip_and_other_payloads_are_refused() {
    let sources = [&b"#!lua name=a"[..], b"#!lua name=b"];
    let payload = dump_functions(sources);
    assert_eq!(restore_functions(&payload, 0).unwrap(), sources);
    assert_eq!(restore_functions(&dump_functions([]), 0), Ok(Vec::new()));
    let of_a_key = dump(ValueRef::String(b"v"));
    assert_eq!(restore_functions(&of_a_key, 0), Err(FunctionsError::NotFunctions));
    let cut_short = restore_functions(&sealed(&payload[..5]), 0);
    assert_eq!(cut_short, Err(FunctionsError::Payload(PayloadError::Contents)));
}

#[test]
fn a_snapshot_gives_back_its_libraries_and_replication_point() {
    let (mut file, point) = (Vec::new(), ReplicationPoint { id: "7".repeat(40), offset: 9, db: 2 });
    let mut writer = Writer::start(&mut file, WriteOptions::default()).unwrap();
    writer.replication_point(&point).unwrap();
    writer.function(b"#!lua name=a").unwrap();
    writer.finish().unwrap();
    assert_eq!(read_all(&mut &file[..]).unwrap()[3], "library #!lua name=a");
    let mut reader = Reader::new(&file[..]).unwrap();
    while reader.next_item().unwrap().is_some() {}
    assert_eq!(reader.replication_point(), Some(point));
}

#[test]
fn in_version_13_a_key_keeps_its_deadline_past_what_modules_attach_to_it() {
    let metadata = b"\xf3\x02FLX1\x02\x07\0SRC3\x05\x02hi\0";
    let deadline = b"\xfc\x09\0\0\0\0\0\0\0";
    let file = [&b"REDIS0013"[..], deadline, metadata, b"\0\x01k\x01v\xff", &[0; 8]].concat();
    let expected = ["the snapshot holds a module's data about a key", "0 k Some(9) string v"];
    assert_eq!(read_all(&mut &file[..]).unwrap(), expected);
}

#[test]
fn what_came_after_us_is_newer_and_not_damaged() {
    let is_newer = |mut file: &[u8]| read_all(&mut file).unwrap_err().is_newer();
    assert!(is_newer(b"REDIS0014") && is_newer(b"VALKEY081") && is_newer(b"REDIS0013\x1c\x01k"));
    assert!(!is_newer(b"REDIS0012\x1c\x01k") && !is_newer(b"REDIS0013") && !is_newer(b"VALKEYxyz"));
}

#[test]
fn in_version_13_a_stream_loads_without_its_idempotency_ids() {
    let empty_stream = [0; 10];
    let ids = b"\x40\x64\x40\x64\x01\x01p\x02\x01a\x05\0\x01b\x05\x01\x02\0";
    let file = [&b"REDIS0013\x1a\x01s"[..], &empty_stream, ids, b"\0\x01k\x01v\xff", &[0; 8]];
    assert_eq!(
        read_all(&mut &file.concat()[..]).unwrap(),
        ["0 s None stream 0", "0 k None string v"]
    );
}

#[test]
fn a_whole_payload_from_a_later_server_is_newer() {
    for (version, body) in [(14, &b"\0\x01v"[..]), (81, b"\0\x01v"), (13, b"\x1c\0")] {
        let error = restore(&sealed_as(version, body), 0).err();
        assert_eq!(error, Some(PayloadError::Newer(Version(version))));
    }
}
