use super::model::LAST_DEADLINE;
use super::*;
use crate::store::collection::Hash;

#[test]
fn dead_keys_and_fields_are_hidden_at_once_and_swept_in_order() {
    let (mut store, mut model) = (Store::new(2), Model::new(5));
    for _ in 0..20_000 {
        model.change(&mut store);
        store.order_deadlines(1);
    }
    store.configure(ExpiryMode::Ordered, Limits::default());
    while !store.order_deadlines(100) {}
    for now in (0..=LAST_DEADLINE).step_by(500) {
        store.set_time(now);
        model.expire(now);
        model.assert_shown_by(&mut store);
        while store.sweep_ordered(50).removed + store.sweep_fields(50) > 0 {}
        model.assert_matches(&mut store);
        assert_eq!(store.next_deadline(), model.next_deadline());
    }
    assert_eq!(store.totals().hashes_with_field_ttls, 0);
}

#[test]
fn refreshing_a_deadline_costs_no_memory() {
    let mut store = Store::new(1);
    store.configure(ExpiryMode::Ordered, Limits::default());
    request(&mut store, 0, 1, Expiry::At(5));
    let before = store.used_bytes();
    let mut database = store.database(0, DueKeys::Remove);
    (6..100_000).for_each(|at| database.set_expiry(Key::new(b"1"), Expiry::At(at)));
    assert_eq!((store.used_bytes(), store.next_deadline()), (before, Some(99_999)));
}

#[test]
fn fields_go_in_slices_and_the_last_takes_the_key() {
    let (mut store, key) = (Store::new(1), Key::new(b"h"));
    let fill = |hash: &mut Hash| {
        for number in 0..1002 {
            hash.insert_with_deadline(&name(number), b"v", Some(if number < 1000 { 5 } else { 9 }));
        }
    };
    store.database(0, DueKeys::Remove).upsert(key, fill).unwrap();
    assert_eq!((store.take_earliest_new_deadline(), store.sweep_fields(400)), (5, 0));

    store.set_time(5);
    assert_eq!([(); 4].map(|()| store.sweep_fields(400)), [400, 400, 200, 0]);
    assert!(store.notices().iter().all(|it| (it.event, it.key) == (Event::FieldsExpired, b"h")));
    let fields = store.notices().iter().flat_map(|notice| notice.fields()).map(<[u8]>::to_vec);
    assert_eq!(fields.collect::<BTreeSet<_>>(), (0..1000).map(name).collect());
    store.clear_notices();

    store.set_time(9);
    assert!(store.database(0, DueKeys::Hide).read(key).is_none());
    let mut replayed = store.database(0, DueKeys::Keep);
    assert_eq!(replayed.read_collection::<Hash>(key).unwrap().unwrap().len(), 2);
    assert!(store.database(0, DueKeys::Remove).read(key).is_none() && !store.holds(0, key));
    let events: Vec<_> = store.notices().iter().map(|notice| notice.event).collect();
    assert_eq!(events, [Event::LastFieldExpired]);
    assert_eq!((store.counters().expired_fields, store.counters().expired), (1002, 0));
}
