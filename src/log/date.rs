//! The system's time in words, in UTC.

use std::time::{SystemTime, UNIX_EPOCH};

const MS_PER_DAY: u64 = 86_400_000;
/// From 1 January 1970 on.
const WEEKDAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

pub struct Date {
    unix_ms: u64,
}

impl Date {
    pub fn now() -> Self {
        let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self { unix_ms: since_epoch.as_millis() as u64 }
    }

    /// RFC 3339.
    pub fn for_log(&self) -> String {
        let (year, month, day) = self.year_month_day();
        format!("{year}-{month:02}-{day:02}T{}.{:03}Z", self.time_of_day(), self.unix_ms % 1000)
    }

    /// As in the `Date` header.
    pub fn for_http(&self) -> String {
        let (year, month, day) = self.year_month_day();
        let weekday = WEEKDAYS[(self.unix_ms / MS_PER_DAY) as usize % WEEKDAYS.len()];
        format!("{weekday}, {day:02} {} {year} {} GMT", MONTHS[month - 1], self.time_of_day())
    }

    fn time_of_day(&self) -> String {
        let seconds = self.unix_ms % MS_PER_DAY / 1000;
        format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    }

    fn year_month_day(&self) -> (u64, usize, u64) {
        let (mut year, mut month, mut days) = (1970, 1, self.unix_ms / MS_PER_DAY);
        while let Some(left) = days.checked_sub(365 + leap_days(year)) {
            (year, days) = (year + 1, left);
        }
        while let Some(left) = days.checked_sub(days_in_month(year, month)) {
            (month, days) = (month + 1, left);
        }
        (year, month, days + 1)
    }
}

fn leap_days(year: u64) -> u64 {
    (year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400))).into()
}

fn days_in_month(year: u64, month: usize) -> u64 {
    match month {
        2 => 28 + leap_days(year),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

#[cfg(test)]
mod tests {
    use super::Date;

    #[test]
    fn dates_count_leap_days() {
        let date = Date { unix_ms: 1_709_251_199_007 };
        assert_eq!(date.for_log(), "2024-02-29T23:59:59.007Z");
        assert_eq!(date.for_http(), "Thu, 29 Feb 2024 23:59:59 GMT");
        assert_eq!(Date { unix_ms: 1_735_689_599_000 }.for_http(), "Tue, 31 Dec 2024 23:59:59 GMT");
    }
}
