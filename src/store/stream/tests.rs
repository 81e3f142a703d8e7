use super::*;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use std::collections::BTreeMap;

type Model = BTreeMap<StreamId, Vec<Vec<u8>>>;

const SMALL_NODES: NodeLimits = NodeLimits { max_entries: 5, max_bytes: 300 };
const USUAL_NODES: NodeLimits = NodeLimits { max_entries: 100, max_bytes: 4096 };

fn id(ms: u64) -> StreamId {
    StreamId::new(ms, 0)
}

fn numbered(len: u64, limits: NodeLimits) -> Stream {
    let mut stream = Stream::default();
    for ms in 1..=len {
        let value = ms.to_string();
        let fields = [b"a-long-field-name", value.as_bytes()];
        stream.entries_mut().append(id(ms), fields.into_iter(), limits);
    }
    stream
}

fn remaining(stream: &Stream) -> Vec<u64> {
    stream.entries().range(StreamId::ZERO, StreamId::MAX).map(|entry| entry.id.ms).collect()
}

fn exactly(threshold: Threshold, references: References) -> Trim {
    Trim { threshold, approximate: false, limit: None, references }
}

/// Group `g` has read up to `read`, and its consumer `c` has yet to acknowledge `pending`.
fn add_reader(stream: &mut Stream, read: u64, pending: impl IntoIterator<Item = u64>) {
    let mut group = Group::new(Progress { last_delivered_id: id(read), entries_read: None });
    group.see_consumer(b"c", 0);
    group.assign(b"c", pending.into_iter().map(|ms| (id(ms), Delivery { time: 0, count: 1 })));
    assert!(stream.add_group(b"g", group));
}

fn owned(entry: StreamEntry) -> (StreamId, Vec<Vec<u8>>) {
    assert_eq!(entry.field_count(), entry.fields().count());
    (entry.id, entry.fields().flat_map(|(name, value)| [name.to_vec(), value.to_vec()]).collect())
}

fn assert_same_range(stream: &Stream, model: &Model, first: StreamId, last: StreamId) {
    let expected = || model.range(first..=last).map(|(&id, fields)| (id, fields.clone()));
    assert!(stream.entries().range(first, last).map(owned).eq(expected()));
    assert!(stream.entries().reverse_range(first, last).map(owned).eq(expected().rev()));
    assert_eq!(stream.len(), model.len());
    let first_id = model.keys().next().copied().unwrap_or_default();
    assert_eq!(stream.entries().counters().first_id, first_id);
}

fn random_fields(rng: &mut SmallRng) -> Vec<Vec<u8>> {
    let long = "x".repeat(400);
    let edges = ["4611686018427387903", "4611686018427387904", "-9223372036854775808"];
    let words = ["", "a", "b", "0", "-0", "007", "-12", edges[0], edges[1], edges[2], &long];
    let usual_names = rng.random_bool(0.7);
    let count = if usual_names { 4 } else { rng.random_range(1..4) * 2 };
    let word = |index| match index {
        0 | 2 if usual_names => words[index + 1].into(),
        _ => words.choose(rng).unwrap().as_bytes().to_vec(),
    };
    (0..count).map(word).collect()
}

#[test]
fn entries_follow_a_model_and_clones_stay_as_they_were() {
    let mut rng = SmallRng::seed_from_u64(7);
    let (mut stream, mut model, mut clones) = (Stream::default(), Model::new(), Vec::new());
    for step in 0..6_000 {
        let last = stream.entries().last_id();
        let near = StreamId::new(last.ms.saturating_sub(rng.random_range(0..150)), step % 3);
        match rng.random_range(0..100) {
            0..70 => {
                let later = StreamId::new(last.ms + 1, rng.random_range(0..3));
                let id = if rng.random() { later } else { last.next().unwrap() };
                let fields = random_fields(&mut rng);
                stream.entries_mut().append(id, fields.iter().map(Vec::as_slice), SMALL_NODES);
                model.insert(id, fields);
            }
            70..98 => assert_eq!(stream.entries_mut().delete(near), model.remove(&near).is_some()),
            98 => {
                stream.trim(exactly(Threshold::MinId(near), References::Keep));
                model = model.split_off(&near);
            }
            _ => {
                let max_len = rng.random_range(0..300);
                let trimmed = stream.trim(exactly(Threshold::MaxLen(max_len), References::Respect));
                assert_eq!(trimmed.count, model.len().saturating_sub(max_len as usize));
                (0..trimmed.count).for_each(|_| drop(model.pop_first()));
            }
        }
        assert_same_range(&stream, &model, near, StreamId::new(near.ms + 4, 1));
        assert_eq!(stream.entries().get(near).is_some(), model.contains_key(&near));
        if step % 200 == 0 {
            clones.push((stream.clone(), model.clone()));
        }
    }
    stream.trim(exactly(Threshold::MaxLen(0), References::Keep));
    assert_eq!(stream.heap_bytes(), Stream::default().heap_bytes());
    for (stream, model) in &clones {
        assert_same_range(stream, model, StreamId::ZERO, StreamId::MAX);
    }
}

