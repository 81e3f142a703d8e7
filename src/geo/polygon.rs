//! Polygons whose edges are straight on a map of longitude against latitude.

use super::{MAX_LONGITUDE, Point};

/// Where the mean of the vertices, as points in space, lies on the surface.
pub fn center(vertices: &[Point]) -> Point {
    let (mut x, mut y, mut z) = (0.0, 0.0, 0.0);
    for vertex in vertices {
        let (longitude, latitude) = (vertex.longitude.to_radians(), vertex.latitude.to_radians());
        x += latitude.cos() * longitude.cos();
        y += latitude.cos() * longitude.sin();
        z += latitude.sin();
    }
    Point { longitude: y.atan2(x).to_degrees(), latitude: z.atan2(x.hypot(y)).to_degrees() }
}

/// Degrees east of `center`, the short way round, so that the date line cuts no polygon.
pub fn east_of(center: Point, point: Point) -> f64 {
    match point.longitude - center.longitude {
        east if east > MAX_LONGITUDE => east - 2.0 * MAX_LONGITUDE,
        east if east < -MAX_LONGITUDE => east + 2.0 * MAX_LONGITUDE,
        east => east,
    }
}

/// A point is inside if a line from it to the east crosses an odd number of edges.
pub fn contains(vertices: &[Point], center: Point, point: Point) -> bool {
    let is_crossed = |&(&from, &to): &(&Point, &Point)| {
        if (from.latitude > point.latitude) == (to.latitude > point.latitude) {
            return false;
        }
        let share = (point.latitude - from.latitude) / (to.latitude - from.latitude);
        let (start, end) = (east_of(center, from), east_of(center, to));
        east_of(center, point) < start + share * (end - start)
    };
    let edges = vertices.iter().zip(vertices.iter().cycle().skip(1));
    edges.filter(is_crossed).count() % 2 == 1
}
