//! The areas that can be searched, and the scores to look through for each.

use super::geohash::{AXIS_BITS, COLUMNS, ROWS, interleave};
use super::{EARTH_RADIUS, MAX_LATITUDE, MAX_LONGITUDE, Point, polygon};
use std::f64::consts::FRAC_PI_2;
use std::ops::{Range, RangeInclusive};

/// More cells fit an area more closely, but each costs a search of the sorted set.
const MAX_CELLS: u64 = 12;
/// Degrees added around an area so that rounding loses nothing: about a metre.
const MARGIN: f64 = 1e-5;

/// Lengths are in metres.
#[derive(Debug)]
pub enum Shape {
    Circle {
        radius: f64,
    },
    /// Its width is measured at the latitude of each point.
    Box {
        width: f64,
        height: f64,
    },
    Polygon {
        vertices: Vec<Point>,
    },
}

#[derive(Debug)]
pub struct Area {
    pub center: Point,
    pub shape: Shape,
}

impl Area {
    pub fn polygon(vertices: Vec<Point>) -> Self {
        Self { center: polygon::center(&vertices), shape: Shape::Polygon { vertices } }
    }

    /// The point's distance from the center, if it is inside.
    pub fn distance_if_inside(&self, point: Point) -> Option<f64> {
        match self.shape {
            Shape::Circle { radius } => {
                Some(self.center.distance_to(point)).filter(|&distance| distance <= radius)
            }
            Shape::Box { width, height } => {
                let north_south = self.center.north_south_distance_to(point);
                let abreast = Point { latitude: point.latitude, ..self.center };
                let is_inside =
                    north_south <= height / 2.0 && point.distance_to(abreast) <= width / 2.0;
                is_inside.then(|| self.center.distance_to(point))
            }
            Shape::Polygon { ref vertices } => polygon::contains(vertices, self.center, point)
                .then(|| self.center.distance_to(point)),
        }
    }

    /// Rising, separate ranges that hold the score of every point inside.
    pub fn score_ranges(&self) -> Vec<Range<u64>> {
        let (reach_north, reach_east) = self.reach();
        let Point { longitude, latitude } = self.center;
        let rows = ROWS.cell(latitude - reach_north)..=ROWS.cell(latitude + reach_north);
        // What crosses the date line comes back in from the other side.
        let columns: Vec<_> = [-2.0 * MAX_LONGITUDE, 0.0, 2.0 * MAX_LONGITUDE]
            .into_iter()
            .map(|turn| (longitude + turn - reach_east, longitude + turn + reach_east))
            .filter(|&(west, east)| west <= MAX_LONGITUDE && east >= -MAX_LONGITUDE)
            .map(|(west, east)| COLUMNS.cell(west)..=COLUMNS.cell(east))
            .collect();

        let cell_count = |dropped_bits| {
            let width: u64 = columns.iter().map(|span| count(coarsen(span, dropped_bits))).sum();
            width * count(coarsen(&rows, dropped_bits))
        };
        let dropped_bits =
            (0..AXIS_BITS).find(|&bits| cell_count(bits) <= MAX_CELLS).unwrap_or(AXIS_BITS);
        let mut cells = Vec::new();
        for column in columns.iter().flat_map(|span| coarsen(span, dropped_bits)) {
            cells.extend(coarsen(&rows, dropped_bits).map(|row| interleave(column, row)));
        }
        cells.sort_unstable();
        cells.dedup();
        let first_score = |cell: u64| cell << (2 * dropped_bits);
        cells
            .chunk_by(|cell, next| cell + 1 == *next)
            .map(|run| first_score(run[0])..first_score(run[0] + run.len() as u64))
            .collect()
    }

    /// At most how many degrees of latitude, and of longitude, a point inside is from the center.
    fn reach(&self) -> (f64, f64) {
        let latitude = self.center.latitude.abs().to_radians();
        let sine = |angle: f64| angle.min(FRAC_PI_2).sin();
        // A sine of 1 or more means that the area goes round a pole.
        let arcsine = |sine: f64| (sine < 1.0).then(|| sine.asin());
        let (north, east) = match self.shape {
            Shape::Circle { radius } => {
                let angle = radius / EARTH_RADIUS;
                (angle, arcsine(sine(angle) / latitude.cos()))
            }
            Shape::Box { width, height } => {
                let (north, half_width) = (height / 2.0 / EARTH_RADIUS, width / 2.0 / EARTH_RADIUS);
                let nearest_pole = (latitude + north).min(MAX_LATITUDE.to_radians());
                let half_east = arcsine(sine(half_width / 2.0) / nearest_pole.cos());
                (north, half_east.map(|half| 2.0 * half))
            }
            Shape::Polygon { ref vertices } => {
                let farthest = |degrees: fn(Point, Point) -> f64| {
                    let each = vertices.iter().map(|&vertex| degrees(self.center, vertex).abs());
                    each.fold(0.0, f64::max).to_radians()
                };
                let north = farthest(|center, vertex| vertex.latitude - center.latitude);
                (north, Some(farthest(polygon::east_of)))
            }
        };
        (north.to_degrees() + MARGIN, east.map_or(MAX_LONGITUDE, f64::to_degrees) + MARGIN)
    }
}

fn coarsen(cells: &RangeInclusive<u32>, dropped_bits: u32) -> RangeInclusive<u32> {
    cells.start() >> dropped_bits..=cells.end() >> dropped_bits
}

fn count(cells: RangeInclusive<u32>) -> u64 {
    u64::from(cells.end() - cells.start()) + 1
}