#[test]
fn repeated_field_names_are_stored_once() {
    let stream = numbered(10_000, USUAL_NODES);
    assert!(stream.heap_bytes() / stream.len() < 9, "{}", stream.heap_bytes());
}

#[test]
fn approximate_trimming_takes_whole_nodes_up_to_its_limit() {
    for references in [References::Keep, References::Delete, References::Respect] {
        let mut stream = numbered(23, SMALL_NODES);
        let trim = Trim { approximate: true, ..exactly(Threshold::MaxLen(6), references) };
        assert_eq!(stream.trim(Trim { limit: Some(4), ..trim }).count, 0);
        assert_eq!(stream.trim(Trim { limit: Some(9), ..trim }).count, 5);
        assert_eq!(stream.trim(trim).count, 10);
        assert_eq!(stream.trim(Trim { threshold: Threshold::MinId(id(20)), ..trim }).count, 0);
        assert_eq!(stream.trim(Trim { threshold: Threshold::MinId(id(21)), ..trim }).count, 5);
    }
}

#[test]
fn trimming_can_spare_or_drop_what_groups_refer_to() {
    let mut stream = numbered(12, SMALL_NODES);
    add_reader(&mut stream, 9, [2, 7]);
    let trimmed = stream.trim(exactly(Threshold::MaxLen(0), References::Respect));
    assert_eq!(remaining(&stream), [2, 7, 10, 11, 12]);
    assert_eq!(trimmed.scattered, [1, 3, 4, 5, 6, 8, 9].map(id));

    let trimmed = stream.trim(exactly(Threshold::MaxLen(4), References::Delete));
    assert_eq!(trimmed.dropped_references, [(Name::from(&b"g"[..]), vec![id(2)])]);
    stream.trim(exactly(Threshold::MaxLen(0), References::Keep));
    assert_eq!(stream.group(b"g").unwrap().pending_count(), 1);
}

#[test]
fn a_pending_entry_has_one_owner() {
    let mut stream = numbered(1_000, USUAL_NODES);
    let without_group = stream.heap_bytes();
    add_reader(&mut stream, 1_000, 1..=1_000);
    let before = stream.clone();
    stream.update_group(b"g", |group, _| {
        group.see_consumer(b"d", 5);
        group.assign(b"d", (1..=300).map(|ms| (id(ms), Delivery { time: 5, count: 2 })));
        assert!(group.acknowledge(id(1)) && !group.acknowledge(id(1)));
        assert_eq!(group.remove_consumer(b"c"), Some(700));
        assert_eq!(group.consumer(b"d").unwrap().pending_count(), 299);
        assert_eq!((group.pending_count(), group.last_pending_id()), (299, Some(id(300))));
    });
    assert_eq!(before.group(b"g").unwrap().consumer(b"c").unwrap().pending_count(), 1_000);
    stream.remove_group(b"g");
    assert_eq!(stream.heap_bytes(), without_group);
}

#[test]
fn ids_print_and_step_at_their_extremes() {
    for id in [StreamId::ZERO, StreamId::new(100, 10), StreamId::new(1005, 99), StreamId::MAX] {
        assert_eq!(&*id.text(), id.to_string().as_bytes());
    }
    assert_eq!(StreamId::new(1, u64::MAX).next(), Some(id(2)));
    assert_eq!((StreamId::MAX.next(), StreamId::ZERO.previous()), (None, None));
}
