//! Flag values that carry a unit.

use std::time::Duration;

use crate::graph::TimeUnit;

/// `90s`, `1.5h`, `1h30m`, `7d`. A day is 24 hours. Never zero.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    const EXPECTED: &str = "expected a length of time with its unit, such as 500ms, 90s, 10m, 1h or 7d";
    let span: jiff::Span = text.trim().parse().map_err(|_| EXPECTED)?;
    let signed = span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).map_err(|_| EXPECTED)?;
    Duration::try_from(signed).ok().filter(|time| !time.is_zero()).ok_or("it must be more than zero".into())
}

/// `0`, `4096`, `64KiB`, `256MiB`, `1.5GB`.
pub(super) fn bytes(text: &str) -> Result<usize, String> {
    const EXPECTED: &str = "expected a size such as 0, 64KiB, 256MiB or 2GB";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale: u64 = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 1,
        "kb" => 1_000,
        "mb" => 1_000_000,
        "gb" => 1_000_000_000,
        "tb" => 1_000_000_000_000,
        "k" | "ki" | "kib" => 1 << 10,
        "m" | "mi" | "mib" => 1 << 20,
        "g" | "gi" | "gib" => 1 << 30,
        "t" | "ti" | "tib" => 1 << 40,
        _ => return Err(EXPECTED.into()),
    };
    let size = number.trim().parse::<f64>().map_err(|_| EXPECTED)? * scale as f64;
    if (0.0..usize::MAX as f64).contains(&size) { Ok(size as usize) } else { Err(EXPECTED.into()) }
}

/// A number of events a second.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    let rate = text.parse().ok().filter(|rate| (0.001..=1e12).contains(rate));
    rate.ok_or("expected a number from 0.001 to 1e12".into())
}

pub(super) fn time_unit(text: &str) -> Result<TimeUnit, String> {
    match text {
        "s" => Ok(TimeUnit::Seconds),
        "ms" => Ok(TimeUnit::Millis),
        "us" => Ok(TimeUnit::Micros),
        "ns" => Ok(TimeUnit::Nanos),
        _ => Err("expected s, ms, us or ns".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit_and_a_length() {
        for (text, millis) in [("500ms", 500), ("1.5h", 5_400_000), ("1h30m", 5_400_000), ("2d", 172_800_000)]
        {
            assert_eq!(duration(text), Ok(Duration::from_millis(millis)));
        }
        for text in ["", "10", "0s", "-1h", "1 month", "soon"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_decimal_or_binary() {
        for (text, size) in [("0", 0), ("256MiB", 256 << 20), ("1.5 kB", 1500), ("1Gi", 1 << 30)] {
            assert_eq!(bytes(text), Ok(size));
        }
        for text in ["", "MiB", "-1", "1 parsec", "99999999999TiB"] {
            assert!(bytes(text).is_err(), "{text}");
        }
    }
}
