//! Places on Earth as scores in a sorted set, and the distances between them.

mod area;
mod geohash;
mod polygon;
#[cfg(test)]
mod tests;

pub use area::{Area, Shape};

/// The sphere on which Redis measures, in metres.
const EARTH_RADIUS: f64 = 6_372_797.560_856;
const MAX_LONGITUDE: f64 = 180.0;
/// Where the square Web Mercator map ends.
const MAX_LATITUDE: f64 = 85.051_128_78;

/// In degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    longitude: f64,
    latitude: f64,
}

impl Point {
    /// `None` if it is off the map.
    pub fn new(longitude: f64, latitude: f64) -> Option<Self> {
        let is_on_map = longitude.abs() <= MAX_LONGITUDE && latitude.abs() <= MAX_LATITUDE;
        is_on_map.then_some(Self { longitude, latitude })
    }

    pub fn longitude(self) -> f64 {
        self.longitude
    }

    pub fn latitude(self) -> f64 {
        self.latitude
    }

    /// In metres along a great circle, by the haversine formula.
    pub fn distance_to(self, other: Self) -> f64 {
        let half_sine = |from: f64, to: f64| ((to.to_radians() - from.to_radians()) / 2.0).sin();
        let across = half_sine(self.longitude, other.longitude);
        if across == 0.0 {
            return self.north_south_distance_to(other);
        }
        let along = half_sine(self.latitude, other.latitude);
        let cosines = self.latitude.to_radians().cos() * other.latitude.to_radians().cos();
        let haversine = along * along + cosines * across * across;
        // Rounding can take opposite points just beyond 1.
        2.0 * EARTH_RADIUS * haversine.sqrt().min(1.0).asin()
    }

    fn north_south_distance_to(self, other: Self) -> f64 {
        EARTH_RADIUS * (other.latitude.to_radians() - self.latitude.to_radians()).abs()
    }
}
