use super::*;

const SICILY: (&str, &str) = (
    "GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania 12.758489 38.788135 sea",
    "3",
);

#[test]
fn places_are_members_of_a_sorted_set() {
    dialogue(&[
        SICILY,
        ("ZSCORE g Palermo", "3479099956230698"),
        ("GEOPOS g Palermo Rome", "[[13.361389338970184 38.1155563954963] nil]"),
        ("GEOHASH g Palermo Rome", "[sqc8b49rny0 nil]"),
        ("GEODIST g Palermo Catania km", "166.2742"),
        ("GEOADD g XX CH 13 38 Palermo 12 41 Rome", "1"),
        ("GEOADD g 1 1 new 0 86 pole", "-ERR invalid longitude,latitude pair 0.000000,86.000000"),
        ("ZCARD g", "3"),
    ]);
}

#[test]
fn searches_sort_count_and_store() {
    dialogue(&[
        SICILY,
        ("GEORADIUS g 15 37 200 km WITHDIST DESC", "[[Palermo 190.4424] [Catania 56.4413]]"),
        ("GEOSEARCH g FROMLONLAT 15 37 BYBOX 400 400 km ASC", "[Catania Palermo sea]"),
        ("GEOSEARCH g FROMMEMBER sea BYRADIUS 900 mi COUNT 2", "[sea Palermo]"),
        ("GEORADIUSBYMEMBER g Palermo 100 km STORE near", "2"),
        ("GEOHASH near Palermo", "[sqc8b49rny0]"),
        ("GEOSEARCHSTORE near g FROMLONLAT 0 0 BYRADIUS 1 m", "0"),
        ("EXISTS near", "0"),
    ]);
}

#[test]
fn a_polygon_is_measured_from_its_center_as_in_valkey() {
    dialogue(&[
        SICILY,
        (
            "GEOSEARCH g BYPOLYGON 4 12 37 16 37 16 38.5 12 38.5 WITHDIST ASC",
            "[[Palermo 68130.5288] [Catania 100176.3363]]",
        ),
        ("GEOSEARCH g BYPOLYGON 3 12 37 19 37 12 40 FROMMEMBER sea", "-ERR syntax error"),
        (
            "GEOSEARCH g BYPOLYGON 4 12 37 19 37 12 40",
            "-ERR GEOSEARCH BYPOLYGON must have at least 3 vertices",
        ),
    ]);
}

#[test]
fn a_search_crosses_the_date_line_and_the_pole() {
    dialogue(&[
        ("GEOADD g 179.9 0 west -179.9 0 east 180 0.1 line 0 85 near 179 85 far", "5"),
        ("GEOSEARCH g FROMMEMBER west BYRADIUS 30 km ASC", "[west line east]"),
        ("GEOSEARCH g FROMMEMBER near BYRADIUS 1200 km ASC", "[near far]"),
        ("GEOSEARCH g BYPOLYGON 3 179 -1 -179 -1 180 1 COUNT 9 ANY", "[east west line]"),
    ]);
}

#[test]
fn an_endless_area_is_searched_and_endless_work_is_refused() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.run_all((0..10_000).map(|number| format!("GEOADD g 1 1 {number}")));
    talk.expect(&[
        ("GEOSEARCHSTORE all g FROMLONLAT -100 -80 BYBOX inf inf km", "10000"),
        ("GEOSEARCHSTORE all g FROMLONLAT 180 85 BYRADIUS inf km", "10000"),
    ]);
    let polygon = format!("GEOSEARCH g BYPOLYGON 30000{}", " 0 0 3 0 0 3".repeat(10_000));
    assert!(talk.ask(&polygon).starts_with("-ERR too much data"));
}
