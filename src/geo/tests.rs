use super::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

fn as_stored(longitude: f64, latitude: f64) -> Point {
    Point::from_score(Point::new(longitude, latitude).unwrap().score() as f64)
}

#[test]
fn scores_positions_and_distances_are_those_of_redis() {
    let (palermo, catania) = (as_stored(13.361389, 38.115556), as_stored(15.087269, 37.502669));
    assert_eq!(palermo.score(), 3479099956230698);
    assert_eq!((palermo.longitude(), palermo.latitude()), (13.361389338970184, 38.1155563954963));
    assert_eq!(&palermo.geohash(), b"sqc8b49rny0");
    assert_eq!(format!("{:.4}", palermo.distance_to(catania)), "166274.1516");
}

#[test]
fn points_off_the_map_are_refused() {
    for (longitude, latitude) in
        [(180.1, 0.0), (0.0, -85.06), (f64::NAN, 0.0), (0.0, f64::INFINITY)]
    {
        assert_eq!(Point::new(longitude, latitude), None);
    }
}

#[test]
fn the_ranges_hold_every_point_inside_even_at_the_edges_of_the_map() {
    let mut rng = SmallRng::seed_from_u64(5);
    // Many of these fall beyond the map, and so exactly on its edge.
    let around = |rng: &mut SmallRng, center: Point, degrees: f64| {
        let longitude = center.longitude + rng.random_range(-degrees..degrees) * 3.0;
        let wrapped = (longitude + MAX_LONGITUDE).rem_euclid(360.0) - MAX_LONGITUDE;
        let longitude = if rng.random() { wrapped } else { longitude };
        let latitude = center.latitude + rng.random_range(-degrees..degrees);
        as_stored(longitude.clamp(-180.0, 180.0), latitude.clamp(-MAX_LATITUDE, MAX_LATITUDE))
    };
    let mut inside = 0;
    for _ in 0..3_000 {
        let center = around(&mut rng, as_stored(0.0, 0.0), 95.0);
        let size = 10_f64.powf(rng.random_range(-1.0..7.8));
        let degrees = (size / EARTH_RADIUS).to_degrees() * 1.2;
        let width = size * rng.random_range(0.0..5.0);
        let area = match rng.random_range(0..3) {
            0 => Area { center, shape: Shape::Circle { radius: size } },
            1 => Area { center, shape: Shape::Box { width, height: size * 2.0 } },
            _ => Area::polygon((0..5).map(|_| around(&mut rng, center, degrees)).collect()),
        };
        let ranges = area.score_ranges();
        assert!(ranges.is_sorted_by(|range, next| range.end < next.start));
        for _ in 0..40 {
            let point = around(&mut rng, center, degrees);
            if area.distance_if_inside(point).is_some() {
                inside += 1;
                assert!(
                    ranges.iter().any(|range| range.contains(&point.score())),
                    "{area:?} {point:?}"
                );
            }
        }
    }
    assert!(inside > 20_000, "{inside}");
}
