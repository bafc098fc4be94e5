//! The time in which a row of a list is in force.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

const DAY: Duration = Duration::from_secs(24 * 3600);
/// Excel counts days from 1899-12-30.
const EXCEL_EPOCH: f64 = 25_569.0;

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub starts: Option<SystemTime>,
    pub ends: Option<SystemTime>,
}

impl Window {
    /// `None` if both cells are empty. Times are UTC, and an end with no time includes its day.
    pub fn parse(starts: &str, ends: &str) -> Result<Option<Self>, String> {
        if starts.is_empty() && ends.is_empty() {
            return Ok(None);
        }
        let read = |cell: &str, bare_day: Duration| {
            let time = (!cell.is_empty())
                .then(|| moment(cell).map(|(time, is_bare)| if is_bare { time + bare_day } else { time }));
            time.map(|time| time.ok_or_else(|| format!("`{cell}` is not a date that reads the same everywhere; write it as in 2026-12-31 or 2026-12-31 09:00"))).transpose()
        };
        let window = Self { starts: read(starts, Duration::ZERO)?, ends: read(ends, DAY)? };
        match window.starts.zip(window.ends) {
            Some((start, end)) if end <= start => {
                Err("the row ends before it starts; correct one of the dates".to_owned())
            }
            _ => Ok(Some(window)),
        }
    }

    pub fn has_begun(&self, time: SystemTime) -> bool {
        self.starts.is_none_or(|start| start <= time)
    }

    pub fn has_ended(&self, time: SystemTime) -> bool {
        self.ends.is_some_and(|end| end <= time)
    }
}

/// Also says whether it names a day alone.
fn moment(cell: &str) -> Option<(SystemTime, bool)> {
    let cell = cell.trim_start_matches('\'');
    if let Some(days) = cell.parse::<f64>().ok().filter(|days| (30_000.0..100_000.0).contains(days)) {
        return Some((UNIX_EPOCH + DAY.mul_f64(days - EXCEL_EPOCH), days.fract() == 0.0));
    }
    let rest = match cell.len() {
        10 => " 00:00:00",
        16 => ":00",
        _ => "",
    };
    Some((humantime::parse_rfc3339_weak(&format!("{cell}{rest}").replace('/', "-")).ok()?, cell.len() == 10))
}
