use super::model::Contents;
use super::*;

/// False once the snapshot has no more.
fn absorb_slice(store: &mut Store, snapshot: &Snapshot, contents: &mut Contents) -> bool {
    let Some(slice) = store.snapshot_slice(snapshot) else { return false };
    for Entry { db, key, value, deadline } in slice.entries() {
        let earlier = contents.insert((db, key.into()), (value.into(), deadline));
        assert!(earlier.is_none(), "a key appears twice");
    }
    true
}

#[test]
fn overlapping_snapshots_each_show_one_instant() {
    let (mut rng, mut store, mut model) =
        (SmallRng::seed_from_u64(4), Store::new(2), Model::new(4));
    let (mut running, mut finished) = (Vec::new(), 0);
    for step in 0..60_000 {
        model.change(&mut store);
        if step % 2000 == 0 {
            running.push((store.begin_snapshot(), model.contents.clone(), Contents::new()));
        }
        if step % 200 == 0 && !running.is_empty() {
            let number = rng.random_range(0..running.len());
            let (snapshot, _, seen) = &mut running[number];
            if !absorb_slice(&mut store, snapshot, seen) {
                let (snapshot, expected, seen) = running.swap_remove(number);
                assert!(seen == expected, "step {step}");
                store.end_snapshot(snapshot);
                finished += 1;
            }
        }
    }
    assert!(finished > 15, "{finished}");
    running.into_iter().for_each(|(snapshot, ..)| store.end_snapshot(snapshot));
    assert!(store.retired.is_empty() && store.tables.iter().all(|table| table.walks.is_empty()));
    assert_eq!(store.snapshot_bytes(), 0);
}

#[test]
fn old_versions_are_counted_once_however_many_snapshots_need_them() {
    let overwrite_all = |store: &mut Store, byte: u8| {
        let mut database = store.database(0, DueKeys::Remove);
        for number in 0..2000 {
            database
                .set_string(Key::new(&name(number)), [byte; 1000][..].into(), Expiry::Never)
                .unwrap();
        }
    };
    let mut store = Store::new(1);
    overwrite_all(&mut store, 1);
    let snapshots = [(); 4].map(|()| store.begin_snapshot());
    assert_eq!(store.snapshot_bytes(), 0);
    (2..4).for_each(|byte| overwrite_all(&mut store, byte));
    let held = store.snapshot_bytes();
    assert!((2_000_000..3_000_000).contains(&held), "{held}");
    for snapshot in snapshots {
        assert_eq!(store.snapshot_bytes(), held);
        let mut seen = Contents::new();
        while absorb_slice(&mut store, &snapshot, &mut seen) {}
        assert_eq!(
            seen.values().filter(|it| it.0 == model::Plain::String(vec![1; 1000])).count(),
            2000
        );
        store.end_snapshot(snapshot);
    }
    assert_eq!(store.snapshot_bytes(), 0);

    let (snapshot, used) = (store.begin_snapshot(), store.used_bytes());
    store.flush(0);
    assert_eq!((store.used_bytes(), store.snapshot_bytes()), (0, used));
    store.end_snapshot(snapshot);
}
